"""Chunks from a Dask cluster, which is checked first and is not waited for without end.

joblib's Dask back end does neither: it cannot name a worker that runs other code, and it has no
time limit for a cluster whose workers leave during a run.
"""

import logging
import pkgutil
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from experiments.running import RESUME
from experiments.running.payloads import CODE, Task, check_same_as_here, payloads_for, work
from mechanisms.support.errors import InputError, InputWarning, SettingError, WorkerError

_CONNECT_S = 10
_WITHOUT_WORKERS_S = 60
_POLL_S = 1


def on_cluster(tasks: Sequence[Task], address: str) -> Generator[str, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingError(
            '--scheduler needs the cluster extra: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with _quiet_dask(), client:
        cluster = _Cluster(client)
        try:
            yield from cluster.chunks(tasks)
        except InputError:
            raise
        except Exception as error:  # Dask has many, and no class that covers them
            cause = " ".join(str(error.__cause__ or error).split())[:300]
            raise WorkerError(
                f"the cluster at {address} failed with {type(error).__name__}: {cause}. "
                f"The scheduler must be running, and have relaybid installed. {RESUME}"
            ) from error


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask's client logs a traceback for each failure that it also raises."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


class _Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._checked: set[str] = set()

    def chunks(self, tasks: Sequence[Task]) -> Iterator[str]:
        threads = sum(self._workers().values())
        if tasks and tasks[0].experiment.plugins():
            self._compare_with_here(tasks[0])
        pending: deque[Any] = deque()
        for sent in payloads_for(tasks):
            pending.append(self.client.submit(work, sent, pure=False))
            while len(pending) > 4 * threads:
                yield self._result(pending.popleft())
                threads = sum(self._workers().values())
        while pending:
            yield self._result(pending.popleft())

    def _result(self, future: Any) -> str:
        while not future.done():
            try:
                return future.result(timeout=_POLL_S)
            except TimeoutError:  # from the poll, unless the task has ended by raising it
                self._workers()
        return future.result()

    def _workers(self) -> dict[str, int]:
        """Wait for workers, check the code of new ones, and return each one's number of threads."""
        deadline = time.monotonic() + _WITHOUT_WORKERS_S
        workers = self.client.nthreads()
        if not workers:
            message = f"the cluster has no workers; waiting up to {_WITHOUT_WORKERS_S} s for one"
            warnings.warn(message, InputWarning, stacklevel=2)
        while not workers:
            if time.monotonic() > deadline:
                raise WorkerError(
                    f"the cluster had no workers for {_WITHOUT_WORKERS_S} s. {RESUME}"
                )
            time.sleep(_POLL_S / 5)
            workers = self.client.nthreads()
        if new := workers.keys() - self._checked:
            self._check_code(sorted(new))
        return workers

    def _check_code(self, workers: list[str]) -> None:
        name = f"{work.__module__}:CODE"
        answers = self.client.run(pkgutil.resolve_name, name, workers=workers, on_error="return")
        for worker, code in answers.items():
            if isinstance(code, OSError):  # it has just left
                continue
            if code != CODE:
                fault = (
                    "runs other relaybid code" if isinstance(code, str) else "lacks this relaybid"
                )
                raise WorkerError(f"the worker {worker} {fault}. Install the same, and restart it")
            self._checked.add(worker)

    def _compare_with_here(self, task: Task) -> None:
        """A plug-in may read a file, or use a package, that differs there."""
        (sent,) = payloads_for([Task(task.experiment, task.units[:1])])
        for worker in sorted(self._checked):
            future = self.client.submit(
                work, sent, pure=False, workers=[worker], allow_other_workers=True
            )
            check_same_as_here(task, self._result(future), f"the worker {worker}")
