"""Exact algebra in named variables. A power may be negative, so that 1 / rate is a single term."""

import math
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

#: Each variable with its power, sorted by name.
Monomial = tuple[tuple[str, int], ...]
#: A value for each variable: a Fraction, or a float where rounding does no harm.
Point = Mapping[str, Any]
#: Each path repeats most of the algebra of the one before it, so this many results are kept.
MOST_REMEMBERED = 2**13


class Polynomial:
    """It never changes, and has no term whose coefficient is 0."""

    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        summed: dict[Monomial, Fraction] = {}
        for monomial, coefficient in terms:
            summed[monomial] = summed[monomial] + coefficient if monomial in summed else coefficient
        self.terms = {monomial: summed[monomial] for monomial in sorted(summed) if summed[monomial]}

    @classmethod
    def constant(cls, number: Fraction) -> "Polynomial":
        return cls([((), number)])

    @classmethod
    def variable(cls, name: str) -> "Polynomial":
        return cls([(((name, 1),), Fraction(1))])

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return _sum(self, other)

    def __neg__(self) -> "Polynomial":
        return self * _MINUS_ONE

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return _product(self, other)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[tuple[Monomial, int, int], ...]:
        """Whole numbers are much quicker to hash and to compare than fractions."""
        return tuple((m, c.numerator, c.denominator) for m, c in self.terms.items())

    @cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(name for monomial in self.terms for name, _ in monomial)

    @cached_property
    def is_linear(self) -> bool:
        return all([power for _, power in monomial] in ([], [1]) for monomial in self.terms)

    def reciprocal(self) -> "Polynomial":
        """Of a single term."""
        ((monomial, factor),) = self.terms.items()
        return Polynomial([(tuple((name, -power) for name, power in monomial), 1 / factor)])

    def renamed(self, names: Mapping[str, str]) -> "Polynomial":
        if self.variables.isdisjoint(names):
            return self
        return Polynomial(
            (tuple(sorted((names.get(name, name), power) for name, power in monomial)), factor)
            for monomial, factor in self.terms.items()
        )

    def is_zero_at(self, name: str, value: "Polynomial") -> bool:
        """Whatever the other variables are. The value is 0 or a single term."""
        total = Polynomial()
        for monomial, coefficient in self.coefficients([name]).items():
            power = dict(monomial).get(name, 0)
            if power < 0 and not value.terms:
                return False
            factor = value if power >= 0 else value.reciprocal()
            total += math.prod([factor] * abs(power), start=coefficient)
        return not total.terms

    def coefficients(self, names: Collection[str]) -> dict[Monomial, "Polynomial"]:
        """Read as a polynomial in these variables, whose coefficients hold the other ones."""
        parts: dict[Monomial, list[tuple[Monomial, Fraction]]] = {}
        for monomial, factor in self.terms.items():
            inside = tuple(pair for pair in monomial if pair[0] in names)
            outside = tuple(pair for pair in monomial if pair[0] not in names)
            parts.setdefault(inside, []).append((outside, factor))
        return {monomial: Polynomial(terms) for monomial, terms in parts.items()}

    def at(self, point: Point) -> Fraction:
        return sum(_values(self.terms.items(), point), Fraction(0))

    def rough_terms(self, point: Point) -> list[float]:
        """The value of each term at a point of floats."""
        return _values(self._rough, point)

    @cached_property
    def _rough(self) -> list[tuple[Monomial, float]]:
        return [(monomial, float(factor)) for monomial, factor in self.terms.items()]


def _values(terms: Iterable[tuple[Monomial, Any]], point: Point) -> list[Any]:
    return [
        math.prod([point[name] ** power for name, power in monomial], start=factor)
        for monomial, factor in terms
    ]


@lru_cache(maxsize=MOST_REMEMBERED)
def _sum(first: Polynomial, second: Polynomial) -> Polynomial:
    return Polynomial([*first.terms.items(), *second.terms.items()])


@lru_cache(maxsize=MOST_REMEMBERED)
def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    return Polynomial(
        (_monomial_product(monomial, other), factor * other_factor)
        for monomial, factor in first.terms.items()
        for other, other_factor in second.terms.items()
    )


@lru_cache(maxsize=MOST_REMEMBERED)
def _monomial_product(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for name, power in second:
        powers[name] = powers.get(name, 0) + power
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


ONE = Polynomial.constant(Fraction(1))
_MINUS_ONE = Polynomial.constant(Fraction(-1))


class Quotient(NamedTuple):
    """Its denominator is positive on the path where it arose, so its sign is the numerator's."""

    numerator: Polynomial
    denominator: Polynomial = ONE

    @classmethod
    def of(cls, number: Fraction) -> "Quotient":
        return cls(Polynomial.constant(number))

    def plus(self, other: "Quotient") -> "Quotient":
        if self.denominator == other.denominator:
            return Quotient(self.numerator + other.numerator, self.denominator)
        numerator = self.numerator * other.denominator + other.numerator * self.denominator
        return Quotient(numerator, self.denominator * other.denominator)

    def negated(self) -> "Quotient":
        return Quotient(-self.numerator, self.denominator)

    def minus(self, other: "Quotient") -> "Quotient":
        return self.plus(other.negated())

    def times(self, other: "Quotient") -> "Quotient":
        return Quotient(self.numerator * other.numerator, self.denominator * other.denominator)

    def reciprocal(self) -> "Quotient":
        """Of one that is positive."""
        if len(self.numerator.terms) == 1:
            return Quotient(self.denominator * self.numerator.reciprocal())
        return Quotient(self.denominator, self.numerator)

    def renamed(self, names: Mapping[str, str]) -> "Quotient":
        return Quotient(self.numerator.renamed(names), self.denominator.renamed(names))

    def at(self, point: Point) -> Fraction:
        return self.numerator.at(point) / self.denominator.at(point)
