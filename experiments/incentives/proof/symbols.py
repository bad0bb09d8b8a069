"""A number that stands for any bid, or for what has been computed from bids.

Arithmetic on it is exact, and a comparison forks the path. Anything else that could reveal its
value, or its type, is an *escape*, and ends the proof.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from experiments.incentives.proof.conditions import NEGATIVE, POSITIVE, ZERO, Condition, Signs
from experiments.incentives.proof.paths import Tracer
from experiments.incentives.proof.polynomials import Quotient
from mechanisms.support.arrays import decimal
from mechanisms.support.errors import PluginError

_MOST_POWER = 8
_MOST_TERMS = 400
#: The formula of an entry of `np.empty` that has not been set.
UNSET = Quotient.of(Fraction(0))

#: The run that is going on, if there is one. Only one thread traces at a time.
running: list[Tracer] = []


def escape(how: str) -> NoReturn:
    """`how` completes "a number that depends on the bids or the market ..."."""
    if not running:
        raise PluginError("it uses a value that it kept from a proof")
    running[-1].give_up(f"a symbolic number {how}")


def escaping(how: str) -> Callable[..., Any]:
    return lambda *_, **__: escape(how)


class HidesItsType:
    """`isinstance` falls back on `__class__`, whatever name it is called by."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        asker = str(sys._getframe(1).f_globals.get("__name__"))
        if running and not asker.startswith((f"{__package__}.", "mechanisms.")):
            escape("has its type tested")
        return type(self)

    __dir__ = __sizeof__ = escaping("has its type tested")


class Symbol(HidesItsType):
    """It acts as NumPy's float64, or as Python's float if `is_numpy` is false.

    `made_by` holds an operation and its operands. They give the sign of a zero.
    """

    __array_ufunc__ = None  # so NumPy leaves `array * symbol` to us

    def __init__(
        self, value: Quotient, is_numpy: bool = True, made_by: tuple[Any, ...] = ()
    ) -> None:
        if len(value.numerator.terms) + len(value.denominator.terms) > _MOST_TERMS:
            escape("grows into too long a formula")
        self._value, self._is_numpy, self._tracer = value, is_numpy, running[-1]
        self._made_by = made_by

    def item(self) -> "Symbol":
        return Symbol(exact(self), False, self._made_by) if self._is_numpy else self

    def __neg__(self) -> "Symbol":
        return Symbol(exact(self).negated(), self._is_numpy, (operator.neg, self))

    def __abs__(self) -> "Symbol":
        value = exact(self).negated() if _has_sign(exact(self), NEGATIVE) else exact(self)
        return Symbol(value, self._is_numpy)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __pos__(self) -> "Symbol":
        """A float64 gives a new object and a float does not, and `is` can tell."""
        return as_numpy(self) if self._is_numpy else self

    def __deepcopy__(self, _: object) -> "Symbol":
        return +self

    __copy__ = copy = __pos__

    def __pow__(self, power: Any) -> Any:
        if not _is_plain(power) or abs(power) > _MOST_POWER or power % 1:
            escape("is raised to a power that is not a small whole number")
        one = np.float64(1) if self._is_numpy or _is_numpy(power) else 1.0
        product: Any = math.prod([self] * abs(int(power)), start=one)
        return product if power >= 0 else 1 / product

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array") or name == "__len__":
            raise AttributeError(name)
        escape(f"is asked for `{name}`")

    __float__ = __complex__ = escaping("is turned into a plain float")
    __array__ = escaping("is put in a plain array, or given to compiled code")
    __int__ = __index__ = escaping("is turned into a whole number")
    __round__ = __trunc__ = __floor__ = __ceil__ = escaping("is rounded")
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = escaping("is rounded, by // or %")
    __divmod__ = __rdivmod__ = escaping("is rounded, by divmod")
    __rpow__ = escaping("is used as a power")
    __repr__ = __str__ = __format__ = escaping("is turned into text")
    __hash__ = escaping("is hashed")
    __reduce__ = __reduce_ex__ = __getstate__ = escaping("is pickled")


def is_symbol(value: object) -> bool:
    return type(value) is Symbol


def as_numpy(symbol: Symbol) -> Symbol:
    return Symbol(exact(symbol), True, symbol._made_by)


def _is_plain(value: object) -> bool:
    return issubclass(type(value), int | float | Fraction | np.integer | np.bool_)


def is_finite(number: Any) -> np.bool_:
    if is_symbol(number):
        exact(number)  # it must have a value
    return np.bool_(not issubclass(type(number), float) or math.isfinite(number))


def _is_numpy(number: Any) -> bool:
    return number._is_numpy if is_symbol(number) else issubclass(type(number), np.generic)


def exact(number: Any) -> Quotient:
    """A symbol's formula, or a finite plain number as the decimal that it prints as."""
    if is_symbol(number):
        if not running or number._tracer is not running[-1]:
            escape("is kept from one call to the next")
        if number._value is UNSET:
            running[-1].give_up("an entry of `np.empty` is read before it is set")
        return number._value
    if issubclass(type(number), float):
        return Quotient.of(decimal(number))
    return Quotient.of(number if type(number) is Fraction else Fraction(int(number)))


def _has_sign(value: Quotient, signs: Signs) -> bool:
    return running[-1].decide(Condition(value.numerator, signs))


def _compare(left: Quotient, right: Quotient, signs: Signs) -> bool:
    """If both sides depend on bids, their being equal at an end is a tie like any other."""
    tracer, difference = running[-1], left.minus(right)
    holds, bids = _has_sign(difference, signs), tracer.domain.bids_and_lies
    has_fixed_side = any(all(bids.isdisjoint(p.variables) for p in side) for side in (left, right))
    if has_fixed_side and holds != (0 in signs):
        tracer.tested_ends |= tracer.domain.ends_at_zero(difference.numerator)
    return holds


def sign_of(number: Any) -> Any:
    if not is_symbol(number):
        return np.sign(np.float64(number))
    return np.float64(1 if number > 0 else -1 if number < 0 else 0)


def _signed(number: Any) -> np.float64:
    """1 or -1, or else the very zero that floats would give, since 1 / -0.0 is -inf."""
    sign = sign_of(number)
    if sign != 0:
        return sign
    if not is_symbol(number):
        return np.float64(number)
    if not number._made_by:
        return np.float64(0)
    operation, *operands = number._made_by
    return operation(*map(_signed, operands))


def _with_infinity(operation: Callable[[Any, Any], Any], first: Any, second: Any) -> Any:
    """Beside an infinity or a NaN, or over 0, at most a symbol's sign matters."""
    needs_sign = operation in (operator.mul, operator.truediv)
    is_nan = any(not is_symbol(number) and number != number for number in (first, second))
    kind = np.float64 if _is_numpy(first) or _is_numpy(second) else float

    def plain(number: Any) -> Any:
        if is_symbol(number):
            return kind(_signed(number) if needs_sign and not is_nan else 1)
        return kind(number)

    return operation(plain(first), plain(second))


def _arithmetic(operation: Callable[[Any, Any], Any], first: Any, second: Any) -> Any:
    if not is_finite(first) & is_finite(second):
        return _with_infinity(operation, first, second)
    left, right, is_numpy = exact(first), exact(second), _is_numpy(first) or _is_numpy(second)
    if operation in _SIGNS:
        holds = _compare(left, right, _SIGNS[operation])
        return np.bool_(holds) if is_numpy else holds
    if operation is operator.truediv:
        sign = sign_of(second)
        if sign == 0:
            return _with_infinity(operation, first, second)
        right = right.reciprocal() if sign > 0 else right.negated().reciprocal().negated()
    if operation is operator.add:
        value = left.plus(right)
    elif operation is operator.sub:
        value = left.minus(right)
    else:
        value = left.times(right)
    return Symbol(value, is_numpy, (operation, first, second))


_SIGNS: dict[Callable[[Any, Any], Any], Signs] = {
    operator.lt: NEGATIVE,
    operator.le: NEGATIVE | ZERO,
    operator.eq: ZERO,
    operator.ne: NEGATIVE | POSITIVE,
    operator.ge: POSITIVE | ZERO,
    operator.gt: POSITIVE,
}


def _method(operation: Callable[[Any, Any], Any], is_reflected: bool) -> Callable[..., Any]:
    def method(symbol: Symbol, other: Any) -> Any:
        operands = (other, symbol) if is_reflected else (symbol, other)
        if is_symbol(other) or _is_plain(other):
            return _arithmetic(operation, *operands)
        if other is None or type(other) is str:
            return NotImplemented
        from experiments.incentives.proof.arrays import elementwise

        return elementwise(operation, *operands)

    return method


for _operation in (operator.add, operator.sub, operator.mul, operator.truediv):
    setattr(Symbol, f"__{_operation.__name__}__", _method(_operation, is_reflected=False))
    setattr(Symbol, f"__r{_operation.__name__}__", _method(_operation, is_reflected=True))
for _operation in _SIGNS:
    setattr(Symbol, f"__{_operation.__name__}__", _method(_operation, is_reflected=False))


def place_of_least(numbers: Sequence[Any], may_be_any: bool = False) -> int:
    """The first place that holds the least of these finite numbers, in a single fork.

    With `may_be_any`, each place that holds it at all bids gets a path. The proof then covers every
    way of choosing among them.
    """
    values = list(map(exact, numbers))
    first_places = {value: values.index(value) for value in dict.fromkeys(values)}

    def is_least(n: int) -> Iterator[Condition]:
        for other, m in first_places.items():
            signs = POSITIVE | ZERO if may_be_any or m >= n else POSITIVE
            yield Condition(other.minus(values[n]).numerator, signs)

    return running[-1].choose([is_least(n) for n in range(len(values))])
