import random
from functools import cache

import numpy as np
import pytest

from agents import Observation, RelayModel, Strategy, check_strategy, get_strategy
from agents.strategies import STRATEGIES
from mechanisms import Case, InputError, Links, Market
from tests.samples import example

LEARNERS = ["learning", "ucb", "exp3", "q-learning", "hedge", "best-response"]


def equal_links(valuations, **rules):
    ones = np.ones((len(valuations), 1))
    return Case.of(Market("constant-power", 1, Links(ones, ones, ones), **rules), valuations)


def utilities(model, rounds, relay=0):
    return np.array([model.play().utility[relay] for _ in range(rounds)])


def seen(seed=0, valuation=2.0, battery=0.5):
    rng = np.random.default_rng(seed)
    return Observation(valuation=valuation, battery=battery, max_bid=20, round=0, rng=rng)


@pytest.mark.parametrize("name", STRATEGIES.built_in)
def test_every_built_in_keeps_the_contract(name):
    assert check_strategy(name) is None


class GlobalRandom(Strategy):
    def bid(self, seen):
        return random.random()


class SharedList(Strategy):
    paid = []  # noqa: RUF012

    def bid(self, seen):
        return seen.valuation

    def learn(self, feedback):
        self.paid.append(feedback.payment)


BOARD = {}


class SharedGlobal(Strategy):
    def bid(self, seen):
        earlier = BOARD["valuation"] if seen.round else 1
        BOARD["valuation"] = seen.valuation
        return earlier


class Unpicklable(Strategy):
    def __init__(self):
        self.rule = lambda valuation: valuation

    def bid(self, seen):
        return self.rule(seen.valuation)


class NegativeWhenLow(Strategy):
    def bid(self, seen):
        return seen.battery - 0.15


@pytest.mark.parametrize(
    ("strategy", "fault"),
    [
        (GlobalRandom, "same seed"),
        (SharedList, "share the class attribute paid"),
        (SharedGlobal, "share state"),
        (Unpicklable, "cannot be pickled"),
        (NegativeWhenLow, "not a number from 0 up"),
    ],
)
def test_the_contract_check_names_the_fault(strategy, fault):
    with pytest.raises(InputError, match=fault):
        check_strategy(strategy)


def test_fixed_strategies():
    names = "truthful", "shading:factor=0.25", "overbidding:factor=3"
    assert [get_strategy(name).bid(seen()) for name in names] == [2, 0.5, 6]
    bids = [get_strategy("random").bid(seen(seed)) for seed in range(400)]
    assert 1 <= min(bids) < 1.1 and 3.7 < max(bids) <= 4


@pytest.mark.parametrize("name", LEARNERS)
def test_learners_start_anywhere_from_deep_shading_to_eight_times(name):
    first = [get_strategy(name).bid(seen(seed, valuation=1.0)) for seed in range(1000)]
    factors, counts = np.unique(first, return_counts=True)
    assert (factors[0], factors[-1], len(factors)) == (0.125, 8, 25)
    assert counts.min() > 20 and counts.max() < 65


@pytest.mark.parametrize(("mechanism", "share"), [("pay-as-bid", 0.75), ("vcg", 0.9)])
@pytest.mark.slow
def test_learning_earns_most_of_the_best_possible(mechanism, share):
    earned = utilities(RelayModel(equal_links([2, 5, 8]), ["learning"], mechanism), 6000)
    assert earned[-1000:].mean() > share * (5 - 2)


class Uniform(Strategy):
    """A truthful rival whose valuation is drawn anew from [0, 1]."""

    def bid(self, seen):
        return seen.rng.random()


@pytest.mark.parametrize(("cost", "relays"), [(0.2, 3), (0.5, 2)])
@pytest.mark.slow
def test_a_pay_as_bid_learner_approaches_the_first_price_best_response(cost, relays):
    case = equal_links([cost] * relays, max_bid=1)
    model = RelayModel(case, ["hedge"] + [Uniform()] * (relays - 1), "pay-as-bid")
    bids = [model.play().auction.bids[0] for _ in range(4000)]
    assert np.mean(bids[-1000:]) == pytest.approx(cost + (1 - cost) / relays, abs=0.05)


@pytest.mark.parametrize("relays", [2, 5])
def test_vcg_pays_the_expected_second_lowest_valuation(relays):
    uniform = {"valuation": "linear", "battery_distribution": "uniform", "batteries": "redrawn"}
    model = RelayModel(equal_links([0] * relays, max_bid=1), [], "vcg", **uniform)
    paid = [model.play().auction.outcome.payment.sum() for _ in range(3000)]
    assert np.mean(paid) == pytest.approx(2 / (relays + 1), abs=0.015)


@cache
def gains(market, mechanism, name):
    """Relay 0's utility less its truthful utility, round by round."""
    case = example(market)
    truthful = utilities(RelayModel(case, [], mechanism), 1)
    return utilities(RelayModel(case, [name], mechanism), 1000) - truthful


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("market", ["rate-underbid", "utility-overbid"])
@pytest.mark.slow
def test_learners_beat_the_truth_under_proposed_and_never_under_repaired(market, name):
    assert gains(market, "proposed", name)[-300:].mean() > 0.1
    repaired = gains(market, "repaired", name)
    assert repaired.max() < 1e-9
    early, late = -repaired[:100].mean(), -repaired[-300:].mean()
    assert late < early or early < 1e-9


def test_estimates_are_separate_for_each_battery_level():
    # Against a rival at 5, the best factor is near 5 with a full battery and near 1.25 at 0.25.
    def two_levels(rng, count):
        return [rng.choice([1, 0.25]), 0.2]

    redrawn = {"batteries": "redrawn", "battery_distribution": two_levels}
    model = RelayModel(equal_links([1, 5]), ["learning"], "pay-as-bid", **redrawn)
    utilities(model, 300)
    model.agents.do("freeze")
    rounds = [model.play() for _ in range(20)]
    learned = {r.valuations[0]: r.auction.bids[0] for r in rounds}
    assert learned == pytest.approx({1: 2**2.25, 4: 2**2.25})
