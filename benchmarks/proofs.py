"""What `prove` settles, and how long that takes."""

import time
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks import Measure, ratio, seconds
from benchmarks.brute_force import flaw_in
from benchmarks.designs import Design
from benchmarks.variants import VARIANTS
from experiments import audit, prove
from experiments.base.records import Row
from mechanisms import Case, Links, Market

_RATES = np.array([[5.0, 7], [6, 4], [9, 8]])
_POWERS = {
    "constant-power": np.array([[0.2, 0.2], [0.3, 0.3], [0.5, 0.5]]),
    "constant-rate": np.array([[0.2, 0.35], [0.3, 0.15], [0.5, 0.4]]),
}
#: A fully linked 3 x 2 market in each scenario.
ONE_MARKET = {
    scenario: Market(
        scenario,
        revenue_per_mbps=1,
        links=Links(power_w, _RATES, np.zeros((3, 2))),
        processing_power_w=np.array([0.01, 0.02, 0.04]),
    )
    for scenario, power_w in _POWERS.items()
}
_TO_PROVE = {"constant-power": ["proposed", "vcg"], "constant-rate": ["vcg", "repaired"]}
_TO_REFUTE = {
    "constant-power": ["pay-as-bid"],
    "constant-rate": ["proposed", "proposed-literal", "pay-as-bid"],
}


def proofs() -> Iterator[Measure]:
    yield from _built_ins(_TO_PROVE, "proved", most_seconds=300)
    yield from _built_ins(_TO_REFUTE, "refuted", most_seconds=None)
    yield from _variants()


def _built_ins(
    names: dict[str, list[str]], verdict: str, most_seconds: int | None
) -> Iterator[Measure]:
    lines: list[Row] = []

    def run() -> None:
        for scenario, mechanisms in names.items():
            lines.extend(prove(scenario=scenario, mechanism=mechanisms, jobs=2).lines)

    taken = seconds(run, time.perf_counter)
    what, count = f"Of {len(lines)} built-ins, up to 3 x 2", len(lines)
    yield Measure(f"{what}: {verdict}", [x["verdict"] for x in lines].count(verdict), None, count)
    yield Measure(f"{what}: seconds on two cores", taken, at_most=most_seconds)


def _variants() -> Iterator[Measure]:
    verdicts: list[str] = []

    def settle(design: Design) -> None:
        case = Case.of(ONE_MARKET[design.scenario], [1, 2, 3])
        verdicts.append(prove(case, mechanism=design.mechanism, jobs=1).lines[0]["verdict"])

    times = [seconds(partial(settle, design)) for design in VARIANTS]
    what = f"Of {len(VARIANTS)} variants, on one 3 x 2 market"
    yield Measure(f"{what}: proved", verdicts.count("proved"))
    yield Measure(f"{what}: refuted", verdicts.count("refuted"))
    yield Measure(f"{what}: unknown", verdicts.count("unknown"), at_most=len(VARIANTS) // 10)
    proved = [x for x, verdict in zip(VARIANTS, verdicts, strict=True) if verdict == "proved"]
    yield Measure(f"{what}: proved, but failing there", sum(map(_fails, proved)), at_most=0)
    yield Measure(f"{what}: median seconds", median(times), at_most=1)
    yield Measure(f"{what}: most seconds", max(times))
    _, mechanism, scenario = first = VARIANTS[0]
    default_audit = partial(audit, mechanism=mechanism, scenario=scenario, jobs=1)
    times_faster = ratio(default_audit, partial(settle, first), repeats=1)
    yield Measure(f"{first.name}: times faster than its default audit", times_faster)


def _fails(design: Design) -> bool:
    """By brute force, on the market on which it was proved."""
    rng = np.random.default_rng(0)
    return any(flaw_in(ONE_MARKET[design.scenario], design, rng) for _ in range(50))
