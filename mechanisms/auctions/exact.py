"""The few bids among which a relay's best one must lie, read off its menu."""

from typing import TYPE_CHECKING

import numpy as np

from mechanisms.auctions.segments import Segments, segments_of
from mechanisms.auctions.weights import ChosenPowers, FixedPowers
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.auction import Breakpoints
from mechanisms.support.tolerances import BESIDE_A_JUMP

if TYPE_CHECKING:
    from mechanisms.auctions.clearing import Clearing

_SECTIONS = 8
_AROUND_TRUTH = np.array([0, 0.5, 0.9, 1.1, 2])


def breakpoints_of(
    auction: "Clearing", relays: Ints, valuations: Floats | None
) -> Breakpoints | None:
    """With fixed powers they serve every valuation. With chosen powers they serve only these."""
    if isinstance(auction.weigher, FixedPowers):
        found = _segments(auction, relays)
        return Breakpoints(
            found.relays, found.best_bid, found.ill_conditioned, found.first_bid, found.last_bid
        )
    if valuations is None:
        return None
    beyond = _beyond_jumps(auction, relays)
    return Breakpoints(*_jumps(auction, relays[~beyond], valuations), uncovered=relays[beyond])


def bids_by_job(auction: "Clearing", relay: int) -> Floats | None:
    """For each range of bids that wins one link, or loses: a row with its ends and a bid between.

    None if the powers follow the bids, or if rounding or a tie-break decides the job over a range.
    """
    if not isinstance(auction.weigher, FixedPowers):
        return None
    only = np.array([relay])
    unmerged = auction.pricing._replace(pays_bid=False, best_matching=False)
    at_one = auction.weigher.edges(only, np.ones(1))
    found = segments_of(unmerged, auction.matching, at_one, only, auction.usual_bid)
    if len(found.ill_conditioned) or auction.awards_for(found.relays, found.best_bid)["tied"].any():
        return None
    return np.column_stack([found.first_bid, found.best_bid, found.last_bid])


def _segments(auction: "Clearing", relays: Ints) -> Segments:
    usual, found = auction.usual_bid, []
    for part in auction.batches(max(len(relays), 1)):
        some = relays[part]
        at_one = auction.weigher.edges(some, np.ones(len(some)))
        found.append(segments_of(auction.pricing, auction.matching, at_one, some, usual))
    if len(found) == 1:
        return found[0]
    return Segments._make(map(np.concatenate, zip(*found, strict=True)))


def _jumps(auction: "Clearing", relays: Ints, valuations: Floats) -> tuple[Ints, Floats]:
    """Both sides of every bid at which a link that the relay could win becomes usable.

    With Clarke payments, utility falls as the bid leaves the truth, and can jump up only there.
    A few bids around the truth are added, so that this too is measured.
    """
    weigher, max_bid = auction.weigher, auction.market.max_bid
    assert isinstance(weigher, ChosenPowers)
    at_zero, at_max_bid = weigher.ends
    ceiling = auction.ceilings(relays)
    becomes_usable = (at_max_bid.usable & ~at_zero.usable)[relays]
    row, j = np.nonzero(becomes_usable & (at_zero.weight[relays] <= ceiling))
    low, high = np.zeros(len(row)), np.full(len(row), float(max_bid))
    cuts = np.arange(_SECTIONS + 1) / _SECTIONS
    for _ in range(100):
        if (high - low <= BESIDE_A_JUMP * high).all():
            break
        bids = low[:, None] + (high - low)[:, None] * cuts
        solved = weigher.solve(relays[row].repeat(len(cuts)), j.repeat(len(cuts)), bids.ravel())
        weight, usable = solved.weight.reshape(bids.shape), solved.usable.reshape(bids.shape)
        usable[:, 0], usable[:, -1] = False, True
        each, cut = np.arange(len(row)), usable.argmax(axis=1)
        # Weight rises with the bid, so a link already too heavy can never be won beyond here.
        alive = weight[each, cut - 1] <= ceiling[row, j]
        low, high = bids[each, cut - 1][alive], bids[each, cut][alive]
        row, j = row[alive], j[alive]
    highest = np.full(len(relays), max_bid)
    around = np.column_stack([valuations[relays, None] * _AROUND_TRUTH, highest])
    owners = np.concatenate([np.repeat(relays, around.shape[1]), relays[row], relays[row]])
    bids = np.concatenate([around.ravel(), low * (1 - BESIDE_A_JUMP), high * (1 + BESIDE_A_JUMP)])
    order = np.lexsort((bids, owners))
    return owners[order], np.minimum(bids[order], max_bid)


def _beyond_jumps(auction: "Clearing", relays: Ints) -> Bools:
    """The relays for which that argument fails."""
    assert isinstance(auction.weigher, ChosenPowers)
    if auction.rules.payment == "bid":
        return np.ones(len(relays), dtype=bool)
    _, at_max_bid = auction.weigher.ends
    serves_one_more = np.isinf(auction.ceilings(relays))
    can_be_indispensable = serves_one_more & at_max_bid.usable[relays]
    return np.asarray(can_be_indispensable.any(axis=1))
