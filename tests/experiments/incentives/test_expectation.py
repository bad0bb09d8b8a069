import random

import numpy as np
import pytest

from agents import RelayModel
from experiments import audit, clear, compare, deviate, simulate
from experiments.incentives.confirmation import FALSE_ALARMS, level_of
from mechanisms import Case, InputError, Links, Market, Mechanism, Outcome, get_mechanism
from tests.samples import EXAMPLES, example

LOTTERY = f"{EXAMPLES}/plugins/lottery.py:Lottery"
CELLS = {"scenario": "constant-power", "relays": 3, "destinations": 2}
ONE = Case.of(Market("constant-power", 1, Links([[1.0]], [[5.0]], [[0.0]])), [2])


def test_the_fair_lottery_passes_though_not_in_every_draw(short_samples):
    table = audit(mechanism=LOTTERY, markets=2, edge_markets=2, jobs=1, **CELLS).table
    assert table[["verdict", "held_in_every_draw", "false_alarm_rate"]].values.tolist() == [
        ["no-gain-found", False, 0.001]
    ]


def test_the_unfair_lottery_gains_what_the_formula_says(short_samples):
    result = audit(ONE, mechanism=f"{LOTTERY}:fair=false")
    (line,), (found,) = result.lines, result.counterexamples
    bid = line["relays"][0]["best_bid"]
    assert (line["verdict"], line["repair_passes"]) == ("manipulable", True)
    assert line["max_gain"] == pytest.approx((1 - bid / 20) * (bid - 2), rel=0.3)
    assert (found.case.bids[0], found.gain) == (bid, pytest.approx(line["max_gain"]))


class Drawn(Mechanism):
    """Relay 0 serves with some chance and for some payment, which `terms` gives for its bid."""

    def __init__(self, terms):
        self.terms = terms

    def clear(self, market, bids, rng):
        wins, payment = self.terms(bids[0], rng.random())
        return Outcome([0 if wins else -1], [payment])


def test_a_random_reserve_is_truthful_in_every_draw():
    reserve = Drawn(lambda bid, u: (bid <= 20 * u, 20 * u * (bid <= 20 * u)))
    (line,) = audit(ONE, mechanism=reserve).lines
    assert (line["any_valuation_markets"], line["held_in_every_draw"]) == (0, True)


@pytest.mark.parametrize("seed", range(4))
def test_a_lie_that_usually_gains_and_rarely_loses_raises_no_alarm(seed):
    skewed = Drawn(lambda bid, u: (True, 20 + bid / 20 * (0.1 if u < 0.99 else -9.9)))
    (line,) = audit(ONE, mechanism=skewed, seed=seed, budget=64).lines
    assert (line["any_valuation_markets"], line["held_in_every_draw"]) == (0, False)


@pytest.mark.parametrize(("fee", "losses"), [(-6, 0), (-30, 1)])
def test_a_loss_counts_only_on_average(fee, losses, short_samples):
    (line,) = audit(ONE, mechanism=Drawn(lambda bid, u: (False, fee if u < 0.5 else 6))).lines
    assert (line["ir_violations"], line["held_in_every_draw"]) == (losses, False)


def test_the_levels_of_any_run_add_up_to_no_more_than_the_stated_rate():
    assert 0.999 < sum(3 * level_of(unit, 3) for unit in range(10_000)) / FALSE_ALARMS < 1


@pytest.mark.slow
def test_the_stream_depends_on_seed_cell_and_round_and_not_on_the_bids():
    class Telltale(Mechanism):
        def clear(self, market, bids, *, rng):
            return Outcome(np.full(market.relays, -1), np.full(market.relays, rng.random()))

    def draws(**settings):
        relays = clear(mechanism=Telltale, markets=3, **CELLS, **settings).tables["relays"]
        return relays.payment[::3].tolist()

    assert draws() == draws(jobs=2) and len({*draws(), *draws(seed=1)}) == 6
    model = RelayModel(example("rate-underbid"), mechanism=Telltale)
    assert len({model.play().utility[0] for _ in range(3)}) == 3
    (lied,) = deviate(mechanism=Telltale, strategy="shading", markets=2, **CELLS).lines
    (played, _) = simulate(mechanism=Telltale, strategy="random@1", rounds=3, **CELLS).lines
    assert lied["max_gain"] == lied["mean_gain"] == played["regret_vs_truth"] == 0


def test_deviate_averages_over_draws():
    settings = {"strategy": "overbidding:factor=5", "scored_rounds": 400}
    (line,) = deviate(ONE, mechanism=f"{LOTTERY}:fair=false", **settings).lines
    assert line["mean_gain"] == pytest.approx(0.5 * 8, rel=0.15)


class OwnGenerator(Mechanism):
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def clear(self, market, bids):
        return get_mechanism(LOTTERY).clear(market, bids, self.rng)


class BreaksTiesAtRandom(Mechanism):
    def clear(self, market, bids, rng):
        jitter = [1e-9 * random.random() for _ in bids]
        winner = np.arange(market.relays) == np.argmin(bids + jitter)
        return Outcome(np.where(winner, 0, -1), 5.0 * winner)


@pytest.mark.parametrize("command", [audit, clear, compare, deviate, simulate])
@pytest.mark.parametrize("mechanism", [OwnGenerator, BreaksTiesAtRandom])
def test_every_command_refuses_randomness_that_is_not_from_rng(command, mechanism):
    random.seed(0)
    with pytest.raises(InputError, match=r"different outcomes.*bids, rng\)"):
        command(example("rate-underbid"), mechanism=mechanism)
