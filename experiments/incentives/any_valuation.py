"""Every valuation at once.

An auction never sees a valuation. So any two bids a and b that were tried are a test. With p the
payment and x the amount, a bidder whose valuation is a gains [p(b) − a·x(b)] − [p(a) − a·x(a)] by
bidding b. Any one bid also tests individual rationality: that bidder loses if p(a) < a·x(a).
"""

from typing import NamedTuple

from experiments.incentives.samples import (
    BidSamples,
    Misreport,
    beside,
    is_more_than_a_tie,
    utility_at,
)
from mechanisms.support.auction import Auction
from mechanisms.support.compiling import compiled
from mechanisms.support.payoffs import sure_change

_ALL_PAIRS_UP_TO = 512  # bids of one bidder; beyond that, each meets its neighbours and a sample


class Loss(NamedTuple):
    """A bidder with this valuation loses so much by bidding it."""

    bidder: int
    valuation: float
    size: float


def largest_loss(samples: BidSamples) -> Loss | None:
    loss = -samples.payoffs.utility(samples.bids)
    (real,) = (loss > samples.payoffs.tolerance(samples.bids)).nonzero()
    if not len(real):
        return None
    n = real[loss[real].argmax()]
    return Loss(samples.bidders.item(n), samples.bids.item(n), loss.item(n))


def best_misreport(auction: Auction, samples: BidSamples, may_tie: bool) -> Misreport | None:
    """The largest gain of any bidder at any valuation that was tried, ties apart.

    Breakpoints keep clear of ties. For any other samples, set `may_tie`.
    """
    samples = samples.take(samples.bids > 0)  # a bid of 0 ties all of a bidder's options
    while True:
        truth, lie, gain = best_pair(samples)
        if not gain:
            return None
        found = Misreport(
            bidder=samples.bidders.item(truth),
            valuation=samples.bids.item(truth),
            bid=samples.bids.item(lie),
            gain=gain,
        )
        if not may_tie:
            return found
        truthful_utility = float(samples.payoffs.take(truth).utility(found.valuation))
        if not is_more_than_a_tie(auction, found, truthful_utility):
            tying_bid = found.bid
        elif not _holds_beside_the_valuation(auction, found, samples.take(lie)):
            tying_bid = found.valuation
        else:
            return found
        samples = samples.take((samples.bidders != found.bidder) | (samples.bids != tying_bid))


def _holds_beside_the_valuation(auction: Auction, found: Misreport, lie: BidSamples) -> bool:
    """Whether a valuation beside this one keeps at least half of the gain."""
    for valuation in beside(auction, found.valuation):
        truthful_utility = utility_at(auction, found.bidder, valuation, valuation)
        if lie.payoffs.utility(valuation) - truthful_utility >= found.gain / 2:
            return True
    return False


def largest_gain(samples: BidSamples) -> float:
    _, _, gain = best_pair(samples)
    return gain


@compiled
def best_pair(samples: BidSamples) -> tuple[int, int, float]:
    """The positions of the valuation and of the lie, and a gain that rounding cannot explain."""
    best, first = (0, 0, 0.0), 0
    while first < len(samples.bids):
        end = first
        while end < len(samples.bids) and samples.bidders[end] == samples.bidders[first]:
            end += 1
        stride = 1 + (end - first - 1) // _ALL_PAIRS_UP_TO
        for truth in range(first, end):
            for lie in range(first, end, stride):
                best = _better_pair(samples, truth, lie, best)
            for lie in range(max(truth - 1, first), min(truth + 2, end)):
                best = _better_pair(samples, truth, lie, best)
        first = end
    return best


@compiled
def _better_pair(
    samples: BidSamples, truth: int, lie: int, best: tuple[int, int, float]
) -> tuple[int, int, float]:
    gain, _ = sure_change(samples.payoffs, lie, samples.payoffs, truth, samples.bids[truth])
    _, _, best_gain = best
    return (truth, lie, gain) if gain > best_gain else best
