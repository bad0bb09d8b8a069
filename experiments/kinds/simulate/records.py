"""What one strategy did in one replication, and the tally over replications."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents.strategies.learner import LEVELS
from experiments.base.records import Record, Row, unlisted
from experiments.base.statistics import Mean

_MEANS = (
    "mean_utility",
    "regret_per_round",
    "regret_vs_truth",
    "late_utility",
    "late_regret_vs_truth",
    "late_bid_ratio",
    "bs_utility",
    "service_rate",
    "lifetime_rounds",
    "half_life_rounds",
    "outlasted",
    "lifetime_gain",
)


class SimulationKey(NamedTuple):
    """Positions in the settings, and in the order in which the strategies are first seated."""

    source: int
    mechanism: int
    strategy: int


class CurvePoint(NamedTuple):
    """One strategy over the stretch of rounds that ends at `round`."""

    round: int
    utility: float
    regret_vs_truth: float
    total_bid_ratio: float
    bids: float


class LateBids(NamedTuple):
    """Totals of one strategy's late rounds at one battery level."""

    total_valuation: float
    total_bid: float
    bids: float


class NetworkPoint(NamedTuple):
    """Means over the stretch of `rounds` rounds that ends at `round`."""

    round: int
    rounds: int
    bs_utility: float
    service_rate: float
    active_share: float


class SimulationRecord(Record):
    """Utility and regret are per relay and round.

    Lifetimes are the rounds before the first relay, and half of them, dropped out.
    """

    key: SimulationKey = unlisted("key")
    replication: int
    strategy: str
    players: int
    mean_utility: float
    regret_per_round: float
    regret_vs_truth: float
    late_utility: float
    late_regret_vs_truth: float
    late_bid_ratio: float | None
    max_round_gain: float
    clipped_bids: int
    #: Set where batteries drain.
    lifetime_gain: float | None = None
    #: The BS's, to all relays, a round. Set where batteries drain, but not by earlier releases.
    payment: float | None = None
    bs_utility: float
    service_rate: float
    lifetime_rounds: int
    half_life_rounds: int
    outlasted: float
    curve: list[CurvePoint] = unlisted("curve")
    #: The mean battery at each point of the curve. Set with `payment`.
    batteries: list[float] | None = unlisted("batteries", None)

    added_later = ("payment", "_batteries")
    learned: list[LateBids] = unlisted("learned")
    series: list[NetworkPoint] = unlisted("series")


class Means:
    """A mean for each name."""

    def __init__(self) -> None:
        self._by_name: dict[str, Mean] = defaultdict(Mean)

    def add(self, name: str, total: float, count: float = 1) -> None:
        self._by_name[name].add(total, count)

    def discard(self, name: str) -> None:
        self._by_name.pop(name, None)

    def row(self) -> Row:
        row: Row = {}
        for name, mean in self._by_name.items():
            if mean.samples:
                row |= mean.named(name)
            else:
                row |= dict.fromkeys(mean.named(name))
        return row


class SimulationTally:
    def __init__(self) -> None:
        self.replications = 0
        self.clipped_bids = 0
        self.max_round_gain = -np.inf
        self.means = Means()
        self.curve: dict[float, Means] = defaultdict(Means)  # by round
        self.learned: dict[float, Means] = defaultdict(Means)  # by battery
        self.series: dict[float, Means] = defaultdict(Means)  # by round
        self._all_have_batteries = True

    def add(self, record: SimulationRecord) -> None:
        self.last = record
        self.replications += 1
        self.clipped_bids += record.clipped_bids
        self.max_round_gain = max(self.max_round_gain, record.max_round_gain)
        for name in _MEANS:
            value = getattr(record, name)
            if value is not None:
                self.means.add(name, value)
            elif name in record.model_fields_set:
                self.means.add(name, 0, count=0)
        self.means.add("mean_gain", 0.0 - record.regret_vs_truth)
        for point in record.curve:
            self.curve[point.round].add("utility", point.utility)
            self.curve[point.round].add("regret_vs_truth", point.regret_vs_truth)
            self.curve[point.round].add("bid_ratio", point.total_bid_ratio, point.bids)
        for level, late in enumerate(record.learned, start=1):
            if late.bids:
                self.learned[level / LEVELS].add("valuation", late.total_valuation, late.bids)
                self.learned[level / LEVELS].add("bid", late.total_bid, late.bids)
        for network in record.series:
            self.series[network.round].add("bs_utility", network.bs_utility)
            self.series[network.round].add("service_rate", network.service_rate)
            self.series[network.round].add("active_share", network.active_share)
        self._add_batteries_and_payment(record)

    def _add_batteries_and_payment(self, record: SimulationRecord) -> None:
        """Only if every replication has them, or their means would be over other cells."""
        if record.payment is None or record.batteries is None:
            self._all_have_batteries = False
            self.means.discard("payment")
            for means in self.curve.values():
                means.discard("battery")
        elif self._all_have_batteries:
            self.means.add("payment", record.payment)
            for point, battery in zip(record.curve, record.batteries, strict=True):
                self.curve[point.round].add("battery", battery)

    def line(self) -> Row:
        return {
            "replications": self.replications,
            "players": self.last.players,
            **self.means.row(),
            "max_round_gain": self.max_round_gain,
            "clipped_bids": self.clipped_bids,
        }


def along(axis: str, points: dict[float, Means], labels: Row) -> Iterator[Row]:
    """A row for each point of a curve."""
    for x in sorted(points):
        yield labels | {axis: x} | points[x].row()
