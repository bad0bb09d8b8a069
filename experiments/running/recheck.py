"""Saved work is used only if the plug-ins would still give it."""

from collections.abc import Iterator
from contextlib import closing, suppress

from experiments.running import engines
from experiments.running.chunks import rows_in, same_records
from experiments.running.execution import Execution
from experiments.running.payloads import Task
from experiments.running.store import Store
from experiments.running.study import Study
from mechanisms.support.errors import FolderError


def recheck(store: Store, study: Study, execution: Execution) -> None:
    """Compute the saved work again, and insist on the same records.

    If the plug-ins are known to be unchanged, one unit is enough to show that they repeat.
    """
    saved = list(_saved_work(store, study))
    tasks = [task for _, task in saved]
    if store.plugins_unchanged:
        saved, tasks = saved[:1], [Task(task.experiment, task.units[:1]) for task in tasks[:1]]
        execution = Execution()
    if not tasks:
        return
    with closing(engines.start(tasks, execution.jobs, execution.scheduler)) as chunks:
        for chunk, (point, task) in zip(chunks, saved, strict=True):
            stored = store.read_chunk(point, task.units)
            if not same_records(task.experiment, task.units.start, chunk, stored):
                names = ", ".join(dict.fromkeys(p.label for p in task.experiment.plugins()))
                raise FolderError(
                    f"{store.folder} holds results that {names} no longer gives: its code or its "
                    "data has changed, it is not reproducible, or a later relaybid has corrected "
                    "them. Use another folder"
                )


def _saved_work(store: Store, study: Study) -> Iterator[tuple[int, Task]]:
    for point, experiment in enumerate(study.experiments):
        if not experiment.plugins():
            continue
        for _, units in sorted(store.chunks(point).items()):
            with suppress(OSError, ValueError):  # such a chunk will be computed again anyway
                rows_in(experiment, store.read_chunk(point, units), units)
                yield point, Task(experiment, units)
