"""What each relay's deviation is worth, to itself and to the base station."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from agents.strategies.learner import battery_level
from experiments.incentives.tolerance import real_gain
from experiments.kinds.deviate.records import LevelGain
from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.surplus import Consequences
from mechanisms.markets.case import Case
from mechanisms.support.arrays import Floats


class Score(NamedTuple):
    """An entry a relay: what changes when it alone leaves the truth."""

    gain: Floats
    bs_change: Floats
    truthful_utility: Floats


def score(auction: WhatIf, valuations: Floats, honest: Consequences, bids: Floats) -> Score:
    lying, everyone = auction.consequences(bids), np.arange(len(bids))
    return Score(
        gain=real_gain(auction, everyone, lying.payoffs, honest.payoffs, valuations),
        bs_change=lying.bs_change - honest.bs_change,
        truthful_utility=honest.payoffs.utility(valuations),
    )


def mean_score(scores: list[Score]) -> Score:
    return Score(*np.mean(scores, axis=0))


def gain_by_level(case: Case, gain: Floats) -> list[LevelGain]:
    gains: dict[int, list[float]] = defaultdict(list)
    for battery, own in zip(case.batteries.tolist(), gain.tolist(), strict=True):
        if battery > 0:
            gains[battery_level(battery)].append(own)
    return [
        LevelGain(
            level=level,
            relays=len(own),
            total_gain=sum(own),
            profitable=sum(value > 0 for value in own),
        )
        for level, own in gains.items()
    ]
