"""What an experiment returns."""

import math
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from experiments.base.names import NAMED, shown_names
from experiments.base.records import Row
from mechanisms.support.errors import PLUGIN_FAULTS
from mechanisms.support.plugins import Plugin

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LABELS = ("market", "scenario", "mechanism", "cell", "strategy", "rivals")
_LISTS = ("relays", "bids", "claims", "strategies")


class Failure(Protocol):
    """A lie or a loss as an audit found it."""

    @property
    def labels(self) -> dict[str, str]: ...

    @property
    def seriousness(self) -> tuple[bool, float]: ...

    def counterexample(self) -> Any:
        """The same flaw in a small market, with its explanation."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`table` is what results.csv holds, `tables` has the details, and `lines` is `--json`."""

    command: str
    lines: list[Row]
    table: "pd.DataFrame"
    tables: "dict[str, pd.DataFrame]" = field(default_factory=dict)
    #: The settings that a study swept. Each is a column of every table.
    swept: tuple[str, ...] = ()
    #: The worst lie, or else loss, that was found for each line that failed, with its market.
    lies: list[Failure] = field(default_factory=list)
    #: What draws its figures. The runner sets it.
    draw: "Callable[[Result], dict[str, Figure]] | None" = None
    #: For each auction that raised on an edge market, the smallest such market.
    crashes: list[Any] = field(default_factory=list)
    #: For each line of an audit, the markets from which its figures are drawn.
    audited: list[Any] = field(default_factory=list)
    #: The mechanisms and strategies that were chosen, without their code.
    plugins: list[Plugin] = field(default_factory=list)
    #: What words its summary, as "text" or as "html". The runner sets it.
    summarise: "Callable[[Result, str], str] | None" = None
    #: In a copy that is made for display: for each column, the name shown for each stored one.
    names: dict[str, dict[str, str]] = field(default_factory=dict)
    original: "Result | None" = None

    @classmethod
    def of(cls, command: str, lines: list[Row], **details: Iterable[Row]) -> "Result":
        """Build the tables. A list of rows in a line becomes a table of the same name."""
        listed: dict[str, list[Row]] = {name: [] for name in _LISTS}
        for line in lines:
            labels = {key: line[key] for key in _LABELS if key in line}
            for name, rows in listed.items():
                rows += [labels | row for row in line.get(name, ())]
        table = frame({k: v for k, v in line.items() if k not in _LISTS} for line in lines)
        tables = {name: frame(rows) for name, rows in (listed | details).items()}
        return cls(command, lines, table, {k: v for k, v in tables.items() if len(v)})

    @cached_property
    def counterexamples(self) -> list[Any]:
        """The worst lie, or else loss, of each auction that failed, shrunk to a small market."""
        if self.original is not None:  # shrinking is slow, so it is done once
            return self.original.counterexamples
        worst: dict[tuple[str, ...], Failure] = {}
        for lie in self.lies:
            auction = tuple(lie.labels.values())  # a broken claim has its name among them
            if auction not in worst or lie.seriousness > worst[auction].seriousness:
                worst[auction] = lie
        return [lie.counterexample() for lie in worst.values()]

    def figures(self) -> "dict[str, Figure]":
        """New matplotlib figures, under the names that their files have in a results folder.

        They do not go through pyplot, and your matplotlib settings stay as they are.
        """
        if self.draw is None:
            return {}
        return self.draw(self)

    def for_display(self, is_short: bool) -> "Result":
        """A copy whose tables have the user's labels. Short names leave out files and folders."""
        frames, names = [self.table, *self.tables.values()], {}
        for key in NAMED:
            columns = [t[c] for t in frames for c in (key, f"swept_{key}") if c in t]
            stored = [v for column in columns for v in column.unique() if isinstance(v, str)]
            names[key] = shown_names(stored, key, self.plugins, is_short)

        def renamed(table: "pd.DataFrame") -> "pd.DataFrame":
            table = table.copy()
            for column in table:
                shown = names.get(column.removeprefix("swept_"), {})
                if any(name != shown[name] for name in shown):
                    table[column] = [shown.get(value, value) for value in table[column]]
            return table

        tables = {name: renamed(table) for name, table in self.tables.items()}
        return replace(self, table=renamed(self.table), tables=tables, names=names, original=self)

    def name_of(self, labels: dict[str, str]) -> str:
        """An auction's labels as they are to be shown."""
        return ", ".join(self.names.get(key, {}).get(name, name) for key, name in labels.items())

    def __getstate__(self) -> dict[str, Any]:
        """If the user's code cannot be pickled, the copy lacks only the figures that run it."""
        try:
            pickle.dumps(self.audited)
        except PLUGIN_FAULTS:
            return vars(self) | {"audited": []}
        return vars(self)

    def __repr__(self) -> str:
        return repr(self.table) if self.summarise is None else self.summarise(self, "text")

    def _repr_html_(self) -> str:
        if self.summarise is None:
            return self.table.to_html(index=False)
        return self.summarise(self, "html")


def frame(rows: Iterable[Row]) -> "pd.DataFrame":
    """A table in which each interval, `…ci95`, is two columns, `…ci95_low` and `…ci95_high`."""
    import pandas as pd  # only here, so that a worker starts without it

    flat = []
    for row in rows:
        cells = {}
        for key, value in row.items():
            if key.endswith("ci95"):
                cells[f"{key}_low"], cells[f"{key}_high"] = value or (math.nan, math.nan)
            else:
                cells[key] = value
        flat.append(cells)
    return pd.DataFrame(flat)
