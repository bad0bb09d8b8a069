"""Means and shares with 95% intervals."""

import math
from collections.abc import Iterable
from typing import Any

from scipy.special import betaincinv, stdtrit

FEWEST_CELLS = 12  # for an interval that holds the truth about as often as it says
_UNSEEN = 10  # cells; chosen to pass 92% on the most skewed scores of tournaments


class Mean:
    """A mean over independent samples, each of which may total several observations.

    Relays in one cell are not independent, so a cell enters as one total and one count. The
    interval is Student's, on the linearised ratio of totals to counts.
    """

    def __init__(self, values: Iterable[float] = ()) -> None:
        self.samples = 0
        # Running means, and sums of products of the deviations from them (Welford's method).
        self._total = self._count = 0.0
        self._total_squares = self._products = self._count_squares = 0.0
        for value in values:
            self.add(value)

    def add(self, total: float, count: float = 1) -> None:
        if not count and not total:
            return
        self.samples += 1
        total_excess, count_excess = total - self._total, count - self._count
        self._total += total_excess / self.samples
        self._count += count_excess / self.samples
        self._total_squares += total_excess * (total - self._total)
        self._products += total_excess * (count - self._count)
        self._count_squares += count_excess * (count - self._count)

    @property
    def value(self) -> float:
        """0 if there are no observations."""
        return self._total / self._count if self._count else 0.0

    @property
    def interval(self) -> list[float] | None:
        """None for a single sample."""
        n, mean = self.samples, self.value
        if n < 2 or not self._count:
            return None
        squares = (
            self._total_squares - 2 * mean * self._products + mean * mean * self._count_squares
        )
        deviation = math.sqrt(max(squares, 0) / (n * (n - 1)))
        half = float(stdtrit(n - 1, 0.975)) * deviation / self._count
        return [mean - half, mean + half]

    def named(self, name: str) -> dict[str, Any]:
        return {name: self.value, f"{name}_ci95": self.interval}


class HeavyTailedMean(Mean):
    """For a few cells, where rare ones make up much of the mean.

    A sample that lacks those has a low mean and a small spread at once, so Student's interval
    misses. This one also allows for _UNSEEN more cells as far out as the farthest seen, mostly on
    the side of the longer tail, and never widens past that cell. Beyond FEWEST_CELLS it allows for
    fewer, and so approaches Student's.
    """

    def __init__(self, values: Iterable[float] = ()) -> None:
        self._samples: list[tuple[float, float]] = []
        super().__init__(values)

    def add(self, total: float, count: float = 1) -> None:
        super().add(total, count)
        self._samples.append((total, count))

    @property
    def interval(self) -> list[float] | None:
        if (students := super().interval) is None:
            return None
        excess = [(total - self.value * count) / self._count for total, count in self._samples]
        below, above = max(-min(excess), 0), max(max(excess), 0)
        if not (farthest := max(below, above)):
            return students
        unseen_share = _UNSEEN * min(FEWEST_CELLS / self.samples, 1) / self.samples
        half = students[1] - self.value

        def reach(tail: float) -> float:
            return max(half, min(half + unseen_share * tail * (tail / farthest) ** 4, tail))

        return [self.value - reach(below), self.value + reach(above)]


def few_cells_notes(count: int, on_files: bool = False) -> list[str]:
    """A caution to print under intervals over so many cells, or replications of a file."""
    if not 1 < count < FEWEST_CELLS:
        return []
    units = "replications" if on_files else "cells"
    return [
        f"{count} {units} are too few for a 95% interval, since rare {units} can decide a mean. "
        f"Raise --markets to {FEWEST_CELLS} or more."
    ]


def share_interval(hits: int, trials: int) -> list[float]:
    """The two-sided 95% Clopper-Pearson interval."""
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
    return [float(low), float(high)]
