"""The SINR and power formulas for one link, and the loops that apply them to many links.

These functions return SINRs, and leave it to their callers to take logarithms with NumPy. Numba's
logarithm differs in the last bits, which decide ties, so using it would change a seed's results.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.limits import MAX_NUMBER

SCHEMES = ("normal", "amplify-and-forward", "decode-and-forward", "selection")
NORMAL, AMPLIFY, DECODE, SELECTION = range(len(SCHEMES))


class Channels(NamedTuple):
    """A `Radio` as plain numbers and arrays, which compiled code can read.

    With s the SINR at the destination and P the relay's power, the rate and interference cost are

        Γ = mbps_per_nat · ln(1 + s)
        C = cost_per_nat · ln(1 + lost SINR) + cost_per_watt · P

    The two terms of C are the uplink model and the linear model. The one not in use is 0.
    """

    scheme: int  # an index into SCHEMES
    mbps_per_nat: float
    first_hop: Floats  # R: the SINR from the base station to each relay
    direct: Floats  # D: the SINR from the base station to each destination
    sinr_per_watt: Floats  # R x D: the second hop, from relay to destination
    cost_per_nat: float
    uplink_snr: Floats  # D: the SNR of the uplink user on each destination's channel
    inr_per_watt: Floats  # R: each relay's interference-to-noise ratio at the base station
    cost_per_watt: Floats  # R


@compiled
def _sinr(scheme: int, first_hop: float, direct: float, x: float) -> float:
    """The SINR s at the destination, where x is the SINR of the second hop alone."""
    if scheme == NORMAL:
        return x
    if scheme == AMPLIFY:
        return direct + first_hop * x / (1 + first_hop + x)
    if scheme == DECODE and direct + x > first_hop:
        return first_hop
    return direct + x


@compiled
def _least_second_hop(scheme: int, first_hop: float, direct: float, sinr: float) -> float:
    """The inverse of `_sinr`: the least x that gives at least `sinr`, or inf if none does."""
    if scheme == NORMAL:
        return sinr
    if scheme == DECODE and first_hop < sinr:
        return np.inf
    shortfall = sinr - direct
    if shortfall <= 0:
        return 0.0
    if scheme != AMPLIFY:
        return shortfall
    if shortfall >= first_hop:
        return np.inf
    return shortfall * (1 + first_hop) / (first_hop - shortfall)


@compiled
def _lost_sinr(uplink_snr: float, inr: float) -> float:
    """The y with ln(1 + y) = ln(1 + S) − ln(1 + S / (1 + inr)), for the uplink SNR S."""
    return inr * uplink_snr / (1 + uplink_snr + inr)  # no subtraction, so no loss of precision


@compiled
def sinrs(channels: Channels, power_w: Floats, i: Ints, j: Ints) -> tuple[Floats, Floats]:
    """For each link (i[n], j[n]) at `power_w[n]`: the SINR s, and the uplink's `_lost_sinr`."""
    delivered, lost = np.empty(len(i)), np.empty(len(i))
    for n in range(len(i)):
        x = power_w[n] * channels.sinr_per_watt[i[n], j[n]]
        delivered[n] = _sinr(channels.scheme, channels.first_hop[i[n]], channels.direct[j[n]], x)
        lost[n] = _lost_sinr(channels.uplink_snr[j[n]], power_w[n] * channels.inr_per_watt[i[n]])
    return delivered, lost


@compiled
def sinr_tables(channels: Channels, power_w: Floats) -> tuple[Floats, Floats]:
    """Like `sinrs`, but for every link: the powers and both results are R x D."""
    delivered, lost = np.empty(power_w.shape), np.empty(power_w.shape)
    for i, first_hop in enumerate(channels.first_hop):
        for j, direct in enumerate(channels.direct):
            x = power_w[i, j] * channels.sinr_per_watt[i, j]
            delivered[i, j] = _sinr(channels.scheme, first_hop, direct, x)
            inr = power_w[i, j] * channels.inr_per_watt[i]
            lost[i, j] = _lost_sinr(channels.uplink_snr[j], inr)
    return delivered, lost


@compiled
def least_powers(
    channels: Channels, linked: Bools, rate_mbps: Floats, wanted_sinr: Floats
) -> tuple[Floats, Floats]:
    """The least power that gives each destination its requested rate, and that rate, both R x D.

    `rate_mbps` (D) holds the requests, and `wanted_sinr` (D) the SINRs that they need. Both results
    are NaN where there is no link, or where no power up to MAX_NUMBER is enough.
    """
    power_w, rates = np.full(linked.shape, np.nan), np.full(linked.shape, np.nan)
    for i, first_hop in enumerate(channels.first_hop):
        for j, direct in enumerate(channels.direct):
            x = _least_second_hop(channels.scheme, first_hop, direct, wanted_sinr[j])
            least_w = x / channels.sinr_per_watt[i, j] if x > 0 else 0.0
            if linked[i, j] and least_w <= MAX_NUMBER:
                power_w[i, j], rates[i, j] = least_w, rate_mbps[j]
    return power_w, rates
