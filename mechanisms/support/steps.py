"""Finding the steps of an allocation again, with few questions, after one bidder has moved.

A winner's threshold seldom moves when another's bid does. So the two bids on either side of each
earlier step are tried first. If the step is still between them, bisection needs no more answers,
since it takes the amount to be constant between two bids that get the same amount.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise

from mechanisms.support.auction import Auction
from mechanisms.support.bisection import KnownPayoffs, Question
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import STEP_PRECISION

_PARTS_TRIED = 8  # bids that cut the range into so many parts are always asked about


class Steps:
    """Where the bidders' amounts have been seen to change, at bids near those of one auction."""

    def __init__(self) -> None:
        #: For each bidder, the bids on both sides of its steps, in the order of their finding.
        self.bids: dict[int, dict[float, None]] = defaultdict(dict)
        #: Whether an amount has come back after changing. Nothing can then be taken as constant.
        self.has_come_back = False

    def record(self, known: KnownPayoffs) -> None:
        for bidder, questions in groupby(sorted(known), key=lambda question: question[0]):
            curve = [(bid, known[bidder, bid].amount) for _, bid in questions]
            for (low, at_low), (high, at_high) in pairwise(curve):
                if at_low != at_high and high - low <= STEP_PRECISION * high:
                    self.bids[bidder] |= {low: None, high: None}
            amounts = [amount for amount, _ in groupby(amount for _, amount in curve)]
            self.has_come_back |= len(set(amounts)) < len(amounts)


class KnownAfterMove(KnownPayoffs):
    """An auction's answers, where it differs from that of `before` only in the mover's bid."""

    def __init__(self, auction: Auction, before: KnownPayoffs, mover: int, steps: Steps) -> None:
        super().__init__(auction)
        self._before, self._mover, self._steps = before, mover, steps
        self._asked: dict[int, list[float]] = defaultdict(list)  # each bidder's bids, rising

    def learn(self, questions: Iterable[Question]) -> None:
        for question in questions:
            if question in self:
                continue
            if question[0] == self._mover:  # its rivals bid as they did
                self._before.learn([question])
                self[question] = self._before[question]
            else:
                self[question] = self._answer(*question)

    def note(self, questions: list[Question], payoffs: Payoffs) -> None:
        super().note(questions, payoffs)
        for bidder, bid in questions:
            insort(self._asked[bidder], bid)

    def _answer(self, bidder: int, bid: float) -> Payoffs:
        asked, guesses = self._asked[bidder], self._steps.bids[bidder]
        while (bidder, bid) not in self:
            to_ask, position = bid, bisect_left(asked, bid)
            if 0 < position < len(asked) and not self._is_always_asked(bid):
                low, high = asked[position - 1], asked[position]
                if self[bidder, low].amount == self[bidder, high].amount:
                    return self[bidder, low]
                to_ask = next((guess for guess in guesses if low < guess < high), bid)
            super().learn([(bidder, to_ask)])
        return self[bidder, bid]

    def _is_always_asked(self, bid: float) -> bool:
        lowest, highest = self.auction.lowest_bid, self.auction.highest_bid
        return (_PARTS_TRIED * (bid - lowest) / (highest - lowest)).is_integer()
