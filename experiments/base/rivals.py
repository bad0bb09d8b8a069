"""The rivals against whom one relay's deviation is judged."""

from typing import TYPE_CHECKING

import numpy as np

from agents.lineup import lineup
from agents.strategy import Observation, Strategy, learns
from agents.streams import Seed
from experiments.base.records import Row
from experiments.base.sources import Run
from experiments.incentives.tolerance import real_gain
from mechanisms.markets.case import Case
from mechanisms.support.arrays import Floats
from mechanisms.support.plugins import Plugin

if TYPE_CHECKING:
    from agents.model import RelayModel, Round


class Stated(Strategy):
    """Bids what the market file says."""

    def __init__(self, stated: float) -> None:
        self.stated = stated

    def bid(self, seen: Observation) -> float:
        return self.stated


def rivals_label(rivals: Plugin | None, case: Case) -> str:
    if rivals is not None:
        return rivals.label
    return "truthful" if (case.bids == case.valuations).all() else "file's bids"


def gain_over_truth(played: "Round") -> Floats:
    """Each relay's, with the others bidding as they did."""
    auction, everyone = played.auction, np.arange(len(played.valuations))
    truth = np.minimum(played.valuations, auction.market.max_bid)
    honest = auction.payoffs_at(everyone, truth * played.active)
    return real_gain(auction, everyone, auction.baseline, honest, played.valuations)


def any_learns(mix: Plugin) -> bool:
    return any(learns(strategy.value) for strategy in mix.members)


def without_idle_training(settings: Row, strategy: Plugin | None) -> Row:
    """`rounds` is in force only for a strategy that learns."""
    if strategy is not None and any_learns(strategy):
        return settings
    return {name: value for name, value in settings.items() if name != "rounds"}


def population(
    run: Run, strategy: Plugin | None, seed: Seed, channels: str = "fixed"
) -> "RelayModel":
    """A model in which the relays play `strategy`, or else bid as the case has it."""
    from agents.model import RelayModel  # Mesa is slow to load

    case = run.case
    if strategy is None:
        strategies = [Plugin("stated", Stated(bid)) for bid in case.bids.tolist()]
    else:
        strategies = lineup(strategy.members, case.market.relays)
    return RelayModel(case, strategies, run.mechanism, seed=seed, channels=channels)


def settled_bids(run: Run, strategy: Plugin | None, rounds: int) -> Floats:
    """The bids when the relays play `strategy`, after so many rounds if it learns."""
    if strategy is None:
        return run.case.bids
    model = population(run, strategy, run.seed)
    if any_learns(strategy):
        for _ in range(rounds):
            model.step()
    model.agents.do("freeze")
    return model.collect_bids()
