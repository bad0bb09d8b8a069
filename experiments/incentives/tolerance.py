"""Which differences in utility are real, which are rounding, and where that cannot be told."""

from typing import NamedTuple

import numpy as np

from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.payoffs import Payoffs
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled

COST_ROUNDING = 1e-9  # of the relay's true cost
COARSE = 0.01  # of a relay's stake: a tolerance above this could hide a lie that matters


class Gains(NamedTuple):
    """An entry a question."""

    #: The change in utility, or 0 where rounding could explain it.
    gain: Floats
    #: 0, or else the tolerance where it is too coarse to say that there is no gain.
    error_bound: Floats


def tolerance(quotes: Payoffs, valuations: Floats | float) -> Floats:
    """How far rounding could move each utility. It scales with the unit of money."""
    return quotes.error_bound + COST_ROUNDING * valuations * quotes.energy_w


def judge_gains(
    auction: WhatIf, relays: Ints, after: Payoffs, before: Payoffs, valuations: Floats
) -> Gains:
    """`after` has an entry for each of `relays`; the others have one for each relay there is."""
    return _gains(relays, after, before, valuations, auction.bids, auction.baseline.energy_w)


def real_gain(
    auction: WhatIf, relays: Ints, after: Payoffs, before: Payoffs, valuations: Floats
) -> Floats:
    """The gains, if they can all be resolved."""
    gain, error_bound = judge_gains(auction, relays, after, before, valuations)
    if error_bound.any():
        raise auction.unresolved(relays.item(error_bound.argmax()), error_bound.max())
    return gain


@compiled
def _gains(
    relays: Ints,
    after: Payoffs,
    before: Payoffs,
    valuations: Floats,
    bids: Floats,
    energy_w: Floats,
) -> Gains:
    gains = Gains(gain=np.zeros(len(relays)), error_bound=np.zeros(len(relays)))
    typical_cost = _median_above_zero(bids * energy_w)
    for n, i in enumerate(relays):
        paid, paid_before = after.payment[n], before.payment[i]
        cost, cost_before = valuations[i] * after.energy_w[n], valuations[i] * before.energy_w[i]
        gain = (paid - cost) - (paid_before - cost_before)
        noise = after.error_bound[n] + before.error_bound[i] + COST_ROUNDING * (cost + cost_before)
        if abs(gain) > noise:
            gains.gain[n] = gain
            continue
        doubt = noise
        if paid == paid_before and cost == cost_before:  # they agree to the last bit
            doubt = 1e-16 * abs(paid)
        payment = max(abs(paid), abs(paid_before))
        if doubt > COARSE * _stake(payment, cost, cost_before, typical_cost):
            gains.error_bound[n] = noise
    return gains


@compiled
def _stake(payment: float, cost: float, other_cost: float, typical_cost: float) -> float:
    """The money that matters to a relay: its cost, or a typical one if it is paid that much."""
    if cost == 0 or 0 < other_cost < cost:
        cost = other_cost
    if cost == 0:
        return typical_cost
    return min(max(cost, typical_cost), payment + cost)


@compiled
def _median_above_zero(costs: Floats) -> float:
    """The lower one, so that of two it is not the huge one. Infinite if there is none."""
    above_zero = costs[costs > 0]
    median = np.inf
    for cost in above_zero:
        at_most = 0
        for other in above_zero:
            at_most += other <= cost
        if 2 * at_most >= len(above_zero):
            median = min(median, cost)
    return median
