"""A search for a relay that gains by lying about its links, while it bids its valuation.

The auction is cleared on the links as told, and the relay bears the cost that it truly has.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from experiments.base.sources import Run, copied
from experiments.incentives.tolerance import real_gain
from experiments.kinds.audit.told_links import KINDS, LinkLie, as_told, lies_of, why_inapplicable
from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.resolution import Cause, IllConditionedLink
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.errors import InputError
from mechanisms.support.payoffs import Payoffs

#: In a market with more links than this, only some relays are tried, and some links of each.
ALL_LINKS_UP_TO = 100
MOST_LIARS = 12
MOST_LINKS = 3


class LinkGain(NamedTuple):
    lie: LinkLie
    gain: float
    truthful_utility: float
    #: The destinations that the liar serves.
    served: list[int]


class LinkSearch(NamedTuple):
    """What one kind of lie gained in one market."""

    best: LinkGain | None = None
    liars: int = 0
    tried_relays: int = 0
    is_partial: bool = False
    #: How many lies could not be scored, since the auction raised or rounding was too coarse.
    errors: int = 0
    #: Why nothing was tried, or else the first of those errors.
    reason: str | None = None


def search_link_lies(run: Run, bids: Floats) -> dict[str, LinkSearch]:
    """The run's mechanism must not have cleared a market yet."""
    market = run.case.market
    auction = _auction(run, market, bids)
    if auction.stream is not None:
        reason = "Not tried: the mechanism is randomised, and a gain in one draw proves nothing"
        return dict.fromkeys(KINDS, LinkSearch(reason=reason))
    scoring, links = _Scoring(run, bids), _links_to_try(auction, run.case.valuations)
    found = {}
    for kind in KINDS:
        if why := why_inapplicable(kind, market):
            found[kind] = LinkSearch(reason=f"This lie does not apply, since {why}")
        else:
            found[kind] = scoring.search(kind, links)
    return found


def _auction(run: Run, market: Market, bids: Floats) -> WhatIf:
    """A plug-in is copied, since it may keep what it worked out from other links."""
    mechanism = run.mechanism if run.mechanism.built_in else copied(run.mechanism)
    return mechanism.value.what_if(market, bids)


def _links_to_try(auction: WhatIf, valuations: Floats) -> dict[int, list[int]]:
    """The destinations of each relay that is tried."""
    market, outcome = auction.market, auction.allocation
    relays = np.flatnonzero(market.linked.any(axis=1)).tolist()
    if _is_small(market):
        return {i: np.flatnonzero(market.linked[i]).tolist() for i in relays}
    served, flags = outcome.destination, outcome.indispensable
    relays.sort(key=lambda i: (flags is None or not flags[i], served[i] < 0, valuations[i]))
    return {i: _best_links(market, i, served[i]) for i in relays[:MOST_LIARS]}


def _is_small(market: Market) -> bool:
    return int(market.linked.sum()) <= ALL_LINKS_UP_TO


def _best_links(market: Market, relay: int, served: int) -> list[int]:
    """The one in use, and then those with the most rate for a watt, or else the most gain."""
    if market.links is not None:
        with np.errstate(all="ignore"):
            quality = np.nan_to_num(market.links.rate_mbps[relay] / market.link_energy_w[relay])
    else:
        assert market.radio is not None
        quality = market.radio.sinr_per_watt[relay]
    destinations = np.flatnonzero(market.linked[relay]).tolist()
    return sorted(destinations, key=lambda j: (j != served, -quality[j]))[:MOST_LINKS]


class _Scoring:
    def __init__(self, run: Run, bids: Floats) -> None:
        self.run, self.bids = run, bids
        self.market, self.valuations = run.case.market, run.case.valuations
        self._truth = cache(self._truthful)

    def search(self, kind: str, links: dict[int, list[int]]) -> LinkSearch:
        scored, errors = [], []
        for relay, destinations in links.items():
            for lie in lies_of(kind, relay, destinations):
                try:
                    with self.run.naming_links():
                        scored.append(self._score(lie))
                except InputError as error:  # the verdict stands without it
                    errors.append(str(error))
        gains = [one for one in scored if one.gain > 0]
        return LinkSearch(
            best=max(gains, key=lambda one: one.gain, default=None),
            liars=len({one.lie.relay for one in gains}),
            tried_relays=len({one.lie.relay for one in scored}),
            is_partial=not _is_small(self.market),
            errors=len(errors),
            reason=errors[0] if errors else None,
        )

    def _truthful(self, relay: int) -> tuple[WhatIf, Payoffs]:
        """The auction in which it bids its valuation, and payoffs with only its entry filled."""
        bids = self.bids.copy()
        bids[relay] = self.valuations[relay]
        auction = _auction(self.run, self.market, bids)
        names, payoffs = np.array([relay]), Payoffs.of_losers(len(self.bids))
        payoffs.put(names, _payoffs(auction, names, self.market))
        return auction, payoffs

    def _score(self, lie: LinkLie) -> LinkGain:
        truthful, before = self._truth(lie.relay)
        told, bids, names = as_told(self.market, lie), truthful.bids, np.array([lie.relay])
        if lie.kind == "split":
            bids, names = np.append(bids, bids[lie.relay]), np.append(names, len(bids))
        try:
            auction = _auction(self.run, told, bids)
            after = _payoffs(auction, names, self.market if lie.kind == "power" else told)
        except IllConditionedLink as error:
            error.cause = _under_one_name(error.cause, lie.relay, self.market.relays)
            raise
        served = [j for j in auction.allocation.destination[names].tolist() if j >= 0]
        honest = before.utility(self.valuations).item(lie.relay)
        if lie.kind == "power" and not self._can_send(lie.relay, served):
            return LinkGain(lie, 0.0, honest, served)
        gain = real_gain(truthful, names[:1], after, before, self.valuations)
        return LinkGain(lie, gain.item(), honest, served)

    def _can_send(self, relay: int, served: list[int]) -> bool:
        """An understated power can win a link whose true power is beyond the relay."""
        assert self.market.links is not None
        return bool((self.market.links.power_w[relay, served] <= self.market.max_power_w).all())


def _payoffs(auction: WhatIf, names: Ints, spent_in: Market) -> Payoffs:
    """One entry, the total of a relay's names. Fixed powers are those of `spent_in`."""
    if auction.allocation_rule is None:
        each = auction.baseline.take(names)
    else:  # which saves working out Myerson's payments for the others
        each = auction.payoffs_at(names, auction.bids[names])
    if spent_in.links is not None:
        served = auction.allocation.destination[names]
        each = each._replace(amount=np.where(served >= 0, spent_in.link_energy_w[names, served], 0))
    return Payoffs._make([column.sum(keepdims=True).astype(column.dtype) for column in each])


def _under_one_name(cause: Cause, relay: int, second_name: int) -> Cause:
    """The user's market has no second name to blame."""
    whose, linked = (relay if i == second_name else i for i in (cause.relay, cause.link[0]))
    return cause._replace(relay=whose, link=(linked, cause.link[1]))
