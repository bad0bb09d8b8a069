"""Lifetime gain as a game goes on, from replays of it that are played alongside."""

from collections.abc import Callable

import numpy as np

from agents.model import RelayModel, Round
from agents.strategies import STRATEGIES
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import PluginError
from mechanisms.support.plugins import Plugin


class Replays:
    """For each relay that is not truthful, the same game with that relay alone made truthful."""

    def __init__(
        self, strategies: list[Plugin], model_of: Callable[[list[Plugin]], RelayModel]
    ) -> None:
        truthful = STRATEGIES.load("truthful")
        self._games = {
            relay: model_of([*strategies[:relay], truthful, *strategies[relay + 1 :]])
            for relay, strategy in enumerate(strategies)
            if strategy.label != truthful.label
        }
        self._rounds = 0
        #: Each relay's profit so far, less that in its replay.
        self.gain: Floats = np.zeros(len(strategies))

    def add(self, played: Round) -> None:
        if played.round != self._rounds:
            raise PluginError("a round failed, so the lifetime gain is lost. Press Reset")
        for relay, game in self._games.items():
            self.gain[relay] += played.utility[relay] - game.play().utility[relay]
        self._rounds += 1
