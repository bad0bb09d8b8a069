"""What a relay gets, and is paid, from its menu and its edges.

Its margin on a link is the menu entry less the link's weight. It gets the link with the largest
margin. It loses if they are all negative, unless it is indispensable.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.assignment.matching import Matching, menu_bound, menu_of
from mechanisms.assignment.paths import NOISE, NOWHERE, Labels
from mechanisms.auctions.weights import Edges
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled

#: Of a number's size: margins this close are tied, and a payment may be off by this much.
ROUNDING = 10 * NOISE
_LOST = 1e-3  # a price is lost once rounding is this share of it, and of the most that could be bid

AWARD = np.dtype(
    [
        ("payment", float),
        ("error_bound", float),  # of the payment
        ("power_w", float),
        ("energy_w", float),
        ("won", np.bool_),
        ("indispensable", np.bool_),
        ("tied", np.bool_),  # a tie-break could change its payment or its energy
        (
            "ill_conditioned",
            np.bool_,
        ),  # a price is lost in rounding, and `rounding` is that price's
    ],
    align=True,
)
Awards = NDArray[Any]


class Pricing(NamedTuple):
    pays_bid: bool
    best_matching: bool
    #: Weights include the link's worth to the base station.
    welfare: bool
    assigns_in_index_order: bool
    max_bid: float


@compiled
def awards_at(
    pricing: Pricing, matching: Matching, edges: Edges, relays: Ints, bids: Floats, awards: Awards
) -> None:
    """Fill in what each relay gets for its bid."""
    menu = matching.losers_menu
    for n, relay in enumerate(relays):
        if n == 0 or relay != relays[n - 1]:
            menu = menu_of(matching, relay)
        job = best_link(menu, edges[n])
        if job == NOWHERE:
            continue
        award, edge = awards[n], edges[n, job]
        margin, error_bound = menu[job]["value"] - edge["weight"], margin_error(menu[job], edge)
        wins = menu[job]["rank"] == 1 or margin > error_bound
        _make_award(pricing, menu, edges[n], bids[n], job, wins, award)
        award["tied"] = not wins and margin >= -error_bound
        if wins:
            for j, other in enumerate(edges[n]):
                if ties(menu[j], other, menu[job], edge):
                    award["tied"] |= priced_apart(pricing, other, edge)


@compiled
def winners_award(
    pricing: Pricing, matching: Matching, edges: Edges, bid: float, served: int, award: Any
) -> None:
    """Fill in what the winner at `post` gets. The bound on its menu is usually enough for that."""
    menu = menu_bound(matching, served)
    if menu[served]["rank"] == 0:
        exact = menu[_pricing_link(pricing, menu, edges, served)]["via"] == served
        if not exact or _ill_conditioned_price(pricing, menu, edges) != NOWHERE:
            menu = menu_of(matching, matching.relay_of[served])
    _make_award(pricing, menu, edges, bid, served, True, award)


@compiled
def winners_awards(
    pricing: Pricing, matching: Matching, edges: Edges, winners: Ints, bids: Floats, awards: Awards
) -> None:
    """`edges` has a row for each of `winners`. `bids` and `awards` have one for every relay."""
    for n, i in enumerate(winners):
        winners_award(pricing, matching, edges[n], bids[i], matching.destination[i], awards[i])


@compiled
def best_link(menu: Labels, edges: Edges) -> int:
    """The usable link with the largest margin, among those of the highest rank; or NOWHERE."""
    best, best_rank, best_margin = NOWHERE, 0, -np.inf
    for j in range(len(menu)):
        rank, margin = menu[j]["rank"], menu[j]["value"] - edges[j]["weight"]
        if margin > -np.inf and (rank > best_rank or (rank == best_rank and margin > best_margin)):
            best, best_rank, best_margin = j, rank, margin
    return best


@compiled
def _make_award(
    pricing: Pricing, menu: Labels, edges: Edges, bid: float, job: int, wins: bool, award: Any
) -> None:
    """Fill in a loser's award, which is all zeros, for a relay whose best link is `job`."""
    edge, indispensable = edges[job], menu[job]["rank"] == 1
    prices = reserve_prices(menu, edges, job) if indispensable else menu
    ill_conditioned = _ill_conditioned_price(pricing, prices, edges)
    if ill_conditioned != NOWHERE:
        award["ill_conditioned"] = True
        award["error_bound"] = (
            ROUNDING * prices[ill_conditioned]["size"] * edges[ill_conditioned]["money"]
        )
    elif wins:
        payment, size = _payment(pricing, prices, edges, bid, job)
        award["won"], award["indispensable"] = True, indispensable
        award["payment"], award["error_bound"] = payment, ROUNDING * size
        award["power_w"], award["energy_w"] = edge["power_w"], edge["energy_w"]


@compiled
def priced_apart(pricing: Pricing, edge: Any, other: Any) -> bool:
    """Whether it matters to a relay which of two tied links it gets."""
    if edge["power_w"] != other["power_w"]:
        return True
    return edge["money"] != other["money"] and not (pricing.pays_bid or pricing.best_matching)


@compiled
def margin_error(entry: Any, edge: Any) -> float:
    """How far rounding can have moved the margin of a usable link."""
    return ROUNDING * (entry["size"] + abs(edge["weight"]))


@compiled
def ties(entry: Any, edge: Any, best_entry: Any, best_edge: Any) -> bool:
    """Whether a link's margin may be as large as the best link's."""
    if edge["weight"] == np.inf or entry["rank"] != best_entry["rank"]:
        return False
    behind = (best_entry["value"] - best_edge["weight"]) - (entry["value"] - edge["weight"])
    return behind <= margin_error(entry, edge) + margin_error(best_entry, best_edge)


@compiled
def reserve_prices(menu: Labels, edges: Edges, job: int) -> Labels:
    """The menu of an indispensable relay, which is priced against itself bidding max_bid.

    Only the links that serve one more destination are left. They are shifted so that its best
    margin at max_bid is 0, or else its margin on `job`, if it has one and that is less.
    """
    anchor, anchor_weight, best_margin = NOWHERE, 0.0, -np.inf
    for j in range(len(menu)):
        margin = menu[j]["value"] - edges[j]["at_max_bid"]
        if menu[j]["rank"] == 1 and margin > best_margin:
            anchor, anchor_weight, best_margin = j, edges[j]["at_max_bid"], margin
    if job != NOWHERE and not -np.inf < best_margin <= menu[job]["value"] - edges[job]["weight"]:
        anchor, anchor_weight = job, edges[job]["weight"]
    prices = menu.copy()
    for j, entry in enumerate(prices):
        if entry["rank"] == 0:
            entry["value"], entry["size"] = -np.inf, 0.0
        elif j == anchor:
            entry["value"], entry["size"] = anchor_weight, abs(anchor_weight)
        else:
            entry["value"] = (entry["value"] - menu[anchor]["value"]) + anchor_weight
            entry["size"] += menu[anchor]["size"] + abs(anchor_weight)
    return prices


@compiled
def _payment(
    pricing: Pricing, prices: Labels, edges: Edges, bid: float, job: int
) -> tuple[float, float]:
    """The payment for serving `job`, and the size of the numbers behind it."""
    edge, entry = edges[job], prices[job]
    asked = bid * edge["energy_w"]
    if pricing.pays_bid:
        return asked, asked
    if pricing.welfare:
        margin = max(entry["value"] - edge["weight"], 0.0)
        return asked + margin, asked + entry["size"] + abs(edge["worth"])
    k = _pricing_link(pricing, prices, edges, job)
    price, size = prices[k]["value"] * edges[k]["money"], prices[k]["size"] * edges[k]["money"]
    return max(price, asked), size + asked


@compiled
def _pricing_link(pricing: Pricing, prices: Labels, edges: Edges, job: int) -> int:
    """The link whose price is paid: the job, or the best paid of those that the relay could win."""
    best, best_price = job, prices[job]["value"] * edges[job]["money"]
    if pricing.best_matching:
        for j, entry in enumerate(prices):
            edge = edges[j]
            usable = edge["weight"] < np.inf
            winnable = usable and edge["weight"] - entry["value"] <= margin_error(entry, edge)
            if winnable and entry["value"] * edge["money"] > best_price:
                best, best_price = j, entry["value"] * edge["money"]
    return best


@compiled
def _ill_conditioned_price(pricing: Pricing, prices: Labels, edges: Edges) -> int:
    """A usable link whose price is a small difference of huge numbers, or NOWHERE."""
    for j, entry in enumerate(prices):
        edge = edges[j]
        if ROUNDING * entry["size"] > _LOST * max(abs(entry["value"]), abs(edge["weight"])):
            most = pricing.max_bid * edge["energy_w"] / edge["money"]
            if ROUNDING * entry["size"] > _LOST * most > 0:
                return j
    return NOWHERE
