"""Who serves whom, where the weights choose only the winners."""

import numpy as np

from mechanisms.assignment.matching import NOBODY
from mechanisms.assignment.paths import NOWHERE
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled


@compiled
def in_index_order(weight: Floats, destination: Ints) -> Ints:
    """Seat the same winners again: each in turn takes the first destination that it can.

    It can take one if every later winner still gets a usable link.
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
    """Move a relay to its first possible destination, shifting later relays to make room."""
    relay_of[destination_of[relay]] = NOBODY
    destinations = len(relay_of)
    target = 0
    while weight[relay, target] == np.inf or 0 <= relay_of[target] < relay:
        target += 1
    # A destination can be freed if it is vacant, or if its relay can move to one that can be.
    way_out = np.full(destinations, NOWHERE)
    freed, found = np.empty(destinations, dtype=np.intp), 0
    for j in range(destinations):
        if relay_of[j] == NOBODY:
            freed[found], way_out[j] = j, j
            found += 1
    tried = 0
    while tried < found and way_out[target] == NOWHERE:
        for j in range(destinations):
            later = relay_of[j] > relay and way_out[j] == NOWHERE
            if later and weight[relay_of[j], freed[tried]] < np.inf:
                freed[found], way_out[j] = j, freed[tried]
                found += 1
        tried += 1
    while weight[relay, target] == np.inf or way_out[target] == NOWHERE:
        target += 1
    mover = relay
    while mover != NOBODY:
        displaced = relay_of[target]
        destination_of[mover], relay_of[target] = target, mover
        mover, target = displaced, way_out[target]
