"""One game from end to end: the best lie against truthful rivals, then where bids settle."""

import math
from typing import NamedTuple

from experiments.kinds.equilibrium.bidding import Bidding
from experiments.kinds.equilibrium.game import Draw, Game
from experiments.kinds.equilibrium.learning import learn_bids
from experiments.kinds.equilibrium.scoring import Score, Totals, choose_bids, score_bids
from mechanisms.auctions.built_in import Repaired
from mechanisms.auctions.welfare import best_welfare
from mechanisms.markets.market import Outcome

_NOT_WORTH_LEARNING = 0.002  # regret as a share of utility; learning does not get below it


class Solution(NamedTuple):
    bidding: Bidding
    settled: Score
    #: It also measures `repaired`, and the best welfare, on the same draws.
    truthful: Score


def solve_game(game: Game, draws: int, rounds: int) -> Solution:
    """The truth is kept unless what is learned has less regret, on draws that are not scored."""
    truth = choose_bids(game, Bidding(game.grid), draws)
    truthful = score_bids(game, truth, draws, _beside_the_repair)
    if rounds and truth.regret_share > _NOT_WORTH_LEARNING:
        draws_a_round = math.ceil(draws / (128 if game.shared else 64))
        bidding = learn_bids(game, rounds, draws_a_round)
        learned = choose_bids(game, bidding, draws)
        if learned.regret_share <= truth.regret_share:
            return Solution(bidding, score_bids(game, learned, draws, _as_bid), truthful)
    return Solution(truth.bidding, truthful, truthful)


def _as_bid(draw: Draw) -> Totals:
    return _accounts(draw, draw.auction.outcome)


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
