"""The weight that an auction gives each link at a bid, with the power and worth that go with it.

In the formulas, b is the bid, e the energy, Γ the rate, a the revenue per Mbps, C the interference
cost and C_T its limit. BS is the base station.
"""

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
        ("money", float),  # the payment per unit of weight: Γ for b·e / Γ, and otherwise 1
        ("power_w", float),
        ("energy_w", float),
        ("worth", float),  # a·Γ − C: what the link is worth to the BS before it pays
    ]
)
Edges = NDArray[Any]  # the last axis runs over the destinations


@dataclass(frozen=True)
class Rules:
    """The three choices that tell the built-in auctions apart.

    weight: "energy" is b·e, and "energy-per-rate" is b·e / Γ. "welfare" is b·e + C − a·Γ, at the
        power that is best for the BS.
    limit: C_T is "ignored", "excludes" a link that costs more, or "caps" the link's power.
    payment: "served" pays the menu's price for the link served. That is the Clarke rule, or with
        b·e / Γ the literal reading of the paper's formula. "best-matching" pays the best price
        among the links that the relay could win. "bid" pays b·e.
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
    """Weights where the power does not depend on the bid, so they are linear: b·e, or b·e / Γ."""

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
        """The R x D weights, given each relay's bid."""
        return _fixed_weights(self._links, bids)

    def edges(self, relays: Ints, bids: Floats, at_max_bid: bool = True) -> Edges:
        """The N x D edges of `relays[n]` at `bids[n]`. The `at_max_bid` field is always filled."""
        return _fixed_edges(self._links, relays, bids)


@compiled
def _weight(
    bid: float, power_w: float, energy_w: float, rate: float, cost: float, links: _FixedLinks
) -> float:
    """One link's weight. It is infinite if the link breaks a limit, has no rate, or is missing."""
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
    """Links, each at the power that is best for the BS at some bid. The fields share one shape."""

    weight: Floats
    power_w: Floats
    worth: Floats
    usable: Bools


class ChosenPowers:
    """The welfare weights b·e + C − a·Γ, at the power that the BS would choose for the bid."""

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
        """The R x D weights, given each relay's bid.

        Only the rows whose bid has changed since the last call are solved again. `bids` and the
        result are kept for that comparison, so the caller must not change them.
        """
        last_bids, last_weight = self._last
        changed, weight = np.flatnonzero(bids != last_bids), last_weight.copy()
        step = max(_BATCH // len(weight.T), 1)
        for start in range(0, len(changed), step):
            relays = changed[start : start + step]
            weight[relays] = self._table(relays, bids[relays], self._radio.linked[relays])["weight"]
        self._last = bids, weight
        return weight

    def edges(self, relays: Ints, bids: Floats, at_max_bid: bool = True) -> Edges:
        """The N x D edges of `relays[n]` at `bids[n]`.

        Filling `at_max_bid` doubles the work, and only indispensable relays need that field.
        """
        linked = self._radio.linked[relays]
        edges = self._table(relays, bids, linked)
        if at_max_bid:
            highest = np.full(len(relays), self._max_bid)
            edges["at_max_bid"] = self._table(relays, highest, linked)["weight"]
        return edges

    def edges_below(self, relays: Ints, bids: Floats, ceiling: Floats) -> Edges:
        """Like `edges`, but skip the links that surely weigh more than `ceiling` (N x D).

        Those are marked unusable, which saves finding their best power.
        """
        # A weight is a minimum of linear functions of the bid, so it is concave. The chord between
        # its values at 0 and at max_bid is therefore a lower bound.
        low, high = (end.weight[relays] for end in self.ends)
        share = (bids / self._max_bid)[:, None]
        wanted = self._radio.linked[relays] & (low * (1 - share) + high * share <= ceiling)
        edges = self._table(relays, bids, wanted)
        edges["at_max_bid"] = np.where(self.ends[1].usable[relays], high, np.inf)
        return edges

    @cached_property
    def ends(self) -> tuple[Solved, Solved]:
        """Every link solved at a bid of 0, and at max_bid, as R x D tables."""
        return self._all_links(0.0), self._all_links(self._max_bid)

    def solve(self, i: Ints, j: Ints, bids: Floats) -> Solved:
        """Solve the link from relay `i[n]` to destination `j[n]` at `bids[n]`, for each n."""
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
        """N x D edges, without `at_max_bid`. The links that are not `wanted` are left unusable."""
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
    """Put solved link n at (`row[n]`, `j[n]`) in a table of edges that are otherwise unusable."""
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
    """The object that weighs a market's links. Auctions with the same weight and limit share it."""
    key = rules.weight, rules.limit
    if key not in market.memo:
        kind = ChosenPowers if rules.weight == "welfare" else FixedPowers
        market.memo[key] = kind(market, rules)
    return market.memo[key]
