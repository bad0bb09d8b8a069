"""The JSON market file."""

import json
import math
import re
from dataclasses import fields
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field

from mechanisms.files.contents import Contents, Number, Terms
from mechanisms.markets.case import Case, private_values
from mechanisms.markets.market import Links
from mechanisms.radio.channels import SELECTION_THRESHOLD, Radio
from mechanisms.radio.interference import INTERFERENCE_MODELS
from mechanisms.support.arrays import checked, table_shape
from mechanisms.support.errors import (
    InputError,
    LimitError,
    ReadError,
    SettingError,
    brief,
    choose,
    located,
)
from mechanisms.support.limits import MAX_LINKS, MAX_RELAYS, check_size
from mechanisms.support.schema import Schema, check_format
from mechanisms.support.text import check_nesting

FORMAT = 1
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def _rows_with_gaps(table: Any) -> Any:
    """NaN, which Python writes, means no link as null does."""
    if not isinstance(table, list):
        return table
    if table and not any(isinstance(row, list) for row in table):
        raise ReadError("expected a list for each relay. For one destination, write [[1], [2]]")
    rows = []
    for row in table:
        if isinstance(row, list):
            if math.inf in row:
                raise ReadError("Infinity is not a number. For no link, write null")
            row = [None if number != number else number for number in row]
        rows.append(row)
    return rows


Numbers = Annotated[list[Number], Field(fail_fast=True)]
Names = Annotated[list[str], Field(fail_fast=True)]
Table = Annotated[
    list[Annotated[list[Number | None], Field(fail_fast=True)]],
    Field(fail_fast=True),
    BeforeValidator(_rows_with_gaps),
]


class _Part(Schema):
    model_config = ConfigDict(strict=True)


class _LinksPart(_Part):
    power_w: Table
    rate_mbps: Table
    interference_cost: Table


class _InterferencePart(_Part):
    model: str
    cost_per_watt: Numbers | None = None
    cost_per_mbps: Number | None = None
    uplink_snr: Numbers | None = None
    relay_inr_per_watt: Numbers | None = None


class _RadioPart(_Part):
    scheme: str
    bandwidth_mhz: Number
    sinr_source_relay: Numbers
    sinr_source_destination: Numbers
    sinr_per_watt: Table
    interference: _InterferencePart
    selection_threshold: Number = SELECTION_THRESHOLD
    power_w: Number | None = None
    requested_rate_mbps: Numbers | None = None


class _File(_Part):
    """The `Terms` are checked later, because a setting may replace them."""

    format: Any = None
    scenario: str
    revenue_per_mbps: Any = None
    valuations: Numbers | None = None
    batteries: Numbers | None = None
    bids: Numbers | None = None
    processing_power_w: Numbers | None = None
    interference_limit: Any = None
    max_power_w: Any = None
    max_bid: Any = None
    relay_names: Names | None = None
    destination_names: Names | None = None
    links: _LinksPart | None = None
    radio: _RadioPart | None = None


def parse_json(text: str) -> dict[str, Any]:
    """The object in a JSON text, if its size and depth are within the limits."""
    if text.count(",") > 3 * MAX_LINKS + 10 * MAX_RELAYS:
        raise LimitError(f"more numbers than fit the limit of {MAX_LINKS:,} relays x destinations")
    if text.count("[") + text.count("{") + text.count('"') > 10 * MAX_RELAYS:
        raise LimitError(f"more nested lists or names than fit the limit of {MAX_RELAYS:,} relays")
    check_nesting(_STRING.sub("", text))
    try:
        document = json.loads(text, object_pairs_hook=_unique)
    except InputError:
        raise
    except ValueError as error:
        raise ReadError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise ReadError(f"expected a JSON object, found {brief(document)}")
    return document


def from_document(document: dict[str, Any]) -> Case:
    """The case that a market file's object describes."""
    return json_contents(document).case(document["scenario"], {})


def json_contents(document: dict[str, Any]) -> Contents:
    check_format(document.get("format"), FORMAT)
    try:
        file = _File(**document)
    except SettingError as error:  # here they are a file's keys
        raise ReadError(str(error)) from None
    if (file.links is None) == (file.radio is None):
        raise ReadError("give either links or radio")
    if (file.valuations is None) == (file.batteries is None):
        raise ReadError("give either valuations or batteries")
    links, radio = None, None
    if file.links is not None:
        with located("links"):
            links = Links(**dict(file.links))
        relays = len(links.power_w)
    if file.radio is not None:
        with located("radio"):
            radio = _build_radio(file.radio)
        relays = len(radio.sinr_per_watt)
    valuations, batteries = private_values(relays, file.valuations, file.batteries)
    processing = [0] * relays if file.processing_power_w is None else file.processing_power_w
    return Contents(
        scenario=file.scenario,
        terms={key: document[key] for key in Terms.model_fields if key in document},
        links=links,
        radio=radio,
        processing_power_w=checked("processing_power_w", processing, (relays,)),
        valuations=valuations,
        batteries=batteries,
        bids=file.bids,
        relay_names=file.relay_names,
        destination_names=file.destination_names,
    )


def to_document(case: Case) -> dict[str, Any]:
    """The object from which `from_document` rebuilds a case.

    A file holds valuations or batteries, so batteries are kept only if the valuations follow
    from them. Otherwise a dead relay is stored as one without links.
    """
    market, values = case.market, {"valuations": case.valuations}
    derived, _ = private_values(market.relays, None, case.batteries)
    _, implied = private_values(market.relays, case.valuations, None)
    if np.array_equal(derived, case.valuations) and not np.array_equal(implied, case.batteries):
        market, values = case.full_market, {"batteries": case.batteries}
    document: dict[str, Any] = {"format": FORMAT, "scenario": market.scenario, **values}
    if not np.array_equal(case.bids, case.valuations):
        document["bids"] = case.bids
    document["relay_names"] = case.relay_names
    document["destination_names"] = case.destination_names
    document["revenue_per_mbps"] = market.revenue_per_mbps
    if market.processing_power_w.any():
        document["processing_power_w"] = market.processing_power_w
    document["interference_limit"] = market.interference_limit
    document["max_power_w"] = market.max_power_w
    document["max_bid"] = market.max_bid
    if market.radio is None:
        document["links"] = market.links
    else:
        document["radio"] = market.radio
    return _json_ready(document)


def format_json(value: Any, indent: str = "") -> str:
    """JSON with a line for each key and for each row of a table."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(k)}: {format_json(v, inner)}" for k, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and isinstance(value[0], list):
        return "[\n" + ",\n".join(inner + json.dumps(row) for row in value) + f"\n{indent}]"
    return json.dumps(value)


def _build_radio(section: _RadioPart) -> Radio:
    check_size(*table_shape("sinr_per_watt", section.sinr_per_watt))
    given = {key: value for key, value in section.interference if value is not None}
    model = choose("interference model", given.pop("model"), INTERFERENCE_MODELS)
    needed = [field.name for field in fields(INTERFERENCE_MODELS[model])]
    if set(given) != set(needed):
        raise ReadError(f"interference: the {model} model takes exactly {', '.join(needed)}")
    parts: dict[str, Any] = {**dict(section), "interference": INTERFERENCE_MODELS[model](**given)}
    return Radio(**parts)


def _json_ready(value: Any) -> Any:
    """JSON-ready data. What is None or infinite is left out, as the file's defaults have it."""
    if hasattr(value, "__dataclass_fields__"):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        value = {"model": getattr(value, "model", None)} | parts
    if isinstance(value, dict):
        return {k: _json_ready(v) for k, v in value.items() if v is not None and not _infinite(v)}
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), None, value).tolist()  # type: ignore[call-overload]
    if isinstance(value, tuple):
        return list(value)
    return value.item() if isinstance(value, np.generic) else value


def _infinite(value: object) -> bool:
    return isinstance(value, float) and value == np.inf


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise ReadError(f"the key {brief(key)} appears twice")
        document[key] = value
    return document
