import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from agents import draw_case
from experiments import audit, clear
from experiments.incentives.best_lies import best_lies, confirm
from mechanisms import Case, InputError, Mechanism, Outcome, get_mechanism, write_market
from mechanisms.files.json_market import from_document, to_document
from mechanisms.mechanism import WhatIf
from tests import enumeration
from tests.samples import SCHEMES, example, example_document, small_market

FIXED = [(s, m) for s in ("constant-power", "constant-rate") for m in enumeration.AUCTIONS[s]]


def lies_in(case, name, bids=None):
    auction = get_mechanism(name).what_if(case.market, case.bids if bids is None else bids)
    return auction, best_lies(auction, case.valuations, np.flatnonzero(case.alive))


@pytest.mark.parametrize(("scenario", "name"), FIXED)
def test_exact_gains_equal_enumeration(scenario, name):
    liars = 0
    for seed in range(150):
        doc, case = small_market(scenario, seed)
        oracle, rng = enumeration.Auction(doc, name), random.Random(seed)
        bids = [Fraction(rng.randint(0, 8)) if seed % 2 else v for v in oracle.values]
        auction, lies = lies_in(case, name, [float(bid) for bid in bids])
        assert not lies.searched.any() and not lies.makes_a_loss.any()
        for i in np.flatnonzero(case.alive):
            truthful = oracle.utilities(bids, i, oracle.values[i])
            assert min(abs(lies.truthful_utility[i] - u) for u in truthful) < 1e-12, seed
            low, high = (max(u - lies.truthful_utility[i], 0) for u in oracle.best_utility(bids, i))
            assert low - 1e-8 <= lies.gain[i] <= high + 1e-8, (seed, i)
            confirm(auction, case.valuations, lies, i)
            liars += lies.gain[i] > 0
    manipulable = name == "pay-as-bid" or (scenario == "constant-rate" and "proposed" in name)
    assert (liars > 0) == manipulable


@pytest.mark.parametrize("name", ["proposed", "repaired", "pay-as-bid"])
def test_bs_utility_gains_are_real_and_no_grid_beats_them(name):
    grid, liars = np.linspace(0, 20, 400), 0
    for seed in range(40 if name == "pay-as-bid" else 120):
        doc, case = small_market("bs-utility", seed)
        auction, lies = lies_in(case, name)
        oracle = enumeration.Auction(doc, name)
        for i in np.flatnonzero(case.alive):
            best = lies.truthful_utility[i] + lies.gain[i]
            assert auction.payoffs(i, grid).utility(case.valuations[i]).max() <= best + 1e-6, seed
            if lies.gain[i] > 1e-3 and name == "proposed":
                # The enumeration's numerical powers need a little room beside the jump.
                sides = np.minimum(lies.best_bid[i] * np.array([1 - 1e-5, 1 + 1e-5]), 20)
                found = max(u for bid in sides for u in oracle.utilities(oracle.values, i, bid))
                assert found == pytest.approx(best, abs=1e-3)
            liars += lies.gain[i] > 0
    assert (liars > 0) == (name != "repaired")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("scenario", ["constant-rate", "bs-utility"])
def test_search_and_exact_audit_agree_on_simulated_cells(scenario, scheme):
    case = draw_case(scenario, index=3, scheme=scheme, relays=8, destinations=3)
    _, exact = lies_in(case, "proposed")
    blind = WhatIf(get_mechanism("proposed"), case.market, case.bids)
    searched = best_lies(blind, case.valuations, np.arange(8))
    assert searched.gain == pytest.approx(exact.gain, abs=1e-6)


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


@pytest.mark.parametrize("scale", [1e6, 1e-6])
@pytest.mark.parametrize("scenario", enumeration.AUCTIONS)
def test_the_unit_of_money_changes_no_verdict(scenario, scale):
    def scaled(case):
        doc = to_document(Case.of(case.market, case.valuations))
        doc["valuations"] = (case.valuations * scale).tolist()
        for key in ("revenue_per_mbps", "interference_limit", "max_bid"):
            doc[key] *= scale
        doc["radio"]["interference"]["cost_per_mbps"] *= scale
        return from_document(doc)

    for index, scheme in enumerate(SCHEMES * 2):
        case = draw_case(scenario, index=index, relays=14, destinations=5, scheme=scheme)
        for name in enumeration.AUCTIONS[scenario]:
            gain, other = lies_in(case, name)[1].gain, lies_in(scaled(case), name)[1].gain
            assert ((gain > 0) == (other > 0)).all()
            assert other / scale == pytest.approx(gain, rel=1e-4, abs=1e-7)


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
    assert 0.9 * 3 * budget < len(calls) <= 3 * budget


@pytest.mark.parametrize(
    ("outcome", "fault"),
    [
        (Outcome([0, 0, -1], [1, 1, 0], [0.1, 0.2, 0]), "destination 0 is served twice"),
        (Outcome([0, -1, -1], [np.inf, 0, 0], [0.1, 0, 0]), "payment that is not finite"),
        (Outcome([2, -1, -1], [1, 0, 0], [0.1, 0, 0]), "does not exist"),
        (Outcome([0, -1, -1], [1, 0, 0], [0, 0, 0]), "link's power"),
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


def test_a_wrapper_runs_in_the_scenarios_of_what_it_wraps():
    table = audit(mechanism=Flawed(lambda *_: 0), relays=1, destinations=1, budget=64).table
    assert table.scenario.tolist() == ["constant-power", "constant-rate"]
    assert table.markets.tolist() == [5, 5]


def test_a_random_mechanism_is_not_called_manipulable():
    noisy = Flawed(lambda *_: random.random())
    with pytest.raises(InputError, match="deterministic"):
        audit(example("rate-underbid"), mechanism=noisy, budget=64)


def test_a_loser_can_lift_a_winners_price_under_vcg():
    # Relay 1 stops setting the price at 1.1, and relay 2 sets it at 2, for 0.25 W.
    (line,) = audit(example("paper-example-1"), mechanism="vcg", coalitions=True).lines
    assert line["verdict"] == "no-gain-found"
    assert line["coalition_max_gain"] == pytest.approx((2 - 1.1) * 0.25)


def test_coalitions_in_large_cells_and_none_among_equals():
    (line,) = audit(scenario="constant-power", mechanism="vcg", markets=3, coalitions=True).lines
    assert (line["manipulable_markets"], line["coalition_markets"]) == (0, 3)
    doc = example_document("paper-example-1") | {"valuations": [1, 1, 1]}
    assert (
        audit(from_document(doc), mechanism="vcg", coalitions=True).lines[0]["coalition_markets"]
        == 0
    )


def test_a_counterexample_does_not_rest_on_a_tie_at_max_bid():
    doc = example_document("paper-example-1") | {"valuations": [1, 20, 20]}
    doc["links"]["rate_mbps"] = [[5]] * 3
    (found,) = audit(from_document(doc), mechanism="pay-as-bid").counterexamples
    assert found.case.bids[0] < 20 and float(found.exact_gain) == pytest.approx(found.gain)


@pytest.mark.parametrize("scenario", enumeration.AUCTIONS)
def test_counterexamples_are_small_round_and_replay(scenario, tmp_path):
    result = audit(scenario=scenario, markets=8, jobs=1)
    assert len(result.counterexamples) == (result.table.verdict == "manipulable").sum() > 0
    for found in result.counterexamples:
        name, doc, i = found.labels["mechanism"], to_document(found.case), found.relay
        assert found.case.market.relays <= 4 and found.case.market.destinations <= 3
        assert all(float(f"{bid:.3g}") == bid for bid in found.case.bids)
        write_market(found.case, path := tmp_path / "small.json")
        lying, honest = (
            clear(path, mechanism=name, truthful=t).tables["relays"] for t in (False, True)
        )
        assert lying.utility[i] - honest.utility[i] == pytest.approx(found.gain)
        oracle = enumeration.Auction(doc, name)
        (after,), (before,) = (
            set(oracle.utilities(oracle.values, i, enumeration.exact(bid)))
            for bid in (doc["bids"][i], doc["valuations"][i])
        )
        assert float(after - before) == pytest.approx(found.gain, abs=1e-6) and found.gain > 0
        assert found.exact_gain == (None if scenario == "bs-utility" else after - before)
