"""What a proof needs of an auction, and what it finds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from experiments.incentives.proof.conditions import Condition, Domain, Ends, Signs
from experiments.incentives.proof.polynomials import Point, Polynomial, Quotient
from experiments.incentives.proof.symbols import Symbol
from experiments.incentives.proof.watching import Step
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs


def as_floats(point: Point) -> dict[str, float]:
    return {name: float(value) for name, value in point.items()}


class Provable(ABC):
    """An auction on one market, or on all the markets that its domain's variables describe."""

    domain: Domain
    #: For messages, as in "mechanism Greedy".
    name: str
    #: The user's object, which no call may change. None if all the code is ours.
    users_code: object
    #: If so, only its amounts are traced. They must never rise with the bid.
    has_myersons: bool
    #: Set once a plain definition has been traced in place of compiled code.
    uses_built_in = False

    @abstractmethod
    def traced(self, symbol: Callable[[str], Symbol]) -> tuple[Any, Any]:
        """Run its code on the symbols of these names, and return the amounts and the payments."""

    @abstractmethod
    def real(self, point: Mapping[str, float]) -> Auction:
        """The untouched auction, at these values of the variables."""

    def real_payoffs(self, point: Mapping[str, float]) -> Payoffs:
        """Of the code that is traced, so without Myerson's payments where relaybid adds them."""
        real = self.real(point)
        return (real.allocation_rule or real).baseline

    def bids_at(self, point: Mapping[str, float]) -> Floats:
        return np.array([point[name] for name in self.domain.all_bids])


class Award(NamedTuple):
    """What one bidder gets: an amount for each of its bids, and a payment."""

    amounts: tuple[Quotient, ...]
    payment: Quotient


class Path(NamedTuple):
    conditions: list[Condition]
    #: All that it compared, whether or not that forked.
    signs: dict[Polynomial, Signs]
    awards: list[Award]
    #: One at which the conditions hold.
    point: dict[str, Fraction]
    #: The instructions of the user's code that it ran.
    steps: set[Step]
    ends: Ends


class Witness(NamedTuple):
    """`point` holds the true valuations. Without a `lie`, the bidder makes a loss there."""

    point: dict[str, float]
    bidder: int
    lie: list[float] | None
    #: As the real code gave it. For a loss, what staying away would save.
    gain: float

    @property
    def is_round(self) -> bool:
        numbers = [*self.point.values(), *(self.lie or [])]
        return all(number == round(number, 3) for number in numbers)
