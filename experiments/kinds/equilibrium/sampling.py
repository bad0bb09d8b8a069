"""The sum of many relays' payoff curves, estimated from few clearings of a user's mechanism.

The `repaired` auction suggests which relays matter, and where their jobs change. If its advice is
bad, the estimate is slower or noisier, but it stays unbiased.
"""

import numpy as np

from experiments.incentives.grid import curves_of
from mechanisms.auctions.built_in import Repaired
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.arrays import Bools, Floats
from mechanisms.support.payoffs import Payoffs

_CHANCE = 0.06  # that all of a relay's curve is found


def sampled_sum(
    auction: WhatIf, bids: Floats, present: Bools, lowest_valuation: float, rng: np.random.Generator
) -> Payoffs:
    """A single row: the sum over the relays of what `curves_of` would give.

    Most of what matters is at bids from the lowest valuation up, for relays that could win there.
    That part is always found. The rest is found for a few relays, and is scaled up.
    """
    repaired = Repaired().what_if(auction.market, auction.bids)
    cut = max(int(bids.searchsorted(lowest_valuation, side="right")) - 1, 0)
    drawn = present & (rng.random(len(present)) < _CHANCE)
    guide = curves_of(repaired, bids, drawn, rng)
    whole = curves_of(auction, bids, drawn, rng, _steps_of(guide, auction))
    guide = curves_of(repaired, bids[cut:], present, rng)
    could_win = present & (auction.baseline.won | guide.won.any(axis=1))
    upper = curves_of(auction, bids[cut:], could_win & ~drawn, rng, _steps_of(guide, auction))
    sums = []
    for of_drawn, of_others in zip(whole, upper, strict=True):
        known = of_drawn[could_win, cut:].sum(axis=0) + of_others.sum(axis=0)
        rest = of_drawn.sum(axis=0) - _extended(of_drawn[could_win, cut:].sum(axis=0), cut)
        sums.append([_extended(known, cut) + rest / _CHANCE])
    return Payoffs._make(np.array(sums))


def _steps_of(guide: Payoffs, auction: WhatIf) -> Bools:
    """Where a relay's job changes. If powers are chosen, its energy changes at every bid."""
    jobs = guide.won if auction.market.links is None else guide.amount
    return jobs[:, 1:] != jobs[:, :-1]


def _extended(curve: Floats, columns: int) -> Floats:
    """With its first value for the lower bids too, so that they show no false gain."""
    return np.concatenate([np.full(columns, curve[0]), curve])
