"""What one relay's other bid does to the base station, without solving the assignment again."""

from typing import NamedTuple

import numpy as np

from mechanisms.assignment.matching import (
    NOBODY,
    Matching,
    augment,
    cancel_cycles,
    menu_bound,
    menu_of,
)
from mechanisms.assignment.paths import NOWHERE
from mechanisms.assignment.seating import in_index_order
from mechanisms.auctions.pricing import (
    AWARD,
    ROUNDING,
    Pricing,
    margin_error,
    priced_apart,
    ties,
    winners_award,
)
from mechanisms.auctions.weights import Edges
from mechanisms.interface.surplus import Surplus, change_in_surplus
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.compiling import compiled


class SolverState(NamedTuple):
    """An auction at its bids. `bs_changes` alters the R x D tables, and restores them."""

    pricing: Pricing
    matching: Matching
    weight: Floats
    edges: Edges
    bids: Floats
    surplus: Surplus


@compiled
def bystanders(matching: Matching, weight: Floats, edges: Edges, relays: Ints) -> Bools:
    """The relays that neither win nor set a price, at their standing weights or at these edges."""
    idle = np.empty(len(relays), dtype=np.bool_)
    for n, relay in enumerate(relays):
        idle[n] = matching.destination[relay] == NOWHERE
        for j, replacement in enumerate(matching.replacement):
            lighter = min(weight[relay, j], edges[n, j]["weight"])
            error_bound = ROUNDING * (replacement["size"] + abs(lighter))
            if lighter < np.inf and (
                replacement["rank"] < 0 or lighter + replacement["value"] <= error_bound
            ):
                idle[n] = False
    return idle


@compiled
def bs_changes(baseline: SolverState, edges: Edges, relays: Ints, bids: Floats) -> Floats:
    """The change in BS utility if `relays[n]` alone bids `bids[n]`; NaN if a tie decides it."""
    changes = np.zeros(len(relays))
    idle = bystanders(baseline.matching, baseline.weight, edges, relays)
    for n, relay in enumerate(relays):
        if idle[n]:
            continue
        own_edges, own_bid = baseline.edges[relay].copy(), baseline.bids[relay]
        before = baseline.matching
        relay_of, served = before.relay_of.copy(), before.destination[relay]
        if served != NOWHERE:  # it leaves, to come back as a loser would
            relay_of = augment(
                baseline.weight, relay_of, before.destination, served, before.replacement
            )
        _put_bid(baseline, relay, bids[n], edges[n])
        changes[n] = _bs_change(
            baseline, cancel_cycles(baseline.weight, relay_of, before.highest, relay)
        )
        _put_bid(baseline, relay, own_bid, own_edges)
    return changes


@compiled
def _put_bid(baseline: SolverState, relay: int, bid: float, edges: Edges) -> None:
    baseline.bids[relay] = bid
    for j, edge in enumerate(edges):
        baseline.edges[relay, j], baseline.weight[relay, j] = edge, edge["weight"]


@compiled
def _bs_change(baseline: SolverState, matching: Matching) -> float:
    pricing, count = baseline.pricing, len(baseline.bids)
    after = Surplus(worth=np.zeros(count), payment=np.zeros(count), error_bound=np.zeros(count))
    destination_of = matching.destination
    if pricing.assigns_in_index_order:
        destination_of = in_index_order(baseline.weight, destination_of)
    awards = np.zeros(len(matching.relay_of), dtype=AWARD)
    for job, relay in enumerate(matching.relay_of):
        if relay == NOBODY:
            continue
        award = awards[job]
        winners_award(pricing, matching, baseline.edges[relay], baseline.bids[relay], job, award)
        if award["ill_conditioned"] or _hangs_on_a_tie(pricing, matching, baseline.edges, job):
            return np.nan
        after.worth[relay] = baseline.edges[relay, destination_of[relay]]["worth"]
        after.payment[relay], after.error_bound[relay] = award["payment"], award["error_bound"]
    return change_in_surplus(baseline.surplus, after)


@compiled
def _hangs_on_a_tie(pricing: Pricing, matching: Matching, edges: Edges, job: int) -> bool:
    """Whether a winner could as well lose, or serve elsewhere to some other effect."""
    relay, menu, exact = matching.relay_of[job], menu_bound(matching, job), False
    own = edges[relay, job]
    if menu[job]["rank"] == 0 and menu[job]["value"] - own["weight"] <= margin_error(
        menu[job], own
    ):
        return True
    for j, rival in enumerate(matching.relay_of):
        other = edges[relay, j]
        if j == job or not ties(menu[j], other, menu[job], own):
            continue
        matters = priced_apart(pricing, own, other)
        if not pricing.assigns_in_index_order:
            matters |= rival == NOBODY or other["worth"] != edges[rival, j]["worth"]
        if matters and not exact:
            menu, exact = menu_of(matching, relay), True
        if matters and ties(menu[j], other, menu[job], own):
            return True
    return False
