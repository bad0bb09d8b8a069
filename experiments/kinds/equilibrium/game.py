"""A game of private batteries: its auctions, drawn a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from agents.streams import GAME, draw_of, stream
from experiments.incentives.grid import curves_of
from experiments.kinds.equilibrium.bidding import Bidding, Grid, bids_at
from experiments.kinds.equilibrium.knowledge import Knowledge, OnlyBattery, Purpose
from experiments.kinds.equilibrium.prior import SITS_OUT, Prior
from experiments.kinds.equilibrium.sampling import sampled_sum
from mechanisms.interface.mechanism import Mechanism, WhatIf
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.errors import LimitError
from mechanisms.support.payoffs import Payoffs

_MOST_CHOICES = 20_000_000  # bidders x types x ranges


class Draw(NamedTuple):
    auction: WhatIf
    #: 0 for a relay that sits out.
    valuations: Floats
    present: Bools
    #: The bidder that each relay is.
    bidders: Ints


@dataclass(frozen=True)
class Game:
    mechanism: Mechanism
    knowledge: Knowledge
    #: In one auction.
    relays: int
    prior: Prior
    grid: Grid
    seed: tuple[int, ...]
    #: Whether only a sample of the relays is asked about, which needs them all to be one bidder.
    samples_relays: bool = False

    def __post_init__(self) -> None:
        most = _MOST_CHOICES // (len(self.prior.valuations) * len(self.grid.edges))
        if self.bidders > most:
            raise LimitError(f"{self.bidders:,} bid functions is over the limit of {most:,}")

    @property
    def bidders(self) -> int:
        return self.knowledge.bidders

    @property
    def shared(self) -> bool:
        """Whether all relays are one bidder."""
        return isinstance(self.knowledge, OnlyBattery)

    def with_all_relays(self) -> Self:
        return replace(self, samples_relays=False)

    def rng(self, purpose: Purpose, numbers: range, use: int) -> np.random.Generator:
        return stream(self.seed, GAME, purpose, numbers.start, use)

    def draws(self, purpose: Purpose, numbers: range, bidding: Bidding) -> Iterator[Draw]:
        """The same purpose and numbers give the same markets and batteries, whatever the bids."""
        rng, prior = self.rng(purpose, numbers, 0), self.prior
        places = (self._spread(rng, len(numbers)) * len(prior.quantiles)).astype(int)
        shares = self._spread(rng, len(numbers))
        for number, place, share in zip(numbers, places, shares, strict=True):
            types = prior.type_of[place]
            present = types != SITS_OUT
            bids = valuations = np.where(present, prior.quantiles[place], 0)
            market, bidders = self.knowledge.draw(purpose, number)
            if bidding.mix is not None:
                bids = present * bids_at(self.grid.edges, bidding.mix[bidders, types], share)
            auction = self.mechanism.what_if(market.without(~present), bids)
            auction = auction.drawn(draw_of((*self.seed, GAME, purpose), number))
            yield Draw(auction, valuations, present, bidders)

    def curves(self, draw: Draw, bids: Floats, rng: np.random.Generator) -> tuple[Ints, Payoffs]:
        """The bidders of this draw, each once, and a row for each, summed over its relays."""
        auction, present = draw.auction, draw.present
        if not self.shared:
            return draw.bidders, curves_of(auction, bids, present, rng)
        if self.samples_relays:
            lowest = self.prior.valuations.min()
            return draw.bidders[:1], sampled_sum(auction, bids, present, lowest, rng)
        sums = [
            table.sum(axis=0, keepdims=True) for table in curves_of(auction, bids, present, rng)
        ]
        return draw.bidders[:1], Payoffs._make(sums)

    def _spread(self, rng: np.random.Generator, count: int) -> Floats:
        """Uniform numbers, a row a draw. A relay has one in each of `count` equal parts."""
        parts = rng.permuted(np.arange(count).repeat(self.relays).reshape(count, -1), axis=0)
        return np.minimum((parts + rng.random(parts.shape)) / count, 1 - 1e-12)
