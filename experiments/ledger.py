"""The accounts of one repeated game: utility, regret and bids, in constant memory."""

from collections.abc import Iterator

import numpy as np

from agents.model import SERIES, RelayModel, Round
from agents.strategies.learner import LEVELS, battery_level
from experiments.result import Row
from experiments.tolerance import real_gain, turnover
from mechanisms.mechanism import Payoffs

_DOUBLINGS = 3  # the fixed bids of hindsight reach this far from the valuation, either way
_POINTS = 50  # on a learning curve
_LATE = 0.2  # the closing share of the rounds, which shows what was learned


def stretch(rounds: int) -> int:
    """How many rounds make one point of a curve."""
    return -(-rounds // _POINTS)


class Ledger:
    """Takes a model's rounds as they are played. Hindsight tries `steps` bids to a doubling."""

    def __init__(self, model: RelayModel, rounds: int, steps: int) -> None:
        self.truth = _DOUBLINGS * steps
        self.factors = 2 ** (np.arange(-self.truth, self.truth + 1) / max(steps, 1))
        self.model, self.rounds, count = model, rounds, len(model.relays)
        labels = np.array([relay.label for relay in model.relays])
        self.members = {label: labels == label for label in dict.fromkeys(labels.tolist())}
        self.late_rounds = max(int(rounds * _LATE), 1)
        # For each relay: utility, gain over the truth, bid / valuation, and rounds with a ratio.
        self.total, self.recent, self.late = np.zeros((3, 4, count))
        self.best_round_gain = np.full(count, -np.inf)
        self.hindsight = np.zeros((count, LEVELS, len(self.factors)))  # gain over the truth
        self.learned = np.zeros((count, LEVELS, 3))  # late valuations, bids and rounds
        self.curves: dict[str, list[list[float]]] = {label: [] for label in self.members}
        self.series: list[list[float]] = []
        self.first_out = self.half_out = rounds
        self._starters = sum(relay.active for relay in model.relays)

    def add(self, played: Round) -> None:
        auction, valuations = played.auction, played.valuations
        market, everyone, scale = auction.market, np.arange(len(valuations)), turnover(auction)
        bids = np.minimum(valuations[:, None] * self.factors, market.max_bid)
        fixed = auction.payoffs(everyone[:, None], bids)
        honest = fixed.take((slice(None), self.truth))
        gain = real_gain(Payoffs.of(market, auction.outcome), honest, valuations, scale)
        level = [battery_level(battery) - 1 for battery in played.batteries.tolist()]
        self.hindsight[everyone, level] += real_gain(
            fixed, honest.take((slice(None), None)), valuations[:, None], scale
        )
        self.best_round_gain = np.maximum(self.best_round_gain, gain)
        bidding = played.active & (valuations > 0)
        ratio = np.divide(auction.bids, valuations, out=np.zeros(len(gain)), where=bidding)
        entry = np.array([played.utility, gain, ratio, bidding])
        self.total += entry
        self.recent += entry
        if played.round >= self.rounds - self.late_rounds:
            self.late += entry
            self.learned[everyone, level] += (
                np.array([valuations, auction.bids, bidding]).T * bidding[:, None]
            )
        active = np.count_nonzero(played.active)
        if active < self._starters:
            self.first_out = min(self.first_out, played.round)
        if 2 * active <= self._starters:
            self.half_out = min(self.half_out, played.round)
        if self.model.round % stretch(self.rounds) == 0 or self.model.round == self.rounds:
            self._close_stretch(played.round % stretch(self.rounds) + 1)

    def _close_stretch(self, length: int) -> None:
        for label, members in self.members.items():
            utility, gain, ratio, bids = self.recent[:, members].sum(axis=1).tolist()
            turns = length * int(members.sum())
            self.curves[label].append(
                [self.model.round, utility / turns, 0 - gain / turns, ratio, bids]
            )
        self.recent[:] = 0
        recent = self.model.datacollector.get_model_vars_dataframe().tail(length)
        self.series.append([self.model.round, length, *recent[list(SERIES[1:])].mean().tolist()])

    def strategies(self) -> Iterator[Row]:
        """A row a strategy. Utility and regret are per relay and round."""
        best_fixed = self.hindsight.max(axis=2).sum(axis=1)
        clipped = np.array([relay.clipped_bids for relay in self.model.relays])
        for label, members in self.members.items():
            utility, gain, _, _ = self.total[:, members].mean(axis=1).tolist()
            late_utility, late_gain, ratio, bids = self.late[:, members].mean(axis=1).tolist()
            yield {
                "strategy": label,
                "players": int(members.sum()),
                "mean_utility": utility / self.rounds,
                "regret_per_round": (float(best_fixed[members].mean()) - gain) / self.rounds,
                "regret_vs_truth": 0 - gain / self.rounds,
                "late_utility": late_utility / self.late_rounds,
                "late_regret_vs_truth": 0 - late_gain / self.late_rounds,
                "late_bid_ratio": ratio / bids if bids else None,
                "max_round_gain": float(self.best_round_gain[members].max()),
                "clipped_bids": int(clipped[members].sum()),
                "_curve": self.curves[label],
                "_learned": self.learned[members].sum(axis=0).tolist(),
            }

    def network(self) -> Row:
        """Lifetimes are the rounds before the first relay, and half of them, dropped out."""
        _, lengths, bs_utility, service_rate, _ = np.array(self.series).T
        return {
            "bs_utility": float(np.average(bs_utility, weights=lengths)),
            "service_rate": float(np.average(service_rate, weights=lengths)),
            "lifetime_rounds": self.first_out,
            "half_life_rounds": self.half_out,
            "outlasted": float(self.first_out == self.rounds),
            "_series": self.series,
        }
