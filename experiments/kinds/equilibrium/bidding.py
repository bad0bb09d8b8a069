"""How relays bid: the truth, or a mix over narrow ranges of bids.

Tables of strategies have a row for each *bidder*, which is one relay or all of them together,
then one for each type.
"""

import math
from typing import NamedTuple

import numpy as np

from experiments.kinds.equilibrium.prior import Prior
from mechanisms.support.arrays import Floats, Ints

_STEP = 0.025  # the width of a range, relative to its bids
_MOST_RANGES, _FAR_RANGES = 150, 12
_INSIDE = 0.5 + np.array([-1, 1]) / 12**0.5  # Gauss's two points, for the mean over a range
_UNDERCUT = 1e-6


class Grid(NamedTuple):
    #: The ends of the ranges, from 0 to max_bid.
    edges: Floats
    #: The finer bids on which strategies are scored, in rising order.
    bids: Floats
    #: Which of those lie in each range, and which is each type's valuation.
    in_range: Ints
    truth: Ints


def grid_for(prior: Prior, max_bid: float, winning_share: float) -> Grid:
    edges = _edges(prior, max_bid, winning_share)
    inside = edges[:-1, None] + np.diff(edges)[:, None] * _INSIDE
    others = [prior.valuations, edges[1:]]
    if not prior.continuous:  # the best answer to a truthful rival may be just under its bid
        others.append(prior.valuations * (1 - _UNDERCUT))
    bids = np.unique(np.concatenate([inside.ravel(), *others]))
    return Grid(edges, bids, np.searchsorted(bids, inside), np.searchsorted(bids, prior.valuations))


def _edges(prior: Prior, max_bid: float, winning_share: float) -> Floats:
    """Ranges are even below a winner's usual valuation, and widen in proportion above it."""
    positive = prior.quantiles[(prior.quantiles > 0) & (prior.quantiles < np.inf)]
    usual = near = max_bid
    if len(positive):
        usual = float(np.quantile(positive, min(winning_share, 0.25) / 2))
        near = min(4 * positive[-1], max_bid)
    count = min(math.ceil(math.log1p(near / usual) / _STEP), _MOST_RANGES)
    edges = np.geomspace(usual, near + usual, count + 1) - usual
    if near < max_bid:
        edges = np.append(edges[:-1], np.geomspace(near, max_bid, _FAR_RANGES + 1))
    # An indispensable relay wants max_bid itself, so the last range is a sliver.
    return np.concatenate([[0], edges[1:-1], [max_bid - (max_bid - edges[-2]) / 50, max_bid]])


class Bidding(NamedTuple):
    """A strategy for everybody."""

    grid: Grid
    #: Bidder x type x range: the chance of a bid in that range, where it is uniform. None is truth.
    mix: Floats | None = None

    def expected(self, curve: Floats) -> Floats:
        """Bidder x type: the mean of a curve, which has a row a bidder and a column a finer bid."""
        if self.mix is None:
            return curve[:, self.grid.truth]
        return np.einsum("btr,br->bt", self.mix, curve[:, self.grid.in_range].mean(axis=2))

    def half_a_range_higher(self) -> "Bidding":
        """On average: half of each range's chance moves to the next."""
        assert self.mix is not None
        moved = self.mix[:, :, :-1] / 2
        mix = self.mix.copy()
        mix[:, :, :-1] -= moved
        mix[:, :, 1:] += moved
        return Bidding(self.grid, mix)


def bids_at(edges: Floats, mix: Floats, shares: Floats | float) -> Floats:
    """For each mix, along the last axis, the bid below which it puts this share."""
    totals = mix.cumsum(axis=-1)
    shares = np.asarray(shares)[..., None] * totals[..., -1:]
    chosen = (totals >= shares).argmax(axis=-1)[..., None]
    below_end = np.take_along_axis(totals, chosen, -1) - shares
    back = below_end / np.maximum(np.take_along_axis(mix, chosen, -1), 1e-300)
    return (edges[chosen + 1] - np.minimum(back, 1) * np.diff(edges)[chosen])[..., 0]
