"""Runs the benchmarks, and prints a Markdown table."""

import sys

from benchmarks import memory, speed
from mechanisms.errors import InputError, choose

BENCHMARKS = {
    "clearing": speed.clearing,
    "audit": speed.exact_audit,
    "grids": speed.grids,
    "learners": speed.learners,
    "workers": speed.workers,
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
        for what, value, at_most, at_least in benchmark():
            target = f"≤ {at_most:,g}" if at_most else f"≥ {at_least:,g}" if at_least else ""
            missed = not (at_least or 0) <= value <= (at_most or value)
            shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
            print(f"| {what} | {shown} | {target}{' (missed)' * missed} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
