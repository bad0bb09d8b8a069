"""Truthful payments, worked out from an allocation.

If a bidder's amount x never rises with its bid, Myerson's payment is the only truthful one that
leaves nothing to the bidder who is least keen. For a seller, that is one at the highest bid:

    p(b) = b·x(b) + ∫ from b to the highest bid of x(z) dz

For a buyer, whose amount is negative, the integral is of −x, from the lowest bid to b. Bisection
finds the steps of x, and Simpson's rule sums the parts where it changes smoothly. If x does rise,
no payment is truthful. The formula is still applied, so that an audit can show the two bids.
"""

from collections import Counter
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.bisection import KnownPayoffs, Question, bisect
from mechanisms.support.errors import IllConditioned
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.steps import KnownAfterMove, Steps
from mechanisms.support.tolerances import AMOUNT_ERROR, PRICE_ERROR, STEP_PRECISION, TIE_WIDTH

_MOST_HALVINGS = 140  # a step at a bid of 0 has no relative precision
_MOST_BIDS = 50_000  # for one payment, which is enough for a thousand steps


class WithMyerson(Auction):
    """Another auction's allocation. It prices only the bidders that it is asked about."""

    def __init__(self, unpaid: Auction, known: KnownPayoffs | None = None) -> None:
        super().__init__(unpaid.bids, unpaid.lowest_bid, unpaid.highest_bid, unpaid.stream)
        self.name, self.words, self.allocation_rule = unpaid.name, unpaid.words, unpaid
        self._known = KnownPayoffs(unpaid) if known is None else known

    @cached_property
    def baseline(self) -> Payoffs:
        return self._priced(np.arange(len(self.bids)), self.bids, self._known.auction.baseline)

    def at(self, bids: Floats) -> Self:
        return type(self)(self._known.auction.at(bids))

    def payoffs_at(self, bidders: Ints, bids: Floats) -> Payoffs:
        return self._priced(bidders, bids, self._known.auction.payoffs_at(bidders, bids))

    def after_move(self, unpaid: Auction, mover: int) -> Self:
        """The auction of an allocation at these bids but the mover's. It is quicker than `at`."""
        if unpaid.is_cheap or self._steps.has_come_back:
            return type(self)(unpaid)
        after = type(self)(unpaid, KnownAfterMove(unpaid, self._known, mover, self._steps))
        _ = after.baseline
        self._steps.record(after._known)
        return type(self)(unpaid) if self._steps.has_come_back else after

    @cached_property
    def _steps(self) -> Steps:
        _, steps = self.baseline, Steps()
        steps.record(self._known)
        return steps

    def _priced(self, bidders: Ints, bids: Floats, jobs: Payoffs) -> Payoffs:
        (winners,) = jobs.won.nonzero()
        asked = list(zip(bidders[winners].tolist(), bids[winners].tolist(), strict=True))
        self._known.note(asked, jobs.take(winners))
        payment, error_bound = np.zeros(len(bids)), np.zeros(len(bids))
        payment[winners], error_bound[winners] = _Integrals(self._known, asked).computed()
        payment += bids * jobs.amount
        return Payoffs(payment, jobs.amount, jobs.won, error_bound + PRICE_ERROR * np.abs(payment))


class _Interval(NamedTuple):
    """One of the halves, of halves, of the whole range of bids, for one question."""

    question: int
    low: float
    high: float


class _Integrals:
    """For each (bidder, bid) that is asked: the integral in its payment, and the error of that.

    The whole range is halved, whatever the bid, so that questions share what they find.
    """

    def __init__(self, known: KnownPayoffs, asked: list[Question]) -> None:
        self._known, self._bidders = known, [bidder for bidder, _ in asked]
        self._range = lowest, highest = known.auction.lowest_bid, known.auction.highest_bid
        self._signs = [-1.0 if known[question].amount < 0 else 1.0 for question in asked]
        self._limits = [
            (bid, highest) if sign > 0 else (lowest, bid)
            for (_, bid), sign in zip(asked, self._signs, strict=True)
        ]
        self._sizes = [abs(float(known[question].amount)) for question in asked]
        self._totals, self._errors = [0.0] * len(asked), [0.0] * len(asked)
        self._bids_tried = [0] * len(asked)

    def computed(self) -> tuple[list[float], list[float]]:
        ends = zip(self._bidders, self._limits, strict=True)
        self._known.learn((bidder, limit) for bidder, limits in ends for limit in limits)
        pending = [_Interval(n, *self._range) for n in range(len(self._bidders))]
        while pending:
            finished = bisect(self._known, pending, self._middle, self._halves, _MOST_HALVINGS)
            parts = [_Interval(interval.question, *self._ends(interval)) for interval in finished]
            not_flat = self._flat_only_at_ends(parts)
            for n, start, end in (part for part in parts if part not in not_flat):
                at_start, at_end = self._height(n, start), self._height(n, end)
                self._totals[n] += (end - start) * (at_start + at_end) / 2
                self._errors[n] += (end - start) * abs(at_start - at_end)
            pending = list(not_flat.values())
        return self._totals, self._errors

    def _flat_only_at_ends(self, parts: list[_Interval]) -> dict[_Interval, _Interval]:
        """The parts that were taken to be flat and are not, each with its inside.

        A single round bid can be an exception, as where code tests `< 10` and `> 10`. So where a
        wide flat part ends and no other begins, a bid just inside it is tried too.
        """
        flat = [(n, a, b) for n, a, b in parts if self._height(n, a) == self._height(n, b)]
        meeting = Counter((n, bid) for n, *bids in flat for bid in bids)
        lone_ends = {
            (n, bid)
            for (n, bid), count in meeting.items()
            if count == 1 and bid not in self._limits[n]
        }
        insides = {}
        for n, low, high in flat:
            if high - low > TIE_WIDTH * high and lone_ends & {(n, low), (n, high)}:
                start = low * (1 + STEP_PRECISION) if (n, low) in lone_ends else low
                end = high * (1 - STEP_PRECISION) if (n, high) in lone_ends else high
                insides[_Interval(n, low, high)] = _Interval(n, start, end)
        self._known.learn((self._bidders[n], bid) for n, *bids in insides.values() for bid in bids)
        not_flat = {}
        for part, inside in insides.items():
            heights = {self._height(part.question, x) for x in (part.low, inside.low, inside.high)}
            if len(heights) > 1:
                not_flat[part] = inside
        return not_flat

    def _ends(self, interval: _Interval) -> tuple[float, float]:
        """Of the part that lies within the question's limits."""
        first, last = self._limits[interval.question]
        return max(interval.low, first), min(interval.high, last)

    def _height(self, n: int, bid: float) -> float:
        return max(self._signs[n] * float(self._known[self._bidders[n], bid].amount), 0.0)

    def _middle(self, interval: _Interval) -> Question | None:
        """None once the amount is the same at both ends, or its step is located."""
        n, (start, end) = interval.question, self._ends(interval)
        if self._height(n, start) == self._height(n, end) or end - start <= STEP_PRECISION * end:
            return None
        self._bids_tried[n] += 1
        if self._bids_tried[n] > _MOST_BIDS:
            raise IllConditioned(
                f"Myerson's payment was not found in {_MOST_BIDS:,} bids, since the amount falls "
                "in very many small steps. It may be rounded, or be a 32-bit float"
            )
        return self._bidders[n], min(max((interval.low + interval.high) / 2, start), end)

    def _halves(self, interval: _Interval) -> list[_Interval]:
        n, low, high = interval
        (start, end), middle = self._ends(interval), (low + high) / 2
        if (start, end) == (low, high) and self._summed_as_smooth(n, low, middle, high):
            return []
        upper = [_Interval(n, middle, high)] if middle < end else []
        return [*upper, _Interval(n, low, middle)] if middle > start else upper

    def _summed_as_smooth(self, n: int, low: float, middle: float, high: float) -> bool:
        """Apply Simpson's rule, if the amount is nearly straight here and is not a staircase."""
        at_low, at_middle, at_high = (self._height(n, bid) for bid in (low, middle, high))
        error = abs(at_middle - (at_low + at_high) / 2) * (high - low)
        allowed = AMOUNT_ERROR * self._sizes[n] * (self._range[1] - self._range[0])
        if error > allowed or at_middle in (at_low, at_high):
            return False
        beside = middle * (1 - TIE_WIDTH), min(middle * (1 + TIE_WIDTH), high)
        self._known.learn((self._bidders[n], max(bid, low)) for bid in beside)
        if at_middle in (self._height(n, max(bid, low)) for bid in beside):
            return False
        self._totals[n] += (high - low) * (at_low + 4 * at_middle + at_high) / 6
        self._errors[n] += error
        return True
