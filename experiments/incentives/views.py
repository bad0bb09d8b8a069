"""An auction seen more coarsely, or on average over its draws."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs


class _View(Auction):
    def __init__(self, auction: Auction) -> None:
        super().__init__(auction.bids, auction.lowest_bid, auction.highest_bid, auction.stream)
        self.name, self.words = auction.name, auction.words


class WithResolution(_View):
    """The same auction, in which no payment is trusted more finely than `resolution`."""

    def __init__(self, auction: Auction, resolution: float) -> None:
        super().__init__(auction)
        self._auction, self._resolution = auction, resolution

    @cached_property
    def baseline(self) -> Payoffs:
        return self._coarse(self._auction.baseline)

    def at(self, bids: Floats) -> Self:
        return type(self)(self._auction.at(bids), self._resolution)

    def payoffs_at(self, bidders: Ints, bids: Floats) -> Payoffs:
        return self._coarse(self._auction.payoffs_at(bidders, bids))

    def _coarse(self, payoffs: Payoffs) -> Payoffs:
        return payoffs._replace(error_bound=payoffs.error_bound + self._resolution)


class Averaged(_View):
    """Its payoffs are means over these draws of one auction."""

    def __init__(self, draws: list[Auction]) -> None:
        super().__init__(draws[0])
        self._draws = draws

    @cached_property
    def baseline(self) -> Payoffs:
        return self._mean(lambda draw: draw.baseline)

    def at(self, bids: Floats) -> Self:
        return type(self)([draw.at(bids) for draw in self._draws])

    def payoffs_at(self, bidders: Ints, bids: Floats) -> Payoffs:
        return self._mean(lambda draw: draw.payoffs_at(bidders, bids))

    def _mean(self, payoffs_in: Callable[[Auction], Payoffs]) -> Payoffs:
        return mean_of([payoffs_in(draw) for draw in self._draws])


def mean_of(payoffs: list[Payoffs]) -> Payoffs:
    payment, amount, won, error_bound = (np.mean(c, axis=0) for c in zip(*payoffs, strict=True))
    return Payoffs(payment, amount, won > 0, error_bound)
