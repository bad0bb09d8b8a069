"""`audit`: the best lie of every relay, over many markets, and the verdict that follows."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from agents.strategies import STRATEGIES
from agents.strategy import learns
from experiments.experiment import AuctionExperiment, Markets, Rounds, Sink, Trial, gather
from experiments.incentives.best_lies import BestLies, best_lies, confirm
from experiments.incentives.coalitions import best_coalition
from experiments.incentives.counterexample import Lie
from experiments.incentives.search import BUDGET, LEAST_BUDGET
from experiments.result import Result, Row
from experiments.rivals import population, rivals_label
from experiments.statistics import Mean, share_interval
from mechanisms.arrays import Floats
from mechanisms.case import Case
from mechanisms.plugins import Plugin

_CELLS, _CELLS_FOR_A_PLUGIN = 100, 5


class Audit(AuctionExperiment):
    command = "audit"

    markets: Markets = Field(
        _CELLS,
        description=f"How many cells to draw; {_CELLS_FOR_A_PLUGIN} by default for your own "
        "mechanism, which has to be searched.",
    )
    rivals: Annotated[Plugin | None, PlainValidator(lambda s: s and STRATEGIES.load(s))] = Field(
        None, description="The strategy of all other relays. Default: a file's bids, or truth."
    )
    rounds: Rounds = Field(300, description="Rounds in which learning rivals train first.")
    budget: int = Field(
        BUDGET, ge=LEAST_BUDGET, le=100_000, description="Bids tried for each relay in a search."
    )
    coalitions: bool = Field(False, description="Also search pairs of relays for a joint gain.")

    def model_post_init(self, context: Any) -> None:
        if "markets" not in self.model_fields_set and not all(m.built_in for m in self.mechanism):
            vars(self)["markets"] = _CELLS_FOR_A_PLUGIN

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[Row]:
        for trial in self.trials(index):
            case, valuations = trial.case, trial.case.valuations
            auction = trial.mechanism.value.what_if(case.market, self._rival_bids(trial))
            (relays,) = np.nonzero(case.alive)
            lies = best_lies(auction, valuations, relays, self.budget)
            worst, (liars,) = int(lies.gain.argmax()), np.nonzero(lies.gain)
            for relay in (liars if self.files else liars[liars == worst]).tolist():
                confirm(auction, valuations, lies, relay)
            flags = auction.outcome.indispensable
            row = trial.row(
                rivals=rivals_label(self.rivals, case),
                method="search" if lies.searched.any() else "exact",
                live_relays=len(relays),
                liars=len(liars),
                max_gain=lies.gain.item(worst),
                relay=worst if len(liars) else None,
                valuation=valuations.item(worst) if len(liars) else None,
                best_bid=lies.best_bid.item(worst) if len(liars) else None,
                truthful_utility=lies.truthful_utility.item(worst) if len(liars) else None,
                ir_violations=int(np.count_nonzero(lies.makes_a_loss)),
                energy_rises=int(np.count_nonzero(lies.energy_rises)),
                indispensable=0 if flags is None else int(np.count_nonzero(flags)),
            )
            if self.files:
                row["_relays"] = list(_relay_rows(case, lies))
            if self.coalitions:
                pair = best_coalition(auction, valuations, relays, lies.best_bid)
                row |= {"coalition_gain": pair.gain if pair else 0.0, "_pair": pair}
            yield row

    def _rival_bids(self, trial: Trial) -> Floats:
        if self.rivals is None:
            return trial.case.bids
        model = population(trial, self.rivals, (self.seed, trial.index))
        for _ in range(self.rounds if learns(self.rivals.value) else 0):
            model.step()
        model.agents.do("freeze")
        return model.collect_bids()

    def summarise(self, rows: Iterable[Row]) -> Result:
        tallies = gather(rows, _Tally)
        lines, lies = [], []
        for key, tally in tallies.items():
            line = self.labels(key) | tally.line(sampled=not self.files)
            line["budget"] = self.budget if tally.searched else None
            if tally.manipulable:
                trial, worst = self._trial_of(tally.worst), tally.worst
                case = trial.case.with_bids(self._rival_bids(trial))
                found = worst["relay"], worst["best_bid"], worst["max_gain"]
                lies.append(Lie(trial.labels, trial.mechanism.value, case, *found))
                line["worst_lie"] = _describe_lie(trial.case, worst)
            if self.coalitions:
                line |= self._coalition_line(tally)
            lines.append(line)
        return replace(Result.of(self.command, lines), lies=lies)

    def _trial_of(self, row: Row) -> Trial:
        index = row["_key"][0] if self.files else row["cell"]
        return next(t for t in self.trials(index) if list(t.key) == row["_key"])

    def _coalition_line(self, tally: "_Tally") -> Row:
        row, sentence = tally.worst_pair, None
        if tally.colluding:
            case, (gain, (i, j), (a, b)) = self._trial_of(row).case, row["_pair"]
            sentence = (
                f"{_place(row, 'relays')} {case.relay_name(i)} and {case.relay_name(j)} "
                f"bid {a:.4g} and {b:.4g} instead of {case.valuations[i]:.4g} "
                f"and {case.valuations[j]:.4g}, and together gain {gain:.4g}."
            )
        return {
            "coalition_markets": tally.colluding,
            "coalition_ci95": None
            if self.files
            else share_interval(tally.colluding, tally.markets),
            "coalition_max_gain": row["coalition_gain"],
            "worst_coalition": sentence,
        }


class _Tally:
    def __init__(self) -> None:
        self.markets = self.manipulable = self.searched = self.colluding = 0
        self.ir_violations = self.not_monotone = 0
        self.liars = Mean()

    def add(self, row: Row) -> None:
        if not self.markets or row["max_gain"] > self.worst["max_gain"]:
            self.worst: Row = row
        if not self.markets or row.get("coalition_gain", 0) > self.worst_pair.get(
            "coalition_gain", 0
        ):
            self.worst_pair: Row = row
        self.markets += 1
        self.manipulable += row["liars"] > 0
        self.searched += row["method"] == "search"
        self.colluding += row.get("coalition_gain", 0) > 0
        self.ir_violations += row["ir_violations"]
        self.not_monotone += row["energy_rises"] > 0
        self.liars.add(row["liars"], row["live_relays"])

    def line(self, sampled: bool) -> Row:
        return {
            "rivals": self.worst["rivals"],
            "verdict": "manipulable" if self.manipulable else "no-gain-found",
            "method": "search" if self.searched else "exact",
            "markets": self.markets,
            "manipulable_markets": self.manipulable,
            "manipulable_share": self.manipulable / self.markets,
            "ci95": share_interval(self.manipulable, self.markets) if sampled else None,
            "liar_share": self.liars.value,
            "max_gain": self.worst["max_gain"],
            "ir_violations": self.ir_violations,
            "not_monotone_markets": self.not_monotone,
            "searched_markets": self.searched,
            "worst_lie": None,
        } | ({} if sampled else {"relays": self.worst["_relays"]})


def _relay_rows(case: Case, lies: BestLies) -> Iterator[Row]:
    for i, alive in enumerate(case.alive.tolist()):
        yield {
            "relay": i,
            "relay_name": case.relay_name(i),
            "valuation": case.valuations.item(i) if alive else None,
            "truthful_utility": lies.truthful_utility.item(i),
            "best_bid": lies.best_bid.item(i) if alive else None,
            "gain": lies.gain.item(i),
            "energy_rises": lies.energy_rises.item(i),
        }


def _place(row: Row, who: str = "relay") -> str:
    return f"In cell {row['cell']}, {who}" if "cell" in row else who.capitalize()


def _describe_lie(case: Case, row: Row) -> str:
    before, bid = row["truthful_utility"], row["best_bid"]
    shown = float(f"{bid:.4g}")
    # The best bid often sits at a threshold, where the rounded number would not have worked.
    hair = "about " if abs(shown - bid) > 1e-13 * bid else ""
    if 1e-13 * bid < abs(shown - bid) < 1e-7 * bid:
        hair = "just under " if bid < shown else "just over "
    return (
        f"{_place(row)} {case.relay_name(row['relay'])} bids {hair}{shown:g} instead of "
        f"{row['valuation']:.4g}, and its utility goes from {before:.4g} to "
        f"{before + row['max_gain']:.4g}."
    )
