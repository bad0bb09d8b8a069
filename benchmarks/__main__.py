"""Runs the benchmarks, and prints a Markdown table."""

import sys

from benchmarks import (
    Measure,
    coverage,
    detection,
    functions,
    growth,
    memory,
    proofs,
    randomised,
    speed,
    waiting,
)
from mechanisms.support.errors import InputError, choose

BENCHMARKS = {
    "clearing": speed.clearing,
    "audit": speed.exact_audit,
    "grids": speed.grids,
    "learners": speed.learners,
    "workers": speed.workers,
    "first-runs": waiting.first_runs,
    "allocators": waiting.allocators,
    "own-equilibrium": waiting.own_equilibrium,
    "sending": waiting.sending,
    "deviations": growth.deviations,
    "equilibria": growth.equilibria,
    "lifetimes": growth.lifetimes,
    "tables": growth.tables,
    "bugs": detection.bugs,
    "false-alarms": detection.false_alarms,
    "randomised": randomised.randomised,
    "edges": detection.edge_time,
    "wrapped": detection.wrapped_built_ins,
    "functions": functions.examples,
    "proofs": proofs.proofs,
    "coverage": coverage.intervals,
    "memory": memory.growth,
    "largest": memory.largest_market,
}


def main(names: list[str]) -> None:
    try:
        chosen = [BENCHMARKS[choose("benchmark", name, BENCHMARKS)] for name in names or BENCHMARKS]
    except InputError as error:
        sys.exit(str(error))
    print("| measure | result | target |\n| --- | --- | --- |")
    for benchmark in chosen:
        for measure in benchmark():
            shown = f"{measure.value:,.0f}" if measure.value >= 100 else f"{measure.value:.3g}"
            print(f"| {measure.what} | {shown} | {_target(measure)} |", flush=True)


def _target(measure: Measure) -> str:
    if measure.at_most is not None:
        target, met = f"≤ {measure.at_most:,g}", measure.value <= measure.at_most
    elif measure.at_least is not None:
        target, met = f"≥ {measure.at_least:,g}", measure.value >= measure.at_least
    else:
        return ""
    return target if met else f"{target} (missed)"


if __name__ == "__main__":
    main(sys.argv[1:])
