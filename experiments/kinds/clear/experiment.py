"""The settings of `clear`, and one clearing of each market."""

from collections.abc import Iterable, Iterator

import numpy as np
from pydantic import Field

from experiments.base.experiment import Sink
from experiments.base.records import AuctionKey, Record, Row, unit_of, unlisted
from experiments.base.result import Result
from experiments.base.settings import Markets, Mechanisms
from experiments.base.sources import AuctionExperiment, mechanism_setting
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.case import Case


class AllocationRecord(Record):
    key: AuctionKey = unlisted("key")
    bs_utility: float
    served: int
    unserved: int
    relays: list[Row] = unlisted("relays")


class Allocation(AuctionExperiment):
    command = "clear"
    record = AllocationRecord
    default_mechanisms = ("proposed",)

    mechanism: Mechanisms = mechanism_setting("proposed")
    markets: Markets = Field(1, description="How many cells to draw.")
    truthful: bool = Field(False, description="Ignore a file's bids, and bid the valuations.")

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[AllocationRecord]:
        for run in self.runs(index):
            case, market = run.case, run.case.market
            bids = case.valuations if self.truthful else case.bids
            with run.naming_links():
                auction = run.auction(bids)
                served = int(np.count_nonzero(auction.outcome.destination >= 0))
            yield AllocationRecord(
                key=run.key,
                **run.place,
                bs_utility=market.bs_utility(auction.outcome),
                served=served,
                unserved=market.destinations - served,
                relays=list(_allocation_by_relay(case, auction)),
            )

    def summarise(self, records: Iterable[AllocationRecord]) -> Result:
        lines = [record.columns() | {"relays": self._with_costs(record)} for record in records]
        result = Result.of(self.command, lines)
        result.tables["relays"] = result.tables["relays"].astype({"destination": "Int64"})
        return result

    def _with_costs(self, record: AllocationRecord) -> list[Row]:
        """These follow from the market, so they need not be stored."""
        market = self.run_at(record.key, unit_of(record)).case.market
        rows = []
        for row, own_w in zip(record.relays, market.processing_power_w.tolist(), strict=True):
            energy_w = 0.0 if row["destination"] is None else row["power_w"] + own_w
            rows.append(row | {"energy_w": energy_w, "cost": (row["valuation"] or 0) * energy_w})
        return rows


def _allocation_by_relay(case: Case, auction: WhatIf) -> Iterator[Row]:
    outcome = auction.outcome
    rate, cost = case.market.service(outcome)
    utility = case.market.utility(outcome, case.valuations)
    flags = outcome.indispensable
    for i, j in enumerate(outcome.destination.tolist()):
        alive = case.batteries[i] > 0
        yield {
            "relay": i,
            "relay_name": case.relay_name(i),
            "valuation": case.valuations.item(i) if alive else None,
            "bid": auction.bids.item(i) if alive else None,
            "destination": j if j >= 0 else None,
            "destination_name": case.destination_name(j),
            "power_w": outcome.power_w.item(i),
            "rate_mbps": rate.item(i),
            "interference_cost": cost.item(i),
            "payment": outcome.payment.item(i),
            "utility": utility.item(i),
            "indispensable": flags is not None and flags.item(i),
        }


EXPERIMENT = Allocation
