import os
import random
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import audit_function
from mechanisms import InputError
from tests.functions import FEW, draw, first_price, second_price

# ruff: noqa: NPY002


def lines_of(auction, draw=draw, **settings):
    (line,) = audit_function(auction, draw, **FEW | settings).lines
    return line | {"mechanism": None, "repair": None}


@pytest.mark.parametrize("tidy", [second_price, first_price])
def test_changed_arguments_lists_and_prints_change_nothing(tidy, capsys):
    kept = [0.0] * 9

    def untidy(bids, instance):
        print("clearing", bids)
        amount, payment = tidy(bids, instance)
        instance.pop("reserve")
        bids.sort()
        kept[:] = payment
        return [list(amount > 0), kept]

    assert lines_of(untidy) == lines_of(tidy)
    assert capsys.readouterr().out == ""


def test_a_listed_instance_is_left_as_it_was():
    def spending(bids, instance):
        assert instance.pop() == "budget"
        return second_price(bids, None)

    markets = [([2.0, 5.0], ["budget"])]
    assert lines_of(spending, markets)["passes"] and markets == [([2.0, 5.0], ["budget"])]


def test_an_instance_that_cannot_be_copied_is_drawn_again():
    def locked(rng):
        return rng.uniform(1, 9, 3), threading.Lock()

    def taking(bids, lock):
        assert lock.acquire(blocking=False)
        return second_price(bids, None)

    assert lines_of(taking, locked)["passes"]
    with pytest.raises(InputError, match="cannot be copied"):
        lines_of(taking, [locked(np.random.default_rng(0))])


@pytest.mark.parametrize("uniform", [random.uniform, np.random.uniform])
def test_the_global_generators_are_seeded_and_put_back(uniform):
    def posted_price(bids, instance):
        price = uniform(0, 10)
        return bids <= price, price * (bids <= price)

    def global_draw(rng):
        return [uniform(1, 9), uniform(1, 9)], None

    results = []
    for seed in (1, 2):
        random.seed(seed), np.random.seed(seed)
        results.append(lines_of(posted_price, global_draw, markets=2))
        assert random.random() == random.Random(seed).random()
        assert np.random.random() == np.random.RandomState(seed).random()
    assert results[0] == results[1]
    assert results[0]["passes"] and results[0]["randomised"] and results[0]["held_in_every_draw"]


def test_a_function_that_seeds_itself_is_not_random():
    def seeded(bids, instance):
        np.random.seed(3)
        return second_price(bids + 0 * np.random.random(), instance)

    assert not lines_of(seeded)["randomised"]


def test_a_generator_of_its_own_or_a_memory_is_refused():
    own, calls = np.random.default_rng(), []

    def noisy(bids, instance):
        return second_price(bids * own.uniform(0.5, 1), instance)

    def remembering(bids, instance):
        calls.append(bids)
        return second_price(bids + len(calls) * 1e-3, instance)

    for auction in (noisy, remembering):
        with pytest.raises(InputError, match="different outcomes for the same bids"):
            lines_of(auction)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda a, p: (a[:-1], p), r"amount has the shape \(3,\), but needs \(4,\)"),
        (lambda a, p: (a, p.sum()), r"payment has the shape \(\)"),
        (lambda a, p: (a, np.where(a, np.nan, p)), r"the payment of bidder \d is nan"),
        (lambda a, p: (a, [None] * 4), "the payment of bidder 0 is nan"),
        (lambda a, p: (a, dict(enumerate(p))), "payment is a dict"),
        (lambda a, p: (a, p, 3), r"must return \(amount, payment\)"),
        (lambda a, p: None, r"must return \(amount, payment\)"),
        (lambda a, p: a[7], "raised IndexError"),
        (lambda a, p: sys.exit(0), "raised SystemExit"),
    ],
)
def test_an_error_gives_the_line_and_the_bids(returned, message):
    def auction(bids, instance):
        return returned(*second_price(bids, instance))

    with pytest.raises(InputError, match=message) as error:
        lines_of(auction)
    assert f"{Path(__file__).name}, line" in str(error.value) and "bids [" in str(error.value)


def test_an_error_on_an_edge_market_alone_is_counted_and_replays():
    def needs_two(bids, instance):
        return second_price(bids, {})

    result = audit_function(needs_two, draw, **FEW, edge_markets=30)
    (line,), (crash,) = result.lines, result.crashes
    assert line["passes"] and 0 < line["edge_errors"] < 30 and "KeyError" in line["edge_error"]
    with pytest.raises(KeyError):
        exec(crash.replay, {"needs_two": needs_two})


def test_the_lowest_bid_is_respected():
    def by_quality_for_money(bids, instance):
        assert bids.min() >= 0.5 and bids.max() <= 10
        return first_price(bids, instance)

    line = lines_of(by_quality_for_money, bid_range=(0.5, 10), coalitions=True)
    assert line["edge_errors"] == 0 and line["repair_passes"]


def test_payments_from_a_numerical_search_need_their_tolerance():
    def coarse(bids, instance):
        amount, payment = second_price(bids, instance)
        return amount, payment.round(4)

    result = audit_function(coarse, draw, **FEW)
    assert "give its `tolerance`" in result.counterexamples[0].explanation
    assert lines_of(coarse, tolerance=1e-4)["passes"]
    assert not lines_of(first_price, tolerance=1e-4)["passes"]
    with pytest.raises(InputError, match="could hide a gain"):
        lines_of(first_price, tolerance=5)


MINE = """
import experiments.settings
from agents import cheapest

def draw(rng):
    return rng.uniform(1, 9, experiments.settings.BIDDERS), None

def auction(bids, instance):
    from mechanisms import price
    amount = [i == cheapest(bids) for i in range(len(bids))]
    return amount, [won * price(bids) for won in amount]
"""


@pytest.mark.slow
def test_the_users_own_packages_do_not_hide_ours_and_still_import(tmp_path):
    files = {
        "mine.py": MINE,
        "experiments/__init__.py": "",
        "experiments/settings.py": "BIDDERS = 3",
        "agents/__init__.py": "from agents.choosing import cheapest",
        "agents/choosing.py": "def cheapest(bids): return bids.argmin()",
        "mechanisms.py": "def price(bids): return sorted(bids)[1]",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    command = "audit-function mine.py:auction --draw mine.py:draw --bid-range 0 10 --check --jobs 2"
    ran = subprocess.run(
        [Path(sys.executable).with_name("relaybid"), *command.split(), "--markets", "4"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": "."},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0 and "no-gain-found" in ran.stdout, ran.stderr


def test_a_sorted_series_is_read_by_its_index_or_refused():
    def with_index(first):
        def auction(bids, instance):
            amount, payment = second_price(bids, instance)
            table = pd.DataFrame({"bid": bids, "amount": amount, "payment": payment})
            table = table.set_axis(table.index + first).sort_values("bid")
            return table.amount, table.payment

        return auction

    assert lines_of(with_index(0), markets=2, edge_markets=0)["passes"]
    with pytest.raises(InputError, match=r"amount is a pandas Series.*to_numpy"):
        lines_of(with_index(1))


def test_the_repair_gives_up_on_an_amount_with_millions_of_steps(monkeypatch):
    def rounded(bids, instance):
        return np.float32(10 - bids), np.float32((10 - bids) * bids)

    monkeypatch.setattr("mechanisms.support.myerson._MOST_BIDS", 2000)
    with pytest.warns(UserWarning, match=r"repair was not tried.*32-bit"):
        line = lines_of(rounded, [([3.0], None)], edge_markets=0)
    assert line["verdict"] == "manipulable"
