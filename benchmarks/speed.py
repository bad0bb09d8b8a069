"""Time, against a bare assignment and against doing things the long way."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from agents import RelayModel, draw_case
from agents.battery import CaseSettings
from benchmarks import Measure, ratio
from experiments import audit
from experiments.incentives.best_responses import BestResponses, best_responses
from mechanisms import Case, get_mechanism
from mechanisms.auctions.built_in import Proposed
from mechanisms.auctions.weights import weigher
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.arrays import Floats

PROPOSED = get_mechanism("proposed")
_SAMPLE = 20  # of the paper's assignments, timed to estimate all of them


def _weights(case: Case) -> Floats:
    """The auction's weights as SciPy can always take them, with a large number for unusable."""
    rules = Proposed.rules[case.market.scenario]
    return np.minimum(weigher(case.market, rules).weights(case.bids), 1e9)


def _clear_afresh(cases: list[Case]) -> None:
    for case in cases:
        case.market.memo.clear()
        PROPOSED.clear(case.market, case.bids)


def _bare_assignments(weights: list[Floats]) -> None:
    for weight in weights:
        linear_sum_assignment(weight)


def clearing() -> Iterator[Measure]:
    for scenario in ("constant-power", "constant-rate"):
        small = [draw_case(scenario, index=n, relays=100) for n in range(500)]
        large = [draw_case(scenario, index=n, relays=1000, destinations=100) for n in range(10)]
        for cases, size, most in ((small, "100 x 10", 8), (large, "1,000 x 100", 1.5)):
            weights, what = [_weights(case) for case in cases], f"Clearing {size}, {scenario}"
            slower = ratio(partial(_clear_afresh, cases), partial(_bare_assignments, weights))
            yield Measure(f"{what}, in bare assignments", slower, most)

        # The paper solves once, then for each winner: without it, and without it and each k.
        solved = zip(
            *(side[:: 100 // _SAMPLE] for side in linear_sum_assignment(weights[0])), strict=True
        )
        sample = [np.delete(np.delete(weights[0], i, 0), k, 1) for i, k in solved]
        speedup = ratio(partial(_bare_assignments, sample), partial(_clear_afresh, cases[:1]))
        yield Measure(
            f"{what}: times faster than the paper's 10,101 assignments ({_SAMPLE} timed)",
            speedup * (1 + 100 * 101) / _SAMPLE,
            at_least=1000,
        )


def _draw_and_audit(scenario: str, cells: int) -> list[tuple[Case, BestResponses]]:
    settings, everyone, audited = CaseSettings(relays=100), np.arange(100), []
    for index in range(cells):
        case = settings.draw(scenario, (0, index))
        auction = PROPOSED.what_if(case.market, case.bids)
        audited.append((case, best_responses(auction, case.valuations, everyone)))
    return audited


def _draw(cells: int) -> None:
    settings = CaseSettings(relays=100)
    for index in range(cells):
        settings.draw("constant-rate", (0, index))


def exact_audit() -> Iterator[Measure]:
    cells = 1000
    exact = partial(_draw_and_audit, "constant-rate", cells)
    cases = [case for case, _ in exact()]
    bare = partial(_bare_assignments, [_weights(case) for case in cases])
    command = partial(
        audit, scenario="constant-rate", mechanism="proposed", relays=100, markets=cells, jobs=1
    )
    what = "Drawing, auditing, confirming and recording a 100 x 10 constant-rate cell"
    yield Measure(f"{what}, in bare assignments", ratio(command, bare), 50)
    yield Measure("Of that, drawing the cell", ratio(partial(_draw, cells), bare))

    def on_a_grid() -> None:
        for relay, case in enumerate(cases[:5]):
            WhatIf(PROPOSED, case.market, case.bids).payoffs(relay, np.linspace(0, 20, 256))

    yield Measure(
        "The exact audit: times faster than clearing again on a 256-bid grid (5 relays timed)",
        ratio(on_a_grid, exact, repeats=3) * (100 / 5) * cells,
        at_least=500,
    )
    chosen_powers = ratio(partial(_draw_and_audit, "bs-utility", cells), exact, repeats=3)
    yield Measure("Auditing a bs-utility cell, in constant-rate audits", chosen_powers, 20)


def grids() -> Iterator[Measure]:
    audited = _draw_and_audit("constant-rate", 500)
    for size in (16, 64, 256):
        missed = []
        for case, lies in audited:
            auction = PROPOSED.what_if(case.market, case.bids)
            for i in np.flatnonzero(lies.gain):
                utility = auction.payoffs(i, np.linspace(0, 20, size)).utility(case.valuations[i])
                missed.append(utility.max() - lies.truthful_utility[i] < 1e-6 * lies.gain[i])
        what = f"Percent of {len(missed):,} liars in 500 such cells that a {size}-bid grid misses"
        yield Measure(what, 100 * float(np.mean(missed)))


def learners() -> Iterator[Measure]:
    case = draw_case("constant-power", relays=100)
    for name in ("learning", "ucb", "exp3", "q-learning"):
        model = RelayModel(case, [name] * 100)
        bids = [model.play().auction.bids for _ in range(200)]

        def rounds(model: RelayModel = model) -> None:
            for _ in range(200):
                model.step()

        def clearings(bids: list[Floats] = bids) -> None:
            for profile in bids:
                PROPOSED.clear(case.market, profile)

        yield Measure(f"A round of 100 `{name}` relays, in clearings", ratio(rounds, clearings))


def workers() -> Iterator[Measure]:
    run = partial(audit, scenario="constant-rate", mechanism="proposed", markets=20_000)
    speedup = ratio(partial(run, jobs=1), partial(run, jobs=2), 3, time.perf_counter)
    yield Measure("Two workers against one, on a 20,000-cell audit", speedup, at_least=1.7)
