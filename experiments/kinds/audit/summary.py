"""From the records of an auction to its line: the worst lie, its flaw, and the repair."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from experiments.base.records import AuctionKey, Row, unit_of
from experiments.base.result import Failure, Result
from experiments.incentives.any_valuation import Loss
from experiments.incentives.confirmation import FALSE_ALARMS, Finding
from experiments.incentives.samples import Misreport
from experiments.kinds.audit import sentences
from experiments.kinds.audit.audited import Audited, Lie
from experiments.kinds.audit.edges import (
    EdgeRecord,
    EdgeTally,
    audit_edge,
    enlarged,
    in_expectation,
)
from experiments.kinds.audit.illustration import MOST_MARKETS, Illustration
from experiments.kinds.audit.records import ESTIMATES, AuditRecord, AuditTally
from experiments.kinds.audit.suspicions import Strongest, confirm_in_cells
from mechanisms.support.errors import InputError, InputWarning, PluginError

if TYPE_CHECKING:
    from experiments.kinds.audit.auditing import Auditing

_REPAIRED_CELLS = 100

AnyRecord = AuditRecord | EdgeRecord
Recall = Callable[[AuctionKey, int], Audited]  # an auction in the unit of this index


def summarise(audit: "Auditing", records: Iterable[AnyRecord], recall: Recall) -> Result:
    cells: dict[AuctionKey, AuditTally] = defaultdict(AuditTally)
    edges: dict[AuctionKey, EdgeTally] = defaultdict(EdgeTally)
    level = FALSE_ALARMS / audit.false_alarm_parts
    suspected: dict[AuctionKey, Strongest[AuditRecord]] = defaultdict(lambda: Strongest(level))
    for record in records:
        if isinstance(record, EdgeRecord):
            edges[record.key].add(record)
        else:
            cells[record.key].add(record)
            suspected[record.key].add(record, record.suspicions)
    audited = partial(_audited_in, recall)
    for key, tally in cells.items():
        confirm_in_cells(tally, suspected[key], audited)
        if suspects := edges[key].suspects:
            # Once a cell has a lie, an edge market could only add a smaller counterexample.
            one = audited(tally.worst_of_any)
            if not tally.with_any_lie or one.size > one.small_size:
                for record in in_expectation(suspects, audited, level):
                    edges[key].count(record)
    auctions = [_Summary(audit, tally, edges[key], recall) for key, tally in cells.items()]
    lines = [auction.line() for auction in auctions]
    lies: list[Failure] = []
    for auction, line in zip(auctions, lines, strict=True):
        if lie := auction.failure():
            lies.append(replace(lie, is_repaired=bool(line["repair_passes"])))
    return replace(
        Result.of(audit.command, lines),
        lies=lies,
        audited=[auction.illustration() for auction in auctions],
        crashes=[crash for auction in auctions if (crash := auction.crash())],
    )


def _audited_in(recall: Recall, record: AnyRecord, cell: int | None = None) -> Audited:
    """In the record's own market, or in another drawn cell."""
    return recall(record.key, unit_of(record) if cell is None else cell)


class _Summary:
    """Of one auction."""

    def __init__(
        self, audit: "Auditing", cells: AuditTally, edges: EdgeTally, recall: Recall
    ) -> None:
        self.audit, self.cells, self.edges = audit, cells, edges
        self._audited = partial(_audited_in, recall)
        worst = cells.worst_of_any
        self.lie = self._found_in(worst, worst.lie)
        if self.lie is not None and not worst.liars:
            self.lie = self.lie.rounded()
        self.loss = self._found_in(cells.worst_loss, cells.worst_loss.loss)
        self.edge_lie = self._lie_in_edge(edges.smallest_lies[0]) if edges.lies else None
        self.edge_loss = None
        if edges.losses:
            record = edges.smallest_losses[0].model_copy(update={"lie": None})
            self.edge_loss = self._found_in(record, enlarged(record, self._audited(record)).loss)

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
        line |= edges.line()
        line["edge_lie"] = self.edge_lie and sentences.describe_edge_lie(self.edge_lie)
        line["edge_error"] = edges.smallest_errors[0].error if edges.smallest_errors else None
        causes_losses = cells.causes_losses or edges.losses > 0
        line["passes"] = line["verdict"] == "no-gain-found" and not causes_losses
        line |= self._draws_line(line)
        line["coverage"] = None
        if line["passes"] and not line["unconfirmed"]:
            line["coverage"] = sentences.describe_coverage(line, self.audit)
        return line

    def _draws_line(self, line: Row) -> Row:
        """What is said only of a randomised auction."""
        cells, edges = self.cells, self.edges
        found: Row = dict.fromkeys(["single_draws", "assumption", "unconfirmed"])
        if not (cells.randomised or edges.single_draws):
            return found
        findings: list[tuple[AnyRecord, Finding]] = [*cells.findings, *edges.findings]
        found |= dict.fromkeys(ESTIMATES) | {
            "randomised": True,
            "false_alarm_rate": FALSE_ALARMS,
            "held_in_every_draw": not (cells.failed_a_draw or edges.failed_a_draw or findings),
            "single_draws": cells.single_draws + edges.single_draws,
            "assumption": sentences.describe_assumption(self.audit),
        }
        still_open = [
            (record, finding)
            for record, finding in findings
            if not finding.is_confirmed and (finding.is_own or record.market is None)
        ]
        if still_open and line["verdict"] != "manipulable":
            record, finding = min(still_open, key=lambda pair: pair[1].status == "unconfirmed")
            found["unconfirmed"] = sentences.describe_unconfirmed(self._audited(record), finding)
            # Declaring a bound must not turn a failure into a pass.
            found["passes"] = line["passes"] and finding.status != "bound-too-loose"
        return found

    def failure(self) -> Lie | None:
        """What its counterexample starts from."""
        if self.lie is not None and self.cells.verdict == "manipulable":
            smaller = map(self._lie_in_edge, self.edges.lies_of_each_size)
            prefers = self.lie.audited.prefers
            alike = next((lie for lie in smaller if lie and prefers(lie, self.lie)), None)
            return replace(self.lie, in_edge_market=alike)
        if self.edge_lie is not None:
            return self.edge_lie
        if self.loss is not None and self.cells.causes_losses:
            return replace(self.loss, in_edge_market=self.edge_loss)
        return self.edge_loss

    def illustration(self) -> Illustration:
        """Its curves are from the market with the worst lie, or else the first with a winner."""
        cells, asked_for = self.cells, self.audit.asked_for
        record = cells.worst if cells.manipulable else cells.first_tested
        shown, lie = record.cell, record.lie if record.liars else None
        markets: Sequence[int] = range(min(cells.markets, MOST_MARKETS))
        if shown is None:
            shown, markets = record.key.source, [record.key.source]
        elif asked_for is not None and shown != 0:
            shown, lie = 0, None
        return Illustration.of(
            partial(self.audit.audited_at, record.key),
            shown,
            markets=markets,
            lie=lie,
            asked_for=asked_for,
            has_passed=not cells.manipulable,
        )

    def crash(self) -> Any:
        if not self.edges.smallest_errors:
            return None
        record = self.edges.smallest_errors[0]
        return self._audited(record).crash(record.error or "", record.bids)

    def _lie_in_edge(self, record: EdgeRecord) -> Lie | None:
        lie = self._found_in(record, enlarged(record, self._audited(record)).lie)
        return lie and lie.rounded()

    def _found_in(self, record: AnyRecord, found: Misreport | Loss | None) -> Lie | None:
        if found is None:
            return None
        bid, gain = (None, found.size) if isinstance(found, Loss) else (found.bid, found.gain)
        finding = next((one for one in record.findings if one.flaw == found), None)
        lie = Lie(self._audited(record), found.bidder, found.valuation, bid, gain, finding)
        rises_here = isinstance(record, EdgeRecord) and record.amount_rises
        return replace(lie, is_monotone=not (self.cells.not_monotone or rises_here))

    def _lie_line(self) -> Row:
        keys = ["worst_lie", "any_valuation_lie", "flaw", "diagnosis", "tie", "worst_loss"]
        line: Row = dict.fromkeys(keys)
        record, tied = self.cells.worst_of_any, self.cells.worst_tie
        if self.lie is not None and record.liars:
            line["worst_lie"] = sentences.describe_lie(self.lie, record.truthful_utility or 0.0)
        elif self.lie is not None:
            line["any_valuation_lie"] = sentences.describe_other_lie(self.lie)
        if lie := self.lie or self.edge_lie:
            line["flaw"], line["diagnosis"] = lie.audited.diagnosis(lie.bidder, lie.flaw, lie.draws)
        line["rise"] = self._rise()
        if tied.tie is not None:
            line["tie"] = sentences.describe_tie(self._audited(tied), tied.tie)
        if loss := self.loss or self.edge_loss:
            line["worst_loss"] = sentences.describe_loss(loss)
        return line

    def _rise(self) -> str | None:
        """Two bids that show an allocation not to be monotone, where the liar's own do not."""
        if not self.cells.not_monotone or (self.lie is not None and self.lie.flaw.is_rise):
            return None
        one = self._audited(self.cells.first_not_monotone)
        with suppress(PluginError):
            if found := one.rise(self.audit.budget):
                return sentences.describe_for(one, found[0], one.diagnosis(*found).sentence)
        return None

    def _repair_line(self, flaw: str | None) -> Row:
        """If the payments alone are at fault, audit the same allocation with Myerson's."""
        line: Row = dict.fromkeys(["repair", "repair_passes", "repair_markets"])
        cells, edges = self.cells, self.edges
        in_cells = bool(self.lie or cells.causes_losses)
        if not (in_cells or edges.failing) or cells.not_monotone or str(flaw).endswith("-rises"):
            return line
        repaired = self._audited(cells.worst_of_any).with_myerson()
        if repaired is None:
            return line
        try:
            passes, markets = self._repaired_cells() if in_cells else self._repaired_edges()
        except InputError as error:  # the verdict stands without it
            warnings.warn(f"the repair was not tried: {error}", InputWarning, stacklevel=2)
            return line
        if passes is None:
            return line
        label = repaired.labels["mechanism"]
        return {"repair": label, "repair_passes": passes, "repair_markets": markets}

    def _repaired(self, record: AnyRecord, cell: int | None = None) -> Audited:
        repaired = self._audited(record, cell).with_myerson()
        assert repaired is not None
        return repaired

    def _repaired_cells(self) -> tuple[bool | None, int]:
        """None where a randomised auction leaves a suspicion open."""
        record, repaired = self.cells.worst_of_any, AuditTally()
        cells = [record.cell]
        if record.cell is not None:
            cells += [n for n in range(min(self.audit.units, _REPAIRED_CELLS)) if n != cells[0]]
        for cell in cells[:_REPAIRED_CELLS]:
            again = self.audit.audit_market(self._repaired(record, cell), coalitions=False)
            repaired.add(again)
            if repaired.with_any_lie or repaired.losing:
                return False, repaired.markets
            if again.suspicions or again.findings:
                return None, repaired.markets
        return True, repaired.markets

    def _repaired_edges(self) -> tuple[bool | None, int]:
        """On the smallest of those that failed. In no other did the amount rise with the bid."""
        records = self.edges.smallest_lies or self.edges.smallest_losses
        for record in records:
            again = audit_edge(self._repaired(record), [], checks_myerson=True)
            if again.error is not None:
                raise PluginError(again.error)
            if again.fails:
                return None if again.in_one_draw else False, len(records)
        return not self.edges.not_monotone, len(records)

    def _coalition_line(self) -> Row:
        worst, sentence = self.cells.worst_pair, None
        if worst.pair is not None:
            sentence = sentences.describe_coalition(self._audited(worst), worst.pair)
        return {
            "coalition_markets": self.cells.colluding,
            "coalition_ci95": self.cells.interval(self.cells.colluding),
            "coalition_max_gain": worst.coalition_gain,
            "worst_coalition": sentence,
        }
