"""Truthful payments, worked out from an allocation with fixed powers.

If a relay's energy e never rises with its bid, Myerson's payment is the only truthful one that
leaves nothing to a relay at max_bid:

    p(b) = b·e(b) + ∫ from b to max_bid of e(z) dz

e is a step function, and bisection finds its steps. If it does rise, no payment is truthful. The
formula is still applied to the winners, so that an audit can show the two bids.
"""

from abc import abstractmethod
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from mechanisms.interface.mechanism import Mechanism, WhatIf, check_defined, stream_for
from mechanisms.markets.market import FIXED_POWER_SCENARIOS, Market, Outcome
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.auction import Stream
from mechanisms.support.bisection import KnownPayoffs, Question, bisect
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import PRICE_ERROR, STEP_PRECISION

_MOST_HALVINGS = 140  # a step at a bid of 0 has no relative precision


class Allocator(Mechanism):
    """A mechanism that needs only `allocate`. Its payments are Myerson's."""

    scenarios: tuple[str, ...] = FIXED_POWER_SCENARIOS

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


class _Interval(NamedTuple):
    """Part of the range over which a relay's energy is summed, from its bid upward."""

    question: int
    relay: int
    bid: float
    low: float
    high: float


class Repriced(WhatIf):
    """Prices only the relays that it is asked about, and keeps what it learns of each."""

    def __init__(self, mechanism: Mechanism, base: WhatIf) -> None:
        super().__init__(mechanism, base.market, base.bids, base.stream)
        self.base = self.allocation_rule = base
        self._known = KnownPayoffs(base)

    @property
    def allocation(self) -> Outcome:
        return self.base.outcome

    @cached_property
    def outcome(self) -> Outcome:
        return replace(self.base.outcome, payment=self.baseline.payment.copy())

    @cached_property
    def baseline(self) -> Payoffs:
        return self._priced(np.arange(self.market.relays), self.bids, self.base.baseline)

    def payoffs_at(self, relays: Ints, bids: Floats) -> Payoffs:
        return self._priced(relays, bids, self.base.payoffs_at(relays, bids))

    def matters(self, relays: Ints, bids: Floats) -> Bools:
        return self.base.matters(relays, bids)

    def at(self, bids: Floats) -> Self:
        return type(self)(self.mechanism, self.base.at(bids))

    def drawn(self, stream: Stream) -> WhatIf:
        return Repriced(self.mechanism, self.base.drawn(stream))

    def _priced(self, relays: Ints, bids: Floats, jobs: Payoffs) -> Payoffs:
        (winners,) = jobs.won.nonzero()
        asked = list(zip(relays[winners].tolist(), bids[winners].tolist(), strict=True))
        self._known.note(asked, jobs.take(winners))
        payment, error_bound = np.zeros(len(bids)), np.zeros(len(bids))
        payment[winners], error_bound[winners] = self._integrals(asked)
        payment += bids * jobs.amount
        return Payoffs(payment, jobs.amount, jobs.won, error_bound + PRICE_ERROR * payment)

    def _integrals(self, asked: list[Question]) -> tuple[list[float], list[float]]:
        """For each relay and bid: the energy summed from there to max_bid, and its error.

        The whole range is halved, whatever the bid, so that questions share what they find.
        """
        known, max_bid = self._known, self.highest_bid
        known.learn((relay, max_bid) for relay, _ in asked)
        whole = [_Interval(n, relay, bid, 0.0, max_bid) for n, (relay, bid) in enumerate(asked)]
        totals, errors = [0.0] * len(asked), [0.0] * len(asked)
        for n, relay, bid, low, high in bisect(known, whole, self._middle, _halves, _MOST_HALVINGS):
            start = max(low, bid)
            at_start, at_end = float(known[relay, start].amount), float(known[relay, high].amount)
            totals[n] += (high - start) * (at_start + at_end) / 2
            errors[n] += (high - start) * abs(at_start - at_end)
        return totals, errors

    def _middle(self, interval: _Interval) -> Question | None:
        """None once the energy is the same at both ends, or its step is located."""
        _, relay, bid, low, high = interval
        start = max(low, bid)
        is_flat = self._known[relay, start].amount == self._known[relay, high].amount
        if is_flat or high - start <= STEP_PRECISION * high:
            return None
        return relay, max((low + high) / 2, bid)


def _halves(interval: _Interval) -> list[_Interval]:
    """Those that reach above the bid."""
    question, relay, bid, low, high = interval
    middle = (low + high) / 2
    upper = _Interval(question, relay, bid, middle, high)
    return [upper, _Interval(question, relay, bid, low, middle)] if middle > bid else [upper]
