"""The interface of a mechanism, and "what if" questions answered by clearing again."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from mechanisms.interface.payoffs import (
    Consequences,
    Payoffs,
    RelayPayoffs,
    Surplus,
    change_in_surplus,
)
from mechanisms.interface.resolution import IllConditionedLink, ill_conditioned
from mechanisms.interface.validity import valid_outcome
from mechanisms.markets.market import SCENARIOS, Market, Outcome
from mechanisms.support.arrays import Bools, Floats, Ints, first_outside, read_only
from mechanisms.support.errors import (
    PLUGIN_FAULTS,
    MarketError,
    NotDefined,
    PluginError,
    blame,
)

# How a user's mechanism computes is not known. Its payments are trusted to this share of
# themselves, and to this share of the total weight, as a difference of two totals would be.
OWN_ROUNDING = 1e-9
TOTAL_ROUNDING = 1e-12
_MOST_LISTED = 100  # bids in a message

#: One draw of a randomised mechanism: each call gives a new generator, in the same state.
Stream = Callable[[], np.random.Generator]


def check_defined(name: str, scenarios: tuple[str, ...], scenario: str) -> None:
    if scenario not in scenarios:
        raise NotDefined(
            f"{name} is not defined for {scenario}, only for {' and '.join(scenarios)}"
        )


def stream_for(method: Callable[..., Any]) -> Stream | None:
    """A first draw, if a user's method asks for a generator."""
    if "rng" in inspect.signature(method).parameters:
        return partial(np.random.default_rng, 0)
    return None


def _listed(bids: Floats) -> str:
    """With all their digits, since a fault often needs one exact bid."""
    more = f", and {len(bids) - _MOST_LISTED:,} more" if len(bids) > _MOST_LISTED else ""
    return f"bids {bids[:_MOST_LISTED].tolist()}{more}"


class Mechanism(ABC):
    """An auction. A subclass needs only `clear`."""

    #: The scenarios in which it is defined.
    scenarios: tuple[str, ...] = SCENARIOS

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # An inherited shortcut describes the parent's `clear`, not a new one.
        super().__init_subclass__(**kwargs)
        owner = next(base for base in cls.__mro__ if {"clear", "what_if"} & vars(base).keys())
        if "what_if" not in vars(owner):
            cls.what_if = Mechanism.what_if  # type: ignore[method-assign]

    @abstractmethod
    def clear(self, market: Market, bids: Floats) -> Outcome:
        """Choose who serves whom, at what power and price.

        A parameter named `rng` makes it randomised, and gets a NumPy generator.
        """

    def what_if(self, market: Market, bids: Floats) -> "WhatIf":
        """The auction at these bids, ready to say what one relay would get at another."""
        return WhatIf(self, market, market.check_bids(bids), stream_for(self.clear))


class WhatIf:
    """Answers "what if relay i had bid b, and the others as they did?" by clearing again.

    Only `payoffs` checks its arguments. The rest take flat arrays of valid relays and bids.
    A randomised mechanism has a `stream`, which is the same whatever the bids.
    """

    def __init__(
        self, mechanism: Mechanism, market: Market, bids: Floats, stream: Stream | None = None
    ) -> None:
        self.mechanism, self.market, self.bids, self.stream = mechanism, market, bids, stream

    @cached_property
    def outcome(self) -> Outcome:
        """The outcome at the bids as they stand."""
        rng = {} if self.stream is None else {"rng": self.stream()}
        try:
            return valid_outcome(self.market, self.call(**rng))
        except PLUGIN_FAULTS as error:
            failure = blame(f"mechanism {type(self.mechanism).__name__}", error, _listed(self.bids))
            if isinstance(failure, PluginError):
                failure.bids = self.bids.tolist()
            raise failure from error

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
        energy_w = market.energy_w(outcome)
        total = self.bids @ energy_w
        if market.scenario == "bs-utility":
            rate, _ = market.service(outcome)
            total += market.revenue_per_mbps * rate.sum()
        error_bound = OWN_ROUNDING * np.abs(outcome.payment) + TOTAL_ROUNDING * total
        return Payoffs(outcome.payment.copy(), energy_w, outcome.destination >= 0, error_bound)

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
        quotes = self.quotes(relays, bids)
        return RelayPayoffs(
            payment=quotes.payment.reshape(shape),
            energy_w=quotes.energy_w.reshape(shape),
            won=quotes.won.reshape(shape),
        )

    def quotes(self, relays: Ints, bids: Floats) -> Payoffs:
        quotes = Payoffs.of_losers(len(relays))
        for n, (relay, bid) in enumerate(zip(relays.tolist(), bids.tolist(), strict=True)):
            quotes.put(n, self.if_bid(relay, bid).baseline.take(relay))
        return quotes

    def payoff_table(self, relays: Ints, bids: Floats) -> Payoffs:
        """For a table of bids, with a row for each of `relays`."""
        quotes = self.quotes(relays.repeat(bids.shape[1]), bids.flatten())
        return Payoffs._make([column.reshape(bids.shape) for column in quotes])

    def consequences(self, bids: Floats) -> Consequences:
        """What follows from each relay, alone, moving to its entry of `bids`."""
        everyone = np.arange(len(bids))
        quotes, bs_change = self.baseline.take(everyone), np.zeros(len(bids))
        for relay in np.flatnonzero(self.matters(everyone, bids)).tolist():
            after = self.if_bid(relay, bids[relay])
            quotes.put(relay, after.baseline.take(relay))
            bs_change[relay] = change_in_surplus(self.surplus, after.surplus)
        return Consequences(quotes, bs_change)

    def matters(self, relays: Ints, bids: Floats) -> Bools:
        """False where it is sure that such a bid would change nothing for anybody."""
        return bids != self.bids[relays]

    def unresolved(self, relay: int, error_bound: float) -> IllConditionedLink:
        """The refusal for a relay whose utility is lost in so much rounding."""
        market, outcome = self.market, self.outcome
        energy_w = np.full(market.linked.shape, np.nan)
        if market.links is not None:
            energy_w = market.link_energy_w.copy()
        (winners,) = self.baseline.won.nonzero()
        energy_w[winners, outcome.destination[winners]] = self.baseline.energy_w[winners]
        total = float(self.bids @ self.baseline.energy_w)
        size = (
            total if error_bound < 10 * TOTAL_ROUNDING * total else error_bound / OWN_ROUNDING / 2
        )
        money = self.bids[:, None] * energy_w
        return ill_conditioned(market, relay, error_bound, size, money, outcome.destination)

    def if_bid(self, relay: int, bid: float) -> "WhatIf":
        """The whole auction if one relay had bid otherwise."""
        if bid == self.bids[relay]:
            return self
        bids = self.bids.copy()
        bids[relay] = bid
        return self.at(bids)

    def at(self, bids: Floats) -> "WhatIf":
        """The same auction at other bids, in an array that nobody will change."""
        return type(self)(self.mechanism, self.market, read_only(bids), self.stream)

    def drawn(self, stream: Stream) -> "WhatIf":
        """The same auction under another draw, if it is randomised."""
        if self.stream is None:
            return self
        return type(self)(self.mechanism, self.market, self.bids, stream)
