"""A search for the best bid that assumes nothing about the mechanism."""

import math

import numpy as np

from experiments.incentives.samples import BidSamples
from experiments.incentives.tolerance import tolerance
from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.payoffs import Payoffs
from mechanisms.support.arrays import Bools, Floats, Ints

BUDGET = 256
LEAST_BUDGET = 64

_NEAR_TRUTH = np.array([1.0001, 1.01, 1.05, 1.15, 1.4, 2.1, 4.3])
_COARSE = 16
_STEPS = 32  # a jump is halved once a step
_FINEST = 1e-9  # relative to the bid
_GOLDEN = (5**0.5 - 1) / 2


def search(auction: WhatIf, relays: Ints, valuations: Floats, budget: int) -> BidSamples:
    """Try `budget` bids for each relay.

    It starts from the ends of the range, a coarse grid and bids near the truth. Then it splits
    intervals: first those that hold a jump or touch the best bid so far, then the widest.
    """
    max_bid, own = auction.market.max_bid, valuations[relays, None]
    stagger = (relays[:, None] + 1) * _GOLDEN % 1  # so that relays do not all miss the same window
    bids = np.hstack(
        [
            np.full((len(relays), 2), [0, max_bid]),
            max_bid * (np.arange(_COARSE) + stagger) / _COARSE,
            np.minimum(own * np.concatenate([1 / _NEAR_TRUTH, [1], _NEAR_TRUTH]), max_bid),
        ]
    )
    found = auction.payoff_table(relays, bids)
    rows = np.arange(len(relays))[:, None]
    for steps_left in range(_STEPS, -1, -1):
        order = rows, bids.argsort(axis=1, kind="stable")
        bids, found = bids[order], found.take(order)
        if not steps_left:
            break
        samples = bids.shape[1]
        count = min(math.ceil((budget - samples) / steps_left), samples - 1)
        width = np.diff(bids)
        urgent = _urgent(bids, found, own, tolerance(found, own))
        winning = found.won[:, 1:] | found.won[:, :-1]
        priority = np.where(urgent, 5 + width / max_bid, width / max_bid * np.where(winning, 4, 1))
        chosen = rows, np.argsort(-priority, axis=1, kind="stable")[:, :count]
        share = np.where(urgent[chosen], 0.5, 0.45 + 0.1 * stagger)
        new = np.minimum(bids[chosen] + share * width[chosen], max_bid)
        bids = np.hstack([bids, new])
        more = auction.payoff_table(relays, new)
        found = Payoffs._make(np.hstack(pair) for pair in zip(found, more, strict=True))
    return BidSamples(
        np.repeat(relays, bids.shape[1]), bids.ravel(), Payoffs._make(map(np.ravel, found))
    )


def _urgent(bids: Floats, found: Payoffs, valuations: Floats, noise: Floats) -> Bools:
    """The intervals that hold a jump, or lead up to the best bid, and can still be split."""
    width, noise = np.diff(bids), noise[:, 1:] + noise[:, :-1]
    utility = found.utility(valuations)
    urgent = np.diff(found.won)
    for series in (utility, valuations * found.energy_w):
        change = np.abs(np.diff(series))
        steepness = np.pad(change / np.maximum(width, 1e-300), ((0, 0), (1, 1)), mode="reflect")
        gentler = np.minimum(steepness[:, :-2], steepness[:, 2:])
        urgent |= (change > noise) & (steepness[:, 1:-1] / 3 > gentler)
    best, position = utility.argmax(axis=1)[:, None], np.arange(width.shape[1])
    urgent |= ((position == best) | (position == best - 1)) & (np.abs(np.diff(utility)) > noise)
    size = np.maximum(bids[:, 1:], np.minimum(valuations, bids[:, -1:]))
    return urgent & (width > _FINEST * size)
