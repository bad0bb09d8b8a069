"""Which gains are real, and where rounding is too coarse to say that there is none."""

from typing import NamedTuple

import numpy as np

from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.compiling import compiled
from mechanisms.support.payoffs import Payoffs, sure_change
from mechanisms.support.tolerances import TOO_COARSE

_LAST_BIT = 1e-16  # of a float


class Gains(NamedTuple):
    """For each (bidder, bid) that was asked about."""

    #: The change in utility, or 0 where rounding could explain it.
    gain: Floats
    #: 0, or else the tolerance where it is too coarse to say that there is no gain.
    error_bound: Floats


def judge_gains(
    auction: Auction, bidders: Ints, after: Payoffs, before: Payoffs, valuations: Floats
) -> Gains:
    """`after` has an entry for each of `bidders`; the others have one for each bidder there is."""
    return _gains(bidders, after, before, valuations, auction.bids, auction.baseline.amount)


def real_gain(
    auction: Auction, bidders: Ints, after: Payoffs, before: Payoffs, valuations: Floats
) -> Floats:
    """The gains, if they can all be resolved."""
    gain, error_bound = judge_gains(auction, bidders, after, before, valuations)
    if error_bound.any():
        raise auction.ill_conditioned(bidders.item(error_bound.argmax()), error_bound.max())
    return gain


@compiled
def _gains(
    bidders: Ints, after: Payoffs, before: Payoffs, valuations: Floats, bids: Floats, amount: Floats
) -> Gains:
    gains = Gains(gain=np.zeros(len(bidders)), error_bound=np.zeros(len(bidders)))
    typical_cost = _median_above_zero(np.abs(bids * amount))
    for n, i in enumerate(bidders):
        gains.gain[n], noise = sure_change(after, n, before, i, valuations[i])
        if gains.gain[n]:
            continue
        paid, paid_before = after.payment[n], before.payment[i]
        cost, cost_before = valuations[i] * after.amount[n], valuations[i] * before.amount[i]
        is_identical = paid == paid_before and cost == cost_before
        could_hide = _LAST_BIT * abs(paid) if is_identical else noise
        payment = max(abs(paid), abs(paid_before))
        if could_hide > TOO_COARSE * _stake(payment, abs(cost), abs(cost_before), typical_cost):
            gains.error_bound[n] = noise
    return gains


@compiled
def _stake(payment: float, cost: float, other_cost: float, typical_cost: float) -> float:
    """The money that matters to a bidder: its cost, or a typical one if it is paid that much."""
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
