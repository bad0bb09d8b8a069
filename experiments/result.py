"""What an experiment returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from experiments.incentives.counterexample import Counterexample, Lie, counterexample

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`table` is what results.csv holds, `tables` has the details, and `lines` is `--json`."""

    command: str
    lines: list[Row]
    table: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: The settings that a study swept. Each is a column of every table.
    swept: tuple[str, ...] = ()
    #: The worst lie that an audit found for each manipulable line, with its market.
    lies: list[Lie] = field(default_factory=list)

    @classmethod
    def of(cls, command: str, lines: list[Row], **details: Iterable[Row]) -> "Result":
        """Build the tables. A line's list of `relays` becomes rows of the table of that name."""
        relays = [
            {k: line[k] for k in _LABELS if k in line} | relay
            for line in lines
            for relay in line.get("relays", ())
        ]
        table = frame({k: v for k, v in line.items() if k != "relays"} for line in lines)
        tables = {name: frame(rows) for name, rows in ({"relays": relays} | details).items()}
        return cls(command, lines, table, {k: v for k, v in tables.items() if len(v)})

    @cached_property
    def counterexamples(self) -> list[Counterexample]:
        """The worst lie of each manipulable auction, shrunk to a small market."""
        worst: dict[tuple[str, ...], Lie] = {}
        for lie in self.lies:
            key = tuple(lie.labels.values())
            worst[key] = max(worst.get(key, lie), lie, key=lambda lie: lie.gain)
        return [counterexample(lie) for lie in worst.values()]

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


_LABELS = ("market", "scenario", "mechanism", "cell", "strategy", "rivals")


def frame(rows: Iterable[Row]) -> pd.DataFrame:
    """A table in which each interval, `…ci95`, is two columns, `…ci95_low` and `…ci95_high`."""
    flat = []
    for row in rows:
        cells = {}
        for key, value in row.items():
            if key.endswith("ci95"):
                cells[f"{key}_low"], cells[f"{key}_high"] = value or (float("nan"),) * 2
            else:
                cells[key] = value
        flat.append(cells)
    return pd.DataFrame(flat)


def public(row: Row) -> Row:
    return {key: value for key, value in row.items() if not key.startswith("_")}
