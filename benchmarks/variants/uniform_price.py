"""A uniform-price auction with a reserve, and its variants."""

from functools import cached_property

import numpy as np

from benchmarks.variants.auction import Auction, Matching, Variants

variants = Variants()


@variants.add("Uniform price")
class UniformPrice(Auction):
    """Accepts the lowest bids within a reserve, as many as there are destinations.

    In index order, each accepted relay takes its first free destination, if it has one. A watt is
    paid the lowest rejected bid, or the reserve if that is less.
    """

    @cached_property
    def reserve(self) -> float:
        return 0.8 * self.market.max_bid

    def within_reserve(self, bid: float) -> bool:
        return bid <= self.reserve

    @cached_property
    def ranking(self) -> list[int]:
        """The relays that have a link and bid within the reserve, lowest bid first."""
        linked = np.flatnonzero(self.usable.any(axis=1)).tolist()
        bidders = [relay for relay in linked if self.within_reserve(self.bids[relay])]
        return sorted(bidders, key=self.bids.__getitem__)

    def places(self) -> int:
        """How many bids to accept."""
        return self.market.destinations

    def accepted(self) -> list[int]:
        """In the order in which they take destinations."""
        return sorted(self.ranking[: self.places()])

    def allocate(self) -> Matching:
        winners: Matching = {}
        for relay in self.accepted():
            links = np.flatnonzero(self.usable[relay]).tolist()
            if free := [place for place in links if place not in winners.values()]:
                winners[relay] = free[0]
        return winners

    def rejected_bids(self) -> list[float]:
        """Lowest first."""
        return self.bids[self.ranking[self.places() :]].tolist()

    def price_if_none_rejected(self) -> float:
        return self.reserve

    def price(self) -> float:
        rejected = self.rejected_bids()
        return rejected[0] if rejected else self.price_if_none_rejected()

    def pay(self, relay: int, winners: Matching) -> float:
        return self.price() * self.energy_w[relay, winners[relay]]


@variants.add("Uniform price, at the highest accepted bid")
class HighestAccepted(UniformPrice):
    def price(self) -> float:
        return self.bids[self.accepted()].max()


@variants.add("Uniform price, off by one in the rejected bids")
class SecondRejected(UniformPrice):
    def rejected_bids(self) -> list[float]:
        return super().rejected_bids()[1:]


@variants.add("Uniform price, at the last bid if none is rejected")
class LastBid(UniformPrice):
    def price_if_none_rejected(self) -> float:
        return self.bids[self.ranking[-1]]


@variants.add("Uniform price, at 10 if no bid is rejected")
class TenIfNoneRejected(UniformPrice):
    def price_if_none_rejected(self) -> float:
        return 10


@variants.add("Uniform price, which a bid above the reserve can set")
class PriceAboveReserve(UniformPrice):
    def rejected_bids(self) -> list[float]:
        return sorted(self.bids[self.usable.any(axis=1)])[self.places() :]


@variants.add("Uniform price, which a relay with no link can set")
class PriceFromUnlinked(UniformPrice):
    def rejected_bids(self) -> list[float]:
        return sorted(self.bids[self.bids <= self.reserve])[self.places() :]


@variants.add("Uniform price, with > for >= in finding the next bid")
class StrictlyHigher(UniformPrice):
    def rejected_bids(self) -> list[float]:
        highest = self.bids[self.accepted()].max()
        return [bid for bid in super().rejected_bids() if bid > highest]


@variants.add("Uniform price, with < for <= at the reserve")
class StrictReserve(UniformPrice):
    def within_reserve(self, bid: float) -> bool:
        return bid < self.reserve


@variants.add("Uniform price, not counting zero bids when the price is set")
class ZeroNotCounted(UniformPrice):
    def rejected_bids(self) -> list[float]:
        return [bid for bid in self.bids[self.ranking] if bid][self.places() :]


@variants.add("Uniform price, with a reserve of twice the mean bid")
class ReserveFromBids(UniformPrice):
    @cached_property
    def reserve(self) -> float:
        return 2 * self.bids.mean()


@variants.add("Uniform price, clipped to between 1 and 20")
class Clipped(UniformPrice):
    def price(self) -> float:
        return min(max(super().price(), 1), 20)


@variants.add("Uniform price, always rejecting at least one bid")
class OneAlwaysRejected(UniformPrice):
    def places(self) -> int:
        return min(super().places(), max(len(self.ranking) - 1, 0))


@variants.add("Uniform price, where the lowest bid chooses first")
class LowestChoosesFirst(UniformPrice):
    def accepted(self) -> list[int]:
        return self.ranking[: self.places()]


@variants.add("Uniform price, paid for the winners' mean energy")
class MeanEnergy(UniformPrice):
    def pay(self, relay: int, winners: Matching) -> float:
        return self.price() * sum(self.energy_w[link] for link in winners.items()) / len(winners)


@variants.add("The reserve as a posted price, in index order")
class Posted(UniformPrice):
    def places(self) -> int:
        return self.market.relays


@variants.add("The reserve as a posted price, lowest bid first")
class PostedLowestFirst(Posted):
    def accepted(self) -> list[int]:
        return self.ranking
