"""The audit of tiny markets against arbitrary bids, and of losses at every valuation."""

import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from benchmarks.brute_force import find_flaw
from benchmarks.designs import Written
from benchmarks.variants import VARIANTS
from experiments import audit, clear, load_results
from experiments.incentives.shrinker import Shrinker
from experiments.kinds.audit.experiment import Audit
from experiments.kinds.audit.traits import condition_for
from mechanisms import InputError, Mechanism, Outcome, get_mechanism
from mechanisms.files.json_market import to_document
from tests import enumeration
from tests.experiments.kinds.test_any_valuation import tempted
from tests.samples import FAULTS, example

ONE_CELL = {"scenario": "constant-power", "markets": 1, "relays": 12, "destinations": 2, "jobs": 1}
OPTIONS = "--scenario constant-power --markets 1 --relays 12 --destinations 2 --edge-markets 60"
VCG = get_mechanism("vcg")


def edge_cases(count, **settings):
    experiment = Audit(edge_markets=count, mechanism="pay-as-bid", **settings)
    return [next(experiment.runs(index)).case for index in experiment.extra_units]


def test_they_are_tiny_and_varied_and_have_a_radio():
    cases = edge_cases(200, scenario="constant-rate")
    markets = [case.market for case in cases]
    sizes = {(market.relays, market.destinations) for market in markets}
    assert sizes == {(r, d) for r in range(1, 6) for d in range(1, 4)}
    assert all(market.radio is not None for market in markets)
    assert 0.2 < np.mean([market.linked.all() for market in markets]) < 0.8
    assert {1, 20, 1000} <= {market.max_bid for market in markets}
    assert any(case.bids.min() == 0 for case in cases)


@pytest.mark.parametrize(
    ("named", "holds"),
    [
        ({"max_bid": 20}, lambda m: m.max_bid == 20),
        ({"requested_rate_mbps": 7}, lambda m: set(m.radio.requested_rate_mbps) == {7}),
        ({"relays": 2, "destinations": 1}, lambda m: m.relays <= 2 and m.destinations == 1),
        ({"max_power_w": 0.1}, lambda m: m.max_power_w == 0.1),
        ({"processing_w_per_mbps": 0}, lambda m: not m.processing_power_w.any()),
        ({"scheme": "normal"}, lambda m: m.radio.scheme == "normal"),
        ({"power_w": 0.1, "scenario": "constant-power"}, lambda m: m.radio.power_w == 0.1),
        ({"path_loss": lambda _: 400}, lambda m: np.nanmax(m.radio.sinr_per_watt) < 1e-20),
    ],
)
def test_a_named_setting_is_respected(named, holds):
    assert all(holds(c.market) for c in edge_cases(30, **{"scenario": "constant-rate"} | named))


@pytest.mark.parametrize("name", ["proposed", "proposed-literal", "repaired"])
def test_the_lies_of_a_built_in_are_those_of_the_enumeration(name):
    experiment = Audit(scenario="constant-rate", mechanism=name, relays=3, edge_markets=40)
    for index in experiment.extra_units:
        (run,), (record,) = experiment.runs(index), experiment.compute(index)
        case = run.case
        links = vars(case.market.links)
        doc = {key: value for key, value in to_document(case).items() if key != "radio"}
        doc["links"] = {k: np.where(np.isnan(v), None, v).tolist() for k, v in links.items()}
        oracle = enumeration.Auction(doc, name)
        surely, perhaps = (
            any(tempted(oracle, i, tie_break) for i in range(oracle.relays))
            for tie_break in (all, any)
        )
        assert surely <= (record.lie is not None) <= perhaps, index


@pytest.mark.parametrize("design", VARIANTS[::3], ids=lambda design: design.name)
@pytest.mark.slow
def test_the_audit_agrees_with_a_brute_force(design):
    experiment = Audit(mechanism=design.mechanism, scenario=design.scenario)
    is_flawed = find_flaw(design, markets=60) is not None
    indexes = experiment.extra_units if is_flawed else experiment.extra_units[:80]
    records = (record for index in indexes for record in experiment.compute(index))
    assert any(record.fails or record.error for record in records) == is_flawed


def test_a_lie_of_a_relay_without_a_rival_fails_the_check_and_is_shown(relaybid):
    shutil.copy(FAULTS / "alone.py", ".")
    command = f"audit --mechanism alone.py:PaysTheBidWhenAlone {OPTIONS}"
    ran = relaybid(f"{command} --check")
    assert ran.status == 1 and "in no cell, only when a relay has no rival." in ran.said
    (valuation, bid, energy_w), *others = re.findall(r"^0 +(\S+) +(\S+) +0 +(\S+)", ran.out, re.M)
    gain = (float(bid) - float(valuation)) * float(energy_w)
    assert not others and gain > 0 and f"The lie gains {gain:.4g}." in ran.out
    (line,) = relaybid(f"{command} --json").lines
    assert (line["verdict"], line["any_valuation_markets"], line["max_gain"]) == (
        "manipulable",
        0,
        0,
    )
    assert line["repair_passes"] and line["flaw"] == "payment-moves"
    assert relaybid(f"{command} --edge-markets 0 --check").status == 0


def test_a_loss_at_some_valuation_does_not_read_as_clean(relaybid):
    Path("fixed.py").write_text(
        "from mechanisms import *\n"
        "class Fixed(Mechanism):\n"
        "    def clear(self, market, bids):\n"
        "        serves = [0 if market.usable[0, 0] else -1] + [-1] * (market.relays - 1)\n"
        "        return Outcome(serves, 15 * market.energy_w(Outcome(serves, bids)))\n"
    )
    command = f"audit --mechanism fixed.py:Fixed {OPTIONS} --interference-limit 99"
    (line,) = relaybid(f"{command} --json").lines
    assert (line["ir_violations"], line["any_valuation_losses"], line["passes"]) == (0, 1, False)
    assert line["edge_failures"] == line["edge_losses"] > 0 == line["edge_lies"]
    ran = relaybid(f"{command} --edge-markets 0 --check --out out")
    assert ran.status == 1 and "causes-losses" in ran.out and "no-gain-found" not in ran.out
    (saved,) = Path("out/counterexamples").glob("*.json")
    relay, _ = clear(saved, mechanism="fixed.py:Fixed").lines[0]["relays"]
    assert relay["utility"] == pytest.approx((15 - relay["valuation"]) * relay["power_w"])
    assert relay["utility"] < 0


def test_an_error_on_an_edge_market_is_counted_and_replays(relaybid):
    Path("second.py").write_text(
        "from mechanisms import *\n"
        "class Second(Mechanism):\n"
        "    def clear(self, market, bids):\n"
        "        runner_up = sorted(bids)[1]\n"
        "        return get_mechanism('vcg').clear(market, bids)\n"
    )
    ran = relaybid(f"audit --mechanism second.py:Second {OPTIONS} --check --out out")
    assert ran.status == 0 and "only when there is only one relay" in ran.said
    assert "second.py, line 4" in ran.out and "Error on an edge market" in ran.out
    one_relay = sum(case.market.relays == 1 for case in edge_cases(60, scenario="constant-power"))
    assert load_results("out").edge_errors.tolist() == [one_relay]
    assert "raised IndexError" in relaybid(re.search("relaybid (clear .*)", ran.out)[1]).err


@pytest.mark.slow
def test_a_randomised_mechanism_is_judged_in_expectation_there_too(short_samples):
    class Sometimes(Mechanism):
        def clear(self, market, bids, rng):
            outcome = VCG.clear(market, bids)
            asked = bids * market.energy_w(outcome) * rng.uniform(1, 1.1)
            payment = np.where(outcome.indispensable, asked, outcome.payment)
            return Outcome(outcome.destination, payment)

    result = audit(mechanism=Sometimes, edge_markets=2, **ONE_CELL)
    (line,), (found,) = result.lines, result.counterexamples
    assert (line["verdict"], line["held_in_every_draw"]) == ("manipulable", False)
    assert "fresh draws" in found.explanation and found.gain > 0


@pytest.mark.parametrize(
    ("paid", "passes"),
    [
        (lambda payment, energy_w: payment.astype(np.float32), True),
        (lambda payment, energy_w: payment * (energy_w > 0), False),
    ],
    ids=["32-bit payments", "no payment for no energy"],
)
def test_rounding_is_no_flaw_there_and_a_free_link_is_tried(paid, passes):
    def rule(market, bids):
        outcome = VCG.clear(market, bids)
        return Outcome(outcome.destination, paid(outcome.payment, market.energy_w(outcome)))

    experiment = Audit(mechanism=Written(rule), scenario="constant-rate", edge_markets=300)
    records = (record for n in experiment.extra_units for record in experiment.compute(n))
    assert any(record.fails for record in records) != passes


def test_shrinking_keeps_the_flaw_that_it_started_from():
    def two_flaws(market, bids):
        """It pays the bid where a relay is alone, and a tip where there are three."""
        outcome = VCG.clear(market, bids)
        asked = bids * market.energy_w(outcome)
        tipped = outcome.payment + 0.1 * asked * (market.relays >= 3)
        return Outcome(outcome.destination, asked if market.relays == 1 else tipped)

    (found,) = audit(mechanism=Written(two_flaws), edge_markets=20, **ONE_CELL).counterexamples
    assert found.case.market.relays == 3


def test_the_shrinker_keeps_to_its_budget():
    asked = []
    shrinker = Shrinker(1000, lambda n: asked.append(n) or (n if n >= 7 else None), attempts=50)
    shrinker.repeat(lambda n: [n - 1])
    assert (shrinker.current, len(asked)) == (950, 50)


def test_a_condition_is_named_only_if_chance_does_not_explain_it():
    alone, other = frozenset(["alone"]), frozenset()
    every = Counter({alone: 50, other: 50})
    assert condition_for(Counter({alone: 20}), every) == "only when alone"
    assert condition_for(Counter({alone: 20, other: 2}), every) == "mostly when alone"
    assert condition_for(Counter({alone: 2}), every) is None


@pytest.mark.slow
def test_they_resume_and_do_not_depend_on_the_cells_the_chunks_or_the_workers(tmp_path):
    settings = {"scenario": "constant-rate", "mechanism": "proposed", "relays": 6}
    audit(markets=1, edge_markets=10, out=tmp_path, **settings)
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/extra/*.json")}
    (raised,) = audit(markets=2, edge_markets=30, out=tmp_path, chunk_size=7, **settings).lines
    assert saved and saved == {path: path.stat().st_mtime_ns for path in saved}
    assert [raised] == audit(markets=2, edge_markets=30, jobs=2, **settings).lines
    assert len(load_results(tmp_path, "cells")) == 2
    (other,) = audit(markets=3, edge_markets=30, **settings).lines
    assert other["edge_failures"] == raised["edge_failures"] > 0
    with pytest.raises(InputError, match="edge_markets was 30 and is now 0"):
        audit(markets=2, edge_markets=0, out=tmp_path, **settings)


def test_a_pass_says_what_it_covered():
    (line,) = audit(mechanism="vcg", edge_markets=7, **ONE_CELL).lines
    assert line["coverage"] == (
        "No lie gained and no truthful relay made a loss, at any valuation, in 1 cell of 12 relays "
        "and 2 destinations against truthful rivals, or against arbitrary bids in the 7 of 7 edge "
        "markets of up to 5 relays that gave a full test; ties are left out."
    )
    with pytest.raises(InputError, match="applies to drawn cells"):
        audit(example("rate-underbid"), edge_markets=5)
