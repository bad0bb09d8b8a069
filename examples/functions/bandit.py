"""Hiring a relay in each of many rounds, while learning how often each one delivers.

It follows Babaioff, Sharma and Slivkins, "Characterizing truthful multi-armed bandit mechanisms"
(2009): the rounds that explore must not depend on the bids.

relaybid audit-function bandit.py:auction --draw bandit.py:draw --bid-range 0.5 10

The instance says which relays would deliver in each round. Amounts and payments are totals.
"""

import numpy as np

ROUNDS = 24
TRIALS = 2  # of each relay, while exploring
HIGHEST_BID = 10.0


def draw(rng: np.random.Generator, bidders: int = 4) -> tuple[np.ndarray, np.ndarray]:
    reliability = rng.uniform(0.3, 0.9, bidders)
    return rng.uniform(1, 9, bidders), rng.random((ROUNDS, bidders)) < reliability


def second_price(bids: np.ndarray, quality: np.ndarray) -> tuple[int, float]:
    """The lowest bid for quality wins, and is paid the most that it could have bid."""
    rates = (bids / quality).tolist()
    winner = rates.index(min(rates))
    del rates[winner]
    return winner, min(quality[winner] * min(rates, default=np.inf), HIGHEST_BID)


def auction(bids: np.ndarray, delivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Try every relay in turn, at the highest bid. Then sell the other rounds in one auction."""
    relays = len(bids)
    tried = np.arange(min(TRIALS * relays, ROUNDS)) % relays
    amount = np.bincount(tried, minlength=relays).astype(float)
    delivered = np.bincount(tried, delivers[np.arange(len(tried)), tried], relays)
    payment = HIGHEST_BID * amount
    winner, price = second_price(bids, (delivered + 1) / (amount + 2))
    amount[winner] += ROUNDS - len(tried)
    payment[winner] += (ROUNDS - len(tried)) * price
    return amount, payment


def always_learning(bids: np.ndarray, delivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wrong: each round alone is truthful, but a bid also changes what is learnt for the next."""
    amount, payment, delivered = np.zeros((3, len(bids)))
    for outcomes in delivers:
        winner, price = second_price(bids, (delivered + 1) / (amount + 1))
        amount[winner] += 1
        payment[winner] += price
        delivered[winner] += outcomes[winner]
    return amount, payment
