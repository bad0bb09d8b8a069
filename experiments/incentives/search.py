"""A search for the best bid that assumes nothing about the auction."""

import math

import numpy as np

from experiments.incentives.samples import BidSamples
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import FINEST_INTERVAL

BUDGET = 256
LEAST_BUDGET = 64

_NEAR_TRUTH = np.array([1.0001, 1.01, 1.05, 1.15, 1.4, 2.1, 4.3])
_COARSE = 16
_STEPS = 32  # a jump is halved once a step
_GOLDEN = (5**0.5 - 1) / 2


def search(auction: Auction, bidders: Ints, valuations: Floats, budget: int) -> BidSamples:
    """Try `budget` bids for each bidder.

    It starts from the ends of the range, a coarse grid and bids near the truth. Then it splits
    intervals: first those that hold a jump or touch the best bid so far, then the widest.
    """
    lowest, highest, own = auction.lowest_bid, auction.highest_bid, valuations[bidders, None]
    span = highest - lowest
    stagger = (
        (bidders[:, None] + 1) * _GOLDEN % 1
    )  # so that bidders do not all miss the same window
    bids = np.hstack(
        [
            np.full((len(bidders), 2), [lowest, highest]),
            lowest + span * (np.arange(_COARSE) + stagger) / _COARSE,
            np.clip(own * np.concatenate([1 / _NEAR_TRUTH, [1], _NEAR_TRUTH]), lowest, highest),
        ]
    )
    found = _payoff_table(auction, bidders, bids)
    rows = np.arange(len(bidders))[:, None]
    for steps_left in range(_STEPS, -1, -1):
        order = rows, bids.argsort(axis=1, kind="stable")
        bids, found = bids[order], found.take(order)
        if not steps_left:
            break
        samples = bids.shape[1]
        count = min(math.ceil((budget - samples) / steps_left), samples - 1)
        width = np.diff(bids)
        urgent = _urgent(bids, found, own, found.tolerance(own))
        winning = found.won[:, 1:] | found.won[:, :-1]
        priority = np.where(urgent, 5 + width / span, width / span * np.where(winning, 4, 1))
        chosen = rows, np.argsort(-priority, axis=1, kind="stable")[:, :count]
        share = np.where(urgent[chosen], 0.5, 0.45 + 0.1 * stagger)
        new = np.minimum(bids[chosen] + share * width[chosen], highest)
        bids = np.hstack([bids, new])
        more = _payoff_table(auction, bidders, new)
        found = Payoffs._make(np.hstack(pair) for pair in zip(found, more, strict=True))
    return BidSamples(
        np.repeat(bidders, bids.shape[1]), bids.ravel(), Payoffs._make(map(np.ravel, found))
    )


def _payoff_table(auction: Auction, bidders: Ints, bids: Floats) -> Payoffs:
    """For a table of bids, with a row for each of `bidders`."""
    payoffs = auction.payoffs_at(bidders.repeat(bids.shape[1]), bids.flatten())
    return Payoffs._make([column.reshape(bids.shape) for column in payoffs])


def _urgent(bids: Floats, found: Payoffs, valuations: Floats, noise: Floats) -> Bools:
    """The intervals that hold a jump, or lead up to the best bid, and can still be split."""
    width, noise = np.diff(bids), noise[:, 1:] + noise[:, :-1]
    utility = found.utility(valuations)
    urgent = np.diff(found.won)
    mirrored = np.concatenate([[1], np.arange(width.shape[1]), [-2]])  # for a neighbour at each end
    for series in (utility, valuations * found.amount):
        change = np.abs(np.diff(series))
        steepness = (change / np.maximum(width, 1e-300))[:, mirrored]
        gentler = np.minimum(steepness[:, :-2], steepness[:, 2:])
        urgent |= (change > noise) & (steepness[:, 1:-1] / 3 > gentler)
    best, position = utility.argmax(axis=1)[:, None], np.arange(width.shape[1])
    urgent |= ((position == best) | (position == best - 1)) & (np.abs(np.diff(utility)) > noise)
    size = np.maximum(bids[:, 1:], np.minimum(valuations, bids[:, -1:]))
    return urgent & (width > FINEST_INTERVAL * size)
