"""What one entrant scored in one replication, and the ranking over replications."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.statistics import HeavyTailedMean
from mechanisms.support.arrays import Floats


class EntrantRecord(Record):
    """Means over all seats. Gain and utility are for one round."""

    key: AuctionKey = unlisted("key")
    replication: int
    strategy: str
    mean_gain: float
    mean_utility: float
    #: Set where batteries drain.
    lifetime_profit: float | None = None


class Leaderboard:
    """Every replication's score is kept, since neighbours are compared in pairs."""

    def __init__(self) -> None:
        self.scores: dict[str, list[float]] = defaultdict(list)
        self.gain: dict[str, HeavyTailedMean] = defaultdict(HeavyTailedMean)
        self.utility: dict[str, HeavyTailedMean] = defaultdict(HeavyTailedMean)

    def add(self, record: EntrantRecord) -> None:
        self.labels, profit = record.labels, record.lifetime_profit
        self.ranked_by = "mean_gain" if profit is None else "lifetime_profit"
        self.scores[record.strategy].append(record.mean_gain if profit is None else profit)
        self.gain[record.strategy].add(record.mean_gain)
        self.utility[record.strategy].add(record.mean_utility)

    def lines(self) -> Iterator[Row]:
        """From the best down. Equal scores share a rank."""
        scores = {name: np.array(values) for name, values in self.scores.items()}
        means = {name: HeavyTailedMean(values).value for name, values in self.scores.items()}
        names = sorted(means, key=lambda name: -means[name])
        field = np.mean(list(scores.values()), axis=0)
        for name, following in zip(names, [*names[1:], None], strict=True):
            line: Row = self.labels | {
                "strategy": name,
                "rank": 1 + sum(other > means[name] for other in means.values()),
                "ranked_by": self.ranked_by,
                "replications": len(field),
                "mean_gain": self.gain[name].value,
                "ci95": self.gain[name].interval,
                **self.utility[name].named("mean_utility"),
                "apart_from_next": None,
            }
            if following is not None:
                line["apart_from_next"] = _is_above_zero(scores[name] - scores[following])
            if self.ranked_by == "lifetime_profit":
                line |= HeavyTailedMean(self.scores[name]).named("lifetime_profit")
                line |= HeavyTailedMean((scores[name] - field).tolist()).named("lifetime_lead")
            yield line


def _is_above_zero(differences: Floats) -> bool:
    interval = HeavyTailedMean(differences.tolist()).interval
    return interval is not None and interval[0] > 0
