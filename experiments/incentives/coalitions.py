"""A search for two bidders that gain together, given that one may pay the other."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from experiments.incentives.tolerance import real_gain
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import COST_ERROR

_ALL_PAIRS_UP_TO = 6  # bidders
_PROMISING_PAIRS = 3
_REFINEMENTS = 4


class Coalition(NamedTuple):
    gain: float
    bidders: tuple[int, int]
    bids: tuple[float, float]


def best_coalition(
    auction: Auction, valuations: Floats, bidders: Ints, best_bids: Floats
) -> Coalition | None:
    """The largest joint gain found over both bidding the truth, or None.

    In a large instance, pairs are screened by moving one bidder at a time. The promising ones get
    a grid over both bids, then a local search.
    """
    highest = auction.highest_bid
    multiples = np.clip(valuations[:, None] * [1, 0, 0.5, 2], auction.lowest_bid, highest)
    moves = np.column_stack([multiples, np.full(len(valuations), highest), best_bids])
    if len(bidders) <= _ALL_PAIRS_UP_TO:
        pairs = list(combinations(bidders.tolist(), 2))
    else:
        pairs = _promising(auction, valuations, bidders, moves)
    found = [_best_bids(auction, valuations, pair, moves) for pair in pairs]
    return max((c for c in found if c.gain > 0), key=lambda c: c.gain, default=None)


def _promising(
    auction: Auction, valuations: Floats, bidders: Ints, moves: Floats
) -> list[tuple[int, int]]:
    before = auction.baseline.utility(valuations)
    movers = np.repeat(bidders, moves.shape[1])
    bids = moves[bidders].ravel()
    matters = auction.matters(movers, bids)
    promise: dict[tuple[int, int], float] = {}
    for i, bid in zip(movers[matters].tolist(), bids[matters].tolist(), strict=True):
        change = auction.if_bid(i, bid).baseline.utility(valuations) - before
        others = bidders[bidders != i]
        j = int(others[change[others].argmax()])
        pair = min(i, j), max(i, j)
        promise[pair] = max(promise.get(pair, -np.inf), change[i] + change[j])
    return sorted(promise, key=lambda pair: -promise[pair])[:_PROMISING_PAIRS]


def _best_bids(
    auction: Auction, valuations: Floats, pair: tuple[int, int], moves: Floats
) -> Coalition:
    members = np.array(pair)

    def payoffs_if(both: tuple[float, float]) -> Payoffs:
        bids = auction.bids.copy()
        bids[members] = both
        return auction.at(bids).baseline

    def attempt(both: tuple[float, float]) -> Coalition:
        gains = real_gain(auction, members, payoffs_if(both).take(members), honest, valuations)
        # One's loss can be exactly the other's gain, and then their sum is only rounding.
        joint = float(gains.sum())
        if joint <= COST_ERROR * np.abs(gains).sum():
            joint = 0.0
        return Coalition(joint, pair, both)

    honest = payoffs_if(tuple(valuations[members]))
    grid = product(*(dict.fromkeys(moves[i].tolist()) for i in pair))
    best = max(map(attempt, grid), key=lambda c: c.gain)  # type: ignore[arg-type]
    for halvings in range(1, _REFINEMENTS + 1):
        steps = np.diag(np.maximum(best.bids, valuations[members])) / 2**halvings
        nearby = np.vstack([best.bids + steps, best.bids - steps])
        nearby = nearby.clip(auction.lowest_bid, auction.highest_bid)
        best = max([best, *(attempt((a, b)) for a, b in nearby.tolist())], key=lambda c: c.gain)
    return best
