"""What a market file or a table says, before the settings that complete it."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from mechanisms.files.signals import RADIO_SETTINGS, Signals
from mechanisms.markets.case import Case, default_max_bid
from mechanisms.markets.cell import CellSettings, check_power
from mechanisms.markets.market import Links, Market
from mechanisms.radio.channels import Radio
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import SettingError
from mechanisms.support.limits import MAX_NUMBER
from mechanisms.support.schema import Schema

Number = Annotated[float, Field(ge=0, le=MAX_NUMBER)]


class Terms(Schema):
    """The base station's numbers. A setting of the same name replaces a file's."""

    model_config = ConfigDict(strict=True)

    revenue_per_mbps: Number
    interference_limit: Number | None = None
    max_power_w: Number | None = None
    max_bid: Number | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """Parsed once, and made into a case for each scenario and each set of terms."""

    valuations: Floats
    batteries: Floats
    processing_power_w: Floats
    links: Links | None = None
    radio: Radio | None = None
    signals: Signals | None = None
    bids: Any = None
    relay_names: list[str] | None = None
    destination_names: list[str] | None = None
    #: A table has no scenario of its own.
    scenario: str | None = None
    terms: dict[str, Any] = field(default_factory=dict)
    #: Why a table cannot be a constant-power market, if it cannot.
    unequal_powers: str | None = None

    def case(self, scenario: str, replaced: dict[str, float]) -> Case:
        """`replaced` holds terms, and for a table of signals, radio settings."""
        of_radio = {name: value for name, value in replaced.items() if name in RADIO_SETTINGS}
        terms = Terms(**self.terms | {k: v for k, v in replaced.items() if k not in of_radio})
        radio, most_w = self.radio, math.inf
        if self.signals is not None:
            radio = self.signals.radio(scenario, of_radio)
            most_w = CellSettings().max_power_w if scenario == "bs-utility" else most_w
        elif of_radio:
            raise SettingError(
                f"{next(iter(of_radio))} applies to drawn cells and to tables of signal strength, "
                "not to this market file"
            )
        market = Market(
            scenario=scenario,
            revenue_per_mbps=terms.revenue_per_mbps,
            links=self.links,
            radio=radio,
            processing_power_w=self.processing_power_w,
            interference_limit=_or_else(terms.interference_limit, math.inf),
            max_power_w=_or_else(terms.max_power_w, most_w),
            max_bid=_or_else(terms.max_bid, default_max_bid(self.valuations)),
        )
        if self.signals is not None:
            market = _completed(market, self.signals)
        return Case.of(
            market,
            self.valuations,
            batteries=self.batteries,
            bids=self.bids,
            relay_names=self.relay_names,
            destination_names=self.destination_names,
        )

    def quantities(self) -> dict[str, Any]:
        """What the source itself gives in some unit, by the name of its key or column."""
        found = {
            "max_power_w": self.terms.get("max_power_w"),
            "processing_power_w": self.processing_power_w,
        }
        if self.signals is not None:
            found |= self.signals.stated
        if self.radio is not None:
            found["bandwidth_mhz"] = self.radio.bandwidth_mhz
            found["power_w"] = self.radio.power_w
            found["requested_rate_mbps"] = self.radio.requested_rate_mbps
        if self.links is not None:
            found["power_w"] = self.links.power_w
            found["rate_mbps"] = self.links.rate_mbps
            if self.scenario == "constant-rate":
                # A market saved from a drawn cell has weak links that truly need a huge power.
                found["power_w"] = np.fmin.reduce(self.links.power_w, axis=None)
        return found


def _completed(market: Market, signals: Signals) -> Market:
    """Check the market of a table of signals, and add any interference costs that it lists."""
    assert market.radio is not None
    if market.radio.power_w is not None:
        check_power(market.radio.power_w, market.max_power_w)
    if signals.interference_cost is None:
        return market
    if market.links is None:
        raise SettingError(
            "bs-utility chooses the powers, so give cost_per_watt, not interference_cost"
        )
    power, rate_mbps, by_power = market.links.tables()
    links = Links(power, rate_mbps, by_power + signals.interference_cost)
    return replace(market, radio=None, links=links)


def _or_else(number: float | None, default: float) -> float:
    return default if number is None else number
