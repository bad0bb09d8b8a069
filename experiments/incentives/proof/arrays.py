"""What stands in for a NumPy array of floats, so that it can hold symbols.

It is no subclass of `ndarray`, so compiled code cannot read it unnoticed. Only what is listed here
and in `numpy_functions` is done on symbols. All else is done by NumPy on plain floats, or escapes.
"""

import operator
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from experiments.incentives.proof.symbols import (
    HidesItsType,
    as_numpy,
    escape,
    escaping,
    is_symbol,
    running,
)

#: Methods that only move entries about, and methods that do what the function of their name does.
_MOVING = {
    "copy",
    "diagonal",
    "flatten",
    "ravel",
    "repeat",
    "reshape",
    "squeeze",
    "swapaxes",
    "take",
    "transpose",
}
_AS_FUNCTIONS = {
    "all",
    "any",
    "argmax",
    "argmin",
    "argpartition",
    "argsort",
    "clip",
    "cumsum",
    "dot",
    "max",
    "mean",
    "min",
    "nonzero",
    "prod",
    "round",
    "searchsorted",
    "sum",
    "trace",
}

#: Each plain copy that is still in use, with the entries that it was made from.
_plain_copies: dict[int, np.ndarray] = {}


class Array(HidesItsType, NDArrayOperatorsMixin):
    """`_entries` is an array of objects, each a Symbol or a float64. A slice shares them."""

    dtype = np.dtype(float)

    def __init__(self, entries: np.ndarray) -> None:
        self._entries = entries

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Any]:
        return (self[n] for n in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return _viewed(self._entries[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        is_one_entry = type(self._entries[key]) is not np.ndarray
        entries = entries_of(value)
        before_writing(self._entries)
        self._entries[key] = entries.item() if is_one_entry else entries

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __contains__(self, value: Any) -> bool:
        return bool((self == value).any())

    def __float__(self) -> float:
        return float(self.item())

    def __copy__(self) -> "Array":
        return Array(self._entries.copy(order="K"))

    def __deepcopy__(self, _: object) -> "Array":
        return self.__copy__()

    def __repr__(self) -> str:
        return repr(plain(self, "is turned into text"))

    __reduce_ex__ = __reduce__ = __getstate__ = escaping("is pickled")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        floats = plain(self, "is put in a plain array, or given to compiled code")
        return np.array(floats, dtype) if copy else np.asarray(floats, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        from experiments.incentives.proof.ufuncs import apply_ufunc

        return apply_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        from experiments.incentives.proof.numpy_functions import apply_function

        return apply_function(function, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size", "T"):
            return _viewed(getattr(self._entries, name))
        if name in _MOVING:
            return lambda *given, **named: _viewed(getattr(self._entries, name)(*given, **named))
        if name in _AS_FUNCTIONS:
            return partial(getattr(np, name), self)
        return getattr(plain(self, f"is in an array that is asked for `{name}`"), name)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if np.dtype(dtype) == float:
            return self.__copy__() if copy else self
        if np.dtype(dtype) == bool:
            return self != 0
        return plain(self, f"is turned into {np.dtype(dtype)}").astype(dtype)

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, *arguments: Any, **options: Any) -> None:
        self[...] = np.sort(self, *arguments, **options)

    def item(self, *place: Any) -> Any:
        return self._entries.item(*place).item()

    def tolist(self) -> Any:
        return [row.tolist() if type(row) is Array else row.item() for row in self]


def _in_place(operation: Callable[[Any, Any], Any]) -> Callable[[Array, Any], Array]:
    """NumPy's own would refuse a single symbol on the right."""

    def method(array: Array, other: Any) -> Array:
        array[...] = operation(array, other)
        return array

    return method


for _operation in (operator.add, operator.sub, operator.mul, operator.truediv):
    setattr(Array, f"__i{_operation.__name__}__", _in_place(_operation))


def _viewed(entries: Any) -> Any:
    """NumPy hands out a new object for each look at an entry."""
    if type(entries) is np.ndarray:
        return Array(entries)
    return +entries if is_symbol(entries) or type(entries) is np.float64 else entries


def is_traced(value: object) -> bool:
    return is_symbol(value) or type(value) is Array


def holds(value: Any, test: Callable[[Any], bool]) -> bool:
    """Whether the test is true of the value, or of something in its lists and tuples."""
    if issubclass(type(value), list | tuple):
        return any(holds(member, test) for member in value)
    return test(value)


def has_symbols(value: Any) -> bool:
    def test(leaf: Any) -> bool:
        return any(map(is_symbol, leaf._entries.flat)) if type(leaf) is Array else is_symbol(leaf)

    return holds(value, test)


def entries_of(value: Any) -> np.ndarray:
    """Any numbers as an array of objects. For an Array it is its own."""
    if type(value) is Array:
        return value._entries
    if is_symbol(value):
        return np.fromiter([as_numpy(value)], object).reshape(())
    if holds(value, is_traced):
        return np.stack([entries_of(member) for member in value]).copy(order="C")
    floats = np.asarray(value)
    if (floats.dtype.kind not in "biu" and floats.dtype != float) or np.ma.isMaskedArray(value):
        escape(f"is mixed with a {type(value).__name__} of {floats.dtype}")
    if type(value).__module__.partition(".")[0] not in ("builtins", "numpy") and not isinstance(
        value, tuple
    ):
        escape(f"is mixed with a {type(value).__name__}")
    # The layout in memory is kept, since it decides whether `ravel` gives a view or a copy.
    entries = np.empty_like(floats, object)
    entries[...] = np.fromiter(floats.astype(float).flat, object).reshape(floats.shape)
    return entries


def from_entries(entries: Any) -> Any:
    """What NumPy made of arrays of objects, perhaps with a plain 0 in it. A view stays one."""
    if type(entries) is not np.ndarray:
        return entries if is_symbol(entries) else np.float64(entries)
    for place in np.ndindex(entries.shape):
        if type(entries[place]) is not np.float64 and not is_symbol(entries[place]):
            entries[place] = np.float64(entries[place])
    return Array(entries)


def plain(value: Any, how: str) -> Any:
    """With each Array as a read-only copy, so that a write to it cannot be lost in silence."""
    if type(value) in (list, tuple):
        return type(value)(plain(member, how) for member in value)
    if has_symbols(value):
        escape(how)
    if type(value) is not Array:
        return value
    floats = value._entries.astype(float)
    floats.setflags(write=False)
    _plain_copies[id(floats)] = value._entries
    weakref.finalize(floats, _plain_copies.pop, id(floats))
    return floats


def before_writing(entries: np.ndarray) -> None:
    """A plain copy may stand for a view, which would show the new values."""
    if any(np.may_share_memory(entries, source) for source in list(_plain_copies.values())):
        running[-1].give_up(
            "an array is changed while a view of it is in use that we cannot follow"
        )


def elementwise(operation: Callable[..., Any], *operands: Any) -> Any:
    """An Array, or plain flags if that is what the operation gives."""
    found = np.frompyfunc(operation, len(operands), 1)(*map(entries_of, operands))
    if type(found) is not np.ndarray:
        return found
    sample = operation(*[np.float64(1)] * len(operands))
    return found.astype(bool) if isinstance(sample, bool | np.bool_) else Array(found)
