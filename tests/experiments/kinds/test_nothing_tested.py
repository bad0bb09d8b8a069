"""A run in which nobody can win never looks like a pass."""

import shutil

import numpy as np
import pytest

import experiments
from benchmarks.designs import Written
from experiments import audit
from mechanisms import Allocator, Case, InputError, Links, Market, Mechanism, Outcome, get_mechanism
from mechanisms.support.errors import InputWarning
from tests.samples import FAULTS, example

CELLS = {"relays": 3, "destinations": 2, "markets": 2}


def nobody(market, bids):
    return Outcome(np.full(market.relays, -1), np.zeros(market.relays), np.zeros(market.relays))


class NoAllocation(Allocator):
    def allocate(self, market, bids):
        return [-1] * market.relays


class EmptyLottery(Mechanism):
    def clear(self, market, bids, rng):
        return nobody(market, bids)


@pytest.mark.parametrize(
    "options", ["--scenario constant-rate --path-loss laws.py:per_km", "--path-loss laws.py:ratio"]
)
def test_where_nobody_can_win_the_check_fails(relaybid, options):
    shutil.copy(FAULTS / "laws.py", ".")
    ran = relaybid(f"audit --mechanism pay-as-bid --markets 2 --relays 4 --check --out o {options}")
    assert ran.status == 1 and "Nothing was tested" in ran.out
    assert "no-gain-found" not in ran.out and "0/2" not in ran.out


@pytest.mark.parametrize("mechanism", [Written(nobody), NoAllocation, EmptyLottery])
def test_a_mechanism_that_picks_no_winner(mechanism):
    for table in (
        audit(mechanism=mechanism, edge_markets=5, **CELLS).table,
        audit(example("rate-underbid"), mechanism=mechanism, budget=64).table,
    ):
        assert set(table.verdict) == {"nothing-tested"}
        assert table.untested_markets.tolist() == table.markets.tolist()


def test_a_relay_that_would_win_at_a_lower_bid_is_a_test():
    def posted(market, bids):
        won = (np.arange(market.relays) == 0) & (bids <= 0.5)
        return Outcome(np.where(won, 0, -1), 0.5 * won * market.link_energy_w[:, 0])

    (line,) = audit(
        mechanism=Written(posted), scenario="constant-power", edge_markets=0, **CELLS
    ).lines
    assert (line["verdict"], line["untested_markets"]) == ("no-gain-found", 0)


@pytest.mark.parametrize("randomised", [False, True])
def test_gains_that_are_all_lost_in_rounding_are_refused(randomised):
    class Lavish(Mechanism):
        def clear(self, market, bids):
            outcome = get_mechanism("pay-as-bid").clear(market, bids)
            return Outcome(outcome.destination, outcome.payment + 1e13)

    class Drawn(Mechanism):
        def clear(self, market, bids, rng):
            return Lavish().clear(market, bids)

    ones = np.ones((2, 1))
    case = Case.of(Market("constant-power", 1, Links(ones, ones, 0 * ones)), [1, 2])
    with pytest.raises(InputError, match="cannot resolve"):
        audit(case, mechanism=Drawn if randomised else Lavish, budget=64)


@pytest.mark.parametrize(
    "command", ["clear", "compare", "deviate", "simulate", "tournament", "equilibrium", "paper"]
)
def test_other_experiments_warn(command):
    rounds = {} if command in ("clear", "paper") else {"rounds": 1}
    with pytest.warns(InputWarning, match="nobody is served"):
        getattr(experiments, command)(path_loss=lambda metres: 1e4, **CELLS, **rounds)
