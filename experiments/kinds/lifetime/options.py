"""What the planner can get in one round, by choosing its bid."""

from typing import NamedTuple

import numpy as np

from agents.streams import draw_of
from experiments.incentives.grid import curves_of
from experiments.incentives.views import Averaged
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction

_GRID = 128
_DRAWS, _GRID_IF_RANDOMISED = 4, 24


class Options(NamedTuple):
    """One for each energy that some bid leads to, with the bid that is paid the most for it."""

    bids: Floats
    payment: Floats
    energy_w: Floats


def as_foreseen(auction: WhatIf, rng: np.random.Generator) -> Auction:
    """A randomised auction on average, over other draws than the one that will be played."""
    if auction.stream is None:
        return auction
    seed = int(rng.integers(2**63))
    return Averaged([auction.drawn(draw_of(seed, number)) for number in range(_DRAWS)])


def telling_bids(auction: Auction, relay: int) -> Floats | None:
    """Bids that between them lead to every outcome, at its best payment. None if not known."""
    found = auction.breakpoints(np.array([relay]), None)
    if found is None or len(found.uncovered):
        return None
    assert found.first_bids is not None and found.last_bids is not None
    ends = [0, auction.bids[relay], auction.highest_bid]
    return np.unique(np.concatenate([found.bids, found.first_bids, found.last_bids, ends]))


def options_in(auction: Auction, relay: int, rng: np.random.Generator) -> Options:
    if (bids := telling_bids(auction, relay)) is not None:
        payoffs = auction.payoffs_at(np.full(len(bids), relay), bids)
    else:
        bids, only = _grid(auction, relay), np.arange(len(auction.bids)) == relay
        payoffs = curves_of(auction, bids, only, rng).take(relay)
    order = np.lexsort((np.abs(bids - auction.bids[relay]), -payoffs.payment))
    _, first = np.unique(payoffs.amount[order], return_index=True)
    kept = order[first]
    return Options(bids[kept], payoffs.payment[kept], payoffs.amount[kept])


def _grid(auction: Auction, relay: int) -> Floats:
    """Even below the lowest of the bids placed, and in proportion above it."""
    highest = auction.highest_bid
    count = _GRID if auction.stream is None else _GRID_IF_RANDOMISED
    least = auction.bids[auction.bids > 0].min(initial=highest)
    bids = np.geomspace(least, highest + least, count) - least
    return np.unique([*bids[:-1], auction.bids[relay], highest])
