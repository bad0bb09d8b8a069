"""The check that a user's mechanism gives the same outcome for the same bids."""

from functools import partial
from typing import Any

import numpy as np

from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.myerson import Allocator, Myerson
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import NotRepeatable
from mechanisms.support.repeatability import repeats
from mechanisms.support.signatures import warn_if_rng_may_be_hidden


def check_repeatable(auction: WhatIf, name: str) -> None:
    """Clear at the standing bids, and at equal ones in mid-range, which call for tie-breaks."""
    market, own = auction.market, auction.mechanism
    own = own.base if isinstance(own, Myerson) else own
    warn_if_rng_may_be_hidden(own.allocate if isinstance(own, Allocator) else own.clear, name)
    for bids in (auction.bids, np.full(market.relays, market.max_bid / 2)):
        if not repeats(partial(_cleared, auction, bids)):
            raise NotRepeatable(
                f"mechanism {name} gave different outcomes for the same bids. "
                + auction.words.use_rng
            )


def _cleared(auction: WhatIf, bids: Floats) -> list[Any]:
    outcome = auction.at(bids).allocation
    return [outcome.destination, outcome.payment, outcome.power_w]
