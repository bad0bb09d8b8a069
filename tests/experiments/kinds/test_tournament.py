import numpy as np
import pytest

from agents import Strategy, draw_case
from experiments import simulate, tournament
from mechanisms import get_mechanism
from mechanisms.support.errors import InputWarning
from tests.samples import identical

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for a 95% interval")
SMALL = {"relays": 9, "destinations": 3, "markets": 3, "rounds": 4, "jobs": 1}
FIXED = ["truthful", "shading", "overbidding", "random"]


class Greedier(Strategy):
    def bid(self, seen):
        return 1.5 * seen.valuation


def by_name(result):
    return {line["strategy"]: line for line in result.lines}


def test_the_truth_wins_under_vcg_and_loses_to_overbidding_under_pay_as_bid():
    lines = by_name(tournament(mechanism="vcg", strategy=FIXED, rounds=5, jobs=1))
    assert lines["truthful"]["rank"] == 1 and lines["truthful"]["apart_from_next"]
    assert all(lines[name]["ci95"][1] < 0 for name in FIXED[1:])
    lines = by_name(tournament(mechanism="pay-as-bid", strategy=FIXED, rounds=5, jobs=1))
    assert lines["overbidding"]["rank"] == 1 and lines["overbidding"]["ci95"][0] > 0


def test_each_takes_every_seat():
    """With two relays and two entrants, both seatings can be cleared by hand."""
    case, auction = (
        draw_case("constant-rate", relays=2, destinations=1),
        get_mechanism("pay-as-bid"),
    )

    def utility(seat, factor, rivals_factor):
        bids = case.valuations * np.where(np.arange(2) == seat, factor, rivals_factor)
        return case.market.utility(auction.clear(case.market, bids), case.valuations)[seat]

    lines = by_name(tournament(case, mechanism=auction, strategy=FIXED[1:3], markets=1, rounds=2))
    for name, factors in {"shading": (0.8, 1.5), "overbidding": (1.5, 0.8)}.items():
        earned = np.mean([utility(seat, *factors) for seat in range(2)])
        assert earned and lines[name]["mean_gain"] == pytest.approx(earned)  # the truth earns 0


@pytest.mark.slow
def test_neither_the_order_of_the_arguments_nor_the_workers_change_anything():
    names = ["hedge", *FIXED]
    backwards = tournament(strategy=names[::-1], **SMALL | {"jobs": 2})
    assert tournament(strategy=names, **SMALL).lines == backwards.lines


@pytest.mark.parametrize(
    ("copy", "batteries"),
    [("overbidding", "fixed"), (Greedier, "fixed"), ("overbidding:factor=1.5", "drained")],
)
def test_two_copies_tie(copy, batteries):
    lines = tournament(strategy=[*FIXED, copy], batteries=batteries, **SMALL).lines
    first, second = (line for line in lines if line["strategy"] not in FIXED[:2] + FIXED[3:])
    assert first["rank"] == second["rank"] and first["apart_from_next"] is False
    assert first["mean_gain"] == second["mean_gain"] != 0


def test_one_strategy_is_entered_against_the_built_ins(relaybid):
    line = "tournament examples/markets/rate-underbid.json --markets 2 --rounds 3"
    assert len(relaybid(f"{line} --json").lines) == 10
    lines = relaybid(f"{line} --strategy examples/plugins/panic.py:Panic --json").lines
    assert len(lines) == 11 and [line["rank"] for line in lines] == sorted(n["rank"] for n in lines)
    assert "cannot be told apart" in relaybid(line).out


def test_draining_batteries_rank_by_lifetime_profit():
    settings = SMALL | {"batteries": "drained", "capacity_w_rounds": 2, "rounds": 30}
    table = tournament(scenario="constant-power", mechanism="vcg", strategy=FIXED, **settings).table
    assert table.lifetime_profit.is_monotonic_decreasing and table.strategy[0] == "overbidding"
    assert table.mean_gain[0] < 0 and table.lifetime_lead.sum() == pytest.approx(0)
    assert table.lifetime_profit.tolist() == pytest.approx((30 * table.mean_utility).tolist())


@pytest.mark.parametrize("relays", [2, 5])
def test_a_strategy_that_counts_the_relays_plays_the_first_price_equilibrium(relays):
    class Equilibrium(Strategy):
        def bid(self, seen):
            return seen.valuation + (1 - seen.valuation) / seen.relays

    (line,) = simulate(
        identical(relays, 1),
        mechanism="pay-as-bid",
        strategy=Equilibrium,
        batteries="redrawn",
        valuation="linear",
        battery_distribution="uniform",
        hindsight_steps=0,
        markets=1,
        rounds=1000,
    ).lines
    assert line["mean_utility"] == pytest.approx(1 / relays / (relays + 1), rel=0.05)
    assert 2 - line["bs_utility"] == pytest.approx(2 / (relays + 1), rel=0.05)
    assert line["mean_gain"] == pytest.approx(line["mean_utility"])


def test_too_few_cells_give_a_warning_and_no_claim_of_95_percent(relaybid):
    line = "tournament --relays 4 --destinations 2 --rounds 2 --strategy shading --strategy random"
    few, enough = relaybid(f"{line} --markets 3"), relaybid(line)
    assert "3 cells are too few" in few.out and "is a 95% interval" not in few.out
    assert "is a 95% interval" in enough.out and "too few" not in enough.out + enough.err
    assert "this field and this number of rounds" in enough.out
    with pytest.warns(InputWarning, match="3 cells are too few"):
        tournament(strategy=FIXED, **SMALL)


@pytest.mark.parametrize("command", ["simulate --rounds 2", "deviate", "compare", "paper"])
def test_other_commands_caution_too(relaybid, command):
    printed = relaybid(f"{command} --relays 4 --destinations 2 --markets 3").out
    assert "3 cells are too few" in printed
