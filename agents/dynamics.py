"""What changes from one round to the next: channels and batteries."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from agents.battery import BatterySettings
from mechanisms.markets.case import Case
from mechanisms.markets.cell import Cell, draw_cell
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import SettingError, choose

CHANNEL_MODES = ("fixed", "refaded", "redrawn")
BATTERY_MODES = ("fixed", "redrawn", "drained")

Channels = Annotated[
    str,
    AfterValidator(partial(choose, "channels", known=CHANNEL_MODES)),
    Field(description="Each round: fixed, refaded (new fading) or redrawn (a new cell)."),
]
Batteries = Annotated[
    str,
    AfterValidator(partial(choose, "batteries", known=BATTERY_MODES)),
    Field(description="Each round: fixed, redrawn, or drained by the energy spent."),
]


class Dynamics(BatterySettings):
    """How the world moves between rounds."""

    channels: Channels = "fixed"
    batteries: Batteries = "fixed"
    capacity_w_rounds: float = Field(
        20.0, gt=0, description="A full battery, in watts x rounds, when drained."
    )
    recharge: float = Field(
        0.0, ge=0, le=1, description="Share of a battery regained each round, when drained."
    )

    def check_against(self, case: Case | None) -> None:
        """Refuse what cannot be done with this case, or with cells yet to be drawn."""
        if self.channels != "fixed" and case is not None and case.cell is None:
            raise SettingError(f"{self.channels} channels need a simulated cell, not a market file")
        if self.channels != "fixed" and case is not None and not _is_as_drawn(case):
            raise SettingError(
                f"{self.channels} channels come from the drawn cell, and would undo your change "
                "to its market. Give the settings to draw_case instead"
            )
        if self.recharge and self.batteries != "drained":
            raise SettingError("recharge applies only to drained batteries")

    def next_cell(self, cell: Cell, rng: np.random.Generator) -> Cell:
        return cell.refaded(rng) if self.channels == "refaded" else draw_cell(cell.settings, rng)

    def next_batteries(self, now: Floats, energy_w: Floats, rng: np.random.Generator) -> Floats:
        if self.batteries == "redrawn":
            return self.draw_batteries(rng, len(now))
        if self.batteries == "drained":
            return self.drained(now, energy_w)
        return now

    def drained(self, now: Floats | float, energy_w: Floats | float) -> Floats:
        """A battery after a round in which it spent this much, and recharged."""
        left = np.maximum(now - energy_w / self.capacity_w_rounds, 0)
        return np.minimum(left + self.recharge, 1)

    def rule_for(self, battery: float, valuation: float) -> Callable[[float], float]:
        """The valuation rule, scaled to pass through a relay's starting point.

        A market file can give a valuation that the rule would not, such as one below 1.
        """
        by_rule = self.valuation_at(battery)
        if by_rule in (0, valuation):
            return self.valuation_at
        return partial(self._scaled, valuation / by_rule)

    def _scaled(self, scale: float, battery: float) -> float:
        return scale * self.valuation_at(battery)


def _is_as_drawn(case: Case) -> bool:
    assert case.cell is not None
    market, drawn = case.full_market, case.cell.market(case.full_market.scenario)
    if market.radio is None or drawn.radio is None:
        return False
    terms = ("revenue_per_mbps", "interference_limit", "max_power_w", "max_bid")
    pairs = [(getattr(market, name), getattr(drawn, name)) for name in terms]
    pairs.append((market.processing_power_w, drawn.processing_power_w))
    pairs.append((market.radio.sinr_per_watt, drawn.radio.sinr_per_watt))
    pairs += [(getattr(market.radio, n), getattr(drawn.radio, n)) for n in ("scheme", "power_w")]
    return all(np.array_equal(first, second) for first, second in pairs)
