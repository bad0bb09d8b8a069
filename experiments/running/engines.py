"""Where chunks are computed: here, on this machine's cores, or on a Dask cluster.

Every engine returns a chunk as JSON text, and returns the chunks in order.
"""

import os
import time
import uuid
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from itertools import chain

import joblib

from experiments.base.experiment import Experiment
from experiments.running import RESUME
from experiments.running.chunks import compute_chunk
from experiments.running.cluster import on_cluster
from experiments.running.payloads import (
    Task,
    check_same_as_here,
    chunks_in,
    pack,
    payloads_for,
    work_and_reply,
)
from experiments.running.worker import set_up_worker
from mechanisms.support import compiled_files, plugin_inputs
from mechanisms.support.compiling import cache_is_empty, warm_up_seconds
from mechanisms.support.errors import InputError, WorkerError

_WORTH_WORKERS_S = 5.0  # starting them takes about half of this
_MANY_TASKS = 20  # so many are seldom done without compiled code

Chunks = Generator[str, None, None]


def start(tasks: Sequence[Task], jobs: int | None, scheduler: str | None) -> Chunks:
    if scheduler is not None:
        if tasks:  # the plug-ins read other machines' files
            plugin_inputs.inputs["a cluster"] = plugin_inputs.UNHASHABLE
        return on_cluster(tasks, scheduler)
    if jobs is None:
        return _here_while_quick(tasks)
    return _on_cores(tasks, jobs)


def _here_while_quick(tasks: Sequence[Task]) -> Chunks:
    """Start here, and move to all cores once the rest looks long enough to repay them."""
    if len(tasks) >= _MANY_TASKS and cache_is_empty() and _can_be_sent(tasks[0].experiment):
        yield from _on_cores(tasks, -1)  # the workers share the compiling
        return
    spent = 0.0
    for done, task in enumerate(tasks):
        remaining_s = spent / max(done, 1) * (len(tasks) - done)
        if spent > 0.2 and remaining_s > _WORTH_WORKERS_S and _can_be_sent(task.experiment):
            yield from _on_cores(tasks[done:], -1)
            return
        began = _working_seconds()
        chunk = compute_chunk(task.experiment, task.units)
        spent += _working_seconds() - began
        yield chunk


def _working_seconds() -> float:
    """A clock that stops for the warming up, which no later chunk has to repeat."""
    return time.perf_counter() - warm_up_seconds()


def _on_cores(tasks: Sequence[Task], jobs: int) -> Chunks:
    jobs = min(joblib.effective_n_jobs(jobs), len(tasks))
    if jobs <= 1:
        yield from (compute_chunk(task.experiment, task.units) for task in tasks)
    else:
        if cache_is_empty():
            compiled_files.say_once(compiled_files.COMPILING)
        yield from _on_workers(tasks, jobs)


def _on_workers(tasks: Sequence[Task], jobs: int) -> Chunks:
    # joblib reuses workers that were started alike. Those would hold what an earlier run imported.
    run = uuid.uuid4().hex if any(task.experiment.plugins() for task in tasks) else ""
    parallel = joblib.Parallel(
        jobs,
        "loky",
        return_as="generator",
        batch_size=1,
        initializer=set_up_worker,
        initargs=(os.getpid(), run),
    )
    inputs = dict(plugin_inputs.inputs)
    to_send = payloads_for(tasks)
    first = next(to_send)
    results = parallel(
        joblib.delayed(work_and_reply)(sent, inputs) for sent in chain([first], to_send)
    )
    try:
        for task, chunk in zip(tasks, chunks_in(results), strict=True):
            if task is tasks[0] and first.payload.by_name:
                check_same_as_here(task, chunk, "a worker")
            yield chunk
    except BrokenExecutor as error:
        raise WorkerError(f"a worker process died, perhaps for lack of memory. {RESUME}") from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of the chunks that it abandons
            results.close()


def _can_be_sent(experiment: Experiment) -> bool:
    try:
        pack(experiment)
    except InputError:
        return False
    return True
