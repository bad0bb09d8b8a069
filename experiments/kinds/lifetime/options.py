"""What the planner can get in one round, by choosing its bid."""

from typing import NamedTuple

import numpy as np

from agents.streams import draw_of
from experiments.incentives.grid import curves_of
from experiments.incentives.views import Averaged
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.exact import bids_by_job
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


def ranges_of_bids(auction: Auction, relay: int) -> Floats | None:
    """A row of bids for each range with one outcome, among them its best paid. None if unknown."""
    return bids_by_job(auction, relay) if isinstance(auction, Clearing) else None


def bids_to_try(auction: Auction, relay: int, ranges: Floats) -> Floats:
    return np.union1d(ranges, [0, auction.bids[relay], auction.highest_bid])


def options_in(auction: Auction, relay: int, rng: np.random.Generator) -> Options:
    if (ranges := ranges_of_bids(auction, relay)) is not None:
        bids = bids_to_try(auction, relay, ranges)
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
