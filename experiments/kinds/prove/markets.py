"""The markets of a proof: one that is given, or all those with one pattern of links."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import permutations, product
from typing import Any, Self

import numpy as np

from experiments.incentives.proof.arrays import Array, entries_of
from experiments.incentives.proof.conditions import POSITIVE, ZERO, Condition, Domain
from experiments.incentives.proof.polynomials import Polynomial
from experiments.incentives.proof.symbols import Symbol, running
from mechanisms.markets.market import MAX_BID, Links, Market
from mechanisms.support.arrays import Bools, Ints, decimal, unchecked

#: Ordinary values, by the first word of a variable's name. A counterexample has such, if it can.
_ORDINARY = {
    "energy": (0.1, 2),
    "rate": (1, 20),
    "max": (MAX_BID, MAX_BID),
    "processing": (0, 1),
    "interference": (0, 10),
    "revenue": (0, 10),
}


def bid_names(relays: int) -> list[list[str]]:
    return [[f"bid_{i}"] for i in range(relays)]


@dataclass(frozen=True)
class OneMarket:
    market: Market

    @property
    def domain(self) -> Domain:
        highest = Polynomial.constant(decimal(self.market.max_bid))
        return Domain(bid_names(self.market.relays), Polynomial(), highest)

    def symbolic(self, symbol: Callable[[str], Symbol]) -> Market:
        return self.market

    def at(self, point: Mapping[str, float]) -> Market:
        return self.market


@dataclass(frozen=True)
class Pattern:
    """Every market that has just these links, all usable. Its numbers are variables."""

    scenario: str
    #: R x D.
    linked: tuple[tuple[bool, ...], ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.linked), len(self.linked[0])

    @property
    def text(self) -> str:
        """As in "[11 01]": for each relay, a digit for each destination."""
        return f"[{' '.join(''.join(str(int(flag)) for flag in row) for row in self.linked)}]"

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in np.ndindex(self.shape) if self.linked[i][j]]

    @property
    def domain(self) -> Domain:
        rates = [f"rate_{i}_{j}" for i, j in self.links]
        may_be_zero = [f"processing_{i}" for i in range(self.shape[0])]
        may_be_zero += ["revenue", *(f"interference_{i}_{j}" for i, j in self.links)]
        limits: dict[str, list[Condition]] = {}
        for i, j in self.links:
            power = Polynomial.variable(self._energy(i, j)) - Polynomial.variable(f"processing_{i}")
            limits.setdefault(f"processing_{i}", []).append(Condition(power, POSITIVE | ZERO))
        market: dict[str, tuple[Fraction, Fraction]] = {}
        for name in [
            "max_bid",
            *(self._energy(*link) for link in self.links),
            *rates,
            *may_be_zero,
        ]:
            low, high = _ORDINARY[name.partition("_")[0]]
            market[name] = decimal(low), decimal(high)
        return Domain(
            bids=bid_names(self.shape[0]),
            lowest_bid=Polynomial(),
            highest_bid=Polynomial.variable("max_bid"),
            market=market,
            may_be_zero=frozenset(may_be_zero),
            limits=limits,
            divisors=frozenset(rates),
        )

    def symbolic(self, symbol: Callable[[str], Symbol]) -> Market:
        tables = (Array(entries_of(table)) for table in self._tables(symbol))
        processing = [symbol(f"processing_{i}") for i in range(self.shape[0])]
        terms = {"max_bid": symbol("max_bid"), "revenue_per_mbps": symbol("revenue")}
        return _SymbolicMarket.of(self.scenario, tables, Array(entries_of(processing)), **terms)

    def at(self, point: Mapping[str, float]) -> Market:
        return Market(
            scenario=self.scenario,
            revenue_per_mbps=point["revenue"],
            links=Links(*np.array(self._tables(point.__getitem__))),
            processing_power_w=np.array([point[f"processing_{i}"] for i in range(self.shape[0])]),
            max_bid=point["max_bid"],
        )

    def _energy(self, i: int, j: int) -> str:
        return f"energy_{i}" if self.scenario == "constant-power" else f"energy_{i}_{j}"

    def _tables(self, value: Callable[[str], Any]) -> list[list[list[Any]]]:
        """The powers, the rates and the interference costs."""
        tables: list[Any] = np.full((3, *self.shape), np.nan).tolist()
        for i, j in self.links:
            tables[0][i][j] = value(self._energy(i, j)) - value(f"processing_{i}")
            tables[1][i][j] = value(f"rate_{i}_{j}")
            tables[2][i][j] = value(f"interference_{i}_{j}")
        return tables


class _SymbolicMarket(Market):
    """It skips the checks that a Market makes, which need plain numbers."""

    @classmethod
    def of(cls, scenario: str, tables: Iterator[Any], processing_w: Any, **terms: Any) -> Self:
        power_w, rate_mbps, cost = tables
        return unchecked(
            cls,
            scenario=scenario,
            links=unchecked(Links, power_w=power_w, rate_mbps=rate_mbps, interference_cost=cost),
            processing_power_w=processing_w,
            usable=~np.isnan(power_w),
            link_energy_w=power_w + processing_w[:, None],
            **terms,
        )

    @property
    def radio(self) -> Any:  # type: ignore[override]
        running[-1].give_up(
            "the code copies the market or reads `market.radio`, which needs a file"
        )

    def without(self, absent: Bools) -> Self:
        gap = np.where(absent, np.nan, 0)[:, None]
        return self._changed(lambda table: table + gap, self.processing_power_w)

    def subset(self, relays: Ints, destinations: Ints) -> Self:
        kept = np.ix_(relays, destinations)
        return self._changed(lambda table: table[kept], self.processing_power_w[relays])

    def _changed(self, change: Callable[[Any], Any], processing_w: Any) -> Self:
        assert self.links is not None
        terms = {"max_bid": self.max_bid, "revenue_per_mbps": self.revenue_per_mbps}
        return self.of(self.scenario, map(change, self.links.tables()), processing_w, **terms)


def patterns(scenario: str, relays: int, destinations: int, is_symmetric: bool) -> list[Pattern]:
    """All with at least one link, of every size up to this one, the smallest first.

    An auction that `is_symmetric` treats all relays alike, and all destinations. It gets only one
    of the patterns that differ in their order.
    """
    sizes = product(range(1, relays + 1), range(1, destinations + 1))
    found = []
    for rows, columns in sorted(sizes, key=lambda size: (size[0] * size[1], size[1])):
        tables = list(product(product((True, False), repeat=columns), repeat=rows))[:-1]
        for linked in sorted(tables, key=lambda table: sum(map(sum, table))):
            if not is_symmetric or linked == _first_of_its_kind(linked):
                found.append(Pattern(scenario, linked))
    return found


def _first_of_its_kind(linked: tuple[tuple[bool, ...], ...]) -> tuple[tuple[bool, ...], ...]:
    orders = permutations(zip(*linked, strict=True))
    return max(tuple(sorted(zip(*columns, strict=True), reverse=True)) for columns in orders)
