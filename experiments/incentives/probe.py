"""A few bids a relay, placed where a truthful mechanism would have to switch.

If two bids get (e₁, p₁) and (e₂, p₂), with e₁ > e₂ and no other outcome between them, a truthful
mechanism switches at (p₁ − p₂) / (e₁ − e₂). A bid on either side of that confirms the price, shows
a new outcome, or is a counterexample. This says nothing of a window between two equal outcomes, so
some bids go to random places.
"""

from typing import NamedTuple

import numpy as np

from experiments.incentives.samples import NUDGE, BidSamples, beside, merged
from experiments.incentives.tolerance import COST_ROUNDING
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled

_MOST_STEPS = 40  # for any one relay


class ProbeSize(NamedTuple):
    """How many bids a relay gets, on average, besides the two ends of the range."""

    #: For following the switch points.
    steps: int
    #: At random places.
    gaps: int
    #: A market with fewer relays gets as many bids as one with so many.
    crowd: int
    #: Whether winners also try exactly 0, to find a gain that rests on that tie.
    tries_zero: bool


#: At most 14 bids a relay on average, and at most 700 in a small market.
THOROUGH = ProbeSize(steps=9, gaps=2, crowd=50, tries_zero=True)
#: At most 7 bids a relay on average.
LIGHT = ProbeSize(steps=4, gaps=1, crowd=1, tries_zero=False)


def probe(
    auction: WhatIf, relays: Ints, rng: np.random.Generator, size: ProbeSize = THOROUGH
) -> BidSamples:
    max_bid, count = float(auction.market.max_bid), len(relays)
    (above_zero,) = beside(auction, 0)
    parts = [
        BidSamples(relays, auction.bids[relays], auction.baseline.take(relays)),
        BidSamples.at(auction, relays, np.full(count, above_zero)),
        BidSamples.at(auction, relays, np.full(count, max_bid)),
    ]
    if size.tries_zero:
        winners = relays[auction.baseline.won[relays]]
        parts.append(BidSamples.at(auction, winners, np.zeros(len(winners))))
    allowance = size.steps * max(count, size.crowd)
    samples = _follow_switches(auction, merged(parts), allowance)
    allowance -= len(samples.bids) - sum(len(part.bids) for part in parts)
    owners = relays.repeat(size.gaps * max(count, size.crowd) // count)
    gaps = BidSamples.at(auction, owners, _in_the_gaps(samples, owners, max_bid, rng))
    return _follow_switches(auction, merged([samples, gaps]), allowance)


def _in_the_gaps(
    samples: BidSamples, owners: Ints, max_bid: float, rng: np.random.Generator
) -> Floats:
    """Half of them go where the relay wins, which is often a small part of the range."""
    winning_range = np.zeros(owners.max() + 1)
    np.maximum.at(winning_range, samples.relays, samples.bids * samples.quotes.won)
    anywhere = (rng.random(len(owners)) < 0.5) | (winning_range[owners] == 0)
    return rng.random(len(owners)) * np.where(anywhere, max_bid, winning_range[owners])


def _follow_switches(auction: WhatIf, samples: BidSamples, allowance: int) -> BidSamples:
    for _ in range(_MOST_STEPS):
        relays, bids = _next_bids(samples)
        relays, bids = relays[:allowance], bids[:allowance]
        if not len(relays):
            break
        samples = merged([samples, BidSamples.at(auction, relays, bids)])
        allowance -= len(relays)
    return samples


@compiled
def _next_bids(samples: BidSamples) -> tuple[Ints, Floats]:
    """A bid for each relay that has an open interval: in its widest, or where it starts to lose."""
    relays, bids, count = samples.relays.copy(), samples.bids.copy(), 0
    most_urgent = 0.0
    for n in range(len(relays) - 1):
        relay, bid = samples.relays[n], _bid_between(samples, n)
        if samples.relays[n + 1] != relay or np.isnan(bid):
            continue
        urgency = samples.bids[n + 1] - samples.bids[n]
        if samples.quotes.won[n] != samples.quotes.won[n + 1]:
            urgency *= 4
        if count == 0 or relays[count - 1] != relay:
            count, most_urgent = count + 1, 0.0
        if urgency > most_urgent:
            relays[count - 1], bids[count - 1], most_urgent = relay, bid, urgency
    return relays[:count], bids[:count]


@compiled
def _bid_between(samples: BidSamples, n: int) -> float:
    """The bid to try between the nth and the next, or NaN if there is nothing left to learn."""
    low, high, quotes = samples.bids[n], samples.bids[n + 1], samples.quotes
    saved_w = quotes.energy_w[n] - quotes.energy_w[n + 1]
    forgone = quotes.payment[n] - quotes.payment[n + 1]
    noise = quotes.error_bound[n] + quotes.error_bound[n + 1]
    noise += COST_ROUNDING * high * (quotes.energy_w[n] + quotes.energy_w[n + 1])
    if low == 0 or high - low <= 4 * NUDGE * high:
        return np.nan
    if not low * saved_w - noise <= forgone <= high * saved_w + noise:
        return (low + high) / 2  # a flaw, which is now to be located
    if saved_w * high <= noise:
        return np.nan
    switch = forgone / saved_w
    step = NUDGE * switch + 2 * noise / saved_w
    if switch - low > 2 * step:
        return switch - step
    if high - switch > 2 * step:
        return switch + step
    return np.nan
