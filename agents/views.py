"""The parts of a market and of an auction that one relay may see, worked out when asked for."""

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Floats, read_only


class OwnLinks:
    def __init__(self, market: Market, relay: int) -> None:
        self._market, self._relay = market, relay

    def destinations(self) -> int:
        return self._market.destinations

    def energy_w(self) -> Floats:
        power_w, _, _ = self._tables()
        return read_only(power_w[self._relay] + self._market.processing_power_w[self._relay])

    def rate_mbps(self) -> Floats:
        _, rate_mbps, _ = self._tables()
        return read_only(rate_mbps[self._relay].copy())

    def _tables(self) -> tuple[Floats, Floats, Floats]:
        market = self._market
        if market.links is not None:
            return market.links.tables()
        assert market.radio is not None
        if "at_max_power" not in market.memo:
            market.memo["at_max_power"] = market.radio.links_at_power(market.max_power_w)
        return market.memo["at_max_power"]


class Hindsight:
    """Of an auction in which the relay bid `bid`, or into which it steps with that bid."""

    def __init__(self, auction: WhatIf, relay: int, valuation: float, bid: float) -> None:
        self._auction, self._relay, self._valuation, self._bid = auction, relay, valuation, bid

    def utilities(self, bids: ArrayLike) -> Floats:
        bids = np.minimum(bids, self._auction.market.max_bid)
        return self._auction.payoffs(self._relay, bids).utility(self._valuation)

    def destination(self) -> int:
        return int(self._as_bid().allocation.destination[self._relay])

    def prices(self) -> Floats:
        auction = self._as_bid()
        paid, spent_w = auction.baseline.payment, auction.baseline.amount
        (winners,) = spent_w.nonzero()
        prices = np.full(auction.market.destinations, np.nan)
        prices[auction.outcome.destination[winners]] = paid[winners] / spent_w[winners]
        return read_only(prices)

    def _as_bid(self) -> WhatIf:
        self._auction = self._auction.if_bid(self._relay, self._bid)
        return self._auction
