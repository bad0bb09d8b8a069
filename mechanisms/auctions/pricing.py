"""Work out what a relay wins and is paid, from its menu and its edges.

A relay's margin on a link is the menu entry less the link's weight. It gets the link with the
largest margin, and loses if every margin is negative. The exception is an indispensable relay,
without which fewer destinations could be served: it always wins.

Unless a function says otherwise, `menu`, `prices` and `edges` belong to one relay and have an entry
for each of the D destinations, and `job` is the destination that the relay serves if it wins.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.assignment.matching import Matching, menu_bound, menu_of
from mechanisms.assignment.paths import NOWHERE, Labels
from mechanisms.auctions.weights import Edges
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.tolerances import ILL_CONDITIONED_PRICE, PRICE_ERROR

#: What one relay gets at one bid. A loser's award is all zeros, apart from the last two flags
#: and the error bound that goes with `ill_conditioned`.
AWARD = np.dtype(
    [
        ("payment", float),
        ("error_bound", float),  # of the payment
        ("power_w", float),
        ("energy_w", float),
        ("won", np.bool_),
        ("indispensable", np.bool_),
        ("tied", np.bool_),  # a tie-break could change its payment or its energy
        # Rounding has made some price unusable. `error_bound` is then that of the price.
        ("ill_conditioned", np.bool_),
    ],
    align=True,
)
Awards = NDArray[Any]


class Pricing(NamedTuple):
    """An auction's rules, as plain values that compiled code can read."""

    pays_bid: bool
    best_matching: bool
    #: Weights include the link's worth to the base station.
    welfare: bool
    #: The weights decide only who wins, and `in_index_order` decides who serves whom.
    assigns_in_index_order: bool
    max_bid: float


@compiled
def awards_at(
    pricing: Pricing, matching: Matching, edges: Edges, relays: Ints, bids: Floats, awards: Awards
) -> None:
    """Fill in `awards[n]` with what `relays[n]` gets if it alone changes its bid to `bids[n]`.

    `relays`, `bids` and `awards` have N entries, and `edges` is N x D, at those bids. `awards` must
    start as zeros, which is a loser's award. A menu does not depend on the relay's own bid, so
    nothing is solved again, and consecutive rows for one relay share a menu.

    A relay wins if its best link has rank 1, or a margin above the error bound. `tied` is set if a
    tie-break could change the award: the margin is within the error bound of 0, or the best link
    ties with one that is `priced_apart` from it. The caller must settle those rows another way.
    """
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
    """Fill in `award`, which starts as zeros, for the winner that serves the destination `served`.

    `menu_bound` is enough if the entry that sets the payment is exact, since the other entries can
    only be too high. The full menu is found if it is not, or if a price is ill-conditioned.
    """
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
    """Fill in the winners' `awards`. `bids` and `awards` go by relay, and `edges` by winner."""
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
    """Fill in `award`, which starts as zeros, for a relay whose best link is `job`.

    If a price is ill-conditioned, only that flag and the price's error bound are set, whether or
    not the relay wins. Otherwise a loser's award stays as it is.
    """
    edge, indispensable = edges[job], menu[job]["rank"] == 1
    prices = reserve_prices(menu, edges, job) if indispensable else menu
    ill_conditioned = _ill_conditioned_price(pricing, prices, edges)
    if ill_conditioned != NOWHERE:
        award["ill_conditioned"] = True
        award["error_bound"] = (
            PRICE_ERROR * prices[ill_conditioned]["size"] * edges[ill_conditioned]["money"]
        )
    elif wins:
        payment, size = _payment(pricing, prices, edges, bid, job)
        award["won"], award["indispensable"] = True, indispensable
        award["payment"], award["error_bound"] = payment, PRICE_ERROR * size
        award["power_w"], award["energy_w"] = edge["power_w"], edge["energy_w"]


@compiled
def priced_apart(pricing: Pricing, edge: Any, other: Any) -> bool:
    """Whether a relay's power or payment can depend on which of two tied links it gets."""
    if edge["power_w"] != other["power_w"]:
        return True
    return edge["money"] != other["money"] and not (pricing.pays_bid or pricing.best_matching)


@compiled
def margin_error(entry: Any, edge: Any) -> float:
    """A bound on the rounding error in the margin of a usable link."""
    return PRICE_ERROR * (entry["size"] + abs(edge["weight"]))


@compiled
def ties(entry: Any, edge: Any, best_entry: Any, best_edge: Any) -> bool:
    """Whether a link is usable, has the best link's rank, and reaches its margin up to rounding."""
    if edge["weight"] == np.inf or entry["rank"] != best_entry["rank"]:
        return False
    behind = (best_entry["value"] - best_edge["weight"]) - (entry["value"] - edge["weight"])
    return behind <= margin_error(entry, edge) + margin_error(best_entry, best_edge)


@compiled
def reserve_prices(menu: Labels, edges: Edges, job: int) -> Labels:
    """Finite prices for an indispensable relay, as D new labels. max_bid acts as a reserve price.

    Its VCG prices are unbounded, so it is priced against a copy of itself that bids max_bid. The
    entries of rank 0 become −inf, since it never gets those links. The entries of rank 1 are all
    shifted by one amount, which makes its best margin at max_bid 0. If that would leave a negative
    margin on `job`, or none of those links is usable at max_bid, the margin on `job` is made 0
    instead. `job` may be NOWHERE only if one of them is usable at max_bid.

    The link whose margin becomes 0 is the anchor. Its price is set to its weight directly, so that
    it does not inherit the menu's rounding error.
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
    """The payment for serving `job`, and its size, from which the caller bounds its rounding error.

    With e the energy of that link, the payment is never below b·e. It is:

    - under pay-as-bid, b·e;
    - with welfare weights, b·e plus the margin, which is the VCG payment;
    - otherwise, the price of `_pricing_link` times that link's `money`. With the weight b·e and the
      price of `job`, this too is the VCG payment.
    """
    edge, entry = edges[job], prices[job]
    bid_cost = bid * edge["energy_w"]
    if pricing.pays_bid:
        return bid_cost, bid_cost
    if pricing.welfare:
        margin = max(entry["value"] - edge["weight"], 0.0)
        return bid_cost + margin, bid_cost + entry["size"] + abs(edge["worth"])
    k = _pricing_link(pricing, prices, edges, job)
    price, size = prices[k]["value"] * edges[k]["money"], prices[k]["size"] * edges[k]["money"]
    return max(price, bid_cost), size + bid_cost


@compiled
def _pricing_link(pricing: Pricing, prices: Labels, edges: Edges, job: int) -> int:
    """The destination whose price sets the payment.

    It is `job`, except under the best-matching rule. That rule takes the link that pays the most,
    among `job` and the usable links whose margin is not negative by more than its error bound.
    """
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
    """The first usable link whose price has too large a rounding error to be used, or NOWHERE.

    Such a price is a small difference of huge numbers. Its error bound is a noticeable share of the
    price, of the link's weight, and of max_bid · e in units of weight, which must be above 0.
    """
    for j, entry in enumerate(prices):
        edge = edges[j]
        if PRICE_ERROR * entry["size"] > ILL_CONDITIONED_PRICE * max(
            abs(entry["value"]), abs(edge["weight"])
        ):
            max_bid_weight = pricing.max_bid * edge["energy_w"] / edge["money"]
            if PRICE_ERROR * entry["size"] > ILL_CONDITIONED_PRICE * max_bid_weight > 0:
                return j
    return NOWHERE
