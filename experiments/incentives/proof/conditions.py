"""Conditions on the signs of polynomials, and the set of bids and markets that a proof is about.

A *tie* is a profile of bids at which a comparison comes out equal, though at other bids on the same
market it does not. Ties are left out. An equality that holds at all bids, as between two links of
the same energy, is no tie. So here the sign 0 means "zero whatever the bids".

A bid is a variable only strictly inside its range. At an end of the range, the code acts as it does
just inside, unless it tests for that end. If it does, it is also run with the bid fixed there.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

from experiments.incentives.proof.polynomials import MOST_REMEMBERED, Point, Polynomial

Signs = frozenset[int]
POSITIVE, ZERO, NEGATIVE = frozenset({1}), frozenset({0}), frozenset({-1})
ANY_SIGN = POSITIVE | ZERO | NEGATIVE
#: The bids that are fixed at an end of their range, each with that end.
Ends = frozenset[tuple[str, Polynomial]]


class Condition(NamedTuple):
    """The polynomial has one of these signs."""

    polynomial: Polynomial
    signs: Signs = POSITIVE

    def scaled(self) -> "Condition":
        """With a first coefficient of 1, so that a < b and 2b > 2a are seen to be the same."""
        return _scaled(self)

    def opposite(self) -> "Condition":
        return Condition(self.polynomial, ANY_SIGN - self.signs)


@lru_cache(maxsize=MOST_REMEMBERED)
def _scaled(condition: Condition) -> Condition:
    polynomial, signs = condition
    first = next(iter(polynomial.terms.values()), Fraction(1))
    if first < 0:
        signs = frozenset(-sign for sign in signs)
    return Condition(polynomial * Polynomial.constant(1 / first), signs)


def with_ends(point: Point, ends: Ends) -> dict[str, Fraction]:
    return dict(point) | {name: end.at(point) for name, end in ends}


def value_of(name: str, ends: Ends) -> Polynomial:
    return dict(ends).get(name, Polynomial.variable(name))


def lie_of(bid: str) -> str:
    """The variable for what a bidder says in place of this one."""
    return f"{bid}_lie"


@dataclass(frozen=True, eq=False)
class Domain:
    """Every variable is above 0, but for those in `may_be_zero`."""

    #: The variables of each bidder: one, or one for each task.
    bids: list[list[str]]
    lowest_bid: Polynomial
    highest_bid: Polynomial
    #: The variables of the market, if any, each with a range of ordinary values.
    market: dict[str, tuple[Fraction, Fraction]] = field(default_factory=dict)
    may_be_zero: frozenset[str] = frozenset()
    #: Conditions on some of those, which hold whenever it is 0.
    limits: dict[str, list[Condition]] = field(default_factory=dict)
    #: Z3 is given the reciprocals of these, since auctions divide by them.
    divisors: frozenset[str] = frozenset()

    @cached_property
    def all_bids(self) -> list[str]:
        return [name for row in self.bids for name in row]

    @cached_property
    def bids_and_lies(self) -> frozenset[str]:
        return frozenset([*self.all_bids, *map(lie_of, self.all_bids)])

    def bounds_on(self, name: str) -> list[Condition]:
        variable = Polynomial.variable(name)
        if name in self.bids_and_lies:
            return [Condition(variable - self.lowest_bid), Condition(self.highest_bid - variable)]
        signs = POSITIVE | ZERO if name in self.may_be_zero else POSITIVE
        return [Condition(variable, signs), *self.limits.get(name, [])]

    def completed(self, values: Point) -> dict[str, Fraction]:
        """With ordinary values for the other variables, which must be under no condition."""
        point = {name: low for name, (low, _) in self.market.items()}
        point |= dict.fromkeys(self.may_be_zero, Fraction(0)) | dict(values)
        low, high = self.lowest_bid.at(point), self.highest_bid.at(point)
        for n, name in enumerate(self.all_bids):
            point.setdefault(name, low + (high - low) * Fraction(n + 1, len(self.all_bids) + 1))
        return point

    def ends_at_zero(self, polynomial: Polynomial) -> Ends:
        """Each bid and end of its range, at which the polynomial is 0 whatever the other bids."""
        bids, ends = polynomial.variables & self.bids_and_lies, (self.lowest_bid, self.highest_bid)
        return frozenset(pair for pair in product(bids, ends) if polynomial.is_zero_at(*pair))

    def possible_signs(self, polynomial: Polynomial) -> Signs:
        """What the signs of its terms allow. No solver is asked."""
        signs = self._signs_of_terms(polynomial)
        if 0 in signs and any(0 not in self._signs_of_terms(c) for c in self.parts(polynomial)):
            return signs - ZERO
        return signs

    def parts(self, polynomial: Polynomial) -> list[Polynomial]:
        """It is zero at all bids exactly where these all are."""
        return list(polynomial.coefficients(self.bids_and_lies).values())

    def holds(self, condition: Condition, point: Point) -> bool:
        """At a point of fractions. No condition holds at one of its ties."""
        polynomial, signs = condition
        try:
            value = polynomial.at(point)
        except ZeroDivisionError:  # the point is not on the path that divided
            return False
        if value:
            return (1 if value > 0 else -1) in signs
        return 0 in signs and not any(part.at(point) for part in self.parts(polynomial))

    def _signs_of_terms(self, polynomial: Polynomial) -> Signs:
        signs = frozenset(1 if factor.numerator > 0 else -1 for factor in polynomial.terms.values())
        if len(signs) == 2:
            return ANY_SIGN
        for monomial in polynomial.terms:
            if self.may_be_zero.isdisjoint(name for name, _ in monomial):
                return signs
        return signs | ZERO
