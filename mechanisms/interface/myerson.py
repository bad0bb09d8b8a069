"""Relay mechanisms with Myerson's payments, which need fixed powers."""

from abc import abstractmethod
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np

from mechanisms.interface.mechanism import Mechanism, WhatIf, check_defined, stream_for
from mechanisms.interface.shapes import Allocates, AllocatesAtRandom
from mechanisms.markets.market import FIXED_POWER_SCENARIOS, Market, Outcome
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.auction import Stream
from mechanisms.support.myerson import WithMyerson
from mechanisms.support.payoffs import Payoffs


class Allocator(Mechanism):
    """A mechanism that needs only `allocate`. Its payments are Myerson's."""

    scenarios: tuple[str, ...] = FIXED_POWER_SCENARIOS

    if TYPE_CHECKING:  # a subclass may take `rng`, or not: see shapes.py

        @overload
        @abstractmethod
        def allocate(self: Allocates, market: Market, bids: Floats) -> Any: ...
        @overload
        @abstractmethod
        def allocate(self: AllocatesAtRandom, market: Market, bids: Floats, rng: Any) -> Any: ...
        @overload
        @abstractmethod
        def allocate(self, market: Market, bids: Floats, *args: Any, **kwargs: Any) -> Any: ...

        def clear(self, market: Market, bids: Floats, *args: Any, **kwargs: Any) -> Outcome: ...

    else:

        @abstractmethod
        def allocate(self, market: Market, bids: Floats) -> Any:
            """Each relay's destination, or −1. A parameter named `rng` makes it randomised."""

        def clear(self, market: Market, bids: Floats, rng: Any = None) -> Outcome:
            return _outcome_under(Allocator.what_if(self, market, bids), rng)

    def what_if(self, market: Market, bids: Floats) -> WhatIf:
        check_defined(type(self).__name__, FIXED_POWER_SCENARIOS, market.scenario)
        bids = market.check_bids(bids)
        return Repriced(self, _Unpaid(self, market, bids, stream_for(self.allocate)))


class Myerson(Mechanism):
    """Another mechanism's allocation, with Myerson's payments."""

    def __init__(self, base: Mechanism) -> None:
        self.base = base
        self.scenarios = tuple(s for s in FIXED_POWER_SCENARIOS if s in base.scenarios)

    def clear(self, market: Market, bids: Floats, rng: Any = None) -> Outcome:
        return _outcome_under(self.what_if(market, bids), rng)

    def what_if(self, market: Market, bids: Floats) -> WhatIf:
        check_defined("+myerson", FIXED_POWER_SCENARIOS, market.scenario)
        auction = self.base.what_if(market, bids)
        return auction if isinstance(auction, Repriced) else Repriced(self, auction)


def _outcome_under(auction: WhatIf, rng: np.random.Generator | None) -> Outcome:
    """Every bid that is tried must meet the same draw, so each gets a copy of the generator."""
    if rng is None or auction.stream is None:
        return auction.outcome
    (own,) = rng.spawn(1)
    return auction.drawn(partial(deepcopy, own)).outcome


class _Unpaid(WhatIf):
    def call(self, **rng: Any) -> object:
        assert isinstance(self.mechanism, Allocator)
        destination = self.mechanism.allocate(self.market, self.bids.copy(), **rng)
        return Outcome(destination, np.zeros(self.market.relays))


class Repriced(WhatIf):
    """Another auction of relays, with Myerson's payments."""

    def __init__(self, mechanism: Mechanism, base: WhatIf) -> None:
        super().__init__(mechanism, base.market, base.bids, base.stream)
        self.base = self.allocation_rule = base
        self._priced = WithMyerson(base)

    @property
    def allocation(self) -> Outcome:
        return self.base.outcome

    @cached_property
    def outcome(self) -> Outcome:
        return replace(self.base.outcome, payment=self.baseline.payment.copy())

    @cached_property
    def baseline(self) -> Payoffs:
        return self._priced.baseline

    def payoffs_at(self, relays: Ints, bids: Floats) -> Payoffs:
        return self._priced.payoffs_at(relays, bids)

    def matters(self, relays: Ints, bids: Floats) -> Bools:
        return self.base.matters(relays, bids)

    def _after_move(self, relay: int, bid: float) -> WhatIf:
        after = self.if_bid(relay, bid)
        after._priced = self._priced.after_move(after.base, relay)
        return after

    def at(self, bids: Floats) -> Self:
        return type(self)(self.mechanism, self.base.at(bids))

    def drawn(self, stream: Stream) -> WhatIf:
        return Repriced(self.mechanism, self.base.drawn(stream))
