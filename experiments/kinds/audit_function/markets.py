"""The markets of a user's `draw`, and the edge markets that are made from them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.streams import CELL, stream
from experiments.base.experiment import FIRST_EXTRA
from experiments.incentives.functions.isolation import copier_of, isolated
from experiments.incentives.functions.outcomes import as_numbers
from experiments.incentives.rival_bids import arbitrary_bids
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import (
    PLUGIN_FAULTS,
    InputError,
    PluginError,
    SettingError,
    blame,
    brief,
    located,
)
from mechanisms.support.plugins import Plugin

if TYPE_CHECKING:
    from experiments.kinds.audit_function.experiment import FunctionAudit

FEW_BIDDERS = 5  # at most, in an edge market whose size we can choose


class Origin(NamedTuple):
    """How to get an instance again: from `draw` with this seed, or from this place in a list."""

    number: int
    bidders: int | None = None


class DrawnMarket(NamedTuple):
    valuations: Floats
    #: The valuations, or in an edge market arbitrary bids.
    bids: Floats
    #: Each call gives an instance that nobody has changed.
    new_instance: Callable[[], Any]
    origin: Origin
    #: Of the auction's own random numbers.
    first_seed: int


def market_name(index: int) -> str:
    return f"market {index}" if index < FIRST_EXTRA else f"edge market {index - FIRST_EXTRA}"


def market_at(audit: "FunctionAudit", index: int) -> DrawnMarket:
    rng = stream((audit.seed, index), CELL)
    number, first_seed = rng.integers(2**31, size=2).tolist()
    if audit.is_listed:
        number = index % FIRST_EXTRA % audit.units
    origin, market = Origin(number, audit.bidders_drawn), None
    if index >= FIRST_EXTRA and audit.takes_bidders and rng.random() < 0.6:
        few = int(rng.integers(min(audit.bidders or FEW_BIDDERS, FEW_BIDDERS))) + 1
        with suppress(InputError):  # this `draw` has no market of that size
            market = _drawn(audit, origin._replace(bidders=few), first_seed)
    with located(market_name(index)):
        market = market or _drawn(audit, origin, first_seed)
    if index < FIRST_EXTRA:
        return market
    bids = arbitrary_bids(rng, market.bids.size, *audit.bid_range)
    return market._replace(bids=bids.reshape(market.bids.shape))


def traits_of(market: DrawnMarket, lowest: float, highest: float) -> list[str]:
    """Clauses that complete "only when"."""
    bids, valuations = market.bids, market.valuations
    holds = {
        "there is only one bidder": len(bids) == 1,
        **{f"there are at most {n} bidders": len(bids) <= n for n in range(2, FEW_BIDDERS + 1)},
        "two bids are the same": len(np.unique(bids)) < bids.size,
        f"a bid is {lowest:g}": bids.min() == lowest,
        f"a bid is {highest:g}": bids.max() == highest,
        "a bid is below all the drawn valuations": bids.min() < valuations.min(),
        "a bid is above all the drawn valuations": bids.max() > valuations.max(),
        "all bids are in the top quarter of the range": bids.min() >= (lowest + 3 * highest) / 4,
    }
    return [trait for trait, is_so in holds.items() if is_so]


def _drawn(audit: "FunctionAudit", origin: Origin, first_seed: int) -> DrawnMarket:
    given, instance = _pair(audit.draw, origin)
    valuations = _checked(given, *audit.bid_range)
    new_instance = copier_of(instance)
    if new_instance is None and audit.is_listed:
        raise PluginError(
            "the instance cannot be copied, so one call could change it for the next. "
            "Give a function `draw` that builds it"
        )
    new_instance = new_instance or partial(_drawn_again, audit.draw, origin)
    return DrawnMarket(valuations, valuations, new_instance, origin, first_seed)


def _drawn_again(draw: Plugin, origin: Origin) -> object:
    _, instance = _pair(draw, origin)
    return instance


def _pair(draw: Plugin, origin: Origin) -> tuple[Any, Any]:
    if callable(draw.value):
        size = {} if origin.bidders is None else {"bidders": origin.bidders}
        try:
            with isolated(origin.number):
                pair = draw.value(np.random.default_rng(origin.number), **size)
        except PLUGIN_FAULTS as error:
            raise blame(f"draw {draw.label}", error) from error
    else:
        pair = draw.value[origin.number]
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise PluginError(f"expected a pair (valuations, instance), not {brief(pair)}")
    return pair[0], pair[1]


def _checked(given: Any, lowest: float, highest: float) -> Floats:
    valuations = np.array(as_numbers(given, "valuations"), dtype=float)
    if valuations.ndim not in (1, 2) or not valuations.size:
        raise PluginError(
            "expected a pair (valuations, instance), whose valuations have a number or a row for "
            f"each bidder, not {brief(given)}"
        )
    outside = np.argwhere(~((valuations >= lowest) & (valuations <= highest)))
    if len(outside):
        raise SettingError(
            f"bidder {outside[0, 0]} has the valuation {valuations[tuple(outside[0])]}, which is "
            f"outside the range of bids, {lowest:g} to {highest:g}"
        )
    return valuations
