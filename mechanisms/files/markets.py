"""Markets from and to files, whichever form they have."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from mechanisms.files.atomic import replacing
from mechanisms.files.contents import Contents
from mechanisms.files.headers import COLUMNS, NEEDED_COLUMNS, lists_signals
from mechanisms.files.json_market import format_json, json_contents, parse_json, to_document
from mechanisms.files.power_table import PowerTable
from mechanisms.files.signal_table import SignalTable
from mechanisms.files.spreadsheet import Sheet, frame_sheet, text_sheet
from mechanisms.markets.case import Case
from mechanisms.markets.market import FIXED_POWER_SCENARIOS, SCENARIOS
from mechanisms.radio.units import warn_of_units
from mechanisms.support.errors import (
    LimitError,
    ReadError,
    SettingError,
    brief,
    choose,
    located,
)
from mechanisms.support.limits import MAX_LINKS, MAX_RELAYS
from mechanisms.support.text import read_text

_PARSED: ContextVar[dict[object, Contents]] = ContextVar("parsed")
_TITLE_WITHIN = 2**16  # characters
#: From an opening brace to the first line that ends in a closing one and has no more JSON after it.
_JSON_TITLE = re.compile(r'\s*\{.*?\}[ \t,;|]*\n(?![\s,]*+([{}\[\]]|"[^"\n]*"\s*:|\Z))', re.DOTALL)
_MARKET_LIST = re.compile(r"(valuations|batteries|power_w|sinr_per_watt)\W?\s*:\s*\[")


def read_market(
    source: Any,
    *,
    scenario: str | None = None,
    revenue_per_mbps: float | None = None,
    interference_limit: float | None = None,
    max_power_w: float | None = None,
    max_bid: float | None = None,
    encoding: str | None = None,
    bandwidth_mhz: float | None = None,
    noise_dbm_per_hz: float | None = None,
    power_w: float | None = None,
    requested_rate_mbps: float | None = None,
    cost_per_watt: float | None = None,
) -> Case:
    """Read a JSON market, a CSV table of links, or a DataFrame of links.

    A table needs `scenario`; its revenue defaults to the paper's, and it has no limits unless
    they are given. A JSON market has its own scenario, and the numbers given here replace its own.
    The keywords after `encoding` are for a table of signal strength.
    """
    terms = {
        "revenue_per_mbps": revenue_per_mbps,
        "interference_limit": interference_limit,
        "max_power_w": max_power_w,
        "max_bid": max_bid,
        "bandwidth_mhz": bandwidth_mhz,
        "noise_dbm_per_hz": noise_dbm_per_hz,
        "power_w": power_w,
        "requested_rate_mbps": requested_rate_mbps,
        "cost_per_watt": cost_per_watt,
    }
    given = {key: float(value) for key, value in terms.items() if value is not None}
    warn_of_units(given)
    key: object
    if hasattr(source, "itertuples"):
        name, key = "DataFrame", id(source)
    elif isinstance(source, str | os.PathLike):
        name, key = str(Path(source)), (os.path.abspath(source), encoding)
    else:
        raise SettingError(f"expected a path or a DataFrame, found {brief(source)}")
    parsed = _PARSED.get({})
    if key not in parsed:
        parsed[key] = _parse_source(source, scenario, encoding)
    contents = parsed[key]
    warn_of_units({k: v for k, v in contents.quantities().items() if k not in given})
    with located(name):
        if contents.scenario is not None:
            return contents.case(contents.scenario, given)
        if scenario == "constant-power" and contents.unequal_powers:
            raise ReadError(contents.unequal_powers)
        return contents.case(_table_scenario(scenario, contents.signals is not None), given)


def write_market(case: Case, path: str | os.PathLike[str]) -> None:
    """Save a case as a JSON market file."""
    with replacing(Path(path)) as file:
        file.write(format_json(to_document(case)) + "\n")


@contextmanager
def parsing_once() -> Iterator[None]:
    """Within this block, `read_market` parses each source the first time only.

    A sweep would otherwise parse a large table again for each of its points.
    """
    token = _PARSED.set(_PARSED.get({}))
    try:
        yield
    finally:
        _PARSED.reset(token)


def _parse_source(source: Any, scenario: str | None, encoding: str | None) -> Contents:
    if hasattr(source, "itertuples"):
        with located("DataFrame"):
            return _read_sheet(frame_sheet(source), scenario)
    path = Path(source)
    text = read_text(path, encoding, advice="save it as UTF-8, or give --encoding")
    with located(path):
        if not text or text.isspace():
            raise ReadError("the file is empty")
        if path.suffix.lower() == ".json":
            return json_contents(parse_json(text))
        text = _without_json_title(text)
        if re.match(r"\s*\{", text):
            return json_contents(parse_json(text))
        if text.count("\n") > MAX_LINKS + MAX_RELAYS:
            raise LimitError(f"more rows than fit the limit of {MAX_LINKS:,} relays x destinations")
        return _read_sheet(text_sheet(text, COLUMNS, NEEDED_COLUMNS), scenario)


def _without_json_title(text: str) -> str:
    """A trace may begin with a JSON object that is no market. Empty rows take its place."""
    start = text[:_TITLE_WITHIN]
    title = _JSON_TITLE.match(start)
    if title is None or _MARKET_LIST.search(start):
        return text
    return "\n" * title[0].count("\n") + text[title.end() :]


def _read_sheet(sheet: Sheet, scenario: str | None) -> Contents:
    """The scenario is checked before the rows, so that a long table is not read in vain."""
    signals = lists_signals(sheet.header)
    table = SignalTable(sheet) if signals else PowerTable(sheet)
    _table_scenario(scenario, signals)
    return table.read()


def _table_scenario(scenario: str | None, signals: bool) -> str:
    if scenario is None:
        choices = SCENARIOS if signals else FIXED_POWER_SCENARIOS
        raise SettingError(f"a table needs --scenario: {' or '.join(choices)}")
    if scenario == "bs-utility" and not signals:
        raise SettingError(
            "this table fixes each link's power, so bs-utility needs a JSON market, "
            "or a table of signal strength"
        )
    return choose("scenario", scenario, SCENARIOS)
