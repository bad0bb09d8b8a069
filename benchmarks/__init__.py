"""Speed and memory, as ratios measured in one run: `python -m benchmarks [NAME...]`."""

import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple


class Measure(NamedTuple):
    what: str
    value: float
    at_most: float | None = None
    at_least: float | None = None


def seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def ratio(slow: Callable[[], object], quick: Callable[[], object], repeats: int = 7) -> float:
    """The median ratio of times taken back to back, so that a busy spell slows both."""
    return median(seconds(slow) / seconds(quick) for _ in range(repeats))
