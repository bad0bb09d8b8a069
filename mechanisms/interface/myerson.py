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
from typing import Any, NamedTuple

import numpy as np

from mechanisms.interface.mechanism import Mechanism, Stream, WhatIf, check_defined, stream_for
from mechanisms.interface.payoffs import Payoffs
from mechanisms.markets.market import FIXED_POWER_SCENARIOS, Market, Outcome
from mechanisms.support.arrays import Bools, Floats, Ints

_PRECISION = 1e-11  # of a step's position, relative to it; the audit's tolerance is 1e-9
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


class _Range(NamedTuple):
    """Bids over which the energy of the relay in one question has yet to be summed."""

    question: int
    low: float
    high: float


class Repriced(WhatIf):
    """Prices only the relays that it is asked about, and keeps what it learns of each."""

    def __init__(self, mechanism: Mechanism, base: WhatIf) -> None:
        super().__init__(mechanism, base.market, base.bids, base.stream)
        self.base = base
        self._energy_w: dict[tuple[int, float], float] = {}  # by relay and bid

    @property
    def allocation(self) -> Outcome:
        return self.base.outcome

    @cached_property
    def outcome(self) -> Outcome:
        return replace(self.base.outcome, payment=self.baseline.payment.copy())

    @cached_property
    def baseline(self) -> Payoffs:
        return self._priced(np.arange(self.market.relays), self.bids, self.base.baseline)

    def quotes(self, relays: Ints, bids: Floats) -> Payoffs:
        return self._priced(relays, bids, self.base.quotes(relays, bids))

    def matters(self, relays: Ints, bids: Floats) -> Bools:
        return self.base.matters(relays, bids)

    def at(self, bids: Floats) -> "Repriced":
        return Repriced(self.mechanism, self.base.at(bids))

    def drawn(self, stream: Stream) -> WhatIf:
        return Repriced(self.mechanism, self.base.drawn(stream))

    def _priced(self, relays: Ints, bids: Floats, jobs: Payoffs) -> Payoffs:
        (winners,) = jobs.won.nonzero()
        asked = list(zip(relays[winners].tolist(), bids[winners].tolist(), strict=True))
        self._energy_w.update(zip(asked, jobs.energy_w[winners].tolist(), strict=True))
        payment, error_bound = np.zeros(len(bids)), np.zeros(len(bids))
        payment[winners], error_bound[winners] = self._integrals(asked)
        payment += bids * jobs.energy_w
        return Payoffs(payment, jobs.energy_w, jobs.won, error_bound + 1e-14 * payment)

    def _integrals(self, asked: list[tuple[int, float]]) -> tuple[list[float], list[float]]:
        """For each relay and bid: the energy summed from there to max_bid, and its error.

        The whole range is halved, whatever the bid, so that questions share what they find.
        """
        energy_w, max_bid = self._energy_w, float(self.market.max_bid)
        totals, errors = [0.0] * len(asked), [0.0] * len(asked)
        ranges = [_Range(question, 0.0, max_bid) for question in range(len(asked))]
        self._learn({(relay, max_bid) for relay, _ in asked})
        for halvings_left in range(_MOST_HALVINGS, -1, -1):
            halves, wanted = [], set()
            for question, low, high in ranges:
                relay, bid = asked[question]
                start, middle = max(low, bid), (low + high) / 2
                at_start, at_end = energy_w[relay, start], energy_w[relay, high]
                if at_start == at_end or high - start <= _PRECISION * high or not halvings_left:
                    totals[question] += (high - start) * (at_start + at_end) / 2
                    errors[question] += (high - start) * abs(at_start - at_end)
                    continue
                halves.append(_Range(question, middle, high))
                if middle > bid:
                    halves.append(_Range(question, low, middle))
                    wanted.add((relay, middle))
            self._learn(wanted)
            ranges = halves
            if not ranges:
                break
        return totals, errors

    def _learn(self, wanted: set[tuple[int, float]]) -> None:
        new = sorted(place for place in wanted if place not in self._energy_w)
        if new:
            relays, bids = map(np.array, zip(*new, strict=True))
            found = self.base.quotes(relays, bids).energy_w
            self._energy_w.update(zip(new, found.tolist(), strict=True))
