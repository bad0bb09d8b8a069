"""What a strategy sees, and mixes of strategies."""

import dataclasses

import numpy as np
import pytest

from agents import Feedback, Observation, RelayModel, Strategy, draw_case, get_strategy, views
from experiments import audit, deviate
from mechanisms import InputError, get_mechanism

TOLD = dict.fromkeys(
    ["valuation", "battery", "bid", "won", "payment", "energy_w", "next_battery", "what_if"]
)


class Watcher(Strategy):
    def bid(self, seen):
        self.seen = seen
        return seen.valuation / 2

    def learn(self, feedback):
        self.feedback = feedback


@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate", "bs-utility"])
def test_its_own_links_its_job_and_the_prices(scenario):
    model = RelayModel(draw_case(scenario, relays=5, destinations=3), [Watcher] * 5)
    auction = model.play().auction
    market, outcome = auction.market, auction.outcome
    for i, relay in enumerate(model.relays):
        seen, feedback, job = relay.strategy.seen, relay.strategy.feedback, outcome.destination[i]
        assert (seen.relays, seen.destinations, feedback.destination) == (5, 3, job)
        assert np.isnan(seen.energy_w).tolist() == (~market.linked[i]).tolist()
        if job >= 0:
            assert feedback.prices[job] * feedback.energy_w == pytest.approx(feedback.payment)
        if market.links is None:
            at_most = market.radio.rate_mbps(market.max_power_w, i, np.arange(3))
            assert seen.rate_mbps == pytest.approx(at_most, nan_ok=True)
        elif job >= 0:
            assert seen.energy_w[job] == feedback.energy_w
            assert seen.rate_mbps[job] == market.links.rate_mbps[i, job]
    assert np.isfinite(feedback.prices).sum() == (outcome.destination >= 0).sum() > 0


def test_it_costs_nothing_unless_read_and_cannot_be_changed(monkeypatch):
    model = RelayModel(draw_case("constant-power", relays=3), [Watcher])
    with monkeypatch.context() as patch:
        patch.setattr(views, "read_only", pytest.fail)
        model.step()
    seen, feedback = model.relays[0].strategy.seen, model.relays[0].strategy.feedback
    for array in (seen.energy_w, seen.rate_mbps, feedback.prices):
        assert array.base is None and not array.flags.writeable
    with pytest.raises(AttributeError, match="relays cannot be changed"):
        seen.relays = 1
    assert dataclasses.replace(seen, valuation=1).relays == 3


def test_the_new_fields_are_optional_keywords():
    old = {"valuation": 1, "battery": 1, "max_bid": 2, "round": 0, "rng": None}
    assert Observation(**old).relays is None and Observation(**old, relays=4).relays == 4
    assert Feedback(**TOLD, utility=0).prices is None


def test_a_deviator_sees_the_round_that_it_steps_into():
    case = draw_case("constant-rate", relays=5, destinations=2)
    others, deviators = RelayModel(case, channels="refaded"), RelayModel(case, [Watcher] * 5)
    others.play()
    played = others.play()
    deviators.train(played)
    for i, relay in enumerate(deviators.relays):
        market, bids = played.auction.market, played.auction.bids.copy()
        bids[i] /= 2
        job = get_mechanism("proposed").clear(market, bids).destination[i]
        assert relay.strategy.feedback.destination == job
        assert relay.strategy.seen.energy_w == pytest.approx(market.link_energy_w[i], nan_ok=True)


def test_bids_that_depend_on_the_links_are_not_reused_in_another_scenario():
    class Frugal(Strategy):
        def bid(self, seen):
            return seen.valuation * (1 + np.nansum(seen.energy_w))

    settings = {"strategy": Frugal, "mechanism": "vcg", "relays": 6, "markets": 2}
    alone = deviate(scenario="constant-rate", **settings).lines
    assert deviate(scenario=["constant-power", "constant-rate"], **settings).lines[1:] == alone


@pytest.mark.parametrize(
    ("mix", "labels"),
    [
        ("hedge@2", "hedge hedge truthful truthful"),
        ("hedge@1,random", "hedge random random random"),
        ("random:low=1,high=2@1 ucb@2", "random:low=1,high=2 ucb ucb truthful"),
        (["random", "hedge@2"], "random hedge hedge truthful"),
        ([(Watcher, 2), "ucb"], "Watcher Watcher ucb truthful"),
    ],
)
def test_mixes(mix, labels):
    model = RelayModel(draw_case("constant-power", relays=4), mix)
    assert [relay.label for relay in model.relays] == labels.split()


def test_rivals_may_be_a_mix():
    cells = {"scenario": "constant-rate", "mechanism": "proposed", "relays": 4, "markets": 2}
    for run in (audit, deviate):
        whole, counted, some = (
            run(rivals=rivals, rounds=3, **cells).table
            for rivals in ("hedge", "hedge@4", "hedge@3")
        )
        assert counted.mean_gain.equals(whole.mean_gain) and (some.rivals == "hedge@3").all()
        with pytest.raises(InputError, match="need 5 relays, but there are 4"):
            run(rivals="hedge@3,ucb@2", **cells)


@pytest.mark.parametrize("name", ["ucb", "exp3"])
def test_a_robust_scale_learns_despite_one_huge_payment(name):
    def late_share_of_good_bids(spec):
        learner, rng, good = get_strategy(spec), np.random.default_rng(0), []
        for round in range(1500):
            bid = learner.bid(Observation(valuation=1, battery=1, max_bid=20, round=round, rng=rng))
            good.append(bid > 1)
            utility = 1e6 if round == 30 else float(good[-1])
            learner.learn(Feedback(**TOLD, utility=utility))
        return np.mean(good[-300:])

    assert late_share_of_good_bids(f"{name}:scale=robust") > 0.9 > late_share_of_good_bids(name)
