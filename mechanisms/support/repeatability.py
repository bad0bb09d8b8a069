"""The check that a user's code has no randomness or memory of its own."""

from collections.abc import Callable, Sequence

import numpy as np

from mechanisms.support.arrays import Floats
from mechanisms.support.tolerances import TOTAL_ERROR

_REPEATS = 6


def repeats(compute: Callable[[], Sequence[Floats]]) -> bool:
    """Whether several calls give the same arrays."""
    first = compute()
    return all(all(map(_same, first, compute())) for _ in range(_REPEATS - 1))


def _same(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=TOTAL_ERROR, atol=0)
