"""The model behind the dashboard: a RelayModel that also keeps what the plots need."""

import threading
import time
from collections import deque
from functools import partial
from typing import Any

import numpy as np

from agents.battery import draw_case
from agents.lineup import lineup
from agents.model import RelayModel
from experiments.base.rivals import gain_over_truth
from experiments.dashboard.offer import Offer
from experiments.dashboard.replays import Replays
from mechanisms.interface.repeatability import check_repeatable
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import choose

_KEPT_ROUNDS = 2000
_BETWEEN_DRAWINGS_S = 0.1


class LiveModel(RelayModel):
    """Opens with one round played, so that there is something to see."""

    def __init__(
        self,
        offer: Offer,
        scenario: str,
        mechanism: str,
        scheme: str,
        relays: int,
        destinations: int,
        mix: str,
        channels: str,
        batteries: str,
        seed: int,
    ) -> None:
        self.case = offer.case or draw_case(
            scenario, seed=seed, scheme=scheme, relays=relays, destinations=destinations
        )
        chosen = offer.mechanisms[choose("mechanism", mechanism, offer.mechanisms)]
        strategies = lineup(offer.typed_players(mix), self.case.market.relays)
        game: dict[str, Any] = {
            "mechanism": chosen,
            "seed": (seed, 0),
            "channels": channels,
            "batteries": batteries,
        }
        super().__init__(self.case, strategies, **game)
        if not chosen.built_in:
            check_repeatable(self.mechanism.what_if(self.market, self.case.bids), chosen.label)
        self.lock = threading.RLock()  # the page steps in one thread and draws in another
        self.shown = threading.Event()  # unset while the page is being drawn
        self.shown.set()
        #: By round: each strategy's mean gain over the truth, and the base station's accounts.
        self.gains: deque[dict[str, float]] = deque(maxlen=_KEPT_ROUNDS)
        self.accounts: deque[dict[str, float]] = deque(maxlen=_KEPT_ROUNDS)
        #: By round, where batteries drain: each strategy's mean lifetime gain and battery.
        self.lifetime_gains: deque[dict[str, float]] = deque(maxlen=_KEPT_ROUNDS)
        self.batteries: deque[dict[str, float]] = deque(maxlen=_KEPT_ROUNDS)
        self.replays: Replays | None = None
        if batteries == "drained":
            model_of = partial(RelayModel, self.case, series_rounds=0, **game)
            self.replays = Replays(strategies, model_of)
        self.step()

    def step(self) -> None:
        # A step during a drawing makes that thread draw again. If it is the thread that handles
        # clicks, a run of such steps freezes the page. So wait until no new drawing follows.
        while not self.shown.is_set() and self.shown.wait(timeout=20):
            time.sleep(_BETWEEN_DRAWINGS_S)
        with self.lock:
            played = self.play()
            gain, paid = gain_over_truth(played), played.auction.outcome.payment.sum()
            self.gains.append(self._by_strategy(gain))
            self.accounts.append({"utility": played.bs_utility, "payments": paid})
            if self.replays is not None:
                self.batteries.append(self._by_strategy(played.batteries))
                self.replays.add(played)
                self.lifetime_gains.append(self._by_strategy(self.replays.gain))

    def _by_strategy(self, values: Floats) -> dict[str, float]:
        labels = np.array([relay.label for relay in self.relays])
        return {name: values[labels == name].mean() for name in dict.fromkeys(labels)}
