"""The audit on textbook auctions that have no Market, against their closed forms."""

from functools import cached_property, partial

import numpy as np
import pytest

from experiments.incentives.audit import audit_instance
from experiments.incentives.coalitions import best_coalition
from experiments.incentives.confirmation import confirm_on_fresh_draws
from experiments.incentives.expectation import audit_single_draws, suspect_in_expectation
from experiments.incentives.flaws import diagnose
from experiments.incentives.quick import audit_quickly
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs

VALUATIONS, EVERYONE = np.array([2.0, 5, 8]), np.arange(3)
PROBES = partial(np.random.default_rng, 0)
AUDIT = partial(
    audit_instance, valuations=VALUATIONS, bidders=EVERYONE, probes=PROBES, in_full=True
)


class OneItem(Auction):
    """The lowest bid from 1 to 10 sells one unit, at `price(lowest, second)`."""

    def __init__(self, price, bids=VALUATIONS):
        super().__init__(bids, 1.0, 10.0)
        assert bids.min() >= 1 and bids.max() <= 10
        self.price = price

    @cached_property
    def baseline(self):
        won = np.argmin(self.bids) == EVERYONE
        return Payoffs(won * self.price(*np.sort(self.bids)[:2]), 1.0 * won, won, np.zeros(3))

    def at(self, bids):
        return OneItem(self.price, bids)


@pytest.mark.parametrize("budget", [None, 64])
def test_the_second_price_auction_is_truthful(budget):
    auction = OneItem(lambda lowest, second: second)
    result = AUDIT(auction, budget=budget)
    assert result.has_winner and result.worst(VALUATIONS) is None and result.loss is None
    assert result.best.truthful_utility.tolist() == [3, 0, 0]
    assert audit_quickly(auction, PROBES, 0.0, False) == (None, None, True, False)


def test_under_first_price_the_winner_gains_the_gap_to_the_second_bid():
    auction = OneItem(lambda lowest, second: lowest)
    lie = AUDIT(auction, budget=None).worst(VALUATIONS)
    assert (lie.bidder, lie.gain) == (0, pytest.approx(3, abs=1e-3))
    assert diagnose(auction, 0, lie.valuation, lie.bid).kind == "payment-moves"


def test_a_commission_tempts_another_valuation_and_causes_a_loss():
    auction = OneItem(lambda lowest, second: 0.9 * second)
    result = AUDIT(auction, budget=None)
    assert not result.best.gain.any() and result.other.gain == pytest.approx(0.5, abs=1e-4)
    assert result.loss.size == pytest.approx(0.5, abs=1e-4)
    flaw = diagnose(auction, 0, result.other.valuation, result.other.bid)
    assert "priced at 4.5 a unit, but the bid at which it loses that is 5." in flaw.sentence()


def test_a_loser_can_lift_the_winners_price():
    pair = best_coalition(OneItem(lambda lowest, second: second), VALUATIONS, EVERYONE, VALUATIONS)
    assert (pair.bidders, pair.gain) == ((0, 1), pytest.approx(8 - 5))


@pytest.mark.parametrize(("mean_tip", "gains"), [(0, False), (0.5, True)])
def test_a_random_tip_matters_only_if_its_mean_is_not_zero(mean_tip, gains, short_samples):
    def draw(number):
        tip = mean_tip + np.random.default_rng(number).uniform(-0.1, 0.1)
        return OneItem(lambda lowest, second: second + tip * (lowest - second))

    singles = audit_single_draws(lambda n: AUDIT(draw(n), budget=None), VALUATIONS, 16)
    _, held, suspicions = suspect_in_expectation(draw, singles, VALUATIONS, EVERYONE, True)
    findings = (confirm_on_fresh_draws(suspicion, draw, 0.001) for suspicion in suspicions)
    assert not held and any(findings) == gains
