import csv
import random
from dataclasses import replace
from fractions import Fraction
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from mechanisms import InputError, Links, Market, get_mechanism
from mechanisms.assignment.matching import match, menus_of
from mechanisms.auctions.built_in import Vcg
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.cell import CellSettings, draw_cell
from tests import enumeration
from tests.samples import SCHEMES, example, small_market

ALL = [(s, m) for s, names in enumeration.AUCTIONS.items() for m in names]
TRUTHFUL = [(s, m) for s, m in ALL if m in ("vcg", "repaired")] + [("constant-power", "proposed")]
with Path(__file__).with_name("right_results.csv").open() as file:
    RIGHT_RESULTS = list(csv.DictReader(file))


def numbers(text):
    return [float(word) for word in text.split()]


@pytest.mark.parametrize("row", RIGHT_RESULTS, ids=lambda r: f"{r['market']}-{r['mechanism']}")
def test_worked_examples(row):
    case = example(row["market"])
    bids = case.valuations if row["bids"] == "truthful" else numbers(row["bids"])
    outcome = get_mechanism(row["mechanism"]).clear(case.market, bids)
    assert outcome.destination.tolist() == numbers(row["destination"])
    assert outcome.payment == pytest.approx(numbers(row["payment"]), abs=1e-5)
    utility = case.market.utility(outcome, case.valuations)
    assert utility == pytest.approx(numbers(row["utility"]), abs=1e-5)
    assert case.market.bs_utility(outcome) == pytest.approx(float(row["bs_utility"]), abs=1e-5)


@pytest.mark.parametrize(("scenario", "name"), ALL)
def test_equals_enumeration(scenario, name):
    searched = scenario == "bs-utility"
    for seed in range(80 if searched else 400):
        doc, case = small_market(scenario, seed)
        oracle = enumeration.Auction(doc, name)
        rng = random.Random(seed)
        bids = [rng.choice([v, v, Fraction(rng.choice([0, 1, 2, 5, 20]))]) for v in oracle.values]
        outcome = get_mechanism(name).clear(case.market, [float(b) for b in bids])
        matching = tuple(None if j < 0 else j for j in outcome.destination)
        assert matching in oracle.optima(bids), seed
        energy = case.market.energy_w(outcome)
        for i, j in enumerate(matching):
            expected = [float(x) for x in oracle.payoff(bids, i, j)]
            found = [outcome.payment[i], energy[i]]
            assert found == pytest.approx(expected, abs=1e-6 if searched else 1e-12), seed
            assert outcome.indispensable[i] == oracle.indispensable(bids, i), seed


@pytest.mark.parametrize(("scenario", "name"), ALL)
def test_menus_answer_as_clearing_again_does_even_at_ties(scenario, name):
    mechanism = get_mechanism(name)
    for seed in range(40):
        _, case = small_market(scenario, seed)
        relays = np.repeat(np.arange(case.market.relays), 7)
        bids = np.tile([0, 0.5, 1, 2, 4, 10, 20.0], case.market.relays)
        quick = mechanism.what_if(case.market, case.bids)
        slow = WhatIf(mechanism, case.market, case.bids)
        np.testing.assert_allclose(
            quick.payoffs(relays, bids), slow.payoffs(relays, bids), atol=1e-11, err_msg=str(seed)
        )


@pytest.mark.parametrize(("scenario", "name"), ALL)
def test_skipped_clearings_would_have_changed_nothing(scenario, name):
    rng = np.random.default_rng(1)
    market = draw_cell(CellSettings(relays=40, destinations=5), rng).market(scenario)
    auction = get_mechanism(name).what_if(market, rng.uniform(1, 10, 40))
    lies = rng.uniform(0, 20, 40)
    skipped = np.flatnonzero(~auction.matters(np.arange(40), lies))
    for i in skipped:
        again = auction.if_bid(i, lies[i]).outcome
        assert again.payment == pytest.approx(auction.outcome.payment, abs=1e-12)
    assert len(skipped) > 10


@pytest.mark.parametrize(("scenario", "name"), ALL)
def test_repricing_gives_what_clearing_again_does(scenario, name):
    rng, mechanism = np.random.default_rng(2), get_mechanism(name)
    markets = [small_market(scenario, seed)[1].market for seed in range(40)]
    for scheme, relays in product(SCHEMES, (9, 14, 40)):
        settings = CellSettings(relays=relays, destinations=12, scheme=scheme)
        markets.append(draw_cell(settings, rng).market(scenario))
    for market in markets:
        bids = rng.choice([1.0, 2, 2.5, 5, 10], market.relays)
        lies = bids * rng.choice([0, 0.3, 0.9, 1, 2], market.relays)
        quick = mechanism.what_if(market, bids).consequences(lies)
        slow = WhatIf(mechanism, market, bids).consequences(lies)
        assert quick.bs_change == pytest.approx(slow.bs_change, rel=1e-6, abs=1e-6)
        assert quick.payoffs.payment == pytest.approx(slow.payoffs.payment, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("scenario", "name"), TRUTHFUL)
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), bids=st.lists(st.floats(0, 20), min_size=5, max_size=5))
def test_no_lie_pays_whatever_the_rivals_bid(scenario, name, seed, bids):
    _, case = small_market(scenario, seed)
    market, mechanism = case.market, get_mechanism(name)
    bids = np.array(bids[: market.relays])
    lying = market.utility(mechanism.clear(market, bids), case.valuations)
    for i in range(market.relays):
        honest = np.where(np.arange(market.relays) == i, case.valuations, bids)
        assert (
            market.utility(mechanism.clear(market, honest), case.valuations)[i] >= lying[i] - 1e-9
        )


@pytest.mark.parametrize(("scenario", "name"), ALL)
@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), relays=st.integers(1, 25), scheme=st.sampled_from(SCHEMES))
def test_a_truthful_relay_never_loses_money(scenario, name, seed, relays, scheme):
    rng = np.random.default_rng(seed)
    market = draw_cell(CellSettings(relays=relays, scheme=scheme), rng).market(scenario)
    valuations = rng.uniform(1, 10, relays)
    assert market.utility(get_mechanism(name).clear(market, valuations), valuations).min() >= 0


def test_constant_power_vcg_seats_winners_in_index_order():
    rng = np.random.default_rng(0)
    for _ in range(300):
        gap = np.where(rng.random((6, 5)) < rng.choice([0, 0.4, 0.6]), np.nan, 0)
        links = Links(gap + 0.25, gap + rng.uniform(1, 9, gap.shape), gap)
        outcome = get_mechanism("vcg").clear(Market("constant-power", 1, links), rng.random(6))
        (winners,) = np.nonzero(outcome.destination >= 0)
        seatings = permutations(range(5), len(winners))
        first = next(s for s in seatings if not np.isnan(gap[winners, list(s)]).any())
        assert tuple(outcome.destination[winners]) == first


def test_rounding_does_not_grow_among_many_tied_matchings():
    # Energy is a relay's part plus a destination's, so all seatings of the winners tie.
    rng = np.random.default_rng(0)
    own, common = np.sort(rng.random(200)), rng.random(150)
    links = Links(own[:, None] + common, np.ones((200, 150)), np.zeros((200, 150)))
    outcome = get_mechanism("vcg").clear(Market("constant-rate", 1, links), np.ones(200))
    assert outcome.payment[:150] == pytest.approx(own[150] + common[outcome.destination[:150]])


@pytest.mark.parametrize("name", ["vcg", "proposed-literal"])
def test_vcg_and_the_literal_reading_are_not_defined_for_bs_utility(name):
    case = example("utility-overbid")
    with pytest.raises(InputError, match=f"{name} is not defined for bs-utility"):
        get_mechanism(name).clear(case.market, case.bids)


@pytest.mark.parametrize("bids", [[1, 2], [1, 2, -1], [1, 2, np.nan], [1, 2, 21], ["a", 1, 2]])
def test_bad_bids_are_refused(bids):
    with pytest.raises(InputError, match="bids"):
        get_mechanism("vcg").clear(example("rate-overbid").market, bids)


def test_a_new_clear_does_not_inherit_the_menus():
    class Tip:
        def clear(self, market, bids):
            outcome = super().clear(market, bids)
            return replace(outcome, payment=outcome.payment + bids)

    class Mixed(Tip, Vcg):
        pass

    case = example("paper-example-1")
    assert Mixed().what_if(case.market, case.bids).payoffs(2, 7.0).payment == [7.0]


def test_a_market_cannot_be_changed_through_its_arrays():
    power = np.full((2, 1), 0.25)
    market = Market("constant-power", 1, Links(power, power, power))
    power[0] = 9
    assert market.links.power_w[0, 0] == 0.25
    with pytest.raises(ValueError, match="read-only"):
        market.links.power_w[0, 0] = 1


@pytest.mark.parametrize("destinations", [12, 21, 37])
@pytest.mark.parametrize("gaps", [0, 0.6, 0.93])
def test_menus_of_larger_markets_equal_solving_again(destinations, gaps):
    # With whole weights, a large stand-in for "unserved" loses no precision.
    rng, unserved = np.random.default_rng(destinations), 10**6
    weight = rng.integers(0, 50, (40, destinations)).astype(float)
    weight[rng.random(weight.shape) < gaps] = np.inf

    def least(table):
        table = np.vstack([table, np.full((table.shape[1],) * 2, unserved)])
        return table[linear_sum_assignment(table)].sum()

    matching = match(weight)
    menus = menus_of(matching, np.arange(40))
    for i in range(40):
        rest = np.delete(weight, i, axis=0)
        expected = [least(rest) - least(np.delete(rest, k, axis=1)) for k in range(destinations)]
        value, extra, post = menus[i]["value"], menus[i]["rank"], matching.destination[i]
        if post >= 0 and extra[post]:  # those entries are relative to its present one
            value = value + extra * (expected[post] - unserved)
        assert (value + unserved * extra).tolist() == expected
