import numpy as np
import pytest

from benchmarks.brute_force import find_flaw
from benchmarks.designs import Design, Written
from benchmarks.variants.second_price import SecondPrice
from mechanisms import Outcome


def flaw_of(auction):
    return find_flaw(Design(auction.__name__, Written(auction.clear)), markets=40)


def critical_ask(flaw):
    """The lowest ask of a rival, or the relay's own at max_bid if that is less."""
    asks = flaw.bids * flaw.market.link_energy_w[:, 0]
    asks[flaw.relay] = flaw.market.max_bid * flaw.market.link_energy_w[flaw.relay, 0]
    return np.nanmin(asks)


def test_the_second_price_auction_has_no_flaw():
    assert flaw_of(SecondPrice) is None


def test_under_pay_as_bid_the_best_lie_asks_just_below_the_next_rival():
    class PayAsBid(SecondPrice):
        def pay(self, relay, winners):
            return self.ask(relay)

    flaw = flaw_of(PayAsBid)
    energy_w = flaw.market.link_energy_w[flaw.relay, 0]
    assert flaw.kind == "lie"
    assert flaw.size == pytest.approx((flaw.bids[flaw.relay] - flaw.valuation) * energy_w)
    assert flaw.size == pytest.approx(critical_ask(flaw), rel=0.01)


def test_paying_half_the_second_price_loses_the_other_half_at_the_critical_bid():
    class HalfPrice(SecondPrice):
        def pay(self, relay, winners):
            return super().pay(relay, winners) / 2

    flaw = flaw_of(HalfPrice)
    assert (flaw.kind, flaw.bids[flaw.relay]) == ("loss", flaw.valuation)
    assert flaw.size == pytest.approx(critical_ask(flaw) / 2, rel=0.01)


@pytest.mark.parametrize(("fee", "found"), [(2e-5, True), (5e-6, False)])
def test_a_loss_counts_only_above_the_tolerance(fee, found):
    def no_sale(market, bids):
        return Outcome(np.full(market.relays, -1), np.full(market.relays, -fee))

    assert bool(find_flaw(Design("A fee", Written(no_sale)), markets=1)) == found


def test_a_gain_at_a_tying_bid_is_not_counted():
    class BonusForTying(SecondPrice):
        def pay(self, relay, winners):
            return super().pay(relay, winners) + (self.bids[relay] in np.delete(self.bids, relay))

    assert flaw_of(BonusForTying) is None
