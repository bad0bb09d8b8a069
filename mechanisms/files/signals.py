"""Measured path losses, and the radio with normal relaying that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mechanisms.markets.cell import CellSettings, noise_power_w
from mechanisms.radio.channels import Radio
from mechanisms.radio.interference import LinearInterference
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import SettingError

#: The settings of a cell that complete a table of signals.
RADIO_SETTINGS = (
    "bandwidth_mhz",
    "noise_dbm_per_hz",
    "power_w",
    "requested_rate_mbps",
    "cost_per_watt",
)


@dataclass(frozen=True, eq=False)
class Signals:
    #: R x D, with NaN for no link.
    loss_db: Floats
    #: R x D, if each link's cost is given outright, whatever its power.
    interference_cost: Floats | None
    #: The radio settings that the table gives itself.
    stated: dict[str, Any]

    def radio(self, scenario: str, given: dict[str, float]) -> Radio:
        """A setting that is given replaces the table's, and that replaces the default."""
        checked = CellSettings(**given)
        settings = {name: getattr(checked, name) for name in RADIO_SETTINGS} | self.stated | given
        relays, destinations = self.loss_db.shape
        requested = None
        if scenario == "constant-rate":
            requested = np.full(destinations, settings["requested_rate_mbps"], dtype=float)
            if not (requested > 0).all():
                raise SettingError(
                    "constant-rate needs --requested-rate-mbps, or a column of that name "
                    "with a rate above 0 for every destination"
                )
        if not settings["bandwidth_mhz"]:
            raise SettingError("bandwidth_mhz: must be above 0")
        noise_w = noise_power_w(settings["noise_dbm_per_hz"], settings["bandwidth_mhz"])
        return Radio(
            scheme="normal",
            bandwidth_mhz=settings["bandwidth_mhz"],
            sinr_source_relay=np.zeros(relays),
            sinr_source_destination=np.zeros(destinations),
            sinr_per_watt=10 ** (-self.loss_db / 10) / noise_w,
            interference=LinearInterference(np.full(relays, settings["cost_per_watt"], float)),
            power_w=settings["power_w"] if scenario == "constant-power" else None,
            requested_rate_mbps=requested,
        )
