"""A function's counterexamples as tables, and as scripts in a results folder."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from experiments.base.result import Result
from experiments.kinds.audit.audited import SIMPLIFIED
from experiments.kinds.audit.saved_markets import named
from experiments.kinds.audit_function.counterexample import Counterexample, Crash
from experiments.kinds.audit_function.sentences import spoken
from experiments.output.saved_market import SavedExample
from experiments.output.sections import FEW_RELAYS, Section
from experiments.output.shell import shell_line
from mechanisms.files.atomic import replacing
from mechanisms.support.errors import PLUGIN_FAULTS


@dataclass(frozen=True, kw_only=True)
class SavedScript(SavedExample):
    suffix = ".py"
    file_holds = "The script"

    example: Counterexample | Crash

    def write(self, folder: Path) -> None:
        with replacing(self.path(folder)) as file:
            file.write(self.script())

    def replay(self, folder: Path, run_in: Path = Path()) -> str:
        """It is always run where the audit was, since it imports the user's code from there."""
        return shell_line(["python", str(self.path(run_in / folder))])

    def script(self) -> str:
        return self.example.replay

    @property
    def size(self) -> int:
        return len(self.example.bids)

    def section(self) -> Section:
        example, notes = self.example, [f"The instance: {_described(self.example.instance)}"]
        columns, shown = {"bid": example.bids}, np.arange(len(example.bids))
        if isinstance(example, Counterexample):
            columns |= _outcome_columns(example)
            if len(shown) > FEW_RELAYS:
                shown = _bidders_of_note(example)
        if len(shown) > FEW_RELAYS:
            shown = shown[:FEW_RELAYS]
        if len(shown) < len(example.bids):
            notes.append(f"Of {len(example.bids):,} bidders, {len(shown)} are shown.")
        if isinstance(example, Counterexample) and example.is_simplified:
            notes.append(SIMPLIFIED)
        rows = [
            [
                str(i),
                *(
                    spoken(values[i], 10 if name == "bid" else 6)
                    for name, values in columns.items()
                ),
            ]
            for i in shown.tolist()
        ]
        return Section(self.title, ["bidder", *columns], rows, [*notes, self.explanation])


def saved_markets(result: Result) -> Iterator[SavedScript]:
    for name, example in named(result.counterexamples).items():
        auction = result.name_of({k: v for k, v in example.labels.items() if k != "scenario"})
        yield SavedScript(
            name=name,
            title=f"Counterexample: {auction}",
            explanation=example.explanation,
            example=example,
            figure_shows=None if example.curve is None else "The bidder's utility against its bid",
            replay_note="Where the audit was run, this replays it:",
        )
    for name, crash in named(result.crashes, "error-").items():
        auction = result.name_of({"mechanism": crash.labels["mechanism"]})
        yield SavedScript(
            name=name,
            title=f"Error on an edge market: {auction}",
            explanation=f"{crash.message}.",
            example=crash,
            figure_shows=None,
            replay_note="Where the audit was run, this replays the error:",
        )


def _outcome_columns(example: Counterexample) -> dict[str, Any]:
    honest, *lying = example.outcomes
    columns = {"amount": honest.amount, "payment": honest.payment}
    if example.truthful_payment is not None:
        columns["truthful payment"] = example.truthful_payment
    for outcome in lying:
        columns |= {"amount with the lie": outcome.amount, "payment with the lie": outcome.payment}
    return columns


def _bidders_of_note(example: Counterexample) -> Any:
    """The liar, then those whose amount its lie changes, then the winners."""
    honest, lying = example.outcomes[0], example.outcomes[-1]
    changes = (honest.amount != lying.amount).reshape(len(example.bids), -1).any(axis=1)
    ranks = honest.won + 2 * changes + 4 * (np.arange(len(changes)) == example.bidder)
    return np.sort(np.argsort(-ranks, kind="stable")[:FEW_RELAYS])


def _described(instance: object) -> str:
    try:
        text = " ".join(repr(instance).split())
    except PLUGIN_FAULTS:
        text = ""
    if not text or " at 0x" in text:  # an address would differ from run to run
        return f"a {type(instance).__name__}"
    return text if len(text) <= 300 else f"{text[:300]}..."
