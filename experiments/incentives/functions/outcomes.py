"""What a user's function returns, as arrays that have been checked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mechanisms.support.arrays import Floats
from mechanisms.support.errors import InvalidOutcome, brief


class Outcome(NamedTuple):
    """An entry for each bidder. With a bid for each task, `amount` has a row for each."""

    amount: Floats
    payment: Floats


def as_outcome(returned: Any, shape: tuple[int, ...]) -> Outcome:
    """`shape` is that of the bids. The arrays may be the user's own."""
    if not isinstance(returned, tuple | list | np.ndarray) or len(returned) != 2:
        raise InvalidOutcome(f"it must return (amount, payment), not {brief(returned)}")
    amount = as_numbers(_in_order(returned[0], "amount"), "amount")
    payment = as_numbers(_in_order(returned[1], "payment"), "payment")
    if amount.shape != shape:
        raise _wrong_shape("amount", amount, shape)
    if payment.shape == shape[:1]:
        return Outcome(amount, payment)
    if payment.shape != shape:
        raise _wrong_shape("payment", payment, shape[:1])
    return Outcome(amount, payment.sum(axis=1))


def _in_order(values: Any, name: str) -> Any:
    """A pandas column that was sorted still names its bidders, if its index is their numbers."""
    if not hasattr(values, "sort_index"):
        return values
    if values.ndim == 1 and set(values.index) == set(range(len(values))):
        return values.sort_index()
    raise InvalidOutcome(
        f"{name} is a pandas {type(values).__name__}, whose labels do not say whose number is "
        "whose. Put it in the order of the bids, and return its .to_numpy()"
    )


def as_numbers(values: Any, name: str) -> Floats:
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return values
    if isinstance(values, Mapping):
        raise InvalidOutcome(f"{name} is a dict. Give a list, in the order of the bidders")
    try:
        if np.ma.is_masked(values) or np.iscomplexobj(values):
            raise ValueError
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InvalidOutcome(f"{name} must be an array of numbers, not {brief(values)}") from None


def not_finite(outcome: Outcome) -> InvalidOutcome:
    """The error for an outcome that holds a NaN, a None or an infinity."""
    name = "payment" if np.isfinite(outcome.amount).all() else "amount"
    values = getattr(outcome, name)
    place = tuple(np.argwhere(~np.isfinite(values))[0])
    return InvalidOutcome(f"the {name} of bidder {place[0]} is {values[place]}")


def _wrong_shape(name: str, values: Floats, shape: tuple[int, ...]) -> InvalidOutcome:
    entries = "each bidder, losers too" if len(shape) == 1 else "each bidder and task"
    return InvalidOutcome(
        f"{name} has the shape {values.shape}, but needs {shape}: a number for {entries}"
    )
