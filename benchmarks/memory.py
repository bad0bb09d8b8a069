"""Peak memory. Each workload runs in a new process, so that none inherits another's peak."""

import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from agents import RelayModel, draw_case
from benchmarks import Measure, seconds
from experiments import audit, simulate
from mechanisms import get_mechanism

_FLAT = 1.1


def _audit(cells: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        audit(scenario="constant-rate", mechanism="proposed", markets=cells, jobs=1, out=out)


def _rounds(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        game = {"strategy": "learning", "relays": 10, "destinations": 3, "markets": 1}
        simulate(scenario="constant-power", rounds=rounds, out=out, **game)


def _models(count: int) -> None:
    for index in range(count):
        RelayModel(draw_case("constant-power", index=index, relays=100), ["learning"] * 100).step()


def _clear(scenario: str) -> None:
    case = draw_case(scenario, relays=10_000, destinations=1000)
    get_mechanism("proposed").clear(case.market, case.bids)


def _measured(workload: Callable[[], None]) -> tuple[float, float]:
    """Seconds, and peak bytes."""
    taken, status = seconds(workload), Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would include the parent's peak
        return taken, 1024 * float(status.read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken, peak if sys.platform == "darwin" else 1024 * peak


def _apart(workload: Callable[[], None]) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measured, workload).result()


def growth() -> Iterator[Measure]:
    for workload, unit, size in (
        (_audit, "cells audited", 10_000),
        (_rounds, "rounds simulated", 10_000),
        (_models, "models in one process", 100),
    ):
        short, long = (_apart(partial(workload, n)) for n in (size, 10 * size))
        what = f"{10 * size:,} against {size:,} {unit}"
        if workload is _audit:
            yield Measure(f"Time, {what}", long[0] / short[0], 11)
        yield Measure(f"Peak memory, {what}", long[1] / short[1], _FLAT)


def largest_market() -> Iterator[Measure]:
    for scenario in ("constant-power", "constant-rate", "bs-utility"):
        _, peak = _apart(partial(_clear, scenario))
        yield Measure(f"Peak GB, drawing and clearing 10,000 x 1,000, {scenario}", peak / 1e9, 2)
