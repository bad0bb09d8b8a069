"""Against enumeration of all plans, and an induction that shares no code with the product."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from agents import Observation, RelayModel, Strategy, draw_case, get_strategy
from experiments import lifetime, load_results, simulate, tournament
from mechanisms import Case, InputError, Links, Market, Mechanism, Outcome, get_mechanism
from tests.samples import identical

ALONE = {"jobs": 1, "strategy": []}


def small_case(seed, relays, destinations):
    rng = np.random.default_rng(seed)
    power = rng.choice([0.5, 0.8, 1.1], (relays, destinations)) + rng.random((relays, 1)) / 50
    links = Links(power, np.ones_like(power), rng.random(power.shape))
    batteries = rng.uniform(0.4, 1, relays)
    return Case.of(Market("constant-rate", 1, links, max_bid=6), batteries=batteries)


def best_of_all_plans(case, name, relay, rounds, capacity_w_rounds, recharge, discount):
    """Every sequence of bids from a grid, with the rules of draining written out again."""
    mechanism, grid = get_mechanism(name), np.linspace(0, 6, 61).tolist()

    @cache
    def best(round, batteries):
        if round == rounds:
            return 0.0
        levels, totals = np.array(batteries), []
        valuations = 1 / np.maximum(levels, 1e-9)
        market, bids = case.market.without(valuations > 6), valuations * (valuations <= 6)
        for bid in [bids[relay], *grid] if valuations[relay] <= 6 else [0]:
            bids[relay] = bid
            outcome = mechanism.clear(market, bids)
            spent = market.energy_w(outcome)
            left = np.minimum(np.maximum(levels - spent / capacity_w_rounds, 0) + recharge, 1)
            profit = outcome.payment[relay] - valuations[relay] * spent[relay]
            totals.append(profit + discount * best(round + 1, tuple(left.tolist())))
        return max(totals)

    return best(0, tuple(case.batteries.tolist()))


@pytest.mark.parametrize(
    ("seed", "name", "destinations", "recharge", "discount"),
    [
        (0, "vcg", 1, 0, 1),
        (1, "repaired", 2, 0, 0.8),
        (2, "proposed", 2, 0.05, 1),
        (3, "vcg", 2, 0.1, 0.9),
        (4, "pay-as-bid", 1, 0, 1),
    ],
)
def test_an_exact_plan_is_the_best_of_all_plans(seed, name, destinations, recharge, discount):
    case = small_case(seed, 3, destinations)
    game = {"rounds": 4, "capacity_w_rounds": 3, "recharge": recharge, "discount": discount}
    (line,) = lifetime(case, mechanism=name, **game, **ALONE).lines
    (bound,) = lifetime(case, mechanism=name, states=0, **game, **ALONE).lines
    assert line["exact"] and not bound["exact"] and line["gain"] > 0
    for relay, (exact, lower) in enumerate(zip(line["relays"], bound["relays"], strict=True)):
        listed = best_of_all_plans(case, name, relay, **game)
        # Only where the payment follows the bid does the grid's step of 0.1 cost anything.
        slack = 4 * 0.1 * 1.12 if name == "pay-as-bid" else 1e-9
        assert listed - 1e-9 <= exact["best"] <= listed + slack
        assert exact["truthful"] == lower["truthful"] <= lower["best"] <= exact["best"] + 1e-9


def test_a_plan_is_not_called_exact_where_rounding_breaks_a_tie():
    """Relay 1's two links weigh the same at every bid, but one takes twice the energy."""
    power, rate = np.array([[1, 1], [1, 0.5]]), np.array([[1.0, 1], [2, 1]])
    case = Case.of(Market("constant-rate", 1, Links(power, rate, 0 * rate), max_bid=6), [2, 1])
    game = {"rounds": 3, "capacity_w_rounds": 2, "recharge": 0, "discount": 1}
    (line,) = lifetime(case, mechanism="pay-as-bid", relay=1, **game, **ALONE).lines
    assert not line["exact"]
    assert line["best"] == pytest.approx(best_of_all_plans(case, "pay-as-bid", 1, **game), rel=0.05)


@pytest.mark.slow
def test_the_plan_earns_its_total_in_a_model_of_ones_own():
    class Listed(Strategy):
        def bid(self, seen):
            return bids[seen.round]

    case, game = draw_case("bs-utility", relays=4, destinations=2), {"capacity_w_rounds": 1}
    result = lifetime(case, rounds=12, **game, **ALONE)
    plan = result.tables["plan"].query("strategy == 'best plan'")
    bids, relay = plan.bid.tolist(), plan.relay.iloc[0]
    model = RelayModel(case, [*["truthful"] * relay, Listed], batteries="drained", **game)
    own = result.lines[0]["relays"][relay]
    assert sum(model.play().utility[relay] for _ in bids) == pytest.approx(own["best"])
    assert own["gain"] == max(row["gain"] for row in result.lines[0]["relays"]) > 0
    assert not own["exact"]


def test_waiting_until_the_rival_is_dead():
    """Two jobs empty a battery. It lets the rival have the first two, and is then paid 20 twice."""
    case = Case.of(identical(2, 1, max_bid=20).market, [1, 1.5], batteries=[1, 1])
    (line,) = lifetime(case, mechanism="vcg", rounds=6, capacity_w_rounds=2, **ALONE).lines
    first = line["relays"][0]
    assert (first["best"], first["truthful"]) == pytest.approx((19 + 18, 0.5 + 1))
    assert (first["gain_at_max_bid"], first["rounds_at_max_bid"]) == (pytest.approx(37), 2)


def test_a_price_above_max_bid_that_a_live_rival_sets_is_not_one_at_max_bid():
    """Its link has twice the rate, so `proposed` pays it twice the rival's bid of 15."""
    ones = np.ones((3, 1))
    market = Market("constant-power", 2, Links(ones, np.array([[2.0], [1], [1]]), 0 * ones))
    case = Case.of(market, [1, 15, 1], batteries=[1, 1, 0])
    (line,) = lifetime(case, rounds=1, **ALONE).lines
    assert [row["relay"] for row in line["relays"]] == [0, 1]  # the third is dead
    assert (line["relays"][0]["best"], line["relays"][0]["rounds_at_max_bid"]) == (29, 0)


def test_a_mix_is_counted_over_the_rivals():
    every, counted = (
        lifetime(small_case(0, 3, 1), rivals=rivals, rounds=3, **ALONE).lines[0]["relays"]
        for rivals in ("overbidding", "overbidding@2")
    )
    assert every == counted
    with pytest.raises(InputError, match="need 3 relays"):
        lifetime(small_case(0, 3, 1), rivals="overbidding@3")


def best_against_redrawn_rivals(rounds, jobs_in_a_battery):
    """The price is the fifth lowest of 19 valuations 10/k."""
    prices = 10 / np.arange(10, 0, -1)
    chance = np.diff(binom.sf(4, 19, np.arange(11) / 10))
    valuations = 1 / np.maximum(1 - np.arange(jobs_in_a_battery + 1) / jobs_in_a_battery, 1e-9)
    margin = 0.25 * (prices - valuations[:-1, None])
    best = np.zeros(len(valuations))
    for _ in range(rounds):
        best[:-1] += np.maximum(margin + np.diff(best)[:, None], 0) @ chance
    return best[0]


@pytest.mark.slow
def test_against_redrawn_rivals_the_plan_is_optimal_and_rationing_comes_close():
    assert best_against_redrawn_rivals(300, 80) == pytest.approx(2.990, abs=0.001)
    ones = np.ones((20, 5))
    market = Market("constant-power", 2, Links(ones / 4, ones, 0 * ones))
    case = Case.of(market, [1, *np.resize(10 / np.arange(1, 11), 19)])
    game = {"batteries": "redrawn", "relay": 0, "markets": 8, "strategy": "rationing", "jobs": 1}
    (line,) = lifetime(case, mechanism="vcg", **game).lines
    assert (line["truthful"], line["best"]) == pytest.approx((1.576, 2.990), rel=0.1)
    assert line["ci95"][0] < 2.990 - 1.576 < line["ci95"][1] and not line["exact"]
    assert line["strategies"][0]["share"] > 0.8


def test_a_plugin_gets_the_same_plan_but_is_not_called_exact():
    class Wrapped(Mechanism):
        def clear(self, market, bids):
            return get_mechanism("vcg").clear(market, bids)

    game = {"rounds": 4, "capacity_w_rounds": 3, **ALONE}
    own, built_in = lifetime(small_case(0, 3, 1), mechanism=[Wrapped, "vcg"], **game).lines
    assert own["best"] == pytest.approx(built_in["best"]) and not own["exact"]


@pytest.mark.slow
def test_the_planner_does_not_see_the_draw_of_a_randomised_auction():
    class Coin(Mechanism):
        """A bid above 5 is paid 0 or 150, by the toss of a coin. Any other is paid 100."""

        def clear(self, market, bids, rng):
            return Outcome([0], [rng.choice([0, 150]) if bids[0] > 5 else 100.0])

    game = {"rounds": 2, "markets": 3, "capacity_w_rounds": 1e9, **ALONE}
    (line,) = lifetime(identical(1, 1, max_bid=10), mechanism=Coin, **game).lines
    assert line["gain"] == 0 and not line["certain"]  # seeing it would gain 25 a round


@pytest.mark.slow
def test_workers_folders_and_what_is_printed(relaybid):
    line = "lifetime --relays 4 --destinations 2 --rounds 6 --channels refaded --rivals random"
    line += " --batteries redrawn --recharge 0.01 --capacity-w-rounds 1 --markets 2"
    printed = relaybid(f"{line} --out out").said
    assert "lower bound" in printed and "foresees no draw" in printed and "too few" in printed
    assert relaybid(f"{line} --json --out out").lines == relaybid(f"{line} --json --jobs 2").lines
    assert len(load_results("out", "plan")) == 12 and Path("out/strategies.csv").exists()
    assert "capacity_w_rounds" in relaybid(f"{line} --capacity-w-rounds 2 --out out").err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"relay": "50"}, "relay"),
        ({"discount": 0}, "discount"),
        ({"rounds": 100_000, "levels": 1000}, "over the limit"),
        ({"files": [identical(2, 1)], "channels": "refaded"}, "need a simulated cell"),
    ],
)
def test_what_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        lifetime(**settings)


def test_a_strategy_is_told_the_rounds_and_its_capacity():
    told = []

    class Listening(Strategy):
        def bid(self, seen):
            told.append((seen.rounds, seen.capacity_w_rounds, seen.valuation_at(0.25)))
            return seen.valuation

    game = {"strategy": [(Listening, 1)], "relays": 2, "markets": 1, "rounds": 3, "jobs": 1}
    simulate(**game)
    assert told[-1] == (3, None, 4)
    simulate(batteries="drained", capacity_w_rounds=7, **game)
    assert told[-1] == (3, 7, 4)


def test_rationing_adds_a_shadow_price_only_while_there_is_something_to_save_for():
    bid = get_strategy("rationing").bid
    seen = Observation(valuation=2, battery=0.5, max_bid=20, round=0, rng=None, energy_w=[0.25])
    draining = replace(seen, rounds=21, capacity_w_rounds=20)
    assert bid(seen) == bid(replace(draining, round=20)) == 2
    assert bid(draining) == pytest.approx(1 / (0.5 - 20 * 0.25 / 20), rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*too few")
def test_rationing_joins_no_default_lineup():
    for run in (simulate, tournament):
        names = run(relays=12, destinations=2, markets=1, rounds=1, jobs=1).table.strategy
        assert len(names) == 10 and "rationing" not in names.tolist()
