"""The most welfare that a market's links allow."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from mechanisms.auctions.weights import Rules, weigher
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Floats


def best_welfare(market: Market, valuations: Floats) -> float:
    """The largest Σ a·Γ − C − α·e of any matching.

    P_max holds. The interference limit does not, since C is counted, and a destination may go
    unserved. So no auction can do better.
    """
    if market.links is None:
        welfare = -weigher(market, Rules("welfare", "ignored", "served")).weights(valuations)
    else:
        power_w, rate_mbps, interference_cost = market.links.tables()
        true_cost = valuations[:, None] * market.link_energy_w
        welfare = market.revenue_per_mbps * rate_mbps - interference_cost - true_cost
        welfare = np.where(power_w <= market.max_power_w, welfare, 0)
    welfare = np.maximum(welfare, 0)
    return float(welfare[linear_sum_assignment(welfare, maximize=True)].sum())
