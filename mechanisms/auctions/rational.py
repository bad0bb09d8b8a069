"""An independent check of a small fixed-power auction, which lists every matching in fractions."""

from fractions import Fraction
from typing import NamedTuple

from mechanisms.auctions.weights import Rules
from mechanisms.markets.market import NO_RATE_MBPS, Market

MOST_LINKS = 40  # beyond this, there are too many matchings to list


class Listed(NamedTuple):
    """A matching: its total weight, and for each relay its destination or None."""

    weight: Fraction
    served: tuple[int | None, ...]


class Link(NamedTuple):
    """A usable link. Its weight is bid · energy_w / divisor, where the divisor is its rate or 1."""

    energy_w: Fraction
    divisor: Fraction


def decimal(number: float) -> Fraction:
    """The number as the decimal that a market file would show, so that 0.1 is exactly 1/10."""
    return Fraction(repr(float(number)))


class RationalAuction:
    """The payment formulas as the paper states them, with no menus and no rounding."""

    def __init__(self, market: Market, rules: Rules) -> None:
        assert market.links is not None
        self.rules, self.max_bid = rules, decimal(market.max_bid)
        self.links: list[dict[int, Link]] = []  # for each relay, by destination
        for i, tables in enumerate(zip(*market.links.tables(), strict=True)):
            self.links.append({})
            for j, (power, rate, cost) in enumerate(zip(*tables, strict=True)):
                allowed = rules.limit == "ignored" or cost <= market.interference_limit
                if allowed and power <= market.max_power_w and rate > NO_RATE_MBPS:
                    self.links[i][j] = Link(
                        energy_w=decimal(power) + decimal(market.processing_power_w[i]),
                        divisor=decimal(1 if rules.weight == "energy" else rate),
                    )

    def utilities(self, bids: list[Fraction], relay: int, valuation: Fraction) -> set[Fraction]:
        """The utilities that the relay can get at these bids, over all ways of breaking ties.

        Only the matchings that serve the most destinations count, and any lightest one may be
        chosen. Payments are measured from `threshold`, the least weight of those without the relay.
        If the relay is in all of them, it is their least weight when the relay bids max_bid.
        """
        matchings = self._largest(bids)
        least = min(matching.weight for matching in matchings)
        without = [matching for matching in matchings if matching.served[relay] is None]
        if not without:
            without = self._largest([*bids[:relay], self.max_bid, *bids[relay + 1 :]])
        threshold = min(matching.weight for matching in without)

        def price(weight: Fraction, j: int) -> Fraction:
            link = self.links[relay][j]
            bid_cost = bids[relay] * link.energy_w
            if self.rules.payment == "bid":
                return bid_cost
            return bid_cost + (threshold - weight) * link.divisor

        prices = []
        for matching in matchings:
            j = matching.served[relay]
            if j is not None and matching.weight <= threshold:
                prices.append(price(matching.weight, j))

        def utility(j: int | None) -> Fraction:
            if j is None:
                return Fraction(0)
            payment = max(prices) if self.rules.payment == "best-matching" else price(least, j)
            return payment - valuation * self.links[relay][j].energy_w

        return {utility(m.served[relay]) for m in matchings if m.weight == least}

    def _largest(self, bids: list[Fraction]) -> list[Listed]:
        """Every matching that serves the most destinations, built up one relay at a time."""
        matchings = [Listed(Fraction(0), ())]
        for bid, links in zip(bids, self.links, strict=True):
            weights: dict[int | None, Fraction] = {None: Fraction(0)}
            weights |= {j: bid * link.energy_w / link.divisor for j, link in links.items()}
            matchings = [
                Listed(matching.weight + weight, (*matching.served, j))
                for matching in matchings
                for j, weight in weights.items()
                if j is None or j not in matching.served
            ]
        fewest_losers = min(matching.served.count(None) for matching in matchings)
        return [m for m in matchings if m.served.count(None) == fewest_losers]
