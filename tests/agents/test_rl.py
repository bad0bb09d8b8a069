import random
import sys
import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from agents import RelayModel, check_strategy, draw_case
from experiments import tournament
from mechanisms import InputError
from mechanisms.support.errors import InputWarning
from tests.samples import identical

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from agents.rl import Policy, RelayEnv  # noqa: E402

SMALL = {"relays": 6, "destinations": 2, "rounds": 5}


def episode(env, seed, act):
    (seen, _), rewards, over = env.reset(seed=seed), [], False
    while not over:
        seen, reward, terminated, truncated, _ = env.step(act(seen))
        rewards.append(reward)
        over = terminated or truncated
    return rewards


def by_energy(seen):
    return seen[2] - 0.1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate", "bs-utility"])
def test_it_passes_gymnasiums_check(scenario):
    settings = {"rivals": "hedge@2,random", "batteries": "drained", "channels": "refaded"}
    env = gymnasium.make("agents.rl:relaybid/Relay-v0", case=scenario, **settings, **SMALL)
    check_env(env.unwrapped)
    assert len(episode(env, 0, lambda _: env.action_space.sample())) == 5


def test_a_seed_replays_an_episode():
    env = RelayEnv("constant-power", "random", "vcg", channels="refaded", relays=2, destinations=2)
    first, other, again = (episode(env, seed, by_energy) for seed in (1, 2, 1))
    assert first == again != other


def test_the_reward_is_the_utility_and_a_flat_battery_ends_the_episode():
    settings = {"batteries": "drained", "capacity_w_rounds": 2, "valuation": lambda _: 1.0}
    env = RelayEnv(identical(1, 1, max_bid=20), mechanism="pay-as-bid", **settings)
    assert episode(env, 0, lambda _: [1 / 3]) == pytest.approx([0.5, 0.5])  # twice 0.5, less 0.5


def test_a_policy_bids_as_a_strategy_as_it_did_in_the_environment():
    case, policy = draw_case("constant-rate", relays=3), Policy(by_energy)
    env = RelayEnv(case, relay=1, rounds=4, batteries="drained")
    model = RelayModel(case, ["truthful", policy], batteries="drained")
    assert episode(env, 0, by_energy) == [model.play().utility[1] for _ in range(4)]
    assert env.relay.bid == model.relays[1].bid != model.last.valuations[1]
    check_strategy(policy)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"relay": 50}, "number of a live relay"),
        ({"relay": 1.0}, "relay must be a whole number"),
        ({"rounds": 0}, "from 1 up"),
        ({"rounds": 2.5}, "from 1 up"),
        ({"max_bid": 0.5, "relays": 1, "destinations": 1}, "Raise max_bid"),
        ({"case": "constant"}, "unknown scenario"),
        ({"case": identical(2, 1), "relays": 3}, "applies to drawn cells"),
        ({"rivals": "hedge@50"}, "there are 49"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        RelayEnv(**settings)


@pytest.mark.parametrize("action", [[np.nan], "up", (0.1, 0.2)])
def test_a_bad_action(action):
    with pytest.raises(InputError, match="one number"):
        RelayEnv().step(action)


@pytest.mark.filterwarnings("ignore:.*not in the possible render_modes")
@pytest.mark.parametrize("mode", [None, "rgb_array"])  # Stable-Baselines3 asks for the second
def test_it_is_made_with_a_render_mode(mode):
    env = gymnasium.make("agents.rl:relaybid/Relay-v0", render_mode=mode, **SMALL)
    assert env.render_mode is None and len(episode(env, 0, by_energy)) == 5


def test_numpy_integers_are_whole_numbers():
    settings = SMALL | {"relay": 1, "relays": 2, "destinations": 20}
    env = RelayEnv(**{name: np.int64(value) for name, value in settings.items()})
    rewards = episode(env, np.int64(3), by_energy)
    assert rewards == episode(RelayEnv(**settings), 3, by_energy) and any(rewards)
    assert env.step(0)[3] is True


@pytest.mark.parametrize("seat", [None, 0])
def test_rivals_drawn_above_max_bid_sit_out_and_the_learner_never_starts_so(seat):
    env, sat_out = RelayEnv(battery_distribution="uniform", max_bid=2, relay=seat, **SMALL), 0
    for seed in range(10):
        env.reset(seed=seed)
        assert env.relay.valuation <= 2 and seat in (None, env.relay.index)
        env.step(0)
        played = env.model.last
        dear = played.valuations > 2
        assert played.active.tolist() == (~dear).tolist()
        assert (played.auction.outcome.destination[dear] == -1).all()
        sat_out += dear.sum()
    assert sat_out > 10


class Trained:
    """Like a model of Stable-Baselines3: it cannot be copied, and `predict` returns a pair."""

    def __init__(self, chance=1.0):
        self.rng, self.chance = np.random.default_rng(), chance

    def predict(self, seen, deterministic=False):
        explores = not deterministic and self.rng.random() < self.chance
        return np.array([self.rng.normal() if explores else 1 / 3]), None

    def __deepcopy__(self, memo):
        raise RuntimeError("only leaves of the graph can be copied")


def factors(act, rounds=3):
    """Of two relays that play it, in each round."""
    model = RelayModel(identical(2, 1, max_bid=100), [(Policy(act), 2)])
    played = [model.play() for _ in range(rounds)]
    return np.array([one.auction.bids / one.valuations for one in played])


@pytest.mark.filterwarnings("error")
def test_a_trained_model_that_does_not_sample_plays_without_a_warning():
    model, lock = Trained(), threading.Lock()
    assert factors(partial(model.predict, deterministic=True)) == pytest.approx(2)
    assert factors(lambda seen: model.predict(seen, bool(lock))) == pytest.approx(2)


class Climbing:
    action = -2 / 3

    def __call__(self, seen):
        self.action += 1 / 3
        return self.action


@pytest.mark.filterwarnings("error")
def test_a_memory_is_not_taken_for_sampling_or_disturbed():
    assert pytest.approx(np.array([[0.5, 1, 2]] * 2)) == factors(Climbing()).T
    script = iter([0, 1, -1, 0])
    assert factors(lambda _: next(script), 2).tolist() == [[1, 8], [1 / 8, 1]]


PRIVATE = random.Random()


def rarely(seen):
    return PRIVATE.random() < 1e-12


@pytest.mark.parametrize(
    "act",
    [
        Trained().predict,
        Trained(chance=1e-12).predict,
        rarely,
        lambda _: random.random() < 1e-12,
        lambda _: np.random.random() < 1e-12,  # noqa: NPY002
        lambda _: np.random.default_rng().random() < 0.02,
        lambda _: random.SystemRandom().random(),
    ],
)
def test_a_policy_that_samples_is_warned_of(act):
    with pytest.warns(InputWarning, match="strategy policy draws .* deterministic=True"):
        factors(act, rounds=1)


def test_sampling_that_begins_late_and_comes_from_torch_is_warned_of(monkeypatch):
    class Generator:
        calls = 0

        def get_state(self):
            return SimpleNamespace(numpy=lambda: np.array([self.calls > 2]))

    def act(seen):
        sys.modules["torch"].default_generator.calls += 1
        return 0

    torch = SimpleNamespace(Generator=Generator, default_generator=Generator())
    monkeypatch.setitem(sys.modules, "torch", torch)
    monkeypatch.setattr("agents.rl._ANSWERS_COMPARED", 0)
    with pytest.warns(InputWarning, match="deterministic=True"):
        factors(act)


def test_a_state_that_is_dropped_is_warned_of():
    with pytest.warns(InputWarning, match="recurrent model forgets"):
        assert factors(lambda _: (0, np.zeros(2))) == pytest.approx(1)


def test_playing_leaves_a_policy_as_it_was_so_that_its_folder_opens_again():
    policy = Policy(by_energy)
    RelayModel(identical(2, 1), [policy]).step()
    assert vars(policy) == vars(Policy(by_energy))


@pytest.mark.slow
def test_the_warning_comes_from_workers_too():
    entrants = [Policy(Trained(chance=1e-12).predict), "truthful"]
    with pytest.warns(InputWarning, match="deterministic=True"):
        tournament(strategy=entrants, relays=2, destinations=1, rounds=1, markets=2, jobs=2)
