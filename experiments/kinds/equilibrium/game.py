"""A game of private batteries: its auctions, drawn a batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from agents.streams import GAME, draw_of, stream
from experiments.kinds.equilibrium.bidding import Bidding, Grid, bids_at
from experiments.kinds.equilibrium.curves import curves_of
from experiments.kinds.equilibrium.prior import SITS_OUT, Prior
from mechanisms.interface.mechanism import Mechanism, WhatIf
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Bools, Floats
from mechanisms.support.errors import LimitError
from mechanisms.support.payoffs import Payoffs

_MOST_CHOICES = 20_000_000  # bidders x types x ranges


class Purpose(IntEnum):
    """No two purposes share a draw."""

    SCORING = 0
    CHOOSING = 1
    LEARNING = 2


class Draw(NamedTuple):
    auction: WhatIf
    #: 0 for a relay that sits out.
    valuations: Floats
    present: Bools


@dataclass(frozen=True)
class Game:
    mechanism: Mechanism
    #: The market of each draw, by its purpose and number.
    market_of: Callable[[Purpose, int], Market]
    relays: int
    #: Whether all relays are one bidder.
    shared: bool
    prior: Prior
    grid: Grid
    seed: tuple[int, ...]

    def __post_init__(self) -> None:
        most = _MOST_CHOICES // (len(self.prior.valuations) * len(self.grid.edges))
        if self.bidders > most:
            raise LimitError(f"{self.relays:,} bid functions is over the limit of {most:,}")

    @property
    def bidders(self) -> int:
        return 1 if self.shared else self.relays

    def rng(self, purpose: Purpose, numbers: range, use: int) -> np.random.Generator:
        return stream(self.seed, GAME, purpose, numbers.start, use)

    def draws(self, purpose: Purpose, numbers: range, bidding: Bidding) -> Iterator[Draw]:
        """The same purpose and numbers give the same markets and batteries, whatever the bids."""
        rng, prior = self.rng(purpose, numbers, 0), self.prior
        places = (self._spread(rng, len(numbers)) * len(prior.quantiles)).astype(int)
        shares = self._spread(rng, len(numbers))
        bidders = np.arange(self.relays) % self.bidders
        for number, place, share in zip(numbers, places, shares, strict=True):
            types = prior.type_of[place]
            present = types != SITS_OUT
            bids = valuations = np.where(present, prior.quantiles[place], 0)
            if bidding.mix is not None:
                bids = present * bids_at(self.grid.edges, bidding.mix[bidders, types], share)
            market = self.market_of(purpose, number).without(~present)
            auction = self.mechanism.what_if(market, bids)
            auction = auction.drawn(draw_of((*self.seed, GAME, purpose), number))
            yield Draw(auction, valuations, present)

    def curves(self, draw: Draw, bids: Floats, rng: np.random.Generator) -> Payoffs:
        """A row a bidder, summed over its relays."""
        curves = curves_of(draw.auction, bids, draw.present, rng)
        if self.shared:
            return Payoffs._make([table.sum(axis=0, keepdims=True) for table in curves])
        return curves

    def _spread(self, rng: np.random.Generator, count: int) -> Floats:
        """Uniform numbers, a row a draw. A relay has one in each of `count` equal parts."""
        parts = rng.permuted(np.arange(count).repeat(self.relays).reshape(count, -1), axis=0)
        return np.minimum((parts + rng.random(parts.shape)) / count, 1 - 1e-12)


def added(total: Payoffs | None, curves: Payoffs) -> Payoffs:
    if total is None:
        return curves
    return Payoffs._make(map(np.add, total, curves))
