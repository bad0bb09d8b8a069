"""The numbers behind the two standard figures of an audit. They are computed when it is drawn."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from experiments.incentives.best_responses import best_responses
from experiments.incentives.confirmation import on_fresh_draws
from experiments.incentives.curves import (
    AVERAGED_DRAWS,
    AVERAGED_POINTS,
    POINTS,
    Curve,
    curve_through,
)
from experiments.incentives.samples import Misreport
from experiments.kinds.audit.audited import Audited
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.errors import InputError, NotRepeatable

MOST_MARKETS = 100
_MOST_LOSERS_TRIED = 60


class BidderCurve(NamedTuple):
    #: "winner" or "loser", when it bids the truth.
    role: str
    bidder: int
    name: str
    curve: Curve


@dataclass(frozen=True)
class Illustration:
    """Of one auction."""

    audited_in: Callable[[int], Audited]
    #: The indexes of the markets whose winners are shown.
    markets: Sequence[int]
    #: The market whose bidders' curves are shown, and its worst lie at its own valuations.
    shown: int
    lie: Misreport | None
    #: The name of the bidder that the user asked for.
    asked_for: str | None
    #: Whether the audit found that nobody gains in that market, at its own valuations.
    has_passed: bool
    #: What that market paid when it was audited.
    payments: list[float] | None

    @classmethod
    def of(cls, audited_in: Callable[[int], Audited], shown: int, **fields: Any) -> Self:
        return cls(audited_in, shown=shown, payments=_payments(audited_in(shown)), **fields)

    @cached_property
    def audited(self) -> Audited:
        one = self.audited_in(self.shown)
        if self.payments is not None and _payments(one) != self.payments:
            raise NotRepeatable(
                f"{one.labels['mechanism']} has changed since it was audited, so its figures "
                "would not show that audit. Draw them before you change it"
            )
        return one

    @property
    def missed_lie(self) -> BidderCurve | None:
        """A curve has more bids than a quick audit tries, so it can show a lie that was missed."""
        gainers = (
            one
            for one in self.curves
            if one.curve.peak is not None or one.curve.best != one.curve.truth
        )
        return next(gainers, None) if self.has_passed else None

    @cached_property
    def curves(self) -> list[BidderCurve]:
        """Of the bidder that was asked for, or else of a winner and a loser."""
        one = self.audited
        auction = on_fresh_draws(one.auction, AVERAGED_DRAWS if one.is_randomised else 0)
        members = one.pair_members()
        truthful = auction.payoffs_at(members, one.valuations[members])
        wins = dict(zip(map(one.bidder_name, members), truthful.amount != 0, strict=True))
        if self.asked_for is not None:
            chosen = [i for i in members.tolist() if one.bidder_name(i) == self.asked_for]
        else:
            by_utility = np.argsort(truthful.utility(one.valuations[members]), kind="stable")
            winners = [i for i in members[by_utility].tolist() if wins[one.bidder_name(i)]]
            losers = [i for i in members.tolist() if not wins[one.bidder_name(i)]]
            chosen = [*winners[len(winners) // 2 :][:1], *self._nearest_loser(losers)]
        if self.lie is not None:  # the liar takes the place of the one that is like it
            liar = one.bidder_name(self.lie.bidder)
            if self.asked_for in (None, liar):
                chosen = [i for i in chosen if wins[one.bidder_name(i)] != wins[liar]]
                chosen.append(self.lie.bidder)
        curves = []
        for i in chosen:
            name = one.bidder_name(i)
            role = "winner" if wins[name] else "loser"
            curves.append(BidderCurve(role, i, name, self._curve(auction, i)))
        return sorted(curves, key=lambda curve: curve.role != "winner")

    @cached_property
    def costs_and_payments(self) -> tuple[Floats, Floats]:
        """Of all the winners that bid the truth."""
        pairs = [self.audited_in(index).winners_costs_and_payments() for index in self.markets]
        costs, payments = zip(*pairs, strict=True)
        return np.concatenate(costs), np.concatenate(payments)

    def _nearest_loser(self, losers: list[int]) -> list[int]:
        """The one that needs to move its bid the least to win, since its curve says the most."""
        auction, some = self.audited.auction(), np.array(losers[:_MOST_LOSERS_TRIED], dtype=int)
        valuations = self.audited.valuations[some]
        for share in (0.25, 0.5, 0.9) if losers else ():
            for end in (auction.lowest_bid, auction.highest_bid):  # a buyer wins by bidding more
                with suppress(InputError):
                    amount = auction.payoffs_at(
                        some, valuations + share * (end - valuations)
                    ).amount
                    if amount.any():
                        return [some.item(np.abs(amount).argmax())]
        return losers[:1]

    def _curve(self, auction: Auction, bidder: int) -> Curve:
        valuations = self.audited.valuations
        best = valuation = valuations.item(bidder)
        is_mean = self.audited.is_randomised
        if self.lie is not None and self.lie.bidder == bidder:
            best = self.lie.bid
        elif not is_mean:
            with suppress(InputError):  # at a bid that the audit did not try
                best = best_responses(auction, valuations, np.array([bidder])).best_bid.item(bidder)
        return curve_through(
            auction, bidder, valuation, best, AVERAGED_POINTS if is_mean else POINTS
        )


def _payments(one: Audited) -> list[float] | None:
    with suppress(InputError):
        return one.auction().baseline.payment.tolist()
    return None
