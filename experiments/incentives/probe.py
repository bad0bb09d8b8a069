"""A few bids a bidder, placed where a truthful auction would have to switch.

If two bids get the amounts x₁ > x₂ and the payments p₁ and p₂, with no other outcome between them,
a truthful auction switches at (p₁ − p₂) / (x₁ − x₂). A bid on either side of that confirms the
price, shows a new outcome, or is a counterexample. This says nothing of a window between two equal
outcomes, so some bids go to random places.
"""

from typing import NamedTuple

import numpy as np

from experiments.incentives.samples import BidSamples, beside, merged
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.compiling import compiled
from mechanisms.support.payoffs import sure_change
from mechanisms.support.tolerances import TIE_WIDTH

_MOST_STEPS = 40  # for any one bidder


class ProbeSize(NamedTuple):
    """How many bids a bidder gets, on average, besides the two ends of the range."""

    #: For following the switch points.
    steps: int
    #: At random places.
    gaps: int
    #: An instance with fewer bidders gets as many bids as one with so many.
    crowd: int
    #: Whether winners also try exactly the lowest bid, to find a gain that rests on that tie.
    tries_lowest: bool


#: At most 14 bids a bidder on average, and at most 700 in a small instance.
THOROUGH = ProbeSize(steps=9, gaps=2, crowd=50, tries_lowest=True)
#: At most 14 bids a bidder on average, however few there are.
FRUGAL = THOROUGH._replace(crowd=1)
#: At most 7 bids a bidder on average.
LIGHT = ProbeSize(steps=4, gaps=1, crowd=1, tries_lowest=False)


def probe(
    auction: Auction, bidders: Ints, rng: np.random.Generator, size: ProbeSize = THOROUGH
) -> BidSamples:
    lowest, count = auction.lowest_bid, len(bidders)
    parts = [
        BidSamples(bidders, auction.bids[bidders], auction.baseline.take(bidders)),
        BidSamples.at(auction, bidders, np.full(count, max(beside(auction, lowest)))),
        BidSamples.at(auction, bidders, np.full(count, auction.highest_bid)),
    ]
    if size.tries_lowest:
        winners = bidders[auction.baseline.won[bidders]]
        parts.append(BidSamples.at(auction, winners, np.full(len(winners), lowest)))
    allowance = size.steps * max(count, size.crowd)
    samples = _follow_switches(auction, merged(parts), allowance)
    allowance -= len(samples.bids) - sum(len(part.bids) for part in parts)
    owners = bidders.repeat(size.gaps * max(count, size.crowd) // count)
    gaps = BidSamples.at(auction, owners, _in_the_gaps(auction, samples, owners, rng))
    return _follow_switches(auction, merged([samples, gaps]), allowance)


def _in_the_gaps(
    auction: Auction, samples: BidSamples, owners: Ints, rng: np.random.Generator
) -> Floats:
    """Half of them go where the bidder wins, which is often a small part of the range."""
    winning_range = np.zeros(owners.max() + 1)
    np.maximum.at(winning_range, samples.bidders, samples.bids * samples.payoffs.won)
    anywhere = (rng.random(len(owners)) < 0.5) | (winning_range[owners] == 0)
    top = np.where(anywhere, auction.highest_bid, winning_range[owners])
    return auction.lowest_bid + rng.random(len(owners)) * (top - auction.lowest_bid)


def _follow_switches(auction: Auction, samples: BidSamples, allowance: int) -> BidSamples:
    for _ in range(_MOST_STEPS):
        bidders, bids = _next_bids(samples)
        bidders, bids = bidders[:allowance], bids[:allowance]
        if not len(bidders):
            break
        samples = merged([samples, BidSamples.at(auction, bidders, bids)])
        allowance -= len(bidders)
    return samples


@compiled
def _next_bids(samples: BidSamples) -> tuple[Ints, Floats]:
    """A bid for each bidder with an open interval: in its widest, or where it starts to lose."""
    bidders, bids, count = samples.bidders.copy(), samples.bids.copy(), 0
    most_urgent = 0.0
    for n in range(len(bidders) - 1):
        bidder, bid = samples.bidders[n], _bid_between(samples, n)
        if samples.bidders[n + 1] != bidder or np.isnan(bid):
            continue
        urgency = samples.bids[n + 1] - samples.bids[n]
        if samples.payoffs.won[n] != samples.payoffs.won[n + 1]:
            urgency *= 4
        if count == 0 or bidders[count - 1] != bidder:
            count, most_urgent = count + 1, 0.0
        if urgency > most_urgent:
            bidders[count - 1], bids[count - 1], most_urgent = bidder, bid, urgency
    return bidders[:count], bids[:count]


@compiled
def _bid_between(samples: BidSamples, n: int) -> float:
    """The bid to try between the nth and the next, or NaN if there is nothing left to learn."""
    low, high, payoffs = samples.bids[n], samples.bids[n + 1], samples.payoffs
    saved = payoffs.amount[n] - payoffs.amount[n + 1]
    forgone = payoffs.payment[n] - payoffs.payment[n + 1]
    _, noise = sure_change(payoffs, n, payoffs, n + 1, high)
    if low == 0 or high - low <= 4 * TIE_WIDTH * high:
        return np.nan
    if not low * saved - noise <= forgone <= high * saved + noise:
        return (low + high) / 2  # a flaw, which is now to be located
    if saved * high <= noise:
        return np.nan
    switch = forgone / saved
    step = TIE_WIDTH * switch + 2 * noise / saved
    if switch - low > 2 * step:
        return switch - step
    if high - switch > 2 * step:
        return switch + step
    return np.nan
