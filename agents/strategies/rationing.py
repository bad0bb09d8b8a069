"""A strategy that saves a draining battery for the rounds that pay best."""

import math
from collections import deque

import numpy as np

from agents.strategy import Feedback, Observation, Strategy, check_parameter
from mechanisms.support.arrays import Floats

_REMEMBERED = 300  # rounds
_CLEAR_TREND = 4  # standard errors
_FUTURE = (np.arange(8) + 0.5) / 8  # of the rounds left
_HALVINGS = 16
_UNSEEN = 0.5  # rounds with a price above any seen, so that it does not sell before it has looked
_AS_LOSER = 0.9  # its own price, of its bid or of the winners' price, whichever is lower


class Rationing(Strategy):
    """Bids its valuation plus a shadow price for its battery, from the prices that it has seen.

    One more job now makes its last job dearer. So it bids the valuation with which it expects to
    end the game, if it takes every job that pays more than that bid. Where the end is not known,
    it plans for `horizon` more rounds. If its battery does not drain, it bids the truth.
    """

    def __init__(self, horizon: float = 300) -> None:
        self.horizon = check_parameter("horizon", horizon, 1)
        self._prices: deque[float] = deque(maxlen=_REMEMBERED)
        self._jobs, self._spent_w, self._recharge = 0, 0.0, 0.0

    def bid(self, seen: Observation) -> float:
        later = self.horizon if seen.rounds is None else seen.rounds - seen.round - 1
        if seen.capacity_w_rounds is None or later <= 0:
            return seen.valuation
        prices = np.sort(np.minimum(_forecast(np.array(self._prices), later), seen.max_bid))
        a_job = self._job_w(seen) / seen.capacity_w_rounds
        unseen = _UNSEEN / (len(self._prices) + _UNSEEN)

        def is_enough(bid: float) -> bool:
            lost = prices.searchsorted(bid, side="right").item() / max(len(prices), 1)
            share_won = 1 - (1 - unseen) * lost
            left = seen.battery - later * max(share_won * a_job - self._recharge, 0)
            return _valuation_at(left, seen) <= bid

        low, high = seen.valuation, seen.max_bid
        if is_enough(low):
            return low
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if is_enough(middle):
                high = middle
            else:
                low = middle
        return high

    def learn(self, feedback: Feedback) -> None:
        if feedback.energy_w:
            self._jobs += 1
            self._spent_w += feedback.energy_w
            self._prices.append(feedback.payment / feedback.energy_w)
        else:
            self._recharge = max(self._recharge, feedback.next_battery - feedback.battery)
            self._prices.append(_AS_LOSER * min(_usual_price(feedback), feedback.bid))

    def _job_w(self, seen: Observation) -> float:
        """The mean of its jobs so far, or before the first, its cheapest link's."""
        if self._jobs:
            return self._spent_w / self._jobs
        if seen.energy_w is None or np.isnan(seen.energy_w).all():
            return 0.0
        return float(np.nanmin(seen.energy_w))


def _forecast(prices: Floats, later: float) -> Floats:
    """A sample of the prices to come: those seen, carried along their trend if it is clear."""
    if len(prices) < 3 or prices.min() <= 0:
        return prices
    ago, logs = np.arange(len(prices))[::-1], np.log(prices)
    time = ago.mean() - ago
    growth = time @ logs / (time @ time)
    scatter = np.std(logs - growth * time, ddof=2)
    if abs(growth) <= _CLEAR_TREND * scatter / math.sqrt(time @ time):
        return prices
    grown = logs[:, None] + growth * (ago[:, None] + later * _FUTURE)
    return np.exp(np.minimum(grown, 700)).ravel()


def _valuation_at(battery: float, seen: Observation) -> float:
    """If its own rule is not given, the paper's is assumed."""
    if battery <= 0:
        return math.inf
    if battery == seen.battery:
        return seen.valuation
    if seen.valuation_at is None:
        return seen.valuation * seen.battery / battery
    return seen.valuation_at(battery)


def _usual_price(feedback: Feedback) -> float:
    """For a watt, among the winners."""
    if feedback.prices is None or np.isnan(feedback.prices).all():
        return 0.0
    return float(np.median(feedback.prices[~np.isnan(feedback.prices)]))
