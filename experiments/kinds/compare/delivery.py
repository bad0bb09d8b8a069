"""What an auction delivers to the base station, and the summary of that over markets."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.sources import Run
from experiments.base.statistics import Mean
from mechanisms.markets.market import Outcome
from mechanisms.support.arrays import Floats

_HEAVY_TAILED = ("rate_mbps", "bs_utility", "interference_cost")
_MEASURES = (*_HEAVY_TAILED, "payment", "unserved", "indispensable", "bs_change")


class DeliveryRecord(Record):
    """Rate and interference are per destination. `bs_change` is against the first mechanism."""

    key: AuctionKey = unlisted("key")
    rate_mbps: float
    bs_utility: float
    interference_cost: float
    payment: float
    unserved: int
    indispensable: int
    bs_change: float


class Delivery(NamedTuple):
    run: Run
    outcome: Outcome
    #: Of a DeliveryRecord.
    fields: Row


def _stated_bids(run: Run) -> Floats:
    return run.case.bids


def deliveries(
    runs: Iterable[Run], bids_in: Callable[[Run], Floats] = _stated_bids
) -> Iterator[Delivery]:
    for run in runs:
        market = run.case.market
        with run.naming_links():
            outcome = run.auction(bids_in(run)).outcome
        rate, cost = market.service(outcome)
        bs_utility, flags = market.profit(outcome.payment, rate, cost), outcome.indispensable
        if run.key.mechanism == 0:
            first_bs_utility = bs_utility
        fields = run.place | {
            "key": run.key,
            "rate_mbps": float(rate.sum()) / market.destinations,
            "bs_utility": bs_utility,
            "interference_cost": float(cost.sum()) / market.destinations,
            "payment": float(outcome.payment.sum()),
            "unserved": market.destinations - int(np.count_nonzero(outcome.destination >= 0)),
            "indispensable": 0 if flags is None else int(np.count_nonzero(flags)),
            "bs_change": bs_utility - first_bs_utility,
        }
        yield Delivery(run, outcome, fields)


class Samples:
    """Every market's value of each measure. Medians and paired differences need them all."""

    def __init__(self) -> None:
        self.labels: Row = {}
        self.values = {name: array("d") for name in _MEASURES}

    def add(self, record: DeliveryRecord) -> None:
        self.labels = self.labels or record.labels
        for name, values in self.values.items():
            values.append(getattr(record, name))

    def line(self) -> Row:
        line: Row = {"markets": len(self.values["bs_utility"])}
        for name, values in self.values.items():
            line |= Mean(values).named(name)
            if name in _HEAVY_TAILED:
                line[f"{name}_median"] = float(np.median(values))
        return line
