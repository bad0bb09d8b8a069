"""Shrinking a failing instance of anything to a simpler one that fails in the same way."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic, TypeVar

from mechanisms.support.errors import InputError

Instance = TypeVar("Instance")
ATTEMPTS = 1500


class Shrinker(Generic[Instance]):
    """Holds the simplest failing instance so far.

    `still_fails` is the predicate. It returns None for a candidate that passes, or else the
    candidate, in which it may have adjusted the lie. It is called `attempts` times at most.
    """

    def __init__(
        self,
        instance: Instance,
        still_fails: Callable[[Instance], Instance | None],
        attempts: int = ATTEMPTS,
    ) -> None:
        self.current, self._still_fails, self.attempts_left = instance, still_fails, attempts

    def take_first(self, candidates: Iterable[Instance]) -> bool:
        """Move to the first candidate that still fails, if there is one."""
        for candidate in candidates:
            if not self.attempts_left:
                break
            self.attempts_left -= 1
            with suppress(InputError):  # a user's auction may raise on it, or refuse it
                if (failing := self._still_fails(candidate)) is not None:
                    self.current = failing
                    return True
        return False

    def repeat(self, step: Callable[[Instance], Iterable[Instance]]) -> None:
        """Take a step for as long as one of its candidates still fails."""
        while self.take_first(step(self.current)):
            pass
