"""The auctions by plain enumeration of matchings. This file shares no code with the product.

It works on the objects of market files. Link tables are read as exact fractions.
"""

import math
from fractions import Fraction
from itertools import combinations, pairwise

from scipy.optimize import minimize_scalar

AUCTIONS = {
    "constant-power": ["proposed", "vcg", "repaired", "pay-as-bid"],
    "constant-rate": ["proposed", "proposed-literal", "vcg", "repaired", "pay-as-bid"],
    "bs-utility": ["proposed", "repaired", "pay-as-bid"],
}


def exact(number):
    return number if isinstance(number, Fraction) else Fraction(str(number))


def valuations(doc):
    if "valuations" in doc:
        return [exact(v) for v in doc["valuations"]]
    return [1 / exact(b) if b else Fraction(0) for b in doc["batteries"]]


def max_bid(doc):
    return exact(doc.get("max_bid", max(20, 2 * max(valuations(doc)))))


def rate(radio, i, j, power):
    first, direct = radio["sinr_source_relay"][i], radio["sinr_source_destination"][j]
    x = power * radio["sinr_per_watt"][i][j]
    s = {
        "normal": x,
        "amplify-and-forward": direct + first * x / (1 + first + x),
        "decode-and-forward": min(first, direct + x),
        "selection": direct + x,
    }[radio["scheme"]]
    return radio["bandwidth_mhz"] / 2 * math.log2(1 + s)


def interference(radio, i, j, power):
    model = radio["interference"]
    if model["model"] == "linear":
        return model["cost_per_watt"][i] * power
    snr, inr = model["uplink_snr"][j], model["relay_inr_per_watt"][i] * power
    lost = math.log2(1 + snr) - math.log2(1 + snr / (1 + inr))
    return model["cost_per_mbps"] * radio["bandwidth_mhz"] / 2 * lost


def last_true(test, high):
    """The end of the stretch of [0, high], starting at 0, on which `test` holds."""
    low = 0.0
    if test(high):
        return high
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if test(middle) else (low, middle)
    return low


def searched_power(value, top):
    """The maximiser on [0, top]: a logarithmic grid, then a search around each of its peaks."""
    grid = [0.0] + [top * 10 ** (-k / 12) for k in range(144, -1, -1)]
    values = [value(p) for p in grid]
    found = [0.0, top]
    for k in range(1, len(grid)):
        if values[k - 1] < values[k] >= values[min(k + 1, len(grid) - 1)]:
            bounds = grid[k - 1], grid[min(k + 1, len(grid) - 1)]
            options = {"xatol": 1e-14 * bounds[1]}
            found.append(minimize_scalar(lambda p: -value(p), bounds=bounds, options=options).x)
    return max(found, key=value)


class Auction:
    def __init__(self, doc, mechanism):
        self.doc, self.mechanism, self.scenario = doc, mechanism, doc["scenario"]
        self.values, self.max_bid = valuations(doc), max_bid(doc)
        table = doc["links"]["power_w"] if "links" in doc else doc["radio"]["sinr_per_watt"]
        self.relays, self.destinations = len(table), len(table[0])
        self.per_rate = self.scenario != "bs-utility" and not (
            mechanism == "vcg" or (mechanism, self.scenario) == ("repaired", "constant-rate")
        )
        self.known, self.known_largest = {}, {}

    def link(self, i, j, bid):
        """(weight, energy, rate), or None if the link is unusable."""
        if (i, j, bid) not in self.known:
            dead = "batteries" in self.doc and not self.doc["batteries"][i]
            find = self.chosen_link if self.scenario == "bs-utility" else self.fixed_link
            self.known[i, j, bid] = None if dead else find(i, j, bid)
        return self.known[i, j, bid]

    def processing(self, i):
        return self.doc.get("processing_power_w", [0] * self.relays)[i]

    def fixed_link(self, i, j, bid):
        doc = self.doc
        power, gamma, cost = (
            doc["links"][key][i][j] for key in ("power_w", "rate_mbps", "interference_cost")
        )
        if power is None or gamma == 0 or power > doc.get("max_power_w", math.inf):
            return None
        if self.mechanism != "vcg" and cost > doc.get("interference_limit", math.inf):
            return None
        energy = exact(power) + exact(self.processing(i))
        return bid * energy / (exact(gamma) if self.per_rate else 1), energy, exact(gamma)

    def chosen_link(self, i, j, bid):
        doc, radio, bid = self.doc, self.doc["radio"], float(bid)
        if radio["scheme"] == "selection" and radio["sinr_source_relay"][i] < 10:
            return None
        limit, top = doc.get("interference_limit", math.inf), doc["max_power_w"]
        if self.mechanism == "repaired":
            top = last_true(lambda p: interference(radio, i, j, p) <= limit, top)

        def value(p):
            earned = doc["revenue_per_mbps"] * rate(radio, i, j, p)
            return earned - bid * (p + self.processing(i)) - interference(radio, i, j, p)

        power = searched_power(value, top)
        if interference(radio, i, j, power) > limit:
            return None
        return -value(power), power + self.processing(i), rate(radio, i, j, power)

    def matchings(self, bids):
        """Every matching, as (links served, weight, each relay's destination or None)."""
        found = [(0, 0, ())]
        for i, bid in enumerate(bids):
            found = [(n, w, (*m, None)) for n, w, m in found] + [
                (n + 1, w + link[0], (*m, j))
                for j in range(self.destinations)
                if (link := self.link(i, j, bid))
                for n, w, m in found
                if j not in m
            ]
        return found

    def largest(self, bids):
        if (key := tuple(bids)) not in self.known_largest:
            everything = self.matchings(bids)
            most = max(n for n, _, _ in everything)
            self.known_largest[key] = [(w, m) for n, w, m in everything if n == most]
        return self.known_largest[key]

    def optima(self, bids):
        largest = self.largest(bids)
        least = min(w for w, _ in largest)
        slack = 1e-9 if self.scenario == "bs-utility" else 0
        return [m for w, m in largest if w - least <= slack]

    def indispensable(self, bids, i):
        return all(m[i] is not None for _, m in self.largest(bids))

    def payoff(self, bids, i, j):
        """Relay i's (payment, energy) in an optimal matching that gives it j."""
        if j is None:
            return 0, 0
        _, energy, gamma = self.link(i, j, bids[i])
        if self.mechanism == "pay-as-bid":
            return bids[i] * energy, energy
        largest = self.largest(bids)
        least = min(w for w, _ in largest)
        without = min((w for w, m in largest if m[i] is None), default=None)
        if without is None:
            dearest = self.largest([*bids[:i], self.max_bid, *bids[i + 1 :]])
            without = max(least, min(w for w, _ in dearest))
        if not self.per_rate:
            return without - least + bids[i] * energy, energy
        if self.mechanism == "proposed-literal":
            return (without - least) * gamma + bids[i] * energy, energy
        prices = []
        for w, m in largest:
            if m[i] is not None and w <= without:
                weight, _, rate_there = self.link(i, m[i], bids[i])
                prices.append((without - w + weight) * rate_there)
        return max(prices), energy

    def utilities(self, bids, i, bid):
        """Relay i's utility at a bid, under every way of breaking ties."""
        bids = [*bids[:i], bid, *bids[i + 1 :]]
        payoffs = [self.payoff(bids, i, j) for j in {m[i] for m in self.optima(bids)}]
        return [payment - self.values[i] * energy for payment, energy in payoffs]

    def best_utility(self, bids, i, narrowest=0):
        """The supremum over bids, tying ones left out, under the worst and the best tie-break."""
        probes = [self.utilities(bids, i, b) for b in self.bids_clear_of_ties(bids, i, narrowest)]
        return max(map(min, probes)), max(map(max, probes))

    def bids_clear_of_ties(self, bids, i, narrowest=0):
        """The middle and both ends of each range of i's bids in which nothing changes.

        For fixed powers. Every matching's weight is a line in i's bid; nothing can change
        between the crossings of the lightest lines for each of i's possible destinations.
        A range that is narrower than `narrowest`, relative to its bids, counts as a tying bid.
        """
        lines = {}
        for w, m in self.largest([*bids[:i], Fraction(0), *bids[i + 1 :]]):
            slope = 0 if m[i] is None else self.link(i, m[i], Fraction(1))[0]
            lines[m[i]] = min(lines.get(m[i], (w, slope)), (w, slope))
        lines = [*lines.values(), (min(w + s * self.max_bid for w, s in lines.values()), 0)]
        cuts = {(w - v) / (t - s) for (w, s), (v, t) in combinations(lines, 2) if s != t}
        cuts = sorted({c for c in cuts if 0 < c < self.max_bid} | {Fraction(0), self.max_bid})
        return [
            low + (high - low) * share
            for low, high in pairwise(cuts)
            if high - low > narrowest * high
            for share in (Fraction(1, 10**12), Fraction(1, 2), 1 - Fraction(1, 10**12))
        ]
