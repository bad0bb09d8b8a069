import numpy as np

from mechanisms import Allocator, Mechanism, Outcome


def lowest_outside_the_gap(bids):
    """A bid between 3 and 4 is passed over, so a higher one can win where it loses."""
    return np.arange(len(bids)) == np.argmin(np.where((bids > 3) & (bids < 4), np.inf, bids))


class Gap(Allocator):
    def allocate(self, market, bids):
        return np.where(lowest_outside_the_gap(bids), 0, -1)


class GapPayingTheBid(Mechanism):
    def clear(self, market, bids):
        won = lowest_outside_the_gap(bids)
        return Outcome(np.where(won, 0, -1), won * bids * market.link_energy_w[:, 0])


def second_price(bids, instance):
    won = lowest_outside_the_gap(bids)
    return won, won * bids[~won].min(initial=20)
