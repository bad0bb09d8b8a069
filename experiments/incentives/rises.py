"""Two round bids of which the higher wins a larger amount."""

from itertools import product

import numpy as np

from experiments.incentives.round_numbers import round_bids
from experiments.incentives.samples import BidSamples, beside
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.tolerances import AMOUNT_ERROR

_ROUNDEST = 4  # bids that are tried on each side of a rise


def rising_bids(unpaid: Auction, samples: BidSamples) -> tuple[float, float] | None:
    """At the largest rise in one bidder's samples that is more than a tie."""
    samples = samples.take(samples.bids > 0)  # what a bid of 0 gets is a tie-break
    step = np.diff(samples.payoffs.amount)
    changes = np.abs(step) > AMOUNT_ERROR * np.abs(samples.payoffs.amount[:-1])
    stretch = np.append(0, np.cumsum(changes))  # of bids with the same amount
    (rises,) = np.nonzero(changes & (step > 0))
    for n in rises[np.argsort(-step[rises], kind="stable")].tolist():
        sides = (_round_among(samples.bids[stretch == stretch[side]]) for side in (n, n + 1))
        for low, high in product(*sides):
            if rises_between(unpaid, samples.bidders.item(n), low, high):
                return low, high
    return None


def _round_among(bids: Floats) -> list[float]:
    middle = float(bids[0] + bids[-1]) / 2
    inside = [bid for bid in round_bids(middle) if bids[0] <= bid <= bids[-1]]
    return list(dict.fromkeys([*inside[:_ROUNDEST], middle]))


def rises_between(unpaid: Auction, bidder: int, low: float, high: float) -> bool:
    """Whether the higher bid wins more, and does so beside the two bids too."""
    lows, highs = (np.array([bid, *beside(unpaid, bid)]) for bid in (low, high))
    less, more = (unpaid.payoffs_at(np.full(len(b), bidder), b).amount for b in (lows, highs))
    return bool(more.min() - less.max() > AMOUNT_ERROR * abs(less.max()))
