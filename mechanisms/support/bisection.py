"""Bisection of bidders' payoff curves. The caller says where to look, and which halves to keep."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs

Interval = TypeVar("Interval")
Question = tuple[int, float]  # a bidder and a bid


class KnownPayoffs(dict[Question, Payoffs]):
    """What an auction has answered so far. Each entry holds single numbers."""

    def __init__(self, auction: Auction) -> None:
        self.auction = auction

    def learn(self, questions: Iterable[Question]) -> None:
        """Ask all that are new at once, which is much quicker for a built-in auction."""
        new = sorted({question for question in questions if question not in self})
        if new:
            self.note(new, self.auction.payoffs_at(*map(np.array, zip(*new, strict=True))))

    def note(self, questions: list[Question], payoffs: Payoffs) -> None:
        columns = [column.tolist() for column in payoffs]
        self.update(zip(questions, map(Payoffs, *columns), strict=True))


def bisect(
    known: KnownPayoffs,
    intervals: list[Interval],
    middle_of: Callable[[Interval], Question | None],
    halves_of: Callable[[Interval], Iterable[Interval]],
    most_halvings: int,
) -> list[Interval]:
    """Halve all the intervals in step, and return those for which `middle_of` gave None.

    `halves_of` is called once the middle is known, and gives the halves to go on with. Those that
    are left after `most_halvings` are returned too.
    """
    finished = []
    for _ in range(most_halvings):
        middles = {}
        for interval in intervals:
            if (middle := middle_of(interval)) is None:
                finished.append(interval)
            else:
                middles[interval] = middle
        known.learn(middles.values())
        intervals = [half for interval in middles for half in halves_of(interval)]
        if not intervals:
            break
    return finished + intervals
