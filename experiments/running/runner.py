"""The one runner behind every experiment."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from experiments.base.experiment import FIRST_EXTRA, Experiment
from experiments.base.records import Record
from experiments.base.result import Result
from experiments.kinds import KINDS
from experiments.output.backend import load_matplotlib
from experiments.output.csv_files import csv_sink, write_table
from experiments.running import RESUME, engines
from experiments.running.cells import CellTable, cell_table
from experiments.running.chunks import completed_chunk, compute_chunk, parse_chunk
from experiments.running.execution import Execution
from experiments.running.payloads import Task
from experiments.running.recheck import recheck
from experiments.running.store import Store, as_begun, open_store
from experiments.running.study import Study
from mechanisms.support.errors import FolderError, InputError, unknown
from mechanisms.support.plugin_files import forget_plugin_files

_MOST_CHUNKS = 1_000_000
_LEAST_EXTRA_CHUNK = 25  # extra units are quick


class Unsaved(FolderError):
    """The computing ended well, but its folder could not be finished."""

    result: Result


@dataclass(frozen=True)
class _Step:
    """One chunk of one point of a study."""

    point: int
    experiment: Experiment
    units: range
    stored: bool = False
    #: A file that the computing writes, by its path in the folder.
    stream: str | None = None

    @property
    def is_for_the_engine(self) -> bool:
        return not self.stored and self.stream is None


def run_command(command: str, settings: dict[str, Any]) -> Result:
    """Run one experiment. A setting that is None keeps its default."""
    experiment = KINDS[command].experiment
    known = [*experiment.model_fields, *Execution.model_fields]
    for key in settings:
        if key not in known:
            raise unknown("setting", key, known)
    given = {key: value for key, value in settings.items() if value is not None}
    execution = Execution(**{key: given.pop(key) for key in Execution.model_fields if key in given})
    forget_plugin_files()
    return run(Study([experiment(**given)]), execution)


def run(study: Study, execution: Execution) -> Result:
    """Compute what is missing, and fold all records in the order of their units."""
    with ExitStack() as stack:
        store, cells = None, None
        if execution.out is not None:
            study = as_begun(study, execution.out)
            store = stack.enter_context(open_store(execution.out, study))
            cells = stack.enter_context(cell_table(store.folder))
        for experiment in study.experiments:
            experiment.check_plugins()
        if store:
            recheck(store, study, execution)
            store.write_manifest()
        plans = [_plan(study, p, store, execution.chunk_size) for p in range(len(study.points))]
        tasks = [
            Task(step.experiment, step.units)
            for plan in plans
            for step in plan
            if step.is_for_the_engine
        ]
        with (
            closing(engines.start(tasks, execution.jobs, execution.scheduler)) as chunks,
            _progress(study) as advance,
        ):

            def records_of(plan: list[_Step]) -> Iterator[Record]:
                for step in plan:
                    records = _take_step(step, chunks, store)
                    if cells and step.units.start < FIRST_EXTRA:
                        cells.add(study.points[step.point] | r.columns() for r in records)
                    yield from records
                    advance(len(step.units))

            parts = [
                experiment.summarise(records_of(plan))
                for experiment, plan in zip(study.experiments, plans, strict=True)
            ]
            next(chunks, None)  # lets the engine finish in good order
        for experiment in study.experiments:
            experiment.check_service()
        chosen = [plugin for experiment in study.experiments for plugin in experiment.chosen()]
        result = KINDS[study.command].presented(study.combine(parts), chosen)
        if store and cells:
            streams = [step.stream for plan in plans for step in plan if step.stream]
            try:
                _finish_folder(store, cells, streams, result)
            except Exception as error:  # a full disk, matplotlib, or a plug-in in a shrunk market
                cause = error if isinstance(error, InputError) else repr(error)
                unsaved = Unsaved(f"{store.folder} could not be finished: {cause}. {RESUME}")
                unsaved.result = result
                raise unsaved from error
        return result


def _finish_folder(store: Store, cells: CellTable, streams: list[str], result: Result) -> None:
    """The tables come first, since they are the least likely to fail."""
    tables = {f"{name}.csv": t for name, t in ({"results": result.table} | result.tables).items()}
    with store.outputs.drafting() as drafts:
        for name, table in tables.items():
            write_table(drafts / name, table)
        cells.save(drafts)
    store.finish([*tables, cells.path.name, *streams])
    load_matplotlib()
    from experiments.output.folder import write_report

    kind = KINDS[result.command]
    sections = kind.sections(result, short_names=True)
    saved_markets = kind.saved_markets(result, short_names=True)
    with store.outputs.drafting() as drafts:
        write_report(drafts, store.folder, result, sections, saved_markets, store.manifest)


def _plan(study: Study, point: int, store: Store | None, size: int | None) -> list[_Step]:
    experiment = study.experiments[point]
    return [
        step
        for units in (range(experiment.units), experiment.extra_units)
        for step in _steps_over(units, study, point, store, size)
    ]


def _steps_over(
    units: range, study: Study, point: int, store: Store | None, size: int | None
) -> Iterator[_Step]:
    experiment = study.experiments[point]
    if size is None:
        size = min(max(len(units) // 64, 1), 250)
        size = max(size, _LEAST_EXTRA_CHUNK) if units.start else size
    size = max(size, len(units) // _MOST_CHUNKS)
    saved = store.chunks(point) if store else {}
    stored = {first: chunk for first, chunk in saved.items() if chunk.stop <= units.stop}
    start = units.start
    while start < units.stop:
        stream, name = None, experiment.stream_name(start)
        if store and name:
            stream = f"point-{point}/{name}" if len(study.points) > 1 else name
            if not store.outputs.is_intact(stream):
                stored.pop(start, None)
        if start in stored:
            stop = stored[start].stop
        elif stream:
            stop = start + 1
        else:
            stop = min(start + size, units.stop)
            stop = next((unit for unit in range(start, stop) if unit in stored), stop)
        yield _Step(point, experiment, range(start, stop), start in stored, stream)
        start = stop


def _take_step(step: _Step, chunks: engines.Chunks, store: Store | None) -> list[Record]:
    stored = b""
    if store and step.stored:
        with suppress(OSError, ValueError):  # a damaged chunk is computed again
            stored = store.read_chunk(step.point, step.units)
            return parse_chunk(step.experiment, stored, step.units)
    if step.is_for_the_engine:
        chunk = next(chunks)
    elif store is None or step.stream is None:
        chunk = compute_chunk(step.experiment, step.units)
    else:
        with store.outputs.drafting() as drafts, csv_sink(drafts / step.stream) as sink:
            chunk = compute_chunk(step.experiment, step.units, sink)
    if stored:
        with suppress(ValueError):
            completed = completed_chunk(step.experiment, stored, chunk, step.units)
            return parse_chunk(step.experiment, completed, step.units)
    if store:
        store.write_chunk(step.point, step.units, chunk)
    return parse_chunk(step.experiment, chunk, step.units)


@contextmanager
def _progress(study: Study) -> Iterator[Callable[[int], None]]:
    """A bar on stderr, on a terminal only."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda units: None
        return
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        total = sum(e.units + len(e.extra_units) for e in study.experiments)
        task = bar.add_task(study.command, total=total)
        yield lambda units: bar.advance(task, units)
