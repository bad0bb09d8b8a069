"""The channels of one market, and the rate that each relaying scheme gets from them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mechanisms.radio.formulas import SCHEMES, Channels, least_powers, sinr_tables, sinrs
from mechanisms.radio.interference import LinearInterference, UplinkInterference
from mechanisms.radio.power import best_powers, capped_powers
from mechanisms.support.arrays import Bools, Floats, Ints, check_fields, read_only, table_shape
from mechanisms.support.errors import MarketError, choose
from mechanisms.support.limits import check_size

SELECTION_THRESHOLD = 10.0
_MOST_NATS = 700  # more would overflow, and no power reaches this many
_ROWS = np.s_[:, None]

Tables = tuple[Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Radio:
    """Linear SINRs for R relays and D destinations. NaN in `sinr_per_watt` means no link.

    In the methods, i is a relay and j a destination. `rate_mbps` and `interference_cost` take
    any arrays that broadcast together; the others take flat arrays of valid indexes.
    """

    scheme: str
    bandwidth_mhz: float
    sinr_source_relay: Floats
    sinr_source_destination: Floats
    sinr_per_watt: Floats
    interference: LinearInterference | UplinkInterference
    selection_threshold: float = SELECTION_THRESHOLD
    power_w: float | None = None
    requested_rate_mbps: Floats | None = None

    def __post_init__(self) -> None:
        choose("scheme", self.scheme, SCHEMES)
        relays, destinations = table_shape("sinr_per_watt", self.sinr_per_watt)
        check_size(relays, destinations)
        check_fields(self, gaps=True, sinr_per_watt=(relays, destinations))
        check_fields(self, sinr_source_relay=(relays,), sinr_source_destination=(destinations,))
        if self.requested_rate_mbps is not None:
            check_fields(self, requested_rate_mbps=(destinations,))
        if not self.bandwidth_mhz > 0:
            raise MarketError("bandwidth_mhz: must be above 0")
        self.interference.check(relays, destinations)

    @property
    def mbps_per_nat(self) -> float:
        """Γ = mbps_per_nat · ln(1 + s): each hop has half of the slot."""
        return self.bandwidth_mhz / 2 / math.log(2)

    @cached_property
    def linked(self) -> Bools:
        """Which links exist. Under `selection`, a relay with a weak first hop has none."""
        linked = ~np.isnan(self.sinr_per_watt)
        if self.scheme == "selection":
            linked &= (self.sinr_source_relay >= self.selection_threshold)[:, None]
        return linked

    def rate_mbps(self, power_w: Any, i: Any, j: Any) -> Floats:
        """Γ = (W/2) · log2(1 + s), where the scheme gives s."""
        rate, _ = self._broadcast_service(power_w, i, j)
        return rate

    def interference_cost(self, power_w: Any, i: Any, j: Any) -> Floats:
        _, cost = self._broadcast_service(power_w, i, j)
        return cost

    def service(self, power_w: Floats, i: Ints, j: Ints) -> tuple[Floats, Floats]:
        """The rate and the interference cost of each link at its power."""
        delivered, lost = sinrs(self._channels, power_w, i, j)
        return self.mbps_per_nat * np.log1p(delivered), self._cost(power_w, lost, i)

    def links_at_power(self, power_w: Floats | float) -> Tables:
        """R x D: the power, the rate and the interference cost. NaN means no link."""
        power_w = np.where(self.linked, power_w, np.nan)
        delivered, lost = sinr_tables(self._channels, power_w)
        return power_w, self.mbps_per_nat * np.log1p(delivered), self._cost(power_w, lost, _ROWS)

    def links_at_rates(self, rate_mbps: Floats) -> Tables:
        """The same, at the least power that gives each destination its rate, where one does."""
        wanted_sinr = np.expm1(np.minimum(rate_mbps / self.mbps_per_nat, _MOST_NATS))
        power_w, rates = least_powers(self._channels, self.linked, rate_mbps, wanted_sinr)
        _, lost = sinr_tables(self._channels, power_w)
        return power_w, rates, self._cost(power_w, lost, _ROWS)

    def most_power_w(self, cost: float, i: Ints, j: Ints) -> Floats:
        """The most power whose interference costs no more than `cost`."""
        with np.errstate(all="ignore"):
            lost_sinr = np.expm1(np.divide(cost, self._channels.cost_per_nat))
        return capped_powers(self._channels, float(cost), lost_sinr, i, j)

    def best_power_w(
        self, revenue_per_mbps: float, bids: Floats, i: Ints, j: Ints, most_w: Floats
    ) -> Floats:
        """The P in [0, most_w] that maximises a·Γ(P) − b·P − C(P)."""
        return best_powers(self._channels, revenue_per_mbps, bids, i, j, most_w)

    def subset(self, relays: Ints, destinations: Ints) -> Self:
        requested = self.requested_rate_mbps
        return replace(
            self,
            sinr_source_relay=self.sinr_source_relay[relays],
            sinr_source_destination=self.sinr_source_destination[destinations],
            sinr_per_watt=self.sinr_per_watt[np.ix_(relays, destinations)],
            interference=self.interference.subset(relays, destinations),
            requested_rate_mbps=None if requested is None else requested[destinations],
        )

    def _cost(self, power_w: Floats, lost_sinr: Floats, i: Any) -> Floats:
        if isinstance(self.interference, LinearInterference):
            return self.interference.cost_per_watt[i] * power_w
        return self._channels.cost_per_nat * np.log1p(lost_sinr)

    @cached_property
    def _channels(self) -> Channels:
        model, (relays, destinations) = self.interference, self.sinr_per_watt.shape
        by_relay = read_only(np.zeros(relays))
        if isinstance(model, LinearInterference):
            cost_per_mbps, cost_per_watt = 0.0, model.cost_per_watt
            uplink_snr, inr_per_watt = read_only(np.zeros(destinations)), by_relay
        else:
            cost_per_mbps, cost_per_watt = model.cost_per_mbps, by_relay
            uplink_snr, inr_per_watt = model.uplink_snr, model.relay_inr_per_watt
        return Channels(
            scheme=SCHEMES.index(self.scheme),
            mbps_per_nat=self.mbps_per_nat,
            first_hop=self.sinr_source_relay,
            direct=self.sinr_source_destination,
            sinr_per_watt=self.sinr_per_watt,
            cost_per_nat=cost_per_mbps * self.mbps_per_nat,
            uplink_snr=uplink_snr,
            inr_per_watt=inr_per_watt,
            cost_per_watt=cost_per_watt,
        )

    def _broadcast_service(self, power_w: Any, i: Any, j: Any) -> tuple[Floats, Floats]:
        relays, destinations = self.sinr_per_watt.shape
        power_w, i, j = np.broadcast_arrays(
            np.asarray(power_w, dtype=float), np.arange(relays)[i], np.arange(destinations)[j]
        )
        rate, cost = self.service(power_w.flatten(), i.flatten(), j.flatten())
        return rate.reshape(i.shape)[()], cost.reshape(i.shape)[()]
