"""The check on what a user's mechanism returns."""

import numpy as np

from mechanisms.markets.market import Market, Outcome
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.errors import InvalidOutcome, brief
from mechanisms.support.tolerances import AMOUNT_ERROR, COST_ERROR

_NONE, _NO_DESTINATION, _SERVED_TWICE, _NO_LINK, _POWER_OUTSIDE, _OTHER_POWER = range(6)
_FAULTS = {
    _NO_DESTINATION: "relay {} serves a destination that does not exist",
    _SERVED_TWICE: "destination {} is served twice",
    _NO_LINK: "relay {} serves over a link that does not exist",
    _POWER_OUTSIDE: "relay {} sends at a power outside 0 to max_power_w",
    _OTHER_POWER: "relay {} does not send at its link's power",
}


def valid_outcome(market: Market, outcome: object) -> Outcome:
    """A copy of the outcome in proper arrays, if the market could carry it out."""
    if not isinstance(outcome, Outcome):
        raise InvalidOutcome(f"clear returned {brief(outcome)}, not an Outcome")
    named = _per_relay(market, outcome, "destination")
    payment = _per_relay(market, outcome, "payment")
    destination = np.empty(market.relays, dtype=np.intp)
    _refuse(*_check_destinations(named, market.linked, destination))
    power = None if outcome.power_w is None else _per_relay(market, outcome, "power_w")
    if power is not None and market.links is None:  # the mechanism chooses the powers
        fixed = power
    else:
        fixed = market.power_w(Outcome(destination, payment))
    power = fixed if power is None else power
    _refuse(*_check_powers(destination, power, fixed, float(market.max_power_w)))
    flags = outcome.indispensable
    if flags is not None and np.shape(flags) != (market.relays,):
        raise InvalidOutcome(
            f"invalid outcome: indispensable must be {market.relays} flags, or None"
        )
    indispensable = None if flags is None else np.array(flags, dtype=bool)
    return Outcome(destination, payment, power, indispensable)


def _per_relay(market: Market, outcome: Outcome, name: str) -> Floats:
    """A new array."""
    array = np.asarray(getattr(outcome, name))
    if array.shape != (market.relays,) or array.dtype.kind not in "iuf":
        raise InvalidOutcome(f"invalid outcome: {name} must be {market.relays} numbers")
    numbers = array.astype(float)
    if (relay := _first_not_finite(numbers)) >= 0:
        raise InvalidOutcome(f"invalid outcome: relay {relay} has a {name} that is not finite")
    return numbers


def _refuse(fault: int, where: int) -> None:
    if fault != _NONE:
        raise InvalidOutcome(f"invalid outcome: {_FAULTS[fault].format(where)}")


@compiled
def _first_not_finite(numbers: Floats) -> int:
    for n, number in enumerate(numbers):
        if not np.isfinite(number):
            return n
    return -1


@compiled
def _check_destinations(named: Floats, linked: Bools, destination: Ints) -> tuple[int, int]:
    """Fill in `destination` from `named`. Returns the first fault, and its relay or destination."""
    servers = np.zeros(linked.shape[1], dtype=np.intp)
    for i, j in enumerate(named):
        if not -1 <= j < len(servers) or j != int(j):
            return _NO_DESTINATION, i
        destination[i] = int(j)
        if j >= 0:
            servers[destination[i]] += 1
    for j, count in enumerate(servers):
        if count > 1:
            return _SERVED_TWICE, j
    for i, j in enumerate(destination):
        if j >= 0 and not linked[i, j]:
            return _NO_LINK, i
    return _NONE, 0


@compiled
def _check_powers(destination: Ints, power: Floats, fixed: Floats, most: float) -> tuple[int, int]:
    """The first fault, and its relay. `fixed` is the power that each winner must send at."""
    for i, j in enumerate(destination):
        if j >= 0 and not 0 <= power[i] <= most * (1 + COST_ERROR):
            return _POWER_OUTSIDE, i
    for i, j in enumerate(destination):
        if j >= 0 and abs(power[i] - fixed[i]) > AMOUNT_ERROR * fixed[i]:
            return _OTHER_POWER, i
    return _NONE, 0
