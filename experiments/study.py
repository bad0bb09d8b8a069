"""A study: one experiment, swept over settings, from a TOML file."""

import math
import re
import tomllib
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.allocation import Allocation
from experiments.comparison import Comparison
from experiments.deviation import Deviation
from experiments.evaluation import Evaluation
from experiments.experiment import MAX_MARKETS, Experiment
from experiments.incentives.verdicts import Audit
from experiments.result import Result, Row
from experiments.simulation import Simulation
from mechanisms.errors import InputError, brief, choose, located
from mechanisms.files.text import check_nesting, read_text
from mechanisms.schema import check_format

FORMAT = 1
MAX_POINTS = 10_000
MAX_STUDY_BYTES = 2**20
EXPERIMENTS: dict[str, type[Experiment]] = {
    kind.command: kind
    for kind in (Allocation, Deviation, Audit, Simulation, Comparison, Evaluation)
}
_TEXT = re.compile(r"""#[^\n]*|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?""")
_LONG_KEY = re.compile(r"(?:\.[\w\- \t]*+){17}")


@dataclass(frozen=True)
class Study:
    """An experiment for each point of a sweep. A single command is a study of one point."""

    experiments: list[Experiment]
    points: list[Row] = field(default_factory=lambda: [{}])
    path: Path | None = None
    text: str | None = None

    def combine(self, results: Sequence[Result]) -> Result:
        """One result, with the swept settings as its first columns."""
        if not self.points[0]:
            return results[0]
        parts = list(zip(self.points, results, strict=True))
        names = dict.fromkeys(name for result in results for name in result.tables)
        return Result(
            results[0].command,
            [point | line for point, result in parts for line in result.lines],
            _stack([(point, result.table) for point, result in parts]),
            {n: _stack([(p, r.tables[n]) for p, r in parts if n in r.tables]) for n in names},
            swept=tuple(self.points[0]),
            lies=[lie for result in results for lie in result.lies],
        )


def read_study(path: Path) -> Study:
    """Read and check a whole study. Files that it names are relative to it."""
    text = read_text(path, limit=MAX_STUDY_BYTES)
    with located(path):
        settings = _parse(text)
        check_format(settings.pop("format", None), FORMAT)
        if "experiment" not in settings:
            raise InputError(f"experiment: missing; give one of {', '.join(EXPERIMENTS)}")
        kind = EXPERIMENTS[choose("experiment", str(settings.pop("experiment")), EXPERIMENTS)]
        points = _points(settings.pop("sweep", {}), settings)
        with chdir(path.parent):
            experiments = [kind(**settings | point) for point in points]
        if (units := sum(experiment.units for experiment in experiments)) > MAX_MARKETS:
            raise InputError(f"{units:,} markets in all is over the limit of {MAX_MARKETS:,}")
    labelled = [{column_of(k): _label(v) for k, v in point.items()} for point in points]
    return Study(experiments, labelled, path, text)


def _parse(text: str) -> dict[str, Any]:
    bare = _TEXT.sub("", text)
    check_nesting(bare)
    if _LONG_KEY.search(bare):
        raise InputError("a dotted key is nested deeper than the limit")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _points(sweep: Any, settings: dict[str, Any]) -> list[Row]:
    if not isinstance(sweep, dict):
        raise InputError(f"sweep: expected a table of lists, not {brief(sweep)}")
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep.{key}: expected a list of values, not {brief(values)}")
        if key in settings:
            raise InputError(f"{key} is both set and swept")
    if math.prod(map(len, sweep.values())) > MAX_POINTS:
        raise InputError(f"sweep: more combinations than the limit of {MAX_POINTS:,}")
    return [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]


def column_of(setting: str) -> str:
    """A swept setting's column. It gets a prefix where results use the name for something else."""
    taken = ("strategy", "valuation", "power_w")
    return f"swept_{setting}" if setting in taken else setting


def _label(value: Any) -> Any:
    return " + ".join(map(str, value)) if isinstance(value, list) else value


def _stack(parts: list[tuple[Row, pd.DataFrame]]) -> pd.DataFrame:
    swept = list(parts[0][0])
    tables = [t.assign(**{k: v for k, v in point.items() if k not in t}) for point, t in parts]
    table = pd.concat(tables, ignore_index=True)
    return table[swept + [column for column in table if column not in swept]]
