"""`compare`: what each auction delivers and costs on the same markets."""

from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from experiments.experiment import AuctionExperiment, Sink, gather
from experiments.result import Result, Row
from experiments.statistics import Mean

HEAVY_TAILED = ("rate_mbps", "bs_utility", "interference_cost")
_MEASURES = (*HEAVY_TAILED, "payment", "unserved", "indispensable", "bs_change")


class Comparison(AuctionExperiment):
    """Rate and interference are per destination. `bs_change` is against the first mechanism."""

    command = "compare"

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[Row]:
        first: dict[int, float] = {}
        for trial in self.trials(index):
            market = trial.case.market
            outcome = trial.mechanism.value.what_if(market, trial.case.bids).outcome
            rate, cost = market.service(outcome)
            bs_utility, flags = market.bs_utility(outcome), outcome.indispensable
            yield trial.row(
                rate_mbps=float(rate.sum()) / market.destinations,
                bs_utility=bs_utility,
                interference_cost=float(cost.sum()) / market.destinations,
                payment=float(outcome.payment.sum()),
                unserved=market.destinations - int(np.count_nonzero(outcome.destination >= 0)),
                indispensable=0 if flags is None else int(np.count_nonzero(flags)),
                bs_change=bs_utility - first.setdefault(trial.key[0], bs_utility),
            )

    def summarise(self, rows: Iterable[Row]) -> Result:
        samples = gather(rows, Samples)
        return Result.of(self.command, [self.labels(k) | s.line() for k, s in samples.items()])


class Samples(dict[str, "array[float]"]):
    """Every market's value of each measure. Medians and paired differences need them all."""

    def add(self, row: Row) -> None:
        for name in _MEASURES:
            self.setdefault(name, array("d")).append(row[name])

    def line(self) -> Row:
        line: Row = {"markets": len(self["bs_utility"])}
        for name, values in self.items():
            line |= Mean(values).named(name)
            if name in HEAVY_TAILED:
                line[f"{name}_median"] = float(np.median(values))
        return line
