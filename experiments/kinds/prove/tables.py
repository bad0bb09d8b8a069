"""What `prove` shows: the verdicts, and for each its scope or its reason."""

from collections.abc import Iterator

import pandas as pd

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.kinds.prove.sentences import ALL_BIDS, PLAIN_DEFINITION
from experiments.output.formats import text
from experiments.output.sections import Section, heading, key_columns, keys_of, section

_TONES = {"proved": "good", "refuted": "bad", "unknown": "bad"}


def sections(result: Result) -> Iterator[Section]:
    table = result.table
    columns = key_columns(result, table) | {"verdict": text("verdict"), "paths": _paths}
    yield section("Can it be proved that no lie pays?", table, columns, tones=_TONES)
    notes = [
        f"{heading(result, row, keys_of(result, table))}: {' '.join(_sentences(row))}"
        for row in table.to_dict("records")
    ]
    for shared in (ALL_BIDS, PLAIN_DEFINITION):  # each is said once, at the end
        if any(shared in note for note in notes):
            notes = [*(note.replace(shared, "") for note in notes), shared.strip()]
    yield Section("What was shown", notes=notes)


def _paths(row: Row) -> str:
    return f"{row['paths']:,}"


def _sentences(row: Row) -> Iterator[str]:
    yield row["scope"]
    if pd.notna(row["counterexample"]):
        yield f"{row['counterexample']} That was replayed on the real code."
    if pd.notna(row["reason"]):
        yield f"The reason: {row['reason']}."
    if pd.notna(row["proved_so_far"]):
        yield f"It was proved on {row['proved_so_far']}."
