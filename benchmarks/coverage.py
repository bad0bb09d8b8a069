"""How often each kind of 95% interval holds the true value."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import binom

from benchmarks import Measure
from benchmarks.textbook import TEXTBOOK, pay_as_bid
from experiments.base.experiment import Experiment
from experiments.base.records import Row
from experiments.base.statistics import share_interval
from experiments.kinds.audit.experiment import Audit
from experiments.kinds.compare.experiment import Comparison
from experiments.kinds.deviate.experiment import Deviation
from experiments.kinds.equilibrium.experiment import Equilibrium
from experiments.kinds.simulate.experiment import Simulation
from experiments.kinds.tournament.experiment import Tournament

_RUNS = 1000
_SMALL = {"relays": 11, "destinations": 4}
_RATE = {"scenario": "constant-rate", "mechanism": ["proposed", "pay-as-bid"]}
_PLAYED = _SMALL | _RATE | {"rounds": 20}
#: Each command's settings, and the cells of its population.
_POPULATIONS: list[tuple[type[Experiment], Row, int]] = [
    (Tournament, _PLAYED, 400),
    (Simulation, _PLAYED | {"strategy": ["overbidding@3", "shading@3"]}, 1000),
    (Deviation, _RATE | {"strategy": ["overbidding", "shading"]}, 1000),
    (Comparison, _RATE, 4000),
    (Audit, _RATE | {"mechanism": "pay-as-bid", "edge_markets": 0}, 2000),
    (Equilibrium, _SMALL | _RATE | {"knows": "links", "draws": 40, "rounds": 0}, 400),
]


def intervals() -> Iterator[Measure]:
    for kind, settings, population in _POPULATIONS:
        cells = kind.model_validate(settings).units
        if kind is Equilibrium:
            cells //= len(settings["mechanism"])
        held = shares_held(kind, settings, population, _RUNS)
        what = f"{kind.command}, {cells} cells: % held"
        least = 92 if kind is Tournament else None
        yield Measure(
            f"{what}, over {len(held)} figures", 100 * float(np.mean(list(held.values())))
        )
        worst = min(held, key=held.__getitem__)
        yield Measure(f"{what}, at worst ({worst})", 100 * held[worst], at_least=least)
    yield Measure("a share of 100 cells: % held, at worst", 100 * _least_for_a_share(100), None, 95)
    yield from _equilibria()


def shares_held(kind: type[Experiment], settings: Row, cells: int, runs: int) -> dict[str, float]:
    """Runs of the default size draw their cells from a population, whose means are thus known."""
    run, everything = (
        kind.model_validate(settings),
        kind.model_validate(settings | {"markets": cells}),
    )
    by_cell = defaultdict(list)
    for index in range(everything.units):
        for record in everything.compute(index):
            by_cell[record.cell].append(record)
    truths = everything.summarise(record for cell in by_cell.values() for record in cell).lines
    true = {name: value for name, value, low, high in _figures(truths) if high - low > 1e-12}
    held, rng = dict.fromkeys(true, 0.0), np.random.default_rng(0)
    for _ in range(runs):
        drawn = rng.integers(cells, size=run.units * cells // everything.units).tolist()
        lines = run.summarise(record for cell in drawn for record in by_cell[cell]).lines
        for name, _, low, high in _figures(lines):
            if name in true:
                held[name] += (low <= true[name] <= high) / runs
    return held


def _figures(lines: list[Row]) -> Iterator[tuple[str, Any, float, float]]:
    """Each mean that has an interval: its name, its value and the two ends."""
    for line in lines:
        who = " ".join(line[key] for key in ("mechanism", "strategy") if key in line)
        for key, interval in line.items():
            name = "mean_gain" if key == "ci95" else key.removesuffix("_ci95")
            if key.endswith("ci95") and interval and name in line:
                yield f"{who} {name}", line[name], interval[0], interval[1]


def _least_for_a_share(cells: int) -> float:
    """Exactly, from the binomial distribution, over true shares a thousandth apart."""
    hits, shares = np.arange(cells + 1), np.linspace(0, 1, 1001)[:, None]
    low, high = np.transpose([share_interval(count, cells) for count in hits.tolist()])
    return float(
        (binom.pmf(hits, cells, shares) * ((low <= shares) & (shares <= high))).sum(1).min()
    )


def _equilibria() -> Iterator[Measure]:
    """At the defaults, with a new seed for each max_bid, from the top valuation to 20 times it."""
    for name, game in TEXTBOOK.items():
        max_bids = game.top_cost * np.geomspace(1, 20, 12)
        lines = [pay_as_bid(game, max_bid, seed=seed) for seed, max_bid in enumerate(max_bids)]
        errors = [abs(line["payment"] / game.payment - 1) for line in lines]
        yield Measure(f"equilibrium, {name}: % error in payment, at worst", 100 * max(errors), 2)
        held = [_holds(line["payment_ci95"], game.payment) for line in lines]
        yield Measure(f"equilibrium, {name}: payments held, of {len(lines)}", sum(held))
        if game.is_symmetric:
            held = [_holds(line["payment_change_ci95"], 0) for line in lines]
            what = f"equilibrium, {name}: revenue equivalence held, of {len(lines)}"
            yield Measure(what, sum(held), at_least=len(lines))


def _holds(interval: list[float], value: float) -> bool:
    return interval[0] <= value <= interval[1]
