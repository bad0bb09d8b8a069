"""Bids that were tried, with what they got; and the test that a gain is more than a tie-break."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.compiling import compiled
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import AMOUNT_ERROR, TIE_WIDTH, TIE_WIDTH_AT_ZERO


class BidSamples(NamedTuple):
    """Entry n is what `bidders[n]` got for `bids[n]`. A bidder's bids are together, and rise."""

    bidders: Ints
    bids: Floats
    payoffs: Payoffs

    @classmethod
    def at(cls, auction: Auction, bidders: Ints, bids: Floats) -> "BidSamples":
        return cls(bidders, bids, auction.payoffs_at(bidders, bids))

    def take(self, where: Any) -> "BidSamples":
        return BidSamples(self.bidders[where], self.bids[where], self.payoffs.take(where))

    @property
    def has_winner(self) -> bool:
        """Whether some valuation mattered. A bid of 0 ties all of a bidder's options."""
        return bool(np.count_nonzero(self.payoffs.amount * self.bids))

    def amount_rises(self, bidders: int) -> Bools:
        """For each of so many bidders: whether a higher bid got it a larger amount."""
        return _rises(self, bidders)


class Misreport(NamedTuple):
    """A bidder with this valuation gains by this bid."""

    bidder: int
    valuation: float
    bid: float
    gain: float


def merged(parts: Iterable[BidSamples]) -> BidSamples:
    bidders, bids, payoffs = zip(*parts, strict=True)
    columns = map(np.concatenate, zip(*payoffs, strict=True))
    whole = BidSamples(np.concatenate(bidders), np.concatenate(bids), Payoffs._make(columns))
    return whole.take(np.lexsort((whole.bids, whole.bidders)))


def beside(auction: Auction, bid: float) -> list[float]:
    """The bids just below and just above one, as far as they are allowed."""
    if bid == 0:
        return [TIE_WIDTH_AT_ZERO * auction.usual_bid]
    sides = bid * (1 - TIE_WIDTH), bid * (1 + TIE_WIDTH)
    return [side for side in sides if auction.lowest_bid <= side <= auction.highest_bid]


def utility_at(auction: Auction, bidder: int, valuation: float, bid: float) -> float:
    return auction.payoffs_at(np.array([bidder]), np.array([float(bid)])).utility(valuation).item()


def is_more_than_a_tie(auction: Auction, lie: Misreport, truthful_utility: float) -> bool:
    """Whether a bid beside the lie keeps at least half of its gain."""
    return any(
        utility_at(auction, lie.bidder, lie.valuation, bid) - truthful_utility >= lie.gain / 2
        for bid in beside(auction, lie.bid)
    )


@compiled
def _rises(samples: BidSamples, count: int) -> Bools:
    """What a bid of 0 gets is a tie-break, and does not count."""
    bidders, amount, rises = samples.bidders, samples.payoffs.amount, np.zeros(count, np.bool_)
    for n in range(1, len(bidders)):
        if bidders[n] == bidders[n - 1] and samples.bids[n - 1] > 0:
            rises[bidders[n]] |= amount[n] - amount[n - 1] > AMOUNT_ERROR * abs(amount[n - 1])
    return rises
