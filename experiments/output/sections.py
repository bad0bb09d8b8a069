"""A result as titled tables and sentences, the same for the terminal and the report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from experiments.base.result import Result
from experiments.incentives.round_numbers import digits_apart
from experiments.output.formats import Format, number, text

LABELS = ("market", "scenario", "mechanism", "cell")
_KEYS = (*LABELS, "strategy", "rivals", "scheme", "claim", "relay")
FEW_RELAYS = 12  # with more, a table leaves out those that have nothing to show


@dataclass(frozen=True)
class Section:
    title: str
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    notes: Sequence[str] = ()
    #: It is long, so the terminal shows it only with --details, and the report at its end.
    details: bool = False
    #: It is shown only when no results folder is written.
    if_unsaved: bool = False
    #: The cells to stress, each as "good" or "bad".
    tones: Mapping[str, str] = field(default_factory=dict)
    #: A shell command, which must not be wrapped.
    command: str = ""
    #: How many of the first columns say what a row is about.
    keys: int = 1
    #: A shorter form, which the terminal shows unless it is asked for details.
    brief: "Section | None" = None


class Group(NamedTuple):
    heading: str
    table: pd.DataFrame


def section(
    title: str,
    table: pd.DataFrame,
    columns: Mapping[str, Format],
    notes: Sequence[str] = (),
    *,
    details: bool = False,
    tones: Mapping[str, str] | None = None,
) -> Section:
    rows = [[cell(row) for cell in columns.values()] for row in table.to_dict("records")]
    keys = max((n for n, name in enumerate(columns, 1) if name in _KEYS), default=1)
    return Section(title, list(columns), rows, notes, details, tones=tones or {}, keys=keys)


def valuation_and_bid(table: pd.DataFrame, bid: str) -> dict[str, Format]:
    """One column if the two are equal in every row, or else two with the digits to differ."""
    title = bid.replace("_", " ")
    pairs = table[["valuation", bid]].astype(float)
    if pairs.valuation.equals(pairs[bid]):
        return {f"valuation = {title}": number(bid, 4)}
    apart = [digits_apart(*pair) for pair in pairs.dropna().to_numpy() if pair[0] != pair[1]]
    digits = max(apart, default=4)
    return {"valuation": number("valuation", digits), title: number(bid, digits)}


def grid_section(
    title: str, table: pd.DataFrame, down: str, across: str, format_cell: Format
) -> Section:
    """A row for each value of the column `down`, and a column for each value of `across`."""
    cells = {(row[down], row[across]): format_cell(row) for row in table.to_dict("records")}
    header = list(table[across].unique())
    rows = [
        [name, *(cells.get((name, column), "-") for column in header)]
        for name in table[down].unique()
    ]
    return Section(title, [down, *map(str, header)], rows)


def keys_of(result: Result, table: pd.DataFrame, *extra: str) -> list[str]:
    """The columns that say what a row is about."""
    return [key for key in dict.fromkeys((*result.swept, *LABELS, *extra)) if key in table]


def key_columns(result: Result, table: pd.DataFrame, *extra: str) -> dict[str, Format]:
    return {key.removeprefix("swept_"): text(key) for key in keys_of(result, table, *extra)}


def heading(result: Result, row: Any, keys: list[str]) -> str:
    """A row's keys in words. Values that would not explain themselves follow their key."""
    named = {*result.swept, "cell", "rivals"} - {"scenario", "mechanism"}
    words = []
    for key in keys:
        if key in named:
            words.append(f"{key.removeprefix('swept_')} {row[key]}")
        else:
            words.append(str(row[key]))
    return ", ".join(words)


def groups(
    result: Result, table: pd.DataFrame, *extra: str, without: tuple[str, ...] = ()
) -> Iterator[Group]:
    """The table split by auction, each part with its heading."""
    keys = [key for key in keys_of(result, table, *extra) if key not in without]
    if not keys:
        yield Group("", table)
        return
    for _, part in table.groupby(keys, sort=False, dropna=False):
        yield Group(heading(result, part.iloc[0], keys), part)


def in_brief(sections: Iterable[Section]) -> list[Section]:
    """What is shown when details are not asked for."""
    brief = (part.brief or part for part in sections if not part.details)
    return [part for part in brief if part.header or part.notes]
