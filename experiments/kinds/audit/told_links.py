"""A relay's lies about its links, and the market that the base station then sees."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mechanisms.markets.market import Links, Market
from mechanisms.support.arrays import Floats

KINDS = ("rate", "power", "hide", "split")
FACTORS = (0.5, 0.9, 1.1, 2.0)


class LinkLie(NamedTuple):
    kind: str
    relay: int
    #: For `rate` and `power`: the factor on all of the relay's links.
    factor: float = 1.0
    #: For `hide` and `split`: that of the link which is hidden, or moved to the second name.
    destination: int = -1


def why_inapplicable(kind: str, market: Market) -> str | None:
    if kind == "rate" and market.radio is None and market.scenario == "constant-rate":
        return "the destinations set the rates, and a table of links has no gains"
    if kind == "power" and market.radio is not None and market.scenario != "constant-rate":
        return "the base station sets the power"
    if kind == "split" and market.linked.sum(axis=1).max() < 2:
        return "no relay has two links"
    return None if market.linked.any() else "no relay has a link"


def lies_of(kind: str, relay: int, destinations: list[int]) -> list[LinkLie]:
    if kind in ("rate", "power"):
        return [LinkLie(kind, relay, factor) for factor in FACTORS]
    if kind == "split" and len(destinations) < 2:
        return []
    return [LinkLie(kind, relay, destination=j) for j in destinations]


def as_told(market: Market, lie: LinkLie) -> Market:
    """The second name of a relay that splits its links comes after all the relays."""
    if lie.kind == "split":
        relays = np.append(np.arange(market.relays), lie.relay)
        market = market.subset(relays, np.arange(market.destinations))
    factors = np.ones(market.linked.shape)
    if lie.kind in ("rate", "power"):
        factors[lie.relay] = lie.factor
    else:
        factors[lie.relay, lie.destination] = np.nan
    if lie.kind == "split":
        factors[-1, np.arange(market.destinations) != lie.destination] = np.nan
    return _scaled(market, factors, of_power=lie.kind == "power")


def _scaled(market: Market, factors: Floats, of_power: bool) -> Market:
    """A factor of NaN removes a link."""
    if market.radio is not None:
        gains = market.radio.sinr_per_watt
        # The power that a rate needs is inversely proportional to the gain.
        gains = gains / factors if of_power else gains * factors
        return replace(market, radio=replace(market.radio, sinr_per_watt=gains))
    assert market.links is not None
    power_w, rate_mbps, cost = (table + 0 * factors for table in market.links.tables())
    if of_power:
        return replace(market, links=Links(power_w * factors, rate_mbps, cost))
    return replace(market, links=Links(power_w, rate_mbps * factors, cost))
