"""Peak memory. Each workload runs in a new process, so that none inherits another's peak."""

import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from agents import RelayModel, draw_case
from benchmarks import Measure, seconds
from experiments import audit, simulate
from mechanisms import get_mechanism

_FLAT = 1.1


class _Cost(NamedTuple):
    seconds: float
    peak_bytes: float


def _audit_cells(cells: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        audit(scenario="constant-rate", mechanism="proposed", markets=cells, jobs=1, out=out)


def _simulate_rounds(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        game = partial(simulate, strategy="learning", relays=10, destinations=3, markets=1)
        game(scenario="constant-power", rounds=rounds, out=out)


def _models(count: int) -> None:
    for index in range(count):
        RelayModel(draw_case("constant-power", index=index, relays=100), ["learning"] * 100).step()


def _clear_largest(scenario: str) -> None:
    case = draw_case(scenario, relays=10_000, destinations=1000)
    get_mechanism("proposed").clear(case.market, case.bids)


def _cost_of(workload: Callable[[], None]) -> _Cost:
    taken, status = seconds(workload), Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would include the parent's peak
        return _Cost(taken, 1024 * float(status.read_text().split("VmHWM:")[1].split()[0]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return _Cost(taken, peak if sys.platform == "darwin" else 1024 * peak)


def _apart(workload: Callable[[], None]) -> _Cost:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_cost_of, workload).result()


def growth() -> Iterator[Measure]:
    for workload, unit, size in (
        (_audit_cells, "cells audited", 10_000),
        (_simulate_rounds, "rounds simulated", 10_000),
        (_models, "models in one process", 100),
    ):
        short, long = (_apart(partial(workload, n)) for n in (size, 10 * size))
        what = f"{10 * size:,} against {size:,} {unit}"
        if workload is _audit_cells:
            yield Measure(f"Time, {what}", long.seconds / short.seconds, 11)
        yield Measure(f"Peak memory, {what}", long.peak_bytes / short.peak_bytes, _FLAT)


def largest_market() -> Iterator[Measure]:
    for scenario in ("constant-power", "constant-rate", "bs-utility"):
        peak = _apart(partial(_clear_largest, scenario)).peak_bytes
        yield Measure(f"Peak GB, drawing and clearing 10,000 x 1,000, {scenario}", peak / 1e9, 2)
