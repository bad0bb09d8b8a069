"""The search for an equilibrium: exponential weights over ranges of bids, for each type."""

import numpy as np
from scipy.special import softmax

from experiments.kinds.equilibrium.bidding import Bidding
from experiments.kinds.equilibrium.game import Game, Purpose
from mechanisms.support.arrays import Floats

_STEP = 2.0
_MOST_FORESIGHT = 8  # rounds


def learn_bids(game: Game, rounds: int, draws_a_round: int) -> Bidding:
    """The mean of all rounds' strategies, with later rounds counting for more."""
    # Acting as if the trend will go on damps the cycles of undercutting, but amplifies noise.
    foresight = min(draws_a_round / 2, _MOST_FORESIGHT)
    leaning = _leaning(game)
    advantages = np.zeros((game.bidders, *leaning.shape))
    squares = np.zeros((game.bidders, len(leaning), 1))
    trend, mean = np.zeros_like(advantages), np.zeros_like(advantages)
    for round in range(rounds):
        step = _STEP / np.sqrt(np.maximum(squares, 1e-300))
        mix = softmax(leaning + step * (advantages + foresight * trend), axis=2)
        numbers = range(round * draws_a_round, (round + 1) * draws_a_round)
        utility = _utility_against(game, Bidding(game.grid, mix), numbers)
        advantage = utility - (mix * utility).sum(axis=2, keepdims=True)
        advantages += advantage
        trend = (trend + advantage) / 2
        squares += advantage.max(axis=2, keepdims=True) ** 2
        mean += (round + 1) * mix
    return Bidding(game.grid, mean / mean.sum(axis=2, keepdims=True))


def _leaning(game: Game) -> Floats:
    """Type x range. Where nothing tells bids apart, a type stays near its valuation."""
    edges = game.grid.edges
    own = np.interp(game.prior.valuations, edges, np.arange(len(edges)))
    distance = np.abs(np.arange(len(edges) - 1) + 0.5 - own[:, None])
    return -np.log1p(distance)


def _utility_against(game: Game, bidding: Bidding, numbers: range) -> Floats:
    """Bidder x type x range, summed over these draws."""
    edges, rng = game.grid.edges, game.rng(Purpose.LEARNING, numbers, 1)
    payment, energy_w = np.zeros((2, game.bidders, 1, len(edges) - 1))
    for draw in game.draws(Purpose.LEARNING, numbers, bidding):
        curves = game.curves(draw, edges[:-1] + rng.random() * np.diff(edges), rng)
        payment[:, 0] += curves.payment
        energy_w[:, 0] += curves.amount
    return payment - game.prior.valuations[:, None] * energy_w
