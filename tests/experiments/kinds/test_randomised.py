"""Both audits on auctions with a rare rebate, or with a flaw that few draws have."""

from functools import partial, wraps

import numpy as np
import pandas as pd
import pytest

from benchmarks.rare_draws import SingleCall, Sometimes, single_call, sometimes
from experiments import assert_truthful, audit, audit_function
from mechanisms import Case, InputError, Links, Market, Mechanism, Outcome
from mechanisms.support.errors import InputWarning

ONES = np.ones((3, 1))
THREE = Case.of(Market("constant-power", 1, Links(ONES, ONES, 0 * ONES)), [2, 5, 8])
ALONE = Case.of(Market("constant-power", 1, Links([[1.0]], [[5.0]], [[0.0]])), [2])
SMALL = {"scenario": "constant-power", "relays": 4, "destinations": 2, "jobs": 1}
LISTED = {"draw": [([2, 5, 8], None)], "bid_range": (0, 20), "edge_markets": 0, "jobs": 1}


class FirstPrice(Mechanism):
    """A lone relay is paid its bid, so at a valuation of 2 it gains 18 in every draw."""

    def clear(self, market, bids, rng):
        return Outcome([0], bids)


def test_a_rare_rebate_is_no_lie_on_a_file():
    (line,) = audit(THREE, mechanism=SingleCall, budget=64).lines
    assert (line["verdict"], line["passes"]) == ("no-gain-found", True)
    assert "no draw rarer than 1 in 500" in line["assumption"]


@pytest.mark.slow
def test_a_rarer_rebate_is_no_lie_in_a_function():
    (line,) = audit_function(partial(single_call, chance=0.002), **LISTED).lines
    assert (line["verdict"], line["passes"]) == ("no-gain-found", True)


@pytest.mark.slow
def test_a_flaw_of_one_draw_in_ten_is_found_in_one_cell_and_no_share_is_claimed(tmp_path):
    result = audit(mechanism=Sometimes, markets=1, edge_markets=0, out=tmp_path / "o", **SMALL)
    (line,), (found,) = result.lines, result.counterexamples
    assert (line["verdict"], line["held_in_every_draw"]) == ("manipulable", False)
    estimates = [key for key in line if key.endswith(("share", "ci95"))]
    assert len(estimates) == 6 and {line[key] for key in [*estimates, "mean_gain"]} == {None}
    energy_w = found.case.market.link_energy_w[found.relay, 0]
    overbid = found.case.bids[found.relay] - found.case.valuations[found.relay]
    assert found.gain == pytest.approx(0.1 * overbid * energy_w, rel=0.17)  # 4 standard errors
    assert "summary" not in result.figures()
    assert pd.read_csv(tmp_path / "o/cells.csv").liars.isna().all()
    report = (tmp_path / "o/report.html").read_text()
    assert "at least 1 of 1" in report and "95%" not in report


def test_a_function_with_that_flaw_fails_its_assertion(short_samples):
    alone = LISTED | {"draw": [([2], None)]}
    with pytest.raises(AssertionError, match=r"(?s)Bidding 20.*gains (1\.|2\.).*rarer than 1 in"):
        assert_truthful(sometimes, **alone)


def test_a_declared_bound_makes_the_guarantee_unconditional(short_samples):
    (line,) = audit(ALONE, mechanism=FirstPrice, payment_bound=20, budget=64).lines
    assert (line["verdict"], line["max_gain"]) == ("manipulable", pytest.approx(18))
    assert "however rare" in line["assumption"] and "assumes" not in line["assumption"]


def test_a_loose_bound_leaves_a_suspicion_and_is_no_pass(short_samples, relaybid, tmp_path):
    settings = {"files": [ALONE], "payment_bound": 1e6, "budget": 64}
    with pytest.raises(AssertionError, match=r"unconfirmed.*gains 18 on average.*tighter bound"):
        assert_truthful(FirstPrice, **settings)
    result = audit(ALONE, mechanism=FirstPrice, payment_bound=1e6, budget=64, out=tmp_path / "o")
    (line,) = result.lines
    assert (line["verdict"], line["passes"], line["coverage"]) == ("no-gain-found", False, None)
    assert line["relays"][0]["gain"] is None
    assert ">unconfirmed<" in (tmp_path / "o/report.html").read_text()


def test_a_gain_too_small_to_confirm_passes_with_a_warning(short_samples):
    class Tipped(Mechanism):
        def clear(self, market, bids, rng):
            return Outcome([0], 20 + 1e-4 * bids)

    with pytest.warns(InputWarning, match=r"unconfirmed.*gains 0.0018 on average"):
        assert_truthful(Tipped, files=[ALONE], budget=64)


@pytest.mark.parametrize(
    ("run", "where"),
    [
        (partial(audit, THREE, mechanism=SingleCall, budget=64), ""),
        (partial(audit_function, single_call, **LISTED), "in market 0"),
        (partial(audit, mechanism=Sometimes, markets=1, **SMALL), "edge market"),
    ],
)
def test_a_payment_beyond_the_declared_bound_is_an_error(run, where):
    with pytest.raises(InputError, match=f"payment_bound is 20, but .* a payment of .*{where}"):
        run(payment_bound=20)


def test_what_an_earlier_release_saved_of_a_randomised_auction_is_computed_again(tmp_path):
    def run():
        return audit_function(lambda bids, _, rng: (bids < 9, 9 * (bids < 9)), **settings).lines

    settings = LISTED | {"out": tmp_path / "o"}
    fresh, (chunk,) = run(), (tmp_path / "o").glob("chunks/*.json")
    chunk.write_text(chunk.read_text().replace('"_single_draws":66', '"_draws":100'))
    assert "single_draws" not in chunk.read_text() and run() == fresh


def test_a_function_still_assumes_its_amounts_and_counts_its_draws():
    def posted_price(bids, instance, rng):
        price = rng.uniform(10, 20)
        return bids <= price, price * (bids <= price)

    (line,) = audit_function(posted_price, payment_bound=20, **LISTED).lines
    assert line["passes"] and "larger amount" in line["assumption"]
    assert (line["held_in_every_draw"], line["single_draws"]) == (True, 66)


def logged(function):
    return lambda *arguments, **keywords: function(*arguments, **keywords)


def test_a_decorator_that_hides_the_generator_gives_a_warning(recwarn):
    class Hidden(Mechanism):
        @logged
        def clear(self, market, bids, rng=None):
            return Outcome([0, -1, -1], [20, 0, 0])

    def auction(bids, instance, rng=None):
        return np.array([1.0, 0]), np.array([10.0, 0])

    def hints():
        return ["functools.wraps" in str(warning.message) for warning in recwarn].count(True)

    case = Case.of(Market("constant-power", 1, Links(ONES, ONES, 0 * ONES)), [1, 2, 3])
    audit(case, mechanism=Hidden)
    assert hints() == 1
    settings = {"draw": [([1.0, 2.0], None)], "bid_range": (0, 10), "edge_markets": 0}
    audit_function(wraps(auction)(logged(auction)), **settings)
    assert hints() == 1
    audit_function(logged(auction), **settings)
    assert hints() == 2
