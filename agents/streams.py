"""Random streams that depend only on the seed and on what they are for."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import cast

import numpy as np

from mechanisms.support.auction import Stream
from mechanisms.support.errors import SettingError, brief

Seed = int | tuple[int, ...]  # a seed, then the path to one of its independent parts
_Source = (
    np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | np.random.RandomState
)
AnySeed = int | np.integer | Sequence[int] | np.ndarray | _Source | None

# The parts of a seed. They are listed together so that no two uses draw the same numbers.
CELL, CHANNELS, BATTERIES, RELAYS, DEVIATORS, MECHANISM, PROBES, GAME, PRIOR, SEATS, MESA = range(
    11
)


def seed_from(given: AnySeed, name: str) -> Seed:
    """A seed from anything that Mesa takes as `rng`. As in Mesa, None asks for a fresh one."""
    try:
        if given is None or isinstance(given, _Source):
            return int(np.random.default_rng(given).integers(2**63))
        seed = cast(Seed, deepcopy(given))  # a list may be edited later
        stream(seed)
    except (TypeError, ValueError):
        raise SettingError(
            f"{name} must be a whole number from 0 up, a list of them, or a NumPy Generator, "
            f"BitGenerator or SeedSequence, not {brief(given)}"
        ) from None
    return seed


def stream(seed: Seed, *path: int) -> np.random.Generator:
    if not isinstance(seed, tuple):
        seed = (seed,)
    entropy, *prefix = seed
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(*prefix, *path)))


def draw_of(seed: Seed, round: int) -> Stream:
    """What a randomised mechanism draws from in one round, whatever the bids."""
    return partial(stream, seed, MECHANISM, round)
