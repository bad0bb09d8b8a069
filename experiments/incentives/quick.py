"""The quick audit of a tiny instance: a few bids a bidder, and every valuation among them.

The standing bids are arbitrary, and often tie. So they are not taken as anybody's valuation.
"""

from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import Loss, best_misreport, largest_loss
from experiments.incentives.audit import at_segment_ends, priced_winners
from experiments.incentives.best_responses import confirm, where_amount_rises
from experiments.incentives.probe import LIGHT, probe
from experiments.incentives.samples import BidSamples, Misreport, merged, utility_at
from experiments.incentives.views import WithResolution
from mechanisms.support.auction import Auction, Stream

_CLOSE = LIGHT._replace(steps=40, gaps=20)
_PLAIN = 0.05  # of the highest bid


class QuickResult(NamedTuple):
    lie: Misreport | None
    loss: Loss | None
    has_winner: bool
    amount_rises: bool


def audit_quickly(
    auction: Auction, probes: Stream, resolution: float, checks_myerson: bool
) -> QuickResult:
    bidders, unpaid = np.arange(len(auction.bids)), auction.allocation_rule
    sampled = unpaid or auction
    if (known := sampled.breakpoints(bidders, None)) is not None:
        samples = at_segment_ends(sampled, known._replace(uncovered=bidders[:0]))
    else:
        samples = probe(unpaid or WithResolution(auction, resolution), bidders, probes(), LIGHT)
    priced: BidSamples | None = samples
    if unpaid is not None:
        priced = where_amount_rises(auction, samples)
        if priced is None and checks_myerson:
            priced = priced_winners(auction, bidders, probes, LIGHT)
    lie, loss = (None, None) if priced is None else _lie_and_loss(auction, priced)
    rises = lie is not None and samples.amount_rises(len(bidders)).any()
    return QuickResult(lie, loss, samples.has_winner, bool(rises))


def audit_closely(
    auction: Auction, bidder: int, valuation: float, bid: float, probes: Stream
) -> tuple[Misreport | None, Loss | None]:
    """The largest gain and loss of one bidder, which a quick audit has caught at these two bids."""
    own = np.array([bidder])
    caught = BidSamples.at(auction, own.repeat(2), np.array([valuation, bid]))
    samples = merged([caught, probe(auction, own, probes(), _CLOSE)])
    lie, loss = _lie_and_loss(auction, samples)
    # A valuation near 0 looks like a tie-break, so a plainer one is preferred.
    plain = samples.take(samples.bids >= _PLAIN * auction.highest_bid)
    plain_lie, plain_loss = _lie_and_loss(auction, plain)
    return plain_lie or lie, plain_loss or loss


def _lie_and_loss(auction: Auction, samples: BidSamples) -> tuple[Misreport | None, Loss | None]:
    lie = best_misreport(auction, samples, may_tie=True)
    if lie is not None:
        confirm(auction, lie, utility_at(auction, lie.bidder, lie.valuation, lie.valuation))
    return lie, largest_loss(samples)
