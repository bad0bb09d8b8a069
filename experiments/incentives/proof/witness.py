"""From a point at which Z3 says that a lie pays, to round numbers at which the real code agrees."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from experiments.incentives.proof.conditions import (
    POSITIVE,
    ZERO,
    Condition,
    Domain,
    lie_of,
    with_ends,
)
from experiments.incentives.proof.lies import Question
from experiments.incentives.proof.polynomials import Polynomial, Quotient
from experiments.incentives.proof.solver import Alternatives, LimitReached, Solver, Values
from experiments.incentives.proof.subject import Provable, Witness, as_floats
from experiments.incentives.round_numbers import ROUNDERS
from mechanisms.support.arrays import decimal
from mechanisms.support.errors import InputError
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import BESIDE_A_BORDER

_LARGE_GAINS = (Fraction(1, 2), Fraction(1, 20), Fraction(1, 1000))


def witness_for(
    auction: Provable, solver: Solver, question: Question, found: Values
) -> Witness | None:
    """None if the real code shows no gain, at `found` or at any better point."""
    if solver.domain.market:  # asking about other paths again would take long
        choices = [[_member_at(solver.domain, choice, found)] for choice in question.choices]
        question = question._replace(choices=[*choices])
    for point in _candidates(solver, question, found):
        for tried in (_rounded(solver.domain, question, point), point):
            with suppress(InputError):
                witness = _confirmed(auction, question, tried)
                if witness and _confirmed(auction, question, _nudged(solver.domain, tried)):
                    return witness
    return None


def _candidates(solver: Solver, question: Question, found: Values) -> Iterator[Values]:
    """First those with a large gain on an ordinary market, since Z3's own may gain 10⁻⁷."""
    domain, ordinary = solver.domain, []
    in_use = {
        name for choice in question.choices for c in choice for p, _ in c for name in p.variables
    }
    in_use |= question.gain.numerator.variables | domain.highest_bid.variables
    for name, (low, high) in domain.market.items():
        if name in in_use:
            above = Polynomial.variable(name) - Polynomial.constant(low)
            below = Polynomial.constant(high) - Polynomial.variable(name)
            ordinary += [Condition(above, POSITIVE | ZERO), Condition(below, POSITIVE | ZERO)]
    for bounds in [ordinary, []] if ordinary else [[]]:
        for least in _LARGE_GAINS:
            surplus = Condition(question.gain.minus(Quotient.of(least)).numerator)
            with suppress(LimitReached):
                if point := solver.point([surplus, *bounds], *question.choices):
                    yield point
    yield found


def _member_at(domain: Domain, choice: Alternatives, point: Values) -> Sequence[Condition]:
    met = (member for member in choice if all(domain.holds(each, point) for each in member))
    return next(met, choice[0])


def _rounded(domain: Domain, question: Question, point: Values) -> Values:
    """As round as it can be, on the same paths and with at least half of the gain."""
    conditions = [bound for name in point for bound in domain.bounds_on(name)]
    for choice in question.choices:
        conditions += _member_at(domain, choice, point)
    if not all(domain.holds(condition, point) for condition in conditions):
        return point  # it stands for an irrational one
    half = Quotient.of(question.gain.at(point) / 2)
    conditions.append(Condition(question.gain.minus(half).numerator))
    for names in [list(point), *([name] for name in [*point, *point])]:
        for rounder in ROUNDERS:
            tried = point | {name: decimal(rounder(float(point[name]))) for name in names}
            if all(domain.holds(condition, tried) for condition in conditions):
                point = tried
                break
    return point


def _nudged(domain: Domain, point: Values) -> Values:
    """A gain that is gone at the floats next door rests on a tie."""
    bids = sorted(domain.bids_and_lies & point.keys())
    share = decimal(BESIDE_A_BORDER) / len(bids)
    return point | {name: point[name] * (1 - n * share) for n, name in enumerate(bids, 1)}


def _confirmed(auction: Provable, question: Question, exact: Values) -> Witness | None:
    bidder, names = question.bidder, auction.domain.bids[question.bidder]
    point = as_floats(with_ends(exact, question.ends))
    if question.is_loss:
        return replayed(auction, point, bidder, None)
    told = {name: point.pop(lie_of(name), point[name]) for name in names}
    witness = replayed(auction, point, bidder, told)
    if witness is None and auction.has_myersons:  # if the amount rises, one of the two bids gains
        return replayed(auction, point | told, bidder, {name: point[name] for name in names})
    return witness


def replayed(
    auction: Provable, point: dict[str, float], bidder: int, told: dict[str, float] | None
) -> Witness | None:
    valuations = [point[name] for name in auction.domain.bids[bidder]]
    honest = auction.real(point).baseline.take(bidder)
    lying = None if told is None else auction.real(point | told).baseline.take(bidder)
    gain, lie = gain_of(valuations, honest, lying), None if told is None else list(told.values())
    return Witness(point, bidder, lie, gain) if gain else None


def gain_of(valuations: list[float], honest: Payoffs, lying: Payoffs | None) -> float:
    """By lying, or else by staying away. It is 0 unless it is more than rounding could explain."""
    gain = noise = 0.0
    for sign, own in [(-1, honest)] if lying is None else [(-1, honest), (1, lying)]:
        cost = own._replace(amount=np.sum(np.array(valuations) * own.amount))
        gain, noise = gain + sign * float(cost.utility(1)), noise + float(cost.tolerance(1))
    return gain if gain > noise else 0.0
