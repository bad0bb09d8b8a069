"""A user's function on one instance, at some bids."""

from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from experiments.incentives.functions.calling import Caller
from experiments.incentives.functions.outcomes import Outcome
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.errors import IllConditioned, InputError
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import PAYMENT_ERROR, TOTAL_ERROR

_BATCH = 2**18  # numbers in the profiles that are held at once


class Limits(NamedTuple):
    lowest_bid: float
    highest_bid: float
    #: The largest valuation that was drawn, which gives the scale of the money.
    largest_valuation: float
    #: How far the user says that a payment may be off.
    tolerance: float


class FunctionAuction(Auction):
    """With a bid for each task, a bid and an amount are rows. The audit then needs AlongLines."""

    def __init__(self, caller: Caller, limits: Limits, bids: Floats, draw: int = 0) -> None:
        seed = caller.first_seed + draw
        stream = partial(np.random.default_rng, seed) if caller.takes_rng else None
        super().__init__(bids, limits.lowest_bid, limits.highest_bid, stream)
        self.caller, self.limits, self.draw, self.name = caller, limits, draw, caller.name

    @cached_property
    def baseline(self) -> Payoffs:
        outcomes = self.caller.outcomes(self.bids[None], self.draw)
        everyone = np.arange(len(self.bids))
        return self._payoffs(outcomes, np.zeros_like(everyone), everyone)

    def at(self, bids: Floats) -> Self:
        return type(self)(self.caller, self.limits, bids, self.draw)

    def payoffs_at(self, bidders: Ints, bids: Floats) -> Payoffs:
        payoffs = Payoffs.of_losers(len(bidders))._replace(amount=np.zeros(bids.shape))
        size = max(_BATCH // self.bids.size, 1)
        for start in range(0, len(bidders), size):
            batch = slice(start, start + size)
            calls = np.arange(len(bidders[batch]))
            profiles = np.repeat(self.bids[None], len(calls), axis=0)
            profiles[calls, bidders[batch]] = bids[batch]
            outcomes = self.caller.outcomes(profiles, self.draw)
            payoffs.put(batch, self._payoffs(outcomes, calls, bidders[batch]))
        return payoffs

    def ill_conditioned(self, bidder: int, error_bound: float) -> InputError:
        if error_bound > 4 * self.limits.tolerance:
            return super().ill_conditioned(bidder, error_bound)
        return IllConditioned(
            f"a tolerance of {self.limits.tolerance:g} could hide a gain that matters; lower it"
        )

    def _payoffs(self, outcomes: Outcome, calls: Ints, bidders: Ints) -> Payoffs:
        """What `bidders[n]` got in the outcome of `calls[n]`."""
        total_amount = np.abs(outcomes.amount).reshape(len(outcomes.amount), -1).sum(axis=1)
        # A payment may be a difference of two totals, even where nobody wins.
        total = self.limits.largest_valuation * np.where(total_amount, total_amount, 1)
        amount, payment = outcomes.amount[calls, bidders], outcomes.payment[calls, bidders]
        error_bound = PAYMENT_ERROR * np.abs(payment) + TOTAL_ERROR * total[calls]
        # A solver leaves crumbs such as 1e-17 in place of 0.
        is_crumb = TOTAL_ERROR * total_amount[calls] >= np.abs(amount).T
        amount[is_crumb.T] = 0
        won = np.count_nonzero(amount.reshape(len(calls), -1), axis=1) > 0
        return Payoffs(payment, amount, won, error_bound + self.limits.tolerance)
