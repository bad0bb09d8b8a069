"""Every bidder's best response in one auction, at its own valuation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from experiments.incentives.samples import BidSamples, Misreport, beside, is_more_than_a_tie
from experiments.incentives.search import BUDGET, search
from experiments.incentives.tolerance import Gains, judge_gains
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.auction import Auction, Breakpoints
from mechanisms.support.compiling import compiled
from mechanisms.support.errors import NotRepeatable
from mechanisms.support.tolerances import COST_ERROR

#: So many bids for each bidder in a search, or else a function that probes the bidders given.
Effort = int | Callable[[Auction, Ints], BidSamples]


class SampledCurves(NamedTuple):
    """The bids that were tried: at the auction's breakpoints, and where it is a black box."""

    exact: BidSamples | None
    black_box: BidSamples | None
    #: For each bidder: whether the breakpoints did not cover it.
    searched: Bools
    #: Whether some bidder would get an amount at some bid. If not, no valuation ever matters.
    has_winner: bool
    #: Those of `exact`, if it has all of them.
    breakpoints: Breakpoints | None


class BestResponses(NamedTuple):
    """An entry for each bidder. Where no lie gains, the best bid is the valuation."""

    truthful_utility: Floats
    best_bid: Floats
    gain: Floats
    #: Above 0 where rounding this large could hide a gain.
    error_bound: Floats
    makes_a_loss: Bools
    amount_rises: Bools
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
            amount_rises=np.zeros(count, dtype=bool),
            searched=searched,
            tie_bid=np.zeros(count),
            tie_gain=np.zeros(count),
        )

    @property
    def unresolved(self) -> Bools:
        """The bidders with no gain found, but of which "no gain" cannot be said."""
        return (self.error_bound > 0) & (self.gain == 0)

    def of(self, bidder: int, valuations: Floats) -> Misreport:
        bid, gain = self.best_bid.item(bidder), self.gain.item(bidder)
        return Misreport(bidder, valuations.item(bidder), bid, gain)


def best_responses(
    auction: Auction, valuations: Floats, bidders: Ints, budget: int = BUDGET
) -> BestResponses:
    """The best bid of each of `bidders` over the whole range, the other bids being fixed."""
    curves = sample_curves(auction, valuations, bidders, budget)
    return best_among(auction, valuations, bidders, curves)


def sample_curves(
    auction: Auction, valuations: Floats, bidders: Ints, effort: Effort
) -> SampledCurves:
    if auction.allocation_rule is not None:
        unpaid = sample_curves(auction.allocation_rule, valuations, bidders, effort)
        return unpaid._replace(
            exact=where_amount_rises(auction, unpaid.exact),
            black_box=where_amount_rises(auction, unpaid.black_box),
            breakpoints=None,
        )
    exact, uncovered, known = None, bidders, auction.breakpoints(bidders, valuations)
    if known is not None:
        exact = BidSamples.at(auction, known.bidders, known.bids) if len(known.bids) else None
        uncovered = known.uncovered
    searched = np.zeros(len(valuations), dtype=bool)
    searched[uncovered] = True
    if not len(uncovered):
        black_box = None
    elif isinstance(effort, int):
        black_box = search(auction, uncovered, valuations, effort)
    elif auction.is_cheap:
        black_box = search(auction, uncovered, valuations, BUDGET)
    else:
        black_box = effort(auction, uncovered)
    has_winner = any(part is not None and part.has_winner for part in (exact, black_box))
    return SampledCurves(exact, black_box, searched, has_winner, known)


def best_among(
    auction: Auction, valuations: Floats, bidders: Ints, curves: SampledCurves
) -> BestResponses:
    best, honest = BestResponses.none(valuations, curves.searched), auction.baseline
    lying = bidders[auction.bids[bidders] != valuations[bidders]]
    if len(lying):
        honest = honest.take(np.arange(len(valuations)))
        honest.put(lying, auction.payoffs_at(lying, valuations[lying]))
    best.truthful_utility[:] = utility = honest.utility(valuations)
    if utility.min() < 0:
        best.makes_a_loss[bidders] = (utility < -honest.tolerance(valuations))[bidders]
    for samples in (curves.exact, curves.black_box):
        if samples is not None:
            gains = judge_gains(auction, samples.bidders, samples.payoffs, honest, valuations)
            if samples is curves.black_box:
                _set_ties_apart(auction, valuations, samples, gains.gain, best)
            _keep_best(samples, gains, best.best_bid, best.gain, best.error_bound)
            best.amount_rises[:] |= samples.amount_rises(len(valuations))
    return best


def confirm(auction: Auction, lie: Misreport, truthful_utility: float) -> None:
    """Clear the whole auction again at a lie, and insist on the same utility."""
    bids = auction.bids.copy()
    bids[lie.bidder] = lie.bid
    again = auction.at(bids).baseline.take(lie.bidder)
    found, claimed = float(again.utility(lie.valuation)), truthful_utility + lie.gain
    summed = abs(truthful_utility) + lie.gain
    if abs(found - claimed) > 2 * again.tolerance(lie.valuation) + COST_ERROR * summed:
        raise NotRepeatable(
            f"{auction.name} gave {auction.words.bidder} {lie.bidder} utility {claimed:g} and "
            f"then {found:g} for the same bids. {auction.words.use_rng}"
        )


def where_amount_rises(auction: Auction, unpaid: BidSamples | None) -> BidSamples | None:
    """Under Myerson's payments only such a bidder can gain, so only its bids are priced."""
    if unpaid is None:
        return None
    kept = unpaid.amount_rises(len(auction.bids))[unpaid.bidders]
    return BidSamples.at(auction, unpaid.bidders[kept], unpaid.bids[kept]) if kept.any() else None


def _set_ties_apart(
    auction: Auction, valuations: Floats, samples: BidSamples, gain: Floats, best: BestResponses
) -> None:
    """Move each bidder's largest gains from `gain` to `best`, for as long as they rest on ties."""
    for bidder in np.unique(samples.bidders[gain > 0]).tolist():
        (own,) = np.nonzero(samples.bidders == bidder)
        near_zero = samples.bids[own] <= max(beside(auction, 0))
        if gain[own[~near_zero]].max(initial=0) >= (1 - COST_ERROR) * gain[own].max():
            gain[own[near_zero]] = 0  # a larger bid does as well, and looks less like a tie-break
        while gain[own].max() > 0:
            n = own[gain[own].argmax()]
            lie = Misreport(bidder, valuations.item(bidder), samples.bids.item(n), gain.item(n))
            if is_more_than_a_tie(auction, lie, best.truthful_utility[bidder]):
                break
            if lie.gain > best.tie_gain[bidder]:
                best.tie_bid[bidder], best.tie_gain[bidder] = lie.bid, lie.gain
            gain[own[samples.bids[own] == lie.bid]] = 0


@compiled
def _keep_best(
    samples: BidSamples, gains: Gains, best_bid: Floats, gain: Floats, error_bound: Floats
) -> None:
    """Update the last three, which have an entry a bidder. Of equal gains, the lowest bid wins."""
    for n, bidder in enumerate(samples.bidders):
        if gains.gain[n] > gain[bidder]:
            gain[bidder], best_bid[bidder] = gains.gain[n], samples.bids[n]
        error_bound[bidder] = max(error_bound[bidder], gains.error_bound[n])
