"""The error that bad input raises, and the helpers that word it."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from mechanisms.support.user_files import file_of, is_users_file


class InputError(ValueError):
    """A file, setting or plug-in is unusable. The message names the cause."""


class NotDefined(InputError):
    """A mechanism was asked to clear a scenario that it has no rules for."""


class PluginError(InputError):
    """A user's code raised an exception, or returned something that is not allowed."""

    #: Set where a mechanism failed on these bids.
    bids: list[float] | None = None


class InputWarning(UserWarning):
    """Input was accepted on an assumption that the user should know of."""


def brief(value: object) -> str:
    """The repr of a user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest."""
    names = list(known)
    nearest = get_close_matches(str(name)[:100].lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(names) or 'none'}."
    return InputError(f"unknown {kind} {brief(name)}. {hint}")


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """Return `name` if it is among `known`."""
    if name not in known:
        raise unknown(kind, name, known)
    return name


@contextmanager
def located(where: object) -> Iterator[None]:
    """Prefix any InputError from the block with where it happened."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error.__cause__


def blame(culprit: str, error: BaseException, given: str = "") -> InputError:
    """The error for an exception that came out of a user's code, which was `given` some input."""
    if isinstance(error, NotDefined):
        return NotDefined(f"{culprit}: {error}")
    message = f"{culprit} raised {type(error).__name__}: {error}"
    if isinstance(error, InputError):
        message = f"{culprit}: {error}"
    circumstances = "; ".join(filter(None, [_users_line(error), given]))
    return PluginError(f"{message} ({circumstances})" if circumstances else message)


def _users_line(error: BaseException) -> str:
    """The last line of the user's own code that the exception passed through, if any."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if is_users_file(file_of(frame)):
            file = frame.f_globals.get("__file__")  # a notebook has none
            return f"{Path(file).name if file else frame.f_code.co_name}, line {line}"
    return ""


# What a user's code may raise. A stray sys.exit() must not pass for a clean run.
PLUGIN_FAULTS = (Exception, SystemExit)
