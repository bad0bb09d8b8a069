"""The quick audit of a tiny market: a few bids a relay, and every valuation among them.

The standing bids are arbitrary, and often tie. So they are not taken as anybody's valuation.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import Loss, best_misreport, largest_loss
from experiments.incentives.audit import priced_winners
from experiments.incentives.best_responses import (
    confirm,
    energy_rises,
    has_winner,
    where_energy_rises,
)
from experiments.incentives.probe import LIGHT, probe
from experiments.incentives.samples import BidSamples, Misreport, merged, utility_at
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.exact import segment_ends
from mechanisms.interface.mechanism import Stream, WhatIf
from mechanisms.interface.myerson import Repriced
from mechanisms.interface.payoffs import Payoffs
from mechanisms.support.arrays import Floats, Ints

_CLOSE = LIGHT._replace(steps=40, gaps=20)
_PLAIN = 0.05  # of max_bid


class QuickResult(NamedTuple):
    lie: Misreport | None
    loss: Loss | None
    has_winner: bool
    energy_rises: bool


class WithResolution(WhatIf):
    """The same auction, in which no payment is trusted more finely than `resolution`."""

    def __init__(self, auction: WhatIf, resolution: float) -> None:
        super().__init__(auction.mechanism, auction.market, auction.bids, auction.stream)
        self._auction, self._resolution = auction, resolution

    @cached_property
    def baseline(self) -> Payoffs:
        return self._coarse(self._auction.baseline)

    def quotes(self, relays: Ints, bids: Floats) -> Payoffs:
        return self._coarse(self._auction.quotes(relays, bids))

    def at(self, bids: Floats) -> WhatIf:
        return WithResolution(self._auction.at(bids), self._resolution)

    def _coarse(self, quotes: Payoffs) -> Payoffs:
        return quotes._replace(error_bound=quotes.error_bound + self._resolution)


def audit_quickly(
    auction: WhatIf, probes: Stream, resolution: float, checks_myerson: bool
) -> QuickResult:
    relays = np.arange(auction.market.relays)
    allocating = auction.base if isinstance(auction, Repriced) else auction
    if isinstance(allocating, Clearing) and auction.market.links is not None:
        sample = BidSamples.at(allocating, *segment_ends(allocating, relays))
    else:
        coarse = allocating if allocating is not auction else WithResolution(auction, resolution)
        sample = probe(coarse, relays, probes(), LIGHT)
    samples: BidSamples | None = sample
    if isinstance(auction, Repriced):
        samples = where_energy_rises(auction, sample)
        if samples is None and checks_myerson:
            samples = priced_winners(auction, relays, probes, LIGHT)
    lie, loss = (None, None) if samples is None else _lie_and_loss(auction, samples)
    rises = lie is not None and energy_rises(sample, len(relays)).any()
    return QuickResult(lie, loss, has_winner(sample), bool(rises))


def audit_closely(
    auction: WhatIf, relay: int, valuation: float, bid: float, probes: Stream
) -> tuple[Misreport | None, Loss | None]:
    """The largest gain and loss of one relay, which a quick audit has caught at these two bids."""
    own = np.array([relay])
    caught = BidSamples.at(auction, own.repeat(2), np.array([valuation, bid]))
    samples = merged([caught, probe(auction, own, probes(), _CLOSE)])
    lie, loss = _lie_and_loss(auction, samples)
    # A valuation near 0 looks like a tie-break, so a plainer one is preferred.
    plain = samples.take(samples.bids >= _PLAIN * auction.market.max_bid)
    plain_lie, plain_loss = _lie_and_loss(auction, plain)
    return plain_lie or lie, plain_loss or loss


def _lie_and_loss(auction: WhatIf, samples: BidSamples) -> tuple[Misreport | None, Loss | None]:
    lie = best_misreport(auction, samples, from_menus=False)
    if lie is not None:
        confirm(auction, lie, utility_at(auction, lie.relay, lie.valuation, lie.valuation))
    return lie, largest_loss(samples)
