"""The plain definition of a fixed-power auction, which lists every matching.

It shares no code with the compiled auction. It runs on fractions, to confirm a counterexample, and
on symbols, for a proof.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from mechanisms.auctions.weights import Rules
from mechanisms.markets.market import NO_RATE_MBPS, Market
from mechanisms.support.arrays import decimal

MOST_LINKS = 40  # beyond this, there are too many matchings to list

Number = Any  # a Fraction or a symbol


class Listed(NamedTuple):
    """A matching: its total weight, and for each relay its destination or None."""

    weight: Number
    served: tuple[int | None, ...]


class Link(NamedTuple):
    """A usable link. Its weight is bid · energy_w / divisor, where the divisor is its rate or 1."""

    energy_w: Number
    divisor: Number


class RationalAuction:
    """The payment formulas as the paper states them, with no menus and no rounding.

    `exact` converts the market's numbers, and `least` finds the least of several.
    """

    def __init__(
        self,
        market: Market,
        rules: Rules,
        exact: Callable[[Any], Number] = decimal,
        least: Callable[[Iterable[Number]], Number] = min,
    ) -> None:
        assert market.links is not None
        self.rules, self.max_bid, self._least = rules, exact(market.max_bid), least
        self.links: list[dict[int, Link]] = []  # for each relay, by destination
        for i, tables in enumerate(zip(*market.links.tables(), strict=True)):
            self.links.append({})
            for j, (power, rate, _) in enumerate(zip(*tables, strict=True)):
                allowed = market.usable[i, j]
                if not allowed and rules.limit == "ignored":
                    allowed = power <= market.max_power_w and rate > NO_RATE_MBPS
                if allowed:
                    self.links[i][j] = Link(
                        energy_w=exact(power) + exact(market.processing_power_w[i]),
                        divisor=exact(1 if rules.weight == "energy" else rate),
                    )

    def utilities(self, bids: Sequence[Number], relay: int, valuation: Number) -> set[Number]:
        """The utilities that the relay can get at these bids, over all ways of breaking ties."""
        matchings = self.largest(bids)
        least = self._least(matching.weight for matching in matchings)
        utilities = set()
        for chosen in (matching for matching in matchings if matching.weight == least):
            j = chosen.served[relay]
            cost = 0 if j is None else valuation * self.links[relay][j].energy_w
            utilities.add(self.payment(bids, matchings, chosen, relay) - cost)
        return utilities

    def largest(self, bids: Sequence[Number]) -> list[Listed]:
        """Every matching that serves the most destinations. Any lightest one may be chosen."""
        matchings = [Listed(0, ())]
        for bid, links in zip(bids, self.links, strict=True):
            weights: dict[int | None, Number] = {None: 0}
            weights |= {j: bid * link.energy_w / link.divisor for j, link in links.items()}
            matchings = [
                Listed(matching.weight + weight, (*matching.served, j))
                for matching in matchings
                for j, weight in weights.items()
                if j is None or j not in matching.served
            ]
        fewest_losers = min(matching.served.count(None) for matching in matchings)
        return [m for m in matchings if m.served.count(None) == fewest_losers]

    def payment(
        self, bids: Sequence[Number], matchings: list[Listed], chosen: Listed, relay: int
    ) -> Number:
        """It is measured from `threshold`, the least weight of the matchings without the relay.

        If the relay is in all of them, that is their least weight when the relay bids max_bid.
        """
        served = chosen.served[relay]
        if served is None:
            return 0
        if self.rules.payment == "bid":
            return bids[relay] * self.links[relay][served].energy_w
        without = [matching for matching in matchings if matching.served[relay] is None]
        if not without:
            without = self.largest([*bids[:relay], self.max_bid, *bids[relay + 1 :]])
        threshold = self._least(matching.weight for matching in without)
        prices = []
        for matching in matchings if self.rules.payment == "best-matching" else [chosen]:
            if (j := matching.served[relay]) is None:
                continue
            energy_w, divisor = self.links[relay][j]
            # A matching above the threshold does not count. At the same energy its price is below
            # the chosen one's anyway, and not asking saves a proof most of its paths.
            if energy_w == self.links[relay][served].energy_w or matching.weight <= threshold:
                prices.append(bids[relay] * energy_w + (threshold - matching.weight) * divisor)
        return -self._least(-price for price in prices)
