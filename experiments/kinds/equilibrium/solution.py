"""One game from end to end: the best lie against truthful rivals, then where bids settle."""

import math
from typing import NamedTuple

from experiments.kinds.equilibrium.bidding import Bidding
from experiments.kinds.equilibrium.game import Draw, Game
from experiments.kinds.equilibrium.learning import learn_bids
from experiments.kinds.equilibrium.scoring import (
    Choice,
    Score,
    Totals,
    choose_bids,
    measure_bids,
    score_bids,
    summed,
)
from mechanisms.auctions.built_in import Repaired
from mechanisms.auctions.welfare import best_welfare
from mechanisms.markets.market import Outcome

_NOT_WORTH_LEARNING = 0.002  # of a relay's utility; learning does not get its regret below this


class Solution(NamedTuple):
    bidding: Bidding
    settled: Score
    #: It also measures `repaired`, and the best welfare, on the same draws.
    truthful: Score
    #: How far the totals at the settled bids may be from those of an exact equilibrium.
    solver_error: Totals
    sampled_relays: bool = False


def solve_game(game: Game, draws: int, rounds: int) -> Solution:
    """The truth is kept unless what is learned has less regret, on draws that are not scored.

    A sample of the relays can miss a rare gain, so the truth is never kept on its word.
    """
    if not rounds:
        game = game.with_all_relays()
    truth = choose_bids(game, Bidding(game.grid), draws)
    is_settled = not rounds or _leaves_nothing_to_learn(truth)
    if is_settled and game.samples_relays:
        return solve_game(game.with_all_relays(), draws, rounds)
    truthful = score_bids(game, truth, draws, _beside_the_repair)
    if is_settled:
        return Solution(truth.bidding, truthful, truthful, {})
    draws_a_round = math.ceil(draws / (128 if game.shared else 64))
    final, halfway = learn_bids(game, truth.curves.amount, rounds, draws_a_round)
    learned = choose_bids(game, final, draws)
    if learned.regret_shares.max() > truth.regret_shares.max():
        if game.samples_relays:
            truthful = solve_game(game, draws, rounds=0).truthful
        return Solution(truth.bidding, truthful, truthful, _regret_of_all(game, truthful, draws))
    settled = score_bids(game, learned, draws, _as_bid)
    error = _solver_error(game, final, halfway, settled, draws)
    return Solution(final, settled, truthful, error, game.samples_relays)


def seems_truthful(game: Game, draws: int) -> bool:
    return _leaves_nothing_to_learn(choose_bids(game, Bidding(game.grid), draws))


def _leaves_nothing_to_learn(truth: Choice) -> bool:
    return truth.regret_shares.max() <= _NOT_WORTH_LEARNING


def _solver_error(
    game: Game, final: Bidding, halfway: Bidding, settled: Score, draws: int
) -> Totals:
    """The regret that is left, twice the drift, and what half a range of bids is worth."""
    now, error = summed(settled.batches), _regret_of_all(game, settled, draws)
    earlier = measure_bids(game, halfway, draws, _as_bid)
    higher = measure_bids(game, final.half_a_range_higher(), draws, _as_bid)
    for name in error:
        error[name] += 2 * abs(now[name] - earlier[name]) + abs(higher[name] - now[name])
    return error


def _regret_of_all(game: Game, score: Score, draws: int) -> Totals:
    regret = score.gain_in_sample * game.relays * draws
    return dict.fromkeys(("payment", "bs_utility", "welfare", "earnings"), regret)


def _as_bid(draw: Draw) -> Totals:
    """With what the relays earn: all of them, and those that are indispensable."""
    auction = draw.auction
    earnings = auction.baseline.utility(draw.valuations)
    indispensable = auction.outcome.indispensable
    if indispensable is None:
        indispensable = Repaired().clear(auction.market, auction.bids).indispensable
    return _accounts(draw, auction.outcome) | {
        "earnings": float(earnings.sum()),
        "indispensable_earnings": float(earnings[indispensable].sum()),
        "indispensable": int(earnings[indispensable].size),
    }


def _beside_the_repair(draw: Draw) -> Totals:
    market = draw.auction.market
    repaired = _accounts(draw, Repaired().clear(market, draw.valuations), "repaired_")
    return _as_bid(draw) | repaired | {"best_welfare": best_welfare(market, draw.valuations)}


def _accounts(draw: Draw, outcome: Outcome, prefix: str = "") -> Totals:
    market = draw.auction.market
    service = market.service(outcome)
    true_costs = draw.valuations * market.energy_w(outcome)
    return {
        f"{prefix}payment": float(outcome.payment.sum()),
        f"{prefix}bs_utility": market.profit(outcome.payment, *service),
        f"{prefix}welfare": market.profit(true_costs, *service),
    }
