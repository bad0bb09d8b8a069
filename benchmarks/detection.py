"""What the default audit finds in users' mechanisms, and how many clearings that takes."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks import Call, Measure, ratio
from benchmarks.brute_force import find_flaw
from benchmarks.designs import BUGS, TRUTHFUL, Design, wrapped
from benchmarks.variants import VARIANTS
from experiments import audit
from experiments.base.records import Row
from experiments.kinds.audit.experiment import Audit
from mechanisms import get_mechanism
from mechanisms.interface.validity import valid_outcome
from mechanisms.markets.market import FIXED_POWER_SCENARIOS


def _flagged(**settings: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each cell: whether a relay gains at its own valuation, and whether one would at any.

    Of a randomised auction it is whether one is suspected to, since few cells get a full sample.
    """
    experiment = Audit(**settings)
    runs = (one for n in range(experiment.units) for one in experiment.audited(n))
    own, at_any = [], []
    for record in (experiment.audit_market(one, coalitions=False) for one in runs):
        suspected = [lie for lie in record.suspicions if lie.bid is not None]
        own.append(record.liars > 0 or any(lie.is_own for lie in suspected))
        at_any.append(record.any_valuation or bool(suspected))
    return np.array(own), np.array(at_any)


class _Audited(NamedTuple):
    line: Row
    clearings: int


def _audited(design: Design, **settings: Any) -> _Audited:
    calls = 0

    def counted(*arguments: Any) -> Any:
        nonlocal calls
        calls += 1
        return valid_outcome(*arguments)

    with patch("mechanisms.interface.mechanism.valid_outcome", counted):
        (line,) = audit(
            mechanism=design.mechanism, scenario=design.scenario, jobs=1, **settings
        ).lines
    return _Audited(line, calls)


@cache
def _is_flawed(design: Design) -> bool:
    return find_flaw(design) is not None


def bugs() -> Iterator[Measure]:
    for name, mechanism, scenario in BUGS:
        own, at_any = _flagged(mechanism=mechanism, scenario=scenario)
        what = f"{name}: cells of 100 with a lie ({own.sum()} at the drawn valuations)"
        yield Measure(what, at_any.sum(), at_least=1)
    yield from variants()


def variants() -> Iterator[Measure]:
    """A market does not depend on `markets`, so what fails on one cell fails the default audit."""
    flawed = list(filter(_is_flawed, VARIANTS))
    caught = in_edges = 0
    for design in flawed:
        line = _audited(design, markets=1).line
        in_edges += line["edge_failures"] > 0
        caught += not (line["passes"] and _audited(design).line["passes"])
        yield Measure(f"{design.name}: edge markets of 600 that fail", line["edge_failures"])
    yield Measure(f"Of {len(flawed)} flawed variants, caught by edge markets", in_edges)
    yield Measure(f"Of {len(flawed)} flawed variants, caught", caught, at_least=len(flawed))


def false_alarms() -> Iterator[Measure]:
    for design in TRUTHFUL:
        line, clearings = _audited(design)
        in_cells = _audited(design, edge_markets=0).clearings
        failures = (
            line["any_valuation_markets"] + line["any_valuation_losses"] + line["edge_failures"]
        )
        yield Measure(f"{design.name}: markets that fail", failures, at_most=0)
        limit = None if line["randomised"] else 70_000
        yield Measure(f"{design.name}: clearings in cells", in_cells, at_most=limit)
        limit = None if line["randomised"] else 15_000  # a full sample of draws alone takes more
        yield Measure(f"{design.name}: in edge markets", clearings - in_cells, at_most=limit)
    truthful = [design for design in VARIANTS if not _is_flawed(design)]
    alarms = sum(not _audited(design).line["passes"] for design in truthful)
    yield Measure(f"Of {len(truthful)} truthful variants, those that fail", alarms, at_most=0)


def edge_time() -> Iterator[Measure]:
    def run(edge_markets: int | None) -> Call:
        return partial(audit, edge_markets=edge_markets, jobs=1)

    yield Measure("The default audit, against its cells alone", ratio(run(None), run(0), 3), 1.2)


def wrapped_built_ins() -> Iterator[Measure]:
    for scenario in FIXED_POWER_SCENARIOS:
        for name in ("proposed", "proposed-literal", "vcg", "repaired", "pay-as-bid"):
            if scenario not in get_mechanism(name).scenarios:
                continue
            exact = _flagged(mechanism=name, scenario=scenario)
            probed = _flagged(mechanism=wrapped(name), scenario=scenario)
            for valuations, known, found in zip(("drawn", "any"), exact, probed, strict=True):
                what = f"Wrapped {scenario} `{name}`, at {valuations} valuations"
                if known.any():
                    share = 100 * found[known].mean()
                    yield Measure(
                        f"{what}: percent of {known.sum()} cells found", share, at_least=90
                    )
                yield Measure(f"{what}: other cells found", found[~known].sum(), at_most=0)
