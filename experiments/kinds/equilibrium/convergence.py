"""Whether bids are an equilibrium. Each relay is judged on its own regret."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from experiments.base.records import Row
from mechanisms.support.arrays import Floats

MOST_REGRET = 0.05  # of utility, in an equilibrium


class Regrets(NamedTuple):
    """Of the bidders of one game."""

    bidders: int
    #: How many are over the limit on fresh draws, which errs low.
    over: int
    #: How many are over it by either estimate.
    perhaps_over: int
    #: The largest share of a bidder's own utility. None if it has regret and no utility.
    worst_share: float | None


def regrets_of(shares: Floats, shares_in_sample: Floats) -> Regrets:
    worst = float(shares.max())
    return Regrets(
        bidders=len(shares),
        over=int(np.sum(shares > MOST_REGRET)),
        perhaps_over=int(np.sum(np.maximum(shares, shares_in_sample) > MOST_REGRET)),
        worst_share=worst if worst < np.inf else None,
    )


def convergence(games: Sequence[Regrets]) -> Row:
    """It is left open where only the estimate that errs high is over the limit."""
    over = sum(game.over for game in games)
    converged: bool | None = not over
    if converged and any(game.perhaps_over for game in games):
        converged = None
    worst = [game.worst_share for game in games if game.worst_share is not None]
    return {
        "converged": converged,
        "bid_functions": sum(game.bidders for game in games),
        "over_regret_limit": over,
        "worst_regret_share": max(worst) if len(worst) == len(games) else None,
    }
