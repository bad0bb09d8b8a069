"""What a strategy earns, and what the best bid against it would gain.

The best of many noisy bids always looks like a gain. So each type's best bid is chosen on some
draws and scored on others. That errs low, and choosing and scoring on the same draws errs high.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from experiments.kinds.equilibrium.bidding import Bidding
from experiments.kinds.equilibrium.game import Draw, Game
from experiments.kinds.equilibrium.knowledge import Purpose
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.errors import IllConditioned
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import TOO_COARSE

_BATCHES = 20
_SUMMING = 1e-13  # of a sum of payments
_LEAST_UTILITY = 0.001  # of the cost of a relay's own job

Totals = dict[str, float]
Measure = Callable[[Draw], Totals]


class BestBids(NamedTuple):
    """Against a strategy. Tables are bidder x type."""

    #: Among the grid's finer bids.
    column: Ints
    #: Whether it beats the strategy by more than rounding.
    gains: Bools
    #: For each bidder, as totals over the draws.
    gain: Floats
    utility: Floats


class Choice(NamedTuple):
    bidding: Bidding
    curves: Payoffs
    best: BestBids
    #: For each bidder, as a share of its own utility.
    regret_shares: Floats


class Score(NamedTuple):
    #: Of independent batches: `draws`, `gain`, `utility`, and whatever else was measured.
    batches: list[Totals]
    #: The mean gain a relay, with bids chosen and scored on both sets of draws.
    gain_in_sample: float
    #: For each bidder, as a share of its own utility: on fresh draws, and on both sets.
    regret_shares: Floats
    regret_shares_in_sample: Floats
    #: Bidder x type: the chance of winning, for a relay that takes part.
    win_rate: Floats


def share_of_utility(gain: float, utility: float) -> float:
    if utility > 0:
        return gain / utility
    return np.inf if gain > 0 else 0.0


def choose_bids(game: Game, bidding: Bidding, draws: int) -> Choice:
    total = _no_payoffs(game)
    for numbers in _batches(draws):
        curves, _ = _play_batch(game, bidding, Purpose.CHOOSING, numbers, lambda _: {})
        total = _added(total, curves)
    best = _best_answers(game, bidding, total)
    return Choice(bidding, total, best, _regret_shares(game, best.gain, best.utility, total, draws))


def score_bids(game: Game, choice: Choice, draws: int, measure: Measure) -> Score:
    bidding, total, best = choice.bidding, choice.curves, choice.best
    batches, prior = [], game.prior
    gains, utilities = np.zeros((2, game.bidders))
    for numbers in _batches(draws):
        curves, measures = _play_batch(game, bidding, Purpose.SCORING, numbers, measure)
        total = _added(total, curves)
        utility = _net_utility(game, _expected(bidding, curves))
        gain = best.gains * (_net_utility(game, _at_columns(curves, best.column)) - utility)
        gains += gain @ prior.chance
        utilities += utility @ prior.chance
        earned = {"gain": _total(game, gain), "utility": _total(game, utility)}
        batches.append({"draws": len(numbers), **earned, **measures})
    both = _best_answers(game, bidding, total)
    return Score(
        batches=batches,
        gain_in_sample=float(both.gain.sum()) / (2 * draws * game.relays),
        regret_shares=_regret_shares(game, gains, utilities, total, draws),
        regret_shares_in_sample=_regret_shares(game, both.gain, both.utility, total, 2 * draws),
        win_rate=np.minimum(_expected(bidding, total).won / _auctions_of_one(game, 2 * draws), 1),
    )


def measure_bids(game: Game, bidding: Bidding, draws: int, measure: Measure) -> Totals:
    """Totals over the draws on which bids are scored, for one clearing each."""
    parts = (game.draws(Purpose.SCORING, numbers, bidding) for numbers in _batches(draws))
    return summed([summed(list(map(measure, part))) for part in parts])


def summed(parts: list[Totals]) -> Totals:
    return {name: sum(part[name] for part in parts) for name in parts[0]}


def _batches(draws: int) -> Iterator[range]:
    count = min(_BATCHES, draws)
    for start, stop in pairwise(draws * n // count for n in range(count + 1)):
        yield range(start, stop)


def _play_batch(
    game: Game,
    bidding: Bidding,
    purpose: Purpose,
    numbers: range,
    measure: Measure,
) -> tuple[Payoffs, Totals]:
    total, measures, rng = _no_payoffs(game), [], game.rng(purpose, numbers, 1)
    for draw in game.draws(purpose, numbers, bidding):
        rows, curves = game.curves(draw, game.grid.bids, rng)
        total.put(rows, _added(total.take(rows), curves))
        measures.append(measure(draw))
    return total, summed(measures)


def _no_payoffs(game: Game) -> Payoffs:
    return Payoffs._make(np.zeros((len(Payoffs._fields), game.bidders, len(game.grid.bids))))


def _added(first: Payoffs, second: Payoffs) -> Payoffs:
    return Payoffs._make(map(np.add, first, second))


def _auctions_of_one(game: Game, draws: int) -> float:
    """How often a bidder takes part in so many draws."""
    return draws * game.relays / game.bidders * (1 - game.prior.sitting_out)


def _regret_shares(
    game: Game, gain: Floats, utility: Floats, curves: Payoffs, draws: int
) -> Floats:
    """A relay that hardly ever wins is judged against a small part of its own job's cost."""
    if not game.shared:
        job_w = curves.amount.sum(axis=1) / np.maximum(curves.won.sum(axis=1), 1)
        job_cost = job_w * (game.prior.valuations @ game.prior.chance)
        utility = np.maximum(utility, _LEAST_UTILITY * job_cost * _auctions_of_one(game, draws))
    return np.array(list(map(share_of_utility, gain.tolist(), utility.tolist())))


def _best_answers(game: Game, bidding: Bidding, curves: Payoffs) -> BestBids:
    valuations = game.prior.valuations
    column = np.column_stack([curves.utility(valuation).argmax(axis=1) for valuation in valuations])
    best, own = _at_columns(curves, column), _expected(bidding, curves)
    gain = best.utility(valuations) - own.utility(valuations)
    noise = best.tolerance(valuations) + own.tolerance(valuations)
    noise += _SUMMING * np.abs(curves.payment).max(axis=1, keepdims=True)
    gains = gain > noise
    stake = valuations.max() * curves.amount.max(axis=1, keepdims=True)
    if (~gains & (stake > 0) & (noise > TOO_COARSE * stake)).any():
        raise IllConditioned(
            "floating point cannot resolve the mean utility, because some payments dwarf the "
            "costs. Lower max_bid, and leave out links that stand in for missing ones"
        )
    chance = game.prior.chance
    return BestBids(column, gains, (gain * gains) @ chance, _net_utility(game, own) @ chance)


def _at_columns(curves: Payoffs, column: Ints) -> Payoffs:
    return Payoffs._make([np.take_along_axis(curve, column, axis=1) for curve in curves])


def _expected(bidding: Bidding, curves: Payoffs) -> Payoffs:
    return Payoffs._make([bidding.expected(np.asarray(curve, dtype=float)) for curve in curves])


def _net_utility(game: Game, by_type: Payoffs) -> Floats:
    """0 where rounding could explain it."""
    utility = by_type.utility(game.prior.valuations)
    return utility * (np.abs(utility) > by_type.tolerance(game.prior.valuations))


def _total(game: Game, by_type: Floats) -> float:
    return float((by_type * game.prior.chance).sum())
