"""The refusal of a market whose numbers are too far apart for floating point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mechanisms.markets.market import Market
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.errors import IllConditioned

_NEAR = 2  # decades


class Cause(NamedTuple):
    """Whose utility is lost in rounding, and the link that is to blame."""

    relay: int
    error_bound: float
    link: tuple[int, int]
    money: float
    at_max_bid: bool

    def sentence(self, relay_name: Callable[[int], str], place: Callable[[int], object]) -> str:
        i, j = self.link
        cost, advice = "weighs", "If there is no such link, leave it out"
        if self.at_max_bid:
            cost, advice = "is priced at max_bid, for", "Lower max_bid"
        return (
            f"floating point cannot resolve relay {relay_name(self.relay)}'s utility: rounding "
            f"could move it by {self.error_bound:.2g}, because the link from {relay_name(i)} to "
            f"{place(j)} {cost} about {self.money:.2g}. {advice}"
        )


class IllConditionedLink(IllConditioned):
    """Its message numbers the relays. Whoever knows their names can reword `cause`."""

    cause: Cause


def ill_conditioned(
    market: Market, relay: int, error_bound: float, size: float, money: Floats, destination: Ints
) -> IllConditionedLink:
    """Blame a link whose money is of the `size` that was rounded: one in use, if there is one."""
    with np.errstate(all="ignore"):
        decades = np.nan_to_num(np.abs(np.log10(money / size)), nan=np.inf, posinf=np.inf)
    in_use = destination[:, None] == np.arange(market.destinations)
    if (decades[in_use] <= _NEAR).any():
        decades[~in_use] = np.inf
    i, j = np.unravel_index(decades.argmin(), decades.shape)
    cause = Cause(relay, error_bound, (int(i), int(j)), money[i, j], at_max_bid=False)
    if decades[i, j] > _NEAR and destination[relay] >= 0:
        cause = Cause(relay, error_bound, (relay, destination[relay]), size, at_max_bid=True)
    error = IllConditionedLink(cause.sentence(str, str))
    error.cause = cause
    return error
