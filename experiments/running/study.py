"""A study: one experiment, swept over settings, from a TOML file."""

import math
import re
import tomllib
import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.base.experiment import Experiment
from experiments.base.records import Row
from experiments.base.result import Result
from experiments.base.settings import MAX_MARKETS
from experiments.kinds import KINDS
from mechanisms.files.markets import parsing_once
from mechanisms.support.errors import (
    LimitError,
    ReadError,
    SettingError,
    brief,
    choose,
    located,
)
from mechanisms.support.plugin_files import forget_plugin_files
from mechanisms.support.schema import check_format
from mechanisms.support.text import check_nesting, read_text

FORMAT = 1
MAX_POINTS = 10_000
MAX_STUDY_BYTES = 2**20
_TEXT = re.compile(r"""#[^\n]*|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?""")
_LONG_KEY = re.compile(r"(?:\.[\w\- \t]*+){17}")


@dataclass(frozen=True)
class Study:
    """An experiment for each point of a sweep. A single command is a study of one point."""

    experiments: list[Experiment]
    points: list[Row] = field(default_factory=lambda: [{}])
    path: Path | None = None
    text: str | None = None

    @property
    def command(self) -> str:
        return self.experiments[0].command

    def combine(self, results: Sequence[Result]) -> Result:
        """One result, with the swept settings as its first columns."""
        swept = tuple(self.points[0])
        if not swept:
            return results[0]
        lines: list[Row] = []
        main_tables = []
        details: dict[str, list[pd.DataFrame]] = defaultdict(list)
        for point, result in zip(self.points, results, strict=True):
            lines += [point | line | _left_empty(point, line) for line in result.lines]
            main_tables.append(_at_point(result.table, point))
            for name, table in result.tables.items():
                details[name].append(_at_point(table, point))
        return Result(
            self.command,
            lines,
            _stack(main_tables, swept),
            {name: _stack(tables, swept) for name, tables in details.items()},
            swept=swept,
            lies=[lie for result in results for lie in result.lies],
            audited=[one for result in results for one in result.audited],
            crashes=[crash for result in results for crash in result.crashes],
        )


def read_study(path: Path) -> Study:
    """Read and check a whole study. Files that it names are relative to it."""
    forget_plugin_files()
    text = read_text(path, limit=MAX_STUDY_BYTES)
    with located(path):
        settings = _parse_toml(text)
        check_format(settings.pop("format", None), FORMAT)
        if "experiment" not in settings:
            raise SettingError(f"experiment: missing; give one of {', '.join(KINDS)}")
        kind = KINDS[choose("experiment", str(settings.pop("experiment")), KINDS)]
        points = _sweep_points(settings.pop("sweep", {}), settings)
        with chdir(path.parent), parsing_once():
            experiments = [kind.experiment(**settings | point) for point in points]
        units = sum(experiment.units for experiment in experiments)
        if units > MAX_MARKETS:
            raise LimitError(f"{units:,} markets in all is over the limit of {MAX_MARKETS:,}")
    labelled = [{column_of(k): _swept_value(v) for k, v in point.items()} for point in points]
    return Study(experiments, labelled, path, text)


def _parse_toml(text: str) -> dict[str, Any]:
    bare = _TEXT.sub("", text)
    check_nesting(bare)
    if _LONG_KEY.search(bare):
        raise LimitError("a dotted key is nested deeper than the limit")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ReadError(f"not valid TOML: {error}") from None


def _sweep_points(sweep: Any, settings: dict[str, Any]) -> list[Row]:
    if not isinstance(sweep, dict):
        raise SettingError(f"sweep: expected a table of lists, not {brief(sweep)}")
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise SettingError(f"sweep.{key}: expected a list of values, not {brief(values)}")
        if key in settings:
            raise SettingError(f"{key} is both set and swept")
    if math.prod(map(len, sweep.values())) > MAX_POINTS:
        raise LimitError(f"sweep: more combinations than the limit of {MAX_POINTS:,}")
    return [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]


def column_of(setting: str) -> str:
    """A swept setting's column. It gets a prefix where results use the name for something else."""
    taken = ("strategy", "valuation", "power_w")
    return f"swept_{setting}" if setting in taken else setting


def _swept_value(value: Any) -> Any:
    return " + ".join(map(str, value)) if isinstance(value, list) else value


def _at_point(table: pd.DataFrame, point: Row) -> pd.DataFrame:
    """A column of the result's own stays, unless it has gaps."""
    missing = [key for key in point if key not in table or table[key].isna().any()]
    return table.assign(**{key: point[key] for key in missing})


def _left_empty(point: Row, line: Row) -> Row:
    return {key: value for key, value in point.items() if line.get(key) is None}


def _stack(tables: list[pd.DataFrame], swept: tuple[str, ...]) -> pd.DataFrame:
    with warnings.catch_warnings():  # pandas 2 warns that an empty column's type will change
        warnings.simplefilter("ignore", FutureWarning)
        table = pd.concat(tables, ignore_index=True)
    return table[[*swept, *(column for column in table if column not in swept)]]
