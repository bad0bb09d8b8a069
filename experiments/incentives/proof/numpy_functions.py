"""NumPy's other functions on symbols: those that move entries, sum them up, or order them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from experiments.incentives.proof.arrays import (
    Array,
    before_writing,
    elementwise,
    entries_of,
    from_entries,
    has_symbols,
    holds,
    is_traced,
    plain,
)
from experiments.incentives.proof.symbols import (
    UNSET,
    Symbol,
    escape,
    is_finite,
    place_of_least,
    running,
)
from experiments.incentives.proof.ufuncs import apply_ufunc, is_nan, on_floats

#: These only move entries, or add and multiply them. For each, the places of its arrays of values.
_ON_OBJECTS = {
    **dict.fromkeys(
        (
            np.atleast_1d,
            np.atleast_2d,
            np.broadcast_to,
            np.copy,
            np.delete,
            np.diag,
            np.diagonal,
            np.diff,
            np.expand_dims,
            np.flip,
            np.ravel,
            np.repeat,
            np.reshape,
            np.roll,
            np.squeeze,
            np.take,
            np.take_along_axis,
            np.tile,
            np.trace,
            np.transpose,
        ),
        (0,),
    ),
    **dict.fromkeys((np.append, np.copyto, np.dot, np.fill_diagonal, np.inner, np.outer), (0, 1)),
    **dict.fromkeys((np.insert, np.put, np.putmask), (0, 2)),
    np.where: (1, 2),
}
_WRITING = (np.copyto, np.fill_diagonal, np.put, np.putmask)
_JOINING = (np.column_stack, np.concatenate, np.hstack, np.stack, np.vstack)
_OF_FLAGS = (np.all, np.any, np.argwhere, np.count_nonzero, np.flatnonzero, np.nonzero)


def apply_function(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    name = getattr(function, "__name__", "a function")
    values = [*arguments, *options.values()]
    if function in (np.empty, np.empty_like):
        zeros = np.zeros if function is np.empty else np.zeros_like
        return _unset(apply_function(zeros, *arguments, **options))
    if function in (np.full_like, np.ones_like, np.zeros_like) and arguments:
        return _like(function, *arguments, **options)
    if holds(values, is_traced) and options.get("out") is None:
        if function in (np.shape, np.ndim, np.size):
            return function(entries_of(arguments[0]), *arguments[1:], **options)
        if function in (np.array, np.asarray, np.asanyarray):
            return _as_array(function, *arguments, **options)
        if function in _JOINING and not options.keys() - {"axis"}:
            return from_entries(
                function(list(map(entries_of, arguments[0])), *arguments[1:], **options)
            )
        places = _ON_OBJECTS.get(function, ())
        if places and max(places) < len(arguments) and not holds([*options.values()], is_traced):
            return _on_objects(function, places, arguments, options)
    if has_symbols(values) and options.get("out") is None:
        if function in _OF_FLAGS or (function is np.where and len(values) == 1):
            return function(Array(entries_of(arguments[0])) != 0, *arguments[1:], **options)
        if function in _WRITTEN_OUT:
            return _WRITTEN_OUT[function](*arguments, **options)
    return on_floats(function, name, *arguments, **options)


def _on_objects(function: Any, places: tuple[int, ...], arguments: Any, options: Any) -> Any:
    if function is np.where and is_traced(arguments[0]):
        return apply_function(np.where, arguments[0] != 0, *arguments[1:], **options)
    # These keep the type of their first array, whatever is put into it.
    if function in (*_WRITING, np.insert) and not holds(arguments[0], is_traced):
        return on_floats(function, function.__name__, *arguments, **options)
    if function in _WRITING:
        before_writing(entries_of(arguments[0]))
    given = [
        entries_of(argument)
        if n in places
        else plain(argument, f"is given to np.{function.__name__}")
        for n, argument in enumerate(arguments)
    ]
    found = function(*given, **options)
    return None if function in _WRITING else from_entries(found)


def _as_array(function: Any, values: Any, dtype: Any = None, **options: Any) -> Any:
    entries = function(entries_of(values), **options)
    return Array(entries).astype(float if dtype is None else dtype, copy=False)


def _full(shape: Any, fill_value: Any, dtype: Any = float) -> Any:
    filled = Array(np.broadcast_to(entries_of(fill_value), shape))
    return _as_array(np.array, filled, dtype, order="C")


def _unset(zeros: Any) -> Any:
    """What `np.empty` holds is left over from earlier calls, so no proof may read it."""
    if type(zeros) is Array:
        entries_of(zeros).fill(Symbol(UNSET))
    elif zeros.size and zeros.dtype != object:
        running[-1].give_up(f"`np.empty` of {zeros.dtype} may hold anything. Use `np.zeros`")
    return zeros


def _like(function: Any, model: Any, *arguments: Any, **options: Any) -> Any:
    """Of the model, only its shape and type are read."""
    if holds(model, is_traced):
        model = np.zeros_like(entries_of(model), float)
    if function is np.full_like and has_symbols(arguments):
        filled = _like(np.zeros_like, model, *arguments[1:], **options)
        filled[...] = arguments[0]
        return filled
    return on_floats(function, function.__name__, model, *arguments, **options)


def _reducing(ufunc: np.ufunc) -> Callable[..., Any]:
    def reduce(values: Any, axis: Any = None, **options: Any) -> Any:
        return apply_ufunc(ufunc, "reduce", values, axis=axis, **options)

    return reduce


def _cumsum(values: Any, axis: int | None = None) -> Any:
    flat_or_not = Array(entries_of(values).ravel()) if axis is None else values
    return apply_ufunc(np.add, "accumulate", flat_or_not, axis=axis or 0)


def _mean(values: Any, axis: int | None = None, keepdims: bool = False) -> Any:
    entries = entries_of(values)
    return np.sum(Array(entries), axis, keepdims=keepdims) / np.size(entries, axis)


def _nan_to_num(values: Any, **options: Any) -> Any:
    if not options.get("copy", True):
        escape("is given to np.nan_to_num, in place")
    return elementwise(lambda x: x if is_finite(x) else np.nan_to_num(x, **options), values)


def _clip(values: Any, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
    low, high = bounds.pop("min", a_min), bounds.pop("max", a_max)
    raised = apply_ufunc(np.maximum, "__call__", values, -np.inf if low is None else low)
    return apply_ufunc(np.minimum, "__call__", raised, np.inf if high is None else high, **bounds)


def _isclose(first: Any, second: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    def is_close(x: Any, y: Any) -> Any:
        return abs(x - y) <= atol + rtol * abs(y) if is_finite(x) and is_finite(y) else x == y

    return elementwise(is_close, first, second)


def _ranks(row: np.ndarray) -> np.ndarray:
    """Plain floats in the same order as a row of entries. A NaN stays one."""
    ranks = np.full(len(row), np.nan)
    order = sorted((n for n in range(len(row)) if not is_nan(row[n])), key=row.__getitem__)
    for rank, n in enumerate(order):
        before = order[rank - 1]
        ranks[n] = rank if rank == 0 or row[before] < row[n] else ranks[before]
    return ranks


def _along(function: Callable[[np.ndarray], Any], values: Any, axis: int | None) -> Any:
    entries = entries_of(values)
    return (
        function(entries.ravel()) if axis is None else np.apply_along_axis(function, axis, entries)
    )


def _argsort(values: Any, axis: int | None = -1, **options: Any) -> Any:
    """NumPy sorts the ranks, so that equal entries come out as they would for real."""
    return np.argsort(_along(_ranks, values, axis), axis, **options)


def _sort(values: Any, axis: int | None = -1, **options: Any) -> Any:
    return _taken(values, _argsort(values, axis, **options), axis)


def _taken(values: Any, places: np.ndarray, axis: int | None) -> Array:
    """Laid out in memory as the values are, like the copy that NumPy sorts."""
    entries = entries_of(values)
    taken = entries.flatten() if axis is None else entries.copy(order="K")
    taken[...] = np.take_along_axis(entries, places, axis)
    return Array(taken)


def _argpartition(values: Any, kth: Any, axis: int | None = -1) -> Any:
    return np.argpartition(_along(_ranks, values, axis), kth, axis)


def _partition(values: Any, kth: Any, axis: int | None = -1) -> Any:
    ranks = _along(_ranks, values, axis)
    places = np.nan_to_num(np.partition(ranks, kth, axis), nan=-1).astype(int)
    return _taken(_sort(values, axis), places, axis)


def _lexsort(keys: Any) -> Any:
    return np.lexsort([_ranks(entries_of(key)) for key in keys])


def _searchsorted(values: Any, wanted: Any, side: Any = "left") -> Any:
    row, targets = entries_of(values), entries_of(wanted)
    ranks = _ranks(np.concatenate([row, targets.ravel()]))
    return np.searchsorted(ranks[: len(row)], ranks[len(row) :].reshape(targets.shape), side)


def _median(values: Any) -> Any:
    row = _sort(values, None)
    return row[-1] if is_nan(row[-1]) else (row[(len(row) - 1) // 2] + row[len(row) // 2]) / 2


def _arg_extreme(sign: int, skips_nan: bool, values: Any, axis: int | None = None) -> Any:
    def place(row: np.ndarray) -> np.intp:
        """Only the least is found, since a full order would fork far more often."""
        (finite,) = np.nonzero(list(map(is_finite, row)))
        marks = np.array([1.0 if is_finite(entry) else sign * entry for entry in row])
        if len(finite):
            numbers = [sign * entry for entry in row[finite]]
            least = numbers[place_of_least(numbers)]
            marks[finite[[number <= least for number in numbers].index(True)]] = 0
        return np.nanargmin(marks) if skips_nan else np.argmin(marks)

    return _along(place, values, axis)


_WRITTEN_OUT: dict[Callable[..., Any], Callable[..., Any]] = {
    np.full: _full,
    np.sum: _reducing(np.add),
    np.prod: _reducing(np.multiply),
    np.min: _reducing(np.minimum),
    np.amin: _reducing(np.minimum),
    np.max: _reducing(np.maximum),
    np.amax: _reducing(np.maximum),
    np.nanmin: _reducing(np.fmin),
    np.nanmax: _reducing(np.fmax),
    np.nansum: lambda values, axis=None: np.sum(
        elementwise(lambda x: np.float64(0) if is_nan(x) else x, values), axis
    ),
    np.cumsum: _cumsum,
    np.mean: _mean,
    np.median: _median,
    np.clip: _clip,
    np.nan_to_num: _nan_to_num,
    np.isclose: _isclose,
    np.allclose: lambda *given, **named: bool(np.all(_isclose(*given, **named))),
    np.argsort: _argsort,
    np.sort: _sort,
    np.argpartition: _argpartition,
    np.partition: _partition,
    np.lexsort: _lexsort,
    np.searchsorted: _searchsorted,
    np.argmin: partial(_arg_extreme, 1, False),
    np.argmax: partial(_arg_extreme, -1, False),
    np.nanargmin: partial(_arg_extreme, 1, True),
    np.nanargmax: partial(_arg_extreme, -1, True),
}
