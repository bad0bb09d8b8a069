"""What bidders get, and whether one payoff is surely better than another."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mechanisms.support.arrays import Bools, Floats
from mechanisms.support.compiling import compiled
from mechanisms.support.tolerances import COST_ERROR


class Payoffs(NamedTuple):
    """The payment and the amount for each (bidder, bid) that was asked about."""

    payment: Floats
    #: What the bidder supplies. For a relay it is its energy, in watts.
    amount: Floats
    won: Bools
    #: How far rounding can have moved the payment.
    error_bound: Floats

    @classmethod
    def of_losers(cls, count: int) -> "Payoffs":
        return cls(
            payment=np.zeros(count),
            amount=np.zeros(count),
            won=np.zeros(count, dtype=bool),
            error_bound=np.zeros(count),
        )

    def take(self, where: Any) -> "Payoffs":
        return Payoffs._make([column[where] for column in self])

    def put(self, where: Any, payoffs: Iterable[Any]) -> None:
        for column, values in zip(self, payoffs, strict=True):
            column[where] = values

    def utility(self, valuations: Floats | float) -> Floats:
        return self.payment - valuations * self.amount

    def tolerance(self, valuations: Floats | float) -> Floats:
        """How far rounding could move each utility. It scales with the unit of money."""
        return self.error_bound + COST_ERROR * np.abs(valuations * self.amount)


@compiled
def sure_change(
    after: Payoffs, n: int, before: Payoffs, m: int, valuation: float
) -> tuple[float, float]:
    """The utility of entry n of `after` less that of entry m of `before`, and their tolerances.

    The change is 0 unless it is above the tolerances. Every test of a gain comes down to this one.
    """
    cost, cost_before = valuation * after.amount[n], valuation * before.amount[m]
    change = (after.payment[n] - cost) - (before.payment[m] - cost_before)
    noise = after.error_bound[n] + before.error_bound[m]
    noise += COST_ERROR * (abs(cost) + abs(cost_before))
    return change if abs(change) > noise else 0.0, noise
