"""The game in which one relay, the planner, lives out its battery in the Mesa model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agents.dynamics import Dynamics
from agents.model import RelayModel, Round
from agents.relay import Relay
from agents.strategies import STRATEGIES
from agents.strategies.fixed import Scaled
from agents.streams import GAME, Seed, stream
from experiments.base.sources import Run, copied
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.arrays import Floats
from mechanisms.support.plugins import Plugin

TRUTHFUL = STRATEGIES.load("truthful")
_NEARLY = 1e-6

#: Gives the planner's bid, once its rivals have placed theirs.
Plan = Callable[["PlannersModel"], float]


class Life(NamedTuple):
    """The planner's, with an entry a round. A bid is NaN while it sits out."""

    battery: Floats
    valuation: Floats
    bid: Floats
    #: Discounted.
    profit: Floats
    #: 1 where it was paid max_bid for a watt, or was indispensable.
    at_max_bid: Floats

    @property
    def total(self) -> float:
        return float(self.profit.sum())


@dataclass(frozen=True)
class World:
    run: Run
    planner: int
    #: A strategy for each of the other relays, in their order.
    rivals: Sequence[Plugin]
    #: `batteries` is about the rivals. The planner's always drains.
    dynamics: Dynamics
    rounds: int
    discount: float

    @cached_property
    def is_randomised(self) -> bool:
        return self.run.auction(self.run.case.bids).stream is not None

    @property
    def is_certain(self) -> bool:
        """Whether the batteries alone decide what a bid leads to."""
        return not self.is_randomised and has_no_chance(self.dynamics, self.rivals)

    def model(self, seed: Seed, strategy: Plugin = TRUTHFUL) -> "PlannersModel":
        return PlannersModel(self, seed, strategy)

    def live(self, seed: Seed, strategy: Plugin = TRUTHFUL, plan: Plan | None = None) -> Life:
        """A seed gives the same channels, redrawn batteries and draws, whatever is bid."""
        model = self.model(seed, strategy)
        model.plan = plan
        rounds = [self._entry(model.play()) for _ in range(self.rounds)]
        return Life._make(np.array(rounds).T)

    def _entry(self, played: Round) -> tuple[float, ...]:
        relay, auction = self.planner, played.auction
        payoff, indispensable = auction.baseline.take(relay), auction.outcome.indispensable
        reserve = auction.market.max_bid * payoff.amount
        at_max_bid = abs(payoff.payment - reserve) < _NEARLY * reserve
        if indispensable is not None:
            at_max_bid |= indispensable[relay]
        return (
            played.batteries.item(relay),
            played.valuations.item(relay),
            auction.bids.item(relay) if played.active[relay] else np.nan,
            self.discount**played.round * played.utility.item(relay),
            float(at_max_bid),
        )


def has_no_chance(dynamics: Dynamics, rivals: Sequence[Plugin]) -> bool:
    """Whether nothing is drawn anew, and each rival's bid follows from its valuation alone."""
    if dynamics.channels != "fixed" or dynamics.batteries == "redrawn":
        return False
    return all(rival.built_in and isinstance(rival.value, Scaled) for rival in rivals)


class PlannersModel(RelayModel):
    """The planner's battery drains, whatever the others' do. With a `plan`, it bids last."""

    def __init__(self, world: World, seed: Seed, strategy: Plugin) -> None:
        strategies = list(world.rivals)
        strategies.insert(world.planner, strategy)
        of_rivals = world.dynamics.settings_of(Dynamics)
        if world.dynamics.batteries != "drained":
            of_rivals["recharge"] = 0
        run = world.run
        super().__init__(
            run.case,
            strategies,
            copied(run.mechanism),
            seed=seed,
            series_rounds=0,
            rounds=world.rounds,
            **of_rivals,
        )
        self.world, self.planning_rng = world, stream(seed, GAME)
        self.plan: Plan | None = None
        self.planner: Relay = self.relays[world.planner]
        self.planner.capacity_w_rounds = world.dynamics.capacity_w_rounds

    def collect_bids(self) -> Floats:
        bids = super().collect_bids()
        if self.plan is not None:
            bid = self.plan(self)
            if self.planner.active:
                bids[self.planner.index] = self.planner.bid = bid
        return bids

    def auction_with_planner(self) -> WhatIf:
        """At the bids placed so far. If the planner sits out, as if it had stepped in."""
        market = self.market
        if not self.planner.active:
            absent = ~self._active
            absent[self.planner.index] = False
            market = self._full_market.without(absent)
        return self.mechanism.what_if(market, np.array([relay.bid for relay in self.relays]))

    def batteries_after(self, energy_w: Floats) -> Floats:
        return self._next_batteries(np.array([relay.battery for relay in self.relays]), energy_w)

    def _next_batteries(self, now: Floats, energy_w: Floats) -> Floats:
        following, own = super()._next_batteries(now, energy_w).copy(), self.planner.index
        following[own] = self.world.dynamics.drained(now[own], energy_w[own])
        return following
