"""A proof from start to end: list the paths, replay them, and ask whether a lie pays."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from experiments.incentives.functions.isolation import (
    first_global_numbers,
    isolated,
    next_global_numbers,
    seed_globals,
)
from experiments.incentives.proof.arrays import Array, entries_of
from experiments.incentives.proof.conditions import Condition, Ends, value_of, with_ends
from experiments.incentives.proof.lies import Question, questions
from experiments.incentives.proof.paths import Tracer, tracers
from experiments.incentives.proof.polynomials import Quotient
from experiments.incentives.proof.replay import replay
from experiments.incentives.proof.solver import LimitReached, Solver, Undecided
from experiments.incentives.proof.state import state_of
from experiments.incentives.proof.subject import Award, Path, Provable, Witness, as_floats
from experiments.incentives.proof.symbols import Symbol, exact, running
from experiments.incentives.proof.ties import witness_at_ties
from experiments.incentives.proof.watching import Step, Watch, watching
from experiments.incentives.proof.witness import witness_for
from mechanisms.support.errors import PLUGIN_FAULTS, InputError, blame

_MOST_TRIES = 12  # at turning a gain that Z3 has found into a good counterexample
_MOST_LOST_PATHS = 50
_PAIRS_A_PATH = 10


class Finding(NamedTuple):
    verdict: Literal["proved", "refuted", "unknown"]
    paths: int = 0
    #: Why it is unknown.
    reason: str | None = None
    witness: Witness | None = None
    #: Whether the proof holds only with an allowance for rounding.
    is_approximate: bool = False
    has_winner: bool = False
    #: Whether a plain definition was traced in place of compiled code.
    uses_built_in: bool = False


def settle(auction: Provable, most_paths: int, most_steps: int) -> Finding:
    with isolated(0), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        proof = _Proof(auction, Solver(auction.domain, most_steps, _PAIRS_A_PATH * most_paths))
        try:
            return proof.finding(most_paths)
        except Undecided as failure:
            return Finding("unknown", len(proof.paths), str([*proof.doubts, failure][0]))


def paths_of(auction: Provable, most_paths: int, most_steps: int) -> list[Path]:
    """All of them, unchecked. Raises Undecided if some could not be followed."""
    with isolated(0), np.errstate(all="ignore"):
        proof = _Proof(auction, Solver(auction.domain, most_steps, _PAIRS_A_PATH * most_paths))
        proof.list_paths(most_paths)
    if proof.doubts:
        raise Undecided(proof.doubts[0])
    return proof.paths


class _Proof:
    def __init__(self, auction: Provable, solver: Solver) -> None:
        self.auction, self.domain, self.solver = auction, auction.domain, solver
        self.paths: list[Path] = []
        #: Any one of these rules out a proof. A lie can still be found, since it is replayed.
        self.doubts: list[str] = []
        #: How many gains Z3 has found that the real code did not show.
        self._unconfirmed = 0
        self._is_approximate = False
        self._tested_ends: Ends = frozenset()
        self._watched = Watch(set(), {})
        self._state: dict[str, bytes] = {}

    def finding(self, most_paths: int) -> Finding:
        self._warm_up()
        self.list_paths(most_paths)
        witness = self._search()
        if witness is None and not self.doubts:
            witness = self._test_on_real_code()
        self._check_state()
        if witness is not None:
            return Finding("refuted", len(self.paths), witness=witness)
        if self.doubts:
            raise Undecided(self.doubts[0])
        if self._unconfirmed:
            raise Undecided(
                "in exact arithmetic a lie pays or a bidder makes a loss, but the real code did "
                "not show it. It may rest on rounding, or on the choice among equal assignments"
            )
        amounts = (x for path in self.paths for award in path.awards for x in award.amounts)
        return Finding(
            verdict="proved",
            paths=len(self.paths),
            is_approximate=self._is_approximate,
            has_winner=any(amount.numerator.terms for amount in amounts),
            uses_built_in=self.auction.uses_built_in,
        )

    def _search(self) -> Witness | None:
        """The first that has round numbers, or else the first."""
        witnesses: list[Witness] = []
        for question in questions(self.domain, self.paths, self.auction.has_myersons):
            try:
                witness = self._answer(question)
            except LimitReached:
                if not witnesses:
                    raise
                break
            if witness is not None and witness.is_round:
                return witness
            witnesses += [] if witness is None else [witness]
            if len(witnesses) + self._unconfirmed == _MOST_TRIES:
                break
        return witnesses[0] if witnesses else None

    def _answer(self, question: Question) -> Witness | None:
        gains = Condition(question.gain.numerator)
        if self.solver.point([gains], *question.choices) is None:
            return None
        point = self.solver.point(
            [gains, *question.beyond_rounding(self.domain)], *question.choices
        )
        if point is None:
            self._is_approximate = True
            return None
        witness = witness_for(self.auction, self.solver, question, point)
        self._unconfirmed += witness is None
        return witness

    def list_paths(self, most_paths: int) -> None:
        followed: set[Ends] = set()
        while (ends := next(self._ends_but(followed), None)) is not None:
            followed.add(ends)
            for tracer in tracers(self.solver, most_paths, len(self.paths)):
                try:
                    self.paths.append(self._follow(tracer, ends))
                except LimitReached:
                    raise
                except Undecided as failure:
                    self.doubts.append(str(failure))
                    if len(self.doubts) == _MOST_LOST_PATHS:
                        return
                self._tested_ends |= tracer.tested_ends

    def _ends_but(self, followed: set[Ends]) -> Iterator[Ends]:
        """The other ways to fix some bids at ends that the code tests for. Fixing none is first."""
        both = (self.domain.lowest_bid, self.domain.highest_bid)
        choices = [
            [None, *((name, end) for end in both if (name, end) in self._tested_ends)]
            for name in self.domain.all_bids
        ]
        every = (frozenset(filter(None, chosen)) for chosen in product(*choices))
        return (ends for ends in every if ends not in followed)

    def _follow(self, tracer: Tracer, ends: Ends) -> Path:
        running.append(tracer)
        try:
            with self._watching(with_stand_ins=True) as steps:
                amount, payment = self.auction.traced(
                    lambda name: Symbol(Quotient(value_of(name, ends)))
                )
            awards = self._awards(amount, payment)
        except PLUGIN_FAULTS as error:
            if tracer.failure is None:
                tracer.failure = Undecided(self._fault_at(with_ends(tracer.point, ends), error))
        finally:
            running.pop()
        tracer.check_finished()
        point = with_ends(tracer.point, ends)
        return Path(tracer.conditions, tracer.signs, awards, point, steps, ends)

    def _fault_at(self, point: dict[str, Any], error: BaseException) -> str:
        """The real code's own error is the better message, if it has one there."""
        on_symbols = f"on symbols, {blame(self.auction.name, error)}"
        try:
            self._clear_at(point)
        except InputError as real:
            return str(real)
        return on_symbols

    def _awards(self, amount: Any, payment: Any) -> list[Award]:
        bidders = len(self.domain.bids)
        amounts = entries_of(amount).reshape(bidders, len(self.domain.bids[0]))
        payments = entries_of(Array(entries_of(payment).reshape(bidders, -1)).sum(axis=1))
        if not (np.isfinite(Array(amounts)).all() and np.isfinite(Array(payments)).all()):
            raise ValueError("an amount or a payment is not finite")
        rows = zip(amounts, payments, strict=True)
        return [Award(tuple(map(exact, row)), exact(paid)) for row, paid in rows]

    @contextmanager
    def _watching(self, with_stand_ins: bool) -> Iterator[set[Step]]:
        if self.auction.users_code is None:
            yield set()
            return
        try:
            with watching(with_stand_ins) as watch:
                yield watch.steps
        finally:
            self._watched.modules.update(watch.modules)
            use = watch.outside_use(watch.steps - self._watched.steps)
            self._watched.steps.update(watch.steps)
            if use is not None:
                raise LimitReached(f"the code uses {use}, so it may depend on more than the bids")

    def _clear_at(self, point: dict[str, Any]) -> None:
        self.auction.real_payoffs(as_floats(point))

    def _warm_up(self) -> None:
        """Call it for real. The first call may make imports and fill caches, but no later one."""
        for call in range(3):
            with self._watching(False) if call else nullcontext(), suppress(InputError):
                self._clear_at(self.domain.completed({}))
            if call:
                self._check_state()

    def _check_state(self) -> None:
        if self.auction.users_code is None:
            return
        if next_global_numbers() != first_global_numbers(0):
            raise LimitReached("the code draws from the global `random` or `np.random`")
        seed_globals(0)
        for name, state in state_of(self.auction.users_code, self._watched).items():
            if self._state.setdefault(name, state) != state:
                raise LimitReached(f"a call changes {name}, so the next call may act otherwise")

    def _test_on_real_code(self) -> Witness | None:
        """Replay every path, and then try some ties."""
        rng = np.random.default_rng(0)
        self._check_state()  # of the code that only some path has reached
        try:
            for path in self.paths:
                replay(self.auction, path, self.paths, rng)
            with self._watching(with_stand_ins=False):
                return witness_at_ties(self.auction, self.paths)
        except InputError as error:
            raise Undecided(str(error)) from error
