"""Where batteries come from, and how a battery sets a valuation."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Annotated, Any, Never, Unpack

import numpy as np
from pydantic import Field, PlainValidator

from agents.keywords import CaseKeywords
from agents.streams import CELL, Seed, stream
from mechanisms.markets.case import Case
from mechanisms.markets.cell import CellSettings, draw_cell
from mechanisms.support.arrays import Floats, checked
from mechanisms.support.errors import (
    PLUGIN_FAULTS,
    PluginError,
    SettingError,
    blame,
    brief,
)
from mechanisms.support.keywords import takes
from mechanisms.support.plugins import Kind, Plugin
from mechanisms.support.schema import Schema


def reciprocal(battery: Any) -> Any:
    """1 / battery, as in the paper."""
    return 1 / battery


def linear(battery: Any) -> Any:
    """1 − battery."""
    return 1 - battery


def levels(rng: np.random.Generator, count: int) -> Floats:
    """Uniform on 0.1, 0.2, ..., 1, as in the paper."""
    return rng.integers(1, 11, count) / 10


def uniform(rng: np.random.Generator, count: int) -> Floats:
    """Uniform on (0, 1]."""
    return 1 - rng.random(count)


#: Of the built-in distributions: the battery below which a given share of relays lie.
QUANTILE_FUNCTIONS: dict[Any, Callable[[Floats], Floats]] = {
    levels: lambda shares: np.ceil(10 * shares) / 10,
    uniform: lambda shares: shares,
}

VALUATIONS = Kind(
    "valuation rule", None, {"reciprocal": reciprocal, "linear": linear}, "relaybid.valuations"
)
DISTRIBUTIONS = Kind(
    "battery distribution", None, {"levels": levels, "uniform": uniform}, "relaybid.batteries"
)


class BatterySettings(Schema):
    """The relays' private side."""

    valuation: Annotated[Plugin, VALUATIONS, PlainValidator(VALUATIONS.load)] = Field(
        VALUATIONS.load("reciprocal"),
        description="From battery to valuation: reciprocal, linear or file.py:function.",
    )
    battery_distribution: Annotated[Plugin, DISTRIBUTIONS, PlainValidator(DISTRIBUTIONS.load)] = (
        Field(
            DISTRIBUTIONS.load("levels"),
            description="How batteries are drawn: levels, uniform or file.py:function.",
        )
    )

    def draw_batteries(self, rng: np.random.Generator, count: int) -> Floats:
        culprit = f"battery distribution {self.battery_distribution.label}"
        try:
            drawn = np.array(self.battery_distribution.value(rng, count), dtype=float)
        except PLUGIN_FAULTS as error:
            raise blame(culprit, error) from error
        if self.battery_distribution.built_in:
            return drawn
        if drawn.shape != (count,) or not (drawn.min() >= 0 and drawn.max() <= 1):
            raise PluginError(f"{culprit} must return {count} numbers from 0 to 1")
        return drawn

    def valuation_at(self, battery: float) -> float:
        """The valuation of a relay with this battery; 0 for a dead one."""
        if not battery:
            return 0.0
        return _checked_call(self.valuation.value, battery, self.valuation.label)

    def valuations_at(self, batteries: Floats) -> Floats:
        if self.valuation.built_in and batteries.all():
            return self.valuation.value(batteries)
        return np.array([self.valuation_at(battery) for battery in batteries.tolist()])


class CaseSettings(BatterySettings, CellSettings):
    """Everything that decides a simulated cell and its relays."""

    def draw(self, scenario: str, seed: Seed) -> Case:
        """A cell with truthful relays. A seed gives the same cell in every scenario and scheme."""
        case = self.draw_any(scenario, seed)
        case.full_market.check_bids(case.valuations, "drawn valuations")
        return case

    def draw_any(self, scenario: str, seed: Seed) -> Case:
        """A cell that may have valuations above max_bid. In RelayModel, those relays sit out."""
        rng = stream(seed, CELL)
        cell = draw_cell(self, rng)
        market, batteries = cell.market(scenario), self.draw_batteries(rng, self.relays)
        valuations = checked("drawn valuations", self.valuations_at(batteries), (self.relays,))
        return Case(market, valuations, batteries, bids=valuations, cell=cell)


@takes(CaseSettings)
def draw_case(
    scenario: str, seed: int = 0, index: int = 0, **settings: Unpack[CaseKeywords[Never]]
) -> Case:
    """The simulated cell that experiments with this seed and these settings number `index`."""
    if not all(isinstance(n, Integral) and n >= 0 for n in (seed, index)):
        raise SettingError("seed and index must be whole numbers from 0 up")
    return CaseSettings(**settings).draw(scenario, (seed, index))


def _checked_call(rule: Callable[[float], Any], battery: float, label: str) -> float:
    try:
        value = rule(battery)
    except PLUGIN_FAULTS as error:
        raise blame(f"valuation rule {label}, at battery {battery:g},", error) from error
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise PluginError(f"valuation rule {label} gave {brief(value)} for battery {battery:g}")
    return float(value)
