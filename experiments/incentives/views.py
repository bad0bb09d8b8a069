"""An auction seen more coarsely, held to a bound on payments, or on average over its draws."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.auction import Auction, Breakpoints
from mechanisms.support.errors import InputError, SettingError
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


class BoundExceeded(SettingError):
    """A payment is larger than the user declared that any could be."""


class WithPaymentBound(_View):
    """The same auction, which refuses a payment beyond `bound`, to a bidder or from it."""

    def __init__(self, auction: Auction, bound: float) -> None:
        super().__init__(auction)
        self.auction, self._bound = auction, bound
        self.is_cheap, self.allocation_rule = auction.is_cheap, auction.allocation_rule

    @cached_property
    def baseline(self) -> Payoffs:
        return self._checked(self.auction.baseline)

    def at(self, bids: Floats) -> Self:
        return type(self)(self.auction.at(bids), self._bound)

    def payoffs_at(self, bidders: Ints, bids: Floats) -> Payoffs:
        return self._checked(self.auction.payoffs_at(bidders, bids))

    def breakpoints(self, bidders: Ints, valuations: Floats | None) -> Breakpoints | None:
        return self.auction.breakpoints(bidders, valuations)

    def highest_winning_bids(self) -> Floats | None:
        return self.auction.highest_winning_bids()

    def matters(self, bidders: Ints, bids: Floats) -> Bools:
        return self.auction.matters(bidders, bids)

    def ill_conditioned(self, bidder: int, error_bound: float) -> InputError:
        return self.auction.ill_conditioned(bidder, error_bound)

    def _checked(self, payoffs: Payoffs) -> Payoffs:
        beyond = payoffs.payment[np.abs(payoffs.payment) > self._bound + payoffs.error_bound]
        if len(beyond):
            raise BoundExceeded(
                f"payment_bound is {self._bound:.10g}, but {self.name} made a payment of "
                f"{beyond[0]:.10g}"
            )
        return payoffs


def bounded(auction: Auction, bound: float | None) -> Auction:
    return auction if bound is None else WithPaymentBound(auction, bound)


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
