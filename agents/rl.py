"""A Gymnasium environment, in which one relay is yours. It needs the extra `rl`."""

import pickle
import warnings
import weakref
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Self, Unpack

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents.battery import CaseSettings
from agents.dynamics import Dynamics
from agents.keywords import EnvKeywords
from agents.lineup import in_relay_order
from agents.model import RelayModel, whole_number
from agents.randomness import OwnGenerators, global_states, warn_of_own_randomness
from agents.strategies.fixed import Scaled
from agents.strategy import Observation, Strategy
from mechanisms.markets.case import Case
from mechanisms.support.errors import PLUGIN_FAULTS, InputWarning, SettingError, brief
from mechanisms.support.keywords import takes
from mechanisms.support.limits import MAX_NUMBER

try:
    import gymnasium
except ImportError:
    raise ImportError('agents.rl needs its extra: pip install ".[rl]"') from None

__all__ = ["Policy", "RelayEnv"]

Features = NDArray[np.float32]

_WIDEST_FACTOR = 8.0
_CELLS_TRIED = 1000  # for one in which the relay can bid
_ANSWERS_COMPARED = 1000


class _Settings(Dynamics, CaseSettings):
    pass


@dataclass
class _SamplingTest:
    """Whether a policy samples its actions. The test is slow, so its copies share one result."""

    done: bool = False
    samples: bool = False


# By the id of the Policy. Kept on it, the result would change the Policy's state, and a results
# folder would take it for another plug-in.
_sampling_tests: dict[int, _SamplingTest] = {}


class Policy(Strategy):
    """A function from the environment's observations to its actions, as a strategy.

    It may return (action, state), as a trained model's `predict` does. One that samples its action
    gives an InputWarning, since the seed does not reproduce what it does.
    """

    _warned = False
    _shared_test: _SamplingTest | None = None  # in a copy, that of its original

    def __init__(self, act: Callable[[Features], Any], name: str = "policy") -> None:
        self.act, self.__name__ = act, name

    def bid(self, seen: Observation) -> float:
        test = self._shared_test or _sampling_test_of(self)
        # Finding the generators in `act` is slow too. After the first bid, Relay watches them.
        own = OwnGenerators(None if test.done else self.act)
        before = global_states(), own.states()
        factor = _factor_of(_action_in(self.act(_features(seen))))
        drew = (global_states(), own.states()) != before
        if not test.done:
            test.samples = not drew and _copies_disagree(self.act, _features(seen))
            test.done = True
        if (drew or test.samples) and not self._warned:
            self._warned = True
            warn_of_own_randomness(self.__name__)
        return seen.valuation * factor

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Relays share a function that cannot be copied, such as that of a model just trained."""
        twin = memo[id(self)] = copy(self)
        attempt = dict(memo)  # a failure must leave no half-made copies in `memo`
        try:
            deepcopy(self.act, attempt)
        except PLUGIN_FAULTS:
            memo[id(self.act)] = self.act  # so it stands for its own copy
        else:
            memo.update(attempt)
        vars(twin).update(deepcopy(vars(self), memo))
        twin._shared_test = _sampling_test_of(self)
        return twin


class RelayEnv(gymnasium.Env[Features, Features]):
    """An episode is a game of `rounds` rounds, and the reward is the relay's utility.

    `case` is a Case, or a scenario in which each episode draws a new cell. `relay` is the seat,
    drawn for each episode by default. `rivals` take the other seats, as in RelayModel.

    An observation is the battery, the valuation over max_bid, and the energy and the rate of the
    relay's cheapest link. An action a, from −1 to 1, bids 8^a times the valuation. An episode ends
    early once the relay has dropped out for good. Nothing is drawn on screen in any `render_mode`.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    @takes(_Settings)
    def __init__(
        self,
        case: Case | str = "constant-rate",
        rivals: Any = (),
        mechanism: Any = "proposed",
        *,
        relay: int | None = None,
        rounds: int = 200,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> None:
        self._settings = _Settings(**settings)
        if not isinstance(case, str):
            for name in settings.keys() - Dynamics.model_fields.keys():
                raise SettingError(f"{name} applies to drawn cells, not to a given Case")
        self._case, self._mechanism = case, mechanism
        self._rounds = whole_number("rounds", rounds, 1)
        relays = self._settings.relays if isinstance(case, str) else case.market.relays
        seats = range(relays) if isinstance(case, str) else np.flatnonzero(case.alive).tolist()
        if not seats or (relay is not None and relay not in seats):
            raise SettingError(f"relay must be the number of a live relay, not {brief(relay)}")
        self._seat = None if relay is None else whole_number("relay", relay, 0)
        self._rivals = in_relay_order(rivals, relays - 1)
        self.action_space = gymnasium.spaces.Box(-1, 1, (1,))
        highest = np.array([1, 1, 2 * MAX_NUMBER, MAX_NUMBER], dtype=np.float32)
        self.observation_space = gymnasium.spaces.Box(np.zeros_like(highest), highest)
        self._begin(0)  # so that a bad setting fails now

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Features, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        self._begin(int(self.np_random.integers(2**63)))
        return _features(self.relay.observe()), {"relay": self.relay.index}

    def step(self, action: ArrayLike) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        relay, model = self.relay, self.model
        assert isinstance(relay.strategy, Scaled)
        relay.strategy.factor = _factor_of(action)
        model.step()
        model.prepare_round()
        stays_out = model.dynamics.batteries == "drained" and not model.dynamics.recharge
        terminated, truncated = stays_out and not relay.active, model.round >= self._rounds
        info = {"bid": relay.bid, "payment": relay.payment, "destination": relay.destination}
        return _features(relay.observe()), relay.utility, terminated, truncated, info

    def _begin(self, seed: int) -> None:
        case, seat = self._case_and_seat(seed)
        strategies = [*self._rivals[:seat], Scaled(), *self._rivals[seat:]]
        dynamics = self._settings.settings_of(Dynamics)
        self.model = RelayModel(
            case,
            strategies,
            self._mechanism,
            seed=(seed, 0),
            rounds=self._rounds,
            **dynamics,
        )
        self.relay = self.model.relays[seat]

    def _case_and_seat(self, seed: int) -> tuple[Case, int]:
        """A cell in which the relay would sit out from the start is drawn again."""
        for attempt in range(_CELLS_TRIED):
            case = self._case
            if isinstance(case, str):
                case = self._settings.draw_any(case, (seed, attempt))
            can_bid = case.alive & (case.valuations <= case.full_market.max_bid)
            seats = [seat for seat in can_bid.nonzero()[0].tolist() if self._seat in (None, seat)]
            if seats:
                return case, seats[seed % len(seats)]
        raise SettingError(
            f"in {_CELLS_TRIED} drawn cells, the relay was always dead or had a valuation above "
            "max_bid. Raise max_bid, or change valuation or battery_distribution"
        )


def _features(seen: Observation) -> Features:
    energy_w = rate_mbps = 0.0
    if not np.isnan(seen.energy_w).all():
        cheapest = np.nanargmin(seen.energy_w)
        energy_w, rate_mbps = seen.energy_w[cheapest], seen.rate_mbps[cheapest]
    dearness = min(seen.valuation / seen.max_bid, 1)
    return np.array([seen.battery, dearness, min(energy_w, MAX_NUMBER), rate_mbps], np.float32)


def _action_in(answer: Any) -> Any:
    """An action, or the first of (action, state)."""
    if not isinstance(answer, tuple) or len(answer) != 2 or isinstance(answer[1], Real):
        return answer
    if answer[1] is not None:
        message = (
            "a Policy does not hand a model's state back to it, so a recurrent model forgets each "
            "round. Give an object that keeps the state, and whose __call__ returns the action"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return answer[0]


def _sampling_test_of(policy: Policy) -> _SamplingTest:
    if id(policy) not in _sampling_tests:
        _sampling_tests[id(policy)] = _SamplingTest()
        weakref.finalize(policy, _sampling_tests.pop, id(policy))
    return _sampling_tests[id(policy)]


def _copies_disagree(act: Callable[[Features], Any], features: Features) -> bool:
    """Whether two copies of `act` ever answer the same observation differently.

    This finds randomness that has no generator to watch, such as the system's. Only copies are
    called, so any memory that `act` keeps is not disturbed.
    """
    try:
        saved = cloudpickle.dumps(act)
        copies = pickle.loads(saved), pickle.loads(saved)
        return any(
            len({_factor_of(_action_in(one(features.copy()))) for one in copies}) > 1
            for _ in range(_ANSWERS_COMPARED)
        )
    except PLUGIN_FAULTS:  # it cannot be pickled, or cannot answer that often
        return False


def _factor_of(action: ArrayLike) -> float:
    """An action outside its range is clipped."""
    try:
        values = np.asarray(action, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.size != 1 or np.isnan(values.item()):
        raise SettingError(f"an action is one number from -1 to 1, not {brief(action)}")
    return _WIDEST_FACTOR ** min(max(values.item(), -1), 1)


gymnasium.register("relaybid/Relay-v0", f"{__name__}:RelayEnv")
