"""Sources buy and relays sell, after McAfee, "A dominant strategy double auction" (1992).

relaybid audit-function trade_reduction.py:auction --draw trade_reduction.py:draw \\
    --bid-range 0 10 --claim trade_reduction.py:no_deficit

The instance is the number of sources, which come first. A buyer's amount and payment are negative.
"""

from typing import Any

import numpy as np


def draw(rng: np.random.Generator, bidders: int = 10) -> tuple[np.ndarray, int]:
    return rng.uniform(0, 10, bidders), bidders // 2


def efficient_trades(bids: np.ndarray, sources: int) -> tuple[np.ndarray, np.ndarray]:
    """The keenest buyers and the cheapest sellers, for as long as the buyer bids the more."""
    buyers = np.argsort(-bids[:sources], kind="stable")
    sellers = sources + np.argsort(bids[sources:], kind="stable")
    pairs = min(len(buyers), len(sellers))
    trades = np.count_nonzero(bids[buyers[:pairs]] >= bids[sellers[:pairs]])
    return buyers[:trades], sellers[:trades]


def auction(bids: np.ndarray, sources: int) -> tuple[np.ndarray, np.ndarray]:
    """The least valuable trade is given up, and its two bids are the prices of the others."""
    buyers, sellers = efficient_trades(bids, sources)
    amount, payment = np.zeros(len(bids)), np.zeros(len(bids))
    if len(buyers):
        amount[buyers[:-1]], payment[buyers[:-1]] = -1, -bids[buyers[-1]]
        amount[sellers[:-1]], payment[sellers[:-1]] = 1, bids[sellers[-1]]
    return amount, payment


def every_trade(bids: np.ndarray, sources: int) -> tuple[np.ndarray, np.ndarray]:
    """Wrong: it keeps the last trade too, so that pair sets the price that it trades at."""
    buyers, sellers = efficient_trades(bids, sources)
    amount = np.zeros(len(bids))
    amount[buyers], amount[sellers] = -1, 1
    price = (bids[buyers[-1]] + bids[sellers[-1]]) / 2 if len(buyers) else 0
    return amount, amount * price


def no_deficit(bids: np.ndarray, sources: int, outcome: Any) -> bool:
    return outcome.payment.sum() <= 1e-9
