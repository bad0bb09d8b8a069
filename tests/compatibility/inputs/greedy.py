import numpy as np

from mechanisms import Allocator, Market


class Greedy(Allocator):
    """Cheapest link first."""

    def allocate(self, market: Market, bids: np.ndarray) -> list[int]:
        relays, places = np.nonzero(market.usable)
        order = np.argsort(bids[relays] * market.link_energy_w[relays, places], kind="stable")
        destination, free = [-1] * market.relays, set(range(market.destinations))
        for relay, place in zip(relays[order].tolist(), places[order].tolist(), strict=True):
            if destination[relay] == -1 and place in free:
                destination[relay] = place
                free.remove(place)
        return destination
