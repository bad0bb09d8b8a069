"""The few bids among which a relay's best one must lie, read off its menu."""

from typing import NamedTuple

import numpy as np

from experiments.incentives.samples import usual_bid
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.segments import INSIDE, Segments, segments_of
from mechanisms.auctions.weights import ChosenPowers, FixedPowers
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.arrays import Bools, Floats, Ints

_SECTIONS = 8
_AROUND_TRUTH = np.array([0, 0.5, 0.9, 1.1, 2])


class Candidates(NamedTuple):
    """Relays and bids in step, with a relay's bids in rising order."""

    relays: Ints
    bids: Floats
    #: The relays whose best bid might not be among them.
    beyond: Ints
    #: With fixed powers: for each bid, the last one of its segment.
    last_bids: Floats | None = None


def candidates(auction: WhatIf, relays: Ints, valuations: Floats) -> Candidates:
    if not isinstance(auction, Clearing):
        return Candidates(relays[:0], np.zeros(0), beyond=relays)
    if isinstance(auction.weigher, FixedPowers):
        segments = _segments(auction, relays)
        return Candidates(
            segments.relays, segments.best_bid, segments.ill_conditioned, segments.last_bid
        )
    beyond = _beyond_jumps(auction, relays)
    return Candidates(*_jumps(auction, relays[~beyond], valuations), beyond=relays[beyond])


def segment_ends(auction: Clearing, relays: Ints) -> tuple[Ints, Floats]:
    """With fixed powers, the bids among which some valuation and its lie must be, if any gains.

    A payment that moves within a segment differs between its ends. If none does, the gain from a
    lie is convex in the valuation over each segment, and so is largest at an end.
    """
    segments = _segments(auction, relays)
    ends = np.column_stack([segments.first_bid, segments.last_bid])
    return segments.relays.repeat(2), ends.ravel()


def _segments(auction: Clearing, relays: Ints) -> Segments:
    usual, found = usual_bid(auction), []
    for part in auction.batches(max(len(relays), 1)):
        some = relays[part]
        at_one = auction.weigher.edges(some, np.ones(len(some)))
        found.append(segments_of(auction.pricing, auction.matching, at_one, some, usual))
    if len(found) == 1:
        return found[0]
    return Segments._make(map(np.concatenate, zip(*found, strict=True)))


def _jumps(auction: Clearing, relays: Ints, valuations: Floats) -> tuple[Ints, Floats]:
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
        if (high - low <= INSIDE * high).all():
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
    bids = np.concatenate([around.ravel(), low * (1 - INSIDE), high * (1 + INSIDE)])
    order = np.lexsort((bids, owners))
    return owners[order], np.minimum(bids[order], max_bid)


def _beyond_jumps(auction: Clearing, relays: Ints) -> Bools:
    """The relays for which that argument fails."""
    assert isinstance(auction.weigher, ChosenPowers)
    if auction.rules.payment == "bid":
        return np.ones(len(relays), dtype=bool)
    _, at_max_bid = auction.weigher.ends
    serves_one_more = np.isinf(auction.ceilings(relays))
    can_be_indispensable = serves_one_more & at_max_bid.usable[relays]
    return np.asarray(can_be_indispensable.any(axis=1))
