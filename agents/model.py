"""The Mesa model: relays that meet in the same auction round after round."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, Unpack

import mesa
import numpy as np

from agents.dynamics import Dynamics
from agents.keywords import ModelKeywords
from agents.lineup import in_relay_order
from agents.mesa_base import RecentValues, SteadyModel
from agents.relay import Relay
from agents.strategy import Feedback
from agents.streams import (
    BATTERIES,
    CHANNELS,
    MESA,
    RELAYS,
    AnySeed,
    Seed,
    draw_of,
    seed_from,
    stream,
)
from mechanisms.auctions.built_in import MECHANISMS
from mechanisms.interface.mechanism import WhatIf, check_defined
from mechanisms.markets.case import Case
from mechanisms.support.arrays import Bools, Floats
from mechanisms.support.errors import SettingError, brief
from mechanisms.support.keywords import takes
from mechanisms.support.payoffs import Payoffs


@dataclass(frozen=True, eq=False)
class Round:
    """One round as it was played. Arrays have an entry a relay."""

    round: int
    auction: WhatIf
    batteries: Floats
    valuations: Floats
    active: Bools

    @cached_property
    def utility(self) -> Floats:
        return self.auction.market.utility(self.auction.outcome, self.valuations)

    @property
    def bs_utility(self) -> float:
        return self.auction.market.bs_utility(self.auction.outcome)

    @property
    def service_rate(self) -> float:
        served = np.count_nonzero(self.auction.outcome.destination >= 0)
        return served / self.auction.market.destinations

    @property
    def active_share(self) -> float:
        return np.count_nonzero(self.active) / len(self.active)


class RelayModel(SteadyModel):
    """Each `step` collects the bids, clears the auction, and lets the relays learn.

    `strategies` are a list in relay order, in which `hedge@3` stands for three, or one mix such as
    `hedge@3,random`. The remaining relays are truthful. `rng` is Mesa's name for the seed; from
    a generator, one seed is drawn. Other keywords say how the world moves. `datacollector` keeps
    the model-level series of the last `series_rounds` rounds, and `last` is the latest Round. A
    removed relay leaves the auction. `rounds` tells the relays how long the game is meant to last.
    """

    @takes(Dynamics)
    def __init__(
        self,
        case: Case,
        strategies: Sequence[Any] = (),
        mechanism: Any = "proposed",
        *,
        seed: AnySeed = 0,
        series_rounds: int = 10_000,
        rng: AnySeed = None,
        rounds: int | None = None,
        **dynamics: Unpack[ModelKeywords],
    ) -> None:
        seed = _chosen_seed(seed, rng)
        super().__init__(rng=stream(seed, MESA))  # for the user; no round draws from it
        self.dynamics = Dynamics(**dynamics)
        self.dynamics.check_against(case)
        named = MECHANISMS.load(mechanism)
        check_defined(named.label, named.value.scenarios, case.market.scenario)
        self.mechanism, self.cell, self.market = named.value, case.cell, case.market
        self._full_market, self._active = case.full_market, case.alive
        self._channel_rng, self._battery_rng = stream(seed, CHANNELS), stream(seed, BATTERIES)
        self._run_seed, self.round, self._channels_round = seed, 0, 0
        self.rounds = None if rounds is None else whole_number("rounds", rounds, 1)
        self.last: Round | None = None
        self.relays = self._create_relays(case, strategies, seed)
        self.headcount = len(self.relays)
        self._place_relays()
        self.prepare_round()
        self.datacollector = mesa.DataCollector(dict(SERIES))
        kept = None if series_rounds is None else whole_number("series_rounds", series_rounds, 0)
        for name in SERIES:
            self.datacollector.model_vars[name] = RecentValues(maxlen=kept)

    def step(self) -> None:
        before = self.round
        try:
            self.play()
        finally:
            if self.round == before:  # it failed, and can be tried again
                self.steps -= 1

    def play(self) -> Round:
        """Play one round and return it."""
        self.prepare_round()
        auction = self.mechanism.what_if(self.market, self.collect_bids())
        auction = auction.drawn(draw_of(self._run_seed, self.round))
        batteries = np.array([relay.battery for relay in self.relays])
        valuations = np.array([relay.valuation for relay in self.relays])
        payoffs, destinations = auction.baseline, auction.outcome.destination.tolist()
        following = self._next_batteries(batteries, payoffs.amount)
        self.last = Round(self.round, auction, batteries, valuations, self._active)
        for relay, destination in zip(self.relays, destinations, strict=True):
            relay.destination = destination
        lessons = self._settle_relays(auction, payoffs, following)
        self.datacollector.collect(self)
        for relay, feedback in lessons:  # last, so that the round is whole if a strategy fails
            relay.teach(feedback)
        return self.last

    def prepare_round(self) -> None:
        """Bring `market` up to the round about to be played. A second call changes nothing."""
        active = np.array([relay.active for relay in self.relays])
        moving = self.dynamics.channels != "fixed" and self._channels_round < self.round
        if self.cell is not None and moving:
            self.cell = self.dynamics.next_cell(self.cell, self._channel_rng)
            self._full_market = self.cell.market(self.market.scenario)
            self._channels_round = self.round
            if self.dynamics.channels == "redrawn":
                self._place_relays()
        elif np.array_equal(active, self._active):
            return
        self.market, self._active = self._full_market.without(~active), active

    def train(self, played: Round) -> Floats:
        """Let each relay bid and learn as if it alone had stepped into a round played by others."""
        self.market = played.auction.market
        bids = self.collect_bids()
        payoffs = played.auction.payoffs_at(np.arange(len(bids)), bids)
        for relay, feedback in self._settle_relays(played.auction, payoffs, played.batteries):
            relay.teach(feedback)
        return bids

    rehearse = train  # its name in earlier releases

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        if isinstance(agent, Relay):
            agent.removed, agent.active = True, False
            self.headcount -= 1

    @property
    def clipped_bids(self) -> int:
        """How many bids so far were above max_bid."""
        return sum(relay.clipped_bids for relay in self.relays)

    def collect_bids(self) -> Floats:
        for relay in self.relays:
            relay.place_bid()
        return np.array([relay.bid for relay in self.relays])

    def _next_batteries(self, now: Floats, energy_w: Floats) -> Floats:
        return self.dynamics.next_batteries(now, energy_w, self._battery_rng)

    def _settle_relays(
        self, auction: WhatIf, payoffs: Payoffs, batteries: Floats
    ) -> list[tuple[Relay, Feedback]]:
        lessons = []
        columns = payoffs.payment, payoffs.amount, payoffs.won, batteries
        rows = zip(self.relays, *(column.tolist() for column in columns), strict=True)
        for relay, payment, energy_w, won, next_battery in rows:
            feedback = relay.settle(auction, payment, energy_w, won, next_battery)
            if feedback is not None:
                lessons.append((relay, feedback))
        self.round += 1
        return lessons

    def _place_relays(self) -> None:
        if self.cell is not None:
            for relay, point in zip(self.relays, self.cell.relay_positions.tolist(), strict=True):
                relay.pos = point.real, point.imag

    def _create_relays(self, case: Case, strategies: Sequence[Any], seed: Seed) -> list[Relay]:
        seated = in_relay_order(strategies, case.market.relays)
        starts = zip(seated, case.batteries.tolist(), case.valuations.tolist(), strict=True)
        return [
            Relay(
                self,
                i,
                strategy,
                battery,
                valuation,
                self.dynamics.rule_for(battery, valuation),
                stream(seed, RELAYS, i),
            )
            for i, (strategy, battery, valuation) in enumerate(starts)
        ]


def whole_number(name: str, value: Any, lowest: int) -> int:
    """One of Python's or NumPy's integers, as one of Python's."""
    if not isinstance(value, Integral) or int(value) < lowest:
        raise SettingError(f"{name} must be a whole number from {lowest} up, not {brief(value)}")
    return int(value)


def _chosen_seed(seed: AnySeed, rng: AnySeed) -> Seed:
    if rng is None:
        return seed_from(seed, "seed")
    if not (seed is None or (isinstance(seed, Integral) and seed == 0)):
        raise SettingError("give seed or rng, not both")
    return seed_from(rng, "rng")


# Plain functions: a lambda cannot be pickled, and Mesa 3.4.1 and 3.4.2 give a partial no model.
def _round(model: Any) -> int:
    return model.last.round


def _bs_utility(model: Any) -> float:
    return model.last.bs_utility


def _service_rate(model: Any) -> float:
    return model.last.service_rate


def _active_share(model: Any) -> float:
    return model.last.active_share


SERIES = {
    "round": _round,
    "bs_utility": _bs_utility,
    "service_rate": _service_rate,
    "active_share": _active_share,
}
