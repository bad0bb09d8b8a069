"""Randomised auctions in which what matters happens in few draws."""

import numpy as np
from numpy.random import Generator

from mechanisms import Market, Mechanism, Outcome, get_mechanism
from mechanisms.support.arrays import Bools, Floats


def rebated(bids: Floats, highest: float, chance: float, rng: Generator) -> tuple[Bools, Floats]:
    """Babaioff, Kleinberg and Slivkins's single call, for one job: who wins, and at what price.

    Now and then a bid is drawn again, upward. The winner is paid its bid, and if its bid was drawn
    again, a rebate so large that the truth is best on average.
    """
    is_redrawn, room = rng.random(len(bids)) < chance, highest - bids
    share = 1 - rng.random(len(bids)) ** (1 / (1 - chance))
    won = np.arange(len(bids)) == np.argmin(bids + is_redrawn * share * room)
    return won, won * (bids + is_redrawn * room / chance)


class SingleCall(Mechanism):
    """Truthful on average. It serves destination 0."""

    def __init__(self, chance: float = 0.01) -> None:
        self.chance = chance

    def clear(self, market: Market, bids: Floats, rng: Generator) -> Outcome:
        won, price = rebated(bids, market.max_bid, self.chance, rng)
        won &= market.usable[:, 0]
        payment = np.where(won, price * market.link_energy_w[:, 0], 0)
        return Outcome(np.where(won, 0, -1), payment)


class Sometimes(Mechanism):
    """VCG, except that one draw in ten pays the bid."""

    def clear(self, market: Market, bids: Floats, rng: Generator) -> Outcome:
        outcome = get_mechanism("vcg").clear(market, bids)
        asked = bids * market.energy_w(outcome)
        return Outcome(outcome.destination, asked if rng.random() < 0.1 else outcome.payment)


def single_call(
    bids: Floats, instance: None, rng: Generator, chance: float = 0.01
) -> tuple[Bools, Floats]:
    return rebated(bids, 20, chance, rng)


def sometimes(bids: Floats, instance: None, rng: Generator) -> tuple[Bools, Floats]:
    """Second price, except that one draw in ten pays the bid."""
    lowest, second, *_ = [*sorted(bids.tolist()), 20]
    won = np.arange(len(bids)) == np.argmin(bids)
    return won, won * (lowest if rng.random() < 0.1 else second)
