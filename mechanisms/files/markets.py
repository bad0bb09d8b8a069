"""Markets from and to files, whichever form they have."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mechanisms.case import Case
from mechanisms.errors import InputError, brief, choose, located
from mechanisms.files.atomic import replacing
from mechanisms.files.json_market import format_json, from_document, parse_json, to_document
from mechanisms.files.link_table import COLUMNS, table_document
from mechanisms.files.spreadsheet import Row, split_rows
from mechanisms.files.text import read_text
from mechanisms.limits import MAX_LINKS, MAX_RELAYS
from mechanisms.market import SCENARIOS
from mechanisms.radio.cell import CellSettings


def read_market(
    source: Any,
    *,
    scenario: str | None = None,
    revenue_per_mbps: float | None = None,
    interference_limit: float | None = None,
    max_power_w: float | None = None,
    max_bid: float | None = None,
    encoding: str | None = None,
) -> Case:
    """Read a JSON market, a CSV table of links, or a DataFrame of links.

    A table needs `scenario`; its revenue defaults to the paper's, and it has no limits unless
    they are given. A JSON market has its own scenario, and the numbers given here replace its own.
    """
    numbers = {
        "revenue_per_mbps": revenue_per_mbps,
        "interference_limit": interference_limit,
        "max_power_w": max_power_w,
        "max_bid": max_bid,
    }
    given = {key: float(value) for key, value in numbers.items() if value is not None}
    if hasattr(source, "itertuples"):
        with located("DataFrame"):
            return from_document(_table(_frame_rows(source), ",", scenario) | given)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a DataFrame, found {brief(source)}")
    path = Path(source)
    text = read_text(path, encoding)
    with located(path):
        if not text or text.isspace():
            raise InputError("the file is empty")
        if path.suffix.lower() == ".json" or re.match(r"\s*\{", text):
            return from_document(parse_json(text) | given)
        if text.count("\n") > MAX_LINKS + MAX_RELAYS:
            raise InputError(f"more rows than fit the limit of {MAX_LINKS:,} relays x destinations")
        return from_document(_table(*split_rows(text, COLUMNS), scenario) | given)


def write_market(case: Case, path: str | os.PathLike[str]) -> None:
    """Save a case as a JSON market file."""
    with replacing(Path(path)) as file:
        file.write(format_json(to_document(case)) + "\n")


def _table(rows: Iterator[Row], separator: str, scenario: str | None) -> dict[str, Any]:
    if scenario is None:
        raise InputError("a table needs --scenario: constant-power or constant-rate")
    document = table_document(rows, separator, choose("scenario", scenario, SCENARIOS))
    return document | {"revenue_per_mbps": CellSettings().revenue_per_mbps}


def _frame_rows(frame: Any) -> Iterator[Row]:
    """Rows are numbered by position, from 0."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    yield -1, [str(column) for column in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "")
    for number, row in enumerate(cells.itertuples(index=False, name=None)):
        yield number, [str(cell) for cell in row]
