"""Conditions as text in SMT-LIB, which Z3 reads much faster than it builds them in Python."""

from collections.abc import Iterable
from fractions import Fraction

from experiments.incentives.proof.conditions import Condition, Domain
from experiments.incentives.proof.polynomials import Monomial, Polynomial


def joined(operator: str, operands: Iterable[str]) -> str:
    listed = list(operands)
    if len(listed) == 1:
        return listed[0]
    if not listed:
        return {"and": "true", "or": "false", "+": "0.0"}[operator]
    return f"({operator} {' '.join(listed)})"


def exactly(domain: Domain, condition: Condition) -> str:
    """A variable among the domain's `divisors` stands for its reciprocal."""
    polynomial, signs = condition
    cases = [
        f"({_RELATIONS[sign]} {_cleared(domain, polynomial)} 0)"
        for sign in (1, -1)
        if sign in signs
    ]
    if 0 in signs:
        cases.append(
            joined("and", (f"(= {_cleared(domain, p)} 0)" for p in domain.parts(polynomial)))
        )
    return joined("or", cases)


def linearly(condition: Condition) -> str:
    """With each product of variables as an unknown of its own. It follows from the condition."""
    terms = condition.polynomial.terms.items()
    total = joined("+", (f"(* {_number(factor)} {unknown_for(term)})" for term, factor in terms))
    return joined("or", (f"({_RELATIONS[sign]} {total} 0)" for sign in sorted(condition.signs)))


def unknown_for(monomial: Monomial) -> str:
    return "*".join(f"{name}^{power}" for name, power in monomial) or "1.0"


_RELATIONS = {1: ">", 0: "=", -1: "<"}


def _cleared(domain: Domain, polynomial: Polynomial) -> str:
    """Multiplied through by the variables that it divides by, which keeps its sign."""
    terms = [
        {name: -power if name in domain.divisors else power for name, power in monomial}
        for monomial in polynomial.terms
    ]
    names = sorted(polynomial.variables)
    lift = {name: max(0, *(-term.get(name, 0) for term in terms)) for name in names}
    products = []
    for powers, factor in zip(terms, polynomial.terms.values(), strict=True):
        factors = [name for name in names for _ in range(powers.get(name, 0) + lift[name])]
        products.append(joined("*", [_number(factor), *factors]))
    return joined("+", products)


def _number(number: Fraction) -> str:
    size = f"(/ {abs(number.numerator)}.0 {number.denominator}.0)"
    return size if number > 0 else f"(- {size})"
