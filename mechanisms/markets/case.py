"""A market together with the relays' private values, which no mechanism sees."""

import warnings
from dataclasses import InitVar, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mechanisms.markets.cell import Cell
from mechanisms.markets.market import MAX_BID, Market
from mechanisms.support.arrays import Bools, Floats, check_fields, checked
from mechanisms.support.errors import InputWarning, MarketError


@dataclass(frozen=True, eq=False)
class Case:
    """What a market file holds. Build one with `Case.of`.

    A relay with battery 0 is dead: its valuation and bid read 0, and in `market` it has no links.
    """

    full_market: Market
    valuations: Floats
    batteries: Floats
    bids: Floats
    relay_names: tuple[str, ...] | None = None
    destination_names: tuple[str, ...] | None = None
    #: The simulated cell behind the market, if there is one.
    cell: Cell | None = None
    # `dataclasses.replace` passes this on: the valuations, batteries and bids that it began with.
    _before: InitVar[tuple[Floats, Floats, Floats] | None] = None

    def __post_init__(self, _before: tuple[Floats, Floats, Floats] | None) -> None:
        if _before is not None:
            self._check_replaced(*_before)
        vars(self)["_before"] = self.valuations, self.batteries, self.bids

    def _check_replaced(self, valuations: Floats, batteries: Floats, bids: Floats) -> None:
        """Copy what was replaced, and warn of what followed from it and now does not."""
        stale = None
        if self.valuations is not valuations and self.bids is bids is valuations:
            stale = "bids"
        if self.batteries is not batteries and self.valuations is valuations:
            stale = "valuations"
        if stale:
            message = f"this Case keeps its old {stale}. To have them follow, build it with Case.of"
            warnings.warn(message, InputWarning, stacklevel=4)
        for name, old in (("valuations", valuations), ("batteries", batteries), ("bids", bids)):
            if getattr(self, name) is not old:
                check_fields(self, **{name: (self.full_market.relays,)})  # type: ignore[arg-type]

    @classmethod
    def of(
        cls,
        market: Market,
        valuations: Any = None,
        *,
        batteries: Any = None,
        bids: Any = None,
        relay_names: Any = None,
        destination_names: Any = None,
    ) -> Self:
        """Check the parts, and derive those left out.

        Valuations default to 1 / battery, batteries to min(1, 1 / valuation), and bids to the
        valuations.
        """
        for name, values in (("valuations", valuations), ("batteries", batteries), ("bids", bids)):
            _check_order(name, values, relay_names)
        valuations, batteries = private_values(market.relays, valuations, batteries)
        valuations = market.check_bids(valuations, "valuations")
        if bids is None:
            bids = valuations
        else:
            stated = checked("bids", bids, (market.relays,))
            bids = market.check_bids(np.where(batteries > 0, stated, 0))
        return cls(
            full_market=market,
            valuations=valuations,
            batteries=batteries,
            bids=bids,
            relay_names=_names("relay_names", relay_names, market.relays),
            destination_names=_names("destination_names", destination_names, market.destinations),
        )

    @cached_property
    def market(self) -> Market:
        """The market to clear."""
        return self.full_market.without(~self.alive)

    @property
    def alive(self) -> Bools:
        return self.batteries > 0

    def with_bids(self, bids: Any) -> Self:
        return replace(self, bids=self.full_market.check_bids(bids))

    def relay_name(self, i: int) -> str:
        return self.relay_names[i] if self.relay_names else str(i)

    def destination_name(self, j: int) -> str | None:
        """None for a loser's −1."""
        if j < 0:
            return None
        return self.destination_names[j] if self.destination_names else str(j)


def private_values(relays: int, valuations: Any, batteries: Any) -> tuple[Floats, Floats]:
    """Checked valuations and batteries, each derived from the other where it is None."""
    if batteries is None:
        if valuations is None:
            raise MarketError("give valuations or batteries")
        batteries = 1 / np.maximum(checked("valuations", valuations, (relays,)), 1)
    batteries = checked("batteries", batteries, (relays,))
    if batteries.max() > 1:
        i = batteries.argmax()
        raise MarketError(f"batteries[{i}]: {batteries[i]:g} is above 1, a full battery")
    alive = batteries > 0
    if valuations is None:
        valuations = np.where(alive, 1 / np.maximum(batteries, 1e-300), 0)
    valuations = checked("valuations", valuations, (relays,))
    return np.where(alive, valuations, 0), batteries


def default_max_bid(valuations: Floats) -> float:
    return max(MAX_BID, 2 * float(valuations.max()))


def _check_order(field: str, values: Any, relay_names: Any) -> None:
    """A pandas Series is read by position, so its index must not tell another story."""
    if hasattr(type(values), "iloc") and relay_names is not None:
        index, names = list(map(str, values.index)), list(map(str, relay_names))
        if index != names and sorted(index) == sorted(names) and values.index.dtype.kind != "i":
            raise MarketError(
                f"{field}: its index lists the relays in another order than relay_names"
            )


def _names(field: str, names: Any, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    texts = tuple(map(str, names))
    if len(texts) != count or len(set(texts)) != count:
        raise MarketError(f"{field}: expected {count} different names")
    return texts
