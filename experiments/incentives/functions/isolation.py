"""Running untidy code so that it changes nothing for the next call, or for our caller."""

import atexit
import os
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from copy import deepcopy
from functools import cache, lru_cache, partial
from types import FrameType
from typing import IO, Any, NamedTuple

import numpy as np

from mechanisms.support.errors import PLUGIN_FAULTS
from mechanisms.support.user_files import file_of, is_users_file

# ruff: noqa: NPY002  The global generator is what this module is about.

_ONE_AT_A_TIME = threading.RLock()  # the threads of a Dask worker share the global generators


@contextmanager
def isolated(seed: int) -> Iterator[None]:
    """Within this, prints go nowhere and the global generators are seeded. Then all is put back."""
    with _ONE_AT_A_TIME, redirect_stdout(_nowhere()):
        of_python, of_numpy = random.getstate(), np.random.get_state(legacy=False)
        try:
            seed_globals(seed)
            yield
        finally:
            random.setstate(of_python)
            np.random.set_state(of_numpy)


def seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


def next_global_numbers() -> tuple[float, float]:
    return random.random(), np.random.random()


@lru_cache(maxsize=64)
def first_global_numbers(seed: int) -> tuple[float, float]:
    """If these come next, nothing has been drawn since the generators were seeded.

    It seeds them itself, so call it only within `isolated`.
    """
    seed_globals(seed)
    return next_global_numbers()


@cache
def _nowhere() -> IO[str]:
    file = open(os.devnull, "w", encoding="utf-8", errors="replace")  # noqa: SIM115
    atexit.register(file.close)
    return file


def copier_of(value: object) -> Callable[[], Any] | None:
    """A function that makes copies of the value as it is now, or None if it cannot be copied."""
    with suppress(*PLUGIN_FAULTS):  # unpickling is several times quicker than deepcopy
        copier = partial(pickle.loads, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        copier()
        return copier
    with suppress(*PLUGIN_FAULTS):
        return partial(deepcopy, deepcopy(value))
    return None


class Line(NamedTuple):
    file: str
    number: int


class Trace(NamedTuple):
    """The lines of the user's code that a call ran, and the last from which it returned."""

    lines: set[Line]
    returned_from: Line | None


def traced(call: Callable[[], object]) -> Trace:
    lines: set[Line] = set()
    returns: list[Line | None] = [None]

    def on_event(frame: FrameType, event: str, _: object) -> Any:
        if event == "call" and not is_users_file(file_of(frame)):
            return None
        line = Line(file_of(frame), frame.f_lineno)
        lines.add(line)
        if event == "return":
            returns[0] = line
        return on_event

    earlier = sys.gettrace()
    sys.settrace(on_event)
    try:
        with suppress(*PLUGIN_FAULTS):  # the lines up to there are the answer
            call()
    finally:
        sys.settrace(earlier)
    return Trace(lines, returns[0])
