"""The search for an equilibrium: exponential weights over ranges of bids, for each type."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from experiments.kinds.equilibrium.bidding import Bidding
from experiments.kinds.equilibrium.game import Game
from experiments.kinds.equilibrium.knowledge import Purpose
from mechanisms.support.arrays import Floats

_STEP = 3.0
_MOST_FORESIGHT = 8  # rounds
_LEAST_LOG_WEIGHT = -30  # of a far bid at the start, from which learning can still raise it


class Learned(NamedTuple):
    final: Bidding
    #: What half the rounds would have given. The drift since then shows how settled the bids are.
    halfway: Bidding


def learn_bids(game: Game, energy_w: Floats, rounds: int, draws_a_round: int) -> Learned:
    """Later rounds count for more, both in the weights and in the mean strategy that is returned.

    `energy_w` is each bidder's curve against truthful rivals, over the grid's finer bids.
    """
    # Acting as if the trend will go on damps the cycles of undercutting, but amplifies noise.
    foresight = min(draws_a_round / 2, _MOST_FORESIGHT)
    start = _log_weights_at_start(game, energy_w)
    advantages, trend, total = np.zeros((3, *start.shape))
    squares = np.zeros((*start.shape[:2], 1))
    halfway = Bidding(game.grid)
    for round in range(rounds):
        step = _STEP / np.sqrt(np.maximum(squares, 1e-300))
        mix = softmax(start + step * (advantages + foresight * trend), axis=2)
        numbers = range(round * draws_a_round, (round + 1) * draws_a_round)
        utility = _utility_against(game, Bidding(game.grid, mix), numbers)
        advantage = (round + 1) * (utility - (mix * utility).sum(axis=2, keepdims=True))
        advantages += advantage
        trend = (trend + advantage) / 2
        squares += advantage.max(axis=2, keepdims=True) ** 2
        total += (round + 1) * mix
        if round + 1 == rounds // 2:
            halfway = _mean_strategy(game, total)
    return Learned(_mean_strategy(game, total), halfway)


def _mean_strategy(game: Game, total: Floats) -> Bidding:
    return Bidding(game.grid, total / total.sum(axis=2, keepdims=True))


def _log_weights_at_start(game: Game, energy_w: Floats) -> Floats:
    """Bidder x type x range. A type starts near its valuation, within about its truthful markup.

    From bids spread up to max_bid, undercutting would come down too slowly.
    """
    edges, valuations = game.grid.edges, game.prior.valuations
    widths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    own = np.interp(valuations, edges, np.arange(len(edges)))
    ranges_away = np.abs(np.arange(len(widths)) + 0.5 - own[:, None])
    own_width = widths[np.minimum(own.astype(int), len(widths) - 1)]
    scale = np.maximum(_myerson_markups(game, energy_w) / 2, own_width / 4)
    by_markup = -np.abs(middles - valuations[:, None]) / scale[:, :, None]
    return np.maximum(by_markup, _LEAST_LOG_WEIGHT) - np.log1p(ranges_away)


def _myerson_markups(game: Game, energy_w: Floats) -> Floats:
    """Bidder x type: what a truthful auction would pay a winner for a watt, above its valuation."""
    bids = game.grid.bids
    falling = np.maximum.accumulate(energy_w[:, ::-1], axis=1)[:, ::-1]
    just_above = np.pad(falling[:, 1:], [(0, 0), (0, 1)])
    areas = just_above * np.diff(bids, append=bids[-1])
    area_above = areas[:, ::-1].cumsum(axis=1)[:, ::-1]
    return (area_above / np.maximum(just_above, 1e-300))[:, game.grid.truth]


def _utility_against(game: Game, bidding: Bidding, numbers: range) -> Floats:
    """Bidder x type x range, summed over these draws."""
    edges, rng = game.grid.edges, game.rng(Purpose.LEARNING, numbers, 1)
    payment, energy_w = np.zeros((2, game.bidders, len(edges) - 1))
    for draw in game.draws(Purpose.LEARNING, numbers, bidding):
        rows, curves = game.curves(draw, edges[:-1] + rng.random() * np.diff(edges), rng)
        payment[rows] += curves.payment
        energy_w[rows] += curves.amount
    return payment[:, None] - game.prior.valuations[:, None] * energy_w[:, None]
