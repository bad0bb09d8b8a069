"""The settings of `compare`, and what an auction costs."""

from collections.abc import Iterable, Iterator
from functools import partial

from pydantic import Field

from experiments.base.experiment import Sink
from experiments.base.records import Row, gather
from experiments.base.result import Result
from experiments.base.rivals import rivals_label, settled_bids, without_idle_training
from experiments.base.settings import OptionalStrategy, Rounds
from experiments.base.sources import AuctionExperiment
from experiments.base.statistics import Mean
from experiments.kinds.compare.delivery import DeliveryRecord, Samples, deliveries
from mechanisms.auctions.welfare import best_welfare


class ComparisonRecord(DeliveryRecord):
    strategy: str
    #: The winners' true cost, Σ α·e.
    social_cost: float
    #: Σ a·Γ − C − α·e, in which the payments cancel.
    welfare: float
    best_welfare: float


class Comparison(AuctionExperiment):
    command = "compare"
    record = ComparisonRecord

    strategy: OptionalStrategy = Field(
        None, description="What all relays play. Default: a file's bids, or truth."
    )
    rounds: Rounds = Field(300, description="Rounds in which a strategy that learns trains first.")

    def settings_in_force(self) -> Row:
        return without_idle_training(super().settings_in_force(), self.strategy)

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[ComparisonRecord]:
        bids_in = partial(settled_bids, strategy=self.strategy, rounds=self.rounds)
        for run, outcome, fields in deliveries(self.runs(index), bids_in):
            market, valuations = run.case.market, run.case.valuations
            if run.key.mechanism == 0:
                best = best_welfare(market, valuations)
            rate, cost = market.service(outcome)
            true_costs = valuations * market.energy_w(outcome)
            yield ComparisonRecord(
                **fields,
                strategy=rivals_label(self.strategy, run.case),
                social_cost=float(true_costs.sum()),
                welfare=market.profit(true_costs, rate, cost),
                best_welfare=best,
            )

    def summarise(self, records: Iterable[ComparisonRecord]) -> Result:
        return Result.of(self.command, [tally.line() for tally in gather(records, _Tally).values()])


class _Tally:
    """Efficiency and overpayment are ratios of totals, since a cell's own can divide by 0."""

    def __init__(self) -> None:
        self.delivered = Samples()
        self.social_cost, self.welfare = Mean(), Mean()
        self.efficiency, self.overpayment = Mean(), Mean()
        self.most_welfare = 0.0

    def add(self, record: ComparisonRecord) -> None:
        self.strategy = record.strategy
        self.delivered.add(record)
        self.social_cost.add(record.social_cost)
        self.welfare.add(record.welfare)
        self.efficiency.add(record.welfare, record.best_welfare)
        self.overpayment.add(record.payment, record.social_cost)
        self.most_welfare = max(self.most_welfare, record.best_welfare)

    def line(self) -> Row:
        line = self.delivered.labels | {"strategy": self.strategy} | self.delivered.line()
        line |= self.social_cost.named("social_cost") | self.welfare.named("welfare")
        line |= self.efficiency.named("efficiency") | self.overpayment.named("overpayment")
        if not self.most_welfare:
            line["efficiency"] = None
        if not self.social_cost.value:
            line["overpayment"] = None
        return line


EXPERIMENT = Comparison
