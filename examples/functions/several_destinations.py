"""Relays that bid for each destination and can serve several, under VCG.

relaybid audit-function several_destinations.py:auction --draw several_destinations.py:draw \\
    --bid-range 0 10

Bids and amounts have a row for each relay. The instance lists how many destinations each can serve.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

DESTINATIONS = 3
OWN_COST = 10.0  # to the base station, of serving a destination itself


def draw(rng: np.random.Generator, bidders: int = 4) -> tuple[np.ndarray, list[int]]:
    return rng.uniform(1, 9, (bidders, DESTINATIONS)), rng.integers(1, 3, bidders).tolist()


def cheapest(bids: np.ndarray, capacity: list[int]) -> tuple[np.ndarray, float]:
    """Who serves whom, and what that saves the base station."""
    owner = np.repeat(np.arange(len(bids)), capacity)
    slots, destinations = linear_sum_assignment(bids[owner])
    amount = np.zeros(bids.shape)
    amount[owner[slots], destinations] = 1
    return amount, (amount * (OWN_COST - bids)).sum()


def auction(bids: np.ndarray, capacity: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """A relay is paid its bids, and all that is saved by its taking part."""
    amount, saved = cheapest(bids, capacity)
    payment = (amount * bids).sum(axis=1)
    for relay in np.flatnonzero(amount.any(axis=1)):
        _, without = cheapest(bids, [0 if i == relay else n for i, n in enumerate(capacity)])
        payment[relay] += saved - without
    return amount, payment


def one_at_a_time(bids: np.ndarray, capacity: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Wrong: a second-price auction for each in turn, so a relay saves itself for a better one."""
    amount, payment = np.zeros(bids.shape), np.zeros(len(bids))
    for destination in range(bids.shape[1]):
        free = np.flatnonzero(amount.sum(axis=1) < capacity)
        offers = sorted((bids[relay, destination], relay) for relay in free)
        if offers:
            _, winner = offers[0]
            amount[winner, destination] = 1
            payment[winner] += offers[1][0] if len(offers) > 1 else OWN_COST
    return amount, payment
