"""Bids that were tried, with what they got; and the test that a gain is more than a tie-break."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.payoffs import Payoffs
from mechanisms.support.arrays import Floats, Ints

NUDGE = 1e-7  # of a bid: a range narrower than this counts as a single bid
_NUDGE_FROM_ZERO = 1e-5  # of the usual bid


class BidSamples(NamedTuple):
    """In step. A relay's bids stand together, in rising order."""

    relays: Ints
    bids: Floats
    quotes: Payoffs

    @classmethod
    def at(cls, auction: WhatIf, relays: Ints, bids: Floats) -> "BidSamples":
        return cls(relays, bids, auction.quotes(relays, bids))

    def take(self, where: Any) -> "BidSamples":
        return BidSamples(self.relays[where], self.bids[where], self.quotes.take(where))


class Misreport(NamedTuple):
    """A relay with this valuation gains by this bid."""

    relay: int
    valuation: float
    bid: float
    gain: float


def merged(parts: Iterable[BidSamples]) -> BidSamples:
    relays, bids, quotes = zip(*parts, strict=True)
    columns = map(np.concatenate, zip(*quotes, strict=True))
    whole = BidSamples(np.concatenate(relays), np.concatenate(bids), Payoffs._make(columns))
    return whole.take(np.lexsort((whole.bids, whole.relays)))


def usual_bid(auction: WhatIf) -> float:
    """The scale of the bids. max_bid can be far above it."""
    return float(auction.bids.max() or auction.market.max_bid)


def beside(auction: WhatIf, bid: float) -> list[float]:
    """The bids just below and just above one, as far as they are allowed."""
    if bid == 0:
        return [_NUDGE_FROM_ZERO * usual_bid(auction)]
    sides = bid * (1 - NUDGE), bid * (1 + NUDGE)
    return [side for side in sides if side <= auction.market.max_bid]


def utility_at(auction: WhatIf, relay: int, valuation: float, bid: float) -> float:
    return auction.quotes(np.array([relay]), np.array([float(bid)])).utility(valuation).item()


def is_more_than_a_tie(auction: WhatIf, lie: Misreport, truthful_utility: float) -> bool:
    """Whether a bid beside the lie keeps at least half of its gain."""
    return any(
        utility_at(auction, lie.relay, lie.valuation, bid) - truthful_utility >= lie.gain / 2
        for bid in beside(auction, lie.bid)
    )
