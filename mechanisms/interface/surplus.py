"""What one relay's other bid does to the buyer's surplus, which is the base station's utility."""

from typing import NamedTuple

from mechanisms.support.arrays import Floats
from mechanisms.support.compiling import compiled
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import PRICE_ERROR


class Surplus(NamedTuple):
    """For each relay: what its service is worth (a·Γ − C), its payment, and that one's error."""

    worth: Floats
    payment: Floats
    error_bound: Floats


class Consequences(NamedTuple):
    """For each relay: what follows when it alone moves to some bid."""

    payoffs: Payoffs
    #: In BS utility, against the bids as they stand.
    bs_change: Floats


@compiled
def change_in_surplus(before: Surplus, after: Surplus) -> float:
    """The change in BS utility, or 0 where rounding could explain it.

    It is summed relay by relay, so that a huge payment which stays as it was costs no precision.
    """
    change = total_error = 0.0
    for i in range(len(before.worth)):
        if after.worth[i] != before.worth[i]:
            change += after.worth[i] - before.worth[i]
            total_error += PRICE_ERROR * (abs(after.worth[i]) + abs(before.worth[i]))
        repaid = after.payment[i] - before.payment[i]
        error = after.error_bound[i] + before.error_bound[i]
        if abs(repaid) > error:
            change -= repaid
            total_error += error
    return change if abs(change) > total_error else 0.0
