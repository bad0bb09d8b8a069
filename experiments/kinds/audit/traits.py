"""What is unusual about an edge market, and what the markets in which an auction fails share."""

from collections import Counter
from functools import partial

import numpy as np

from mechanisms.markets.case import Case
from mechanisms.markets.cell import CellSettings
from mechanisms.markets.rivalry import has_no_rival, link_sets, most_served

Traits = frozenset[str]

_MOSTLY = 0.75
_BY_CHANCE = 0.002  # a trait is named only if it is less likely than this to be shared by chance


def traits_of(case: Case, cells: CellSettings) -> list[str]:
    """Clauses that complete "only when". High and low are measured against the drawn cells."""
    market, bids, usable = case.market, case.bids, link_sets(case.market)[-1]
    high_bid, low_bid = cells.max_bid / 2, cells.max_bid / 20
    holds = {
        "there is only one relay": market.relays == 1,
        "a relay has no rival": any(has_no_rival(market, i) for i in range(market.relays)),
        "there are more destinations than relays": market.destinations > market.relays,
        "a destination cannot be served": most_served(usable) < market.destinations,
        "a link is missing": not market.linked.all(),
        "a link is missing or unusable": not usable.all(),
        "there is only one destination": market.destinations == 1,
        "every relay can get a job": most_served(usable) == np.count_nonzero(usable.any(axis=1)),
        f"max_bid is above {high_bid:g}": market.max_bid > high_bid,
        f"max_bid is above {cells.max_bid:g}": market.max_bid > cells.max_bid,
        f"max_bid is below {cells.max_bid:g}": market.max_bid < cells.max_bid,
        f"max_bid is not {cells.max_bid:g}": market.max_bid != cells.max_bid,
        f"a relay bids above {high_bid:g}": bids.max() > high_bid,
        f"a relay bids below {low_bid:g}": bids.min() < low_bid,
        "a relay bids 0": bids.min() == 0,
        "two relays bid the same": len(set(bids.tolist())) < len(bids),
        "relays need no processing power": not market.processing_power_w.any(),
    }
    if market.links is not None:
        energy_w, usual_w = market.link_energy_w[market.linked], cells.max_power_w
        holds[f"a link takes over {2 * usual_w:.1g} W"] = np.any(energy_w > 2 * usual_w)
        holds[f"a link takes under {usual_w / 2:.1g} W"] = np.any(energy_w < usual_w / 2)
        holds["a link needs no transmit power"] = np.any(market.links.power_w == 0)
    return [trait for trait, is_so in holds.items() if is_so]


def condition_for(failing: Counter[Traits], every: Counter[Traits]) -> str | None:
    """What it takes to fail, as in "only when a relay has no rival", if that can be told."""
    if not failing:
        return None
    if shared := _shared_traits(failing, every):
        return f"only when {' and '.join(shared)}"
    excess = {
        trait: _share(trait, failing) - _share(trait, every)
        for trait in sorted(frozenset.union(*failing))
        if _share(trait, failing) >= _MOSTLY
    }
    best = max(excess, key=excess.__getitem__, default=None)
    if best is None or excess[best] < 0.2 or failing.total() < 10:
        return None
    return f"mostly when {best}"


def _shared_traits(failing: Counter[Traits], every: Counter[Traits]) -> list[str]:
    """Up to two traits that all the failing markets have, the more telling one first."""
    shared = sorted(frozenset.intersection(*failing))
    found: list[str] = []
    while shared and len(found) < 2:
        rarest = min(shared, key=partial(_share, markets=every))
        share = _share(rarest, every)
        if share ** failing.total() > _BY_CHANCE or (found and share > 0.7):
            break
        found.append(rarest)
        every = Counter({traits: n for traits, n in every.items() if rarest in traits})
    return found


def _share(trait: str, markets: Counter[Traits]) -> float:
    return sum(n for traits, n in markets.items() if trait in traits) / markets.total()
