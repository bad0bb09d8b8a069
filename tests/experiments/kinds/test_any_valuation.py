from itertools import product

import numpy as np
import pytest

from agents import draw_case
from benchmarks.designs import BUGS, TRUTHFUL, Written, wrapped
from experiments import audit
from experiments.kinds.audit.experiment import Audit
from mechanisms import Case, Links, Market, Outcome, get_mechanism
from tests import enumeration
from tests.samples import example, small_market

SMALL = {"relays": 8, "destinations": 3, "edge_markets": 40, "jobs": 1}
FIXED = [(s, m) for s in ("constant-power", "constant-rate") for m in enumeration.AUCTIONS[s]]


def records(**settings):
    experiment = Audit(**settings)
    return [record for n in range(experiment.units) for record in experiment.compute(n)]


def tempted(oracle, i, tie_break):
    """Whether some valuation gains by some bid, when ties go as `tie_break` says."""
    payoffs = {}
    for bid in oracle.bids_clear_of_ties(oracle.values, i):
        bids = [*oracle.values[:i], bid, *oracle.values[i + 1 :]]
        payoffs[bid] = {oracle.payoff(bids, i, m[i]) for m in oracle.optima(bids)}
    return any(
        tie_break(
            (p - valuation * e) - (paid - valuation * spent) > 1e-9
            for (p, e), (paid, spent) in product(payoffs[bid], payoffs[valuation])
        )
        for valuation, bid in product(payoffs, repeat=2)
    )


@pytest.mark.parametrize(("scenario", "name"), FIXED)
@pytest.mark.slow
def test_any_valuation_equals_enumeration(scenario, name):
    docs, cases = zip(*(small_market(scenario, seed) for seed in range(70)), strict=True)
    found = records(files=cases, mechanism=name)
    for seed, (doc, record) in enumerate(zip(docs, found, strict=True)):
        oracle = enumeration.Auction(doc, name)
        surely, perhaps = (
            any(tempted(oracle, i, tie_break) for i in range(oracle.relays))
            for tie_break in (all, any)
        )
        assert surely <= record.any_valuation <= perhaps, seed
    only_at_another = sum(record.other is not None for record in found)
    assert only_at_another or not (scenario == "constant-rate" and "proposed" in name)


@pytest.mark.parametrize("design", BUGS, ids=lambda design: design.name)
@pytest.mark.slow
def test_a_plausible_bug_is_caught(design, short_samples):
    cells = {"markets": 3, **SMALL}
    if "12.95" in design.name:  # one bid in 200 falls in its window
        cells["markets"] = 10
    cells |= {"mechanism": design.mechanism, "scenario": design.scenario, "edge_markets": 0}
    if "lottery" in design.name:  # a randomised auction's lie is confirmed once all cells are in
        assert audit(**cells | {"markets": 1}).lines[0]["any_valuation_markets"]
    else:
        cells.pop("jobs")
        assert any(record.any_valuation for record in records(**cells))


@pytest.mark.parametrize("design", TRUTHFUL, ids=lambda design: design.name)
@pytest.mark.slow
def test_a_truthful_design_passes(design):
    (line,) = audit(mechanism=design.mechanism, scenario=design.scenario, markets=3, **SMALL).lines
    assert (line["verdict"], line["passes"], line["edge_errors"]) == ("no-gain-found", True, 0)


@pytest.mark.parametrize("name", ["proposed", "proposed-literal"])
def test_probing_finds_what_the_exact_audit_finds_and_no_more(name):
    cells = {"scenario": "constant-rate", "relays": 10, "destinations": 3, "markets": 14}
    exact, probed = (records(mechanism=m, **cells) for m in (name, wrapped(name)))
    for found in (lambda r: r.liars > 0, lambda r: r.any_valuation):
        known, seen = (np.array(list(map(found, rows))) for rows in (exact, probed))
        assert 0 < known.sum() < 14 and seen[known].mean() >= 0.9 and not seen[~known].any()


@pytest.mark.slow
def test_a_truthful_plugin_takes_at_most_700_clearings_a_default_cell():
    calls, vcg = [], get_mechanism("vcg")
    counting = Written(lambda market, bids: calls.append(1) or vcg.clear(market, bids))
    assert Audit(mechanism=counting).markets == 100
    calls.clear()
    table = audit(mechanism=counting, markets=4, edge_markets=0, jobs=1).table
    assert len(table) == 2 and len(calls) <= 4 * 700
    calls.clear()
    table = audit(mechanism=counting, markets=1, jobs=1).table
    assert table.edge_markets.tolist() == [300, 300] and len(calls) <= 15_000


def overpaying(market, bids):
    outcome = get_mechanism("vcg").clear(market, bids)
    return Outcome(outcome.destination, 1.001 * outcome.payment)


def test_on_a_file_the_verdict_is_about_its_valuations():
    result = audit(example("paper-example-1"), mechanism=Written(overpaying))
    (line,) = result.lines
    assert (line["verdict"], line["any_valuation_markets"], line["budget"]) == (
        "no-gain-found",
        1,
        256,
    )
    assert line["any_valuation_lie"].startswith("No relay gains at the file's valuations. Relay")
    assert (line["flaw"], line["repair_passes"]) == ("wrong-price", True)
    assert "priced at 1.101 a watt, but the bid at which it loses them is 1.1." in line["diagnosis"]


def test_on_cells_a_lie_at_any_valuation_fails_the_check(relaybid):
    with open("mine.py", "w") as file:
        file.write(
            "from mechanisms import *\n"
            "class Mine(Mechanism):\n"
            "    def clear(self, market, bids):\n"
            "        outcome = get_mechanism('vcg').clear(market, bids)\n"
            "        return Outcome(outcome.destination, outcome.payment.round(4))\n"
        )
    command = "audit --mechanism mine.py:Mine --scenario constant-power --relays 5 --destinations 2"
    command += " --edge-markets 0"
    (line,) = relaybid(f"{command} --markets 2 --json").lines
    assert (line["verdict"], line["manipulable_markets"]) == ("manipulable", 0)
    assert (line["any_valuation_markets"], line["repair"]) == (2, "mine.py:Mine+myerson")
    ran = relaybid(f"{command} --markets 2 --check")
    assert ran.status == 1 and "mine.py:Mine+myerson passes" in " ".join(ran.out.split())


@pytest.mark.parametrize(
    ("market", "mechanism", "flaw", "words", "repair_passes"),
    [
        ("rate-not-monotone", "proposed-literal", "energy-rises", "from 0.15 W at a bid", None),
        ("rate-underbid", "proposed", "payment-moves", "same 0.1 W it is 1.5 at", True),
        ("rate-overbid", "proposed", "wrong-price", "are priced at 0 a watt", True),
    ],
)
def test_the_flaw_is_named(market, mechanism, flaw, words, repair_passes):
    (line,) = audit(example(market), mechanism=mechanism).lines
    assert (line["flaw"], line["repair_passes"]) == (flaw, repair_passes)
    assert words in line["diagnosis"]


def with_a_prize_at(prize_bid, tip):
    def rule(market, bids):
        outcome = get_mechanism("vcg").clear(market, bids)
        extra = 5 * (bids == prize_bid) + tip * bids * (outcome.destination >= 0)
        return Outcome(outcome.destination, outcome.payment + extra)

    return Written(rule)


@pytest.mark.parametrize("prize_bid", [0, 20])
@pytest.mark.parametrize("budget", [None, 64])
@pytest.mark.slow
def test_a_gain_at_one_bid_is_reported_apart(prize_bid, budget):
    cells = {"scenario": "constant-power", "relays": 5, "destinations": 2, "markets": 2}
    cells["edge_markets"] = 20
    (line,) = audit(mechanism=with_a_prize_at(prize_bid, 0), budget=budget, **cells).lines
    assert (line["verdict"], line["max_gain"], line["tie_markets"]) == ("no-gain-found", 0, 2)
    assert f"by bidding exactly {prize_bid}," in line["tie"]
    result = audit(mechanism=with_a_prize_at(prize_bid, 0.01), budget=budget, **cells)
    (found,) = result.counterexamples
    assert 0 < result.lines[0]["max_gain"] < 0.2 and 0 < found.gain < 0.2
    assert 0 < found.case.bids[found.relay] < 20


def test_a_market_without_a_live_relay_or_a_link_has_no_lie():
    nothing = np.full((2, 1), np.nan)
    unlinked = Case.of(Market("constant-power", 1, Links(nothing, nothing, nothing)), [1, 2])
    dead = Case.of(draw_case("bs-utility", relays=2).market, batteries=[0, 0])
    for mechanism in ("proposed", wrapped("proposed")):
        assert audit(unlinked, dead, mechanism=mechanism).table.any_valuation_markets.sum() == 0
