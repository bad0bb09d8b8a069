"""The settings of cells and batteries as keywords, for type checkers.

A test keeps them in step with the schemas, which hold the defaults and check the values.
"""

from collections.abc import Callable
from typing import Any, Generic, Never, TypeAlias, TypedDict, TypeVar

#: None where a function lets None keep a setting's default, and Never where it does not.
Unset = TypeVar("Unset")
FunctionLike: TypeAlias = str | Callable[..., Any]


class BatteryKeywords(TypedDict, Generic[Unset], total=False):
    valuation: FunctionLike | Unset
    battery_distribution: FunctionLike | Unset


class MarketKeywords(TypedDict, Generic[Unset], total=False):
    """The settings of a cell that a proof takes too."""

    destinations: int | Unset
    revenue_per_mbps: float | Unset
    interference_limit: float | Unset
    max_power_w: float | Unset
    max_bid: float | Unset
    power_w: float | Unset
    requested_rate_mbps: float | None
    cost_per_watt: float | Unset
    bandwidth_mhz: float | Unset
    noise_dbm_per_hz: float | Unset


class CellKeywords(MarketKeywords[Unset], BatteryKeywords[Unset], total=False):
    """All but `scheme` and `relays`, of which `paper` takes several."""

    interference: str | Unset
    cost_per_mbps: float | None
    radius_m: float | Unset
    path_loss_exponent: float | Unset
    reference_loss_db: float | Unset
    path_loss: FunctionLike | None
    shadowing_db: float | Unset
    source_power_w: float | Unset
    uplink_power_w: float | Unset
    processing_w_per_mbps: float | Unset
    selection_threshold: float | Unset


class CaseKeywords(CellKeywords[Unset], total=False):
    scheme: str | Unset
    relays: int | Unset


class ChangeKeywords(TypedDict, Generic[Unset], total=False):
    """What changes between rounds."""

    channels: str | Unset
    batteries: str | Unset
    capacity_w_rounds: float | Unset
    recharge: float | Unset


class ModelKeywords(BatteryKeywords[Never], ChangeKeywords[Never]):
    pass


class EnvKeywords(CaseKeywords[Never], ChangeKeywords[Never]):
    pass
