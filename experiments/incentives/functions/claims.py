"""The user's own claims about every outcome, such as that it stays within the budget."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from experiments.incentives.functions.outcomes import Outcome
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import PLUGIN_FAULTS, PluginError, blame, brief


class Claim(NamedTuple):
    name: str
    function: Callable[[Floats, Any, Outcome], Any]

    def holds(self, bids: Floats, instance: object, outcome: Outcome) -> bool:
        copied = Outcome(outcome.amount.copy(), outcome.payment.copy())
        try:
            answer = self.function(bids.copy(), instance, copied)
            # A number is refused, since `budget - total` would count as true when it is negative.
            if np.asarray(answer).dtype != bool:
                raise PluginError(f"it must return True or False, not {brief(answer)}")
        except PLUGIN_FAULTS as error:
            raise blame(f"claim {self.name}", error, bids.tolist()) from error
        return bool(np.asarray(answer).all())


class Breach(NamedTuple):
    """Bids at which a claim is false, under this draw."""

    bids: list[Any]
    draw: int
