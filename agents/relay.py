"""The Mesa agent: a phone with a private battery."""

from collections.abc import Callable
from copy import deepcopy
from numbers import Real
from typing import Any

import mesa
import numpy as np

from agents.randomness import OwnGenerators, warn_of_own_randomness
from agents.strategy import Feedback, Observation, Strategy, assembled, learns
from agents.views import Hindsight, OwnLinks
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.market import Market
from mechanisms.support.errors import PLUGIN_FAULTS, PluginError, blame, brief
from mechanisms.support.plugins import Plugin


class Relay(mesa.Agent):
    """Holds a battery and the valuation that follows from it, and bids through a strategy.

    It sits out while its battery is dead or its valuation is above max_bid, where no honest bid
    is left to it. `bid`, `payment`, `utility` and `destination` (−1 for none) are those of the
    last round. In a simulated cell, `pos` is (x, y) in metres from the base station.
    """

    def __init__(
        self,
        model: Any,
        index: int,
        strategy: Plugin,
        battery: float,
        valuation: float,
        valuation_at: Callable[[float], float],
        stream: np.random.Generator,
    ) -> None:
        super().__init__(model)
        self.index, self.label, self.stream = index, strategy.label, stream
        self.strategy: Strategy = self._guarded(deepcopy, strategy.value)
        self._generators = None if strategy.built_in else OwnGenerators(self.strategy)
        self.learning = learns(self.strategy)
        self.valuation_at = valuation_at
        self.set_battery(battery, valuation)
        self.removed = False
        self._market: Market | None = None
        self.bid = self.payment = self.utility = 0.0
        self.destination = -1
        self.clipped_bids = 0
        self.capacity_w_rounds: float | None = None
        if model.dynamics.batteries == "drained":
            self.capacity_w_rounds = model.dynamics.capacity_w_rounds

    def observe(self) -> Observation:
        model = self.model
        if model.market is not self._market:
            self._market, self._links = model.market, OwnLinks(model.market, self.index)
        stored = {
            "valuation": self.valuation,
            "battery": self.battery,
            "max_bid": model.market.max_bid,
            "round": model.round,
            "rng": self.stream,
            "_relays": model.headcount,
            "_destinations": self._links.destinations,
            "_energy_w": self._links.energy_w,
            "_rate_mbps": self._links.rate_mbps,
            "rounds": model.rounds,
            "capacity_w_rounds": self.capacity_w_rounds,
            "valuation_at": self.valuation_at,
        }
        return assembled(Observation, stored)

    def place_bid(self) -> None:
        self.bid = 0.0
        if not self.active:
            return
        market = self.model.market
        bid = self._ask(self.strategy.bid, self.observe(), self.model.round)
        if not ((type(bid) is float or _is_number(bid)) and bid >= 0):
            culprit = self._culprit(self.model.round)
            raise PluginError(f"{culprit} bid {brief(bid)}, which is not a number from 0 up")
        if bid > market.max_bid:
            bid = market.max_bid
            self.clipped_bids += 1
        self.bid = float(bid)

    def settle(
        self, auction: WhatIf, payment: float, energy_w: float, won: bool, next_battery: float
    ) -> Feedback | None:
        """Move on to the next round's battery, and return what the strategy is to be told."""
        self.payment, self.utility = payment, payment - self.valuation * energy_w
        feedback = None
        if self.learning and self.active:
            hindsight = Hindsight(auction, self.index, self.valuation, self.bid)
            stored = {
                "valuation": self.valuation,
                "battery": self.battery,
                "bid": self.bid,
                "won": won,
                "payment": payment,
                "energy_w": energy_w,
                "utility": self.utility,
                "next_battery": next_battery,
                "what_if": hindsight.utilities,
                "_destination": hindsight.destination,
                "_prices": hindsight.prices,
            }
            feedback = assembled(Feedback, stored)
        if next_battery != self.battery and not self.removed:
            self.set_battery(next_battery, self.valuation_at(next_battery))
        return feedback

    def set_battery(self, battery: float, valuation: float) -> None:
        self.battery, self.valuation = battery, valuation
        self.active = battery > 0 and valuation <= self.model.market.max_bid

    def teach(self, feedback: Feedback) -> None:
        """Let the strategy learn from the round that has just ended."""
        self._ask(self.strategy.learn, feedback, self.model.round - 1)

    def freeze(self) -> None:
        """End training."""
        self.learning = False
        self._guarded(self.strategy.freeze)

    def _culprit(self, round: int) -> str:
        return f"strategy {self.label}, as relay {self.index} in round {round},"

    def _ask(self, call: Callable[[Any], Any], argument: Any, round: int) -> Any:
        """Call the strategy, and warn once if it draws from a generator of its own."""
        generators = self._generators
        before = generators.states() if generators else None
        try:
            answer = call(argument)
        except PLUGIN_FAULTS as error:
            raise blame(self._culprit(round), error) from error
        if generators and generators.states() != before:
            self._generators = None
            warn_of_own_randomness(self.label)
        return answer

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except PLUGIN_FAULTS as error:
            raise blame(self._culprit(self.model.round), error) from error


def _is_number(bid: Any) -> bool:
    if isinstance(bid, np.ndarray):  # what np.where and np.clip make of one number
        return bid.ndim == 0 and bid.dtype.kind in "iuf"
    return isinstance(bid, float | Real) and not isinstance(bid, bool)
