import gc
import pickle
import weakref

import numpy as np
import pytest

from agents import RelayModel, Strategy, check_strategy, draw_case
from mechanisms import Case, InputError, Links, Market
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.errors import InputWarning
from tests.samples import example


class Constant(Strategy):
    def __init__(self, value):
        self.value = value

    def bid(self, seen):
        return self.value if seen.round == 2 else seen.valuation


def play(model, rounds):
    return [model.play() for _ in range(rounds)]


@pytest.mark.parametrize("value", [float("nan"), -1, "3", None, True, [1.0], 1j])
def test_an_invalid_bid_names_the_strategy_and_the_round(value):
    model = RelayModel(example("rate-overbid"), ["truthful", Constant(value)])
    with pytest.raises(InputError, match=r"strategy Constant.*as relay 1 in round 2"):
        play(model, 3)


@pytest.mark.parametrize("value", [21, float("inf"), np.array(99.0), np.int64(30)])
def test_a_high_bid_is_clipped_and_counted(value):
    model = RelayModel(example("rate-overbid"), [Constant(value)])
    assert play(model, 3)[-1].auction.bids[0] == 20
    assert model.relays[0].clipped_bids == 1


def test_draining_spends_the_real_energy_until_relays_sit_out():
    power = np.array([[0.25], [0.25]])
    market = Market("constant-power", 1, Links(power, power, power), None, np.array([0.05, 0.05]))
    model = RelayModel(
        Case.of(market, batteries=[1, 0.5]), batteries="drained", capacity_w_rounds=3
    )
    rounds = play(model, 17)
    assert rounds[3].batteries == pytest.approx([0.7, 0.5])
    assert rounds[3].valuations == pytest.approx([1 / 0.7, 2])
    series = model.datacollector.get_model_vars_dataframe()
    assert series.service_rate.tolist() == [1] * 15 + [0] * 2
    assert series.active_share.iloc[-1] == 0


def test_recharging_brings_a_dead_relay_back():
    case = Case.of(example("paper-example-1").market, batteries=[0, 0, 0])
    rounds = play(RelayModel(case, batteries="drained", recharge=0.03), 3)
    assert [r.service_rate for r in rounds] == [0, 0, 1]  # at 0.03 the valuation is over max_bid


def test_a_valuation_below_one_rises_from_where_the_file_put_it():
    case = Case.of(example("paper-example-1").market, [0.5, 9, 9])
    second = play(RelayModel(case, [], "vcg", batteries="drained", capacity_w_rounds=1), 2)[1]
    assert second.valuations[0] == pytest.approx(0.5 / 0.75)


@pytest.mark.parametrize(
    ("channels", "same_gains", "same_places"),
    [("fixed", True, True), ("refaded", False, True), ("redrawn", False, False)],
)
def test_channels(channels, same_gains, same_places):
    case = draw_case("constant-rate", relays=5)
    model = RelayModel(case, channels=channels)
    first, second = (r.auction.market.radio.sinr_per_watt for r in play(model, 2))
    assert np.array_equal(first, second) == same_gains
    assert np.array_equal(model.cell.relay_positions, case.cell.relay_positions) == same_places


def test_what_if_is_computed_only_when_asked(monkeypatch):
    asked, original = [], WhatIf.payoffs
    monkeypatch.setattr(WhatIf, "payoffs", lambda s, i, b: asked.append(i) or original(s, i, b))
    play(RelayModel(example("rate-overbid"), ["learning", "hedge", "exp3"]), 4)
    assert asked == [1] * 4


def test_a_relays_stream_does_not_depend_on_the_others():
    def bids(strategies):
        return [r.auction.bids[1] for r in play(RelayModel(example("rate-overbid"), strategies), 5)]

    assert bids(["random", "random"]) == bids(["truthful", "random", "exp3"])


def test_a_model_is_freed_pickles_and_keeps_a_bounded_series():
    model = RelayModel(draw_case("bs-utility", relays=5), ["ucb"], series_rounds=4)
    for _ in range(9):
        model.step()
    assert model.datacollector.get_model_vars_dataframe()["round"].tolist() == [5, 6, 7, 8]
    twin = pickle.loads(pickle.dumps(model))
    assert np.array_equal(twin.play().utility, model.play().utility)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_a_users_valuation_rule_and_distribution():
    case = draw_case(
        "constant-rate",
        relays=3,
        valuation=lambda battery: 4 * battery,
        battery_distribution=lambda rng, count: [0, 0.5, 1],
    )
    assert case.valuations.tolist() == [0, 2, 4]
    assert not case.market.linked[0].any()
    with pytest.raises(InputError, match="gave nan for battery"):
        draw_case("constant-rate", valuation=lambda battery: float("nan"))
    with pytest.raises(InputError, match="above max_bid"):
        draw_case("constant-rate", max_bid=3)


class OwnGenerator(Strategy):
    def __init__(self):
        self.rng = np.random.default_rng()

    def bid(self, seen):
        return seen.valuation * self.rng.uniform(1, 2)


class DrawsToLearn(OwnGenerator):
    def bid(self, seen):
        return seen.valuation

    def learn(self, feedback):
        self.rng.random()


class KeepsItsStream(OwnGenerator):
    def bid(self, seen):
        self.rng = seen.rng
        return super().bid(seen)


@pytest.mark.parametrize("strategy", [OwnGenerator, DrawsToLearn])
def test_a_strategy_with_its_own_generator_is_warned_of_once(strategy):
    with pytest.warns(InputWarning, match=f"{strategy.__name__} draws .*seen.rng") as caught:
        play(RelayModel(example("rate-overbid"), [strategy]), 3)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_strategy_may_keep_the_stream_that_it_is_given():
    check_strategy(KeepsItsStream)


@pytest.mark.filterwarnings("ignore:strategy OwnGenerator draws")
def test_a_generator_without_a_seed_breaks_the_contract():
    with pytest.raises(InputError, match="does not replay"):
        check_strategy(OwnGenerator)
