"""A result as titled tables and sentences, the same for the terminal and the report."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from experiments.result import Result

Format = Callable[[Any], str]  # from a row of a table to the text of one cell
LABELS = ("market", "scenario", "mechanism", "cell")


@dataclass(frozen=True)
class Section:
    """`details` are long, so they go to the report but not to the terminal."""

    title: str
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: bool = False
    command: str = ""


def section(
    title: str, table: pd.DataFrame, columns: dict[str, Format], *notes: str, details: bool = False
) -> Section:
    rows = [[show(row) for show in columns.values()] for row in table.to_dict("records")]
    return Section(title, list(columns), rows, [note for note in notes if note], details)


def figure(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e7 else f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    return f"{share:.{_decimals(min(share, 10 * (1 - share)))}%}"


def percent_range(low: float, high: float) -> str:
    """With enough decimals to tell the two ends apart."""
    if not low:
        return f"< {percent(high)}"
    decimals = _decimals(min(low, 5 * (high - low)))
    return f"{100 * low:.{decimals}f}–{high:.{decimals}%}"


def _decimals(share: float) -> int:
    """How many decimals give this share two digits as a percentage."""
    return next((d for d in range(7) if share * 10 ** (d + 1) >= 1 - 1e-9), 0)


def text(name: str) -> Format:
    return lambda row: "-" if pd.isna(row[name]) else str(row[name])


def number(name: str, digits: int = 3) -> Format:
    return lambda row: figure(row[name], digits)


def share(name: str) -> Format:
    return lambda row: percent(row[name])


def estimate(name: str, interval: str | None = None) -> Format:
    """A mean, and the half-width of its interval."""

    def show(row: Any) -> str:
        half = row[f"{interval or name + '_ci95'}_high"] - (row[name] or 0)
        if 1e-5 <= half < 1e5:
            decimals = min(max(1 - math.floor(math.log10(half)), 0), 5)
            return f"{row[name]:z,.{decimals}f} ± {half:,.{decimals}f}"
        return figure(row[name]) + (
            f" ± {figure(half, 1)}" if half > 1e-12 * abs(row[name] or 0) else ""
        )

    return show


def keys_of(result: Result, table: pd.DataFrame, *extra: str) -> list[str]:
    """The columns that say what a row is about."""
    return [key for key in dict.fromkeys((*result.swept, *LABELS, *extra)) if key in table]


def key_columns(result: Result, table: pd.DataFrame, *extra: str) -> dict[str, Format]:
    return {key.removeprefix("swept_"): text(key) for key in keys_of(result, table, *extra)}


def heading(result: Result, row: Any, keys: list[str]) -> str:
    named = {*result.swept, "cell", "rivals"} - {"scenario", "mechanism"}
    return ", ".join(
        f"{k.removeprefix('swept_')} {row[k]}" if k in named else str(row[k]) for k in keys
    )


def groups(
    result: Result, table: pd.DataFrame, *extra: str, without: tuple[str, ...] = ()
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The table split by auction, each part with its heading."""
    keys = [key for key in keys_of(result, table, *extra) if key not in without]
    for _, part in table.groupby(keys, sort=False, dropna=False):
        yield heading(result, part.iloc[0], keys), part
