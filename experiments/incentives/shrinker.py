"""Shrinking a failing instance of anything to a simpler one that fails in the same way."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic, TypeVar

from experiments.incentives.flaws import diagnose
from experiments.incentives.rises import rises_between
from experiments.incentives.round_numbers import gain_share, loss_share
from mechanisms.support.auction import Auction
from mechanisms.support.errors import InputError

Instance = TypeVar("Instance")
ATTEMPTS = 1500
_VISIBLE = 0.02  # of the money involved: a gain or a loss is not allowed to shrink below this


class Shrinker(Generic[Instance]):
    """Holds the simplest failing instance so far.

    `still_fails` is the predicate. It returns None for a candidate that passes, or else the
    candidate, in which it may have adjusted the lie. It is called `attempts` times at most.
    """

    def __init__(
        self,
        instance: Instance,
        still_fails: Callable[[Instance], Instance | None],
        attempts: int = ATTEMPTS,
    ) -> None:
        self.current, self._still_fails, self.attempts_left = instance, still_fails, attempts

    def take_first(self, candidates: Iterable[Instance]) -> bool:
        """Move to the first candidate that still fails, if there is one."""
        for candidate in candidates:
            if not self.attempts_left:
                break
            self.attempts_left -= 1
            with suppress(InputError):  # a user's auction may raise on it, or refuse it
                if (failing := self._still_fails(candidate)) is not None:
                    self.current = failing
                    return True
        return False

    def repeat(self, step: Callable[[Instance], Iterable[Instance]]) -> None:
        """Take a step for as long as one of its candidates still fails."""
        while self.take_first(step(self.current)):
            pass


class SameFlaw:
    """The test that a gain or a loss is still plain to see, clear of ties, and of the same kind.

    A `bid` of None stands for staying away, so the flaw is then that the truth makes a loss.
    """

    def __init__(
        self,
        auction: Auction,
        bidder: int,
        valuation: float,
        bid: float | None,
        is_monotone: bool = True,
    ) -> None:
        #: Two bids at which the amount rises, if it does so only away from the lie.
        self._rise: tuple[float, float] | None = None
        if bid is None:
            share, self._kind = loss_share(auction, bidder, valuation), "loss"
        else:
            share = gain_share(auction, bidder, valuation, bid, nudged=False)
            self._kind = diagnose(auction, bidder, valuation, bid).kind
            flaw = None if is_monotone else diagnose(auction, bidder, valuation, bid, is_monotone)
            if flaw is not None and flaw.kind != self._kind:
                self._rise = flaw.low_bid, flaw.high_bid
        self._least_share = min(_VISIBLE, share / 2)

    def shows(self, auction: Auction, bidder: int, valuation: float, bid: float | None) -> bool:
        if bid is None:
            return loss_share(auction, bidder, valuation) > self._least_share
        if gain_share(auction, bidder, valuation, bid) <= self._least_share:
            return False
        if self._rise is not None:
            return rises_between(auction.allocation_rule or auction, bidder, *self._rise)
        return diagnose(auction, bidder, valuation, bid).kind == self._kind
