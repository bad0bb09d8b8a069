"""Every valuation at once.

A mechanism never sees a valuation. So any two bids a and b that were tried are a test: a relay that
values a watt at a gains [p(b) − a·e(b)] − [p(a) − a·e(a)] by bidding b.
Any one bid a also tests individual rationality: such a relay makes a loss if p(a) < a·e(a).
"""

from typing import NamedTuple

from experiments.incentives.samples import (
    BidSamples,
    Misreport,
    beside,
    is_more_than_a_tie,
    utility_at,
)
from experiments.incentives.tolerance import COST_ROUNDING, tolerance
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.compiling import compiled

_ALL_PAIRS_UP_TO = 512  # bids of one relay; beyond that, each meets its neighbours and a sample


class Loss(NamedTuple):
    """A relay with this valuation loses this amount by bidding it."""

    relay: int
    valuation: float
    amount: float


def largest_loss(samples: BidSamples) -> Loss | None:
    loss = -samples.quotes.utility(samples.bids)
    (real,) = (loss > tolerance(samples.quotes, samples.bids)).nonzero()
    if not len(real):
        return None
    n = real[loss[real].argmax()]
    return Loss(samples.relays.item(n), samples.bids.item(n), loss.item(n))


def best_misreport(auction: WhatIf, samples: BidSamples, from_menus: bool) -> Misreport | None:
    """The largest gain of any relay at any valuation that was tried, ties apart.

    Bids that were read off the menus keep clear of ties, and need no test for them.
    """
    samples = samples.take(samples.bids > 0)  # a bid of 0 ties all of a relay's links
    while True:
        truth, lie, gain = best_pair(samples)
        if not gain:
            return None
        found = Misreport(
            relay=samples.relays.item(truth),
            valuation=samples.bids.item(truth),
            bid=samples.bids.item(lie),
            gain=gain,
        )
        if from_menus:
            return found
        truthful_utility = float(samples.quotes.take(truth).utility(found.valuation))
        if not is_more_than_a_tie(auction, found, truthful_utility):
            tying_bid = found.bid
        elif not _holds_beside_the_valuation(auction, found, samples.take(lie)):
            tying_bid = found.valuation
        else:
            return found
        samples = samples.take((samples.relays != found.relay) | (samples.bids != tying_bid))


def _holds_beside_the_valuation(auction: WhatIf, found: Misreport, lie: BidSamples) -> bool:
    """Whether a valuation beside this one keeps at least half of the gain."""
    for valuation in beside(auction, found.valuation):
        truthful_utility = utility_at(auction, found.relay, valuation, valuation)
        if lie.quotes.utility(valuation) - truthful_utility >= found.gain / 2:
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
        while end < len(samples.bids) and samples.relays[end] == samples.relays[first]:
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
    quotes, valuation = samples.quotes, samples.bids[truth]
    cost, cost_of_lie = valuation * quotes.energy_w[truth], valuation * quotes.energy_w[lie]
    gain = (quotes.payment[lie] - cost_of_lie) - (quotes.payment[truth] - cost)
    noise = (
        quotes.error_bound[truth] + quotes.error_bound[lie] + COST_ROUNDING * (cost + cost_of_lie)
    )
    _, _, best_gain = best
    if gain > max(noise, best_gain):
        return truth, lie, gain
    return best
