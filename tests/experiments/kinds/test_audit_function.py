import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from experiments import audit_function, load_results
from mechanisms import InputError
from tests.functions import (
    FEW,
    best_gain,
    draw,
    example,
    first_price,
    replayed_gain,
    second_price,
    utility,
)

EXAMPLES = [
    ("proportional_share", "whole_budget", 0.5, 120),
    ("trade_reduction", "every_trade", 0, 120),
    ("several_destinations", "one_at_a_time", 0, 5),
    ("bandit", "always_learning", 0.5, 30),
]
SHARE = (
    "audit-function examples/functions/proportional_share.py:{} --bid-range 0.5 10 --markets 4 "
    "--draw examples/functions/proportional_share.py:draw --bidders 5 "
)


def printed_by(script, **names):
    printed = []
    exec(script, {"print": printed.append, **names})
    return printed


@pytest.mark.parametrize(("name", "wrong", "lowest", "steps"), EXAMPLES)
@pytest.mark.slow
def test_each_example_agrees_with_brute_force(name, wrong, lowest, steps):
    module, bid_range = example(name), (lowest, 10)
    markets = [module.draw(np.random.default_rng(seed), bidders=4) for seed in range(4)]
    audit = partial(audit_function, bid_range=bid_range, jobs=1)
    assert audit(module.auction, module.draw, markets=5).lines[0]["passes"]
    assert max(best_gain(module.auction, *market, bid_range, steps) for market in markets) < 1e-9

    auction = getattr(module, wrong)
    markets += [module.draw(np.random.default_rng(seed), bidders=3) for seed in range(4, 8)]
    result = audit(auction, markets, edge_markets=0)
    (line,), (found,) = result.lines, result.counterexamples
    gains = np.array([best_gain(auction, *market, bid_range, steps) for market in markets])
    # Lines through a table of bids may miss the lie at a bidder's own valuations.
    counted = "any_valuation_markets" if found.bids.ndim > 1 else "manipulable_markets"
    assert line["verdict"] == "manipulable" and line[counted] >= sum(gains > 1e-9) > 0
    assert line["max_gain"] >= 0.95 * gains.max()
    assert replayed_gain(auction, found) == pytest.approx(found.gain) and found.gain > 0.01
    assert not re.search(r"watt|\bW\b|relay|energy|cell", found.explanation + line["diagnosis"])


def test_the_gain_under_first_price_is_the_gap_to_the_next_bid():
    markets = [([2, 5, 7], {}), ([6, 4.5, 9], {})]
    (line,) = audit_function(first_price, markets, bid_range=(0, 10), edge_markets=0).lines
    assert line["max_gain"] == pytest.approx(3, abs=1e-4) and line["markets"] == 2
    assert line["mean_gain"] == pytest.approx(4.5 / 6, abs=1e-4)
    assert line["flaw"] == "payment-moves" and line["ci95"] is None


def test_where_only_payments_are_at_fault_it_gives_the_truthful_ones():
    result = audit_function(first_price, draw, **FEW)
    (line,), (found,) = result.lines, result.counterexamples
    assert line["repair_passes"] and line["repair"] == "first_price+myerson"
    assert found.truthful_payment == pytest.approx(second_price(found.bids, found.instance)[1])


def highest_wins(bids, instance, pays_own=False):
    order = np.argsort(-bids, kind="stable")
    amount = np.zeros(len(bids))
    amount[order[0]] = -1
    return amount, amount * (bids[order[0]] if pays_own else np.append(bids[order], 0)[1])


def test_a_buyer_is_charged_the_second_price_when_repaired():
    assert audit_function(highest_wins, draw, **FEW).lines[0]["passes"]
    (found,) = audit_function(partial(highest_wins, pays_own=True), draw, **FEW).counterexamples
    assert found.truthful_payment == pytest.approx(highest_wins(found.bids, None)[1], abs=1e-6)
    assert "buys 1, pays" in found.explanation and "-1" not in found.explanation


def divisible(bids, instance, extra=0.0):
    amount = 10 - bids
    return amount, bids * amount + (1 + extra) * amount**2 / 2


def test_divisible_amounts():
    assert audit_function(divisible, draw, **FEW).lines[0]["passes"]
    markets = [([6.0], None)]
    (line,) = audit_function(partial(divisible, extra=0.2), markets, bid_range=(0, 10)).lines
    # With x = 10 − bid, the utility is 4x − 0.4x²: 9.6 at the truth, and 10 at x = 5.
    assert line["max_gain"] == pytest.approx(0.4, rel=1e-3) and line["repair_passes"]


def test_an_amount_that_rises_gets_no_repair():
    def dearest_wins(bids, instance):
        amount = (bids == bids.max()) * 1.0
        return amount, 10 * amount

    result = audit_function(dearest_wins, draw, **FEW)
    assert result.lines[0]["flaw"] == "amount-rises" and result.lines[0]["repair"] is None
    assert result.counterexamples[0].truthful_payment is None


def test_a_loss_fails_and_is_shown():
    def with_a_fee(bids, instance):
        amount, payment = second_price(bids, instance)
        return amount, payment - 0.25

    result = audit_function(with_a_fee, draw, **FEW)
    (line,), (found,) = result.lines, result.counterexamples
    assert line["verdict"] == "no-gain-found" and not line["passes"] and found.flaw == "loss"
    truth = found.bids[found.bidder]
    assert utility(with_a_fee, found.instance, found.bids, found.bidder, truth) == -found.gain < 0


def test_a_flaw_that_needs_a_lone_bidder_shows_in_edge_markets():
    def alone(bids, instance):
        return (first_price if len(bids) == 1 else second_price)(bids, instance)

    (line,) = audit_function(alone, draw, **FEW, edge_markets=60).lines
    assert line["verdict"] == "manipulable" and line["any_valuation_markets"] == 0
    assert line["edge_condition"] == "only when there is only one bidder"
    assert audit_function(alone, draw, **FEW, edge_markets=0).lines[0]["passes"]


def test_shrinking_keeps_the_flaw_that_it_started_from():
    def two_bugs(bids, instance):
        if len(bids) < 3:
            amount, _ = second_price(bids, instance)
            return amount, amount * 12
        amount, _ = second_price(bids, instance)
        return amount, amount * np.sort(bids)[2]

    result = audit_function(two_bugs, draw, **FEW, bidders=8, edge_markets=40)
    (found,) = result.counterexamples
    assert len(found.bids) == 3 and found.bids.tolist() == found.bids.round(1).tolist()
    assert replayed_gain(two_bugs, found) == pytest.approx(found.gain)


def test_an_auction_without_winners_is_no_pass():
    (line,) = audit_function(lambda bids, _: (0 * bids, 0 * bids), draw, **FEW).lines
    assert line["verdict"] == "nothing-tested" and not line["passes"]


def test_a_loser_and_a_winner_gain_together_under_second_price():
    markets = [([2, 5, 7], {})]
    result = audit_function(second_price, markets, bid_range=(0, 10), coalitions=True)
    assert result.lines[0]["coalition_max_gain"] == pytest.approx(2) and result.lines[0]["passes"]


def lottery(bids, instance, rng, pays_bid=False):
    price = rng.uniform(0, 10)
    amount = (bids <= price) * 1.0
    return amount, amount * (bids if pays_bid else price)


@pytest.mark.slow
def test_a_randomised_auction_is_judged_in_expectation(short_samples):
    few = FEW | {"markets": 1, "edge_markets": 1, "bidders": 2}
    (line,) = audit_function(lottery, draw, **few).lines
    assert line["passes"] and line["randomised"] and line["held_in_every_draw"]
    result = audit_function(partial(lottery, pays_bid=True), draw, **few)
    (found,) = result.counterexamples
    expected = (found.lie - found.bids[found.bidder]) * (10 - found.lie) / 10
    assert found.gain == pytest.approx(expected, rel=0.3)
    truth, lie = printed_by(found.replay)
    assert lie - truth == pytest.approx(found.gain)


def test_a_claim_is_checked_on_lies_too_and_has_its_counterexample():
    def cheap(bids, instance, outcome):
        return outcome.payment.sum() <= 9.5

    def one_winner(bids, instance, outcome):
        return outcome.amount.sum() == 1

    markets = [([2, 5], {})]
    claims = [cheap, one_winner]
    result = audit_function(second_price, markets, bid_range=(0, 10), claims=claims, edge_markets=0)
    (line,), (found,) = result.lines, result.counterexamples
    assert result.tables["claims"].holds.tolist() == [False, True] and not line["passes"]
    assert found.flaw == "claim" and found.labels["claim"] == "cheap" and found.bids.max() == 10


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bid_range": (-1, 10)}, "no bid is negative"),
        ({"bid_range": (5, 5)}, "then a higher one"),
        ({"bid_range": (0, float("inf"))}, "bid_range"),
        ({"bid_range": (0, 2)}, "outside the range of bids"),
        ({"draw": lambda rng: rng.random(3)}, "expected a pair"),
        ({"draw": lambda rng: ([], None)}, "a number or a row"),
        ({"draw": []}, "nor a list of"),
        ({"draw": lambda rng: ([1], None), "bidders": 3}, "no parameter named `bidders`"),
        ({"draw": lambda _: (np.random.default_rng().random(3), {})}, "different markets"),
        ({"claims": lambda bids, instance, outcome: 3.0}, "must return True or False"),
        ({"auction": "auction"}, "file.py:function"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        audit_function(**{"auction": second_price, "draw": draw} | FEW | settings)


def test_the_command_checks_saves_and_replays(relaybid):
    assert relaybid(SHARE.format("auction") + "--check").status == 0
    claim = "--claim examples/functions/proportional_share.py:within_budget"
    ran = relaybid(SHARE.format("whole_budget") + f"{claim} --check --out out")
    assert ran.status == 1 and "truthful payment" in ran.out
    assert not re.search(r"watt|\bW\b|\brelays?\b|energy|\bcells?\b", ran.out)
    assert "manipulable" in Path("out/report.html").read_text()
    assert load_results("out", "cells").bidders.tolist() == [5] * 4
    (script,) = Path("out/counterexamples").glob("*.py")
    printed = subprocess.run([sys.executable, script], capture_output=True, check=True).stdout
    truth, lie = map(float, printed.split())
    assert f"The lie gains {lie - truth:.4g}." in ran.out
    command = json.loads(Path("out/manifest.json").read_text())["command"]
    again = relaybid(command.removeprefix("relaybid ") + " --json").lines
    assert again[0]["max_gain"] == load_results("out").max_gain.item()


@pytest.mark.slow
def test_workers_and_resuming_change_nothing(relaybid):
    command = SHARE.format("whole_budget") + "--json --chunk-size 2 "
    alone = relaybid(command + "--jobs 1").lines
    assert relaybid(command + "--jobs 2 --out out").lines == alone
    chunks = sorted(path for path in Path("out/chunks").rglob("*") if path.is_file())
    chunks[0].unlink()
    kept = chunks[-1].stat().st_mtime_ns
    assert relaybid(command + "--jobs 1 --out out").lines == alone
    assert chunks[0].exists() and chunks[-1].stat().st_mtime_ns == kept
    source = Path("examples/functions/proportional_share.py")
    source.write_text(source.read_text().replace("instance[1] * share", "instance[1] * share * 2"))
    assert relaybid(command + "--jobs 1 --out out").status == 2


def test_a_study_sweeps_the_number_of_bidders(relaybid):
    Path("examples/study.toml").write_text(
        'format = 1\nexperiment = "audit-function"\nmarkets = 2\nbid_range = [0, 10]\n'
        'auction = "functions/trade_reduction.py:auction"\n'
        'draw = "functions/trade_reduction.py:draw"\n[sweep]\nbidders = [6, 8]\n'
    )
    lines = relaybid("run examples/study.toml --json --jobs 1 --out out").lines
    assert [(line["bidders"], line["passes"]) for line in lines] == [(6, True), (8, True)]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("ALONE, LIMIT = 10, 10", "ALONE, LIMIT = None, 10"),
        ("ALONE, LIMIT = 10, 10", "ALONE, LIMIT = 10, 9.5"),
        ("ALONE, LIMIT = None, 10", "ALONE, LIMIT = 10, 10"),
    ],
)
def test_an_edit_that_shows_only_in_edge_markets_is_noticed(relaybid, before, after):
    Path("mine.py").write_text(
        "import numpy as np\n"
        "def draw(rng, bidders=4):\n"
        "    return rng.uniform(1, 9, bidders), None\n"
        "def auction(bids, instance):\n"
        "    amount = 1.0 * (np.arange(len(bids)) == bids.argmin())\n"
        "    return amount, amount * (np.sort(bids)[1] if len(bids) > 1 else ALONE or bids[0])\n"
        "def cheap(bids, instance, outcome):\n"
        "    return len(bids) > 1 or outcome.payment.sum() <= LIMIT\n"
        "exec(open('settings.txt').read())\n"
    )
    command = (
        "audit-function mine.py:auction --draw mine.py:draw --claim mine.py:cheap "
        "--bid-range 0 10 --markets 2 --edge-markets 12 --jobs 1 --check --json"
    )
    Path("settings.txt").write_text(before)
    first = relaybid(command + " --out out").status
    Path("settings.txt").write_text(after)
    assert {first, relaybid(command).status} == {0, 1}
    assert relaybid(command + " --out out").status == 2


def test_a_sliding_amount_is_explained_by_its_price_at_the_margin():
    def pays_the_bid(bids, instance):
        return 10 - bids, (10 - bids) * bids

    settings = FEW | {"markets": 1, "edge_markets": 0}
    (found,) = audit_function(pays_the_bid, [([3.0], None)], **settings).counterexamples
    bid, price = re.search(r"at a bid of (\S+), .* by (\S+) a unit", found.explanation).groups()
    assert float(price) == pytest.approx(2 * float(bid) - 10, abs=0.01)  # dp/dx
    assert "is truthful" not in found.explanation
