"""All that the audit asks of an auction: what would this bidder get for that bid?"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.errors import IllConditioned, InputError
from mechanisms.support.payoffs import Payoffs

#: One draw of a randomised auction: each call gives a new generator, in the same state.
Stream = Callable[[], np.random.Generator]


class Words(NamedTuple):
    """How sentences about an auction name things."""

    bidder: str = "bidder"
    amount: str = "amount"
    more: str = "a larger amount"
    #: What a winner gets.
    job: str = "amount"
    #: What follows a number of them, and what a price is for.
    units: str = "units"
    a_unit: str = "a unit"
    #: How its author is to ask for a generator.
    with_rng: str = "auction(bids, instance, rng)"

    def quantity(self, number: str) -> str:
        """An amount with its unit."""
        return f"{number} {self.units.removesuffix('s') if number in ('1', '-1') else self.units}"

    @property
    def use_rng(self) -> str:
        return (
            "It must be deterministic, unless it draws from the generator that it is given: "
            + self.with_rng
        )


class Breakpoints(NamedTuple):
    """Bids among which each bidder's best one must lie. A bidder's are together, and rise."""

    bidders: Ints
    bids: Floats
    #: The bidders whose best bid might not be among them.
    uncovered: Ints
    #: If the amount is constant over a segment around each bid: the two ends of that segment.
    first_bids: Floats | None = None
    last_bids: Floats | None = None


class Auction(ABC):
    """One instance of an auction at some bids. A subclass needs only `baseline` and `at`.

    The methods take flat arrays of valid bidders and bids, and do not check them.
    """

    #: For messages, as in "mechanism Greedy".
    name = "the auction"
    words = Words()

    def __init__(
        self, bids: Floats, lowest_bid: float, highest_bid: float, stream: Stream | None = None
    ) -> None:
        """A randomised auction has a `stream`, which is the same whatever the bids."""
        self.bids, self.stream = bids, stream
        self.lowest_bid, self.highest_bid = lowest_bid, highest_bid

    @property
    @abstractmethod
    def baseline(self) -> Payoffs:
        """What each bidder gets at `bids`."""

    @abstractmethod
    def at(self, bids: Floats) -> Self:
        """The same auction at other bids, in an array that nobody will change."""

    def if_bid(self, bidder: int, bid: float) -> Self:
        """The whole auction if one bidder had bid otherwise."""
        if bid == self.bids[bidder]:
            return self
        bids = self.bids.copy()
        bids[bidder] = bid
        return self.at(bids)

    def payoffs_at(self, bidders: Ints, bids: Floats) -> Payoffs:
        """What `bidders[n]` would get for `bids[n]`, with the others bidding as they did."""
        payoffs = Payoffs.of_losers(len(bidders))
        for n, (bidder, bid) in enumerate(zip(bidders.tolist(), bids.tolist(), strict=True)):
            after = self.if_bid(bidder, bid).baseline
            payoffs.payment[n], payoffs.amount[n] = after.payment[bidder], after.amount[bidder]
            payoffs.won[n], payoffs.error_bound[n] = after.won[bidder], after.error_bound[bidder]
        return payoffs

    @property
    def usual_bid(self) -> float:
        """The scale of the bids. The highest that is allowed can be far above it."""
        return float(self.bids.max() or self.highest_bid)

    # The rest is optional. An auction that knows its own structure can save the audit much work.

    #: Whether `payoffs_at` answers without clearing again.
    is_cheap = False
    #: If its payments are Myerson's: the auction whose allocation they are worked out from.
    allocation_rule: "Auction | None" = None

    def breakpoints(self, bidders: Ints, valuations: Floats | None) -> Breakpoints | None:
        """For these valuations, or without them for all. None if they are not known."""
        return None

    def highest_winning_bids(self) -> Floats | None:
        """For each bidder, a bid above which it surely loses. None if they are not known."""
        return None

    def matters(self, bidders: Ints, bids: Floats) -> Bools:
        """False where it is sure that such a bid would change nothing for anybody."""
        return bids != self.bids[bidders]

    def ill_conditioned(self, bidder: int, error_bound: float) -> InputError:
        """The refusal for a bidder whose utility is lost in so much rounding."""
        return IllConditioned(
            f"floating point cannot resolve {self.words.bidder} {bidder}'s utility: rounding could "
            f"move it by {error_bound:.2g}, because some payments dwarf the costs"
        )
