"""What users wait for: a first run, their own auctions, and markets on their way to workers."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from scipy.optimize import linear_sum_assignment

from agents import draw_case
from benchmarks import Measure, seconds
from experiments import deviate, equilibrium
from experiments.kinds import KINDS
from experiments.running.payloads import Task, payloads_for
from mechanisms import Allocator, Market, Mechanism, Outcome, get_mechanism
from mechanisms.support.arrays import Floats, Ints

_ROOT = Path(__file__).parents[1]


def first_runs() -> Iterator[Measure]:
    def first_against_later(*arguments: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            run = partial(
                subprocess.run,
                [sys.executable, "-m", "experiments", "audit", *arguments],
                env=os.environ | {"NUMBA_CACHE_DIR": empty},
                cwd=_ROOT,
                capture_output=True,
                check=True,
            )
            return seconds(run, time.perf_counter) / seconds(run, time.perf_counter)

    for what, arguments, target in (
        ("audit of a 3 x 2 file", ["examples/markets/rate-underbid.json"], 2),
        ("default `audit`", [], 2.5),
    ):
        slower = median(first_against_later(*arguments) for _ in range(3))
        yield Measure(f"The first {what}, against a later run", slower, target)


def _cheapest_matching(market: Market, weight: Floats) -> Ints:
    relays, places = linear_sum_assignment(np.where(market.usable, weight, 1e9))
    destination = np.full(market.relays, -1)
    destination[relays] = np.where(market.usable[relays, places], places, -1)
    return destination


class CheapestMatching(Allocator):
    def allocate(self, market: Market, bids: Floats) -> Ints:
        return _cheapest_matching(market, bids[:, None] * market.link_energy_w)


class RootOfBids(Allocator):
    """Its thresholds are not linear in the rivals' bids."""

    def allocate(self, market: Market, bids: Floats) -> Ints:
        return _cheapest_matching(market, np.sqrt(bids)[:, None] * market.link_energy_w)


class PayAsBid(Mechanism):
    def clear(self, market: Market, bids: Floats) -> Outcome:
        cost = bids[:, None] * market.link_energy_w
        destination = _cheapest_matching(market, cost)
        payment = np.where(destination >= 0, cost[np.arange(market.relays), destination], 0)
        return Outcome(destination, payment)


def calls_in_deviate(rule: Allocator, scenario: str) -> int:
    calls = []

    class Counting(Allocator):
        def allocate(self, market: Market, bids: Floats) -> object:
            calls.append(1)
            return rule.allocate(market, bids)

    deviate(mechanism=Counting, scenario=scenario, markets=2, relays=20, destinations=5, jobs=1)
    return len(calls)


def allocators() -> Iterator[Measure]:
    greedy = get_mechanism(f"{_ROOT}/examples/plugins/greedy.py:Greedy")
    assert isinstance(greedy, Allocator)
    calls = max(
        calls_in_deviate(rule, scenario)
        for rule in (greedy, CheapestMatching(), RootOfBids())
        for scenario in ("constant-power", "constant-rate")
    )
    what = "`deviate` on 2 cells of 20 x 5: the most calls of `allocate`, over three rules"
    yield Measure(what, calls, 25_000)


def own_equilibrium() -> Iterator[Measure]:
    lines = []
    own = seconds(lambda: lines.extend(equilibrium(mechanism=PayAsBid).lines))
    built_in = seconds(lambda: equilibrium(mechanism="pay-as-bid"))
    what = "The default `equilibrium` of a pay-as-bid plug-in"
    yield Measure(f"{what}, against the built-in's", own / built_in, 3)
    regret = max(lines[0]["regret"], lines[0]["regret_in_sample"]) / lines[0]["utility"]
    yield Measure(f"{what}: the higher estimate of its regret, in percent", 100 * regret, 5)


def times_sent(command: str, count: int, relays: int) -> float:
    """The bytes of all the tasks, against those of the markets."""
    cases = [draw_case("constant-rate", index=n, relays=relays) for n in range(count)]
    experiment = KINDS[command].experiment.model_validate({"files": cases, "mechanism": "vcg"})
    tasks = [Task(experiment, range(n, n + 1)) for n in range(experiment.units)]
    return sum(len(pickle.dumps(sent)) for sent in payloads_for(tasks)) / len(pickle.dumps(cases))


def sending() -> Iterator[Measure]:
    what = "An audit of 100 `Case`s of 100 x 10: bytes sent to workers, against the markets' own"
    yield Measure(what, times_sent("audit", 100, 100), 1.5)
