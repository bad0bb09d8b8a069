"""One run of a built-in auction: its outcome, and every "what if", from the menus."""

from functools import cached_property
from typing import Self

import numpy as np

from mechanisms.assignment.matching import NOBODY, match, menus_of
from mechanisms.assignment.seating import in_index_order
from mechanisms.auctions.exact import breakpoints_of
from mechanisms.auctions.pricing import (
    AWARD,
    Awards,
    Pricing,
    awards_at,
    winners_awards,
)
from mechanisms.auctions.repricing import SolverState, bs_changes, bystanders
from mechanisms.auctions.weights import ChosenPowers, Edges, Rules, weigher
from mechanisms.interface.mechanism import Mechanism, WhatIf
from mechanisms.interface.resolution import IllConditionedLink, ill_conditioned
from mechanisms.interface.surplus import Consequences, change_in_surplus
from mechanisms.markets.market import Market, Outcome
from mechanisms.support.arrays import Bools, Floats, Ints, read_only
from mechanisms.support.auction import Breakpoints
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import PRICE_ERROR

_BATCH = 20_000  # links weighed at once, which keeps the working memory small


class Clearing(WhatIf):
    """Reads its answers off the menus. Where a tie-break would matter, it clears again."""

    is_cheap = True

    def __init__(self, mechanism: Mechanism, rules: Rules, market: Market, bids: Floats) -> None:
        super().__init__(mechanism, market, bids)
        self.rules, self.weigher = rules, weigher(market, rules)
        self.pricing = Pricing(
            pays_bid=rules.payment == "bid",
            best_matching=rules.payment == "best-matching",
            welfare=rules.weight == "welfare",
            # These weights do not say who serves whom, and channel quality must not decide it.
            assigns_in_index_order=market.scenario == "constant-power" and rules.weight == "energy",
            max_bid=float(market.max_bid),
        )
        self.weight = self.weigher.weights(bids)
        self.matching = match(self.weight)

    @cached_property
    def outcome(self) -> Outcome:
        awards, destination = self._baseline_awards, self.matching.destination.copy()
        if self.pricing.assigns_in_index_order:
            destination = in_index_order(self.weight, destination)
        return Outcome(
            destination=destination,
            payment=awards["payment"].copy(),
            power_w=awards["power_w"].copy(),
            indispensable=awards["indispensable"].copy(),
        )

    @cached_property
    def baseline(self) -> Payoffs:
        return _payoffs_of(self._baseline_awards)

    def payoffs_at(self, relays: Ints, bids: Floats) -> Payoffs:
        awards = self.awards_for(relays, bids)
        if np.count_nonzero(awards["ill_conditioned"]):
            n = awards["ill_conditioned"].argmax()
            raise self.ill_conditioned(relays.item(n), awards[n]["error_bound"])
        payoffs = _payoffs_of(awards)
        (tied,) = awards["tied"].nonzero()
        if len(tied):
            payoffs.put(tied, super().payoffs_at(relays[tied], bids[tied]))
        return payoffs

    def awards_for(self, relays: Ints, bids: Floats) -> Awards:
        """As the menus give them. One that is `tied` may be otherwise in a real clearing."""
        awards = np.zeros(len(relays), dtype=AWARD)
        for part in self.batches(len(relays)):
            some, their_bids = relays[part], bids[part]
            edges = self._winnable_edges(some, their_bids)
            awards_at(self.pricing, self.matching, edges, some, their_bids, awards[part])
        return awards

    def consequences(self, bids: Floats) -> Consequences:
        (movers,) = (bids != self.bids).nonzero()
        bs_change = np.zeros(len(bids))
        for part in self.batches(len(movers)):
            relays = movers[part]
            edges = self.weigher.edges(relays, bids[relays])
            bs_change[relays] = bs_changes(self._solver_state, edges, relays, bids[relays])
        for relay in np.flatnonzero(np.isnan(bs_change)).tolist():
            after = self.if_bid(relay, bids[relay])
            bs_change[relay] = change_in_surplus(self.surplus, after.surplus)
        return Consequences(self.payoffs_at(np.arange(len(bids)), bids.copy()), bs_change)

    def matters(self, relays: Ints, bids: Floats) -> Bools:
        matters = super().matters(relays, bids)
        for part in self.batches(len(relays)):
            edges = self.weigher.edges(relays[part], bids[part])
            matters[part] &= ~bystanders(self.matching, self.weight, edges, relays[part])
        return matters

    def at(self, bids: Floats) -> Self:
        return type(self)(self.mechanism, self.rules, self.market, read_only(bids))

    def breakpoints(self, relays: Ints, valuations: Floats | None) -> Breakpoints | None:
        return breakpoints_of(self, relays, valuations)

    def ill_conditioned(self, relay: int, error_bound: float) -> IllConditionedLink:
        edges = self.weigher.edges(np.array([relay]), self.bids[[relay]])
        money = np.abs(self.weight) * np.nanmax(edges["money"])
        destination = self.matching.destination
        return ill_conditioned(
            self.market, relay, error_bound, error_bound / PRICE_ERROR, money, destination
        )

    def batches(self, rows: int) -> list[slice]:
        """Parts of so many rows, with a column a destination."""
        step = max(_BATCH // self.market.destinations, 1)
        return [slice(start, start + step) for start in range(0, rows, step)]

    def ceilings(self, relays: Ints) -> Floats:
        """For each relay and destination, a weight above which it surely cannot win there."""
        menus = menus_of(self.matching, relays)
        ceiling = menus["value"] + 1e3 * PRICE_ERROR * menus["size"]
        return np.where(menus["rank"] == 1, np.inf, ceiling)

    def highest_winning_bids(self) -> Floats:
        """For each relay, a bid above which it surely loses.

        A weight is a minimum of lines in the bid, so it lies on or above its chord.
        """
        relays, max_bid = np.arange(self.market.relays), self.pricing.max_bid
        if isinstance(self.weigher, ChosenPowers):
            low, high = (end.weight for end in self.weigher.ends)
            exists = self.market.linked
        else:
            low, high = np.zeros(1), self.weigher.weights(read_only(np.full(len(relays), max_bid)))
            exists = high < np.inf
        room = self.ceilings(relays) - low
        with np.errstate(all="ignore"):
            share = np.where(high > low, room / (high - low), np.inf)
        return max_bid * np.where(exists & (room >= 0), share, -1).max(axis=1)

    @cached_property
    def _baseline_awards(self) -> Awards:
        relay_of = self.matching.relay_of
        winners = relay_of[relay_of != NOBODY]
        awards = np.zeros(self.market.relays, dtype=AWARD)
        scarce = bool(np.count_nonzero(self.matching.replacement["rank"]))
        for part in self.batches(len(winners)):
            some = winners[part]
            edges = self.weigher.edges(some, self.bids[some], at_max_bid=scarce)
            winners_awards(self.pricing, self.matching, edges, some, self.bids, awards)
        if np.count_nonzero(awards["ill_conditioned"]):
            relay = int(awards["ill_conditioned"].argmax())
            raise self.ill_conditioned(relay, awards[relay]["error_bound"])
        return awards

    @cached_property
    def _solver_state(self) -> SolverState:
        bids = self.bids.copy()
        return SolverState(
            pricing=self.pricing,
            matching=self.matching,
            weight=self.weight.copy(),
            edges=self.weigher.edges(np.arange(len(bids)), bids),
            bids=bids,
            surplus=self.surplus,
        )

    def _winnable_edges(self, relays: Ints, bids: Floats) -> Edges:
        if isinstance(self.weigher, ChosenPowers):
            return self.weigher.edges_below(relays, bids, self.ceilings(relays))
        return self.weigher.edges(relays, bids)


def _payoffs_of(awards: Awards) -> Payoffs:
    fields = ("payment", "energy_w", "won", "error_bound")
    return Payoffs._make([awards[name].copy() for name in fields])
