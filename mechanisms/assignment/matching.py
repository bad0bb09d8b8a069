"""One assignment, and from it every relay's menu.

A relay's menu entry for destination k is

    M_ik = (least weight without i) − (least weight without i and k),

which does not depend on its own bid. It comes from paths in the graph whose arc j → l means
"j takes the relay that serves l". Matchings are ordered first by the destinations that they serve,
which is a label's rank, and then by weight. So no large weight has to stand in for "unserved".

`weight` is R x D, and infinite for an unusable link.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank

from mechanisms.assignment.paths import (
    ARC,
    LABEL,
    NOISE,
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

NOBODY = -1


class Matching(NamedTuple):
    """The lightest of the matchings that serve the most destinations."""

    #: For each destination, its relay or NOBODY.
    relay_of: Ints
    #: For each relay, its destination or NOWHERE.
    destination: Ints
    moves: Graph
    #: Minus the least added weight of serving each destination anew. The rank is −1 if no loser
    #: can be drawn in, so that some destination has to go unserved.
    replacement: Labels
    #: The menu that all losers share. The rank is 1 where one more destination would be served.
    losers_menu: Labels
    #: For each destination, the most that any menu gives it: minus the value of `refill`.
    highest: Floats


def match(weight: Floats) -> Matching:
    relays, destinations = weight.shape
    unserved = _out_of_reach(weight) if relays >= destinations else 0
    try:
        served, winners = _assignment(weight, unserved)
    except ValueError:  # some destinations share too few relays
        unserved = destinations - structural_rank(csr_array(np.isfinite(weight)))
        served, winners = _assignment(weight, unserved)
    return _from_assignment(weight, served, winners)


def _assignment(weight: Floats, unserved: int) -> tuple[Ints, Ints]:
    """SciPy's, with a dummy relay of weight 0 for each destination that goes unserved."""
    if unserved:
        weight = np.concatenate([weight, np.zeros((unserved, weight.shape[1]))])
    return linear_sum_assignment(weight.T)


@compiled
def _out_of_reach(weight: Floats) -> int:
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
    relays, destinations = weight.shape
    relay_of = np.full(destinations, NOBODY)
    for n, j in enumerate(served):
        if winners[n] < relays:
            relay_of[j] = winners[n]
    return cancel_cycles(weight, relay_of, np.zeros(destinations), int(NOBODY))


@compiled
def cancel_cycles(weight: Floats, relay_of: Ints, highest: Floats, entrant: int) -> Matching:
    """The best matching, reached from a nearly best one by moves that each surely gain.

    SciPy's needs some where a huge weight has swamped the differences between small ones.
    Two hints save time: a guess at the result's `highest`, and a loser that may deserve a seat.
    """
    relays, destinations = weight.shape
    while True:
        destination = np.full(relays, NOWHERE)
        held = np.zeros(destinations)
        for j in range(destinations):
            if relay_of[j] != NOBODY:
                destination[relay_of[j]], held[j] = j, weight[relay_of[j], j]
        cheapest = _cheapest_losers(weight, destination, entrant)
        moves = _moves(weight, relay_of, cheapest)
        if entrant != NOBODY and destination[entrant] == NOWHERE:
            for j in range(destinations):
                cheapest[j] = min(cheapest[j], weight[entrant, j])
        replacement, highest = _replacement_costs(moves, cheapest, highest)
        start, path = negative_cycle(moves, replacement)
        if start == NOWHERE:
            start, path = _best_to_replace(replacement, relay_of, held), replacement
        if start == NOWHERE:
            forward = graph_of(destinations, moves, False, np.inf)
            losers_menu = _losers_menu(forward, relay_of, held, highest)
            return Matching(relay_of, destination, forward, replacement, losers_menu, highest)
        relay_of = augment(weight, relay_of, destination, start, path)


@compiled
def menu_of(matching: Matching, relay: int) -> Labels:
    """M_ik for every k. The rank is 1 where the relay would serve one more destination.

    Such entries count only against each other, so they are given relative to its present one.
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
    """No less than the menu of the relay that serves `post`, and much quicker to find.

    An entry is at most the destination's highest, and is no further above the losers' than the
    entry for `post` is. It is exact all along the path that refills `post`, where `via` is `post`.
    """
    replacement, losers = matching.replacement, matching.losers_menu
    if replacement[served]["rank"] < 0:
        return menu_of(matching, matching.relay_of[served])
    lead = matching.highest[served] - losers[served]["value"]
    lead_size = replacement[served]["size"] + losers[served]["size"]
    bound = losers.copy()
    for k, entry in enumerate(bound):
        if replacement[k]["rank"] == 0:  # it has no usable link to any other
            size = entry["size"] + lead_size
            value = entry["value"] + lead + 10 * NOISE * size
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
    """A row for each of `relays`."""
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
    """j → k has the length weight(m(k), j) − weight(m(k), k), where m(k) serves k.

    j has no use for a winner unless it is lighter than every loser, which leaves few arcs.
    """
    most = 0
    for relay in relay_of:
        if relay != NOBODY:
            for j in range(len(relay_of)):
                most += weight[relay, j] < cheapest[j]
    moves, count = np.empty(most, dtype=ARC), 0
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
    """A destination takes a loser or goes unserved, or takes a winner and passes the need on."""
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
def _losers_menu(moves: Graph, relay_of: Ints, held: Floats, highest: Floats) -> Labels:
    """Taking over a destination frees its relay, which retires or takes over another."""
    menu = np.empty(len(relay_of), dtype=LABEL)
    for k, relay in enumerate(relay_of):
        set_label(menu[k], int(relay == NOBODY), held[k], abs(held[k]), NOWHERE)
    bellman_ford(moves, menu, NOWHERE, highest)
    return menu


@compiled
def _best_to_replace(replacement: Labels, relay_of: Ints, held: Floats) -> int:
    """The destination that gains most by being served anew, or NOWHERE if none surely gains."""
    best, best_gain = NOWHERE, 0.0
    for j, label in enumerate(replacement):
        rank_now = -1 if relay_of[j] == NOBODY else 0
        if label["rank"] > rank_now:
            return j
        gain = held[j] + label["value"]
        sure = gain > NOISE * (abs(held[j]) + label["size"])
        if label["rank"] == rank_now and sure and gain > best_gain:
            best, best_gain = j, gain
    return best


@compiled
def augment(weight: Floats, relay_of: Ints, destination: Ints, start: int, path: Labels) -> Ints:
    """Each destination on the path takes the next one's relay, and the last the cheapest loser."""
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
