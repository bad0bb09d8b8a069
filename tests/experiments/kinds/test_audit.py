import random
import re
from dataclasses import replace

import numpy as np
import pytest

from agents import draw_case
from experiments import audit
from mechanisms import InputError, Mechanism, Outcome, get_mechanism
from tests import enumeration
from tests.samples import SCHEMES, example, small_market


def test_the_best_overbid_is_where_the_power_meets_the_limit():
    # P(b) = a·(W/2) / (ln 2 · (b + c)) − 1/γ must come down to C_T / c = 0.2 W.
    (line,) = audit(example("utility-overbid"), mechanism="proposed").lines
    assert line["relays"][0]["best_bid"] == pytest.approx(1.25 / np.log(2) / 0.201 - 5, rel=1e-8)
    assert (line["method"], line["not_monotone_markets"]) == ("exact", 1)


def test_verdicts_on_simulated_cells():
    table = audit(markets=12, jobs=1).table.set_index(["scenario", "mechanism"])
    manipulable = {key for key, verdict in table.verdict.items() if verdict == "manipulable"}
    assert len(table) == 12
    assert manipulable == {(s, "pay-as-bid") for s in enumeration.AUCTIONS} | {
        ("constant-rate", "proposed"),
        ("constant-rate", "proposed-literal"),
        ("bs-utility", "proposed"),
    }
    assert not table.ir_violations.any()
    assert table.ci95_high["constant-rate", "vcg"] == pytest.approx(1 - 0.025 ** (1 / 12))


@pytest.mark.parametrize("rivals", ["truthful", "random", "learning"])
@pytest.mark.slow
def test_the_literal_reading_is_truthful_at_equal_rates(rivals):
    table = audit(
        scenario="constant-rate",
        mechanism=["proposed", "proposed-literal"],
        requested_rate_mbps=10,
        rivals=rivals,
        rounds=5,
        markets=15,
    ).table
    assert table.verdict.tolist() == ["manipulable", "no-gain-found"]
    assert not table.not_monotone_markets.any()


class Flawed(Mechanism):
    """VCG with `extra(bids, won, payment)` added to its payments."""

    def __init__(self, extra):
        self.extra = extra

    def clear(self, market, bids):
        outcome = get_mechanism("vcg").clear(market, bids)
        extra = self.extra(bids, outcome.destination >= 0, outcome.payment)
        return replace(outcome, payment=outcome.payment + extra)


@pytest.mark.parametrize(
    ("extra", "max_gain", "losses"),
    [
        (lambda bids, won, paid: 0, 0, 0),
        (lambda bids, won, paid: 0.01 * bids * won, 0.04, 0),  # relay 2 wins up to a bid of 6
        (lambda bids, won, paid: 0.3 * won * (abs(bids - 4.37) < 0.02), 0.3, 0),
        (lambda bids, won, paid: 0.3 * (abs(bids - 17.77) < 0.1), 0.3, 0),
        (lambda bids, won, paid: -0.5 * ~won, 0.4, 1),
        (lambda bids, won, paid: -0.2 * paid, 0.12, 1),
    ],
    ids=["unchanged", "tip", "winner's window", "anyone's window", "loser's fee", "underpayment"],
)
def test_planted_flaws(extra, max_gain, losses):
    (line,) = audit(example("rate-underbid"), mechanism=Flawed(extra)).lines
    assert line["method"] == "search"
    assert line["verdict"] == ("manipulable" if max_gain else "no-gain-found")
    assert line["max_gain"] >= max_gain - 1e-7
    assert line["ir_violations"] == losses


@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate"])
@pytest.mark.slow
def test_no_false_alarm_on_wrapped_vcg(scenario):
    cases = [small_market(scenario, seed)[1] for seed in range(15)]
    cases += [draw_case(scenario, relays=6, destinations=3, scheme=s) for s in SCHEMES]
    table = audit(*cases, mechanism=Flawed(lambda *_: 0), budget=96, jobs=1).table
    assert not table[["max_gain", "ir_violations", "not_monotone_markets"]].any(axis=None)


@pytest.mark.parametrize("budget", [64, 1000])
def test_the_search_keeps_to_its_budget(budget):
    calls = []
    counting = Flawed(lambda *_: calls.append(1) or 0)
    audit(example("rate-underbid"), mechanism=counting, budget=budget)
    searching = len(calls) - 12  # the check that it is deterministic comes first
    assert 0.9 * 3 * budget < searching <= 3 * budget


@pytest.mark.parametrize(
    ("outcome", "fault"),
    [
        (Outcome([0, 0, -1], [1, 1, 0], [0.1, 0.2, 0]), "destination 0 is served twice"),
        (Outcome([0, -1, -1], [np.inf, 0, 0], [0.1, 0, 0]), "payment that is not finite"),
        (Outcome([2, -1, -1], [1, 0, 0], [0.1, 0, 0]), "does not exist"),
        (Outcome([0, -1, -1], [1, 0, 0], [0, 0, 0]), "link's power"),
        (Outcome([0, -1, -1], [1, 0, 0], None, [True]), "indispensable must be 3 flags"),
        (Outcome([0], [1], [0.1]), "must be 3 numbers"),
        (None, "not an Outcome"),
    ],
)
def test_invalid_outcomes(outcome, fault):
    class Broken(Mechanism):
        def clear(self, market, bids):
            return outcome

    with pytest.raises(InputError, match=f"mechanism Broken.*{fault}"):
        audit(example("rate-underbid"), mechanism=Broken)


@pytest.mark.slow
def test_a_wrapper_runs_in_the_scenarios_of_what_it_wraps():
    table = audit(mechanism=Flawed(lambda *_: 0), relays=1, destinations=1, edge_markets=0).table
    assert table.scenario.tolist() == ["constant-power", "constant-rate"]
    assert table.markets.tolist() == [100, 100]


def test_a_random_mechanism_is_not_called_manipulable():
    noisy = Flawed(lambda *_: random.random())
    with pytest.raises(InputError, match="deterministic"):
        audit(example("rate-underbid"), mechanism=noisy, budget=64)


def test_a_lie_close_to_the_truth_is_given_with_enough_digits(relaybid):
    line = "audit --mechanism examples/plugins/tipped.py:Tipped --scenario constant-power"
    (found,) = relaybid(f"{line} --markets 1 --edge-markets 0 --json").lines
    bid, valuation = re.search(r"([\d.]+) instead of ([\d.]+),", found["worst_lie"]).groups()
    assert float(bid) < float(valuation)
