"""A relay mechanism, as a proof needs it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from experiments.incentives.proof.arrays import Array, entries_of, plain
from experiments.incentives.proof.subject import Provable
from experiments.incentives.proof.symbols import Symbol, escape, exact, place_of_least, running
from experiments.kinds.prove.markets import OneMarket, Pattern
from mechanisms.auctions.built_in import BuiltIn, plain_clearing
from mechanisms.auctions.rational import RationalAuction
from mechanisms.auctions.weights import Rules
from mechanisms.interface.mechanism import Mechanism, WhatIf, stream_for
from mechanisms.interface.myerson import Allocator, Myerson
from mechanisms.markets.market import FIXED_POWER_SCENARIOS, Market, Outcome
from mechanisms.support.errors import InvalidOutcome
from mechanisms.support.plugins import Plugin

_KNOWN_SHORTCUTS = (Mechanism.what_if, BuiltIn.what_if, Allocator.what_if, Myerson.what_if)


def _shortcut_of(mechanism: Mechanism) -> object:
    return getattr(mechanism.what_if, "__func__", None)


def _allocating(mechanism: Mechanism) -> Mechanism:
    """The mechanism whose code chooses the winners."""
    while isinstance(mechanism, Myerson) and _shortcut_of(mechanism) is Myerson.what_if:
        mechanism = mechanism.base
    return mechanism


def _method_of(mechanism: Mechanism) -> Callable[..., Any]:
    if isinstance(mechanism, Allocator) and _shortcut_of(mechanism) is Allocator.what_if:
        return mechanism.allocate
    return mechanism.clear


def has_myersons(mechanism: Mechanism) -> bool:
    return _shortcut_of(mechanism) in (Allocator.what_if, Myerson.what_if)


def obstacle_in(mechanism: Mechanism, scenario: str) -> str | None:
    """Why no proof can be tried, if none can."""
    if scenario not in FIXED_POWER_SCENARIOS:
        return f"the rates of {scenario} are logarithms of powers, which Z3 cannot reason about"
    allocating = _allocating(mechanism)
    if _shortcut_of(allocating) not in _KNOWN_SHORTCUTS:
        return "it has its own `what_if`, which the proof cannot follow"
    if has_myersons(mechanism) and "clear" in vars(mechanism):
        return "its `clear` has been replaced, so its payments may not be Myerson's"
    if stream_for(_method_of(allocating)) is not None:
        return "it is randomised"
    return None


class ProvableMechanism(Provable):
    def __init__(self, plugin: Plugin, markets: OneMarket | Pattern) -> None:
        self.mechanism, self.markets, self.domain = plugin.value, markets, markets.domain
        self.name = f"mechanism {plugin.label}"
        self.users_code = None if plugin.built_in else plugin.value
        self.has_myersons = has_myersons(plugin.value)
        self._last: tuple[list[float], Market] | None = None

    def traced(self, symbol: Callable[[str], Symbol]) -> tuple[Any, Any]:
        market, allocating = self.markets.symbolic(symbol), _allocating(self.mechanism)
        bids = Array(entries_of(list(map(symbol, self.domain.all_bids))))
        token = plain_clearing.set(self._clear_built_in)
        try:
            outcome = _method_of(allocating)(market, bids)
        finally:
            plain_clearing.reset(token)
        if has_myersons(allocating):
            outcome = Outcome(outcome, np.zeros(market.relays))
        if not isinstance(outcome, Outcome):
            raise InvalidOutcome("it returned no Outcome")
        destination = np.asarray(plain(outcome.destination, "is given as a destination"))
        served = Outcome(destination.astype(np.intp), outcome.payment, outcome.power_w)
        if outcome.power_w is not None:
            served = Outcome(served.destination, served.payment, Array(entries_of(outcome.power_w)))  # type: ignore[arg-type]
        untouched = self.markets.symbolic(symbol)  # the code may have changed its own
        energy_w = untouched.energy_w(served)
        return energy_w, np.zeros(market.relays) if self.has_myersons else outcome.payment

    def _clear_built_in(self, rules: Rules, market: Market, bids: Any) -> Outcome:
        self.uses_built_in = True
        return _clear_plainly(rules, market, bids)

    def real(self, point: Mapping[str, float]) -> WhatIf:
        numbers = [point[name] for name in self.domain.market]
        if self._last is None or self._last[0] != numbers:
            self._last = numbers, self.markets.at(point)
        return self.mechanism.what_if(self._last[1], self.bids_at(point))


def _clear_plainly(rules: Rules, market: Market, bids: Any) -> Outcome:
    """What a built-in auction's `clear` does while a proof runs."""
    if market.links is None:
        escape("is given to a bs-utility auction")
    asked = Array(entries_of(bids))
    if asked.shape != (market.relays,) or not np.all((asked >= 0) & (asked <= market.max_bid)):
        running[-1].give_up("a built-in auction is given bids that it would refuse")
    exact_bids = list(map(_as_symbol, asked))
    auction = RationalAuction(market, rules, _as_symbol, _least)
    matchings = auction.largest(exact_bids)
    chosen = matchings[place_of_least([matching.weight for matching in matchings], may_be_any=True)]
    relays = range(market.relays)
    payment = [auction.payment(exact_bids, matchings, chosen, i) for i in relays]
    unpaid = Outcome(
        np.array([-1 if j is None else j for j in chosen.served]), np.zeros(len(relays))
    )
    columns: list[Any] = [Array(entries_of(column)) for column in (payment, market.power_w(unpaid))]
    indispensable = [all(m.served[i] is not None for m in matchings) for i in relays]
    return Outcome(unpaid.destination, columns[0], columns[1], np.array(indispensable))


def _as_symbol(number: Any) -> Symbol:
    """So that even constants are added and divided without rounding."""
    return Symbol(exact(number))


def _least(numbers: Iterable[Any]) -> Any:
    listed = list(numbers)
    return listed[place_of_least(listed)]
