"""RelayModel under Mesa's own tools. These run on Mesa 3.3 to 3.5."""

import copy
import pickle
from types import FunctionType

import mesa
import numpy as np
import pandas as pd
import pytest

from agents import RelayModel, Strategy, draw_case
from mechanisms import InputError

CASE = draw_case("constant-power", relays=5, destinations=2)


def test_a_data_collector_reads_the_agents():
    model = RelayModel(CASE, channels="redrawn")
    names = "payment", "utility", "destination", "pos"
    model.datacollector = mesa.DataCollector(agent_reporters={name: name for name in names})
    model.step()
    model.step()
    last, played = model.datacollector.get_agent_vars_dataframe().tail(5), model.last
    assert last.payment.tolist() == played.auction.outcome.payment.tolist()
    assert last.destination.tolist() == played.auction.outcome.destination.tolist()
    assert last.utility.tolist() == played.utility.tolist() and last.utility.any()
    assert [complex(*pos) for pos in last.pos] == model.cell.relay_positions.tolist()


@pytest.mark.parametrize("steps_before", [0, 1])
def test_a_removed_relay_leaves_the_auction_for_good(steps_before):
    winner = int(RelayModel(CASE).play().utility.argmax())
    model = RelayModel(CASE, batteries="drained", recharge=0.1)
    for _ in range(steps_before):
        model.step()
    model.relays[winner].remove()
    for _ in range(3):
        assert model.play().auction.outcome.destination[winner] == -1
    assert model.last.service_rate == 1 and model.relays[winner - 1].observe().relays == 4


def test_an_added_agent_gets_a_new_id_and_does_not_bid():
    model = RelayModel(CASE)
    model.relays[-1].remove()
    assert [mesa.Agent(model).unique_id for _ in range(2)] == [6, 7]
    assert len(model.play().auction.bids) == 5


def test_mesas_generators_follow_the_seed():
    models = RelayModel(CASE, seed=1), RelayModel(CASE, rng=1), RelayModel(CASE, seed=2)
    first, same, other = ([model.rng.random(), model.random.random()] for model in models)
    assert first == same and not set(first) & set(other)


@pytest.mark.parametrize("where", ["bid", "learn"])
@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (ValueError, InputError)]
)
def test_a_model_steps_on_after_a_failure_as_if_there_had_been_none(where, fault, raised):
    failures = []

    class Brittle(Strategy):
        def bid(self, seen):
            if where == "bid" and failures:
                raise failures.pop()
            return seen.valuation

        def learn(self, feedback):
            if failures:
                raise failures.pop()

    broken, whole = (
        RelayModel(CASE, [Brittle], channels="refaded", batteries="drained") for _ in range(2)
    )
    broken.step()
    failures.append(fault)
    with pytest.raises(raised):
        broken.step()
    for _ in range(4 - broken.round):
        broken.step()
    for _ in range(4):
        whole.step()
    assert broken.steps == broken.round == 4
    assert broken.last.utility.tolist() == whole.last.utility.tolist()


def test_batch_run_gives_distinct_replications_past_the_rounds_that_are_kept():
    settings = {"case": CASE, "channels": "refaded", "series_rounds": 3, "rng": [1, 2, 1]}
    rows = mesa.batch_run(
        RelayModel, settings, max_steps=8, data_collection_period=1, display_progress=False
    )
    runs = [run for _, run in pd.DataFrame(rows).groupby("RunId")]
    first, other, again = (run.bs_utility.iloc[-1] for run in runs)
    assert first == again != other
    rounds = runs[0]["round"]
    kept = rounds.dropna().tolist()  # Mesa 3.4.1 and 3.4.2 leave out the last round played
    assert np.isnan(rounds[:-3]).all() and kept in ([5, 6, 7], [6, 7], [6, 7, 8])


def test_the_series_keeps_the_last_rounds_and_survives_a_copy():
    model = RelayModel(CASE, series_rounds=2)
    for _ in range(5):
        model.step()
    collector = copy.deepcopy(model.datacollector)
    assert collector.get_model_vars_dataframe()["round"].tolist() == [3, 4]
    assert collector.model_vars["round"][4] == collector.model_vars["round"][-1] == 4


def test_the_reporters_are_plain_functions_which_every_mesa_gives_the_model():
    model = RelayModel(CASE)
    played = model.play()
    for name, reporter in model.datacollector.model_reporters.items():
        assert type(reporter) is FunctionType and reporter(model) == getattr(played, name)


@pytest.mark.parametrize(
    "copied", [lambda s: s, copy.copy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_series_is_a_list_whose_slices_agree_with_its_indexes(copied):
    model = RelayModel(CASE, series_rounds=np.int64(3))
    for _ in range(5):
        model.step()
    rounds = copied(model.datacollector.model_vars["round"])
    assert rounds == rounds[2:] == rounds[-3:] == np.array(rounds).tolist() == [2, 3, 4]
    assert (rounds[3:99], rounds[:1:-2], rounds[7:], rounds[np.int64(3)]) == ([3, 4], [4, 2], [], 3)
    np.testing.assert_array_equal(rounds[:3], [np.nan, np.nan, 2])
    with pytest.raises(IndexError):
        rounds[5]


def random_bids(**seed):
    return RelayModel(CASE, "random", **seed).play().auction.bids.tolist()


@pytest.mark.parametrize("name", ["rng", "seed"])
@pytest.mark.parametrize(
    "make",
    [
        np.random.default_rng,
        np.random.PCG64,
        np.random.SeedSequence,
        lambda n: np.random.SeedSequence(7).spawn(3)[n],
        np.uint8,
        lambda n: [7, n],
        lambda n: (7, n),
        lambda n: np.array([7, n]),
    ],
)
def test_every_kind_of_seed_replays(name, make):
    first, again, other = (random_bids(**{name: make(n)}) for n in (1, 1, 2))
    assert first == again != other


def test_a_numpy_integer_is_the_same_seed_and_a_generator_moves_on():
    assert random_bids(rng=np.int64(3)) == random_bids(seed=3)
    rng = np.random.default_rng(0)
    assert random_bids(rng=rng) != random_bids(rng=rng)


@pytest.mark.parametrize("name", ["rng", "seed"])
@pytest.mark.parametrize("seed", [-1, 1.5, "7", (), [1, -2], (1, 2.5), object()])
def test_a_bad_seed(name, seed):
    with pytest.raises(InputError, match=f"{name} must be a whole number from 0 up"):
        RelayModel(CASE, **{name: seed})


def test_two_seeds_and_a_bad_length_of_series():
    with pytest.raises(InputError, match="not both"):
        RelayModel(CASE, seed=np.array([1, 2]), rng=1)
    with pytest.raises(InputError, match="series_rounds must be a whole number"):
        RelayModel(CASE, series_rounds=-1)
