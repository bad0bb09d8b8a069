"""Which column of a link table is which, and in what unit."""

import re
import warnings
from collections.abc import Callable
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from mechanisms.files.spreadsheet import column_key
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import InputWarning, ReadError, brief

OF_LINK = ("power_w", "rate_mbps", "interference_cost")
OF_RELAY = ("valuation", "battery", "processing_power_w", "bid")
_OF_SIGNAL = ("path_loss_db", "rssi_dbm", "tx_power_dbm", "noise_dbm_per_hz", "interference_cost")
_OF_RADIO = ("bandwidth_mhz", "power_w", "requested_rate_mbps", "cost_per_watt")
COLUMNS = ("relay", "destination", *OF_LINK, *OF_RELAY)
_SIGNAL_COLUMNS = ("relay", "destination", *_OF_SIGNAL, *_OF_RADIO, *OF_RELAY)

Conversion = Callable[[Floats], Floats]

_TO_WATTS: dict[str, Conversion] = {
    "mw": lambda milliwatts: milliwatts / 1000,
    "dbm": lambda decibels: 10 ** (decibels / 10) / 1000,
    "dbw": lambda decibels: 10 ** (decibels / 10),
}
_TO_MBPS: dict[str, Conversion] = {
    "": lambda bits: bits / 1e6,
    "k": lambda kilobits: kilobits / 1000,
    "m": lambda megabits: megabits,
    "g": lambda gigabits: gigabits * 1000,
}
_MOST_NAMED = 30  # of the ignored columns
_UNITS = "_w", "_mbps", "_db", "_dbm", "_hz", "_mhz"
_BYTES = re.compile(r"B(ps|\s*/\s*[sS]|_s)|[Bb]yte|BYTE")
_SIGNAL_KEY = re.compile(
    r"rssi|^rss|rss$|rsrp|pathloss|(rx|received)(power|level|dbm)|signal(strength|dbm)"
)
#: The keys of columns that tables often have, and that only look like one of ours.
_ORDINARY_KEY = re.compile(
    r".*(id|ids|idx|std|count|type|exponent)|bin|bit|bind|bird|build|evaluation|validation|variation"
    r"|battery(m?v|m?ah|wh)|interferencedbm?"
)
#: "bid" is so short that likeness tells little, so its other spellings are listed.
_BID_KEY = re.compile(r"b+i+d+s?|bdi|ibd")

_SIGNAL_CHOICES = "path_loss_db, or rssi_dbm with tx_power_dbm"
AVERAGE_READINGS = 'Average the readings of each link, without those that mean "not heard"'
_ROW_A_LINK = "Give one row a link, not a matrix"
NEEDED_COLUMNS = (
    "A table needs the columns relay, destination, and valuation or battery. It also needs "
    f"power_w, rate_mbps and interference_cost; or {_SIGNAL_CHOICES}. {_ROW_A_LINK}. "
    + AVERAGE_READINGS
)


class Column(NamedTuple):
    position: int
    #: To our unit, if the header names another.
    conversion: Conversion | None = None


class _OtherUnit(NamedTuple):
    column: str
    conversion: Conversion


_OTHER_UNITS = {
    column_key(name + unit): _OtherUnit(f"{name}_w", conversion)
    for name in ("power", "processing_power")
    for unit, conversion in _TO_WATTS.items()
} | {
    column_key(name + prefix + bits): _OtherUnit(f"{name}_mbps", conversion)
    for name in ("rate", "requested_rate")
    for prefix, conversion in _TO_MBPS.items()
    for bits in ("bps", "bits", "bs")
}
_OTHER_UNITS["txpowermw"] = _OtherUnit("tx_power_dbm", lambda mw: 10 * np.log10(mw))
_OTHER_UNITS["txpowerw"] = _OtherUnit("tx_power_dbm", lambda watts: 10 * np.log10(watts) + 30)


def lists_signals(header: list[str]) -> bool:
    """Whether a table gives signal strength, and not each link's power and rate."""
    keys = [column_key(cell) for cell in header]
    names = {column_key(_OTHER_UNITS[key].column) if key in _OTHER_UNITS else key for key in keys}
    has_signal = any(_SIGNAL_KEY.search(key) for key in keys)
    return has_signal and not {"powerw", "ratembps"} <= names


def find_columns(header: list[str]) -> dict[str, Column]:
    """A column in our own unit is preferred to the same in another."""
    signals = lists_signals(header)
    known = {column_key(column): column for column in (_SIGNAL_COLUMNS if signals else COLUMNS)}
    keys = [column_key(cell) for cell in header]
    found: dict[str, Column] = {}
    others = []
    for position, (cell, key) in enumerate(zip(header, keys, strict=True)):
        name, conversion = known.get(key), None
        if name is None and key in _OTHER_UNITS:
            other = _OTHER_UNITS[key]
            if column_key(other.column) in known.keys() - keys:
                name, conversion = other
        if name in found:
            raise ReadError(f"the column {name} appears twice")
        if name is not None:
            _refuse_doubtful_unit(cell, name)
            found[name] = Column(position, conversion)
        elif key not in ("", "index") and not key.startswith("unnamed"):  # pandas writes these
            others.append(cell)
    if "path_loss_db" in found:
        others += [
            header[found.pop(n).position] for n in ("rssi_dbm", "tx_power_dbm") if n in found
        ]
        known = {k: n for k, n in known.items() if n not in ("rssi_dbm", "tx_power_dbm")}
    absent = {key: column for key, column in known.items() if column not in found}
    if signals and "power_w" in found and "interference_cost" in found:
        absent[column_key("rate_mbps")] = "rate_mbps"  # it would make this a table of powers
    questions = [question for cell in others if (question := _did_you_mean(cell, absent))]
    if missing := _missing(found, signals):
        raise ReadError(" Also, ".join([*questions[:3], _what_to_add(missing, signals)]))
    if questions:
        raise ReadError(f"{questions[0]} If not, rename or remove it")
    if "valuation" in found and "battery" in found:
        raise ReadError("give either a valuation column or a battery column")
    if others:
        names = ", ".join(map(brief, others[:_MOST_NAMED]))
        more = ", ..." if len(others) > _MOST_NAMED else ""
        warnings.warn(f"ignored the columns [{names}{more}]", InputWarning, stacklevel=2)
    return found


def _did_you_mean(cell: str, absent: dict[str, str]) -> str | None:
    """The question for a header that may be a misspelling of an absent column, given by key."""
    key = column_key(cell)[:100]
    if _BID_KEY.fullmatch(key):
        key = "bid"
    elif _ORDINARY_KEY.fullmatch(key):
        return None
    elif _SIGNAL_KEY.search(key):  # what was received is no power to send at, however alike
        absent = {k: name for k, name in absent.items() if _SIGNAL_KEY.search(k)}
    near = get_close_matches(key, absent, n=1, cutoff=0.75)
    if not near:
        return None
    name = absent[near[0]]
    _refuse_doubtful_unit(cell, name)
    advice = ", with its values in that unit" if name.endswith(_UNITS) else ""
    return f"unknown column {brief(cell)}. Did you mean {name!r}{advice}?"


def _missing(found: dict[str, Column], signals: bool) -> list[str]:
    needed = ["relay", "destination"]
    if not signals:
        needed += OF_LINK
    elif "path_loss_db" not in found:
        needed += ["rssi_dbm", "tx_power_dbm"]
    missing = [column for column in needed if column not in found]
    if "valuation" not in found and "battery" not in found:
        missing.append("valuation or battery")
    return missing


def _what_to_add(missing: list[str], signals: bool) -> str:
    if len(missing) == 1:
        sentences = [f"the column {missing[0]} is missing"]
    else:
        sentences = [f"the columns {', '.join(missing)} are missing"]
    if "rssi_dbm" in missing or "tx_power_dbm" in missing:
        sentences.append(f"Signal strength is given as {_SIGNAL_CHOICES}")
    elif any(column in missing for column in OF_LINK):
        sentences.append(f"A table of signal strength gives {_SIGNAL_CHOICES}, instead")
    if "relay" in missing or "destination" in missing:
        sentences.append(_ROW_A_LINK)
    if signals:
        sentences.append(AVERAGE_READINGS)
    return ". ".join(sentences)


def _refuse_doubtful_unit(cell: str, name: str) -> None:
    if name.endswith("rate_mbps") and _BYTES.search(cell):
        raise ReadError(
            f"the column {brief(cell)} seems to count bytes. Give bits, as {name}: 1 MBps is 8"
        )
    if "power" in name and "MW" in cell and not cell.isupper():
        raise ReadError(f"the column {brief(cell)} says megawatts. For milliwatts, write mW")
