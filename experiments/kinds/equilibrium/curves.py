"""What each relay of one auction would get at every bid of a grid."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mechanisms.auctions.clearing import Clearing
from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.payoffs import Payoffs
from mechanisms.support.arrays import Bools, Floats

_RANDOM_BIDS = 2  # a relay, beside the two ends


def curves_of(auction: WhatIf, bids: Floats, present: Bools, rng: np.random.Generator) -> Payoffs:
    """A row a relay, and a column for each of `bids`, which rise."""
    shape = len(present), len(bids)
    curves = Payoffs._make([np.zeros(shape) for _ in Payoffs._fields])
    if isinstance(auction, Clearing):
        counts = np.searchsorted(bids, auction.highest_winning_bids(), side="right") * present
        relays = np.arange(len(counts)).repeat(counts)
        columns = np.arange(len(relays)) - (counts.cumsum() - counts)[relays]
        curves.put((relays, columns), auction.quotes(relays, bids[columns]))
        return curves
    for relay in np.flatnonzero(present).tolist():
        first = sorted({0, len(bids) - 1, *rng.integers(len(bids), size=_RANDOM_BIDS).tolist()})
        points = _corners(auction, relay, bids, first)
        known_bids, *known = zip(*points, strict=True)
        curves.put(relay, (np.interp(bids, known_bids, values) for values in known))
    return curves


class _Point(NamedTuple):
    """A bid, and then the fields of Payoffs."""

    bid: float
    payment: float
    energy_w: float
    won: float
    error_bound: float


def _corners(auction: WhatIf, relay: int, bids: Floats, first: list[int]) -> list[_Point]:
    """Each question costs a clearing, so a stretch that looks straight is taken to be."""

    def ask(column: int) -> _Point:
        quotes = auction.quotes(np.array([relay]), bids[[column]])
        return _Point(bids.item(column), *(float(values.item()) for values in quotes))

    known, stretches = {column: ask(column) for column in first}, list(pairwise(first))
    while stretches:
        low, high = stretches.pop()
        if high - low > 1 and not _same_award(known[low], known[high]):
            middle = (low + high) // 2
            known[middle] = ask(middle)
            if not _on_a_line(known[low], known[middle], known[high]):
                stretches += [(low, middle), (middle, high)]
    return sorted(known.values())


def _same_job(first: _Point, second: _Point) -> bool:
    return (first.energy_w, first.won) == (second.energy_w, second.won)


def _same_award(first: _Point, second: _Point) -> bool:
    return _same_job(first, second) and abs(first.payment - second.payment) <= first.error_bound


def _on_a_line(low: _Point, middle: _Point, high: _Point) -> bool:
    along = (middle.bid - low.bid) / (high.bid - low.bid)
    off = middle.payment - low.payment - along * (high.payment - low.payment)
    return _same_job(low, middle) and _same_job(middle, high) and abs(off) <= middle.error_bound
