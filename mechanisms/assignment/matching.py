"""Solve one assignment problem, and derive every relay's VCG prices from it as shortest paths.

`weight` is R x D, with a row for each relay and a column for each destination. It is infinite for
an unusable link. One matching is better than another if it serves more destinations, or as many
with less total weight. Winners are the relays in the matching, and losers are the rest.

Relay i's menu has an entry for each destination k, which does not depend on i's own bid:

    M_ik = (least weight without i) − (least weight without i and k).

The entries come from paths in a graph on the destinations, where the arc j → k means that j takes
the relay that now serves k. A path's label counts a change in the number of destinations served as
its `rank`, and a change in weight as its `value`. Ranks are compared first, so an unserved
destination needs no large penalty weight, which would cost precision.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank

from mechanisms.assignment.paths import (
    ARC,
    LABEL,
    NOWHERE,
    Arcs,
    Graph,
    Labels,
    bellman_ford,
    graph_of,
    negative_cycle,
    set_label,
)
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.tolerances import PATH_ERROR

NOBODY = -1


class Matching(NamedTuple):
    """The lightest of the matchings that serve the most destinations, and its shortest paths."""

    #: For each destination, its relay or NOBODY.
    relay_of: Ints
    #: For each relay, its destination or NOWHERE.
    destination: Ints
    #: The arc j → k moves k's relay to j. Its length is the weight that this adds.
    moves: Graph
    #: For each destination, minus the least weight of giving it another relay. The rank is −1 if
    #: no loser can be brought in, so that some destination has to go unserved.
    replacement: Labels
    #: The menu that all losers share. The rank is 1 where one more destination would be served.
    losers_menu: Labels
    #: Minus the values of `replacement`. Where its rank is 0, no menu has a higher entry.
    highest: Floats


def match(weight: Floats) -> Matching:
    """The best matching for an R x D table of weights, which is left unchanged.

    SciPy solves the assignment problem, and `cancel_cycles` repairs its rounding errors. SciPy must
    be told how many destinations go unserved. The first try counts those with no usable link, or
    none if R < D. If that is infeasible, a maximum-cardinality matching gives the true number.
    """
    relays, destinations = weight.shape
    unserved = _count_unreachable(weight) if relays >= destinations else 0
    try:
        served, winners = _assignment(weight, unserved)
    except ValueError:  # some destinations share too few relays
        unserved = destinations - structural_rank(csr_array(np.isfinite(weight)))
        served, winners = _assignment(weight, unserved)
    return _from_assignment(weight, served, winners)


def _assignment(weight: Floats, unserved: int) -> tuple[Ints, Ints]:
    """SciPy's (destinations, relays), after adding `unserved` dummy relays of weight 0."""
    if unserved:
        weight = np.concatenate([weight, np.zeros((unserved, weight.shape[1]))])
    return linear_sum_assignment(weight.T)


@compiled
def _count_unreachable(weight: Floats) -> int:
    """How many destinations have no usable link."""
    count = 0
    for j in range(weight.shape[1]):
        i = 0
        while i < len(weight) and weight[i, j] == np.inf:
            i += 1
        count += i == len(weight)
    return count


@compiled
def _from_assignment(weight: Floats, served: Ints, winners: Ints) -> Matching:
    """Drop the dummy relays from SciPy's solution, and complete it to a `Matching`."""
    relays, destinations = weight.shape
    relay_of = np.full(destinations, NOBODY)
    for n, j in enumerate(served):
        if winners[n] < relays:
            relay_of[j] = winners[n]
    return cancel_cycles(weight, relay_of, np.zeros(destinations), int(NOBODY))


@compiled
def cancel_cycles(weight: Floats, relay_of: Ints, highest: Floats, entrant: int) -> Matching:
    """Improve a matching until it is the best one, by cycle cancelling. No argument is changed.

    `relay_of` (D) gives each destination a different relay over a usable link, or NOBODY. Repeat:

    1. Build the graph of moves, and find the cost of replacing each destination's relay.
    2. If the graph has a negative cycle, pass the relays around it.
    3. Otherwise, if a replacement serves one more destination or saves weight, follow its path.
    4. If there is neither, add the losers' menu and return.

    A step must serve more destinations or save more weight than rounding could explain, so that
    ties cannot keep the loop going. Even SciPy's solution may need steps, where one huge weight has
    rounded away the differences between small ones.

    Two hints save time. `highest` (D) is a guess at the result's field of that name, and may be all
    zeros. `entrant` is NOBODY, or a loser that may now deserve to win. Its weights are not used to
    prune the moves, so that its best augmenting path stays in the graph.
    """
    relays, destinations = weight.shape
    while True:
        destination = np.full(relays, NOWHERE)
        served_weight = np.zeros(destinations)
        for j in range(destinations):
            if relay_of[j] != NOBODY:
                destination[relay_of[j]], served_weight[j] = j, weight[relay_of[j], j]
        cheapest = _cheapest_losers(weight, destination, entrant)
        moves = _moves(weight, relay_of, cheapest)
        if entrant != NOBODY and destination[entrant] == NOWHERE:
            for j in range(destinations):
                cheapest[j] = min(cheapest[j], weight[entrant, j])
        replacement, highest = _replacement_costs(moves, cheapest, highest)
        start, path = negative_cycle(moves, replacement)
        if start == NOWHERE:
            start, path = _best_to_replace(replacement, relay_of, served_weight), replacement
        if start == NOWHERE:
            forward = graph_of(destinations, moves, False, np.inf)
            losers_menu = _losers_menu(forward, relay_of, served_weight, highest)
            return Matching(relay_of, destination, forward, replacement, losers_menu, highest)
        relay_of = augment(weight, relay_of, destination, start, path)


@compiled
def menu_of(matching: Matching, relay: int) -> Labels:
    """The relay's menu: D labels whose values are M_ik. Do not change it, since losers share one.

    A winner's menu starts as a copy of the losers'. Its own destination's entry is set to the cost
    of replacing it there, and Bellman–Ford carries that entry along the moves to the others.

    An entry has rank 1 if, by serving there, the relay would let one more destination be served
    than can be without it. Such a price is unbounded, and only differences between these entries
    mean anything. For an indispensable winner, they are relative to its own entry, which is 0.
    """
    served = matching.destination[relay]
    if served == NOWHERE:
        return matching.losers_menu
    menu, replacement = matching.losers_menu.copy(), matching.replacement[served]
    if replacement["rank"] == 0:
        set_label(menu[served], 0, -replacement["value"], replacement["size"], NOWHERE)
    else:
        for entry in menu:
            if entry["rank"] == 1:
                entry["value"] += replacement["value"]
                entry["size"] += replacement["size"]
        set_label(menu[served], 1, 0.0, 0.0, NOWHERE)
    bellman_ford(matching.moves, menu, served, matching.highest)
    return menu


@compiled
def menu_bound(matching: Matching, served: int) -> Labels:
    """An upper bound, at its usable links, on the menu of the relay that serves `served`.

    The result is D new labels. It takes O(D) time and no search, because the entry for k is at most
    both of these:

    - `highest[k]`, the cost of replacing k's relay;
    - the losers' entry for k, plus the amount by which the entry for `served` exceeds the losers'.

    The first is exact at `served` and along its replacement path. Those entries are marked by
    setting `via` to `served`. For an indispensable relay, this returns `menu_of` instead.
    """
    replacement, losers = matching.replacement, matching.losers_menu
    if replacement[served]["rank"] < 0:
        return menu_of(matching, matching.relay_of[served])
    excess = matching.highest[served] - losers[served]["value"]
    excess_size = replacement[served]["size"] + losers[served]["size"]
    bound = losers.copy()
    for k, entry in enumerate(bound):
        if replacement[k]["rank"] == 0:  # the relay has no usable link to those of rank −1
            size = entry["size"] + excess_size
            value = entry["value"] + excess + 10 * PATH_ERROR * size
            if matching.highest[k] <= value:
                value, size = matching.highest[k], max(entry["size"], replacement[k]["size"])
            set_label(entry, 0, value, size, NOWHERE)
    k = served
    while k != NOWHERE:
        set_label(bound[k], 0, matching.highest[k], replacement[k]["size"], served)
        k = replacement[k]["via"]
    return bound


@compiled
def menus_of(matching: Matching, relays: Ints) -> Labels:
    """The menus of N relays, as an N x D table of labels."""
    menus = np.empty((len(relays), len(matching.relay_of)), dtype=LABEL)
    for n, relay in enumerate(relays):
        for j, entry in enumerate(menu_of(matching, relay)):
            menus[n, j] = entry
    return menus


@compiled
def _cheapest_losers(weight: Floats, destination: Ints, entrant: int) -> Floats:
    """For each destination, the least weight of a link to it from a loser other than `entrant`."""
    cheapest = np.full(weight.shape[1], np.inf)
    for i in range(len(weight)):
        if destination[i] == NOWHERE and i != entrant:
            for j in range(len(cheapest)):
                cheapest[j] = weight[i, j] if weight[i, j] < cheapest[j] else cheapest[j]
    return cheapest


@compiled
def _moves(weight: Floats, relay_of: Ints, cheapest: Floats) -> Arcs:
    """The arcs between destinations, as a flat array. With m(k) the relay that serves k, the arc

        j → k   has the length   weight[m(k), j] − weight[m(k), k],

    which is the weight added when m(k) leaves k for j. No arc enters an unserved destination.

    An arc is kept only if m(k) is lighter at j than `cheapest[j]`, the lightest loser there. That
    leaves few arcs, and loses nothing once the matching is the best: finding k another relay then
    costs at least what m(k)'s leaving saved, so j would do as well to take the loser.
    """
    capacity = 0
    for relay in relay_of:
        if relay != NOBODY:
            for j in range(len(relay_of)):
                capacity += weight[relay, j] < cheapest[j]
    moves, count = np.empty(capacity, dtype=ARC), 0
    for k, relay in enumerate(relay_of):
        if relay == NOBODY:
            continue
        for j in range(len(relay_of)):
            if weight[relay, j] < cheapest[j] and j != k:
                move = moves[count]
                move["tail"], move["head"] = j, k
                move["length"] = weight[relay, j] - weight[relay, k]
                move["size"] = abs(weight[relay, j]) + abs(weight[relay, k])
                if move["length"] == 0:  # equal weights cancel exactly
                    move["size"] = 0.0
                count += 1
    return moves[:count]


@compiled
def _replacement_costs(moves: Arcs, cheapest: Floats, highest: Floats) -> tuple[Labels, Floats]:
    """The least weight of giving each destination another relay: D labels, and D plain costs.

    A destination takes its lightest loser, of weight `cheapest[j]`, or takes a winner and leaves
    that winner's destination in the same need. So Bellman–Ford runs over the reversed moves, with
    `highest` as a guess at the costs. A label's value is minus the cost, and `via` is the
    destination whose relay is taken. The rank is −1 if no path reaches a loser, so that the last
    destination on the path goes unserved. If the moves have a negative cycle, `via` may loop.
    """
    replacement = np.empty(len(cheapest), dtype=LABEL)
    for j, weight in enumerate(cheapest):
        if weight < np.inf:
            set_label(replacement[j], 0, -weight, abs(weight), NOWHERE)
        else:
            set_label(replacement[j], -1, 0.0, 0.0, NOWHERE)
    bellman_ford(graph_of(len(cheapest), moves, True, np.inf), replacement, NOWHERE, -highest)
    highest = np.empty(len(replacement))
    for j, label in enumerate(replacement):
        highest[j] = -label["value"]
    return replacement, highest


@compiled
def _losers_menu(moves: Graph, relay_of: Ints, served_weight: Floats, highest: Floats) -> Labels:
    """D labels: the most weight that the others save if a newcomer takes over each destination.

    The displaced relay drops out, which saves `served_weight[k]`, or displaces another in turn. The
    rank is 1 if the chain ends at an unserved destination. `highest` only orders the search.
    """
    menu = np.empty(len(relay_of), dtype=LABEL)
    for k, relay in enumerate(relay_of):
        set_label(menu[k], int(relay == NOBODY), served_weight[k], abs(served_weight[k]), NOWHERE)
    bellman_ford(moves, menu, NOWHERE, highest)
    return menu


@compiled
def _best_to_replace(replacement: Labels, relay_of: Ints, served_weight: Floats) -> int:
    """The destination at which an improving replacement path starts, or NOWHERE.

    It is the first unserved one whose path reaches a loser. Failing that, it is the one whose path
    saves the most weight, by more than rounding could explain, and serves as many destinations.
    """
    best, best_gain = NOWHERE, 0.0
    for j, label in enumerate(replacement):
        rank_now = -1 if relay_of[j] == NOBODY else 0
        if label["rank"] > rank_now:
            return j
        gain = served_weight[j] + label["value"]
        beyond_error = gain > PATH_ERROR * (abs(served_weight[j]) + label["size"])
        if label["rank"] == rank_now and beyond_error and gain > best_gain:
            best, best_gain = j, gain
    return best


@compiled
def augment(weight: Floats, relay_of: Ints, destination: Ints, start: int, path: Labels) -> Ints:
    """A copy of `relay_of` (D), changed along the augmenting path or cycle that begins at `start`.

    Each destination j on it takes the relay of `path[j]["via"]`. A cycle ends back at `start`. On
    a path, the relay of `start` drops out, and the last destination takes its lightest loser, or
    NOBODY if no loser has a usable link to it. `destination` (R) says who the losers are, as they
    were before the change. Following `via` from `start` must either end or return to `start`.
    """
    after, j = relay_of.copy(), start
    while path[j]["via"] != NOWHERE:
        after[j] = relay_of[path[j]["via"]]
        j = path[j]["via"]
        if j == start:
            return after
    after[j], least = NOBODY, np.inf
    for i in range(len(weight)):
        if destination[i] == NOWHERE and weight[i, j] < least:
            after[j], least = i, weight[i, j]
    return after
