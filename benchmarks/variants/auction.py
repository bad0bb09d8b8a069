"""What the four auctions share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from benchmarks.designs import Design, Written
from mechanisms import Market, Outcome
from mechanisms.support.arrays import Floats

#: The destination of each winning relay.
Matching = dict[int, int]


class Auction(ABC):
    """One clearing of a market. A bid is for a watt, and an ask is a bid times a link's energy."""

    def __init__(self, market: Market, bids: Floats) -> None:
        self.market, self.bids = market, bids
        self.usable, self.energy_w = market.usable, market.link_energy_w

    @abstractmethod
    def allocate(self) -> Matching:
        """Who serves whom."""

    @abstractmethod
    def pay(self, relay: int, winners: Matching) -> float:
        """The payment to one of the winners."""

    @classmethod
    def clear(cls, market: Market, bids: Floats) -> Outcome:
        auction = cls(market, np.asarray(bids, dtype=float))
        destination, payment = np.full(market.relays, -1), np.zeros(market.relays)
        winners = auction.allocate()
        for relay, place in winners.items():
            destination[relay], payment[relay] = place, auction.pay(relay, winners)
        return Outcome(destination, payment)


Subclass = TypeVar("Subclass", bound=type[Auction])


class Variants(list[Design]):
    """Designs, listed by decorating their classes with `add`."""

    def add(self, name: str, scenario: str = "constant-power") -> Callable[[Subclass], Subclass]:
        def listed(auction: Subclass) -> Subclass:
            self.append(Design(name, Written(auction.clear), scenario))
            return auction

        return listed
