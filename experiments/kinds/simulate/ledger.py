"""The accounts of one repeated game: utility, regret and bids, in constant memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.model import RelayModel, Round
from agents.strategies.learner import LEVELS, battery_level
from experiments.base.records import Row
from experiments.incentives.tolerance import real_gain
from experiments.kinds.simulate.records import CurvePoint, LateBids, NetworkPoint
from mechanisms.support.arrays import Bools, Floats

_DOUBLINGS = 3  # the fixed bids of hindsight reach this far from the valuation, either way
_POINTS = 50  # on a learning curve
_LATE = 0.2  # the closing share of the rounds, which shows what was learned


def rounds_a_point(rounds: int) -> int:
    """How many rounds make one point of a curve."""
    return math.ceil(rounds / _POINTS)


@dataclass
class Account:
    """Each relay's totals over some rounds."""

    utility: Floats
    #: Over the truth.
    gain: Floats
    #: Bid over valuation, in the rounds that `bids` counts: those with a valuation above 0.
    bid_ratio: Floats
    bids: Floats

    @classmethod
    def empty(cls, relays: int) -> Self:
        return cls(
            utility=np.zeros(relays),
            gain=np.zeros(relays),
            bid_ratio=np.zeros(relays),
            bids=np.zeros(relays),
        )

    def add(self, other: "Account") -> None:
        self.utility += other.utility
        self.gain += other.gain
        self.bid_ratio += other.bid_ratio
        self.bids += other.bids


class Ledger:
    """Takes a model's rounds as they are played. Hindsight tries `steps` bids to a doubling."""

    def __init__(self, model: RelayModel, rounds: int, steps: int) -> None:
        self.model, self.rounds = model, rounds
        self._late_rounds = max(int(rounds * _LATE), 1)
        self._truth = _DOUBLINGS * steps  # where the factor 1 is
        self._factors = 2 ** (np.arange(-self._truth, self._truth + 1) / max(steps, 1))
        labels = np.array([relay.label for relay in model.relays])
        self._members = {label: labels == label for label in dict.fromkeys(labels.tolist())}

        relays = len(model.relays)
        self.total = Account.empty(relays)
        self._recent = Account.empty(relays)
        self._late = Account.empty(relays)
        self._best_round_gain = np.full(relays, -np.inf)
        self._hindsight_gain = np.zeros((relays, LEVELS, len(self._factors)))
        self._late_valuations = np.zeros((relays, LEVELS))
        self._late_bids = np.zeros((relays, LEVELS))
        self._late_bid_counts = np.zeros((relays, LEVELS))

        self._curves: dict[str, list[CurvePoint]] = {label: [] for label in self._members}
        self._recent_batteries = np.zeros(relays)
        self._batteries: dict[str, list[float]] = {label: [] for label in self._members}
        self._paid = 0.0
        self._series: list[NetworkPoint] = []
        self._starters = sum(relay.active for relay in model.relays)
        self._first_out = self._half_out = rounds

    def add(self, played: Round) -> None:
        auction, valuations = played.auction, played.valuations
        market, everyone = auction.market, np.arange(len(valuations))
        level = [battery_level(battery) - 1 for battery in played.batteries.tolist()]

        fixed_bids = np.minimum(valuations[:, None] * self._factors, market.max_bid)
        owners = everyone.repeat(len(self._factors))
        fixed = auction.payoffs_at(owners, fixed_bids.ravel())
        honest = fixed.take(everyone * len(self._factors) + self._truth)
        fixed_gain = real_gain(auction, owners, fixed, honest, valuations)
        self._hindsight_gain[everyone, level] += fixed_gain.reshape(fixed_bids.shape)

        gain = real_gain(auction, everyone, auction.baseline, honest, valuations)
        self._best_round_gain = np.maximum(self._best_round_gain, gain)
        bidding = played.active & (valuations > 0)
        ratio = np.divide(auction.bids, valuations, out=np.zeros(len(gain)), where=bidding)
        entry = Account(played.utility, gain, bid_ratio=ratio, bids=bidding.astype(float))
        self.total.add(entry)
        self._recent.add(entry)
        self._recent_batteries += played.batteries
        self._paid += float(auction.outcome.payment.sum())
        if played.round >= self.rounds - self._late_rounds:
            self._late.add(entry)
            self._late_valuations[everyone, level] += np.where(bidding, valuations, 0)
            self._late_bids[everyone, level] += np.where(bidding, auction.bids, 0)
            self._late_bid_counts[everyone, level] += bidding

        active = np.count_nonzero(played.active)
        if active < self._starters:
            self._first_out = min(self._first_out, played.round)
        if 2 * active <= self._starters:
            self._half_out = min(self._half_out, played.round)
        length = played.round % rounds_a_point(self.rounds) + 1
        if length == rounds_a_point(self.rounds) or self.model.round == self.rounds:
            self._close_stretch(length)

    def strategies(self) -> Iterator[Row]:
        """For each strategy, its own fields of a SimulationRecord."""
        best_fixed_gain = self._hindsight_gain.max(axis=2).sum(axis=1)
        clipped_bids = np.array([relay.clipped_bids for relay in self.model.relays])
        total, late = self.total, self._late
        for label, members in self._members.items():
            gain, late_bids = total.gain[members].mean(), late.bids[members].mean()
            yield {
                "strategy": label,
                "players": int(members.sum()),
                "mean_utility": total.utility[members].mean() / self.rounds,
                "regret_per_round": (best_fixed_gain[members].mean() - gain) / self.rounds,
                "regret_vs_truth": _regret(gain / self.rounds),
                "late_utility": late.utility[members].mean() / self._late_rounds,
                "late_regret_vs_truth": _regret(late.gain[members].mean() / self._late_rounds),
                "late_bid_ratio": late.bid_ratio[members].mean() / late_bids if late_bids else None,
                "max_round_gain": self._best_round_gain[members].max(),
                "clipped_bids": int(clipped_bids[members].sum()),
                "curve": self._curves[label],
                "learned": self._learned(members),
            }

    def draining(self, label: str) -> Row:
        """The fields that a strategy's SimulationRecord has only where batteries drain."""
        return {"payment": self._paid / self.rounds, "batteries": self._batteries[label]}

    def network(self) -> Row:
        """The fields of a SimulationRecord that all strategies share."""
        lengths = [point.rounds for point in self._series]
        return {
            "bs_utility": np.average([p.bs_utility for p in self._series], weights=lengths),
            "service_rate": np.average([p.service_rate for p in self._series], weights=lengths),
            "lifetime_rounds": self._first_out,
            "half_life_rounds": self._half_out,
            "outlasted": float(self._first_out == self.rounds),
            "series": self._series,
        }

    def _close_stretch(self, length: int) -> None:
        recent = self._recent
        for label, members in self._members.items():
            turns = length * int(members.sum())
            point = CurvePoint(
                round=self.model.round,
                utility=recent.utility[members].sum() / turns,
                regret_vs_truth=_regret(recent.gain[members].sum() / turns),
                total_bid_ratio=recent.bid_ratio[members].sum(),
                bids=recent.bids[members].sum(),
            )
            self._curves[label].append(point)
            self._batteries[label].append(self._recent_batteries[members].sum() / turns)
        self._recent_batteries.fill(0)
        self._recent = Account.empty(len(self.model.relays))
        series = self.model.datacollector.model_vars
        means = {name: float(np.mean(list(values)[-length:])) for name, values in series.items()}
        self._series.append(
            NetworkPoint(
                round=self.model.round,
                rounds=length,
                bs_utility=means["bs_utility"],
                service_rate=means["service_rate"],
                active_share=means["active_share"],
            )
        )

    def _learned(self, members: Bools) -> list[LateBids]:
        valuations = self._late_valuations[members].sum(axis=0)
        bids = self._late_bids[members].sum(axis=0)
        counts = self._late_bid_counts[members].sum(axis=0)
        return [LateBids(valuations[k], bids[k], counts[k]) for k in range(LEVELS)]


def _regret(gain: float) -> float:
    """Minus the gain, without the −0.0 that JSON would print."""
    return -gain if gain else 0.0
