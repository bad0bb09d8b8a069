"""What a relay knows of the links, which decides the markets of a game and who bids in them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Protocol

import numpy as np

from agents.streams import GAME, SEATS, stream
from mechanisms.markets.cell import Cell
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Ints

POOL = 10  # times the relays of one auction


class Purpose(IntEnum):
    """No two purposes share a draw."""

    SCORING = 0
    CHOOSING = 1
    LEARNING = 2


class Knowledge(Protocol):
    """A *bidder* is whatever has a bid function: one relay, or all of them together."""

    name: ClassVar[str]

    @property
    def bidders(self) -> int: ...

    def draw(self, purpose: Purpose, number: int) -> tuple[Market, Ints]:
        """The market of one auction, and the bidder that each of its relays is."""


@dataclass(frozen=True)
class OnlyBattery:
    """Every auction is on a new cell, and all relays bid alike."""

    name: ClassVar[str] = "battery"
    new_market: Callable[[Purpose, int], Market]
    bidders: int = 1

    def draw(self, purpose: Purpose, number: int) -> tuple[Market, Ints]:
        market = self.new_market(purpose, number)
        return market, np.zeros(market.relays, dtype=int)


@dataclass(frozen=True)
class OwnLinks:
    """The destinations stay. Each auction draws its relays from a cell with POOL times as many."""

    name: ClassVar[str] = "own-links"
    pool: Cell
    scenario: str
    seed: tuple[int, ...]

    @property
    def bidders(self) -> int:
        return self.pool.settings.relays

    def draw(self, purpose: Purpose, number: int) -> tuple[Market, Ints]:
        """The pool is dealt out anew for every POOL auctions, so that all take part as often."""
        deal, part = divmod(number, POOL)
        dealt = stream(self.seed, GAME, SEATS, purpose, deal).permutation(self.bidders)
        relays = dealt.reshape(POOL, -1)[part]
        return self.pool.with_only(relays).market(self.scenario), relays


@dataclass(frozen=True)
class AllLinks:
    """Every auction is on the same market."""

    name: ClassVar[str] = "links"
    market: Market

    @property
    def bidders(self) -> int:
        return self.market.relays

    def draw(self, purpose: Purpose, number: int) -> tuple[Market, Ints]:
        return self.market, np.arange(self.bidders)
