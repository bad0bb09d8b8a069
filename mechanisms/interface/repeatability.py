"""The check that a user's mechanism has no randomness or memory of its own."""

import numpy as np

from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.market import Outcome
from mechanisms.support.errors import NotRepeatable
from mechanisms.support.tolerances import TOTAL_ERROR

_REPEATS = 6


def check_repeatable(auction: WhatIf, name: str) -> None:
    """Clear at the standing bids, and at equal ones in mid-range, which call for tie-breaks."""
    market = auction.market
    for bids in (auction.bids, np.full(market.relays, market.max_bid / 2)):
        first = auction.at(bids).allocation
        for _ in range(_REPEATS - 1):
            if not _same_outcome(first, auction.at(bids).allocation):
                raise NotRepeatable(
                    f"mechanism {name} gave different outcomes for the same bids. "
                    + auction.words.use_rng
                )


def _same_outcome(first: Outcome, second: Outcome) -> bool:
    return (
        np.array_equal(first.destination, second.destination)
        and np.allclose(first.payment, second.payment, rtol=TOTAL_ERROR, atol=0)
        and np.allclose(first.power_w, second.power_w, rtol=TOTAL_ERROR, atol=0)
    )
