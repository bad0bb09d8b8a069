"""A market that a results folder holds for the reader to replay."""

import json
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from experiments.output.sections import Section
from experiments.output.shell import shell_line
from mechanisms.files.json_market import to_document
from mechanisms.files.markets import write_market
from mechanisms.markets.case import Case
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Floats
from mechanisms.support.plugins import Plugin

_MOST_LINKS = 40  # that are listed


@dataclass(frozen=True, kw_only=True)
class SavedExample(ABC):
    """A file to replay, with what the terminal and the report say about it."""

    suffix: ClassVar[str]
    file_holds: ClassVar[str]

    #: Its path in the folder, without the suffix. Its figure has the same name.
    name: str
    title: str
    explanation: str
    #: None if it has no figure.
    figure_shows: str | None
    #: What the command that replays it shows.
    replay_note: str

    def path(self, folder: Path) -> Path:
        return folder / f"{self.name}{self.suffix}"

    @abstractmethod
    def write(self, folder: Path) -> None: ...

    @abstractmethod
    def replay(self, folder: Path, run_in: Path = Path()) -> str:
        """`folder` is the path from where the command is run to the results folder."""

    @abstractmethod
    def script(self) -> str:
        """Python code that replays it, and needs no saved file."""

    @abstractmethod
    def section(self) -> Section:
        """Its last note is the explanation."""

    @property
    @abstractmethod
    def size(self) -> int: ...


@dataclass(frozen=True, kw_only=True)
class SavedMarket(SavedExample):
    suffix = ".json"
    file_holds = "The market"

    case: Case
    #: The command that replays it, and the mechanism to name there.
    command: str
    mechanism: Plugin
    #: What is said of the market, before the explanation.
    notes: tuple[str, ...] = ()

    def write(self, folder: Path) -> None:
        write_market(self.case, self.path(folder))

    def replay(self, folder: Path, run_in: Path = Path()) -> str:
        options = ["--mechanism", self.mechanism.name_from(run_in)]
        return shell_line(["relaybid", self.command, str(self.path(folder)), *options])

    def script(self) -> str:
        named = not self.mechanism.is_object
        mechanism = repr(self.mechanism.name_from(Path())) if named else "mechanism"
        lines = [
            "import pathlib, tempfile",
            "from mechanisms import get_mechanism, read_market",
            *([] if named else [_definition(self.mechanism)]),
            "",
            'path = pathlib.Path(tempfile.mkdtemp(), "market.json")',
            f"path.write_text({json.dumps(to_document(self.case))!r})",
            "case = read_market(path)",
            "for bids in [case.valuations, case.bids]:  # the truth, then the lie",
            f"    outcome = get_mechanism({mechanism}).what_if(case.market, bids).outcome",
            "    print(case.market.utility(outcome, case.valuations))",
        ]
        return "\n".join(lines) + "\n"

    @property
    def size(self) -> int:
        return self.case.market.linked.size

    def section(self) -> Section:
        """The market as a table with a row a link, and the explanation."""
        case, market = self.case, self.case.market
        if market.linked.sum() > _MOST_LINKS:
            size = f"The market has {market.relays} relays and {market.destinations} destinations."
            return Section(self.title, notes=[size, *self.notes, self.explanation])
        tables = _link_tables(market)
        rows = []
        for i in range(market.relays):
            relay = [case.relay_name(i), f"{case.valuations[i]:.10g}", f"{case.bids[i]:.10g}"]
            for j in np.flatnonzero(market.linked[i]).tolist():
                numbers = [f"{table[i, j]:.6g}" for table in tables.values()]
                rows.append([*relay, str(case.destination_name(j)), *numbers])
            if not market.linked[i].any():
                rows.append([*relay, *["-"] * (1 + len(tables))])
        header = ["relay", "valuation", "bid", "destination", *tables]
        limits = [
            f"{name} is {getattr(market, name):.6g}"
            for name in ("max_bid", "max_power_w", "interference_limit")
            if getattr(market, name) < np.inf
        ]
        terms = f"Destinations: {market.destinations}; {'; '.join(limits)}."
        return Section(self.title, header, rows, [terms, *self.notes, self.explanation])


def _definition(mechanism: Plugin) -> str:
    """A line that makes an object again, if its class can be imported and has no settings."""
    kind = type(mechanism.value)
    module = sys.modules.get(kind.__module__)
    if getattr(module, kind.__name__, None) is kind and not vars(mechanism.value):
        return f"from {kind.__module__} import {kind.__name__} as mechanism"
    return "# `mechanism` is the one that was audited."


def _link_tables(market: Market) -> dict[str, Floats]:
    if market.links is None:
        assert market.radio is not None
        return {"SINR for 1 W": market.radio.sinr_per_watt}
    tables = {"energy W": market.link_energy_w, "rate Mbps": market.links.rate_mbps}
    if market.interference_limit < np.inf:
        tables["interference"] = market.links.interference_cost
    return tables
