"""Asking Z3 for a point that meets some conditions."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import chain, product

import z3

from experiments.incentives.proof.conditions import ANY_SIGN, Condition, Domain, Signs
from experiments.incentives.proof.formulas import exactly, joined, linearly, unknown_for
from experiments.incentives.proof.polynomials import ONE, Monomial, Polynomial

#: It is met if all the conditions of any one of its members are.
Alternatives = Sequence[Sequence[Condition]]
Values = dict[str, Fraction]

_DIGITS = 30  # of an irrational value
_MOST_SECONDS = 120  # for one question, since Z3 does not count every kind of work as steps


class Undecided(BaseException):
    """The proof cannot go on. It is no Exception, so that a user's code does not catch it."""


class LimitReached(Undecided):
    """No other path would fare better, so the work stops."""


class Solver:
    """It has a Z3 context of its own, so its answers depend only on what it has been asked."""

    def __init__(self, domain: Domain, most_steps: int, most_pairs: int) -> None:
        self.domain, self._context = domain, z3.Context()
        self._most_steps, self._most_pairs, self._pairs = most_steps, most_pairs, 0
        self._exactly, self._multiple = cache(partial(exactly, domain)), cache(_multiple)
        self._bounds_on, self._linearly = cache(domain.bounds_on), cache(linearly)

    def point(self, conditions: Sequence[Condition], *choices: Alternatives) -> Values | None:
        """Values for all variables that meet the conditions and each choice. None if none do.

        Z3 is quick with many choices only if all is linear. Otherwise a linear outline of the
        question comes first, and if that leaves it open, each combination is asked about alone.
        """
        every = {*conditions, *(each for choice in choices for one in choice for each in one)}
        is_linear = all(each.polynomial.is_linear for each in every)
        if not choices or (is_linear and not self.domain.divisors):
            return self._solved(conditions, choices, _variables_of(every))
        if self._is_ruled_out(conditions, choices, every):
            return None
        for members in product(*choices):
            together = [*conditions, *chain(*members)]
            if not _contradict(together):
                self._pairs += 1
                if self._pairs > self._most_pairs:
                    raise LimitReached(f"there are more than {self._most_pairs:,} pairs of paths")
                if point := self.point(together):
                    return point
        return None

    def _solved(
        self, conditions: Sequence[Condition], choices: Sequence[Alternatives], names: list[str]
    ) -> Values | None:
        while True:  # a bound can bring in another variable
            bounds = [bound for name in names for bound in self._bounds_on(name)]
            if _variables_of(bounds) == names:
                break
            names = _variables_of(bounds)
        formulas = list(map(self._exactly, [*bounds, *conditions]))
        formulas += [f"(> {name} 0)" for name in names if name in self.domain.divisors]
        for choice in choices:
            formulas.append(joined("or", (joined("and", map(self._exactly, m)) for m in choice)))
        solver = self._linear() if choices else z3.Tactic("qfnra-nlsat", self._context).solver()
        if not self._is_possible(solver, names, formulas):
            return None
        return self.domain.completed({name: self._value(solver.model(), name) for name in names})

    def _is_ruled_out(
        self,
        conditions: Sequence[Condition],
        choices: Sequence[Alternatives],
        every: set[Condition],
    ) -> bool:
        """Whether it has no solution even if each product of variables may take any value.

        That forgets that products share their factors. To make up for some of it, each condition is
        also multiplied by the rates that turn weights into prices, and each bound by what goes with
        its variable. All these factors are positive.
        """
        rates = {
            n
            for each in conditions
            for term in each.polynomial.terms
            for n, power in term
            if power > 0 and n in self.domain.divisors
        }
        factors = [ONE, *map(Polynomial.variable, sorted(rates))]

        def all_of(member: Iterable[Condition]) -> str:
            multiples = (self._multiple(each, factor) for each in member for factor in factors)
            return joined("and", map(self._linearly, multiples))

        multiples = (self._multiple(each, factor) for each in every for factor in factors)
        products = sorted({term for each in multiples for term in each.polynomial.terms})
        bounds = [bound for term in products for bound in self._bounds_of_product(term)]
        unknowns = {*products, *(term for bound in bounds for term in bound.polynomial.terms)}
        unknowns.discard(())
        formulas = [all_of(conditions), *map(self._linearly, bounds)]
        formulas += [joined("or", map(all_of, choice)) for choice in choices]
        return not self._is_possible(self._linear(), map(unknown_for, sorted(unknowns)), formulas)

    def _bounds_of_product(self, monomial: Monomial) -> Iterator[Condition]:
        term = Polynomial([(monomial, Fraction(1))])
        if not self.domain.may_be_zero.isdisjoint(term.variables):
            return
        yield Condition(term)
        for name in sorted(term.variables & self.domain.bids_and_lies):
            rest = term * Polynomial.variable(name).reciprocal()
            yield from (self._multiple(bound, rest) for bound in self._bounds_on(name))

    def _linear(self) -> z3.Solver:
        return z3.SimpleSolver(ctx=self._context)

    def _is_possible(self, solver: z3.Solver, names: Iterable[str], formulas: list[str]) -> bool:
        solver.set(rlimit=self._most_steps, timeout=1000 * _MOST_SECONDS, ctrl_c=False)
        declarations = "".join(f"(declare-const {name} Real)" for name in names)
        solver.from_string(f"{declarations}(assert {joined('and', formulas)})")
        answer = solver.check()
        if answer == z3.unknown:
            limits = f"{self._most_steps:,} steps and {_MOST_SECONDS} seconds"
            raise LimitReached(f"Z3 did not settle a question within {limits}")
        return answer == z3.sat

    def _value(self, model: z3.ModelRef, name: str) -> Fraction:
        value = model.eval(z3.Real(name, self._context), model_completion=True)
        if z3.is_algebraic_value(value):
            value = value.approx(_DIGITS)
        number = Fraction(value.as_string())
        return 1 / number if name in self.domain.divisors else number


def _multiple(condition: Condition, positive: Polynomial) -> Condition:
    return Condition(condition.polynomial * positive, condition.signs)


def _contradict(conditions: list[Condition]) -> bool:
    """Whether two of them ask for different signs of one polynomial."""
    left: dict[Polynomial, Signs] = {}
    for polynomial, signs in conditions:
        left[polynomial] = left.get(polynomial, ANY_SIGN) & signs
    return not all(left.values())


def _variables_of(conditions: Iterable[Condition]) -> list[str]:
    return sorted(set().union(*(condition.polynomial.variables for condition in conditions)))
