"""What each bidder of one auction would get at every bid of a grid."""

from itertools import pairwise

import numpy as np

from mechanisms.support.arrays import Bools, Floats
from mechanisms.support.auction import Auction
from mechanisms.support.bisection import KnownPayoffs, Question, bisect
from mechanisms.support.payoffs import Payoffs

_RANDOM_BIDS = 2  # a relay, beside the two ends

_Columns = tuple[int, int]  # of the grid, at the two ends of an interval


def curves_of(
    auction: Auction,
    bids: Floats,
    present: Bools,
    rng: np.random.Generator,
    likely_steps: Bools | None = None,
) -> Payoffs:
    """A row for each bidder, and a column for each of `bids`, which rise.

    `likely_steps` marks the columns after which a bidder's amount is expected to change.
    """
    shape = len(present), len(bids)
    curves = Payoffs._make([np.zeros(shape) for _ in Payoffs._fields])
    if (highest := auction.highest_winning_bids()) is not None:
        counts = np.searchsorted(bids, highest, side="right") * present
        relays = np.arange(len(counts)).repeat(counts)
        columns = np.arange(len(relays)) - (counts.cumsum() - counts)[relays]
        curves.put((relays, columns), auction.payoffs_at(relays, bids[columns]))
        return curves
    listed = bids.tolist()
    for relay in np.flatnonzero(present).tolist():
        if likely_steps is None:
            inside = rng.integers(len(bids), size=_RANDOM_BIDS).tolist()
        else:
            steps = np.flatnonzero(likely_steps[relay])
            inside = [*steps.tolist(), *(steps + 1).tolist()]
        known = _corners(auction, relay, listed, sorted({0, len(bids) - 1, *inside}))
        asked = sorted(known)
        known_bids = np.array([bid for _, bid in asked])
        fields = np.array([known[question] for question in asked]).T
        curves.put(relay, (np.interp(bids, known_bids, values) for values in fields))
    return curves


def _corners(auction: Auction, relay: int, bids: list[float], first: list[int]) -> KnownPayoffs:
    """Each question costs a clearing, so a segment that looks straight is taken to be."""
    known = KnownPayoffs(auction)

    def middle_of(columns: _Columns) -> Question | None:
        low, high = (known[relay, bids[column]] for column in columns)
        is_flat = _same_job(low, high) and abs(low.payment - high.payment) <= low.error_bound
        if is_flat or columns[1] - columns[0] <= 1:
            return None
        return relay, bids[sum(columns) // 2]

    def halves_unless_straight(columns: _Columns) -> list[_Columns]:
        three = columns[0], sum(columns) // 2, columns[1]
        low, middle, high = (known[relay, bids[column]] for column in three)
        along = (bids[three[1]] - bids[three[0]]) / (bids[three[2]] - bids[three[0]])
        off = middle.payment - low.payment - along * (high.payment - low.payment)
        if _same_job(low, middle) and _same_job(middle, high) and abs(off) <= middle.error_bound:
            return []
        return list(pairwise(three))

    known.learn((relay, bids[column]) for column in first)
    bisect(known, list(pairwise(first)), middle_of, halves_unless_straight, len(bids))
    return known


def _same_job(first: Payoffs, second: Payoffs) -> bool:
    return (first.amount, first.won) == (second.amount, second.won)
