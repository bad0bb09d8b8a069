"""What a user's code finds in place of NumPy, `math`, `float` and SciPy's assignment solver."""

import builtins
import math
from collections.abc import Callable
from functools import partial
from itertools import permutations
from types import ModuleType
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from experiments.incentives.proof.arrays import Array, entries_of, has_symbols, is_traced, plain
from experiments.incentives.proof.numpy_functions import apply_function
from experiments.incentives.proof.symbols import escape, is_finite, is_symbol, place_of_least
from experiments.incentives.proof.ufuncs import apply_ufunc

_MODULES = ("numpy", "math", "scipy", "scipy.optimize")
_MOST_ASSIGNMENTS = 720


def stand_in_for(value: Any) -> Any:
    """The value itself, if it needs none."""
    if id(value) in _BY_IDENTITY:
        return _BY_IDENTITY[id(value)]
    if type(value) is ModuleType:
        return _Module(value) if value.__name__ in _MODULES else value
    if type(value) is np.ufunc:
        return _Ufunc(value)
    if id(value) in _NUMPY_FUNCTIONS:
        return partial(apply_function, value)
    return value


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self.__wrapped__ = module

    def __getattr__(self, name: str) -> Any:
        return stand_in_for(getattr(self.__wrapped__, name))


class _Ufunc:
    def __init__(self, ufunc: np.ufunc) -> None:
        self.__wrapped__ = ufunc

    def __call__(self, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(self.__wrapped__, "__call__", *inputs, **options)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.__wrapped__, name)
        return partial(apply_ufunc, self.__wrapped__, name) if callable(value) else value


class _LikeFloat(type):
    def __instancecheck__(cls, value: object) -> bool:
        return escape("has its type tested") if is_traced(value) else isinstance(value, float)

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(kind, float)


class _Float(float, metaclass=_LikeFloat):
    dtype = np.dtype(float)  # NumPy reads this in `dtype=float`

    def __new__(cls, value: Any = 0.0) -> Any:
        return value.item() if is_traced(value) else float(value)


def _blind_to_symbols(function: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*arguments: Any) -> Any:
        if any(map(is_traced, arguments)):
            escape(f"is given to `{function.__name__}`")
        found = function(*arguments)
        return _Float if found is float else found

    return stand_in


def _unless_plain(function: Callable[..., Any], on_symbols: Callable[..., Any]) -> Any:
    def stand_in(*arguments: Any, **options: Any) -> Any:
        chosen = on_symbols if any(map(is_symbol, arguments)) else function
        return chosen(*arguments, **options)

    return stand_in


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if not (is_finite(a) and is_finite(b)):
        return False
    return bool(abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol))


def _fsum(numbers: Any) -> Any:
    listed = list(numbers)
    return _Float(sum(listed)) if has_symbols(listed) else math.fsum(listed)


def _assignment(cost_matrix: Any, maximize: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """It lists the assignments. SciPy may give any of the cheapest, so each of those is a path."""
    if not has_symbols(cost_matrix):
        return linear_sum_assignment(plain(cost_matrix, ""), maximize)
    costs = Array(entries_of(cost_matrix)) * (-1 if maximize else 1)
    finite, (rows, columns) = np.isfinite(costs), costs.shape
    if math.perm(max(rows, columns), min(rows, columns)) > _MOST_ASSIGNMENTS:
        escape("is in an assignment problem that is too large to list")
    # SciPy raises its own errors, for a NaN or if no assignment is finite.
    linear_sum_assignment(plain(np.where(finite, 0, costs), ""))
    if rows <= columns:
        listed = [list(enumerate(chosen)) for chosen in permutations(range(columns), rows)]
    else:
        listed = [
            sorted((row, column) for column, row in enumerate(chosen))
            for chosen in permutations(range(rows), columns)
        ]
    allowed = [pairs for pairs in listed if all(finite[pair] for pair in pairs)]
    totals = [sum(costs[pair] for pair in pairs) for pairs in allowed]
    chosen = allowed[place_of_least(totals, may_be_any=True)]
    chosen_rows, chosen_columns = np.array(chosen).T.copy()
    return chosen_rows, chosen_columns


#: By the names under which they hide Python's own.
BUILT_INS: dict[str, Any] = {"float": _Float}
BUILT_INS |= {f.__name__: _blind_to_symbols(f) for f in (type, id, hasattr, getattr)}
_BY_IDENTITY = {
    **{id(getattr(builtins, name)): stand_in for name, stand_in in BUILT_INS.items()},
    id(linear_sum_assignment): _assignment,
    id(math.isfinite): _unless_plain(math.isfinite, lambda _: True),
    id(math.isinf): _unless_plain(math.isinf, lambda _: False),
    id(math.isnan): _unless_plain(math.isnan, lambda _: False),
    id(math.fabs): _unless_plain(math.fabs, lambda symbol: abs(symbol).item()),
    id(math.isclose): _unless_plain(math.isclose, _isclose),
    id(math.fsum): _fsum,
}
_NUMPY_FUNCTIONS = {
    id(value) for value in vars(np).values() if callable(value) and not isinstance(value, type)
}
