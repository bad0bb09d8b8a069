"""Each command as a Python function.

Keywords are the command's options with underscores, such as `scenario`, `mechanism`, `markets`,
`seed`, `jobs` and `out`. An option that repeats takes one value or a list. A market is a path, a
Case or a DataFrame of links, and a strategy or mechanism is a name, a class or an instance.
"""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.output.csv_files import read_table
from experiments.result import Result
from experiments.running.runner import Execution, run
from experiments.running.store import read_manifest
from experiments.study import EXPERIMENTS, Study, read_study
from mechanisms.errors import InputError, choose, unknown


def clear(*files: Any, **settings: Any) -> Result:
    """Who serves whom, at what power and price. See `tables["relays"]`."""
    return run_command("clear", files, settings)


def deviate(*files: Any, **settings: Any) -> Result:
    """What each relay in turn gains by playing `strategy`, against `rivals`."""
    return run_command("deviate", files, settings)


def audit(*files: Any, **settings: Any) -> Result:
    """The best lie of every relay, and a verdict on each auction. See `counterexamples`."""
    return run_command("audit", files, settings)


def simulate(*files: Any, **settings: Any) -> Result:
    """Repeated rounds of the Mesa model, with `strategy` such as `["learning@5"]`."""
    return run_command("simulate", files, settings)


def compare(*files: Any, **settings: Any) -> Result:
    """Rate, BS utility and interference under each auction, on the same markets."""
    return run_command("compare", files, settings)


def paper(**settings: Any) -> Result:
    """The paper's evaluation. See `tables["claims"]`."""
    return run_command("paper", (), settings)


def run_study(path: str | PathLike[str], **execution: Any) -> Result:
    """Run a study file. The keywords are `out`, `jobs`, `scheduler` and `chunk_size`."""
    return run(read_study(Path(path)), Execution(**execution))


def load_results(folder: str | PathLike[str], table: str = "results") -> pd.DataFrame:
    """A table from a results folder, such as `results`, `cells` or `rounds`.

    The folder's manifest is in the frame's `attrs["manifest"]`.
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    if not manifest["complete"]:
        raise InputError(f"the run in {folder} is unfinished; run its command again to resume it")
    names = sorted(p.relative_to(folder).with_suffix("").as_posix() for p in folder.rglob("*.csv"))
    frame = read_table(folder / f"{choose('table', table, names)}.csv")
    frame.attrs["manifest"] = manifest
    return frame


def run_command(command: str, files: tuple[Any, ...], settings: dict[str, Any]) -> Result:
    kind = EXPERIMENTS[command]
    known = [*kind.model_fields, *Execution.model_fields]
    for key in settings:
        if key not in known:
            raise unknown("setting", key, known)
    given = {key: value for key, value in settings.items() if value is not None}
    execution = Execution(**{key: given.pop(key) for key in Execution.model_fields if key in given})
    return run(Study([kind(**given | ({"files": files} if files else {}))]), execution)
