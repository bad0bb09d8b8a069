"""What a mechanism sees (a Market) and what it returns (an Outcome)."""

import inspect
import math
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mechanisms.radio.channels import Radio
from mechanisms.support.arrays import (
    Bools,
    Floats,
    Ints,
    check_fields,
    checked,
    first_outside,
    read_only,
    table_shape,
    unchecked,
)
from mechanisms.support.errors import MarketError, NotDefined, choose
from mechanisms.support.limits import MAX_NUMBER, check_size

FIXED_POWER_SCENARIOS = ("constant-power", "constant-rate")
SCENARIOS = (*FIXED_POWER_SCENARIOS, "bs-utility")
NO_RATE_MBPS = 1e-100  # dividing by less could overflow
MAX_BID = 20.0


@dataclass(frozen=True, eq=False)
class Links:
    """R x D tables for links whose power is fixed. NaN in all three, or a mask, means no link."""

    power_w: Floats
    rate_mbps: Floats
    interference_cost: Floats

    def __post_init__(self) -> None:
        shape = table_shape("power_w", self.power_w)
        check_size(*shape)
        _check_labels(self.tables())
        masks = [_mask_of(table) for table in self.tables()]
        if masked := [mask for mask in masks if mask is not None and mask.shape == shape]:
            for part in fields(self):
                if np.shape(table := getattr(self, part.name)) == shape:
                    gaps = np.logical_or.reduce(masked)
                    object.__setattr__(self, part.name, np.ma.array(table, mask=gaps))
        check_fields(self, gaps=True, power_w=shape, rate_mbps=shape, interference_cost=shape)
        missing = np.isnan(self.power_w)
        for name in ("rate_mbps", "interference_cost"):
            differs = np.isnan(getattr(self, name)) != missing
            if differs.any():
                i, j = np.argwhere(differs)[0]
                raise MarketError(f"{name}[{i}][{j}]: a missing link must be null in all 3 tables")

    def tables(self) -> tuple[Floats, Floats, Floats]:
        return self.power_w, self.rate_mbps, self.interference_cost


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of an auction, one entry a relay. A loser's destination is −1.

    `power_w` may be left out where the links fix it.
    `indispensable` flags the relays without which fewer destinations would be served.
    """

    destination: Ints
    payment: Floats
    power_w: Floats = None  # type: ignore[assignment]
    indispensable: Bools | None = None


@dataclass(frozen=True, eq=False)
class Market:
    """Everything public about one auction: the links and the base station's rules.

    Give `links` or `radio`. With a radio, `links` is derived, except in `bs-utility`, where
    the power depends on the bid and `links` stays None.
    """

    scenario: str
    revenue_per_mbps: float
    links: Links | None = None
    radio: Radio | None = None
    processing_power_w: Floats = field(default_factory=lambda: np.zeros(0))
    interference_limit: float = math.inf
    max_power_w: float = math.inf
    max_bid: float = MAX_BID
    # `dataclasses.replace` passes this on. It tells links that were carried over from new ones.
    _derived_links: InitVar[Links | None] = None

    def __post_init__(self, _derived_links: Links | None) -> None:
        choose("scenario", self.scenario, SCENARIOS)
        if self.scenario == "bs-utility":
            if self.radio is None or self.links is not None:
                raise MarketError("bs-utility chooses the powers, so it needs radio, not links")
            if not math.isfinite(self.max_power_w):
                raise MarketError("max_power_w: missing; bs-utility needs it")
        elif self.radio is not None:
            derived = _fixed_links(self.radio, self.scenario)
            if self.links not in (None, _derived_links) and not _same_links(self.links, derived):
                raise MarketError(
                    "links: the radio gives other links. To use these, set radio=None"
                )
            vars(self).update(links=derived, _derived_links=derived)
        elif self.links is None:
            raise MarketError("give links or radio")
        elif self.scenario == "constant-power":
            _check_one_power_a_relay(self.links.power_w)
        if np.size(self.processing_power_w) == 0:
            object.__setattr__(self, "processing_power_w", np.zeros(self.relays))
        check_fields(self, processing_power_w=(self.relays,))
        for name in ("revenue_per_mbps", "interference_limit", "max_power_w", "max_bid"):
            if not getattr(self, name) >= 0:
                raise MarketError(f"{name}: {getattr(self, name)} is not a number from 0 up")
        if not 0 < self.max_bid <= 2 * MAX_NUMBER:
            raise MarketError(f"max_bid: must be above 0 and finite, not {self.max_bid}")

    def __getstate__(self) -> dict[str, Any]:
        names = [*(f.name for f in fields(self)), "_derived_links"]
        return {name: getattr(self, name) for name in names}

    @cached_property
    def linked(self) -> Bools:
        """R x D: which links exist, whatever they cost."""
        if self.links is not None:
            return ~np.isnan(self.links.power_w)
        assert self.radio is not None
        return self.radio.linked

    @cached_property
    def usable(self) -> Bools:
        """R x D: the links that carry data within `max_power_w` and `interference_limit`."""
        power_w, rate_mbps, interference_cost = self._links_for("usable").tables()
        allowed = (power_w <= self.max_power_w) & (interference_cost <= self.interference_limit)
        usable = allowed & (rate_mbps > NO_RATE_MBPS)
        usable.setflags(write=False)
        return usable

    @cached_property
    def link_energy_w(self) -> Floats:
        """R x D: transmit plus processing power. NaN means no link."""
        power_w = self._links_for("link_energy_w").power_w
        return read_only(power_w + self.processing_power_w[:, None])

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Tables that the built-in auctions derive from this market once and reuse."""
        return {}

    @cached_property
    def relays(self) -> int:
        return self.linked.shape[0]

    @cached_property
    def destinations(self) -> int:
        return self.linked.shape[1]

    def check_bids(self, bids: Any, name: str = "bids") -> Floats:
        """`bids` as a read-only array, one a relay, each from 0 to max_bid."""
        array = checked(name, bids, (self.relays,))
        if first_outside(array, float(self.max_bid), False) >= 0:
            i = array.argmax()
            raise MarketError(f"{name}[{i}]: {array[i]:g} is above max_bid, {self.max_bid:g}")
        return array

    def energy_w(self, outcome: Outcome) -> Floats:
        """What each relay spends: transmit plus processing power, or 0 for a loser."""
        won = np.asarray(outcome.destination) >= 0
        return np.where(won, self.power_w(outcome) + self.processing_power_w, 0.0)

    def power_w(self, outcome: Outcome) -> Floats:
        """What each relay sends at: the outcome's powers, or else those of its links."""
        if outcome.power_w is not None:
            return outcome.power_w
        destination = np.asarray(outcome.destination)
        fixed = self._links_for("an Outcome without power_w").power_w
        return np.where(destination >= 0, fixed[np.arange(self.relays), destination], 0.0)

    def utility(self, outcome: Outcome, valuations: Floats) -> Floats:
        """Each relay's payment less its true cost."""
        return outcome.payment - valuations * self.energy_w(outcome)

    def service(self, outcome: Outcome) -> tuple[Floats, Floats]:
        """The rate that each relay delivers, and the interference cost that it causes."""
        destination = np.asarray(outcome.destination)
        (i,) = np.nonzero(destination >= 0)
        j = destination[i]
        rate, cost = np.zeros(self.relays), np.zeros(self.relays)
        if self.links is not None:
            rate[i], cost[i] = self.links.rate_mbps[i, j], self.links.interference_cost[i, j]
        elif self.radio is not None:
            power_w = np.asarray(self.power_w(outcome), dtype=float)[i]
            rate[i], cost[i] = self.radio.service(power_w, i, np.arange(self.destinations)[j])
        return rate, cost

    def bs_utility(self, outcome: Outcome) -> float:
        """Σ a·Γ − payment − C."""
        return self.profit(outcome.payment, *self.service(outcome))

    def profit(self, payment: Floats, rate_mbps: Floats, interference_cost: Floats) -> float:
        """The BS utility of a service that is already known."""
        return float((self.revenue_per_mbps * rate_mbps - payment - interference_cost).sum())

    def without(self, absent: Bools) -> Self:
        """The same market, in which the `absent` relays have no links."""
        absent = np.asarray(absent)
        if not absent.any():
            return self
        gap = np.where(absent, np.nan, 0)[:, None]
        if self.radio is not None:
            radio = replace(self.radio, sinr_per_watt=self.radio.sinr_per_watt + gap)
            return replace(self, radio=radio)
        assert self.links is not None
        return replace(self, links=_trusted_links(*(table + gap for table in self.links.tables())))

    def subset(self, relays: Ints, destinations: Ints) -> Self:
        """The market of only these relays and destinations."""
        processing = self.processing_power_w[relays]
        if self.radio is not None:
            radio = self.radio.subset(relays, destinations)
            return replace(self, radio=radio, processing_power_w=processing)
        assert self.links is not None
        links = Links(*(table[np.ix_(relays, destinations)] for table in self.links.tables()))
        return replace(self, links=links, processing_power_w=processing)

    def _links_for(self, what: str) -> Links:
        if self.links is None:
            raise NotDefined(f"{what} needs fixed powers, which bs-utility does not have")
        return self.links


_signature = inspect.signature(Market)
Market.__signature__ = _signature.replace(  # type: ignore[attr-defined]
    parameters=[p for p in _signature.parameters.values() if not p.name.startswith("_")]
)


def _same_links(given: Any, derived: Links) -> bool:
    pairs = zip(given.tables(), derived.tables(), strict=True)
    return all(np.array_equal(first, second, equal_nan=True) for first, second in pairs)


def _check_labels(tables: tuple[Any, ...]) -> None:
    """DataFrames are read by position, so their rows and columns must be in one order."""
    frames = [table for table in tables if hasattr(table, "columns") and hasattr(table, "index")]
    for frame in frames[1:]:
        for axis, first in ((frame.index, frames[0].index), (frame.columns, frames[0].columns)):
            if set(axis) == set(first) and list(axis) != list(first):
                raise MarketError(
                    "the tables list their relays or destinations in different orders"
                )


def _mask_of(table: Any) -> Bools | None:
    if isinstance(table, np.ma.MaskedArray):
        return np.ma.getmaskarray(table)
    if isinstance(table, list) and table and all(map(np.ma.isMaskedArray, table)):
        return np.array([np.ma.getmaskarray(row) for row in table])
    return None


def _trusted_links(power_w: Floats, rate_mbps: Floats, interference_cost: Floats) -> Links:
    return unchecked(
        Links, power_w=power_w, rate_mbps=rate_mbps, interference_cost=interference_cost
    )


def _fixed_links(radio: Radio, scenario: str) -> Links:
    if scenario == "constant-power":
        if radio.power_w is None:
            raise MarketError("radio.power_w: missing; constant-power needs it")
        return _trusted_links(*radio.links_at_power(checked("radio.power_w", radio.power_w, ())))
    if radio.requested_rate_mbps is None:
        raise MarketError("radio.requested_rate_mbps: missing; constant-rate needs it")
    return _trusted_links(*radio.links_at_rates(radio.requested_rate_mbps))


def _check_one_power_a_relay(power_w: Floats) -> None:
    low, high = np.fmin.reduce(power_w, axis=1), np.fmax.reduce(power_w, axis=1)
    if (low < high).any():
        i = np.argmax(low < high)
        raise MarketError(
            f"links.power_w[{i}]: at constant power a relay's powers must be equal, "
            f"but it has {low[i]} and {high[i]}"
        )
