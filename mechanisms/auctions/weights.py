"""How an auction weighs each link at a bid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.markets.market import NO_RATE_MBPS, Market
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.compiling import compiled

_BATCH = 1_000_000  # links solved at once, which bounds the working memory

#: One link at one bid. An unusable link's `weight` is infinite.
EDGE = np.dtype(
    [
        ("weight", float),
        ("at_max_bid", float),  # the weight at max_bid, which prices an indispensable relay
        ("money", float),  # what a unit of weight is paid
        ("power_w", float),
        ("energy_w", float),
        ("worth", float),  # a·Γ − C, to the base station
    ]
)
Edges = NDArray[Any]  # a row a bid, a column a destination


@dataclass(frozen=True)
class Rules:
    """The three choices that tell the built-in auctions apart.

    weight: b·e, b·e / Γ, or b·e + C − a·Γ at the power that is best for the BS.
    limit: C_T is ignored, excludes a link, or caps its power.
    payment: the menu's price for the link served (the Clarke rule, and the literal reading),
        the best price among the links that the relay could win, or the bid.
    """

    weight: Literal["energy", "energy-per-rate", "welfare"]
    limit: Literal["ignored", "excludes", "caps"]
    payment: Literal["served", "best-matching", "bid"]


class _FixedLinks(NamedTuple):
    power_w: Floats
    rate_mbps: Floats
    interference_cost: Floats
    processing_power_w: Floats
    max_power_w: float
    interference_limit: float
    revenue_per_mbps: float
    max_bid: float
    per_rate: bool


class FixedPowers:
    """Weights that are lines in the bid: b·e, or b·e / Γ."""

    def __init__(self, market: Market, rules: Rules) -> None:
        assert market.links is not None
        limit = np.inf if rules.limit == "ignored" else market.interference_limit
        self._links = _FixedLinks(
            *market.links.tables(),
            processing_power_w=market.processing_power_w,
            max_power_w=float(market.max_power_w),
            interference_limit=float(limit),
            revenue_per_mbps=float(market.revenue_per_mbps),
            max_bid=float(market.max_bid),
            per_rate=rules.weight == "energy-per-rate",
        )

    def weights(self, bids: Floats) -> Floats:
        """R x D, with a bid a relay."""
        return _fixed_weights(self._links, bids)

    def edges(self, relays: Ints, bids: Floats, at_max_bid: bool = True) -> Edges:
        return _fixed_edges(self._links, relays, bids)


@compiled
def _weight(
    bid: float, power_w: float, energy_w: float, rate: float, cost: float, links: _FixedLinks
) -> float:
    usable = (power_w <= links.max_power_w) & (cost <= links.interference_limit)
    slope = energy_w / rate if links.per_rate else energy_w
    return bid * slope if usable & (rate > NO_RATE_MBPS) else np.inf


@compiled
def _fixed_weights(links: _FixedLinks, bids: Floats) -> Floats:
    relays, destinations = links.power_w.shape
    weight = np.empty((relays, destinations))
    for i in range(relays):
        bid, processing_w = bids[i], links.processing_power_w[i]
        for j in range(destinations):
            power_w, rate = links.power_w[i, j], links.rate_mbps[i, j]
            cost = links.interference_cost[i, j]
            weight[i, j] = _weight(bid, power_w, power_w + processing_w, rate, cost, links)
    return weight


@compiled
def _fixed_edges(links: _FixedLinks, relays: Ints, bids: Floats) -> Edges:
    edges = np.empty((len(relays), links.power_w.shape[1]), dtype=EDGE)
    for n, i in enumerate(relays):
        for j in range(edges.shape[1]):
            power_w, rate = links.power_w[i, j], links.rate_mbps[i, j]
            energy_w, cost = power_w + links.processing_power_w[i], links.interference_cost[i, j]
            edge = edges[n, j]
            edge["weight"] = _weight(bids[n], power_w, energy_w, rate, cost, links)
            edge["at_max_bid"] = _weight(links.max_bid, power_w, energy_w, rate, cost, links)
            edge["money"] = rate if links.per_rate else 1.0
            edge["power_w"], edge["energy_w"] = power_w, energy_w
            edge["worth"] = links.revenue_per_mbps * rate - cost
    return edges


class Solved(NamedTuple):
    """Links, each at the best power for some bid."""

    weight: Floats
    power_w: Floats
    worth: Floats
    usable: Bools


class ChosenPowers:
    """Weights at the power that the BS would choose for the bid."""

    def __init__(self, market: Market, rules: Rules) -> None:
        assert market.radio is not None
        # The market itself is not kept: it holds this object, and a cycle would delay freeing it.
        self._radio, self._revenue = market.radio, float(market.revenue_per_mbps)
        self._processing_w, self._max_bid = market.processing_power_w, float(market.max_bid)
        self._max_power_w = float(market.max_power_w)
        self._limit = np.inf if rules.limit == "ignored" else market.interference_limit
        self._capped = rules.limit == "caps"
        self._last = np.full(market.relays, np.nan), np.empty(market.linked.shape)

    def weights(self, bids: Floats) -> Floats:
        """R x D, with a bid a relay. Only the rows whose bid differs from the last are solved."""
        last_bids, last_weight = self._last
        changed, weight = np.flatnonzero(bids != last_bids), last_weight.copy()
        step = max(_BATCH // len(weight.T), 1)
        for start in range(0, len(changed), step):
            relays = changed[start : start + step]
            weight[relays] = self._table(relays, bids[relays], self._radio.linked[relays])["weight"]
        self._last = bids, weight
        return weight

    def edges(self, relays: Ints, bids: Floats, at_max_bid: bool = True) -> Edges:
        """The `at_max_bid` field takes as long as the rest. Only indispensable relays need it."""
        linked = self._radio.linked[relays]
        edges = self._table(relays, bids, linked)
        if at_max_bid:
            highest = np.full(len(relays), self._max_bid)
            edges["at_max_bid"] = self._table(relays, highest, linked)["weight"]
        return edges

    def edges_below(self, relays: Ints, bids: Floats, ceiling: Floats) -> Edges:
        """A link surely above `ceiling` is left unusable, which saves finding its power."""
        # A weight is a minimum of lines in the bid, so it lies above its chord.
        low, high = (end.weight[relays] for end in self.ends)
        share = (bids / self._max_bid)[:, None]
        wanted = self._radio.linked[relays] & (low * (1 - share) + high * share <= ceiling)
        edges = self._table(relays, bids, wanted)
        edges["at_max_bid"] = np.where(self.ends[1].usable[relays], high, np.inf)
        return edges

    @cached_property
    def ends(self) -> tuple[Solved, Solved]:
        """R x D: every link at bid 0, and at max_bid."""
        return self._all_links(0.0), self._all_links(self._max_bid)

    def solve(self, i: Ints, j: Ints, bids: Floats) -> Solved:
        """Each link (i, j) at its bid."""
        radio, most_w = self._radio, np.full(len(i), self._max_power_w)
        if self._capped:
            most_w = np.minimum(most_w, radio.most_power_w(self._limit, i, j))
        power_w = radio.best_power_w(self._revenue, bids, i, j, most_w)
        rate, cost = radio.service(power_w, i, j)
        revenue = self._revenue * rate
        return Solved(
            weight=bids * (power_w + self._processing_w[i]) + cost - revenue,
            power_w=power_w,
            worth=revenue - cost,
            # A capped power is not tested again: its cost can round to just above the limit.
            usable=self._capped | (cost <= self._limit),
        )

    def _table(self, relays: Ints, bids: Floats, wanted: Bools) -> Edges:
        row, j = np.divmod(np.flatnonzero(wanted), wanted.shape[1])
        solved = self.solve(relays[row], j, bids[row])
        return _chosen_edges(solved, row, j, self._processing_w[relays], wanted.shape[1])

    def _all_links(self, bid: float) -> Solved:
        linked = self._radio.linked
        i, j = np.divmod(np.flatnonzero(linked), linked.shape[1])
        tables = []
        for column in self.solve(i, j, np.full(len(i), bid)):
            tables.append(np.zeros(linked.shape, dtype=column.dtype))
            tables[-1][linked] = column
        return Solved._make(tables)


@compiled
def _chosen_edges(
    solved: Solved, row: Ints, j: Ints, processing_w: Floats, destinations: int
) -> Edges:
    edges = np.zeros((len(processing_w), destinations), dtype=EDGE)
    for edge in edges.ravel():
        edge["weight"], edge["money"] = np.inf, 1.0
    for n in range(len(row)):
        if solved.usable[n]:
            edge = edges[row[n], j[n]]
            edge["weight"], edge["worth"] = solved.weight[n], solved.worth[n]
            edge["power_w"] = solved.power_w[n]
            edge["energy_w"] = solved.power_w[n] + processing_w[row[n]]
    return edges


def weigher(market: Market, rules: Rules) -> FixedPowers | ChosenPowers:
    """The market's weights under these rules, shared by the auctions that agree on them."""
    key = rules.weight, rules.limit
    if key not in market.memo:
        kind = ChosenPowers if rules.weight == "welfare" else FixedPowers
        market.memo[key] = kind(market, rules)
    return market.memo[key]
