"""NumPy's elementwise functions, and their reductions, on symbols."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.incentives.proof.arrays import (
    Array,
    elementwise,
    entries_of,
    from_entries,
    has_symbols,
    is_traced,
    plain,
)
from experiments.incentives.proof.symbols import escape, is_finite, sign_of


def is_nan(number: Any) -> np.bool_:
    return np.False_ if is_finite(number) else np.isnan(number)


def _extreme(is_kept: Callable[[Any, Any], Any], keeps_nan: bool) -> Callable[[Any, Any], Any]:
    def extreme(first: Any, second: Any) -> Any:
        if is_nan(first) or is_nan(second):
            return first if is_nan(first) == keeps_nan else second
        return first if is_kept(first, second) else second

    return extreme


_OPERATIONS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.absolute: abs,
    np.fabs: abs,
    np.square: lambda number: number * number,
    np.reciprocal: lambda number: 1 / number,
    np.sign: sign_of,
    np.minimum: _extreme(operator.le, keeps_nan=True),
    np.maximum: _extreme(operator.ge, keeps_nan=True),
    np.fmin: _extreme(operator.le, keeps_nan=False),
    np.fmax: _extreme(operator.ge, keeps_nan=False),
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.greater_equal: operator.ge,
    np.greater: operator.gt,
    np.isnan: is_nan,
    np.isfinite: is_finite,
    np.isinf: lambda number: ~(is_finite(number) | is_nan(number)),
}


def on_floats(function: Callable[..., Any], name: str, *arguments: Any, **options: Any) -> Any:
    """Call NumPy itself. A new array of floats comes back as an Array, ready to take symbols."""
    how = f"is given to np.{name}"
    given = plain(arguments, how)
    named = {key: plain(value, how) for key, value in options.items()}
    found = function(*given, **named)
    if type(found) is not np.ndarray or found.dtype != float:
        return found
    arrays = (value for value in (*given, *named.values()) if type(value) is np.ndarray)
    if any(np.may_share_memory(found, array) for array in arrays):
        return found
    return Array(entries_of(found))


def apply_ufunc(ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name, out = ufunc.__name__, options.get("out")
    if method == "__call__" and len(inputs) == ufunc.nin + 1:
        *given, out = inputs
        return apply_ufunc(ufunc, method, *given, **options | {"out": out})
    out = out[0] if type(out) is tuple and len(out) == 1 else out
    if type(out) is Array and method == "__call__":
        options.pop("out")
        where = np.broadcast_to(options.pop("where", True), out.shape)
        found = entries_of(apply_ufunc(ufunc, method, *inputs, **options))
        out[where] = Array(np.broadcast_to(found, out.shape)[where])
        return out
    if method == "at" and is_traced(inputs[0]):  # NumPy would write to a read-only copy
        escape(f"is given to np.{name}.at")
    if not has_symbols([*inputs, options.get("initial")]):
        return on_floats(getattr(ufunc, method), name, *inputs, **options)
    if ufunc is np.matmul and not options:
        return from_entries(np.matmul(*map(entries_of, inputs)))
    if ufunc in _OPERATIONS and out is None:
        if method == "__call__" and not options:
            return elementwise(_OPERATIONS[ufunc], *inputs)
        if method == "outer" and not options:
            first, second = map(entries_of, inputs)
            upright = first.reshape(first.shape + (1,) * second.ndim)
            return elementwise(_OPERATIONS[ufunc], Array(upright), Array(second))
        if method in ("reduce", "accumulate") and options.get("dtype") is None:
            return _reduced(ufunc, method, *inputs, **options)
    return escape(f"is given to np.{name}" if out is None else "is written into a plain array")


def _reduced(ufunc: np.ufunc, method: str, values: Any, *arguments: Any, **options: Any) -> Any:
    if ufunc(1.0, 1.0).dtype != float:
        escape(f"is given to np.{ufunc.__name__}.{method}")
    if method == "reduce" and options.setdefault("initial", ufunc.identity) is not None:
        options["initial"] = entries_of(options["initial"])[()]
    on_objects = np.frompyfunc(_OPERATIONS[ufunc], 2, 1, identity=None)
    return from_entries(getattr(on_objects, method)(entries_of(values), *arguments, **options))
