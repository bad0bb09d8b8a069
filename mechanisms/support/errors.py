"""The error that bad input raises, and the helpers that word it."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mechanisms.support.user_files import file_of, is_users_file

_MOST_LISTED = 100  # bids in a message


class InputError(ValueError):
    """A file, setting or plug-in is unusable. Its class and its message name the cause."""


class SettingError(InputError):
    """An option, a keyword or a study's key has a value that is not allowed."""


class UnknownName(SettingError):
    """A name is not among those that are known."""


class NotDefined(SettingError):
    """A mechanism was asked to clear a scenario that it has no rules for."""


class MarketError(InputError):
    """The numbers of a market, or the bids, are out of range or do not fit together."""


class ReadError(InputError):
    """A file or a table cannot be read, or does not have the form that it should."""


class WriteError(InputError):
    """A file cannot be written."""


class LimitError(InputError):
    """An input is larger than is accepted."""


class IllConditioned(InputError):
    """A market's numbers are too far apart for floating point to give an answer."""


class PluginError(InputError):
    """A user's code cannot be loaded, raised an exception, or returned what is not allowed."""

    #: Set where a mechanism failed on these bids.
    bids: list[Any] | None = None


class InvalidOutcome(PluginError):
    """A mechanism returned an outcome that the market could not carry out."""


class NotRepeatable(PluginError):
    """A user's code gave different results for the same input."""


class FolderError(InputError):
    """A results folder is in use, is another run's, or holds a file that is in the way."""


class WorkerError(InputError):
    """A worker process or a cluster failed, or runs other code."""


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
    return UnknownName(f"unknown {kind} {brief(name)}. {hint}")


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
        error.args = (f"{where}: {error}",)
        raise


def blame(
    culprit: str, error: BaseException, bids: list[Any] | None = None, line: str = ""
) -> InputError:
    """The error for an exception that came out of a user's code, perhaps for these bids.

    `line` names the place in that code, if the exception's traceback does not.
    """
    if isinstance(error, NotDefined):
        return NotDefined(f"{culprit}: {error}")
    message = f"{culprit} raised {type(error).__name__}: {error}"
    if isinstance(error, InputError):
        message = f"{culprit}: {error}"
    circumstances = "; ".join(filter(None, [line or _users_line(error), _listed(bids)]))
    kind = type(error) if isinstance(error, PluginError) else PluginError
    failure = kind(f"{message} ({circumstances})" if circumstances else message)
    failure.bids = bids
    return failure


def _listed(bids: list[Any] | None) -> str:
    """With all their digits, since a fault often needs one exact bid."""
    if bids is None:
        return ""
    more = f", and {len(bids) - _MOST_LISTED:,} more" if len(bids) > _MOST_LISTED else ""
    return f"bids {bids[:_MOST_LISTED]}{more}"


def _users_line(error: BaseException) -> str:
    """The last line of the user's own code that the exception passed through, if any."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if is_users_file(file_of(frame)):
            file = frame.f_globals.get("__file__")  # a notebook has none
            return f"{Path(file).name if file else frame.f_code.co_name}, line {line}"
    return ""


# What a user's code may raise. A stray sys.exit() must not pass for a clean run.
PLUGIN_FAULTS = (Exception, SystemExit)
