"""The check that a strategy keeps the promises on which experiments rely."""

import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.battery import draw_case
from agents.model import RelayModel
from agents.strategies import STRATEGIES
from mechanisms.support.errors import PLUGIN_FAULTS, InputError, PluginError
from mechanisms.support.plugins import Plugin

_ROUNDS = 60


def check_strategy(strategy: Any) -> None:
    """Raise InputError, naming the fault, unless a strategy keeps its contract.

    Its bids must be valid; the same seed must replay the same bids; relays must share no state;
    and it must survive pickling in mid-game. `strategy` is a name, a class or an instance.
    """
    named = STRATEGIES.load(strategy)
    before = _class_state(named.value)
    bids = list(_bids_by_round(_small_game(named, seed=0)))
    changed = [
        name for name, state in _class_state(named.value).items() if state != before.get(name)
    ]
    if changed:
        raise _broken(named, f"relays share the class attribute {changed[0]}; set it in __init__")
    built_again = STRATEGIES.load(strategy)  # its __init__ may make a generator without a seed
    if list(_bids_by_round(_small_game(built_again, seed=0))) != bids:
        raise _broken(
            named,
            "the same seed does not replay the same bids; "
            "draw from seen.rng, and share no state between relays",
        )
    side_by_side = zip(
        _bids_by_round(_small_game(named, seed=1)),
        _bids_by_round(_small_game(named, seed=0)),
        strict=True,
    )
    if [own for _, own in side_by_side] != bids:
        raise _broken(named, "its bids depend on what other relays did; they share state")
    if list(_bids_by_round(_small_game(named, seed=0), repickle=named)) != bids:
        raise _broken(named, "it bids differently after pickling")


def _small_game(named: Plugin, seed: int) -> RelayModel:
    case = draw_case("constant-power", seed=seed, relays=4, destinations=2)
    return RelayModel(case, [named] * 4, seed=seed, channels="refaded", batteries="redrawn")


def _bids_by_round(model: RelayModel, repickle: Plugin | None = None) -> Iterator[list[float]]:
    for number in range(_ROUNDS):
        if repickle and number in (0, _ROUNDS // 2):
            _repickle(model, repickle)
        if number == _ROUNDS - 5:
            model.agents.do("freeze")
        yield model.play().auction.bids.tolist()


def _repickle(model: RelayModel, named: Plugin) -> None:
    for relay in model.relays:
        try:
            saved = pickle.dumps((relay.strategy, relay.stream))
            relay.strategy, relay.stream = pickle.loads(saved)
        except PLUGIN_FAULTS as error:
            raise _broken(named, f"it cannot be pickled: {error}") from error


def _class_state(strategy: object) -> dict[str, str]:
    data = (int, float, list, dict, set, np.ndarray)
    return {
        name: repr(value)
        for kind in type(strategy).__mro__
        for name, value in vars(kind).items()
        if isinstance(value, data) and not name.startswith("__")
    }


def _broken(named: Plugin, fault: str) -> InputError:
    return PluginError(f"strategy {named.label}: {fault}")
