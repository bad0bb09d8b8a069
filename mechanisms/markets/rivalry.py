"""Whether a relay has a rival, judged by the links alone."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from mechanisms.markets.market import Market
from mechanisms.support.arrays import Bools


def has_no_rival(market: Market, relay: int) -> bool:
    """Whether fewer destinations could be served without it, on any reading of the limits."""
    others = np.arange(market.relays) != relay
    return any(most_served(links[others]) < most_served(links) for links in link_sets(market))


def link_sets(market: Market) -> list[Bools]:
    """The links that exist, and with fixed powers, those within P_max and the usable ones."""
    if market.links is None:
        return [market.linked]
    return [market.linked, market.links.power_w <= market.max_power_w, market.usable]


def most_served(links: Bools) -> int:
    return int(links[linear_sum_assignment(links, maximize=True)].sum())
