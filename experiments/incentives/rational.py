"""A second opinion on a small fixed-power market: every matching, in exact fractions."""

from fractions import Fraction

from mechanisms.market import Market
from mechanisms.weights import Rules

MOST_LINKS = 40  # beyond this, there are too many matchings to list

Matching = tuple[Fraction, tuple[int | None, ...]]  # its weight, and each relay's destination


def decimal(number: float) -> Fraction:
    """The number as a market file writes it: 0.1 is one tenth."""
    return Fraction(repr(float(number)))


class RationalAuction:
    """The payment formulas as the paper states them, with no menus and no rounding."""

    def __init__(self, market: Market, rules: Rules) -> None:
        assert market.links is not None
        self.rules, self.max_bid = rules, decimal(market.max_bid)
        self.links: list[dict[int, tuple[Fraction, Fraction]]] = []  # j -> energy, weight's divisor
        for i, tables in enumerate(zip(*market.links.tables(), strict=True)):
            self.links.append({})
            for j, (power, rate, cost) in enumerate(zip(*tables, strict=True)):
                allowed = rules.limit == "ignored" or cost <= market.interference_limit
                if allowed and power <= market.max_power_w and rate > 0:
                    energy = decimal(power) + decimal(market.processing_power_w[i])
                    self.links[i][j] = energy, decimal(1 if rules.weight == "energy" else rate)

    def utilities(self, bids: list[Fraction], relay: int, valuation: Fraction) -> set[Fraction]:
        """The relay's utility under each way of breaking ties."""
        matchings = self._largest(bids)
        least = min(weight for weight, _ in matchings)
        without = [weight for weight, served in matchings if served[relay] is None]
        if not without:
            dearest = [*bids[:relay], self.max_bid, *bids[relay + 1 :]]
            without = [weight for weight, _ in self._largest(dearest)]
        threshold = min(without)

        def price(weight: Fraction, j: int) -> Fraction:
            energy, divisor = self.links[relay][j]
            premium = 0 if self.rules.payment == "bid" else (threshold - weight) * divisor
            return premium + bids[relay] * energy

        best_price = max(
            (price(w, j) for w, m in matchings if w <= threshold and (j := m[relay]) is not None),
            default=Fraction(0),
        )
        return {
            Fraction(0)
            if j is None
            else (best_price if self.rules.payment == "best-matching" else price(least, j))
            - valuation * self.links[relay][j][0]
            for j in {served[relay] for weight, served in matchings if weight == least}
        }

    def _largest(self, bids: list[Fraction]) -> list[Matching]:
        matchings: list[Matching] = [(Fraction(0), ())]
        for bid, links in zip(bids, self.links, strict=True):
            options = {None: Fraction(0)} | {j: bid * e / d for j, (e, d) in links.items()}
            matchings = [
                (weight + added, (*served, j))
                for weight, served in matchings
                for j, added in options.items()
                if j is None or j not in served
            ]
        fewest_losers = min(served.count(None) for _, served in matchings)
        return [m for m in matchings if m[1].count(None) == fewest_losers]
