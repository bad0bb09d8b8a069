"""VCG by solving assignment problems, and its variants."""

from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.variants.auction import Auction, Matching, Variants
from mechanisms.support.arrays import Floats

variants = Variants()


@variants.add("VCG by assignment, at constant rate", "constant-rate")
@variants.add("VCG by assignment")
class Vcg(Auction):
    """Serves as many destinations as it can, at the least total ask, and pays Clarke's price.

    A relay is indispensable if fewer are served without it. It is then priced against the total
    at which it bids `max_bid`.
    """

    def asks_at(self, bids: Floats) -> Floats:
        """R x D, with infinity for a link that cannot be used."""
        return np.where(self.usable, bids[:, None] * self.energy_w, np.inf)

    @cached_property
    def asks(self) -> Floats:
        return self.asks_at(self.bids)

    @cached_property
    def missing(self) -> float:
        """What the solver sees for a missing link: more than any matching can cost."""
        most = self.market.max_bid * self.energy_w.max(where=self.usable, initial=0)
        return most * self.market.destinations + 1

    def match(self, asks: Floats) -> Matching:
        relays, places = linear_sum_assignment(np.where(asks < np.inf, asks, self.missing))
        pairs = zip(relays.tolist(), places.tolist(), strict=True)
        return {relay: place for relay, place in pairs if asks[relay, place] < np.inf}

    def total(self, asks: Floats, matching: Matching) -> float:
        return sum(asks[link] for link in matching.items())

    def allocate(self) -> Matching:
        return self.match(self.asks)

    def without(self, relay: int, winners: Matching) -> Floats:
        asks = self.asks.copy()
        asks[relay] = np.inf
        return asks

    def indispensable(self, winners: Matching, others: Matching) -> bool:
        return len(others) < len(winners)

    def highest_bid(self) -> float:
        return self.market.max_bid

    def clarke(self, relay: int, winners: Matching, other_total: float) -> float:
        return other_total - self.total(self.asks, winners) + self.asks[relay, winners[relay]]

    def pay_indispensable(self, relay: int, winners: Matching) -> float:
        bids = self.bids.copy()
        bids[relay] = self.highest_bid()
        asks = self.asks_at(bids)
        return self.clarke(relay, winners, self.total(asks, self.match(asks)))

    def pay(self, relay: int, winners: Matching) -> float:
        asks = self.without(relay, winners)
        others = self.match(asks)
        if self.indispensable(winners, others):
            return self.pay_indispensable(relay, winners)
        return self.clarke(relay, winners, self.total(asks, others))


@variants.add("VCG, with 1e3 for a missing link")
class Thousand(Vcg):
    missing = 1e3


@variants.add("VCG, with the highest ask plus 1 for a missing link")
class HighestAskPlusOne(Vcg):
    @cached_property
    def missing(self) -> float:
        return self.asks.max(where=self.usable, initial=0) + 1


@variants.add("VCG, with no case for an indispensable relay")
class NeverIndispensable(Vcg):
    def indispensable(self, winners: Matching, others: Matching) -> bool:
        return False


@variants.add("VCG, deleting the winner's row, with 1e9 for a missing link")
class RowDeleted(NeverIndispensable):
    missing = 1e9

    def without(self, relay: int, winners: Matching) -> Floats:
        return np.delete(self.asks, relay, axis=0)

    def total(self, asks: Floats, matching: Matching) -> float:
        return super().total(asks, matching) + self.missing * (min(asks.shape) - len(matching))


@variants.add("VCG, with a cost of 1e6 for an unserved destination")
class UnservedCostsMillion(NeverIndispensable):
    missing = 1e6

    def match(self, asks: Floats) -> Matching:
        return super().match(np.where(asks < self.missing, asks, np.inf))

    def total(self, asks: Floats, matching: Matching) -> float:
        return super().total(asks, matching) + self.missing * (asks.shape[1] - len(matching))


@variants.add("VCG, where relays are indispensable only if none is left over")
class IndispensableByCount(Vcg):
    def indispensable(self, winners: Matching, others: Matching) -> bool:
        return len(winners) == self.market.relays


@variants.add("VCG, paying an indispensable relay its ask")
class IndispensableAtAsk(Vcg):
    def pay_indispensable(self, relay: int, winners: Matching) -> float:
        return self.asks[relay, winners[relay]]


@variants.add("VCG, paying an indispensable relay max_bid, at constant rate", "constant-rate")
@variants.add("VCG, paying an indispensable relay max_bid")
class IndispensableAtMaxBid(Vcg):
    def pay_indispensable(self, relay: int, winners: Matching) -> float:
        return self.market.max_bid * self.energy_w[relay, winners[relay]]


@variants.add("VCG, pricing an indispensable relay at a bid of 20")
class IndispensableAtTwenty(Vcg):
    def highest_bid(self) -> float:
        return 20


@variants.add("VCG, capped at max_bid a watt, at constant rate", "constant-rate")
@variants.add("VCG, capped at max_bid a watt")
class Capped(Vcg):
    def pay(self, relay: int, winners: Matching) -> float:
        cap = self.market.max_bid * self.energy_w[relay, winners[relay]]
        return min(super().pay(relay, winners), cap)


@variants.add("VCG, paying at least the winner's ask")
class AtLeastTheAsk(Vcg):
    def pay(self, relay: int, winners: Matching) -> float:
        return max(super().pay(relay, winners), self.asks[relay, winners[relay]])


@variants.add("VCG, removing the row numbered like the winner's destination")
class WrongRow(Vcg):
    def without(self, relay: int, winners: Matching) -> Floats:
        return super().without(winners[relay] % self.market.relays, winners)


@variants.add("VCG, replacing a winner by a loser without moving the other winners")
class NoRematching(Vcg):
    def pay(self, relay: int, winners: Matching) -> float:
        cheapest = np.delete(self.asks[:, winners[relay]], list(winners)).min(initial=np.inf)
        return cheapest if cheapest < np.inf else self.pay_indispensable(relay, winners)


@variants.add("VCG, leaving processing power out of the asks")
class TransmitPowerOnly(Vcg):
    def asks_at(self, bids: Floats) -> Floats:
        return super().asks_at(bids) - (bids * self.market.processing_power_w)[:, None]


@variants.add("VCG, among the lowest bids, one more than there are destinations")
class Shortlist(Vcg):
    def asks_at(self, bids: Floats) -> Floats:
        asks = super().asks_at(bids)
        asks[np.argsort(bids, kind="stable")[self.market.destinations + 1 :]] = np.inf
        return asks


@variants.add("VCG, dropping the destinations beyond the number of relays")
class SurplusDestinationsDropped(Vcg):
    def asks_at(self, bids: Floats) -> Floats:
        return super().asks_at(bids)[:, : self.market.relays]


@variants.add("VCG, where a zero bid is absent from the allocation but not from the prices")
class ZeroIsAbsent(Vcg):
    def allocate(self) -> Matching:
        return self.match(np.where(self.bids[:, None] > 0, self.asks, np.inf))
