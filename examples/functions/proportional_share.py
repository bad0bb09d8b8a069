"""Buying as much quality as a budget allows, after Singer, "Budget feasible mechanisms" (2010).

relaybid audit-function proportional_share.py:auction --draw proportional_share.py:draw \\
    --bid-range 0.5 10 --claim proportional_share.py:within_budget
"""

from typing import Any

import numpy as np

Instance = tuple[float, list[float]]  # the budget, and each relay's quality


def draw(rng: np.random.Generator, bidders: int = 10) -> tuple[np.ndarray, Instance]:
    quality = rng.integers(1, 5, bidders).tolist()
    return rng.uniform(1, 9, bidders), (2.0 * bidders, quality)


def choose(bids: np.ndarray, instance: Instance) -> tuple[list[int], float, float]:
    """Take the relays in order of bid for quality, while each one's share covers its bid.

    It returns the winners, the budget for a unit of their quality, and the next relay's rate.
    """
    budget, quality = instance
    rates = bids / quality
    winners: list[int] = []
    bought = 0.0
    for relay in np.argsort(rates, kind="stable").tolist():
        if rates[relay] > budget / (bought + quality[relay]):
            return winners, budget / max(bought, 1), rates[relay]
        winners.append(relay)
        bought += quality[relay]
    return winners, budget / bought, np.inf


def auction(bids: np.ndarray, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """A winner gets its share of the budget, or less if the next relay would do it for less."""
    winners, share, next_rate = choose(bids, instance)
    amount = np.zeros(len(bids))
    amount[winners] = 1
    return amount, amount * instance[1] * min(share, next_rate)


def whole_budget(bids: np.ndarray, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Wrong: it shares out the whole budget, so the next relay underbids to get a share."""
    winners, share, _ = choose(bids, instance)
    amount = np.zeros(len(bids))
    amount[winners] = 1
    return amount, amount * instance[1] * share


def within_budget(bids: np.ndarray, instance: Instance, outcome: Any) -> bool:
    return outcome.payment.sum() <= instance[0] + 1e-9
