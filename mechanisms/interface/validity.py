"""The check on what a user's mechanism returns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mechanisms.markets.market import Market, Outcome
from mechanisms.support.arrays import Bools
from mechanisms.support.errors import InvalidOutcome, brief
from mechanisms.support.tolerances import AMOUNT_ERROR, COST_ERROR


def valid_outcome(market: Market, outcome: object) -> Outcome:
    """A copy of the outcome in proper arrays, if the market could carry it out."""
    if not isinstance(outcome, Outcome):
        raise InvalidOutcome(f"clear returned {brief(outcome)}, not an Outcome")
    named = _per_relay(market, outcome, "destination")
    payment = _per_relay(market, outcome, "payment")
    outside = (named < -1) | (named >= market.destinations) | (named % 1 != 0)
    _refuse(outside, "serves a destination that does not exist")
    destination = named.astype(np.intp)
    won, everyone = destination >= 0, np.arange(market.relays)
    servers = np.bincount(destination[won], minlength=1)
    if servers.max() > 1:
        raise InvalidOutcome(f"invalid outcome: destination {servers.argmax()} is served twice")
    _refuse(won & ~market.linked[everyone, destination], "serves over a link that does not exist")
    if outcome.power_w is None:
        power = market.power_w(Outcome(destination, payment))
    else:
        power = _per_relay(market, outcome, "power_w")
    too_much = power > market.max_power_w * (1 + COST_ERROR)
    _refuse(won & ((power < 0) | too_much), "sends at a power outside 0 to max_power_w")
    if market.links is not None and outcome.power_w is not None:
        fixed = market.links.power_w[everyone, destination]
        _refuse(
            won & (np.abs(power - fixed) > AMOUNT_ERROR * fixed),
            "does not send at its link's power",
        )
    flags = outcome.indispensable
    if flags is not None and np.shape(flags) != (market.relays,):
        raise InvalidOutcome(
            f"invalid outcome: indispensable must be {market.relays} flags, or None"
        )
    return Outcome(
        destination,
        payment.astype(float),
        power.astype(float),
        None if flags is None else np.array(flags, dtype=bool),
    )


def _per_relay(market: Market, outcome: Outcome, name: str) -> NDArray[Any]:
    array = np.array(getattr(outcome, name))
    if array.shape != (market.relays,) or array.dtype.kind not in "iuf":
        raise InvalidOutcome(f"invalid outcome: {name} must be {market.relays} numbers")
    _refuse(~np.isfinite(array), f"has a {name} that is not finite")
    return array


def _refuse(faulty: Bools, fault: str) -> None:
    if np.count_nonzero(faulty):
        raise InvalidOutcome(f"invalid outcome: relay {faulty.argmax()} {fault}")
