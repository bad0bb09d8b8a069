"""The one runner behind every experiment command."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from pydantic import Field, model_validator
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from experiments.experiment import Experiment
from experiments.output.csv_files import csv_sink
from experiments.result import Result, Row, public
from experiments.running import engines
from experiments.running.manifest import describe
from experiments.running.store import Store, open_store
from experiments.study import Study
from mechanisms.errors import InputError
from mechanisms.schema import Schema

_MOST_CHUNKS = 1_000_000


class Execution(Schema):
    """How a run is carried out. None of this changes a result."""

    out: Path | None = Field(
        None, description="Folder for tables, plots and report.html. The same command resumes it."
    )
    jobs: int | None = Field(
        None,
        ge=-1,
        le=1024,
        description="Worker processes; -1 for all cores. Default: all, if the run is long.",
    )
    scheduler: str | None = Field(None, description="Address of a Dask scheduler to run on.")
    chunk_size: int | None = Field(None, ge=1, description="Markets computed and saved at a time.")

    @model_validator(mode="after")
    def _one_engine(self) -> Self:
        if self.jobs == 0:
            raise InputError("jobs: give a number from 1 up, or -1 for all cores")
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("give jobs or scheduler, not both")
        return self


class _Step(NamedTuple):
    units: range
    stored: bool = False
    stream: Path | None = None  # computed in this process, because it writes this file


def run(study: Study, execution: Execution) -> Result:
    """Compute what is missing, and fold all rows in the order of their units."""
    with ExitStack() as stack:
        store = None
        if execution.out is not None:
            store = stack.enter_context(open_store(execution.out, describe(study)))
        plans = [_plan(study, p, store, execution.chunk_size) for p in range(len(study.points))]
        tasks = [
            engines.Task(experiment, step.units)
            for experiment, plan in zip(study.experiments, plans, strict=True)
            for step in plan
            if not step.stored and not step.stream
        ]
        with (
            closing(engines.start(tasks, execution.jobs, execution.scheduler)) as chunks,
            _progress(study) as advance,
        ):

            def rows(point: int, experiment: Experiment) -> Iterator[Row]:
                for step in plans[point]:
                    if store and step.stored:
                        yield from store.load(point, step.units)
                    else:
                        chunk = _streamed(experiment, step) if step.stream else next(chunks)
                        if store:
                            store.save(point, step.units, chunk)
                        yield from json.loads(chunk)
                    advance(len(step.units))

            parts = [e.summarise(rows(point, e)) for point, e in enumerate(study.experiments)]
            next(chunks, None)  # lets the engine finish in good order
        result = study.combine(parts)
        if store:
            from experiments.output.folder import write_result  # loads matplotlib

            write_result(result, store.folder, store.manifest)
            _write_cells(study, plans, store)
        return result


def _plan(study: Study, point: int, store: Store | None, size: int | None) -> list[_Step]:
    experiment = study.experiments[point]
    size = size or min(max(experiment.units // 64, 1), 250)
    size = max(size, experiment.units // _MOST_CHUNKS)
    stored = store.chunks(point) if store else {}
    steps, start = [], 0
    while start < experiment.units:
        if start in stored:
            step = _Step(stored[start], stored=True)
        elif store and (name := experiment.stream_name(start)):
            folder = store.folder / (f"point-{point}" if len(study.points) > 1 else "")
            step = _Step(range(start, start + 1), stream=folder / name)
        else:
            units = range(start, min(start + size, experiment.units))
            step = _Step(range(start, next((u for u in units if u in stored), units.stop)))
        steps.append(step)
        start = step.units.stop
    return steps


def _streamed(experiment: Experiment, step: _Step) -> str:
    assert step.stream is not None
    with csv_sink(step.stream) as sink:
        return engines.compute(experiment, step.units, sink)


def _write_cells(study: Study, plans: list[list[_Step]], store: Store) -> None:
    """Stream every stored row to cells.csv. The points of a sweep can differ in their columns."""

    def rows(point: int) -> Iterator[Row]:
        for step in plans[point]:
            yield from (study.points[point] | public(row) for row in store.load(point, step.units))

    points = range(len(plans))
    columns = dict.fromkeys(key for point in points for key in next(rows(point)))
    with csv_sink(store.folder / "cells.csv") as sink:
        sink([columns])
        sink(map(row.get, columns) for point in points for row in rows(point))


@contextmanager
def _progress(study: Study) -> Iterator[Callable[[int], None]]:
    """A bar on stderr, on a terminal only."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    shown = sys.stderr is not None and sys.stderr.isatty()
    if not shown:
        yield lambda units: None
        return
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        total = sum(experiment.units for experiment in study.experiments)
        task = bar.add_task(study.experiments[0].command, total=total)
        yield lambda units: bar.advance(task, units)
