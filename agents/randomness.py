"""Noticing random numbers that a plug-in draws from a generator which our seed does not set."""

import gc
import pickle
import random
import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mechanisms.support.compiling import names_used_by
from mechanisms.support.errors import InputWarning
from mechanisms.support.user_files import is_users

_MOST_OBJECTS = 20_000  # searched for generators, so that a large table costs little


class OwnGenerators:
    """The random generators that a user's object holds or names, which no seed of ours sets."""

    def __init__(self, holder: object = None) -> None:
        self._found: list[Any] = []
        kinds: tuple[type, ...] = (np.random.BitGenerator, random.Random)
        if "torch" in sys.modules:
            kinds += (sys.modules["torch"].Generator,)
        met, nearest_first = set(), [holder]
        for value in nearest_first:
            if id(value) in met:
                continue
            met.add(id(value))
            if not issubclass(type(value), kinds):
                nearest_first += islice(_held_by(value), _MOST_OBJECTS - len(nearest_first))
            elif not isinstance(value, random.SystemRandom):  # which has no state
                self._found.append(value)

    def __bool__(self) -> bool:
        return bool(self._found)

    def states(self) -> list[object]:
        return [_state_of(generator) for generator in self._found]

    def __reduce__(self) -> Any:
        return type(self), ()  # so that they never keep a model from being pickled or copied


def global_states() -> list[object]:
    """Of the generators behind `random`, `np.random` and, if it is imported, `torch`."""
    generators = [random, np.random.get_bit_generator()]  # type: ignore[attr-defined]
    if "torch" in sys.modules:
        generators.append(sys.modules["torch"].default_generator)
    return [_state_of(generator) for generator in generators]


def warn_of_own_randomness(strategy: str) -> None:
    warnings.warn(
        f"strategy {strategy} draws random numbers that the seed does not set, so the same seed "
        "can give other results. Ask a trained model for its best action, as in "
        "Policy(partial(model.predict, deterministic=True)); in a Strategy, draw from seen.rng",
        InputWarning,
        stacklevel=1,
    )


def _state_of(generator: Any) -> object:
    if isinstance(generator, np.random.BitGenerator):
        return pickle.dumps(generator.state)
    if hasattr(generator, "getstate"):
        return generator.getstate()
    return bytes(generator.get_state().numpy())  # torch's


def _held_by(value: Any) -> Iterable[Any]:
    """What an object refers to, short of large tables and of libraries' classes and modules."""
    kind = type(value)
    if kind is FunctionType:
        held = [value.__closure__, value.__defaults__, value.__kwdefaults__]
        return held + _globals_named(value) if is_users_code(value) else held
    if issubclass(kind, type):
        return [*vars(value).values(), *value.__bases__] if is_users_code(value) else []
    if issubclass(kind, ModuleType):
        return vars(value).values() if is_users(value) else []
    held = [] if kind in (CodeType, FrameType) else gc.get_referents(value)
    return held if len(held) < _MOST_OBJECTS // 10 else []


def _globals_named(function: FunctionType) -> list[Any]:
    known = function.__globals__
    return [known[name] for name in names_used_by(function.__code__) if name in known]


def is_users_code(code: Any) -> bool:
    """A notebook's code is in __main__, and the module of code sent to a worker is not there."""
    name = str(code.__module__)
    return name == "__main__" or name not in sys.modules or is_users(sys.modules[name])
