"""The test on fresh draws, on auctions whose means are known."""

import numpy as np
import pytest

from experiments.incentives.confirmation import (
    RAREST,
    Suspicion,
    confirm_on_fresh_draws,
    fresh_draws,
    full_sample,
)
from experiments.incentives.expectation import single_draws_of
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs

LEVEL = 0.001
LIE = Suspicion(bidder=0, valuation=2.0, bid=5.0, loss_bound=20.0, strength=0.0, is_own=True)


class Paying(Auction):
    """One draw, in which the bidder sells a unit for these prices of the truth and of the lie."""

    baseline = at = None

    def __init__(self, *prices):
        self.prices = np.array(prices, dtype=float)

    def payoffs_at(self, bidders, bids):
        ones = np.ones(len(bids))
        return Payoffs(self.prices[: len(bids)], ones, ones > 0, 0 * ones)


def with_chance(chance, rare, usual, seed=0):
    is_rare = np.random.default_rng(seed).random(10_000) < chance
    return lambda number: rare if is_rare[number] else usual


@pytest.mark.parametrize("level", [1e-3, 1e-5, 1e-9])
def test_the_full_sample_seldom_misses_one_draw_in_500(level):
    assert RAREST == 500 and (499 / 500) ** full_sample(level) <= level / 2


def test_the_first_market_seldom_misses_one_draw_in_ten():
    assert 0.9 ** single_draws_of(0) < 0.001


@pytest.mark.parametrize("seed", range(10))
def test_a_rebate_of_one_draw_in_500_that_makes_up_for_the_lie_is_allowed_for(seed):
    draws = with_chance(1 / 500, Paying(2 + 1500, 5), Paying(2, 5), seed)
    found = confirm_on_fresh_draws(LIE, draws, LEVEL)
    assert found is None or not found.is_confirmed


def test_a_rebate_that_shows_only_without_rivals_leaves_the_lie_unconfirmed():
    unopposed = with_chance(1 / 500, Paying(9000), Paying(2))
    found = confirm_on_fresh_draws(LIE, lambda _: Paying(2, 5), LEVEL, unopposed)
    assert (found.status, found.gain) == ("unconfirmed", 3)


def test_a_gain_in_one_draw_of_ten_is_confirmed_with_the_means_of_the_full_sample():
    draws = with_chance(0.1, Paying(2, 5), Paying(5, 5))
    found = confirm_on_fresh_draws(LIE, draws, LEVEL)
    truthful = np.mean([draws(n).prices[0] - 2 for n in fresh_draws(full_sample(LEVEL))])
    assert (found.status, found.draws) == ("confirmed", full_sample(LEVEL))
    assert (found.truthful_utility, found.gain) == pytest.approx((truthful, 3 - truthful))
    assert found.gain == pytest.approx(0.3, abs=4 * 0.9 / found.draws**0.5)


@pytest.mark.parametrize(("bound", "status"), [(100, "confirmed"), (3e6, "bound-too-loose")])
def test_a_declared_bound_allows_for_a_rebate_that_no_sample_would_see(bound, status):
    """With a rebate of 3,000,000 in one draw of a million, the lie would gain nothing."""
    found = confirm_on_fresh_draws(LIE, lambda _: Paying(2, 5), LEVEL, declared=lambda: bound)
    assert found.status == status
