"""The answers to "what if?": what a relay would get, and what the base station would."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mechanisms.support.arrays import Bools, Floats
from mechanisms.support.compiling import compiled


class RelayPayoffs(NamedTuple):
    """What a relay is paid and what it spends, one entry a question."""

    payment: Floats
    energy_w: Floats
    won: Bools

    def utility(self, valuations: Floats | float) -> Floats:
        return self.payment - valuations * self.energy_w


class Payoffs(NamedTuple):
    """RelayPayoffs, with how far rounding can have moved each payment."""

    payment: Floats
    energy_w: Floats
    won: Bools
    error_bound: Floats

    @classmethod
    def of_losers(cls, count: int) -> "Payoffs":
        return cls(
            payment=np.zeros(count),
            energy_w=np.zeros(count),
            won=np.zeros(count, dtype=bool),
            error_bound=np.zeros(count),
        )

    def take(self, where: Any) -> "Payoffs":
        return Payoffs._make([column[where] for column in self])

    def put(self, where: Any, quotes: Iterable[Any]) -> None:
        for column, values in zip(self, quotes, strict=True):
            column[where] = values

    def utility(self, valuations: Floats | float) -> Floats:
        return self.payment - valuations * self.energy_w


class Surplus(NamedTuple):
    """The base station's account with each relay: a·Γ − C, the payment, and its rounding."""

    worth: Floats
    payment: Floats
    error_bound: Floats


class Consequences(NamedTuple):
    """An entry a relay: what follows when it alone moves to some bid."""

    quotes: Payoffs
    #: In BS utility, against the bids as they stand.
    bs_change: Floats


@compiled
def change_in_surplus(before: Surplus, after: Surplus) -> float:
    """The change in BS utility, or 0 where rounding could explain it.

    It is summed relay by relay, so that a huge payment which stays as it was costs no precision.
    """
    change = error_bound = 0.0
    for i in range(len(before.worth)):
        if after.worth[i] != before.worth[i]:
            change += after.worth[i] - before.worth[i]
            error_bound += 1e-14 * (abs(after.worth[i]) + abs(before.worth[i]))
        repaid, error_bound = (
            after.payment[i] - before.payment[i],
            after.error_bound[i] + before.error_bound[i],
        )
        if abs(repaid) > error_bound:
            change -= repaid
            error_bound += error_bound
    return change if abs(change) > error_bound else 0.0
