import numpy as np
import pytest

from agents import draw_case
from benchmarks.waiting import RootOfBids
from experiments import audit, clear, compare
from mechanisms import Allocator, InputError, Links, Market, Mechanism, Outcome, get_mechanism
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.auction import Auction
from mechanisms.support.myerson import WithMyerson, _Integrals
from mechanisms.support.payoffs import Payoffs
from tests.samples import EXAMPLES, example, identical, small_market

GREEDY = f"{EXAMPLES}/plugins/greedy.py:Greedy"


def alike(relays, destinations, energy_w=0.25):
    ones = np.ones((relays, destinations))
    return Market("constant-power", 1, Links(energy_w * ones, 5 * ones, 0 * ones))


@pytest.mark.parametrize("name", [GREEDY, "pay-as-bid+myerson", f"{GREEDY}+myerson"])
@pytest.mark.parametrize(
    ("bids", "destinations", "prices"),
    [
        ([2, 5, 8], 1, [5, 0, 0]),
        ([7.3, 0, 3.1, 9], 2, [0, 7.3, 7.3, 0]),
        ([1e-9, 3e-9], 1, [3e-9, 0]),
        ([4, 20], 2, [20, 20]),
    ],
)
def test_identical_jobs_are_paid_the_best_losing_bid(name, bids, destinations, prices):
    outcome = get_mechanism(name).clear(alike(len(bids), destinations), bids)
    assert outcome.payment == pytest.approx(0.25 * np.array(prices), rel=1e-10, abs=0)


def test_a_reserve_caps_the_price():
    reserve = get_mechanism(f"{EXAMPLES}/plugins/reserve.py:Reserve:price=4")
    for bids, payments in (([2, 5], [1, 0]), ([2, 3], [0.75, 0]), ([5, 6], [0, 0])):
        assert reserve.clear(alike(2, 1), bids).payment == pytest.approx(payments, rel=1e-10)


@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate"])
def test_they_are_clarkes_payments_less_what_a_relay_would_keep_at_max_bid(scenario):
    vcg, repriced = get_mechanism("vcg"), get_mechanism("vcg+myerson")
    cases = [small_market(scenario, seed)[1] for seed in range(40)]
    for case in [*cases, draw_case(scenario, relays=12, destinations=5, scheme="normal")]:
        auction = vcg.what_if(case.market, case.bids)
        kept = auction.payoffs(np.arange(case.market.relays), 20).utility(20)
        outcome = repriced.clear(case.market, case.bids)
        assert outcome.destination.tolist() == auction.outcome.destination.tolist()
        assert outcome.payment == pytest.approx(auction.outcome.payment - kept, rel=1e-9, abs=1e-12)


def test_what_if_agrees_with_clearing_again_even_where_energy_rises():
    case, greedy = draw_case("constant-rate", relays=6, destinations=4), get_mechanism(GREEDY)
    asked = np.arange(6)[:, None], [0, 0.3, 1, 2.5, 10, 20]
    quick, slow = greedy.what_if(case.market, case.bids), WhatIf(greedy, case.market, case.bids)
    assert quick.payoffs(*asked).payment.tolist() == slow.payoffs(*asked).payment.tolist()


class Lowest(Allocator):
    def __init__(self):
        self.seen = []

    def allocate(self, market, bids):
        self.seen.append(bids)
        destination = np.full(market.relays, -1)
        destination[np.argsort(bids)[: market.destinations]] = range(market.destinations)
        return destination


def test_asking_about_one_relay_prices_no_other():
    lowest, bids = Lowest(), np.arange(1.0, 11)
    assert lowest.what_if(alike(10, 5), bids).payoffs(0, [1, 2.5, 7]).payment == pytest.approx(
        [1.5, 1.5, 0]
    )
    assert len(lowest.seen) < 50 and all((seen[1:] == bids[1:]).all() for seen in lowest.seen)


def test_every_bid_that_is_priced_meets_the_same_draw():
    class RandomReserve(Allocator):
        def allocate(self, market, bids, rng):
            return [0 if bids[0] <= rng.integers(5, 15) else -1]

    rng = np.random.default_rng(0)
    paid = [RandomReserve().clear(alike(1, 1, 1), [1], rng).payment[0] for _ in range(20)]
    assert paid == pytest.approx(np.round(paid), rel=1e-10) and len(set(np.round(paid))) > 4


def test_the_market_gives_its_usable_links_and_their_energies():
    links = Links([[0.1, 0.3, np.nan, 0.1, 0.1]], [[5, 5, np.nan, 0, 5]], [[0, 0, np.nan, 0, 3]])
    limits = {"max_power_w": 0.2, "interference_limit": 2}
    market = Market("constant-rate", 1, links, processing_power_w=[0.5], **limits)
    assert market.usable.tolist() == [[True, False, False, False, False]]
    np.testing.assert_equal(market.link_energy_w, [[0.6, 0.8, np.nan, 0.6, 0.6]])
    outcome = Outcome([0], [2.0])
    assert (market.utility(outcome, 2), market.bs_utility(outcome)) == (pytest.approx([0.8]), 3)


def test_an_outcome_needs_no_powers_unless_the_base_station_chooses_them():
    class First(Mechanism):
        def clear(self, market, bids):
            return Outcome([1, -1, -1], [3, 0, 0])

    relays = clear(example("rate-underbid"), mechanism=First).tables["relays"]
    assert relays.power_w.tolist() == [0.2, 0, 0]
    with pytest.raises(InputError, match=r"First.*without power_w needs fixed powers"):
        clear(scenario="bs-utility", relays=3, mechanism=First)


def test_names():
    with pytest.raises(InputError, match=r"proposed\+myerson is not defined for bs-utility"):
        compare(scenario="bs-utility", mechanism="proposed+myerson")
    with pytest.raises(InputError, match=r"Did you mean 'vcg\+myerson'"):
        get_mechanism("vcg+myersen")
    reserve = f"{EXAMPLES}/plugins/reserve.py:Reserve"
    for name in (f"{reserve}:price=3+myerson", f"{reserve}+myerson:price=3"):
        assert get_mechanism(name).base.price == 3
    table = audit(mechanism="pay-as-bid+myerson", markets=10).table
    assert table.scenario.tolist() == ["constant-power", "constant-rate"]
    assert table.verdict.tolist() == ["no-gain-found", "manipulable"]


@pytest.mark.parametrize("factor", [0, 0.999, 1.001])
@pytest.mark.parametrize(
    "name", [f"{EXAMPLES}/plugins/tipped.py:Tipped+myerson", "vcg+myerson", GREEDY]
)
def test_a_wrong_integral_fails_the_audit(monkeypatch, name, factor):
    integrals = _Integrals.computed

    def wrong(self):
        totals, errors = integrals(self)
        return [factor * total for total in totals], errors

    monkeypatch.setattr(_Integrals, "computed", wrong)
    cells = {"scenario": "constant-power", "relays": 4, "destinations": 2, "markets": 1}
    assert audit(mechanism=name, edge_markets=0, **cells).table.verdict.tolist() == ["manipulable"]


@pytest.mark.parametrize("exception", [10, 5, 7.5, 15, 12.5, 16.25])
@pytest.mark.parametrize("price", [6, 10, 13, 17])
def test_a_single_round_bid_does_not_change_the_integral(price, exception):
    class Posted(Allocator):
        def allocate(self, market, bids):
            return [0 if (bids[0] < price) != (bids[0] == exception) else -1]

    market = identical(1, 1, max_bid=20).market
    assert Posted().clear(market, np.array([1.0])).payment[0] == pytest.approx(price, rel=1e-9)


def test_nor_where_the_amount_falls_smoothly():
    class Sliding(Auction):
        def payoffs_at(self, bidders, bids):
            amount = np.where(bids == 10, 0, np.maximum(15 - bids, 0))
            return Payoffs(np.zeros(len(bids)), amount, amount > 0, np.zeros(len(bids)))

        baseline = at = None

    auction = WithMyerson(Sliding(np.array([1.0]), 0, 20, None))
    (payment,) = auction.payoffs_at(np.array([0]), np.array([1.0])).payment
    assert payment == pytest.approx(14 + 14**2 / 2, rel=1e-5)


class WithAWindow(Lowest):
    """The first relay also takes the first job when its bid is 0.9 to 1.3 times the last one's."""

    def allocate(self, market, bids):
        destination = super().allocate(market, bids)
        if 0.9 < bids[0] / bids[-1] < 1.3 and destination[0] < 0:
            destination[destination == 0], destination[0] = -1, 0
        return destination


@pytest.mark.parametrize("factor", [0.25, 0.9, 4])
@pytest.mark.parametrize("rule", [get_mechanism(GREEDY), RootOfBids(), WithAWindow()], ids=type)
def test_guessing_the_steps_after_a_move_changes_no_payment(rule, factor):
    case = draw_case("constant-rate", relays=6, destinations=3)
    market, bids = case.market, case.bids
    if isinstance(rule, WithAWindow):
        market, bids = alike(6, 3), np.array([1.0, 2, 3, 4, 5, 10])
    lies = np.minimum(factor * bids, 20)
    quick = rule.what_if(market, bids).consequences(lies)
    slow = WhatIf(rule, market, bids).consequences(lies)
    assert quick.payoffs.payment.tolist() == slow.payoffs.payment.tolist()
    # The two allow for different rounding errors, and count a change within those as 0.
    assert quick.bs_change == pytest.approx(slow.bs_change, rel=0, abs=1e-8)


def test_the_winners_are_priced_again_with_a_few_calls_each():
    lowest, bids = Lowest(), np.arange(1.0, 21)
    lowest.what_if(alike(20, 5), bids).consequences(0.9 * bids)
    assert len(lowest.seen) < 20 * 5 * 10  # bisection alone takes about 37 each
