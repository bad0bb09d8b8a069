"""What every relay believes of a rival's valuation, and the types into which it is grouped."""

import warnings
from typing import NamedTuple

import numpy as np

from agents.battery import QUANTILE_FUNCTIONS, BatterySettings
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.errors import InputWarning, SettingError

_QUANTILES = 10_000
_SAMPLE = 200_000  # batteries from a plug-in
_MOST_TYPES = 100
SITS_OUT = -1


class Prior(NamedTuple):
    #: Equally likely valuations, in rising order. A relay that sits out has an infinite one.
    quantiles: Floats
    #: The type of each of those, or SITS_OUT.
    type_of: Ints
    #: Each type's valuation: its only one, or the mean of its range.
    valuations: Floats
    #: Each type's share of the relays that take part.
    chance: Floats
    continuous: bool

    @property
    def sitting_out(self) -> float:
        return float(np.mean(self.type_of == SITS_OUT))


def valuation_quantiles(settings: BatterySettings, relays: int, rng: np.random.Generator) -> Floats:
    """Equally likely valuations, in rising order. A dead relay's is infinite."""
    distribution, shares = settings.battery_distribution, (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    if distribution.built_in:
        batteries = QUANTILE_FUNCTIONS[distribution.value](shares)
    else:
        calls = max(_SAMPLE // relays, 200)
        drawn = np.array([settings.draw_batteries(rng, relays) for _ in range(calls)])
        _warn_unless_independent(drawn, distribution.label)
        batteries = np.quantile(drawn, shares, method="inverted_cdf")
    return np.sort(np.where(batteries > 0, settings.valuations_at(batteries), np.inf))


def prior_of(quantiles: Floats, max_bid: float) -> Prior:
    """A relay whose valuation is above max_bid cannot bid it, and sits out."""
    playing = quantiles[quantiles <= max_bid]
    if not len(playing):
        raise SettingError(f"every relay is dead or values a watt above max_bid, {max_bid:g}")
    valuations, types = np.unique(playing, return_inverse=True)
    continuous = len(valuations) > _MOST_TYPES
    if continuous:  # the ranges are narrowest among the low valuations, which win the most
        shares = (np.arange(1, _MOST_TYPES) / _MOST_TYPES) ** 2
        ranges = np.searchsorted(np.quantile(playing, shares), playing, side="right")
        _, types = np.unique(ranges, return_inverse=True)
        valuations = np.minimum(np.bincount(types, playing) / np.bincount(types), max_bid)
    type_of = np.full(len(quantiles), SITS_OUT)
    type_of[: len(playing)] = types
    return Prior(
        quantiles=np.where(quantiles <= max_bid, quantiles, np.inf),
        type_of=type_of,
        valuations=valuations,
        chance=np.bincount(types) / len(types),
        continuous=continuous,
    )


def _warn_unless_independent(batteries: Floats, label: str) -> None:
    """Warn if a battery depends on the relay's position, or on the other relays' batteries.

    Each row is one call of the distribution. Six standard errors would not happen by chance.
    """
    calls, relays = batteries.shape
    if np.ptp(batteries) == 0:
        return
    scores = (batteries - batteries.mean()) / batteries.std()
    by_position = np.abs(scores.mean(axis=0)).max() * calls**0.5
    products = scores.sum(axis=1) ** 2 - (scores**2).sum(axis=1)
    together = abs(products.mean()) * calls**0.5 > 6 * products.std()
    if by_position > 6 or (relays > 1 and together):
        message = (
            f"battery distribution {label} draws the relays unalike, or not independently. "
            "Here each relay's battery is drawn on its own, from all of them pooled"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
