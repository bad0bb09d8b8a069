"""Different plug-ins never share a label, and copies of one do."""

import pytest

from agents import RelayModel, Strategy, draw_case
from agents.rl import Policy
from benchmarks.designs import wrapped
from experiments import audit, deviate, simulate

CELLS = {"scenario": "constant-power", "relays": 4, "destinations": 1, "markets": 1}


class Scale(Strategy):
    def __init__(self, factor):
        self.k = factor

    def bid(self, seen):
        return self.k * seen.valuation


@pytest.mark.parametrize(
    ("strategies", "labels"),
    [
        ([Scale(0.5), Scale(2)], ["Scale:k=0.5", "Scale:k=2"]),
        ([Scale(2), Scale(2)], ["Scale", "Scale"]),
        ([Policy(lambda _: 0), Policy(lambda _: 1)], ["policy", "policy (2)"]),
        ([Policy(lambda _: 1, name="truthful")], ["truthful (2)", "truthful"]),
        ([Policy(lambda _: 1, name="ucb"), "ucb"], ["ucb (2)", "ucb"]),
    ],
)
def test_relays_are_labelled_by_what_they_play(strategies, labels):
    model = RelayModel(draw_case("constant-power", relays=2), strategies)
    assert [relay.label for relay in model.relays] == labels


def test_each_instance_gets_its_own_row():
    scales = [Scale(0.5), Scale(2)]
    table = simulate(strategy=scales, rounds=2, **CELLS).table
    assert table.late_bid_ratio.tolist() == pytest.approx([0.5, 2])
    table = deviate(strategy=scales, rivals=scales[::-1], mechanism="vcg", **CELLS).table
    assert table.strategy.tolist() == ["Scale:k=0.5", "Scale:k=2"] * 2
    assert table.rivals.tolist() == ["Scale:k=2"] * 2 + ["Scale:k=0.5"] * 2


def test_each_mechanism_gets_its_own_counterexample():
    result = audit(mechanism=[wrapped("pay-as-bid"), wrapped("vcg")], edge_markets=0, **CELLS)
    assert result.table.mechanism.tolist() == ["Written", "Written (2)"]
    assert [example.labels["mechanism"] for example in result.counterexamples] == ["Written"]


def test_simulate_takes_a_mix_as_the_model_does():
    table = simulate(strategy="hedge@3,random", rounds=2, **CELLS).table
    assert dict(zip(table.strategy, table.players, strict=True)) == {"hedge": 3, "random": 1}
