"""A diagnosis does not contradict itself, and a counterexample says what it is."""

import re

import numpy as np
import pytest

from experiments import audit, audit_function
from experiments.kinds import KINDS
from mechanisms import Case, Links, Market
from tests.faults.gap import Gap, GapPayingTheBid, second_price
from tests.functions import first_price
from tests.samples import example


def three(valuations):
    ones = np.ones((3, 1))
    return Case.of(Market("constant-power", 1, Links(ones, ones, 0 * ones)), valuations)


def shows_the_gap(sentence, winning_up_to):
    bids = re.search(
        r"rises with the bid: from 0 \w+ at a bid of (\S+) to 1 \w+ at (\S+)\.", sentence
    )
    return 3 < float(bids[1]) < 4 <= float(bids[2]) < winning_up_to and "truthful" not in sentence


def shown(result):
    (saved,) = KINDS[result.command].saved_markets(result)
    return " ".join([saved.title, *saved.section().notes])


@pytest.mark.parametrize("mechanism", [Gap, GapPayingTheBid])
def test_an_allocation_that_is_not_monotone_is_shown_by_two_bids(mechanism):
    (line,) = audit(three([2, 6, 8]), mechanism=mechanism, budget=64).lines
    assert line["flaw"] == "energy-rises" and shows_the_gap(line["diagnosis"], 6)


@pytest.mark.parametrize("suffix", ["", "+myerson"])
def test_so_is_that_of_a_function(suffix):
    auction = f"{second_price.__code__.co_filename}:second_price{suffix}"
    result = audit_function(auction, [([2, 6], None)], bid_range=(0, 10), budget=64, edge_markets=0)
    (line,), (found,) = result.lines, result.counterexamples
    assert line["flaw"] == found.flaw == "amount-rises" and shows_the_gap(line["diagnosis"], 6)
    assert "is truthful" not in found.explanation


def test_a_rise_of_another_bidder_than_the_liar_is_shown_too():
    def auction(bids, instance):
        amount = np.array([bids[0] < 9, bids[1] < 3 or 4 < bids[1] < 6], dtype=float)
        return amount, amount * [1, 3]

    markets = [([5, 2], None)]
    (line,) = audit_function(auction, markets, bid_range=(0, 10), budget=64, edge_markets=0).lines
    assert "bidder 0 bids" in line["worst_lie"] and "is truthful" not in line["diagnosis"]
    assert "bidder 1 shows" in line["rise"] and shows_the_gap(line["rise"], 6)


def test_shrinking_keeps_a_rise_that_lies_away_from_the_lie():
    result = audit(three([2, 6, 8]), mechanism=GapPayingTheBid, budget=64)
    assert result.counterexamples[0].flaw == "energy-rises"


def test_a_file_that_cannot_be_made_smaller_is_left_alone():
    case = example("rate-underbid")
    result = audit(case, mechanism="proposed")
    (line,), (found,) = result.lines, result.counterexamples
    assert found.gain == pytest.approx(0.4) == line["max_gain"]
    assert np.array_equal(found.case.market.links.power_w, case.market.links.power_w)
    assert "simplified" not in shown(result)


def test_a_file_that_was_made_smaller_says_so():
    result = audit(three([2, 6, 8]), mechanism="pay-as-bid")
    assert result.counterexamples[0].case.market.relays == 2
    assert shown(result).startswith("Counterexample: simplified from ")


def test_rounded_bids_of_a_function_say_so():
    markets = [([2.123, 6.456], {})]
    result = audit_function(first_price, markets, bid_range=(0, 10), edge_markets=0)
    assert "is simplified" in shown(result)
