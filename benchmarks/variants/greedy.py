"""Cheapest link first, with critical-value payments at constant power, and its variants."""

from collections.abc import Iterator
from functools import cached_property

from benchmarks.variants.auction import Auction, Matching, Variants

variants = Variants()


@variants.add("Greedy with critical values")
class Greedy(Auction):
    """In order of ask, each relay takes its first free destination.

    At constant power all links of a relay ask the same, so this is cheapest link first. A winner
    is paid the ask of the rival that, in a rerun without it, takes the last of its destinations.
    """

    @cached_property
    def energy(self) -> list[float]:
        return self.energy_w.max(axis=1, where=self.usable, initial=0).tolist()

    @cached_property
    def asks(self) -> list[float]:
        return (self.bids * self.energy).tolist()

    @cached_property
    def links(self) -> list[list[int]]:
        """Each relay's destinations."""
        return [[place for place, ok in enumerate(row) if ok] for row in self.usable.tolist()]

    @cached_property
    def order(self) -> list[int]:
        return sorted(self.bidders(), key=self.asks.__getitem__)

    def bidders(self) -> list[int]:
        return [relay for relay, places in enumerate(self.links) if places]

    def choose(self, relay: int, free: list[int]) -> int:
        return free[0]

    def run(self, order: list[int]) -> Iterator[tuple[int, int]]:
        """Each winner and its destination, in turn."""
        taken: set[int] = set()
        for relay in order:
            if free := [place for place in self.links[relay] if place not in taken]:
                place = self.choose(relay, free)
                taken.add(place)
                yield relay, place

    def allocate(self) -> Matching:
        return dict(self.run(self.order))

    def rerun(self, winner: int) -> Iterator[tuple[int, int]]:
        return self.run([relay for relay in self.order if relay != winner])

    def wanted(self, winner: int, winners: Matching) -> set[int]:
        """The destinations that rivals must all take for the winner to lose."""
        return set(self.links[winner])

    def price(self, winner: int, rival: int) -> float:
        return self.asks[rival]

    def cap(self, winner: int) -> float:
        return self.market.max_bid * self.energy[winner]

    def price_unopposed(self, winner: int) -> float:
        """For a relay that wins whatever it bids."""
        return self.cap(winner)

    def pay(self, relay: int, winners: Matching) -> float:
        left = self.wanted(relay, winners)
        for rival, place in self.rerun(relay):
            left.discard(place)
            if not left:
                return min(self.price(relay, rival), self.cap(relay))
        return self.price_unopposed(relay)


@variants.add("Greedy, paying an unopposed winner the last ask of the rerun")
class LastAsk(Greedy):
    def price_unopposed(self, winner: int) -> float:
        return max((self.asks[rival] for rival, _ in self.rerun(winner)), default=self.cap(winner))


@variants.add("Greedy, paying an unopposed winner the highest bid received")
class HighestBidReceived(Greedy):
    def price_unopposed(self, winner: int) -> float:
        return self.bids.max() * self.energy[winner]


@variants.add("Greedy, paying an unopposed winner max_bid, not times its energy")
class MaxBidInAll(Greedy):
    def price_unopposed(self, winner: int) -> float:
        return self.market.max_bid


@variants.add("Greedy, capped at 20 a watt")
class CappedAtTwenty(Greedy):
    def cap(self, winner: int) -> float:
        return 20 * self.energy[winner]


@variants.add("Greedy, with a cap from the first relay's processing power")
class FirstRelaysCap(Greedy):
    def cap(self, winner: int) -> float:
        processing_w = self.market.processing_power_w
        return self.market.max_bid * (self.energy[winner] - processing_w[winner] + processing_w[0])


@variants.add("Greedy, with a cap from the highest energy of any relay")
class HighestEnergyCap(Greedy):
    def cap(self, winner: int) -> float:
        return self.market.max_bid * max(self.energy)


@variants.add("Greedy, priced by the rival that takes the winner's own destination")
class OwnDestination(Greedy):
    def wanted(self, winner: int, winners: Matching) -> set[int]:
        return {winners[winner]}


@variants.add("Greedy, priced by the rival that takes the last destination of all")
class EveryDestination(Greedy):
    def wanted(self, winner: int, winners: Matching) -> set[int]:
        return set(range(self.market.destinations))


@variants.add("Greedy, paying the critical rival's bid for the winner's energy")
class RivalsBid(Greedy):
    def price(self, winner: int, rival: int) -> float:
        return self.bids[rival] * self.energy[winner]


@variants.add("Greedy, with the winner left in the rerun")
class WinnerLeftIn(Greedy):
    def rerun(self, winner: int) -> Iterator[tuple[int, int]]:
        return self.run(self.order)


@variants.add("Greedy, where each relay takes its fastest free destination")
class Fastest(Greedy):
    def choose(self, relay: int, free: list[int]) -> int:
        assert self.market.links is not None
        return max(free, key=self.market.links.rate_mbps[relay].__getitem__)


@variants.add("Greedy, taking the fastest destination but the first in the rerun")
class FastestButNotInRerun(Greedy):
    def allocate(self) -> Matching:
        return Fastest(self.market, self.bids).allocate()


@variants.add("Greedy, stopping at the first relay with no free destination")
class StopsEarly(Greedy):
    def run(self, order: list[int]) -> Iterator[tuple[int, int]]:
        for next_in_order, (relay, place) in zip(order, super().run(order), strict=False):
            if relay != next_in_order:
                break
            yield relay, place


@variants.add("Greedy, refusing bids above 12 but paying up to max_bid")
class ReserveWithoutCap(Greedy):
    def bidders(self) -> list[int]:
        return [relay for relay in super().bidders() if self.bids[relay] <= 12]


@variants.add("Greedy, refusing bids above 12 and paying up to 12")
class ReserveWithCap(ReserveWithoutCap):
    def cap(self, winner: int) -> float:
        return 12 * self.energy[winner]


@variants.add("Greedy, skipping zero bids in the rerun")
class ZeroSkippedInRerun(Greedy):
    def rerun(self, winner: int) -> Iterator[tuple[int, int]]:
        return self.run([relay for relay in self.order if relay != winner and self.bids[relay]])
