"""A bidder's utility against its bid."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.incentives.best_responses import best_responses
from experiments.incentives.samples import utility_at
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.errors import PluginError

POINTS = 300
AVERAGED_POINTS, AVERAGED_DRAWS = 15, 100  # each point is a mean over so many draws


class Mark(NamedTuple):
    """A point of note on a curve."""

    bid: float
    utility: float


@dataclass(frozen=True)
class Curve:
    bids: Floats
    utility: Floats
    truth: Mark
    best: Mark

    def marked(self, truth: float, best: float) -> "Curve":
        """With these utilities at its marks, which come from more draws than the line does."""
        marks = Mark(self.truth.bid, truth), Mark(self.best.bid, best)
        return Curve(self.bids, self.utility, *marks)


def utility_curve(auction: Auction, valuations: Floats, bidder: int) -> Curve:
    """What one bidder would earn at every bid, with its best one marked."""
    best = best_responses(auction, valuations, np.array([bidder])).best_bid[bidder]
    return curve_through(auction, bidder, valuations[bidder], best, POINTS)


def curve_through(
    auction: Auction, bidder: int, valuation: float, lie: float, points: int
) -> Curve:
    lowest, highest = auction.lowest_bid, auction.highest_bid
    near = np.linspace(lowest, min(2 * max(valuation, lie), highest), points)
    # The lowest bid is left out, since at 0 it would show only a tie-break.
    bids = np.unique([*np.linspace(lowest, highest, points)[1:], *near[1:], valuation, lie])
    try:
        utility = auction.payoffs_at(np.full(len(bids), bidder), bids).utility(valuation)
    except PluginError:  # at a bid that the audit did not try; the curve has a gap there
        utility = np.array([_utility_if_any(auction, bidder, valuation, bid) for bid in bids])
    truth, best = (Mark(bid, utility[bids.searchsorted(bid)]) for bid in (valuation, lie))
    return Curve(bids, utility, truth, best)


def _utility_if_any(auction: Auction, bidder: int, valuation: float, bid: float) -> float:
    with suppress(PluginError):
        return utility_at(auction, bidder, valuation, bid)
    return np.nan
