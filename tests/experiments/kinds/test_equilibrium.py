"""Against closed forms, and against quadrature that shares no code with the product."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from agents import draw_case
from benchmarks.textbook import TEXTBOOK, pay_as_bid
from experiments import compare, equilibrium, load_results
from experiments.incentives.grid import curves_of
from experiments.kinds.equilibrium import experiment, sampling
from mechanisms import Case, InputError, Links, Market, Mechanism, Outcome, get_mechanism
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.errors import InputWarning
from tests.samples import identical

UNIFORM = {"valuation": "linear", "battery_distribution": "uniform", "jobs": 1}
SMALL = {"relays": 5, "destinations": 2, "markets": 20, "rounds": 5, "jobs": 1}


def holds(line, name, value):
    low, high = line[f"{name}_ci95"]
    return low <= value <= high


def regret_by_quadrature(edges, mix, chance, destinations):
    """Under pay-as-bid, with one destination or with one relay too many."""
    bids, valuations = np.linspace(0, 2, 4001), (np.arange(1000) + 0.5) / 1000
    type_of = np.searchsorted(np.cumsum(chance), valuations)
    below = np.array([[np.interp(bids, edges, [0, *np.cumsum(m)]) for m in own] for own in mix])
    undercuts, regrets = np.einsum("t,itb->ib", chance, below), []
    for relay in range(len(mix)):
        rivals = np.delete(undercuts, relay, axis=0)
        wins = (1 - rivals).prod(axis=0) if destinations == 1 else 1 - rivals.prod(axis=0)
        utility = (bids - valuations[:, None]) * wins
        earned = (np.diff(below[relay])[type_of] * (utility[:, 1:] + utility[:, :-1]) / 2).sum(1)
        regrets.append(np.mean(utility.max(axis=1) - earned))
    return np.mean(regrets)


@pytest.mark.parametrize(
    ("relays", "destinations", "bid", "payment"),
    [
        (2, 1, lambda a: a + (1 - a) / 2, 2 / 3),
        (3, 2, lambda a: 2 * (1 + a + a * a) / (3 * (1 + a)), 1.5),
    ],
    ids=["2x1", "3x2"],
)
@pytest.mark.slow
def test_the_closed_forms_at_the_default_settings(relays, destinations, bid, payment, monkeypatch):
    solve, solved = experiment.solve_game, []

    def keeping(game, *sizes):
        solved.extend([game, solve(game, *sizes)])
        return solved[-1]

    monkeypatch.setattr(experiment, "solve_game", keeping)
    result = equilibrium(
        identical(relays, destinations, max_bid=20), mechanism="pay-as-bid", **UNIFORM
    )
    (line,), (game, solution) = result.lines, solved
    low = result.tables["bids"].query("valuation <= 0.5")
    errors = ((low.bid - bid(low.valuation)) ** 2).groupby(low.relay).mean() ** 0.5
    assert len(errors) == relays and errors.max() < 0.02
    assert line["payment"] == pytest.approx(payment, rel=0.02)
    assert line["repaired_payment"] == pytest.approx(payment, rel=0.02)
    assert holds(line, "payment", payment) and holds(line, "payment_change", 0)
    assert line["payment_solver_error"] < 0.04 * payment
    assert line["converged"] and line["regret_share"] < 0.03 and line["truthful_utility"] == 0
    true = regret_by_quadrature(
        game.grid.edges, solution.bidding.mix, game.prior.chance, destinations
    )
    assert true < 0.03 * line["utility"]
    assert line["regret_ci95"][0] < true < line["regret_ci95"][1]
    if relays == 2:
        assert line["truthful_gain_ci95"][0] < 1 / 12 < line["truthful_gain_ci95"][1]
        assert line["truthful_gain"] == pytest.approx(1 / 12, rel=0.01)


@pytest.mark.slow
def test_kaplan_and_zamirs_unequal_costs():
    game = TEXTBOOK["unequal costs"]
    line = pay_as_bid(game, max_bid=5)
    assert game.payment == pytest.approx(0.9947, abs=1e-4)
    assert line["payment"] == pytest.approx(game.payment, rel=0.02) and line["converged"]
    assert holds(line, "payment", game.payment)


@pytest.mark.parametrize("rounds", [2, 4, 30])
@pytest.mark.slow
def test_too_little_learning_is_not_taken_for_a_difference_in_revenue(rounds):
    line = pay_as_bid(TEXTBOOK["2 for 1"], max_bid=5, rounds=rounds, draws=200)
    assert holds(line, "payment", 2 / 3) and holds(line, "utility", 1 / 6)
    assert holds(line, "payment_change", 0) and holds(line, "bs_change", 0)


def test_bids_that_learning_did_not_improve_are_reported_as_the_truth():
    line = pay_as_bid(TEXTBOOK["2 for 1"], max_bid=5, rounds=1, draws=200)
    assert line["converged"] is False and not line["learned_games"]
    assert line["payment"] == line["truthful_payment"] and holds(line, "payment", 1 / 3)


@pytest.mark.slow
def test_a_monopolist_does_not_hide_the_regret_of_the_others():
    """Beside two rivals whose valuations average 1/2, it earns 100 − 1/2 in every auction."""
    links = np.array([[1, np.nan], [1, np.nan], [np.nan, 1]])
    market = Market("constant-power", 2, Links(links, links, 0 * links), max_bid=100)
    alone, beside = (
        equilibrium(case, mechanism="pay-as-bid", draws=200, rounds=15, **UNIFORM).lines[0]
        for case in (identical(2, 1, max_bid=100), Case.of(market, [0, 0, 0]))
    )
    assert beside["regret_share"] < 0.05 < beside["worst_regret_share"]
    assert alone["converged"] is False and beside["converged"] is False
    assert alone["over_regret_limit"] == 2 <= beside["over_regret_limit"]
    (line,) = equilibrium(Case.of(market, [0, 0, 0]), mechanism="vcg", draws=200, **UNIFORM).lines
    assert (line["indispensable_share"], alone["indispensable_share"]) == (1 / 3, 0)
    assert line["indispensable_utility_share"] == pytest.approx(99.5 / (99.5 + 1 / 3), abs=1e-3)


@pytest.mark.slow
def test_a_relay_that_knows_its_own_links_answers_all_the_rivals_that_it_may_meet():
    """With one rival and one valuation, the best bid can be found by going through the pool."""
    settings = {"relays": 2, "destinations": 1, "markets": 1, "draws": 600, "rounds": 0}
    settings |= {"scenario": "constant-rate", "mechanism": "pay-as-bid", "knows": "own-links"}
    settings |= {"interference_limit": 1e9, "max_power_w": 10, "requested_rate_mbps": 5}
    settings["battery_distribution"] = lambda rng, count: np.ones(count)
    run = experiment.Equilibrium(**settings)
    pool = run.game_of(run.run_of(0)).knowledge.pool.market("constant-rate")
    mechanism, bids, gains = get_mechanism("pay-as-bid"), np.geomspace(1, 20, 300), []
    for relay in range(20):
        pairs = [~np.isin(np.arange(20), [relay, rival]) for rival in range(20) if rival != relay]
        auctions = [mechanism.what_if(pool.without(others), np.ones(20)) for others in pairs]
        gains.append(np.mean([a.payoffs(relay, bids).utility(1) for a in auctions], axis=0).max())
    (line,) = equilibrium(jobs=1, **settings).lines
    assert line["truthful_gain"] == pytest.approx(np.mean(gains), rel=0.1)
    assert line["truthful_gain"] > 0 and holds(line, "truthful_gain", np.mean(gains))
    assert line["bid_functions"] == 20 == len(line["bids"]) and line["knows"] == "own-links"


def test_a_truthful_auction_gains_exactly_nothing_and_pays_what_compare_says():
    settings = SMALL | {"battery_distribution": lambda rng, count: np.full(count, 0.5)}
    for scenario in ("constant-power", "constant-rate", "bs-utility"):
        (line,) = equilibrium(scenario=scenario, mechanism="repaired", **settings).lines
        del (sized := settings.copy())["rounds"]
        (compared,) = compare(scenario=scenario, mechanism="repaired", **sized).lines
        assert line["truthful_gain"] == line["regret"] == line["regret_in_sample"] == 0
        assert line["converged"] and line["bids"][0]["bid"] == line["bids"][0]["valuation"] == 2
        for name in ("payment", "bs_utility", "efficiency"):
            assert line[name] == pytest.approx(compared[name])


def test_the_gain_is_measured_for_a_plugin_too():
    class Second(Mechanism):
        def __init__(self, tip=0.0):
            self.tip = tip

        def clear(self, market, bids):
            wins = np.arange(2) == bids.argmin()
            return Outcome(wins - 1, wins * ((1 - self.tip) * bids.max() + self.tip * bids.min()))

    fair, first_price = equilibrium(
        identical(2, 1), mechanism=[Second(), Second(1.0)], draws=100, rounds=0, **UNIFORM
    ).lines
    assert fair["truthful_gain"] == 0 and fair["converged"]
    assert first_price["truthful_gain"] == pytest.approx(1 / 12, rel=0.1)
    assert first_price["converged"] is False and first_price["regret_share"] is None


@pytest.mark.parametrize("name", ["proposed", "pay-as-bid"])
@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate", "bs-utility"])
def test_both_shortcuts_give_the_curves_of_clearing_again(name, scenario):
    class Wrapped(Mechanism):
        def clear(self, market, bids):
            return get_mechanism(name).clear(market, bids)

    bids, rng = np.geomspace(0.05, 20, 24), np.random.default_rng(0)
    for index in range(2):
        case = draw_case(scenario, index=index, relays=4 + 3 * index, destinations=4)
        auctions = [m.what_if(case.market, case.bids) for m in (get_mechanism(name), Wrapped())]
        every = auctions[1].payoffs(np.arange(case.market.relays)[:, None], bids)
        for auction in auctions:
            curves = curves_of(auction, bids, case.alive, rng)
            assert curves.payment == pytest.approx(every.payment)
            assert curves.amount == pytest.approx(every.energy_w)


def test_who_shares_a_function_and_that_a_files_valuations_are_not_used():
    shared, apart = (
        equilibrium(mechanism="pay-as-bid", **SMALL | more).lines[0]["bids"]
        for more in ({}, {"knows": "links", "markets": 2, "draws": 4})
    )
    assert [row["relay"] for row in shared] == [None] * 10
    assert [row["valuation"] for row in shared] == [1 / (k / 10) for k in range(10, 0, -1)]
    assert {(row["cell"], row["relay"]) for row in apart} == set(np.ndindex(2, 5))
    first, second = (
        equilibrium(identical(2, 1, valuation), draws=4, rounds=2, **UNIFORM).lines
        for valuation in (0.1, 0.9)
    )
    assert first == second


@pytest.mark.parametrize(
    "knows", ["--knows battery", "--knows links --draws 4", "--knows own-links --draws 4"]
)
@pytest.mark.slow
def test_workers_and_raising_markets_change_nothing(relaybid, knows):
    line = f"equilibrium --relays 4 --destinations 2 --rounds 3 --json {knows}"
    relaybid(f"{line} --markets 2 --out out")
    raised = relaybid(f"{line} --markets 3 --out out").lines
    assert raised == relaybid(f"{line} --markets 3 --jobs 2").lines and len(raised) == 5
    assert len(load_results("out", "bids")) == sum(len(line["bids"]) for line in raised)


def test_what_did_not_converge_is_not_called_an_equilibrium(relaybid):
    line = "equilibrium examples/markets/rate-overbid.json --mechanism pay-as-bid --draws 40"
    printed = relaybid(f"{line} --rounds 1 --out out").out
    assert "did not converge" in printed and "learned  equilibrium" not in printed
    assert "did not converge" in Path("out/report.html").read_text()


@pytest.mark.slow
def test_a_relay_above_max_bid_sits_out():
    """Half the time the rival is absent, and then the price is max_bid."""
    with pytest.warns(InputWarning, match=r"50\.0% of relays sit out"):
        (line,) = equilibrium(identical(2, 1, max_bid=0.5), mechanism="vcg", **UNIFORM).lines
    assert line["payment"] == pytest.approx(0.5 * 0.5 + 0.25 * (2 / 3 * 0.5), rel=0.03)
    assert line["utility"] == pytest.approx(0.5 * (0.5 * 0.25 + 0.5 * 0.5 / 6), rel=0.03)


@pytest.mark.parametrize(
    "batteries",
    [lambda rng, n: np.linspace(0.5, 1, n), lambda rng, n: np.full(n, rng.choice([0.5, 1]))],
)
def test_batteries_that_are_unalike_or_move_together_give_a_warning(batteries):
    with pytest.warns(InputWarning, match="drawn on its own"):
        equilibrium(mechanism="vcg", battery_distribution=batteries, **SMALL | {"relays": 50})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"knows": "link"}, "Did you mean 'links'"),
        ({"draws": 5}, "draws needs knows links"),
        ({"files": [identical(2, 1)], "knows": "battery"}, "one set of links"),
        ({"files": [identical(2, 1)], "knows": "own-links"}, "one set of links"),
        ({"markets": 2, "max_bid": 0.5}, "above max_bid"),
        ({"markets": 4, "relays": 2, "max_bid": 1e20, "mechanism": "proposed"}, "floating point"),
    ],
)
def test_what_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        equilibrium(**settings)


class LowestBids(Mechanism):
    """Its winners are far from those of `repaired`, since it ignores the links' energy."""

    def clear(self, market, bids):
        destination, free = np.full(market.relays, -1), np.ones(market.destinations, dtype=bool)
        for i in np.argsort(bids):
            if (market.usable[i] & free).any():
                destination[i] = (market.usable[i] & free).argmax()
                free[destination[i]] = False
        return Outcome(destination, bids * market.energy_w(Outcome(destination, bids)))


class Remembering(WhatIf):
    """Quick enough to be sampled hundreds of times."""

    @cache  # noqa: B019
    def if_bid(self, bidder, bid):
        return super().if_bid(bidder, bid)


def test_a_sample_of_relays_gives_the_sum_of_their_curves_on_average(monkeypatch):
    monkeypatch.setattr(sampling, "_CHANCE", 0.4)
    case, rng = draw_case("constant-power", relays=12, destinations=3), np.random.default_rng(0)
    bids, present = np.geomspace(0.3, 20, 12), np.arange(12) != 4
    auction = Remembering(LowestBids(), case.market.without(~present), case.bids)
    exact = auction.payoffs(np.arange(12)[:, None], bids).payment.sum(axis=0)
    sums = [sampling.sampled_sum(auction, bids, present, 1.5, rng).payment[0] for _ in range(150)]
    error = np.std(sums, axis=0) / len(sums) ** 0.5
    assert error.max() > 0 and (abs(np.mean(sums, axis=0) - exact) <= 4 * error + 1e-12).all()


class Vcg(Mechanism):
    """With a bonus for a high bid from the relay whose links need the most power."""

    def __init__(self, bonus=0):
        self.bonus = bonus

    def clear(self, market, bids):
        outcome = get_mechanism("vcg").clear(market, bids)
        remote = np.nansum(market.link_energy_w, axis=1).argmax()
        outcome.payment[remote] += self.bonus * (bids[remote] > 12)
        return outcome


@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate"])
@pytest.mark.slow
def test_a_sample_shows_no_gain_under_a_truthful_auction(scenario, monkeypatch):
    monkeypatch.setattr(experiment, "_SAMPLED_DRAWS", 10)
    monkeypatch.setattr("experiments.kinds.equilibrium.solution.learn_bids", pytest.fail)
    sizes = {"relays": 20, "destinations": 3, "markets": 10}
    (line,) = equilibrium(mechanism=Vcg, scenario=scenario, **sizes).lines
    assert (line["truthful_gain_in_sample"], line["converged"]) == (0, True)


@pytest.fixture
def sampled(monkeypatch):
    """Settings at which relays are sampled, and no relay that seldom wins is ever drawn."""
    monkeypatch.setattr(experiment, "_SAMPLED_DRAWS", 4)
    monkeypatch.setattr(sampling, "_CHANCE", 1e-9)
    return {"relays": 11, "destinations": 1, "markets": 4}


@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate"])
def test_a_truthful_auction_shows_no_gain_and_is_not_judged_on_a_sample(scenario, sampled):
    (line,) = equilibrium(mechanism=Vcg, scenario=scenario, **sampled).lines
    assert (line["truthful_gain_in_sample"], line["converged"]) == (0, True)
    assert not line["sampled_relays"]


@pytest.mark.parametrize("rounds", [0, 20])
def test_a_gain_that_the_sample_misses_is_no_truthful_equilibrium(rounds, sampled):
    (line,) = equilibrium(mechanism=Vcg(bonus=10), rounds=rounds, **sampled).lines
    assert line["truthful_gain"] == pytest.approx(10 / 11, rel=0.05) and not line["converged"]
    assert not line["sampled_relays"]


def test_bids_that_were_learned_on_a_sample_say_so(sampled):
    settings = {"mechanism": LowestBids, "scenario": "constant-power", "rounds": 40, **sampled}
    for all_relays in (False, True):
        result = equilibrium(all_relays=all_relays, **settings)
        assert result.lines[0]["learned_games"] == 1
        assert result.lines[0]["sampled_relays"] == ("--all-relays" in repr(result)) != all_relays


@pytest.mark.slow
def test_by_default_only_an_auction_with_bids_to_learn_gets_the_larger_sample(
    monkeypatch, tmp_path
):
    for name, value in {"_SLOW_RELAY_DRAWS": 1, "_FEWEST_DRAWS": 3, "_SAMPLED_DRAWS": 6}.items():
        monkeypatch.setattr(experiment, name, value)

    def draws(mechanism, **more):
        cells = {"scenario": "constant-power", "relays": 11, "destinations": 1, "rounds": 2}
        return equilibrium(mechanism=mechanism, **cells | more).table.draws.tolist()

    assert (
        draws(Vcg, out=tmp_path) == draws(Vcg, out=tmp_path) == draws(LowestBids, rounds=0) == [3]
    )
    assert draws(Vcg, markets=6, out=tmp_path) == draws(LowestBids) == [6]
    assert draws([Vcg, LowestBids]) == [6, 6]
