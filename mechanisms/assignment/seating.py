"""Assign destinations to the winners, for auctions whose weights decide only who wins."""

import numpy as np

from mechanisms.assignment.matching import NOBODY
from mechanisms.assignment.paths import NOWHERE
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled


@compiled
def in_index_order(weight: Floats, destination: Ints) -> Ints:
    """The lexicographically first assignment of the same winners to destinations, as a new array.

    `destination` (R) is a matching over the finite entries of `weight` (R x D), with NOWHERE for a
    loser. Each winner in index order takes the lowest destination that leaves the earlier winners
    where they are, and a usable link for every later one. Only the finiteness of a weight matters.
    """
    destination_of, relay_of = destination.copy(), np.full(weight.shape[1], NOBODY)
    for relay, j in enumerate(destination_of):
        if j != NOWHERE:
            relay_of[j] = relay
    for relay in range(len(destination_of)):
        if destination_of[relay] != NOWHERE:
            _take_first_destination(weight, destination_of, relay_of, relay)
    return destination_of


@compiled
def _take_first_destination(
    weight: Floats, destination_of: Ints, relay_of: Ints, relay: int
) -> None:
    """Move `relay` to its lowest possible destination, moving only later relays to make room.

    `destination_of` (R) and its inverse `relay_of` (D) are changed in place, and remain a matching
    of the same winners. The relay first gives up its destination. A breadth-first search, backward
    from the vacant destinations, then finds those that can be freed: `moves_to[j]` is where j's
    relay would go. It stops early once it has reached the lowest destination that the relay could
    hope for. The relay takes the lowest usable one found, and the others shift along that
    augmenting path.
    """
    relay_of[destination_of[relay]] = NOBODY
    destinations = len(relay_of)
    target = 0
    while weight[relay, target] == np.inf or 0 <= relay_of[target] < relay:
        target += 1
    # A destination can be freed if it is vacant, or if its relay can move to one that can be.
    moves_to = np.full(destinations, NOWHERE)
    queue, queued = np.empty(destinations, dtype=np.intp), 0
    for j in range(destinations):
        if relay_of[j] == NOBODY:
            queue[queued], moves_to[j] = j, j
            queued += 1
    visited = 0
    while visited < queued and moves_to[target] == NOWHERE:
        for j in range(destinations):
            later = relay_of[j] > relay and moves_to[j] == NOWHERE
            if later and weight[relay_of[j], queue[visited]] < np.inf:
                queue[queued], moves_to[j] = j, queue[visited]
                queued += 1
        visited += 1
    while weight[relay, target] == np.inf or moves_to[target] == NOWHERE:
        target += 1
    mover = relay
    while mover != NOBODY:
        displaced = relay_of[target]
        destination_of[mover], relay_of[target] = target, mover
        mover, target = displaced, moves_to[target]
