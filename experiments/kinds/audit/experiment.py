"""The settings of `audit`, and the audit of one market."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from pydantic import Field

from agents.streams import PROBES, stream
from experiments.base.experiment import Gate, Sink
from experiments.base.records import Row, gather
from experiments.base.result import Result
from experiments.base.rivals import rivals_label, settled_bids, without_idle_training
from experiments.base.settings import OptionalStrategy, Rounds
from experiments.base.subjects import AuctionExperiment, Trial
from experiments.incentives.coalitions import best_coalition
from experiments.incentives.counterexample import Lie
from experiments.incentives.expectation import examine_in_expectation, level_of
from experiments.incentives.findings import examine
from experiments.incentives.search import BUDGET, LEAST_BUDGET
from experiments.kinds.audit.records import AuditRecord, AuditTally, found_in, lies_by_relay
from experiments.kinds.audit.sentences import (
    describe_coalition,
    describe_lie,
    describe_other_lie,
    describe_tie,
)
from mechanisms.auctions import MECHANISMS
from mechanisms.market import FIXED_POWER_SCENARIOS
from mechanisms.myerson import Repriced
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import InputError, InputWarning

_REPAIRED_CELLS = 100
_PRICED_CELLS = 5  # in which Myerson's payments are computed and tested, at 40 clearings a winner


def _default_budget(settings: dict[str, Any]) -> int | None:
    built_in = all(mechanism.built_in for mechanism in settings.get("mechanism", ()))
    return BUDGET if built_in or settings.get("files") else None


def _has_flaw(result: Result) -> bool:
    return any(line["verdict"] != "no-gain-found" or line["ir_violations"] for line in result.lines)


class Audit(AuctionExperiment):
    command = "audit"
    record = AuditRecord
    gate = Gate(
        "Exit 1 if a lie pays, a truthful relay makes a loss, or nothing was tested.", _has_flaw
    )

    rivals: OptionalStrategy = Field(
        None,
        description="The others' strategy, or a mix such as hedge@3. "
        "Default: a file's bids, or truth.",
    )
    rounds: Rounds = Field(300, description="Rounds in which learning rivals train first.")
    budget: int | None = Field(
        default_factory=_default_budget,
        ge=LEAST_BUDGET,
        le=100_000,
        description=f"Bids tried for each relay in a search. Default: {BUDGET}, except that your "
        "own mechanism is probed with far fewer on drawn cells.",
    )
    coalitions: bool = Field(False, description="Also search pairs of relays for a joint gain.")

    def settings_in_force(self) -> Row:
        return without_idle_training(super().settings_in_force(), self.rivals)

    def check_service(self) -> None:
        """The verdict says so."""

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[AuditRecord]:
        for trial in self.trials(index):
            yield self._audit_trial(trial, self.coalitions)

    def summarise(self, records: Iterable[AuditRecord]) -> Result:
        lines, lies = [], []
        for tally in gather(records, AuditTally).values():
            line, lie = tally.line(), self._worst_lie(tally)
            line |= self._lie_line(tally, lie)
            if lie is not None and line["verdict"] == "manipulable":
                lies.append(lie)
            if tally.worst.relays is not None:
                line["relays"] = tally.worst.relays
            line["budget"] = self.budget if tally.searched else None
            line |= self._repair_line(tally, line["flaw"])
            if self.coalitions:
                line |= self._coalition_line(tally)
            lines.append(line)
        return replace(Result.of(self.command, lines), lies=lies)

    def _audit_trial(self, trial: Trial, coalitions: bool) -> AuditRecord:
        case, valuations, bids = trial.case, trial.case.valuations, self._rival_bids(trial)
        auction, relays = trial.auction(bids), np.flatnonzero(case.alive)
        examine_draw = partial(
            examine,
            valuations=valuations,
            relays=relays,
            budget=self.budget,
            probes=partial(stream, trial.seed, PROBES),
            in_full=bool(self.files),
            checks_myerson=bool(self.files) or trial.index < _PRICED_CELLS,
        )
        optional: Row = {}
        with trial.naming_links():
            if auction.stream is None:
                findings = examine_draw(auction)
            else:
                level = level_of(trial.index, self._auction_count)
                draws = partial(trial.auction, bids)
                findings, optional["held_in_every_draw"], optional["draws"] = (
                    examine_in_expectation(
                        draws, examine_draw, valuations, relays, level, bool(self.files)
                    )
                )
            lies = findings.lies
            # On a file, a lie at another valuation does not decide the verdict.
            is_decided = lies.gain.any() or (findings.other is not None and not self.files)
            if np.count_nonzero(lies.hidden) and not is_decided:
                raise auction.unresolved(int(lies.hidden.argmax()), lies.hidden.max())
            if coalitions:
                pair = best_coalition(auction, valuations, relays, lies.best_bid)
                optional |= {"coalition_gain": pair.gain if pair else 0.0, "pair": pair}
        if self.files:
            optional["relays"] = list(lies_by_relay(case, lies))
        flags = auction.allocation.indispensable
        return AuditRecord(
            key=trial.key,
            **trial.place,
            rivals=rivals_label(self.rivals, case),
            live_relays=len(relays),
            **found_in(findings, valuations),
            indispensable=0 if flags is None else int(np.count_nonzero(flags)),
            **optional,
        )

    @cached_property
    def _auction_count(self) -> int:
        """Each may be tried with its repair as well."""
        return 2 * sum(len(subject.mechanisms) for subject in self.subjects)

    def _rival_bids(self, trial: Trial) -> Floats:
        with trial.naming_links():
            return settled_bids(trial, self.rivals, self.rounds)

    def _trial_of(self, record: AuditRecord, cell: int | None = None) -> Trial:
        """In the record's own market, or in another drawn cell."""
        if cell is None:
            cell = record.key.subject if record.cell is None else record.cell
        return self.trial_at(record.key, cell)

    def _worst_lie(self, tally: AuditTally) -> Lie | None:
        """At the relays' own valuations if there is one, or else at any."""
        record = tally.worst_of_any
        if record.lie is None:
            return None
        relay, valuation, bid, gain = record.lie
        trial = self._trial_of(record)
        bids, valuations = self._rival_bids(trial), trial.case.valuations.copy()
        valuations[relay] = valuation
        lie = Lie(
            labels=trial.labels,
            mechanism=trial.mechanism,
            case=replace(trial.case.with_bids(bids), valuations=valuations),
            relay=relay,
            bid=bid,
            gain=gain,
            draws=partial(trial.auction, bids) if record.draws else None,
            draw_count=record.draws,
        )
        return lie if record.liars else lie.rounded()

    def _lie_line(self, tally: AuditTally, lie: Lie | None) -> Row:
        line: Row = dict.fromkeys(["worst_lie", "any_valuation_lie", "flaw", "diagnosis", "tie"])
        record, tied = tally.worst_of_any, tally.worst_tie
        if lie is not None:
            if record.liars:
                line["worst_lie"] = describe_lie(lie, record.truthful_utility or 0.0, record.cell)
            else:
                line["any_valuation_lie"] = describe_other_lie(lie, record.cell)
            flaw = lie.flaw()
            line["flaw"], line["diagnosis"] = flaw.kind, flaw.sentence()
        if tied.tie is not None:
            line["tie"] = describe_tie(self._trial_of(tied).case, tied.tie, tied.cell)
        return line

    def _repair_line(self, tally: AuditTally, flaw: str | None) -> Row:
        """If the payments alone are at fault, audit the same allocation with Myerson's."""
        line: Row = dict.fromkeys(["repair", "repair_passes", "repair_markets"])
        record = tally.worst_of_any
        if not (flaw or tally.ir_violations) or tally.not_monotone or flaw == "energy-rises":
            return line
        worst = self._trial_of(record)
        repriced = isinstance(worst.auction(worst.case.bids), Repriced)
        if repriced or record.scenario not in FIXED_POWER_SCENARIOS:
            return line
        cells = [record.cell]
        if record.cell is not None:
            cells += [n for n in range(min(self.markets, _REPAIRED_CELLS)) if n != record.cell]
        repaired = AuditTally()
        for cell in cells[:_REPAIRED_CELLS]:
            trial = self._trial_of(record, cell)
            trial = replace(trial, mechanism=MECHANISMS.suffixed(trial.mechanism, "+myerson"))
            try:
                repaired.add(self._audit_trial(trial, coalitions=False))
            except InputError as error:  # the verdict stands without it
                warnings.warn(f"the repair was not tried: {error}", InputWarning, stacklevel=2)
                return line
            if repaired.tempting or repaired.ir_violations:
                break
        return {
            "repair": trial.mechanism.label,
            "repair_passes": not (repaired.tempting or repaired.ir_violations),
            "repair_markets": repaired.markets,
        }

    def _coalition_line(self, tally: AuditTally) -> Row:
        worst, sentence = tally.worst_pair, None
        if worst.pair is not None:
            sentence = describe_coalition(self._trial_of(worst).case, worst.pair, worst.cell)
        return {
            "coalition_markets": tally.colluding,
            "coalition_ci95": tally.interval(tally.colluding),
            "coalition_max_gain": worst.coalition_gain,
            "worst_coalition": sentence,
        }


EXPERIMENT = Audit
