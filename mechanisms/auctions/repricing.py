"""How the base station's utility changes when one relay changes its bid.

The matching is repaired from the present one, which is quicker than solving the assignment again.
"""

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
from mechanisms.support.tolerances import PRICE_ERROR


class SolverState(NamedTuple):
    """An auction solved at its bids. `bs_changes` alters its arrays, and then restores them."""

    pricing: Pricing
    matching: Matching
    weight: Floats
    edges: Edges
    bids: Floats
    surplus: Surplus


@compiled
def bystanders(matching: Matching, weight: Floats, edges: Edges, relays: Ints) -> Bools:
    """For each of N relays, whether it surely neither wins nor sets a price, at either of two bids.

    `weight` (R x D) is at the present bids, and `edges` (N x D) at the other bid of each relay. A
    bystander is a loser whose every usable link, at both bids, weighs more than the cost of
    replacing that destination's relay, by more than the error bound. It is then on no shortest
    path. A usable link to a destination that has no replacement rules a relay out.
    """
    is_bystander = np.empty(len(relays), dtype=np.bool_)
    for n, relay in enumerate(relays):
        is_bystander[n] = matching.destination[relay] == NOWHERE
        for j, replacement in enumerate(matching.replacement):
            lighter = min(weight[relay, j], edges[n, j]["weight"])
            error_bound = PRICE_ERROR * (replacement["size"] + abs(lighter))
            if lighter < np.inf and (
                replacement["rank"] < 0 or lighter + replacement["value"] <= error_bound
            ):
                is_bystander[n] = False
    return is_bystander


@compiled
def bs_changes(baseline: SolverState, edges: Edges, relays: Ints, bids: Floats) -> Floats:
    """For each n, the change in the base station's utility if `relays[n]` alone bids `bids[n]`.

    `edges` is N x D, at those bids. The change is 0 for a bystander. For any other relay:

    1. If it is a winner, remove it along its replacement path. That gives the best matching
       without it.
    2. Write its new bid into `baseline`, and let `cancel_cycles` bring it back in if it should win.
    3. Price the new matching, and restore `baseline`, which thus ends as it began.

    The change is NaN if it could depend on a tie-break, or if a price is ill-conditioned. The
    caller must then run the auction again at that bid.
    """
    changes = np.zeros(len(relays))
    is_bystander = bystanders(baseline.matching, baseline.weight, edges, relays)
    for n, relay in enumerate(relays):
        if is_bystander[n]:
            continue
        own_edges, own_bid = baseline.edges[relay].copy(), baseline.bids[relay]
        before = baseline.matching
        relay_of, served = before.relay_of.copy(), before.destination[relay]
        if served != NOWHERE:  # remove the winner, so that it can enter again as a loser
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
    """Overwrite one relay's bid, edges and weights in `baseline`."""
    baseline.bids[relay] = bid
    for j, edge in enumerate(edges):
        baseline.edges[relay, j], baseline.weight[relay, j] = edge, edge["weight"]


@compiled
def _bs_change(baseline: SolverState, matching: Matching) -> float:
    """The base station's utility under `matching` less that in `baseline.surplus`, or NaN.

    `baseline` must already hold the new bid. NaN means a tie that matters, or an ill-conditioned
    price.
    """
    pricing, count = baseline.pricing, len(baseline.bids)
    after = Surplus(worth=np.zeros(count), payment=np.zeros(count), error_bound=np.zeros(count))
    destination_of = matching.destination
    if pricing.assigns_in_index_order:
        destination_of = in_index_order(baseline.weight, destination_of)
    awards = np.zeros(len(matching.relay_of), dtype=AWARD)
    for served, relay in enumerate(matching.relay_of):
        if relay == NOBODY:
            continue
        award = awards[served]
        winners_award(pricing, matching, baseline.edges[relay], baseline.bids[relay], served, award)
        if award["ill_conditioned"] or _depends_on_tie_break(
            pricing, matching, baseline.edges, served
        ):
            return np.nan
        after.worth[relay] = baseline.edges[relay, destination_of[relay]]["worth"]
        after.payment[relay], after.error_bound[relay] = award["payment"], award["error_bound"]
    return change_in_surplus(baseline.surplus, after)


@compiled
def _depends_on_tie_break(pricing: Pricing, matching: Matching, edges: Edges, served: int) -> bool:
    """Whether a tie-break involving the winner at `served` could change the base station's utility.

    It could if the winner's margin is within the error bound of 0. It could also if another of its
    links ties with its own, and is `priced_apart` from it. Unless destinations are assigned in
    index order, a tied link also counts if its destination is unserved, or if it differs in worth
    from the link that serves there now. `edges` is R x D. Ties are looked for in `menu_bound`, and
    the full menu is found only to confirm one.
    """
    relay, menu, exact = matching.relay_of[served], menu_bound(matching, served), False
    own = edges[relay, served]
    if menu[served]["rank"] == 0 and menu[served]["value"] - own["weight"] <= margin_error(
        menu[served], own
    ):
        return True
    for j, rival in enumerate(matching.relay_of):
        other = edges[relay, j]
        if j == served or not ties(menu[j], other, menu[served], own):
            continue
        matters = priced_apart(pricing, own, other)
        if not pricing.assigns_in_index_order:
            matters |= rival == NOBODY or other["worth"] != edges[rival, j]["worth"]
        if matters and not exact:
            menu, exact = menu_of(matching, relay), True
        if matters and ties(menu[j], other, menu[served], own):
            return True
    return False
