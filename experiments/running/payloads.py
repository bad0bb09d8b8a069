"""An experiment on its way to a worker, which must run the same code as the caller."""

import hashlib
import pickle
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import cloudpickle

from experiments.base.experiment import Experiment
from experiments.running.chunks import compute_chunk, same_records
from mechanisms.support import own_packages, plugin_inputs
from mechanisms.support.errors import (
    PLUGIN_FAULTS,
    InputWarning,
    NotRepeatable,
    PluginError,
    WorkerError,
)
from mechanisms.support.plugin_files import run_as_module
from mechanisms.support.user_files import OUR_PACKAGES, is_users


def _hash_of_our_code() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for package in OUR_PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            if "_examples" not in path.parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


CODE = _hash_of_our_code()  # taken on import, so that it describes what is loaded
_UNPACKING = threading.Lock()  # the threads of a Dask worker get the same payload at once


@dataclass(frozen=True)
class Task:
    """The units of an experiment that make one chunk."""

    experiment: Experiment
    units: range


class _File(NamedTuple):
    module: str
    source: str
    path: str


@dataclass(frozen=True)
class Payload:
    """A pickled experiment, and what a worker needs to load it."""

    pickled: bytes
    #: The hash of the caller's relaybid code.
    code: str
    #: Where a plug-in finds what it imports only when it is called.
    import_path: tuple[str, ...] = ()
    #: Whether the pickle only names the user's modules, so that the worker has to load them.
    by_name: bool = False
    #: The plug-in files among those modules, which cannot be imported by name.
    files: tuple[_File, ...] = ()
    #: The user's packages that have the names of ours.
    own_packages: tuple[tuple[str, Path], ...] = ()


@dataclass(frozen=True)
class Work:
    """What is sent for one task."""

    payload: Payload
    units: range
    #: The user's markets that these units need, pickled. The payload has none of them.
    markets: bytes


class Reply(NamedTuple):
    chunk: str
    warnings: list[str]
    #: What the plug-ins have read there.
    inputs: dict[str, str]


def pack(experiment: Experiment) -> Payload:
    """Pickle an experiment together with the user's modules, as they are in this process.

    If those cannot be pickled, the worker loads them from their source instead.
    """
    experiment = experiment.without_markets()
    if not experiment.plugins():
        return Payload(cloudpickle.dumps(experiment), CODE)
    modules = [m for name, m in list(sys.modules.items()) if is_users(m) and m.__name__ == name]
    payload = partial(
        Payload,
        code=CODE,
        import_path=tuple(sys.path),
        own_packages=tuple(own_packages.found.items()),
    )
    with suppress(*PLUGIN_FAULTS):  # a global, such as a lock or an open file, cannot be pickled
        return payload(_pickled_by_value(experiment, modules))
    try:
        pickled = cloudpickle.dumps(experiment)
    except PLUGIN_FAULTS as error:
        raise PluginError(f"a plug-in cannot be pickled for the workers: {error}") from error
    files = [
        _File(module.__name__, vars(module)["__source__"], vars(module)["__file__"])
        for module in modules
        if "__source__" in vars(module) and module.__name__.encode() in pickled
    ]
    return payload(pickled, by_name=True, files=tuple(files))


def _pickled_by_value(experiment: Experiment, modules: list[ModuleType]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    ours = [module for module in modules if module.__name__ not in registered]
    for module in ours:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(experiment)
    finally:
        for module in ours:
            cloudpickle.unregister_pickle_by_value(module)


def check_same_as_here(task: Task, chunk: str, worker: str) -> None:
    """Compute the first unit of a worker's chunk here, and refuse a different result."""
    here = compute_chunk(task.experiment, task.units[:1])
    if not same_records(task.experiment, task.units.start, here, chunk):
        raise NotRepeatable(
            f"a plug-in gives other results on {worker} than here. "
            "Its code, files or packages differ there, or it is not reproducible"
        )


def payloads_for(tasks: Sequence[Task]) -> Iterator[Work]:
    """What to send for each task. Consecutive tasks of one experiment share its payload."""
    experiment = None
    for task in tasks:
        if task.experiment is not experiment:
            experiment, payload = task.experiment, pack(task.experiment)
        yield Work(payload, task.units, cloudpickle.dumps(experiment.markets_for(task.units)))


def work(sent: Work) -> str:
    if sent.payload.code != CODE:
        raise WorkerError("a worker runs other relaybid code. Install the same, or restart Python")
    with _UNPACKING:
        experiment = _unpacked(sent.payload)
    return compute_chunk(experiment.with_markets(pickle.loads(sent.markets)), sent.units)


def work_and_reply(sent: Work, inputs: dict[str, str]) -> Reply:
    """Compute a chunk, and report the warnings given and the files read meanwhile.

    Both are recorded for the whole process, so this does not suit Dask's threaded workers.
    `inputs` are the plug-ins' inputs that the caller already knows of.
    """
    if inputs:
        plugin_inputs.watch(inputs)
    with warnings.catch_warnings(record=True) as caught:
        chunk = work(sent)
    return Reply(chunk, [str(warning.message) for warning in caught], plugin_inputs.inputs)


def chunks_in(replies: Iterable[Reply]) -> Iterator[str]:
    """Each reply's chunk. Its inputs are recorded here, and each distinct warning is given once."""
    said = set()
    for reply in replies:
        plugin_inputs.inputs.update(reply.inputs | plugin_inputs.inputs)
        for message in reply.warnings:
            if message not in said:
                said.add(message)
                warnings.warn(message, InputWarning, stacklevel=2)
        yield reply.chunk


@lru_cache(maxsize=1)
def _unpacked(payload: Payload) -> Experiment:
    sys.path.extend(folder for folder in payload.import_path if folder not in sys.path)
    own_packages.use(dict(payload.own_packages))
    for file in payload.files:
        run_as_module(file.module, file.source, Path(file.path), file.path)
    try:
        return pickle.loads(payload.pickled)
    except PLUGIN_FAULTS as error:
        raise PluginError(f"a worker cannot load a plug-in: {error}") from error
