"""Pay-as-bid games whose payment has a closed form. Valuations are uniform on [0, 1]."""

from typing import Any, NamedTuple

import numpy as np

from experiments import equilibrium
from experiments.base.records import Row
from mechanisms import Case, Links, Market


class Textbook(NamedTuple):
    #: Each relay's, on all its links.
    powers_w: tuple[float, ...]
    jobs: int
    payment: float

    @property
    def top_cost(self) -> float:
        return max(self.powers_w)

    @property
    def is_symmetric(self) -> bool:
        return len(set(self.powers_w)) == 1


def kaplan_zamir_payment() -> float:
    """For costs uniform on [0, 1] and [0, 2], from Kaplan and Zamir's inverse bids (2012).

    Theirs is a sale. Taking every amount from 2 gives values on [1, 2] and [0, 2], whose bids run
    from 1/2 to 5/4. The mean of the higher bid is 5/4 less the area under its distribution.
    """
    top = 5 / 4
    bids = np.linspace(1 / 2, top, 20_001)[25:]  # nearer to 1/2, the exponential overflows
    both_below = np.ones_like(bids)
    for least, rivals_least in ((0, 1), (1, 0)):
        curve = (1 - 2 * bids) * np.exp((rivals_least - least) / (1 - 2 * bids))
        at_top = 1 / (2 - least) - 4 * (rivals_least - top)
        both_below /= (2 - least) * (at_top * curve / curve[-1] + 4 * (rivals_least - bids))
    area = (both_below[1:] + both_below[:-1]) / 2 @ np.diff(bids)
    return float(2 - (top - area))


# Equal relays are paid as under VCG: for each job, the mean of the lowest losing valuation.
TEXTBOOK = {
    "2 for 1": Textbook((1, 1), 1, 2 / 3),
    "3 for 2": Textbook((1, 1, 1), 2, 2 * 3 / 4),
    "unequal costs": Textbook((1, 2), 1, kaplan_zamir_payment()),
}


def pay_as_bid(game: Textbook, max_bid: float, **settings: Any) -> Row:
    power_w = np.outer(game.powers_w, np.ones(game.jobs))
    links = Links(power_w, np.ones_like(power_w), np.zeros_like(power_w))
    case = Case.of(Market("constant-power", 20, links, max_bid=max_bid), [0] * len(power_w))
    uniform: Row = {"valuation": "linear", "battery_distribution": "uniform", "jobs": 1}
    (line,) = equilibrium(case, mechanism="pay-as-bid", **uniform, **settings).lines
    return line
