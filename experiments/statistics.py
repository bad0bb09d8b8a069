"""Means and shares with 95% intervals, in constant memory."""

import math
from collections.abc import Iterable

from scipy.special import betaincinv, stdtrit


class Mean:
    """A mean over independent samples, each of which may total several observations.

    Relays in one cell are not independent, so a cell enters as one total and one count. The
    interval is Student's, on the linearised ratio of totals to counts.
    """

    def __init__(self, values: Iterable[float] = ()) -> None:
        self.samples = 0
        self._total = self._count = 0.0  # running means, and below their co-moments (Welford)
        self._tt = self._tc = self._cc = 0.0
        for value in values:
            self.add(value)

    def add(self, total: float, count: float = 1) -> None:
        if not count:
            return
        self.samples += 1
        dt, dc = total - self._total, count - self._count
        self._total += dt / self.samples
        self._count += dc / self.samples
        self._tt += dt * (total - self._total)
        self._tc += dt * (count - self._count)
        self._cc += dc * (count - self._count)

    @property
    def value(self) -> float:
        """0 if there are no observations."""
        return self._total / self._count if self.samples else 0.0

    @property
    def interval(self) -> list[float] | None:
        """None for a single sample."""
        n, mean = self.samples, self.value
        if n < 2:
            return None
        spread = max(self._tt - 2 * mean * self._tc + mean * mean * self._cc, 0)
        half = float(stdtrit(n - 1, 0.975)) * math.sqrt(spread / (n * (n - 1))) / self._count
        return [mean - half, mean + half]

    def named(self, name: str) -> dict[str, object]:
        return {name: self.value, f"{name}_ci95": self.interval}


def share_interval(hits: int, trials: int) -> list[float]:
    """The two-sided 95% Clopper-Pearson interval."""
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
    return [float(low), float(high)]
