"""Edge markets: tiny and varied, so that they reach the branches which a roomy cell never runs."""

import math
from dataclasses import replace

import numpy as np

from mechanisms.markets.cell import CellSettings, draw_cell
from mechanisms.markets.market import Market
from mechanisms.radio.channels import Radio
from mechanisms.radio.interference import UplinkInterference
from mechanisms.support.arrays import Floats

MOST_RELAYS, MOST_DESTINATIONS = 5, 3
_RELAY_CHANCES = [0.14, 0.3, 0.28, 0.17, 0.11]
_DESTINATION_CHANCES = [0.35, 0.4, 0.25]
_LINKED_SHARES = [1, 1, 0.75, 0.5]
#: If the user named one of these, the channels are those of a small cell.
_PROPAGATION = {
    "radius_m",
    "noise_dbm_per_hz",
    "path_loss_exponent",
    "reference_loss_db",
    "path_loss",
    "shadowing_db",
    "source_power_w",
    "uplink_power_w",
}


def draw_edge_market(settings: CellSettings, scenario: str, rng: np.random.Generator) -> Market:
    """It varies what the user did not name. Numbers of relays and destinations are upper limits."""
    named = settings.model_fields_set
    small = settings.model_copy(update=_varied_settings(settings, rng))
    cell = draw_cell(small, rng)
    market = cell.market(scenario)
    assert market.radio is not None
    radio = market.radio
    if not named & _PROPAGATION:
        radio = _varied_channels(radio, cell.requested_rate_mbps, small.max_power_w, rng)
    missing = rng.random(radio.sinr_per_watt.shape) >= rng.choice(_LINKED_SHARES)
    missing.flat[rng.integers(missing.size)] = False
    radio = replace(radio, sinr_per_watt=np.where(missing, np.nan, radio.sinr_per_watt))
    market, processing_w = replace(market, radio=radio), small.processing_power_w(radio)
    if not named & {"processing_w_per_mbps", *_PROPAGATION}:
        processing_w = small.power_w * _log_uniform(rng, 0.02, 1.5, small.relays)
        # Where a link needs no power, a relay that needs none at all is the unusual case.
        has_free_link = market.links is not None and np.any(market.links.power_w == 0)
        processing_w *= rng.random() < (0.3 if has_free_link else 0.65)
    return replace(market, processing_power_w=processing_w)


def _varied_settings(settings: CellSettings, rng: np.random.Generator) -> dict[str, float]:
    named = settings.model_fields_set
    varied: dict[str, float] = {
        "relays": _count(rng, _RELAY_CHANCES[: settings.relays]),
        "destinations": _count(rng, _DESTINATION_CHANCES[: settings.destinations]),
    }
    # Where max_bid and the power lie in their ranges. Hard-coded numbers break when both are at
    # one end, which chance alone would seldom give.
    bid_place, power_place = rng.random(2).tolist()
    if is_corner := rng.random() < 0.12:
        bid_place = power_place = float(bid_place > 1 / 3)
    if "max_bid" not in named and (is_corner or rng.random() < 0.45):
        varied["max_bid"] = float(f"{1000**bid_place:.2g}")
    if "requested_rate_mbps" not in named and rng.random() < 0.3:
        varied["requested_rate_mbps"] = 10.0
    if not named & {"power_w", *_PROPAGATION}:
        if "max_power_w" in named:
            varied["power_w"] = settings.max_power_w / 100 ** (1 - power_place)
        else:
            varied["power_w"] = 0.02 * 100**power_place
            varied["max_power_w"] = varied["power_w"] * (1 if rng.random() < 0.5 else 2)
    return varied


def _varied_channels(
    radio: Radio, requested_mbps: Floats, most_w: float, rng: np.random.Generator
) -> Radio:
    """The powers that links need span two decades up to `most_w`. A few break a limit."""
    relays, destinations = shape = radio.sinr_per_watt.shape
    wanted_sinr = np.expm1(np.minimum(requested_mbps / radio.mbps_per_nat, 30))
    needed_w = most_w * _log_uniform(rng, 0.01, 1.3, shape)
    direct_share = rng.choice([0, 0.3, 2], destinations, p=[0.55, 0.3, 0.15])  # 2 needs no power
    if rng.random() < 0.15:
        needed_w[:], direct_share[:] = most_w / 2, 0
    interference = radio.interference
    if isinstance(interference, UplinkInterference):
        interference = replace(
            interference,
            uplink_snr=_log_uniform(rng, 1, 300, destinations),
            relay_inr_per_watt=_log_uniform(rng, 0.01, 300, relays) / most_w,
        )
    return replace(
        radio,
        sinr_source_relay=wanted_sinr.max() * _log_uniform(rng, 3, 3000, relays),
        sinr_source_destination=direct_share * wanted_sinr,
        sinr_per_watt=wanted_sinr / needed_w,
        interference=interference,
    )


def _count(rng: np.random.Generator, chances: list[float]) -> int:
    return 1 + int(np.searchsorted(np.cumsum(chances), rng.random() * sum(chances)))


def _log_uniform(
    rng: np.random.Generator, low: float, high: float, shape: int | tuple[int, ...]
) -> Floats:
    return np.exp(rng.uniform(math.log(low), math.log(high), shape))
