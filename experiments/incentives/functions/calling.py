"""Calling a user's auction on one instance, as often as the audit needs."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.incentives.functions.claims import Breach, Claim
from experiments.incentives.functions.isolation import (
    Trace,
    first_global_numbers,
    isolated,
    next_global_numbers,
    seed_globals,
    traced,
)
from experiments.incentives.functions.outcomes import Outcome, as_outcome, not_finite
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import PLUGIN_FAULTS, InputError, InvalidOutcome, blame
from mechanisms.support.signatures import has_parameter


class Caller:
    """Each call gets its own bids, instance and random numbers, and its outcome is checked.

    Draw n of a randomised auction has the seed `first_seed + n`, whatever the bids.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        new_instance: Callable[[], Any],
        first_seed: int,
        claims: Sequence[Claim] = (),
    ) -> None:
        self.function, self._new_instance, self._claims = function, new_instance, claims
        self.name, self.first_seed = name, first_seed
        self.takes_rng = has_parameter(function, "rng")
        #: Whether a call has used the global generators, and whether their seed then mattered.
        self.uses_globals = self._needs_our_seed = False
        #: By the name of the claim, the first that was seen.
        self.breaches: dict[str, Breach] = {}
        self.largest_amount = 0.0

    @property
    def is_randomised(self) -> bool:
        """As far as the calls so far have shown."""
        return self.takes_rng or self._needs_our_seed

    def outcomes(self, profiles: Floats, draw: int) -> Outcome:
        """The outcomes of several profiles of bids, stacked along a first axis as those are."""
        seed = self.first_seed + draw
        with isolated(seed):
            found = None if self.uses_globals else self._unless_globals_are_used(profiles, seed)
            if found is None:
                found = self._called(profiles, seed, seeds_each_call=True)
            self._check_claims(profiles, found, draw)
        self.largest_amount = max(self.largest_amount, np.abs(found.amount).max(initial=0))
        return found

    def breaks(self, name: str, bids: Floats, draw: int) -> bool:
        """Whether the claim of this name is false at these bids."""
        (claim,) = (claim for claim in self._claims if claim.name == name)
        (amount,), (payment,) = self.outcomes(bids[None], draw)
        with isolated(self.first_seed + draw):
            return not claim.holds(bids, self._new_instance(), Outcome(amount, payment))

    def trace(self, bids: Floats, draw: int) -> Trace:
        with isolated(self.first_seed + draw):
            return traced(partial(self._call, bids, self.first_seed + draw))

    def _unless_globals_are_used(self, profiles: Floats, seed: int) -> Outcome | None:
        """Seeding takes as long as a small auction, so first the calls share one seeding."""
        try:
            found = self._called(profiles, seed, seeds_each_call=False)
        except InputError:
            if next_global_numbers() == first_global_numbers(seed):
                raise
        else:
            if next_global_numbers() == first_global_numbers(seed):
                return found
        self.uses_globals = True
        self._needs_our_seed = not self._sets_its_own_seed(profiles[0], seed)
        return None

    def _sets_its_own_seed(self, bids: Floats, seed: int) -> bool:
        """If so, two of our seeds end in the same outcome and the same state."""
        endings = []
        for other in (seed, seed + 1):
            found = self._called(bids[None], other, seeds_each_call=True)
            drawn = zip(next_global_numbers(), first_global_numbers(other), strict=True)
            used = [number if number != first else None for number, first in drawn]
            endings.append((found.amount.tolist(), found.payment.tolist(), used))
        return endings[0] == endings[1] and used != [None, None]

    def _called(self, profiles: Floats, seed: int, seeds_each_call: bool) -> Outcome:
        found = Outcome(np.empty(profiles.shape), np.empty(profiles.shape[:2]))
        for n, bids in enumerate(profiles):
            if seeds_each_call:
                seed_globals(seed)
            try:
                found.amount[n], found.payment[n] = as_outcome(self._call(bids, seed), bids.shape)
            except InvalidOutcome as error:
                raise self._invalid(error, bids, seed) from None
        if not (np.isfinite(found.amount).all() and np.isfinite(found.payment).all()):
            for bids, amount, payment in zip(profiles, *found, strict=True):
                if not (np.isfinite(amount).all() and np.isfinite(payment).all()):
                    raise self._invalid(not_finite(Outcome(amount, payment)), bids, seed)
        return found

    def _call(self, bids: Floats, seed: int) -> object:
        instance = self._new_instance()
        try:
            if self.takes_rng:
                return self.function(bids.copy(), instance, rng=np.random.default_rng(seed))
            return self.function(bids.copy(), instance)
        except PLUGIN_FAULTS as error:
            raise blame(self.name, error, bids.tolist()) from error

    def _invalid(self, error: InvalidOutcome, bids: Floats, seed: int) -> InputError:
        """No traceback leads to a `return`, so the call is made again to see which it was."""
        line = self.trace(bids, seed - self.first_seed).returned_from
        where = "" if line is None else f"{Path(line.file).name}, line {line.number}"
        return blame(self.name, error, bids.tolist(), where)

    def _check_claims(self, profiles: Floats, found: Outcome, draw: int) -> None:
        for claim in self._claims:
            for bids, amount, payment in zip(profiles, *found, strict=True):
                if claim.name in self.breaches:
                    break
                if not claim.holds(bids, self._new_instance(), Outcome(amount, payment)):
                    self.breaches[claim.name] = Breach(bids.tolist(), draw)
