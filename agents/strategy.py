"""The interface of a bidding strategy, and what it gets to see."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.support.arrays import Floats
from mechanisms.support.errors import SettingError, brief

_Holder = TypeVar("_Holder")


class _Fact:
    """A field that is set once. Given a function, it calls that when it is first read.

    One that is left out is None.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._slot = name, f"_{name}"

    def __get__(self, holder: Any, owner: type) -> Any:
        if holder is None:
            return None
        stored = vars(holder)
        if callable(stored[self._slot]):
            stored[self._slot] = stored[self._slot]()
        return stored[self._slot]

    def __set__(self, holder: Any, value: Any) -> None:
        stored = holder.__dict__
        if self._slot in stored:
            raise AttributeError(f"{self._name} cannot be changed")
        stored[self._slot] = None if value is self else value


def assembled(kind: type[_Holder], stored: dict[str, Any]) -> _Holder:
    """The quick way to build one of the classes below. A `_Fact` goes under `_name`."""
    holder = object.__new__(kind)
    holder.__dict__ = stored
    return holder


@dataclass(kw_only=True)
class Observation:
    """What a relay knows when it bids. `rng` is its own random stream; rounds count from 0."""

    valuation: float
    battery: float
    max_bid: float
    round: int
    rng: np.random.Generator
    #: How many there are. Relays count itself, and rivals whose battery is too low to bid.
    relays: Any = field(default=_Fact(), compare=False, repr=False)
    destinations: Any = field(default=_Fact(), compare=False, repr=False)
    #: Of its own link to each destination, or NaN. In bs-utility they are those at P_max.
    energy_w: Any = field(default=_Fact(), compare=False, repr=False)
    rate_mbps: Any = field(default=_Fact(), compare=False, repr=False)
    #: How many rounds the game has, or None if its end is not known.
    rounds: int | None = field(default=None, compare=False, repr=False)
    #: What its full battery holds, in watts x rounds, or None if winning does not drain it.
    capacity_w_rounds: float | None = field(default=None, compare=False, repr=False)
    #: A function: the valuation that it would have at any battery above 0.
    valuation_at: Callable[[float], float] | None = field(default=None, compare=False, repr=False)


@dataclass(kw_only=True)
class Feedback:
    """What a relay learns after a round.

    `what_if(bids)` gives the utility that each of these bids would have earned against the same
    rival bids. It is computed only when called.
    """

    valuation: float
    battery: float
    bid: float
    won: bool
    payment: float
    energy_w: float
    utility: float
    next_battery: float
    what_if: Callable[[ArrayLike], Floats]
    #: The one that it served, or −1.
    destination: Any = field(default=_Fact(), compare=False, repr=False)
    #: The payment for a watt at each destination, or NaN where no energy was spent.
    prices: Any = field(default=_Fact(), compare=False, repr=False)


class Strategy(ABC):
    """How a relay bids. A subclass needs only `bid`. Every relay gets its own copy."""

    @abstractmethod
    def bid(self, seen: Observation) -> float:
        """The price asked for one watt. Above max_bid it is clipped."""

    def learn(self, feedback: Feedback) -> None:  # noqa: B027
        """Take in the result of the last bid."""

    def freeze(self) -> None:  # noqa: B027
        """Training is over and `learn` will not be called again: stop exploring."""


def learns(strategy: Strategy) -> bool:
    return type(strategy).learn is not Strategy.learn


def check_parameter(name: str, value: object, low: float, high: float = 1e30) -> float:
    """A built-in strategy's parameter, if it is a number in its range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        span = f"from {low:g} to {high:g}" if high < 1e30 else f"of at least {low:g}"
        raise SettingError(f"{name} must be a number {span}, not {brief(value)}")
    return value.item() if isinstance(value, np.generic) else cast(float, value)
