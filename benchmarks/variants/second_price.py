"""A second-price auction for the first destination, and its variants."""

import math

import numpy as np

from benchmarks.variants.auction import Auction, Matching, Variants

variants = Variants()


@variants.add("Second price")
class SecondPrice(Auction):
    """The lowest ask wins. It is paid the next lowest, up to what it could have asked itself."""

    def bidders(self) -> list[int]:
        return np.flatnonzero(self.usable[:, 0]).tolist()

    def energy(self, relay: int) -> float:
        return self.energy_w[relay, 0]

    def ask(self, relay: int) -> float:
        return self.bids[relay] * self.energy(relay)

    def score(self, relay: int) -> float:
        """The lowest score wins."""
        return self.ask(relay)

    def allocate(self) -> Matching:
        bidders = self.bidders()
        return {min(bidders, key=self.score): 0} if bidders else {}

    def rivals(self, winner: int) -> list[int]:
        """The other bidders, best first."""
        return sorted((relay for relay in self.bidders() if relay != winner), key=self.score)

    def price(self, winner: int, rivals: list[int]) -> float:
        return self.ask(rivals[0])

    def cap(self, winner: int) -> float:
        return self.market.max_bid * self.energy(winner)

    def price_alone(self, winner: int) -> float:
        return self.cap(winner)

    def pay(self, relay: int, winners: Matching) -> float:
        if rivals := self.rivals(relay):
            return min(self.price(relay, rivals), self.cap(relay))
        return self.price_alone(relay)


@variants.add("Second price, paying nothing if there is no rival")
class NothingAlone(SecondPrice):
    def price_alone(self, winner: int) -> float:
        return 0


@variants.add("Second price, paying the winner's ask if there is no rival")
class OwnAskAlone(SecondPrice):
    def price_alone(self, winner: int) -> float:
        return self.ask(winner)


@variants.add("Second price, paying 20 a watt if there is no rival")
class TwentyAlone(SecondPrice):
    def price_alone(self, winner: int) -> float:
        return 20 * self.energy(winner)


@variants.add("Second price, paying twice max_bid if there is no rival")
class DoubleAlone(SecondPrice):
    def price_alone(self, winner: int) -> float:
        return 2 * self.cap(winner)


@variants.add("Second price, called off if there is no rival")
class CalledOff(SecondPrice):
    def allocate(self) -> Matching:
        return super().allocate() if len(self.bidders()) > 1 else {}


@variants.add("Second price, off by one in the list of rivals")
class ThirdPrice(SecondPrice):
    def price(self, winner: int, rivals: list[int]) -> float:
        return self.ask(rivals[min(1, len(rivals) - 1)])


@variants.add("Second price, paying the runner-up's bid for the winner's energy")
class RunnerUpsBid(SecondPrice):
    def price(self, winner: int, rivals: list[int]) -> float:
        return self.bids[rivals[0]] * self.energy(winner)


@variants.add("Second price, ranking by bid and paying the runner-up's ask")
class RankedByBid(SecondPrice):
    def score(self, relay: int) -> float:
        return self.bids[relay]


@variants.add("Second price, ranking by ask per Mbps")
class PerMbps(SecondPrice):
    def rate(self, relay: int) -> float:
        assert self.market.links is not None
        return self.market.links.rate_mbps[relay, 0]

    def score(self, relay: int) -> float:
        return self.ask(relay) / self.rate(relay)

    def price(self, winner: int, rivals: list[int]) -> float:
        return self.score(rivals[0]) * self.rate(winner)


@variants.add("Second price, ranking by ask per Mbps and paying for the runner-up's rate")
class RunnerUpsRate(PerMbps):
    def price(self, winner: int, rivals: list[int]) -> float:
        return self.score(rivals[0]) * self.rate(rivals[0])


@variants.add("Second price, updating the second ask only when the lowest changes")
class RunningMinimum(SecondPrice):
    def price(self, winner: int, rivals: list[int]) -> float:
        lowest = second = math.inf
        for ask in map(self.ask, self.bidders()):
            if ask < lowest:
                lowest, second = ask, lowest
        return second


@variants.add("Second price, capped at 10 a watt")
class CappedAtTen(SecondPrice):
    def cap(self, winner: int) -> float:
        return 10 * self.energy(winner)


@variants.add("Second price, with a cap that leaves out processing power")
class CapWithoutProcessing(SecondPrice):
    def cap(self, winner: int) -> float:
        return self.market.max_bid * (self.energy(winner) - self.market.processing_power_w[winner])


@variants.add("Second price, paying at least 0.5 a watt")
class PriceFloor(SecondPrice):
    def price(self, winner: int, rivals: list[int]) -> float:
        return max(super().price(winner, rivals), 0.5 * self.energy(winner))


@variants.add("Second price, reading bids below 1 as 1")
class LowBidsRaised(SecondPrice):
    def ask(self, relay: int) -> float:
        return max(self.bids[relay], 1) * self.energy(relay)


@variants.add("Second price, reading bids above 10 as 10")
class HighBidsClipped(SecondPrice):
    def ask(self, relay: int) -> float:
        return min(self.bids[relay], 10) * self.energy(relay)


@variants.add("Second price, where a missing link asks 0 when the price is set")
class MissingLinkAsksZero(SecondPrice):
    def price(self, winner: int, rivals: list[int]) -> float:
        return np.delete(np.nan_to_num(self.bids * self.energy_w[:, 0]), winner).min()


@variants.add("Second price, where a zero bid cannot win but sets the price")
class ZeroCannotWin(SecondPrice):
    def allocate(self) -> Matching:
        bidders = [relay for relay in self.bidders() if self.bids[relay]]
        return {min(bidders, key=self.score): 0} if bidders else {}
