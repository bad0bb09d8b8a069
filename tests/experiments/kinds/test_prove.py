import json
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from benchmarks.brute_force import find_flaw
from benchmarks.designs import BUGS, Written
from benchmarks.proofs import ONE_MARKET
from benchmarks.variants import VARIANTS
from experiments import audit, load_results, prove, prove_function, run_study
from experiments.kinds.prove.markets import patterns
from mechanisms import Allocator, Case, InputError, Outcome, get_mechanism, write_market
from mechanisms.auctions.clearing import Clearing
from tests import enumeration, functions
from tests.samples import EXAMPLES, example_path, identical, small_market

VCG = get_mechanism("vcg")
FIXED_POWERS = ["constant-power", "constant-rate"]


def line_of(*files, **settings):
    (line,) = prove(*files, jobs=1, **settings).lines
    return line


def replayed_gain(mechanism, example):
    """Of the lie, or of staying away, from the mechanism's own `clear`."""
    case, relay = example.case, example.relay
    truth, told = (
        case.market.utility(mechanism.clear(case.market, bids.copy()), case.valuations)[relay]
        for bids in (case.valuations, case.bids)
    )
    return -truth if example.flaw == "loss" else told - truth


# The built-in auctions.


@pytest.mark.parametrize(
    ("scenario", "mechanism", "verdict"),
    [
        ("constant-power", "proposed", "proved"),
        ("constant-power", "vcg", "proved"),
        ("constant-power", "pay-as-bid", "refuted"),
        ("constant-rate", "vcg", "proved"),
        ("constant-rate", "repaired", "proved"),
        ("constant-rate", "proposed", "refuted"),
        ("constant-rate", "proposed-literal", "refuted"),
    ],
)
@pytest.mark.parametrize("relays", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_built_ins_on_every_small_market(scenario, mechanism, verdict, relays):
    result = prove(scenario=scenario, mechanism=mechanism, relays=relays, jobs=1)
    (line,) = result.lines
    assert line["verdict"] == verdict
    if verdict == "proved":
        assert f"up to {relays} x 2" in line["scope"] and "plain definition" in line["scope"]
    else:
        (example,) = result.counterexamples
        assert line["gain"] == pytest.approx(replayed_gain(get_mechanism(mechanism), example))
        assert line["gain"] == pytest.approx(float(Fraction(example.exact_gain)))
        assert line["gain"] > 0.01 and (example.case.bids == example.case.bids.round(3)).all()


@pytest.mark.parametrize("scenario", FIXED_POWERS)
@pytest.mark.parametrize("seed", range(14))
@pytest.mark.slow
def test_a_verdict_on_one_market_agrees_with_the_exact_audit(scenario, seed):
    """These markets have limits, gaps, zeros and equal links."""
    _, case = small_market(scenario, seed)
    market = case.market.subset(np.arange(min(3, case.market.relays)), np.arange(1))
    if case.market.destinations > 1:
        market = case.market.subset(np.arange(market.relays), np.arange(2))
    rng = np.random.default_rng(seed)
    profiles = [Case.of(market, rng.uniform(0, market.max_bid, market.relays)) for _ in range(5)]
    for name in enumeration.AUCTIONS[scenario]:
        line = line_of(profiles[0], mechanism=name)
        if line["verdict"] == "proved":
            with pytest.MonkeyPatch.context() as patch:  # where nobody can win, it would warn
                patch.setattr("warnings.warn", lambda *_, **__: None)
                audited = audit(*profiles, mechanism=name, jobs=1)
            assert audited.table.any_valuation_markets.sum() == 0
        else:
            assert name not in ("vcg", "repaired")


def test_a_compiled_auction_that_differs_from_its_definition_is_not_proved(monkeypatch):
    right = Clearing.baseline.func

    def wrong(clearing):
        return right(clearing)._replace(payment=right(clearing).payment * 1.001)

    monkeypatch.setattr(Clearing, "baseline", property(wrong))
    line = line_of(identical(2, 1), mechanism="vcg")
    assert line["verdict"] == "unknown" and "differs from its plain definition" in line["reason"]


@pytest.mark.parametrize(("shape", "classes"), [((2, 2), 7), ((3, 2), 13), ((3, 3), 36)])
def test_the_patterns_are_all_the_bipartite_graphs(shape, classes):
    """The counts of classes are from OEIS A028657. The graph without links is left out."""
    for is_symmetric, count in [(False, 2 ** (shape[0] * shape[1])), (True, classes)]:
        listed = patterns("constant-rate", *shape, is_symmetric)
        assert len({p.linked for p in listed if p.shape == shape}) == count - 1
        assert {p.shape for p in listed} == set(product(*(range(1, n + 1) for n in shape)))


# Users' mechanisms.


@pytest.mark.slow
@pytest.mark.parametrize("design", VARIANTS, ids=lambda design: design.name)
def test_no_variant_is_proved_on_a_market_where_it_fails(design):
    flaw = find_flaw(design, markets=60)
    market = ONE_MARKET[design.scenario] if flaw is None else flaw.market
    result = prove(
        Case.of(market, np.zeros(market.relays)), mechanism=design.mechanism, max_paths=150, jobs=1
    )
    assert flaw is None or result.lines[0]["verdict"] != "proved"
    for example in result.counterexamples:
        assert replayed_gain(design.mechanism, example) > 0


@pytest.mark.parametrize("design", BUGS, ids=lambda design: design.name)
@pytest.mark.slow
def test_no_planted_bug_is_proved(design):
    assert line_of(scenario=design.scenario, mechanism=design.mechanism)["verdict"] != "proved"


def with_tip_if(is_tipped):
    def rule(market, bids):
        outcome = VCG.clear(market, bids)
        return replace(outcome, payment=outcome.payment + bids * bool(is_tipped(market)))

    return Written(rule)


@pytest.mark.parametrize(
    "is_tipped",
    [
        lambda m: m.relays > 1 and m.link_energy_w[0, 0] == m.link_energy_w[1, 0],
        lambda m: m.links.rate_mbps[0, 0] == 7,
        lambda m: 123.456 < m.links.rate_mbps[0, 0] < 123.456 + 1e-9,
        lambda m: m.processing_power_w[0] == 0,
        lambda m: m.processing_power_w[0] > 5 * m.links.power_w[0, 0],
        lambda m: m.links.power_w[0, 0] == 0,
        lambda m: m.links.interference_cost[0, 0] > 100,
        lambda m: m.max_bid > 1e6,
        lambda m: m.max_bid < 1e-3,
        lambda m: m.revenue_per_mbps == 0,
        lambda m: m.usable.tolist() == [[False, False], [False, True]],
    ],
)
@pytest.mark.parametrize("scenario", FIXED_POWERS)
@pytest.mark.slow
def test_a_flaw_in_special_markets_only_is_found(scenario, is_tipped):
    mechanism = with_tip_if(is_tipped)
    result = prove(scenario=scenario, mechanism=mechanism, relays=2, jobs=1)
    (example,) = result.counterexamples
    assert is_tipped(example.case.market) and replayed_gain(mechanism, example) > 0


def test_what_was_proved_before_the_flaw_is_reported():
    mechanism = with_tip_if(lambda market: market.relays == 3)
    line = line_of(scenario="constant-rate", mechanism=mechanism, destinations=1)
    assert line["scope"] == "It fails on a 3 x 1 market." and "2 x 1" in line["proved_so_far"]


def test_a_loss_refutes_a_truthful_auction():
    def with_fee(market, bids):
        outcome = VCG.clear(market, bids)
        return replace(outcome, payment=outcome.payment - 0.25)

    result = prove(identical(2, 1), mechanism=Written(with_fee), jobs=1)
    (example,) = result.counterexamples
    assert example.flaw == "loss" and "loses" in result.lines[0]["counterexample"]
    assert replayed_gain(Written(with_fee), example) == pytest.approx(example.gain)


@pytest.mark.parametrize(
    ("plugin", "scenario", "verdict"),
    [
        ("greedy.py:Greedy", "constant-power", "proved"),
        ("greedy.py:Greedy", "constant-rate", "refuted"),
        ("reserve.py:Reserve", "constant-rate", "proved"),
        ("tipped.py:Tipped", "constant-power", "refuted"),
        ("tipped.py:Tipped+myerson", "constant-power", "proved"),
    ],
)
@pytest.mark.slow
def test_the_example_plugins(plugin, scenario, verdict):
    name = f"{EXAMPLES}/plugins/{plugin}"
    result = prove(scenario=scenario, mechanism=name, relays=2, jobs=1)
    assert result.lines[0]["verdict"] == verdict
    assert ("Myerson" in result.lines[0]["scope"]) == (verdict == "proved")
    assert all(replayed_gain(get_mechanism(name), e) > 0 for e in result.counterexamples)


def test_nothing_stays_patched():
    def rule(market, bids):
        linear_sum_assignment(np.array([[float(bids[0])]]))
        raise ValueError("too soon")

    before, tracer = dict(globals()), sys.gettrace()
    line = line_of(identical(2, 1), mechanism=Written(rule))
    assert line["verdict"] == "unknown" and "too soon" in line["reason"]
    assert globals() == before and sys.gettrace() is tracer
    assert VCG.clear(identical(2, 1).market, np.array([0.25, 0.5])).payment.tolist() == [0.5, 0]


def test_an_invalid_outcome_in_a_narrow_window_is_not_proved():
    def rule(market, bids):
        if 0.3 < bids[0] < 0.3 + 1e-9:
            return Outcome(np.array([0, 0]), VCG.clear(market, bids).payment + bids)
        return VCG.clear(market, bids)

    assert line_of(identical(2, 1), mechanism=Written(rule))["verdict"] == "unknown"


def test_a_mechanism_that_picks_no_winner_is_not_praised():
    idle = Written(lambda market, bids: Outcome([-1] * len(bids), [0] * len(bids)))
    assert "no relay ever has any energy" in line_of(identical(2, 1), mechanism=idle)["scope"]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"scenario": "bs-utility", "mechanism": "repaired"}, "logarithms"),
        ({"mechanism": f"{EXAMPLES}/plugins/lottery.py:Lottery"}, "randomised"),
        ({"mechanism": with_tip_if(lambda market: market.radio)}, "market.radio"),
        ({"mechanism": "vcg", "relays": 50}, "Use `audit`"),
        ({"mechanism": "proposed", "max_steps": 1}, "1 steps"),
        ({"mechanism": "proposed", "relays": 2, "destinations": 1, "max_paths": 3}, "3 paths"),
    ],
)
def test_the_reason_of_an_unknown(settings, reason):
    line = line_of(**{"scenario": "constant-power"} | settings)
    assert line["verdict"] == "unknown" and reason in line["reason"]


@pytest.mark.parametrize("setting", ["seed", "markets", "scheme", "max_bid"])
def test_a_setting_that_would_be_ignored_is_refused(setting):
    with pytest.raises(InputError, match=setting):
        prove(**{setting: "normal" if setting == "scheme" else 3})


# Functions.


@pytest.mark.parametrize(
    ("name", "wrong", "instance", "settings"),
    [
        ("trade_reduction", "every_trade", 2, {"bidders": 4}),
        ("proportional_share", "whole_budget", (6.0, [1, 2, 3]), {"bidders": 3}),
        ("several_destinations", "one_at_a_time", [1, 2], {"bidders": 2, "tasks": 2}),
    ],
)
def test_the_example_functions(name, wrong, instance, settings):
    module, settings = functions.example(name), settings | {"bid_range": (0.5, 10)}
    assert prove_function(module.auction, instance, **settings).lines[0]["verdict"] == "proved"
    (example,) = prove_function(getattr(module, wrong), instance, **settings).counterexamples
    assert functions.replayed_gain(getattr(module, wrong), example) == pytest.approx(example.gain)
    assert example.gain > 0.01


def test_the_range_of_bids_is_part_of_the_scope():
    def capped(bids, cap):
        amount, payment = functions.second_price(bids, None)
        return amount, np.minimum(payment, cap)

    for highest, verdict in [(8, "proved"), (8.001, "refuted")]:
        (line,) = prove_function(capped, 8, bidders=2, bid_range=(0, highest)).lines
        assert line["verdict"] == verdict and f"from 0 to {highest}" in line["scope"]


def test_a_divisible_amount_with_its_closed_form_payment():
    """The amount is 1 − b, so the truthful payment is b(1 − b) + (1 − b)² / 2."""
    for share, verdict in [(0.5, "proved"), (0.499, "refuted")]:

        def auction(bids, instance, share=share):
            return 1 - bids, bids * (1 - bids) + share * (1 - bids) ** 2

        (line,) = prove_function(auction, None, bidders=1, bid_range=(0, 1)).lines
        assert line["verdict"] == verdict


# The command.


def test_only_a_proof_passes_the_check(relaybid):
    market = "examples/markets/rate-underbid.json"
    assert relaybid(f"prove {market} --mechanism vcg --check").status == 0
    assert relaybid(f"prove {market} --mechanism proposed").status == 0
    assert relaybid(f"prove {market} --mechanism proposed --check").status == 1
    assert relaybid("prove examples/markets/utility-overbid.json --check").status == 1


def test_clear_replays_a_refutation(relaybid):
    ran = relaybid("prove --scenario constant-rate --mechanism proposed --relays 2 --out found")
    (command,) = [line for line in ran.out.splitlines() if line.startswith("relaybid clear")]
    told, truth = (
        relaybid(f"{command.removeprefix('relaybid')} --json {flag}").lines[0]["relays"]
        for flag in ("", "--truthful")
    )
    gain = max(a["utility"] - b["utility"] for a, b in zip(told, truth, strict=True))
    assert gain == pytest.approx(load_results("found").gain[0]) and gain > 0
    assert "z3-solver" in json.loads(Path("found/manifest.json").read_text())["versions"]


@pytest.mark.slow
def test_workers_and_resuming_give_the_same_result(relaybid):
    command = "prove --mechanism proposed --mechanism examples/plugins/greedy.py:Greedy --json"
    command += " --relays 2 --chunk-size 7"
    alone = relaybid(f"{command} --jobs 1").lines
    assert relaybid(f"{command} --jobs 2 --out run").lines == alone
    for chunk in sorted(Path("run/chunks").iterdir())[::2]:
        chunk.unlink()
    assert relaybid(f"{command} --jobs 1 --out run").lines == alone
    assert [line["verdict"] for line in alone] == ["proved", "proved", "refuted", "refuted"]


def test_a_saved_proof_does_not_outlive_an_edit(relaybid):
    write_market(identical(2, 1), "market.json")
    plugin = Path("examples/plugins/tipped.py")
    tipped = plugin.read_text()
    plugin.write_text(tipped.replace("0.01", "0"))
    command = f"prove market.json --mechanism {plugin}:Tipped --out run --check"
    assert relaybid(command).status == 0
    plugin.write_text(tipped)
    ran = relaybid(command)
    assert ran.status == 2 and "has changed" in ran.err


def test_a_study_sweeps_the_size(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        'format = 1\nexperiment = "prove"\nscenario = "constant-rate"\n'
        'mechanism = "proposed"\nrelays = 2\n[sweep]\ndestinations = [1, 2]\n'
    )
    result = run_study(study, out=tmp_path / "out", jobs=1)
    assert result.table.verdict.tolist() == ["proved", "refuted"]


def test_a_file_keeps_its_names():
    result = prove(
        EXAMPLES / "markets/measured.csv", scenario="constant-rate", mechanism="proposed"
    )
    (example,) = result.counterexamples
    assert f"Relay {example.case.relay_names[example.relay]} " in result.lines[0]["counterexample"]
    assert line_of(example_path("paper-example-1"), mechanism="proposed")["verdict"] == "proved"


def test_a_flaw_that_needs_equal_bids_is_found():
    (design,) = (x for x in VARIANTS if "> for >= in finding the next bid" in x.name)
    result = prove(Case.of(ONE_MARKET[design.scenario], [1, 2, 3]), mechanism=design.mechanism)
    (example,) = result.counterexamples
    assert replayed_gain(design.mechanism, example) > 0


class Tiers(Allocator):
    """A bid of exactly 10 falls between its two tiers."""

    def __init__(self, price):
        self.price = price

    def allocate(self, market, bids):
        return [0 if bids[0] < 10 or 10 < bids[0] < self.price else -1]


def test_a_gap_at_one_bid_is_a_tie_and_spoils_no_other_payment():
    case, mechanism = identical(1, 1, max_bid=20), Tiers(price=15)
    assert line_of(case, mechanism=mechanism)["verdict"] == "proved"
    paid = [mechanism.clear(case.market, [bid]).payment[0] for bid in (1, 9, 11, 14)]
    assert paid == pytest.approx([15] * 4)


def test_a_gap_that_shows_among_the_round_bids_is_refuted():
    (example,) = prove(identical(1, 1, max_bid=20), mechanism=Tiers(price=17)).counterexamples
    assert replayed_gain(Tiers(price=17), example) > 0


def test_the_scope_says_that_dead_relays_are_left_out():
    case = Case.of(ONE_MARKET["constant-rate"], batteries=[0, 1, 0.5])
    assert "without the relays whose battery is 0" in line_of(case, mechanism="vcg")["scope"]
