"""What one planner earned in one replication, and the line that sums up an auction's."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.statistics import HeavyTailedMean, Mean
from experiments.kinds.lifetime.world import Life

TRUTH, PLAN = "truthful", "best plan"
_MEANS = ("truthful", "best", "gain_at_max_bid", "rounds_at_max_bid")


class Turn(NamedTuple):
    """A row of plan.csv. The profit is the total so far."""

    round: int
    strategy: str
    battery: float
    valuation: float | None
    bid: float | None
    profit: float


class LifeRecord(Record):
    """Totals over one life."""

    key: AuctionKey = unlisted("key")
    replication: int
    relay: int
    relay_name: str
    truthful: float
    best: float
    gain: float
    #: The part of the gain from rounds paid at max_bid, and how many of those the plan has.
    gain_at_max_bid: float
    rounds_at_max_bid: int
    exact: bool
    #: Whether nothing was left to chance, so that the planner knew all that would happen.
    certain: bool
    #: What each of the other strategies earned in its place.
    strategies: dict[str, float] = unlisted("strategies")
    turns: list[Turn] = unlisted("turns")


def totals_of(truth: Life, plan: Life) -> Row:
    at_max_bid = plan.profit @ plan.at_max_bid - truth.profit @ truth.at_max_bid
    return {
        "truthful": truth.total,
        "best": plan.total,
        "gain": plan.total - truth.total,
        "gain_at_max_bid": float(at_max_bid),
        "rounds_at_max_bid": int(plan.at_max_bid.sum()),
    }


def turns_of(life: Life, strategy: str) -> Iterator[Turn]:
    columns = life.battery, life.valuation, life.bid, life.profit.cumsum()
    for round, (battery, valuation, bid, profit) in enumerate(np.transpose(columns).tolist()):
        yield Turn(
            round=round,
            strategy=strategy,
            battery=battery,
            valuation=valuation if battery else None,
            bid=None if np.isnan(bid) else bid,
            profit=profit,
        )


class LifetimeTally:
    """Intervals are over replications. On a file, each of those is a mean over its relays."""

    def __init__(self) -> None:
        self.records: list[LifeRecord] = []

    def add(self, record: LifeRecord) -> None:
        self.records.append(record)

    def line(self) -> Row:
        first = self.records[0]
        line = first.labels | _summed_up(self.records)
        line["exact_share"] = float(np.mean([record.exact for record in self.records]))
        line["certain"] = first.certain
        line["strategies"] = list(self._strategies(line["gain"]))
        if first.market is not None:
            line["relays"] = [
                {"relay": relay, "relay_name": records[0].relay_name} | _summed_up(records)
                for relay, records in self._by_relay().items()
            ]
        return line

    def plan(self) -> Iterator[Row]:
        """One life: of the relay that gains most on a file, or else with the most usual gain."""
        kept = [record for record in self.records if record.turns]
        mean = np.mean([record.gain for record in self.records])
        if kept[0].market is None:
            shown = min(kept, key=lambda record: abs(record.gain - mean))
        else:
            shown = max(kept, key=lambda record: record.gain)
        whose = {"cell": shown.cell} if shown.market is None else {}
        whose_life = shown.labels | whose | {"relay": shown.relay, "relay_name": shown.relay_name}
        return (whose_life | turn._asdict() for turn in shown.turns)

    def _by_relay(self) -> dict[int, list[LifeRecord]]:
        by_relay = defaultdict(list)
        for record in self.records:
            by_relay[record.relay].append(record)
        return by_relay

    def _strategies(self, best_gain: float) -> Iterator[Row]:
        for name in self.records[0].strategies:
            gains = [record.strategies[name] - record.truthful for record in self.records]
            gain = _over_replications(self.records, gains)
            share = gain.value / best_gain if best_gain > 0 else None
            yield {"strategy": name, "gain": gain.value, "ci95": gain.interval, "share": share}


def _summed_up(records: list[LifeRecord]) -> Row:
    gain = _over_replications(records, [record.gain for record in records])
    row: Row = {"replications": gain.samples}
    row |= {name: Mean(getattr(record, name) for record in records).value for name in _MEANS}
    exact = all(record.exact for record in records)
    return row | {"gain": gain.value, "ci95": gain.interval, "exact": exact}


def _over_replications(records: list[LifeRecord], values: list[float]) -> Mean:
    by_replication = defaultdict(list)
    for record, value in zip(records, values, strict=True):
        by_replication[record.replication].append(value)
    return HeavyTailedMean(float(np.mean(part)) for part in by_replication.values())
