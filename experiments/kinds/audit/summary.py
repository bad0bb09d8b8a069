"""From the records of an auction to its line: the worst lie, its flaw, and the repair."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from experiments.base.records import AuctionKey, Row
from experiments.base.result import Crash, Result
from experiments.base.sources import Run
from experiments.incentives.any_valuation import Loss
from experiments.incentives.expectation import FALSE_ALARMS
from experiments.incentives.samples import Misreport
from experiments.kinds.audit import sentences
from experiments.kinds.audit.counterexample import Lie
from experiments.kinds.audit.edges import (
    EdgeRecord,
    EdgeTally,
    audit_edge,
    enlarged,
    in_expectation,
)
from experiments.kinds.audit.records import AuditRecord, AuditTally
from mechanisms.auctions.built_in import MECHANISMS
from mechanisms.markets.market import FIXED_POWER_SCENARIOS
from mechanisms.support.errors import InputError, InputWarning, PluginError

if TYPE_CHECKING:
    from experiments.kinds.audit.experiment import Audit

_REPAIRED_CELLS = 100


def summarise(audit: "Audit", records: Iterable[AuditRecord | EdgeRecord]) -> Result:
    cells: dict[AuctionKey, AuditTally] = defaultdict(AuditTally)
    edges: dict[AuctionKey, EdgeTally] = defaultdict(EdgeTally)
    for record in records:
        if isinstance(record, EdgeRecord):
            edges[record.key].add(record)
        else:
            cells[record.key].add(record)
    auctions = [_Summary(audit, tally, edges[key]) for key, tally in cells.items()]
    return replace(
        Result.of(audit.command, [auction.line() for auction in auctions]),
        lies=[lie for auction in auctions if (lie := auction.failure())],
        crashes=[crash for auction in auctions if (crash := auction.crash())],
    )


class _Summary:
    """Of one auction."""

    def __init__(self, audit: "Audit", cells: AuditTally, edges: EdgeTally) -> None:
        self.audit, self.cells, self.edges = audit, cells, edges
        for record in edges.suspects:
            run, level = self._run_of(record), FALSE_ALARMS / audit.auction_count
            edges.count(in_expectation(record, run, audit.resolution_for(run), level))
        worst = cells.worst_of_any
        self.lie = self._found_in(worst, worst.lie)
        if self.lie is not None and not worst.liars:
            self.lie = self.lie.rounded()
        self.loss = self._found_in(cells.worst_loss, cells.worst_loss.loss)
        self.edge_lie = self.edge_loss = None
        if edges.smallest_lies:
            record = self._enlarged(edges.smallest_lies[0])
            self.edge_lie = self._found_in(record, record.lie)
            self.edge_lie = self.edge_lie and self.edge_lie.rounded()
        if edges.smallest_losses:
            record = self._enlarged(edges.smallest_losses[0].model_copy(update={"lie": None}))
            self.edge_loss = self._found_in(record, record.loss)

    def line(self) -> Row:
        cells, edges = self.cells, self.edges
        line = cells.line() | self._lie_line()
        if edges.lies:
            line["verdict"] = "manipulable"
        if cells.worst.relays is not None:
            line["relays"] = cells.worst.relays
        line["budget"] = self.audit.budget if cells.searched else None
        line |= self._repair_line(line["flaw"])
        if self.audit.coalitions:
            line |= self._coalition_line()
        line |= edges.line() | self._edge_line()
        causes_losses = cells.causes_losses or edges.losses > 0
        line["passes"] = line["verdict"] == "no-gain-found" and not causes_losses
        line["coverage"] = sentences.describe_coverage(line, self.audit) if line["passes"] else None
        return line

    def failure(self) -> Lie | None:
        """What its counterexample starts from."""
        if self.lie is not None and self.cells.verdict == "manipulable":
            alike = self.edge_lie and self.edge_lie.flaw().kind == self.lie.flaw().kind
            return replace(self.lie, in_edge_market=self.edge_lie if alike else None)
        if self.edge_lie is not None:
            return self.edge_lie
        if self.loss is not None and self.cells.causes_losses:
            return replace(self.loss, in_edge_market=self.edge_loss)
        return self.edge_loss

    def crash(self) -> Crash | None:
        if not self.edges.smallest_errors:
            return None
        record = self.edges.smallest_errors[0]
        run = self._run_of(record)
        case = run.case if record.bids is None else run.case.with_bids(record.bids)
        return Crash(run.labels, run.mechanism, case, record.error or "")

    def _run_of(self, record: AuditRecord | EdgeRecord, cell: int | None = None) -> Run:
        """In the record's own market, or in another drawn cell."""
        if cell is None:
            cell = record.key.source if record.cell is None else record.cell
        return self.audit.run_at(record.key, cell)

    def _enlarged(self, record: EdgeRecord) -> EdgeRecord:
        run = self._run_of(record)
        return enlarged(record, run, self.audit.resolution_for(run))

    def _found_in(
        self, record: AuditRecord | EdgeRecord, found: Misreport | Loss | None
    ) -> Lie | None:
        if found is None:
            return None
        run = self._run_of(record)
        bids = run.case.bids if isinstance(record, EdgeRecord) else self.audit.rival_bids(run)
        valuations = run.case.valuations.copy()
        valuations[found.bidder] = found.valuation
        return Lie(
            labels=run.labels,
            mechanism=run.mechanism,
            case=replace(run.case.with_bids(bids), valuations=valuations),
            relay=found.bidder,
            bid=None if isinstance(found, Loss) else found.bid,
            gain=found.size if isinstance(found, Loss) else found.gain,
            draws=partial(run.auction, bids) if record.draws else None,
            draw_count=record.draws,
        )

    def _lie_line(self) -> Row:
        keys = ["worst_lie", "any_valuation_lie", "flaw", "diagnosis", "tie", "worst_loss"]
        line: Row = dict.fromkeys(keys)
        record, tied = self.cells.worst_of_any, self.cells.worst_tie
        if self.lie is not None and record.liars:
            utility = record.truthful_utility or 0.0
            line["worst_lie"] = sentences.describe_lie(self.lie, utility, record.cell)
        elif self.lie is not None:
            line["any_valuation_lie"] = sentences.describe_other_lie(self.lie, record.cell)
        if lie := self.lie or self.edge_lie:
            flaw = lie.flaw()
            line["flaw"], line["diagnosis"] = flaw.kind, flaw.sentence()
        if tied.tie is not None:
            line["tie"] = sentences.describe_tie(self._run_of(tied).case, tied.tie, tied.cell)
        if self.loss is not None:
            line["worst_loss"] = sentences.describe_loss(self.loss, self.cells.worst_loss.cell)
        elif self.edge_loss is not None:
            line["worst_loss"] = sentences.describe_loss(
                self.edge_loss, self.edges.smallest_losses[0].cell
            )
        return line

    def _edge_line(self) -> Row:
        edges = self.edges
        line: Row = dict.fromkeys(["edge_lie", "edge_error"])
        if self.edge_lie is not None:
            line["edge_lie"] = sentences.describe_edge_lie(
                self.edge_lie, edges.smallest_lies[0].cell
            )
        if edges.smallest_errors:
            line["edge_error"] = edges.smallest_errors[0].error
        return line

    def _repair_line(self, flaw: str | None) -> Row:
        """If the payments alone are at fault, audit the same allocation with Myerson's."""
        line: Row = dict.fromkeys(["repair", "repair_passes", "repair_markets"])
        cells, edges = self.cells, self.edges
        in_cells = bool(self.lie or cells.causes_losses)
        if not (in_cells or edges.failing) or cells.not_monotone or flaw == "energy-rises":
            return line
        worst = self._run_of(cells.worst_of_any)
        repriced = worst.auction(worst.case.bids).allocation_rule is not None
        if repriced or worst.case.market.scenario not in FIXED_POWER_SCENARIOS:
            return line
        try:
            passes, markets = self._repaired_cells() if in_cells else self._repaired_edges()
        except InputError as error:  # the verdict stands without it
            warnings.warn(f"the repair was not tried: {error}", InputWarning, stacklevel=2)
            return line
        label = _repaired(worst).mechanism.label
        return {"repair": label, "repair_passes": passes, "repair_markets": markets}

    def _repaired_cells(self) -> tuple[bool, int]:
        record, repaired = self.cells.worst_of_any, AuditTally()
        cells = [record.cell]
        if record.cell is not None:
            cells += [n for n in range(min(self.audit.markets, _REPAIRED_CELLS)) if n != cells[0]]
        for cell in cells[:_REPAIRED_CELLS]:
            run = _repaired(self._run_of(record, cell))
            repaired.add(self.audit.audit_run(run, coalitions=False))
            if repaired.with_any_lie or repaired.losing:
                return False, repaired.markets
        return True, repaired.markets

    def _repaired_edges(self) -> tuple[bool, int]:
        """On the smallest of those that failed. In no other did the energy rise with the bid."""
        records = self.edges.smallest_lies or self.edges.smallest_losses
        for record in records:
            run = _repaired(self._run_of(record))
            again = audit_edge(run, [], self.audit.resolution_for(run), checks_myerson=True)
            if again.error is not None:
                raise PluginError(again.error)
            if again.fails:
                return False, len(records)
        return not self.edges.not_monotone, len(records)

    def _coalition_line(self) -> Row:
        worst, sentence = self.cells.worst_pair, None
        if worst.pair is not None:
            case = self._run_of(worst).case
            sentence = sentences.describe_coalition(case, worst.pair, worst.cell)
        return {
            "coalition_markets": self.cells.colluding,
            "coalition_ci95": self.cells.interval(self.cells.colluding),
            "coalition_max_gain": worst.coalition_gain,
            "worst_coalition": sentence,
        }


def _repaired(run: Run) -> Run:
    return replace(run, mechanism=MECHANISMS.suffixed(run.mechanism, "+myerson"))
