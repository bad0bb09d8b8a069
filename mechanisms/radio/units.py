"""Settings and columns whose size suggests that they were given in another unit."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mechanisms.support.errors import InputWarning


class _Usual(NamedTuple):
    low: float
    high: float
    unit: str
    hint: str


_PHONE = _Usual(0, 10, "W", "24 dBm is 0.251, and 250 mW is 0.25")
_RATE = _Usual(0, 999, "Mbps", "2e6 bit/s is 2")
_USUAL = {
    "max_power_w": _PHONE,
    "power_w": _PHONE,
    "uplink_power_w": _PHONE,
    "processing_power_w": _PHONE,
    "tx_power_dbm": _Usual(-math.inf, 60, "dBm", "100 mW is 20"),
    "source_power_w": _Usual(0, 30, "W", "36 dBm is 4"),
    "bandwidth_mhz": _Usual(0, 999, "MHz", "10e6 Hz is 10"),
    "requested_rate_mbps": _RATE,
    "rate_mbps": _RATE,
    "noise_dbm_per_hz": _Usual(-math.inf, -140, "dBm for one Hz", "-104 dBm over 10 MHz is -174"),
    "radius_m": _Usual(5, math.inf, "metres", "0.3 km is 300"),
}


def warn_of_units(settings: Mapping[str, Any]) -> None:
    """A value is a number, an array or None. An array gets one warning at most, and NaN none."""
    for name, value in settings.items():
        usual = _USUAL.get(name)
        if usual is None or value is None:
            continue
        values = np.asarray(value, dtype=float)
        odd = values[(values < usual.low) | (values > usual.high)]
        if odd.size:
            message = (
                f"{name} {odd[0]:g} looks like another unit. It is in {usual.unit}: {usual.hint}"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
