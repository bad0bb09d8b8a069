from itertools import islice

import numpy as np
import pytest

from agents import RelayModel
from experiments import load_results, simulate
from experiments.kinds.simulate import figures, tables
from experiments.kinds.simulate.experiment import Simulation
from mechanisms import Case, InputError, Links, Market
from tests.samples import example, example_path


def test_regret_against_the_truth_and_the_best_fixed_bid():
    case = example("paper-example-2")
    line, _ = simulate(
        case, mechanism="pay-as-bid", strategy=["truthful@1", "overbidding:factor=1.5@1"], rounds=5
    ).lines[::-1]
    assert line["strategy"] == "overbidding:factor=1.5"
    # Relay 1 sends 0.7 W, and wins while 0.7 · bid is under relay 2's 2.5.
    best = max(f for f in 2 ** (np.arange(25) / 8) if 1.1 * f * 0.7 < 2.5)
    assert line["mean_utility"] == pytest.approx(0.5 * 1.1 * 0.7)
    assert line["regret_vs_truth"] == pytest.approx(-0.5 * 1.1 * 0.7)
    assert line["regret_per_round"] == pytest.approx((best - 1.5) * 1.1 * 0.7)
    assert line["late_bid_ratio"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("scenario", "mechanism"),
    [("constant-power", "proposed"), ("constant-rate", "vcg"), ("bs-utility", "repaired")],
)
def test_no_strategy_beats_the_truth_in_any_round_of_a_truthful_auction(scenario, mechanism):
    moving = {"channels": "refaded", "batteries": "redrawn", "rounds": 40, "markets": 2}
    table = simulate(
        scenario=scenario, mechanism=mechanism, relays=10, destinations=3, **moving
    ).table
    assert len(table) == 10
    assert table.max_round_gain.max() == 0
    assert table.regret_per_round.tolist() == pytest.approx(table.regret_vs_truth.tolist())
    assert table.regret_per_round.max() > 0


@pytest.mark.parametrize("name", ["learning", "q-learning", "hedge"])
def test_regret_falls_under_fading(name):
    cell = {"scenario": "constant-power", "relays": 8, "destinations": 2, "channels": "refaded"}
    curve = simulate(strategy=name, rounds=500, markets=1, hindsight_steps=0, **cell).tables[
        "curves"
    ]
    assert 0 <= curve.regret_vs_truth[-10:].mean() < curve.regret_vs_truth[:5].mean()


def test_lifetime_gain_compares_whole_games():
    case, drain = example("paper-example-1"), {"batteries": "drained", "capacity_w_rounds": 2}

    def profit(strategies):
        model = RelayModel(case, strategies, "vcg", **drain)
        return sum(model.play().utility[0] for _ in range(30))

    line = simulate(case, mechanism="vcg", strategy="overbidding@1", rounds=30, **drain).lines[0]
    assert line["lifetime_gain"] == pytest.approx(profit(["overbidding"]) - profit([]))
    assert line["lifetime_gain"] > 0 >= line["max_round_gain"]
    assert line["lifetime_rounds"] < line["half_life_rounds"] < 30
    assert 0.5 < line["service_rate"] < 1


def test_history_adds_up_to_the_summary_and_keeps_names(tmp_path):
    table = example_path("measured").with_suffix(".csv")
    settings = {"scenario": "constant-rate", "strategy": "learning@1", "rounds": 130, "markets": 1}
    result = simulate(table, out=tmp_path, **settings)
    rounds = load_results(tmp_path, "rounds")
    assert (
        " ".join(rounds) == "round relay strategy battery valuation bid destination payment utility"
    )
    assert len(rounds) == 390
    assert set(rounds.destination.dropna()) == {"library", "station"}
    assert rounds[rounds.relay == "roof"].utility.mean() == pytest.approx(
        result.lines[0]["mean_utility"]
    )
    revenue_less_cost = rounds.destination.notna() * 2.5 - rounds.payment
    assert result.lines[0]["bs_utility"] < revenue_less_cost.sum() / 130


@pytest.mark.parametrize(
    ("mix", "players"),
    [
        (["learning@2", "random@1"], {"learning": 2, "random": 1, "truthful": 4}),
        (["ucb", "hedge@2", "exp3"], {"ucb": 3, "hedge": 2, "exp3": 2}),
        ([("shading", 7)], {"shading": 7}),
    ],
)
def test_the_mix(mix, players):
    lines = simulate(strategy=mix, relays=7, rounds=1, markets=1).lines
    assert {line["strategy"]: line["players"] for line in lines} == players


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"strategy": "learning@4"}, "need 4 relays, but there are 3"),
        ({"strategy": "learning@many"}, "whole number"),
        ({"channels": "refaded"}, "need a simulated cell"),
        ({"batteries": "draned"}, "Did you mean 'drained'"),
        ({"recharge": 0.1}, "only to drained"),
        ({"relays": 5}, "applies to drawn cells"),
    ],
)
def test_impossible_games(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(example("rate-overbid"), **settings)


# Each job takes 0.25 W, an eighth of a battery, and pays the lower losing bid. Valuations are
# 1 / battery, and start at 1, 1.1 and 2. Relay 0 bids 1.2 times its own:
#   round 0: bids 1.2, 1.1, 2. Relay 1 wins at 1.2, and is left with 10/11 − 1/8 = 69/88.
#   round 1: bids 1.2, 88/69, 2. Relay 0 wins at 88/69, and is left with 7/8.
#   round 2: bids 9.6/7, 88/69, 2. Relay 1 wins at 9.6/7.
# Had it been truthful, it would have won round 0 at 1.1, and round 2 at 88/69 with valuation 8/7.
BY_HAND = {
    "mechanism": "vcg",
    "strategy": "overbidding:factor=1.2@1",
    "rounds": 3,
    "markets": 1,
    "hindsight_steps": 0,
}
DRAINED = {"batteries": "drained", "capacity_w_rounds": 2}


@pytest.fixture
def three_relays():
    ones = np.ones((3, 1))
    links = Links(power_w=0.25 * ones, rate_mbps=5 * ones, interference_cost=0 * ones)
    return Case.of(Market("constant-power", 2, links), [1, 1.1, 2])


def test_batteries_and_payment_as_computed_by_hand(three_relays):
    result = simulate(three_relays, **BY_HAND, **DRAINED)
    truthful = [(10 / 11 + 0.5) / 2, (69 / 88 + 0.5) / 2, (69 / 88 + 0.5) / 2]
    assert result.tables["curves"].battery.tolist() == pytest.approx([1, 1, 7 / 8, *truthful])
    line = result.lines[0]
    assert line["payment"] == pytest.approx(0.25 * (1.2 + 88 / 69 + 9.6 / 7) / 3)
    assert line["lifetime_gain"] == pytest.approx(0.25 * (88 / 69 - 1 - 0.1 - (88 / 69 - 8 / 7)))


def test_a_point_of_the_battery_curve_is_the_mean_of_its_rounds(three_relays):
    alone = BY_HAND | {"strategy": "shading:factor=0.1@1", "rounds": 51}  # it wins every round
    curves = simulate(three_relays, **alone, batteries="drained", capacity_w_rounds=25).tables
    expected = [1 - 0.01 * (first + 0.5) for first in range(0, 50, 2)] + [0.5]
    assert curves["curves"].battery[:26].tolist() == pytest.approx(expected)


def test_the_lifetime_gain_leads_only_where_batteries_drain(three_relays):
    result = simulate(three_relays, **BY_HAND, **DRAINED)
    lead, per_round, *_ = tables.sections(result)
    assert (lead.header[-1], lead.rows[0][-1]) == ("lifetime gain", "0.0107")
    assert "`relaybid lifetime`" in lead.notes[-1] and "battery as given" in per_round.notes[0]
    drawn = dict(islice(figures.figures(result), 3))
    assert list(drawn) == ["summary", "gain-per-round", "curve-battery"]
    dots = drawn["summary"].axes[0].lines[-1].get_xdata()
    assert list(dots) == pytest.approx([0.25 * (8 / 7 - 1.1), 0])

    fixed = simulate(three_relays, **BY_HAND)
    assert "payment" not in fixed.table and "battery" not in fixed.tables["curves"]
    assert not any("battery as given" in str(part) for part in tables.sections(fixed))


@pytest.mark.parametrize("earlier", [0, 1])
def test_no_mean_is_over_only_the_replications_that_saved_batteries(earlier):
    game = Simulation(relays=3, destinations=1, **BY_HAND | DRAINED | {"markets": 2})
    records = list(game.compute(0)), list(game.compute(1))
    records[earlier][:] = [
        record.model_copy(update={"payment": None, "batteries": None})
        for record in records[earlier]
    ]
    result = game.summarise([*records[0], *records[1]])
    assert "payment" not in result.table and "battery" not in result.tables["curves"]
    assert "earlier release" in list(tables.sections(result))[-1].notes[0]


@pytest.mark.parametrize("command", ["simulate", "tournament", "lifetime"])
def test_the_caution_on_a_file_speaks_of_replications(relaybid, command):
    line = f"{command} examples/markets/rate-overbid.json --markets 2 --rounds 2 --channels fixed"
    ran = relaybid(f"{line} --strategy random --strategy shading --mechanism vcg")
    assert "2 replications are too few" in ran.said and "cells are" not in ran.out + ran.err
