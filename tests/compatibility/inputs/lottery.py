import numpy as np

from mechanisms import Market, Mechanism, Outcome


class Lottery(Mechanism):
    """Relay j may serve destination j, with a chance that falls as its bid rises.

    If `fair`, it is truthful on average, though not in every draw. If not, it pays the bid.
    """

    scenarios = ("constant-power", "constant-rate")

    def __init__(self, fair: bool = True) -> None:
        self.fair = fair

    def clear(self, market: Market, bids: np.ndarray, rng: np.random.Generator) -> Outcome:
        destination, payment = np.full(market.relays, -1), np.zeros(market.relays)
        for j in range(min(market.relays, market.destinations)):
            if rng.random() < 1 - bids[j] / market.max_bid and market.usable[j, j]:
                price = (market.max_bid + bids[j]) / 2 if self.fair else bids[j]
                destination[j], payment[j] = j, price * market.link_energy_w[j, j]
        return Outcome(destination, payment)
