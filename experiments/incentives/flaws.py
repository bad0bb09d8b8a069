"""Why a lie pays, in an auction designer's terms."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import largest_gain
from experiments.incentives.round_numbers import told_apart
from experiments.incentives.samples import BidSamples
from mechanisms.support.auction import Auction, Words
from mechanisms.support.bisection import KnownPayoffs, Question, bisect
from mechanisms.support.errors import PluginError
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import COST_ERROR, FINEST_INTERVAL

_HALVINGS = 40
_LOCATED = 1e-4  # of a bid: two that are this close read the same in a sentence


class Flaw(NamedTuple):
    """Two bids of one bidder that no truthful auction would treat like this."""

    low_bid: float
    high_bid: float
    low: Payoffs
    high: Payoffs
    words: Words

    @property
    def kind(self) -> str:
        """payment-moves, wrong-price, or the name of the amount followed by -rises."""
        change = self.high.amount - self.low.amount
        if abs(change) <= COST_ERROR * abs(self.high.amount):
            return "payment-moves"
        return f"{self.words.amount}-rises" if change > 0 else "wrong-price"

    def sentence(self) -> str:
        low, high, units = self.low, self.high, self.words.units
        bids = told_apart(self.low_bid, self.high_bid)
        if self.kind == "wrong-price":
            return f"The price is not the critical value: {self._wrong_price()}"
        if self.kind == "payment-moves":
            payments = told_apart(low.payment, high.payment)
            job = f"the same {low.amount:.4g} {units}" if low.amount else "no work"
            return (
                f"The payment moves with the bid while the job does not: for {job} "
                f"it is {payments[0]} at a bid of {bids[0]}, and {payments[1]} at {bids[1]}."
            )
        amounts = told_apart(low.amount, high.amount)
        return (
            f"The {self.words.amount} rises with the bid: from {amounts[0]} {units} at a bid of "
            f"{bids[0]} to {amounts[1]} {units} at {bids[1]}."
        )

    def _wrong_price(self) -> str:
        low_bid, high_bid, low, high, words = self
        saved = float(low.amount - high.amount)
        priced = float(low.payment - high.payment) / saved
        is_located = high_bid - low_bid <= _LOCATED * high_bid
        if priced <= 0 and not is_located:
            return (
                f"a bid of {high_bid:.4g} is paid {high.payment:.4g} for {high.amount:.4g} "
                f"{words.units}, and a bid of {low_bid:.4g} no more, {low.payment:.4g}, for "
                f"{low.amount:.4g} {words.units}."
            )
        nearest = min(max(priced, low_bid), high_bid)
        price, critical = told_apart(priced, nearest)
        paid, due = told_apart(low.payment, high.payment + nearest * saved)
        if not is_located:
            bound = "at most" if priced > nearest else "at least"
            critical, due = f"{bound} {critical}", f"{bound} {due}"
        return (
            f"{saved:.4g} {words.units} are priced at {price} {words.a_unit}, but the bid at which "
            f"it loses them is {critical}. It is paid {paid}, where {due} is truthful."
        )


def diagnose(
    auction: Auction, bidder: int, valuation: float, bid: float, close_in: bool = True
) -> Flaw:
    """Close in on the flaw. If two bids show one, so does one half of the range between them."""
    known = KnownPayoffs(auction)

    def between(low: float, high: float) -> Flaw:
        return Flaw(low, high, known[bidder, low], known[bidder, high], auction.words)

    def middle_of(flaw: Flaw) -> Question | None:
        width = flaw.high_bid - flaw.low_bid
        if flaw.kind != "wrong-price" or width <= FINEST_INTERVAL * flaw.high_bid:
            return None
        return bidder, (flaw.low_bid + flaw.high_bid) / 2

    def worse_half(flaw: Flaw) -> list[Flaw]:
        middle = (flaw.low_bid + flaw.high_bid) / 2
        half = max(between(flaw.low_bid, middle), between(middle, flaw.high_bid), key=_gain_in)
        if not _gain_in(half):
            return []
        narrowing.append(half)
        return [half]

    ends = sorted([float(valuation), float(bid)])
    known.learn((bidder, end) for end in ends)
    narrowing = [between(*ends)]
    with suppress(PluginError):  # the bids so far show the flaw without the one that failed
        bisect(known, narrowing[:], middle_of, worse_half, _HALVINGS if close_in else 0)
    return narrowing[-1]


def _gain_in(flaw: Flaw) -> float:
    payoffs = Payoffs._make(map(np.array, zip(flaw.low, flaw.high, strict=True)))
    bids = np.array([flaw.low_bid, flaw.high_bid])
    return largest_gain(BidSamples(np.zeros(2, dtype=np.intp), bids, payoffs))
