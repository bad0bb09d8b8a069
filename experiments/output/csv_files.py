"""CSV output in which a user's text stays text, and its inverse."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import pandas as pd

from experiments.base.experiment import Sink
from mechanisms.files.atomic import replacing
from mechanisms.support.errors import ReadError

# A spreadsheet runs a cell that starts like this. An apostrophe in front stops that, so a real
# leading apostrophe gets one too.
_FORMULA = re.compile(r"\s*[=+\-@]|['\t\r\n]")
# From 3.1 on, pandas reads floats exactly without being asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_NAMES = ("files", "market", "mechanism", "strategy", "swept_strategy", "rivals")
_SIDES = ("relay", "destination")
_INDEX = re.compile(r"0|[1-9]\d*")


def csv_writer(file: IO[str]) -> Any:
    """Rows end in a newline. A cell with a carriage return is quoted only if rows end in both."""
    rows = SimpleNamespace(write=lambda row: file.write(row.removesuffix("\r\n") + "\n"))
    return csv.writer(rows, lineterminator="\r\n")


@contextmanager
def csv_sink(path: Path) -> Iterator[Sink]:
    with replacing(path) as file:
        writer = csv_writer(file)
        yield lambda rows: writer.writerows(map(spreadsheet_safe, row) for row in rows)


def write_table(path: Path, table: pd.DataFrame) -> None:
    with csv_sink(path) as sink:
        sink([table.columns])
        sink(table.astype(object).where(table.notna(), None).itertuples(index=False, name=None))


def read_table(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys([*_NAMES, *_SIDES, *(f"{side}_name" for side in _SIDES)], str),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            **_EXACT_FLOATS,
        )
    except (OSError, ValueError) as error:
        raise ReadError(f"cannot read {path}: {error}") from error
    if _has_numbered_relays(table):
        for column in table.columns.intersection(_SIDES):
            table[column] = pd.to_numeric(table[column])
    for column in table:
        if pd.api.types.is_string_dtype(table[column].dropna()) and table[column].notna().any():
            table[column] = table[column].str.removeprefix("'")
    return table


def _has_numbered_relays(table: pd.DataFrame) -> bool:
    """A table of rounds has names in `relay` and `destination`, if the market has any.

    Without names it lists relays 0, 1, 2 and so on. Any other table has numbers there.
    """
    if not {"round", *_SIDES} <= set(table.columns):
        return True
    relays = table.relay.unique().tolist()
    in_order = relays == [str(number) for number in range(len(relays))]
    return in_order and all(map(_INDEX.fullmatch, table.destination.dropna().unique()))


def spreadsheet_safe(value: Any) -> Any:
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return value
