import pytest

from experiments import assert_truthful
from mechanisms import InputError, Mechanism, Outcome, get_mechanism
from tests.functions import FEW, draw, first_price, second_price

CELLS = {"scenario": "constant-power", "relays": 5, "markets": 2, "edge_markets": 10, "jobs": 1}


class Generous(Mechanism):
    def clear(self, market, bids):
        outcome = get_mechanism("vcg").clear(market, bids)
        return Outcome(outcome.destination, 1.1 * outcome.payment)


def failure_of(*arguments, **settings):
    """The message, and what its last lines print."""
    with pytest.raises(AssertionError) as failure:
        assert_truthful(*arguments, **settings)
    message, printed = str(failure.value), []
    exec(message.partition("To replay it:")[2], {"print": lambda *values: printed.extend(values)})
    return message, printed


def test_truthful_auctions_pass():
    assert assert_truthful(second_price, draw, **FEW) is None
    assert assert_truthful("vcg", **CELLS) is None


def test_the_message_replays_a_functions_lie():
    message, (truth, lie) = failure_of(first_price, draw, **FEW)
    assert lie > truth and f"The lie gains {lie - truth:.4g}." in message


def test_the_message_replays_a_mechanisms_lie():
    message, (truth, lie) = failure_of(Generous, **CELLS)
    assert f"The lie gains {(lie - truth).max():.4g}." in message


def test_a_broken_claim_and_an_idle_auction_fail():
    claims = {"is free": lambda bids, instance, outcome: outcome.payment == 0}
    message, _ = failure_of(second_price, draw, claims=claims, **FEW)
    assert "breaks the claim is free" in message
    message, _ = failure_of(lambda bids, _: (0 * bids, 0 * bids), draw, **FEW)
    assert "nothing was tested" in message


def test_an_error_on_an_edge_market_is_a_warning():
    with pytest.warns(UserWarning, match="edge markets were not audited"):
        assert_truthful(lambda bids, _: second_price(bids, {}), draw, **FEW, edge_markets=30)


def test_a_function_needs_its_draw_and_range():
    with pytest.raises(InputError, match="draw"):
        assert_truthful(second_price, bid_range=(0, 10))
    with pytest.raises(InputError, match="bid_range"):
        assert_truthful(second_price, draw)
