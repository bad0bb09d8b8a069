"""The paths divide the bids between them, and each knows the real outcome."""

from fractions import Fraction
from functools import cache
from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.proofs import ONE_MARKET
from benchmarks.variants import greedy, second_price, uniform_price, vcg
from experiments import prove_function
from experiments.incentives.proof.prover import paths_of
from experiments.kinds.prove.markets import OneMarket, Pattern
from experiments.kinds.prove.relays import ProvableMechanism
from mechanisms.auctions.built_in import MECHANISMS
from tests import functions
from tests.samples import example

FULL, GAP = ((True, True),) * 3, ((True, True), (True, False), (False, True))
AUCTIONS = {
    **{
        module.__name__: (module.variants[0].mechanism, OneMarket(ONE_MARKET["constant-rate"]))
        for module in (greedy, second_price, uniform_price, vcg)
    },
    "equal assignments": (vcg.variants[0].mechanism, OneMarket(ONE_MARKET["constant-power"])),
    "proposed, one market": ("proposed", OneMarket(example("rate-overbid").market)),
    "vcg, every market": ("vcg", Pattern("constant-rate", GAP)),
    "proposed, every market": ("proposed", Pattern("constant-power", GAP)),
    "literal, every market": ("proposed-literal", Pattern("constant-rate", FULL[:2])),
    "plug-in, every market": (vcg.variants[0].mechanism, Pattern("constant-rate", GAP)),
}


@cache
def traced(name):
    mechanism, markets = AUCTIONS[name]
    auction = ProvableMechanism(MECHANISMS.load(mechanism), markets)
    return auction, paths_of(auction, 3000, 10**8)


@pytest.mark.parametrize("name", AUCTIONS)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(shares=st.lists(st.floats(0.001, 0.999), min_size=3, max_size=3), seed=st.integers(0, 2**32))
def test_random_bids_fall_in_exactly_one_path_with_the_right_outcome(name, shares, seed):
    auction, paths = traced(name)
    domain, rng = auction.domain, np.random.default_rng(seed)
    point = {name: rng.uniform(0.5, 9) for name in domain.market}
    point |= {name: rng.uniform(0, 0.5) for name in domain.may_be_zero}
    highest = sum(domain.highest_bid.rough_terms(point))
    for bid, share in zip(domain.all_bids, shares, strict=False):
        point[bid] = highest * share * rng.uniform(0.9999, 1)  # so that there is no tie
    exact = {name: Fraction(value) for name, value in point.items()}
    inside = [path for path in paths if not path.ends]
    reached = [p for p in inside if all(domain.holds(each, exact) for each in p.conditions)]
    # At constant power two winners can swap jobs at no cost, and each way has its own path.
    assert len(reached) > 1 if name == "equal assignments" else len(reached) == 1
    real = auction.real(point).baseline
    for path in reached:
        assert [float(a.payment.at(exact)) for a in path.awards] == pytest.approx(real.payment)
        assert [float(a.amounts[0].at(exact)) for a in path.awards] == pytest.approx(real.amount)


@pytest.mark.parametrize("bidders", [2, 3, 4])
def test_sorting_has_a_path_for_each_order(bidders):
    result = prove_function(functions.second_price, None, bidders=bidders, bid_range=(0, 10))
    assert (result.lines[0]["verdict"], result.lines[0]["paths"]) == ("proved", factorial(bidders))
