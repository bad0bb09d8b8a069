"""The check on what a user's mechanism returns."""

import numpy as np

from mechanisms.markets.market import Market, Outcome
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.errors import InvalidOutcome, brief
from mechanisms.support.tolerances import AMOUNT_ERROR, COST_ERROR

(
    _NONE,
    _ODD_DESTINATION,
    _ODD_PAYMENT,
    _NO_DESTINATION,
    _SERVED_TWICE,
    _NO_LINK,
    _ODD_POWER,
    _POWER_OUTSIDE,
    _OTHER_POWER,
) = range(9)
_FAULTS = {
    _ODD_DESTINATION: "relay {} has a destination that is not finite",
    _ODD_PAYMENT: "relay {} has a payment that is not finite",
    _NO_DESTINATION: "relay {} serves a destination that does not exist",
    _SERVED_TWICE: "destination {} is served twice",
    _NO_LINK: "relay {} serves over a link that does not exist",
    _ODD_POWER: "relay {} has a power_w that is not finite",
    _POWER_OUTSIDE: "relay {} sends at a power outside 0 to max_power_w",
    _OTHER_POWER: "relay {} does not send at its link's power",
}


def valid_outcome(market: Market, outcome: object) -> Outcome:
    """A copy of the outcome in proper arrays, if the market could carry it out."""
    if not isinstance(outcome, Outcome):
        raise InvalidOutcome(f"clear returned {brief(outcome)}, not an Outcome")
    relays = market.relays
    named = _per_relay(outcome.destination, "destination", relays)
    payment = _per_relay(outcome.payment, "payment", relays)
    destination = np.empty(relays, dtype=np.intp)
    _refuse(*_check_awards(named, payment, market.linked, destination))
    power = None if outcome.power_w is None else _per_relay(outcome.power_w, "power_w", relays)
    if market.links is not None:
        fixed = _link_powers(destination, market.links.power_w)
    else:  # the mechanism must choose the powers
        fixed = market.power_w(outcome) if power is None else power
    power = fixed if power is None else power
    _refuse(*_check_powers(destination, power, fixed, float(market.max_power_w)))
    flags = outcome.indispensable
    if flags is not None and np.shape(flags) != (relays,):
        raise InvalidOutcome(f"invalid outcome: indispensable must be {relays} flags, or None")
    indispensable = None if flags is None else np.array(flags, dtype=bool)
    return Outcome(destination, payment, power, indispensable)


def _per_relay(values: object, name: str, relays: int) -> Floats:
    """A new array."""
    array = np.asarray(values)
    if array.shape != (relays,) or array.dtype.kind not in "iuf":
        raise InvalidOutcome(f"invalid outcome: {name} must be {relays} numbers")
    return array.astype(float)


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
def _check_awards(
    named: Floats, payment: Floats, linked: Bools, destination: Ints
) -> tuple[int, int]:
    """Fill in `destination` from `named`. Returns the first fault, and its relay or destination."""
    if _first_not_finite(named) >= 0:
        return _ODD_DESTINATION, _first_not_finite(named)
    if _first_not_finite(payment) >= 0:
        return _ODD_PAYMENT, _first_not_finite(payment)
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
def _link_powers(destination: Ints, power_w: Floats) -> Floats:
    """`Market.power_w` for valid destinations, and much quicker."""
    powers = np.zeros(len(destination))
    for i, j in enumerate(destination):
        if j >= 0:
            powers[i] = power_w[i, j]
    return powers


@compiled
def _check_powers(destination: Ints, power: Floats, fixed: Floats, most: float) -> tuple[int, int]:
    """The first fault, and its relay. `fixed` is the power that each winner must send at."""
    if _first_not_finite(power) >= 0:
        return _ODD_POWER, _first_not_finite(power)
    for i, j in enumerate(destination):
        if j >= 0 and not 0 <= power[i] <= most * (1 + COST_ERROR):
            return _POWER_OUTSIDE, i
    for i, j in enumerate(destination):
        if j >= 0 and abs(power[i] - fixed[i]) > AMOUNT_ERROR * fixed[i]:
            return _OTHER_POWER, i
    return _NONE, 0
