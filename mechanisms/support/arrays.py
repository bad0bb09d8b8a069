"""Array types, and the check that every array of a market passes."""

from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mechanisms.support.compiling import compiled
from mechanisms.support.errors import MarketError
from mechanisms.support.limits import MAX_NUMBER

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Holder = TypeVar("Holder")


def checked(name: str, values: Any, shape: tuple[int, ...], *, gaps: bool = False) -> Floats:
    """A read-only copy of `values`, as non-negative numbers. With `gaps`, NaN is allowed.

    Even a read-only array is copied, since it may be a view of data that its owner can change.
    """
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        elif hasattr(type(values), "iloc"):  # pandas, whose missing value may be NA
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        array = read_only(np.array(values, dtype=np.float64, order="C"))
    except (TypeError, ValueError):
        raise MarketError(f"{name}: expected {_count(shape)}, in rows of one length") from None
    if array.shape != shape:
        raise MarketError(f"{name}: expected {_count(shape)}, found {_count(array.shape)}")
    position = first_outside(array.reshape(-1), MAX_NUMBER, gaps)
    if position >= 0:
        at = np.unravel_index(position, shape)
        index = "".join(f"[{k}]" for k in at)
        raise MarketError(f"{name}{index}: {array[at]} is not a number from 0 to {MAX_NUMBER:g}")
    return array


def read_only(array: Floats) -> Floats:
    """Lock an array that nobody else holds."""
    array.setflags(write=False)
    return array


def decimal(number: float) -> Fraction:
    """The number as the decimal that a market file would show, so that 0.1 is exactly 1/10."""
    return Fraction(repr(float(number)))


def unchecked(kind: type[Holder], **fields: Any) -> Holder:
    """A frozen dataclass from valid fields, whose arrays are our own and need no copy."""
    for value in fields.values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
    instance = object.__new__(kind)
    vars(instance).update(fields)
    return instance


@compiled
def first_outside(numbers: Floats, most: float, gaps: bool) -> int:
    """The position of the first number that is not from 0 to `most`, or −1."""
    for position, number in enumerate(numbers):
        if not (0 <= number <= most or (gaps and np.isnan(number))):
            return position
    return -1


def table_shape(name: str, values: Any) -> tuple[int, int]:
    """The (relays, destinations) of a table with a row a relay."""
    if len(getattr(values, "shape", ())) == 2:
        return values.shape
    try:
        return len(values), len(values[0])
    except (TypeError, LookupError):
        raise MarketError(f"{name}: expected a row of numbers for each relay") from None


def check_fields(
    instance: object, prefix: str = "", *, gaps: bool = False, **shapes: tuple[int, ...]
) -> None:
    """Replace fields of a frozen dataclass by their checked arrays."""
    for name, shape in shapes.items():
        array = checked(prefix + name, getattr(instance, name), shape, gaps=gaps)
        object.__setattr__(instance, name, array if shape else float(array))


def _count(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) + " numbers" if shape else "one number"
