"""The few bids among which a relay's best one must lie, read off its menu.

Each function returns relays and bids in step, with a relay's bids in rising order.
"""

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.clearing import Clearing
from mechanisms.weights import ChosenPowers, FixedPowers

_CLEAR_OF_TIES = 20  # candidates keep this many rounding errors away from a tie
_INSIDE = 1e-10  # how far, relative to the bid, a candidate sits from a jump
_SECTIONS = 8


def fixed_power_candidates(auction: Clearing, relays: Ints) -> tuple[Ints, Floats]:
    """Two bids from each stretch over which a relay serves one destination, or none.

    Margins are lines in the bid, and the relay gets the highest, so this walks along their upper
    envelope. Within a stretch the energy is constant, and the payment is constant (Clarke),
    rises (pay-as-bid), or steps down wherever another line crosses zero (best-matching). So the
    best bid is before the first such crossing, or just inside the right end.
    """
    assert isinstance(auction.weigher, FixedPowers)
    max_bid, slopes = auction.market.max_bid, auction.weigher.slope[relays]
    menu, forced = auction.menus(relays, np.fmin(slopes, np.inf))
    # A row a line and a column a relay. The last line is losing: margin 0 at every bid.
    slope, height = np.zeros((2, menu.shape[1] + 1, len(relays)))
    slope[:-1], height[:-1] = slopes.T, menu.T
    height[-1, forced] = np.nan
    height[np.isnan(slope) | np.isinf(height)] = np.nan
    slack = _CLEAR_OF_TIES * auction.rounding(height)
    found, start = [], np.zeros(len(relays))
    with np.errstate(all="ignore"):
        zero, surely_positive = height / slope, (height - slack) / slope
        while len(relays):
            margin = height - start * slope
            tied = margin + slack >= np.fmax.reduce(margin)
            line = np.where(tied, slope, np.inf).argmin(axis=0), np.arange(len(relays))
            # Only flatter lines can overtake this one, now or later.
            closing = slope[line] - slope
            closing[closing <= 0] = np.nan
            lead = margin[line] - margin
            overtaken = start + np.fmin.reduce(lead / closing, initial=np.inf)
            safe = start + np.fmin.reduce((lead - slack[line]) / closing, initial=np.inf)
            step_down = np.where(surely_positive > start, zero, np.inf).min(axis=0)
            first = (start + np.minimum(np.minimum(step_down, overtaken), max_bid)) / 2
            last = np.minimum(np.minimum(safe, overtaken * (1 - _INSIDE)), max_bid)
            found += [(relays, first), (relays, np.maximum(first, last))]

            (on,) = np.nonzero(overtaken * (1 + 1e-12) < max_bid)
            height = np.where(closing > 0, height, np.nan)[:, on]
            slope, slack, zero, surely_positive = (
                table[:, on] for table in (slope, slack, zero, surely_positive)
            )
            relays, start = relays[on], overtaken[on]
    return _by_relay(*map(np.concatenate, zip(*found, strict=True)))


def chosen_power_candidates(
    auction: Clearing, relays: Ints, valuations: Floats
) -> tuple[Ints, Floats]:
    """Both sides of every bid at which a link that the relay could win becomes usable.

    With Clarke payments, utility falls as the bid leaves the truth, and can jump up only there.
    A few bids around the truth are added, so that this too is measured.
    """
    weigher, max_bid = auction.weigher, auction.market.max_bid
    assert isinstance(weigher, ChosenPowers)
    (lightest, usable_at_zero), (_, usable_at_max) = weigher.ends
    menu, _ = auction.matching.menus(relays)
    ceiling = menu + _CLEAR_OF_TIES * auction.rounding(menu)
    row, j = np.nonzero((usable_at_max & ~usable_at_zero)[relays] & (lightest[relays] <= ceiling))
    low, high = np.zeros(len(row)), np.full(len(row), max_bid)
    cuts = np.arange(_SECTIONS + 1) / _SECTIONS
    for _ in range(100):
        if (high - low <= _INSIDE * high).all():
            break
        bids = low[:, None] + (high - low)[:, None] * cuts
        links = (np.repeat(index, _SECTIONS + 1) for index in (relays[row], j))
        weight, _, usable = (x.reshape(bids.shape) for x in weigher.solve(*links, bids.ravel()))
        usable[:, 0], usable[:, -1] = False, True
        each, cut = np.arange(len(row)), usable.argmax(axis=1)
        # Weight rises with the bid, so a link already too heavy can never be won beyond here.
        alive = weight[each, cut - 1] <= ceiling[row, j]
        low, high = bids[each, cut - 1][alive], bids[each, cut][alive]
        row, j = row[alive], j[alive]
    around = np.minimum(valuations[relays, None] * [0, 0.5, 0.9, 1.1, 2, 0], max_bid)
    around[:, -1] = max_bid
    owners = np.concatenate([np.repeat(relays, around.shape[1]), relays[row], relays[row]])
    bids = np.concatenate([around.ravel(), low * (1 - _INSIDE), high * (1 + _INSIDE)])
    order = bids.argsort(kind="stable")
    return _by_relay(owners[order], np.minimum(bids[order], max_bid))


def beyond_candidates(auction: Clearing, relays: Ints) -> Bools:
    """The relays for which the candidates above might miss the best bid."""
    if isinstance(auction.weigher, FixedPowers):
        return np.zeros(len(relays), dtype=bool)
    if auction.rules.payment == "bid":
        return np.ones(len(relays), dtype=bool)
    _, extra = auction.matching.menus(relays)
    _, (_, usable_at_max) = auction.weigher.ends
    return (extra & usable_at_max[relays]).any(axis=1)  # it is, or can become, indispensable


def _by_relay(relays: Ints, bids: Floats) -> tuple[Ints, Floats]:
    order = relays.argsort(kind="stable")
    return relays[order], bids[order]
