"""Listing the paths through some code, by running it once for each.

A run asks its `Tracer` to decide each comparison. Where several answers are possible, the run takes
one, and each of the others is kept as the start of a later run.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import PurePath
from types import FrameType
from typing import NamedTuple, NoReturn

from experiments.incentives.proof.conditions import Condition, Ends, Signs
from experiments.incentives.proof.polynomials import Polynomial
from experiments.incentives.proof.solver import LimitReached, Solver, Undecided
from mechanisms.support.user_files import file_of, is_users_file

_MOST_COMPARISONS = 1000  # on one path, not counting repeats
_MOST_FORKS = 60  # on one path

Option = list[Condition]


class _Step(NamedTuple):
    options: list[Option]
    taken: int
    #: Whether any other option was possible.
    is_fork: bool


class _Start(NamedTuple):
    """The steps with which a run is to begin, and a point at which they all hold."""

    steps: list[_Step]
    point: dict[str, Fraction]


class Tracer:
    """One run."""

    def __init__(self, solver: Solver, start: _Start, pending: list[_Start]) -> None:
        self.domain, self._solver, self._pending = solver.domain, solver, pending
        self._planned, self.point = start
        self._steps: list[_Step] = []
        #: What this path requires, and then all that it has compared, with the signs left open.
        self.conditions: list[Condition] = []
        self.signs: dict[Polynomial, Signs] = {}
        #: The ends of the range of bids at which some comparison would have gone the other way.
        self.tested_ends: Ends = frozenset()
        #: It is kept here since the code might catch it.
        self.failure: Undecided | None = None

    def decide(self, condition: Condition) -> bool:
        return self.choose([[condition], [condition.opposite()]]) == 0

    def choose(self, options: Sequence[Iterable[Condition]]) -> int:
        """The place of an option whose conditions all hold. Some option must, ties apart.

        If several hold at once, each gets a path.
        """
        still_open = {
            n: rest for n, option in enumerate(options) if (rest := self._rest(option)) is not None
        }
        places, rests = list(still_open), list(still_open.values())
        if rests == [[]]:
            return places[0]
        try:
            step = self._step_among(rests)
        except Undecided as failure:
            self.failure = failure
            raise
        self._steps.append(step)
        for polynomial, signs in rests[step.taken]:
            self.signs[polynomial] = signs
        if step.is_fork:
            self.conditions += rests[step.taken]
        return places[step.taken]

    def give_up(self, reason: str, frame: FrameType | None = None) -> NoReturn:
        self.note_failure(reason, frame or sys._getframe())
        assert self.failure is not None
        raise self.failure

    def note_failure(self, reason: str, frame: FrameType) -> None:
        self.failure = self.failure or Undecided(reason + users_line(frame))

    def check_finished(self) -> None:
        if self.failure is None and len(self._steps) < len(self._planned):
            self.failure = _unrepeatable()
        if self.failure is not None:
            raise self.failure

    def _rest(self, option: Iterable[Condition]) -> Option | None:
        """What it adds to that which is known, or None if it contradicts that."""
        rest: dict[Polynomial, Signs] = {}
        for polynomial, signs in map(Condition.scaled, option):
            known = rest.get(polynomial) or self.signs.get(polynomial)
            known = known or self.domain.possible_signs(polynomial)
            if not known & signs:
                return None
            if not known <= signs:
                rest[polynomial] = known & signs
        return [Condition(*pair) for pair in rest.items()]

    def _step_among(self, options: list[Option]) -> _Step:
        if len(self._steps) < len(self._planned):
            planned = self._planned[len(self._steps)]
            if planned.options != options:
                raise _unrepeatable()
            return planned
        forks = sum(step.is_fork for step in self._steps)
        if forks > _MOST_FORKS or len(self._steps) > _MOST_COMPARISONS:
            where = users_line(sys._getframe())
            raise LimitReached(f"one path has too many comparisons, as a bisection would{where}")
        points = {n: point for n, option in enumerate(options) if (point := self._point(option))}
        if not points:
            raise Undecided("Z3 found no side of a comparison to be possible")
        taken, *others = points
        for other in others:
            steps = [*self._steps, _Step(options, other, is_fork=True)]
            self._pending.append(_Start(steps, points[other]))
        self.point = points[taken]
        return _Step(options, taken, is_fork=bool(others))

    def _point(self, option: Option) -> dict[str, Fraction] | None:
        if all(self.domain.holds(condition, self.point) for condition in option):
            return self.point
        return self._solver.point([*self.conditions, *option])


def tracers(solver: Solver, most_paths: int, begun: int = 0) -> Iterator[Tracer]:
    """One for each path. The code must be run with each, before the next is asked for."""
    pending = [_Start([], solver.domain.completed({}))]
    while pending:
        if begun + len(pending) > most_paths:
            raise LimitReached(f"there are more than {most_paths:,} paths")
        begun += 1
        yield Tracer(solver, pending.pop(), pending)


def users_line(frame: FrameType | None) -> str:
    """The innermost line of the user's own code that is running, in brackets, if there is one."""
    while frame is not None and frame.f_globals.get("__name__") != f"{__package__}.prover":
        if is_users_file(file_of(frame)):
            return f" ({PurePath(file_of(frame)).name}, line {frame.f_lineno})"
        frame = frame.f_back
    return ""


def _unrepeatable() -> Undecided:
    return LimitReached("the code made other comparisons when it was run again")
