"""The interface of a mechanism, and "what if" questions answered by clearing again."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Any, NamedTuple, Self, overload

import numpy as np

from mechanisms.interface.resolution import IllConditionedLink, ill_conditioned
from mechanisms.interface.shapes import Clears, ClearsAtRandom
from mechanisms.interface.surplus import Consequences, Surplus, change_in_surplus
from mechanisms.interface.validity import valid_outcome
from mechanisms.markets.market import SCENARIOS, Market, Outcome
from mechanisms.support.arrays import Bools, Floats, first_outside, read_only
from mechanisms.support.auction import Auction, Stream, Words
from mechanisms.support.compiling import compiled
from mechanisms.support.errors import PLUGIN_FAULTS, MarketError, NotDefined, blame
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.signatures import has_parameter
from mechanisms.support.tolerances import PAYMENT_ERROR, TOTAL_ERROR


class RelayPayoffs(NamedTuple):
    """The public form of Payoffs, which programs unpack into these three."""

    payment: Floats
    energy_w: Floats
    won: Bools

    def utility(self, valuations: Floats | float) -> Floats:
        return self.payment - valuations * self.energy_w


def check_defined(name: str, scenarios: tuple[str, ...], scenario: str) -> None:
    if scenario not in scenarios:
        raise NotDefined(
            f"{name} is not defined for {scenario}, only for {' and '.join(scenarios)}"
        )


def stream_for(method: Callable[..., Any]) -> Stream | None:
    """A first draw, if a user's method asks for a generator."""
    if isinstance(method, MethodType) and isinstance(method.__func__, FunctionType):
        takes_rng = _takes_rng(method.__func__)
    else:
        takes_rng = has_parameter(method, "rng")
    return partial(np.random.default_rng, 0) if takes_rng else None


@lru_cache(maxsize=64)  # reading a signature takes as long as clearing a small market
def _takes_rng(function: FunctionType) -> bool:
    return has_parameter(function, "rng")


class Mechanism(ABC):  # noqa: B024 (ruff does not look for `clear` under the `if`)
    """An auction. A subclass needs only `clear`."""

    #: The scenarios in which it is defined.
    scenarios: tuple[str, ...] = SCENARIOS

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # An inherited shortcut describes the parent's `clear`, not a new one.
        super().__init_subclass__(**kwargs)
        owner = next(base for base in cls.__mro__ if {"clear", "what_if"} & vars(base).keys())
        if "what_if" not in vars(owner):
            cls.what_if = Mechanism.what_if  # type: ignore[method-assign]

    if TYPE_CHECKING:  # a subclass may take `rng`, or not: see shapes.py

        @overload
        @abstractmethod
        def clear(self: Clears, market: Market, bids: Floats) -> Outcome: ...
        @overload
        @abstractmethod
        def clear(self: ClearsAtRandom, market: Market, bids: Floats, rng: Any) -> Outcome: ...
        @overload
        @abstractmethod
        def clear(self, market: Market, bids: Floats, *args: Any, **kwargs: Any) -> Outcome: ...

    else:

        @abstractmethod
        def clear(self, market: Market, bids: Floats) -> Outcome:
            """Choose who serves whom, at what power and price.

            A parameter named `rng` makes it randomised, and gets a NumPy generator.
            """

    def what_if(self, market: Market, bids: Floats) -> "WhatIf":
        """The auction at these bids, ready to say what one relay would get at another."""
        return WhatIf(self, market, market.check_bids(bids), stream_for(self.clear))


class WhatIf(Auction):
    """A mechanism on a market. It answers "what if relay i had bid b?" by clearing again."""

    words = Words(
        bidder="relay",
        amount="energy",
        more="more energy",
        job="job",
        units="W",
        a_unit="a watt",
        with_rng="clear(self, market, bids, rng)",
    )

    def __init__(
        self, mechanism: Mechanism, market: Market, bids: Floats, stream: Stream | None = None
    ) -> None:
        super().__init__(bids, 0.0, float(market.max_bid), stream)
        self.mechanism, self.market = mechanism, market
        self.name = f"mechanism {type(mechanism).__name__}"

    @cached_property
    def outcome(self) -> Outcome:
        """The outcome at the bids as they stand."""
        rng = {} if self.stream is None else {"rng": self.stream()}
        try:
            return valid_outcome(self.market, self.call(**rng))
        except PLUGIN_FAULTS as error:
            raise blame(self.name, error, self.bids.tolist()) from error

    def call(self, **rng: Any) -> object:
        return self.mechanism.clear(self.market, self.bids.copy(), **rng)

    @property
    def allocation(self) -> Outcome:
        """The outcome, perhaps without the payments where those take long."""
        return self.outcome

    @cached_property
    def baseline(self) -> Payoffs:
        """What each relay gets in that outcome."""
        market, outcome = self.market, self.outcome
        revenue = 0.0
        if market.scenario == "bs-utility":
            rate, _ = market.service(outcome)
            revenue = float(market.revenue_per_mbps * rate.sum())
        won, payment = outcome.destination >= 0, outcome.payment.copy()
        spent_w = outcome.power_w + market.processing_power_w
        energy_w, error_bound = _energy_and_error(won, spent_w, payment, self.bids, revenue)
        return Payoffs(payment, energy_w, won, error_bound)

    @cached_property
    def surplus(self) -> Surplus:
        rate, cost = self.market.service(self.outcome)
        worth = self.market.revenue_per_mbps * rate - cost
        return Surplus(worth, self.baseline.payment, self.baseline.error_bound)

    def payoffs(self, relays: Any, bids: Any) -> RelayPayoffs:
        """What `relays[n]` would get for `bids[n]`. The two broadcast together, to any shape."""
        relays = np.atleast_1d(relays)
        if not relays.size:  # NumPy takes an empty list to hold floats
            relays = relays.astype(np.intp)
        relays = np.arange(self.market.relays)[relays]
        bids = np.asarray(bids, dtype=float)
        shape, max_bid = np.broadcast(relays, bids).shape, float(self.market.max_bid)
        relays, bids = np.full(shape, relays).ravel(), np.full(shape, bids).ravel()
        if first_outside(bids, max_bid, False) >= 0:
            raise MarketError(f"a what-if bid must be from 0 to max_bid, {max_bid:g}")
        payoffs = self.payoffs_at(relays, bids)
        return RelayPayoffs(
            payment=payoffs.payment.reshape(shape),
            energy_w=payoffs.amount.reshape(shape),
            won=payoffs.won.reshape(shape),
        )

    def consequences(self, bids: Floats) -> Consequences:
        """What follows from each relay, alone, moving to its entry of `bids`."""
        everyone = np.arange(len(bids))
        payoffs, bs_change = self.baseline.take(everyone), np.zeros(len(bids))
        for relay in np.flatnonzero(self.matters(everyone, bids)).tolist():
            after = self._after_move(relay, bids[relay])
            payoffs.put(relay, after.baseline.take(relay))
            bs_change[relay] = change_in_surplus(self.surplus, after.surplus)
        return Consequences(payoffs, bs_change)

    def _after_move(self, relay: int, bid: float) -> "WhatIf":
        return self.if_bid(relay, bid)

    def ill_conditioned(self, relay: int, error_bound: float) -> IllConditionedLink:
        market, outcome = self.market, self.outcome
        energy_w = np.full(market.linked.shape, np.nan)
        if market.links is not None:
            energy_w = market.link_energy_w.copy()
        (winners,) = self.baseline.won.nonzero()
        energy_w[winners, outcome.destination[winners]] = self.baseline.amount[winners]
        total = float(self.bids @ self.baseline.amount)
        is_from_total = error_bound < 10 * TOTAL_ERROR * total
        size = total if is_from_total else error_bound / PAYMENT_ERROR / 2
        money = self.bids[:, None] * energy_w
        return ill_conditioned(market, relay, error_bound, size, money, outcome.destination)

    def at(self, bids: Floats) -> Self:
        return type(self)(self.mechanism, self.market, read_only(bids), self.stream)

    def drawn(self, stream: Stream) -> "WhatIf":
        """The same auction under another draw, if it is randomised."""
        if self.stream is None:
            return self
        return type(self)(self.mechanism, self.market, self.bids, stream)


@compiled
def _energy_and_error(
    won: Bools, spent_w: Floats, payment: Floats, bids: Floats, revenue: float
) -> tuple[Floats, Floats]:
    """Each relay's energy, and the rounding in its payment, which may be a difference of totals."""
    energy_w, error_bound, cost = np.zeros(len(won)), np.empty(len(won)), 0.0
    for i in range(len(won)):
        if won[i]:
            energy_w[i] = spent_w[i]
            cost += bids[i] * spent_w[i]
    for i in range(len(won)):
        error_bound[i] = PAYMENT_ERROR * abs(payment[i]) + TOTAL_ERROR * (cost + revenue)
    return energy_w, error_bound
