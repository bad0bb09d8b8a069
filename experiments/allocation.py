"""`clear`: who serves whom, at what power and price."""

from collections.abc import Iterable, Iterator

from pydantic import Field

from experiments.experiment import AuctionExperiment, Markets, Sink
from experiments.result import Result, Row, public


class Allocation(AuctionExperiment):
    command = "clear"
    default_mechanisms = ("proposed",)

    markets: Markets = Field(1, description="How many cells to draw.")
    truthful: bool = Field(False, description="Ignore a file's bids, and bid the valuations.")

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[Row]:
        for trial in self.trials(index):
            case, market = trial.case, trial.case.market
            bids = case.valuations if self.truthful else case.bids
            outcome = trial.mechanism.value.what_if(market, bids).outcome
            rate, cost = market.service(outcome)
            utility = market.utility(outcome, case.valuations)
            flags = outcome.indispensable
            relays = [
                {
                    "relay": i,
                    "relay_name": case.relay_name(i),
                    "valuation": case.valuations.item(i) if case.batteries[i] else None,
                    "bid": bids.item(i) if case.batteries[i] else None,
                    "destination": j if j >= 0 else None,
                    "destination_name": case.destination_name(j),
                    "power_w": outcome.power_w.item(i),
                    "rate_mbps": rate.item(i),
                    "interference_cost": cost.item(i),
                    "payment": outcome.payment.item(i),
                    "utility": utility.item(i),
                    "indispensable": flags is not None and flags.item(i),
                }
                for i, j in enumerate(outcome.destination.tolist())
            ]
            served = int((outcome.destination >= 0).sum())
            yield trial.row(
                bs_utility=market.bs_utility(outcome),
                served=served,
                unserved=market.destinations - served,
                _relays=relays,
            )

    def summarise(self, rows: Iterable[Row]) -> Result:
        result = Result.of(self.command, [public(r) | {"relays": r["_relays"]} for r in rows])
        result.tables["relays"] = result.tables["relays"].astype({"destination": "Int64"})
        return result
