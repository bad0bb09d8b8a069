"""A second opinion on a small fixed-power market: every matching, in exact fractions."""

from fractions import Fraction
from typing import NamedTuple

from mechanisms.auctions.weights import Rules
from mechanisms.markets.market import Market

MOST_LINKS = 40  # beyond this, there are too many matchings to list


class Listed(NamedTuple):
    """A matching: its weight, and each relay's destination or None."""

    weight: Fraction
    served: tuple[int | None, ...]


class Link(NamedTuple):
    """Its weight is bid · energy / divisor."""

    energy_w: Fraction
    divisor: Fraction


def decimal(number: float) -> Fraction:
    """The number as a market file writes it: 0.1 is one tenth."""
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
                if allowed and power <= market.max_power_w and rate > 0:
                    self.links[i][j] = Link(
                        energy_w=decimal(power) + decimal(market.processing_power_w[i]),
                        divisor=decimal(1 if rules.weight == "energy" else rate),
                    )

    def utilities(self, bids: list[Fraction], relay: int, valuation: Fraction) -> set[Fraction]:
        """The relay's utility under each way of breaking ties."""
        matchings = self._largest(bids)
        least = min(matching.weight for matching in matchings)
        without = [matching for matching in matchings if matching.served[relay] is None]
        if not without:
            without = self._largest([*bids[:relay], self.max_bid, *bids[relay + 1 :]])
        threshold = min(matching.weight for matching in without)

        def price(weight: Fraction, j: int) -> Fraction:
            link = self.links[relay][j]
            asked = bids[relay] * link.energy_w
            if self.rules.payment == "bid":
                return asked
            return asked + (threshold - weight) * link.divisor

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
