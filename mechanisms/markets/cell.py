"""The simulated cell: a hexagon around the base station, with path loss, shadowing and fading."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, model_validator

from mechanisms.markets.market import MAX_BID, Market
from mechanisms.radio.channels import SELECTION_THRESHOLD, Radio
from mechanisms.radio.formulas import SCHEMES
from mechanisms.radio.interference import (
    INTERFERENCE_MODELS,
    LinearInterference,
    UplinkInterference,
)
from mechanisms.radio.path_loss import OptionalLaw, losses_db
from mechanisms.radio.units import warn_of_units
from mechanisms.support.arrays import Floats, Ints, unchecked
from mechanisms.support.compiling import compiled
from mechanisms.support.errors import SettingError, choose
from mechanisms.support.limits import MAX_NUMBER, check_size
from mechanisms.support.schema import Schema

Points = NDArray[np.complex128]  # x + iy in metres, with the base station at 0
CORNERS = np.exp(1j * np.pi / 3 * np.arange(7))  # of a unit hexagon; the first comes again last

Scheme = Annotated[str, AfterValidator(lambda name: choose("scheme", name, SCHEMES))]
Model = Annotated[str, AfterValidator(lambda name: choose("model", name, INTERFERENCE_MODELS))]
Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER)]
Positive = Annotated[float, Field(gt=0, le=MAX_NUMBER)]


class CellSettings(Schema):
    """How cells are drawn. Defaults are the paper's, except those marked (ours)."""

    scheme: Scheme = Field("decode-and-forward", description=f"{', '.join(SCHEMES)} (ours).")
    relays: int = Field(50, ge=1, description="Relays in a cell (ours).")
    destinations: int = Field(10, ge=1, description="Destinations in a cell.")
    revenue_per_mbps: Amount = Field(0.25, description="What the BS earns for 1 Mbps, a.")
    interference_limit: Amount = Field(2.5, description="Most interference cost on a link, C_T.")
    max_power_w: Positive = Field(10**2.4 / 1000, description="Most relay power, P_max (24 dBm).")
    max_bid: Positive = Field(MAX_BID, description="Highest bid allowed (ours).")
    power_w: Amount = Field(0.25, description="Relay power at constant power, P.")
    requested_rate_mbps: Positive | None = Field(
        None, description="One requested rate for all; else uniform on 5 to 15 (ours)."
    )
    interference: Model = Field("uplink", description="Interference cost: uplink or linear.")
    cost_per_mbps: Amount | None = Field(
        None, description="Uplink cost of 1 Mbps lost, c; else half of the revenue."
    )
    cost_per_watt: Amount = Field(5.0, description="Linear interference cost of 1 W (ours).")
    radius_m: Positive = Field(300.0, description="From the BS to a corner of the hexagon.")
    bandwidth_mhz: Positive = Field(10.0, description="Bandwidth of a channel, W.")
    noise_dbm_per_hz: float = Field(-174.0, ge=-300, le=0, description="Noise density.")
    path_loss_exponent: float = Field(3.3, ge=0, le=10, description="Path loss exponent.")
    reference_loss_db: float = Field(38.0, ge=0, le=300, description="Loss at 1 m, L0 (ours).")
    path_loss: OptionalLaw = Field(
        None, description="file.py:function, from metres to dB, in place of those two."
    )
    shadowing_db: float = Field(8.0, ge=0, le=30, description="Standard deviation of shadowing.")
    source_power_w: Amount = Field(4.0, description="Power of the BS, P_s.")
    uplink_power_w: Amount = Field(0.25, description="Power of an uplink user, P_u (ours).")
    processing_w_per_mbps: Amount = Field(0.001, description="Processing power, k (ours).")
    selection_threshold: Amount = Field(
        SELECTION_THRESHOLD, description="Least first-hop SINR under selection (ours)."
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_size(int(np.max(self.relays, initial=1)), self.destinations)
        warn_of_units({name: getattr(self, name) for name in sorted(self.model_fields_set)})
        for name in ("path_loss_exponent", "reference_loss_db"):
            if self.path_loss and getattr(self, name) != CellSettings.model_fields[name].default:
                raise SettingError(f"path_loss replaces {name}; give only one of them")
        return self

    def processing_power_w(self, radio: Radio) -> Floats:
        """Each relay's, which grows with the rate at which it receives."""
        received_mbps = radio.mbps_per_nat * np.log1p(radio.sinr_source_relay)
        return self.processing_w_per_mbps * received_mbps


def check_power(power_w: float, max_power_w: float) -> None:
    """Refuse a constant power at which no relay would be allowed to send."""
    if power_w > max_power_w:
        raise SettingError(f"power_w {power_w:g} is above max_power_w {max_power_w:g}")


def noise_power_w(dbm_per_hz: Any, bandwidth_mhz: float) -> Any:
    return 10 ** (dbm_per_hz / 10 - 3) * bandwidth_mhz * 1e6


@dataclass(frozen=True, eq=False)
class Cell:
    """Where everyone stands, and the gain of every link.

    Gains are flat, in this order: BS to destination, uplink user to destination, uplink user
    to BS, BS to relay, relay to destination.
    """

    settings: CellSettings
    relay_positions: Points
    destination_positions: Points
    requested_rate_mbps: Floats
    slow_gain: Floats
    fading: Floats

    def refaded(self, rng: np.random.Generator) -> Self:
        """The same positions and shadowing under new Rayleigh fading."""
        return replace(self, fading=rng.standard_exponential(self.fading.size))

    def with_only(self, relays: Ints) -> Self:
        """The same destinations and gains, with these relays in this order."""
        s, count = self.settings, self.settings.destinations
        first_hops = 3 * count + relays
        second_hops = 3 * count + s.relays + count * relays[:, None] + np.arange(count)
        kept = np.concatenate([np.arange(3 * count), first_hops, second_hops.ravel()])
        return replace(
            self,
            settings=s.model_copy(update={"relays": len(relays)}),
            relay_positions=self.relay_positions[relays],
            slow_gain=self.slow_gain[kept],
            fading=self.fading[kept],
        )

    def market(self, scenario: str) -> Market:
        """The market that this cell poses in a scenario."""
        s, count = self.settings, self.settings.destinations
        if scenario == "constant-power":
            check_power(s.power_w, s.max_power_w)
        noise_w = noise_power_w(s.noise_dbm_per_hz, s.bandwidth_mhz)
        gain = self.slow_gain * self.fading / noise_w
        if not gain.max() * max(s.source_power_w, s.uplink_power_w, 1) <= MAX_NUMBER:
            raise SettingError(f"the settings of the cell give an SINR above {MAX_NUMBER:g}")
        direct, user_destination = gain[:count], gain[count : 2 * count]
        user_bs, hops = gain[2 * count : 3 * count], gain[3 * count :]
        first_hop, second_hop = hops[: s.relays], hops[s.relays :]
        disturbance = 1 + s.uplink_power_w * user_destination
        interference: LinearInterference | UplinkInterference
        if s.interference == "linear":
            interference = LinearInterference(np.full(s.relays, s.cost_per_watt))
        else:
            cost = s.revenue_per_mbps / 2 if s.cost_per_mbps is None else s.cost_per_mbps
            interference = unchecked(
                UplinkInterference,
                cost_per_mbps=float(cost),
                uplink_snr=s.uplink_power_w * user_bs,
                relay_inr_per_watt=first_hop.copy(),
            )
        radio = unchecked(
            Radio,
            scheme=s.scheme,
            bandwidth_mhz=s.bandwidth_mhz,
            sinr_source_relay=s.source_power_w * first_hop,
            sinr_source_destination=s.source_power_w * direct / disturbance,
            sinr_per_watt=second_hop.reshape(s.relays, count) / disturbance,
            interference=interference,
            selection_threshold=s.selection_threshold,
            power_w=s.power_w if scenario == "constant-power" else None,
            requested_rate_mbps=self.requested_rate_mbps if scenario == "constant-rate" else None,
        )
        return Market(
            scenario=scenario,
            revenue_per_mbps=s.revenue_per_mbps,
            radio=radio,
            processing_power_w=s.processing_power_w(radio),
            interference_limit=s.interference_limit,
            max_power_w=s.max_power_w,
            max_bid=s.max_bid,
        )


def draw_cell(settings: CellSettings, rng: np.random.Generator) -> Cell:
    """Place relays, destinations and one uplink user a destination uniformly in the hexagon."""
    s, count = settings, settings.destinations
    requested = rng.uniform(5, 15, count)
    if s.requested_rate_mbps is not None:
        requested[:] = s.requested_rate_mbps
    points = _in_hexagon(s.radius_m, rng.random((2 * count + s.relays, 3)))
    destinations, users, relays = points[:count], points[count : 2 * count], points[2 * count :]
    metres = np.maximum(np.abs(_hops(destinations, users, relays)), 1)
    shadowing_db = s.shadowing_db * rng.standard_normal(metres.size)
    if s.path_loss is None:
        decibels = shadowing_db - s.reference_loss_db
        slow_gain = np.exp(decibels * (math.log(10) / 10) - s.path_loss_exponent * np.log(metres))
    else:
        slow_gain = 10 ** ((shadowing_db - losses_db(s.path_loss, metres)) / 10)
    return Cell(
        settings=s,
        relay_positions=relays,
        destination_positions=destinations,
        requested_rate_mbps=requested,
        slow_gain=slow_gain,
        fading=rng.standard_exponential(metres.size),
    )


@compiled
def _in_hexagon(radius_m: float, uniform: Floats) -> Points:
    """A point for each row of three numbers.

    A hexagon is three rhombi, each spanned by two corners 120 degrees apart.
    """
    points = np.empty(len(uniform), dtype=np.complex128)
    for n in range(len(uniform)):
        corner, u, v = 2 * int(3 * uniform[n, 0]), uniform[n, 1], uniform[n, 2]
        points[n] = radius_m * (u * CORNERS[corner] + v * CORNERS[corner + 2])
    return points


@compiled
def _hops(destinations: Points, users: Points, relays: Points) -> Points:
    """From one end of each link to the other, in the order of a cell's gains."""
    count = len(destinations)
    hops = np.empty(3 * count + len(relays) * (1 + count), dtype=np.complex128)
    for j, destination in enumerate(destinations):
        hops[j], hops[count + j], hops[2 * count + j] = (
            destination,
            users[j] - destination,
            users[j],
        )
    second_hops = hops[3 * count + len(relays) :]
    for i, relay in enumerate(relays):
        hops[3 * count + i] = relay
        for j, destination in enumerate(destinations):
            second_hops[i * count + j] = relay - destination
    return hops
