"""Every relay's best lie in one auction, at its own valuation."""

from typing import NamedTuple

import numpy as np

from experiments.incentives.probe import probe
from experiments.incentives.samples import BidSamples, Misreport, beside, is_more_than_a_tie
from experiments.incentives.search import BUDGET, search
from experiments.incentives.tolerance import Gains, judge_gains, tolerance
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.exact import candidates
from mechanisms.interface.mechanism import Stream, WhatIf
from mechanisms.interface.myerson import Repriced
from mechanisms.interface.repeatability import USE_RNG
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.errors import NotRepeatable

_ENERGY_NOISE = 1e-6  # relative; a chosen power is a computed root

#: So many bids for each relay in a search, or else probing, at random places from this stream.
Effort = int | Stream


class Evidence(NamedTuple):
    """The bids that were tried: those read off the menus, and the others."""

    from_menus: BidSamples | None
    black_box: BidSamples | None
    #: An entry a relay of the market: whether the menus could not cover it.
    searched: Bools
    #: Whether some relay would spend energy at some bid. If not, its valuation never matters.
    has_winner: bool
    #: With fixed powers: for each bid from the menus, the last one of its stretch.
    last_bids: Floats | None


class BestResponses(NamedTuple):
    """An entry a relay of the market. Where no lie gains, the best bid is the valuation."""

    truthful_utility: Floats
    best_bid: Floats
    gain: Floats
    #: Above 0 where rounding this large could hide a gain.
    error_bound: Floats
    makes_a_loss: Bools
    energy_rises: Bools
    searched: Bools
    #: A larger gain at one tying bid, which is left out of the above.
    tie_bid: Floats
    tie_gain: Floats

    @classmethod
    def none(cls, valuations: Floats, searched: Bools) -> "BestResponses":
        count = len(valuations)
        return cls(
            truthful_utility=np.zeros(count),
            best_bid=valuations.copy(),
            gain=np.zeros(count),
            error_bound=np.zeros(count),
            makes_a_loss=np.zeros(count, dtype=bool),
            energy_rises=np.zeros(count, dtype=bool),
            searched=searched,
            tie_bid=np.zeros(count),
            tie_gain=np.zeros(count),
        )

    @property
    def unresolved(self) -> Bools:
        """The relays with no gain found, but of which "no gain" cannot be said."""
        return (self.error_bound > 0) & (self.gain == 0)

    def of(self, relay: int, valuations: Floats) -> Misreport:
        bid, gain = self.best_bid.item(relay), self.gain.item(relay)
        return Misreport(relay, valuations.item(relay), bid, gain)


def best_responses(
    auction: WhatIf, valuations: Floats, relays: Ints, budget: int = BUDGET
) -> BestResponses:
    """The best bid of each of `relays` over all of [0, max_bid], the other bids being fixed."""
    return judge_bids(auction, valuations, relays, try_bids(auction, valuations, relays, budget))


def try_bids(auction: WhatIf, valuations: Floats, relays: Ints, effort: Effort) -> Evidence:
    if isinstance(auction, Repriced):
        unpaid = try_bids(auction.base, valuations, relays, effort)
        return unpaid._replace(
            from_menus=where_energy_rises(auction, unpaid.from_menus),
            black_box=where_energy_rises(auction, unpaid.black_box),
            last_bids=None,
        )
    owners, bids, beyond, last_bids = candidates(auction, relays, valuations)
    from_menus = BidSamples.at(auction, owners, bids) if len(owners) else None
    searched = np.zeros(len(valuations), dtype=bool)
    searched[beyond] = True
    if not len(beyond):
        black_box = None
    elif isinstance(effort, int):
        black_box = search(auction, beyond, valuations, effort)
    elif isinstance(auction, Clearing):  # its answers are cheap
        black_box = search(auction, beyond, valuations, BUDGET)
    else:
        black_box = probe(auction, beyond, effort())
    tested = has_winner(from_menus) or has_winner(black_box)
    return Evidence(from_menus, black_box, searched, tested, last_bids)


def has_winner(samples: BidSamples | None) -> bool:
    """A bid of 0 ties all of a relay's links, so what it gets does not count."""
    return samples is not None and bool(np.count_nonzero(samples.quotes.energy_w * samples.bids))


def judge_bids(
    auction: WhatIf, valuations: Floats, relays: Ints, evidence: Evidence
) -> BestResponses:
    lies, honest = BestResponses.none(valuations, evidence.searched), auction.baseline
    lying = relays[auction.bids[relays] != valuations[relays]]
    if len(lying):
        honest = honest.take(np.arange(len(valuations)))
        honest.put(lying, auction.quotes(lying, valuations[lying]))
    lies.truthful_utility[:] = utility = honest.utility(valuations)
    if utility.min() < 0:
        lies.makes_a_loss[relays] = (utility < -tolerance(honest, valuations))[relays]
    for samples in (evidence.from_menus, evidence.black_box):
        if samples is not None:
            gains = judge_gains(auction, samples.relays, samples.quotes, honest, valuations)
            if samples is evidence.black_box:
                _set_ties_apart(auction, valuations, samples, gains.gain, lies)
            _keep_best(samples, gains, lies.best_bid, lies.gain, lies.error_bound)
            _mark_rises(samples, lies.energy_rises)
    return lies


def confirm(auction: WhatIf, lie: Misreport, truthful_utility: float) -> None:
    """Clear the whole auction again at a lie, and insist on the same utility."""
    bids = auction.bids.copy()
    bids[lie.relay] = lie.bid
    again = auction.at(bids).baseline.take(lie.relay)
    found, claimed = float(again.utility(lie.valuation)), truthful_utility + lie.gain
    summed = abs(truthful_utility) + lie.gain
    if abs(found - claimed) > 2 * tolerance(again, lie.valuation) + 1e-9 * summed:
        raise NotRepeatable(
            f"mechanism {type(auction.mechanism).__name__} gave relay {lie.relay} utility "
            f"{claimed:g} and then {found:g} for the same bids. {USE_RNG}"
        )


def where_energy_rises(auction: Repriced, samples: BidSamples | None) -> BidSamples | None:
    """Under Myerson's payments only such a relay can gain, so only its bids are priced."""
    if samples is None:
        return None
    kept = energy_rises(samples, auction.market.relays)[samples.relays]
    return BidSamples.at(auction, samples.relays[kept], samples.bids[kept]) if kept.any() else None


def energy_rises(samples: BidSamples, relays: int) -> Bools:
    rises = np.zeros(relays, dtype=bool)
    _mark_rises(samples, rises)
    return rises


def _set_ties_apart(
    auction: WhatIf, valuations: Floats, samples: BidSamples, gain: Floats, lies: BestResponses
) -> None:
    """Move each relay's largest gains from `gain` to `lies`, for as long as they rest on ties."""
    for relay in np.unique(samples.relays[gain > 0]).tolist():
        (own,) = np.nonzero(samples.relays == relay)
        near_zero = samples.bids[own] <= max(beside(auction, 0))
        if gain[own[~near_zero]].max(initial=0) >= (1 - 1e-9) * gain[own].max():
            gain[own[near_zero]] = 0  # a larger bid does as well, and looks less like a tie-break
        while gain[own].max() > 0:
            n = own[gain[own].argmax()]
            lie = Misreport(relay, valuations.item(relay), samples.bids.item(n), gain.item(n))
            if is_more_than_a_tie(auction, lie, lies.truthful_utility[relay]):
                break
            if lie.gain > lies.tie_gain[relay]:
                lies.tie_bid[relay], lies.tie_gain[relay] = lie.bid, lie.gain
            gain[own[samples.bids[own] == lie.bid]] = 0


@compiled
def _keep_best(
    samples: BidSamples, gains: Gains, best_bid: Floats, gain: Floats, error_bound: Floats
) -> None:
    """Of equally good bids, the lowest is kept."""
    for n, relay in enumerate(samples.relays):
        if gains.gain[n] > gain[relay]:
            gain[relay], best_bid[relay] = gains.gain[n], samples.bids[n]
        error_bound[relay] = max(error_bound[relay], gains.error_bound[n])


@compiled
def _mark_rises(samples: BidSamples, rises: Bools) -> None:
    """A bid of 0 ties all of a relay's links, so what it gets does not count."""
    relays, energy_w = samples.relays, samples.quotes.energy_w
    for n in range(1, len(relays)):
        if relays[n] == relays[n - 1] and samples.bids[n - 1] > 0:
            rises[relays[n]] |= energy_w[n] > energy_w[n - 1] * (1 + _ENERGY_NOISE)
