"""What a strategy earns, and what the best bid against it would gain.

The best of many noisy bids always looks like a gain. So each type's best bid is chosen on some
draws and scored on others. That errs low, and choosing and scoring on the same draws errs high.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from experiments.kinds.equilibrium.bidding import Bidding
from experiments.kinds.equilibrium.game import Draw, Game, Purpose, added
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.errors import IllConditioned
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import TOO_COARSE

_BATCHES = 20
_SUMMING = 1e-13  # of a sum of payments

Totals = dict[str, float]
Measure = Callable[[Draw], Totals]


class BestBids(NamedTuple):
    """Against a strategy. Tables are bidder x type, and totals are over draws and relays."""

    #: Among the grid's finer bids.
    column: Ints
    #: Whether it beats the strategy by more than rounding.
    gains: Bools
    total_gain: float
    total_utility: float


class Choice(NamedTuple):
    bidding: Bidding
    curves: Payoffs
    best: BestBids

    @property
    def regret_share(self) -> float:
        return share_of_utility(self.best.total_gain, self.best.total_utility)


class Score(NamedTuple):
    #: Of independent batches: `draws`, `gain`, `utility`, and whatever else was measured.
    batches: list[Totals]
    #: The mean gain a relay, with bids chosen and scored on both sets of draws.
    gain_in_sample: float
    #: Bidder x type: the chance of winning, for a relay that takes part.
    win_rate: Floats


def share_of_utility(gain: float, utility: float) -> float:
    if utility > 0:
        return gain / utility
    return np.inf if gain > 0 else 0.0


def choose_bids(game: Game, bidding: Bidding, draws: int) -> Choice:
    total = None
    for numbers in _batches(draws):
        curves, _ = _play_batch(game, bidding, Purpose.CHOOSING, numbers, lambda _: {})
        total = added(total, curves)
    assert total is not None
    return Choice(bidding, total, _best_answers(game, bidding, total))


def score_bids(game: Game, choice: Choice, draws: int, measure: Measure) -> Score:
    bidding, total, best = choice
    batches, prior = [], game.prior
    for numbers in _batches(draws):
        curves, measures = _play_batch(game, bidding, Purpose.SCORING, numbers, measure)
        total = added(total, curves)
        utility = _net_utility(game, _expected(bidding, curves))
        gain = best.gains * (_net_utility(game, _at_columns(curves, best.column)) - utility)
        earned = {"gain": _total(game, gain), "utility": _total(game, utility)}
        batches.append({"draws": len(numbers), **earned, **measures})
    chances = 2 * draws * game.relays / game.bidders * (1 - prior.sitting_out)
    return Score(
        batches=batches,
        gain_in_sample=_best_answers(game, bidding, total).total_gain / (2 * draws * game.relays),
        win_rate=np.minimum(_expected(bidding, total).won / chances, 1),
    )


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
    total, measures, rng = None, [], game.rng(purpose, numbers, 1)
    for draw in game.draws(purpose, numbers, bidding):
        total = added(total, game.curves(draw, game.grid.bids, rng))
        measures.append(measure(draw))
    assert total is not None
    return total, summed(measures)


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
    return BestBids(
        column, gains, _total(game, gain * gains), _total(game, _net_utility(game, own))
    )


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
