"""Keeping standard output for the results alone."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from mechanisms.support.errors import WriteError


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """The descriptor moves too, for compiled code and for the workers that start meanwhile."""
    try:
        saved = os.dup(1)
    except OSError as error:
        raise WriteError(f"cannot write to standard output: {error.strerror}") from error
    _flush_buffers()
    with suppress(OSError):  # stderr is closed
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_buffers()
        os.dup2(saved, 1)
        os.close(saved)


def discard_stdout() -> None:
    """So that Python's last flush cannot fail again."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _flush_buffers() -> None:
    if sys.__stdout__ is not None:
        with suppress(OSError, ValueError):
            sys.__stdout__.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
