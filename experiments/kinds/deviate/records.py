"""What one strategy gained on one market, and the tally over markets."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents.strategies.learner import LEVELS
from experiments.base.records import Record, Row, unlisted
from experiments.base.statistics import Mean


class DeviationKey(NamedTuple):
    """Positions in the settings."""

    source: int
    mechanism: int
    rivals: int
    strategy: int


class LevelGain(NamedTuple):
    """The relays at one battery level."""

    level: int
    relays: int
    total_gain: float
    profitable: int


class DeviationRecord(Record):
    key: DeviationKey = unlisted("key")
    strategy: str
    rivals: str
    live_relays: int
    total_gain: float
    max_gain: float
    profitable: int
    total_bs_change: float
    clipped_bids: int
    levels: list[LevelGain] = unlisted("levels")
    #: Set for a market file.
    relays: list[Row] | None = unlisted("relays", None)
    #: Summed over the live relays.
    truthful_utility: float | None = unlisted("truthful_utility", None)

    added_later = ("_truthful_utility",)


class DeviationTally:
    def __init__(self) -> None:
        self.markets = 0
        self.clipped_bids = 0
        self.max_gain = -np.inf
        self.gain, self.profitable, self.bs_change = Mean(), Mean(), Mean()
        self.truthful_utility = Mean()
        self.gain_by_level: dict[int, Mean] = defaultdict(Mean)
        self.profitable_by_level: dict[int, Mean] = defaultdict(Mean)

    def add(self, record: DeviationRecord) -> None:
        self.last = record
        self.markets += 1
        self.clipped_bids += record.clipped_bids
        self.max_gain = max(self.max_gain, record.max_gain)
        self.gain.add(record.total_gain, record.live_relays)
        self.profitable.add(record.profitable, record.live_relays)
        self.bs_change.add(record.total_bs_change, record.live_relays)
        if record.truthful_utility is not None:
            self.truthful_utility.add(record.truthful_utility, record.live_relays)
        for part in record.levels:
            self.gain_by_level[part.level].add(part.total_gain, part.relays)
            self.profitable_by_level[part.level].add(part.profitable, part.relays)

    @property
    def labels(self) -> Row:
        return self.last.labels | {"strategy": self.last.strategy, "rivals": self.last.rivals}

    def line(self) -> Row:
        has_all = self.truthful_utility.samples == self.gain.samples
        line = {
            "markets": self.markets,
            "mean_gain": self.gain.value,
            "ci95": self.gain.interval,
            "max_gain": self.max_gain,
            "truthful_utility": self.truthful_utility.value if has_all else None,
            "profitable_share": self.profitable.value,
            **self.bs_change.named("bs_change"),
            "clipped_bids": self.clipped_bids,
        }
        if self.last.relays is not None:
            line["relays"] = self.last.relays
        return line

    def by_battery(self) -> Iterator[Row]:
        for level, gain in sorted(self.gain_by_level.items()):
            yield {
                "battery": level / LEVELS,
                "mean_gain": gain.value,
                "ci95": gain.interval,
                "profitable_share": self.profitable_by_level[level].value,
            }
