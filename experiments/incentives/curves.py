"""A bidder's utility against its bid."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.incentives.best_responses import best_responses
from experiments.incentives.samples import utility_at
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.errors import PluginError
from mechanisms.support.tolerances import PAYMENT_ERROR, TIE_WIDTH

POINTS = 300
AVERAGED_POINTS, AVERAGED_DRAWS = 15, 100  # each point is a mean over so many draws
_MOST_JUMPS, _HALVINGS = 40, 20
_VISIBLE = 0.002  # of the height of a curve


class Mark(NamedTuple):
    """A point of note on a curve."""

    bid: float
    utility: float


@dataclass(frozen=True)
class Curve:
    bids: Floats = field(repr=False)
    utility: Floats = field(repr=False)
    truth: Mark
    #: The lie that the curve was drawn for, or else the truth.
    best: Mark
    #: The positions in `bids` after which the utility jumps. The next bid is just beyond the jump.
    jumps: tuple[int, ...] = field(default=(), repr=False)
    #: The position of a bid that earns clearly more than `best`, if one was seen.
    peak: int | None = field(default=None, repr=False)

    def marked(self, truth: float, best: float) -> "Curve":
        """With these utilities at its marks, which come from more draws than the line does."""
        return replace(self, truth=Mark(self.truth.bid, truth), best=Mark(self.best.bid, best))


def utility_curve(auction: Auction, valuations: Floats, bidder: int) -> Curve:
    """What one bidder would earn at every bid, with its best one marked."""
    best = best_responses(auction, valuations, np.array([bidder])).best_bid[bidder]
    return curve_through(auction, bidder, valuations[bidder], best, POINTS)


def curve_through(
    auction: Auction, bidder: int, valuation: float, lie: float, points: int
) -> Curve:
    """A curve of few points is a mean over draws. It is too noisy to show jumps or a peak."""
    lowest, highest = auction.lowest_bid, auction.highest_bid
    near = np.linspace(lowest, min(2 * max(valuation, lie), highest), points)
    # The lowest bid is left out, since at 0 it would show only a tie-break.
    bids = np.unique([*np.linspace(lowest, highest, points)[1:], *near[1:], valuation, lie])
    earned = partial(_utilities, auction, bidder, valuation)
    utility, peak = earned(bids), None
    jumps: tuple[int, ...] = ()
    if points > AVERAGED_POINTS:
        bids, utility, jumps = _with_jumps(earned, bids, utility)
        peak = _peak(auction, bidder, valuation, bids, utility, lie)
    truth, best = (Mark(bid, utility[bids.searchsorted(bid)]) for bid in (valuation, lie))
    return Curve(bids, utility, truth, best, jumps, peak)


def _utilities(auction: Auction, bidder: int, valuation: float, bids: Floats) -> Floats:
    try:
        return auction.payoffs_at(np.full(len(bids), bidder), bids).utility(valuation)
    except PluginError:  # at a bid that the audit did not try; the curve has a gap there
        return np.array([_utility_if_any(auction, bidder, valuation, bid) for bid in bids])


def _utility_if_any(auction: Auction, bidder: int, valuation: float, bid: float) -> float:
    with suppress(PluginError):
        return utility_at(auction, bidder, valuation, bid)
    return np.nan


def _with_jumps(
    earned: Callable[[Floats], Floats], bids: Floats, utility: Floats
) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Halve each interval that changes more than its neighbours explain. A jump does not shrink."""
    change, widths = np.nan_to_num(np.abs(np.diff(utility))), np.diff(bids)
    slopes = np.pad(change / widths, 1, constant_values=np.inf)
    surprise = change - np.minimum(slopes[:-2], slopes[2:]) * widths
    least = max(_VISIBLE * _span(utility), PAYMENT_ERROR * np.nanmax(np.abs(utility), initial=0))
    steep = np.argsort(-surprise)[:_MOST_JUMPS]
    steep = steep[surprise[steep] > least]
    if not len(steep):
        return bids, utility, ()
    low, high, at_low, at_high = bids[steep], bids[steep + 1], utility[steep], utility[steep + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        at_middle = earned(middle)
        is_above = np.abs(at_high - at_middle) > np.abs(at_middle - at_low)
        low, at_low = np.where(is_above, middle, low), np.where(is_above, at_middle, at_low)
        high, at_high = np.where(is_above, high, middle), np.where(is_above, at_high, at_middle)
    bids, first = np.unique([*bids, *low, *high], return_index=True)
    jumps = bids.searchsorted(low[np.abs(at_high - at_low) > least])
    return bids, np.concatenate([utility, at_low, at_high])[first], tuple(sorted(jumps.tolist()))


def _peak(
    auction: Auction, bidder: int, valuation: float, bids: Floats, utility: Floats, lie: float
) -> int | None:
    """A gain at a single bid is a tie-break, so a bid beside it must gain too."""
    if np.isnan(utility).all():
        return None
    top = int(np.nanargmax(utility))
    beside = bids[top] * np.array([1 - 10 * TIE_WIDTH, 1 + 10 * TIE_WIDTH])
    beside = beside[(auction.lowest_bid <= beside) & (beside <= auction.highest_bid)]
    with suppress(PluginError):
        payoffs = auction.payoffs_at(np.full(1 + len(beside), bidder), np.array([lie, *beside]))
        at_lie, *at_beside = payoffs.utility(valuation)
        margin = 2 * payoffs.tolerance(valuation).max()
        if lie != valuation:  # two marks this close could not be told apart
            margin = max(margin, _VISIBLE * _span(utility))
        if max(at_beside, default=-np.inf) > at_lie + margin:
            return top
    return None


def _span(utility: Floats) -> float:
    finite = utility[np.isfinite(utility)]
    return float(np.ptp(finite)) if len(finite) else 0.0
