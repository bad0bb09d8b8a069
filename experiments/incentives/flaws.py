"""Why a lie pays, in an auction designer's terms."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import largest_gain
from experiments.incentives.rises import rising_bids
from experiments.incentives.round_numbers import told_apart
from experiments.incentives.samples import BidSamples, merged
from experiments.incentives.search import BUDGET, search
from mechanisms.support.arrays import Floats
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
    #: False if the amount rises with a bid elsewhere, so that no payment can be called truthful.
    is_monotone: bool = True

    @property
    def kind(self) -> str:
        """payment-moves, wrong-price, or the name of the amount followed by -rises."""
        change = self.high.amount - self.low.amount
        if abs(change) <= COST_ERROR * abs(self.high.amount):
            return "payment-moves"
        return f"{self.words.amount}-rises" if change > 0 else "wrong-price"

    @property
    def is_rise(self) -> bool:
        return self.kind.endswith("-rises")

    def sentence(self) -> str:
        low, high, words = self.low, self.high, self.words
        bids = told_apart(self.low_bid, self.high_bid)
        if self.kind == "wrong-price" and self._is_smooth:
            price, bid = told_apart(self._price, self._nearest_price)
            return (
                f"The price at the margin is not the bid: at a bid of {bid}, the payment changes "
                f"with the {words.amount} by {price} {words.a_unit}."
            )
        if self.kind == "wrong-price":
            price = self._buyers_price() if high.amount < 0 else self._sellers_price()
            return f"The price is not the critical value: {price}"
        if self.kind == "payment-moves":
            verb, payments = "is", told_apart(low.payment, high.payment)
            if low.amount < 0:
                verb, payments = "pays", told_apart(0 - low.payment, 0 - high.payment)
            quantity = words.quantity(f"{abs(low.amount):.4g}")
            job = f"the same {quantity}" if low.amount else "no work"
            return (
                f"The payment moves with the bid while the {words.job} does not: for {job} "
                f"it {verb} {payments[0]} at a bid of {bids[0]}, and {payments[1]} at {bids[1]}."
            )
        less, more = map(words.quantity, told_apart(low.amount, high.amount))
        return (
            f"The {words.amount} rises with the bid: from {less} at a bid of {bids[0]} "
            f"to {more} at {bids[1]}."
        )

    @property
    def _step(self) -> float:
        return float(self.low.amount - self.high.amount)

    @property
    def _is_smooth(self) -> bool:
        """Whether the amount has no step here, but slides with the bid."""
        return not self._bound and self._step <= _LOCATED * abs(float(self.low.amount))

    @property
    def _price(self) -> float:
        """For a unit of that step."""
        return float(self.low.payment - self.high.payment) / self._step

    @property
    def _nearest_price(self) -> float:
        """That a truthful auction could have."""
        return min(max(self._price, self.low_bid), self.high_bid)

    @property
    def _bound(self) -> str:
        """What goes before a critical value that is known only to lie between the two bids."""
        if self.high_bid - self.low_bid <= _LOCATED * self.high_bid:
            return ""
        return "at most " if self._price > self._nearest_price else "at least "

    def _sellers_price(self) -> str:
        low_bid, high_bid, low, high, words, _ = self
        if self._price <= 0 and self._bound:
            return (
                f"a bid of {high_bid:.4g} is paid {high.payment:.4g} for "
                f"{words.quantity(f'{high.amount:.4g}')}, and a bid of {low_bid:.4g} no more, "
                f"{low.payment:.4g}, for {words.quantity(f'{low.amount:.4g}')}."
            )
        paid, due = told_apart(low.payment, high.payment + self._nearest_price * self._step)
        return self._priced("loses") + self._correction(f"is paid {paid}", due)

    def _buyers_price(self) -> str:
        truthful = self._nearest_price * self._step - self.low.payment
        pays, due = told_apart(0 - self.high.payment, truthful)
        return self._priced("wins") + self._correction(f"pays {pays}", due)

    def _correction(self, payment: str, due: str) -> str:
        return f" It {payment}, where {self._bound}{due} is truthful." if self.is_monotone else ""

    def _priced(self, verb: str) -> str:
        price, critical = told_apart(self._price, self._nearest_price)
        step = self.words.quantity(f"{self._step:.4g}")
        are, them = ("are", "them") if step.endswith(self.words.units) else ("is", "that")
        return (
            f"{step} {are} priced at {price} {self.words.a_unit}, but the bid at which it {verb} "
            f"{them} is {self._bound}{critical}."
        )


def diagnose(
    auction: Auction, bidder: int, valuation: float, bid: float, is_monotone: bool = True
) -> Flaw:
    """If the allocation is known not to be monotone, a rise in this bidder's amount comes first.

    No payment can mend that, and it need not lie between the valuation and the lie.
    """
    flaw = _between_the_bids(auction, bidder, valuation, bid)
    if is_monotone or flaw.is_rise:
        return flaw
    return rise_of(auction, bidder, np.array([valuation, bid])) or flaw._replace(is_monotone=False)


def rise_of(auction: Auction, bidder: int, bids: Floats) -> Flaw | None:
    """Two round bids at which the bidder's amount rises, from these bids and a search."""
    unpaid, own = auction.allocation_rule or auction, np.array([bidder])
    with suppress(PluginError):  # at a bid that the audit did not try
        given = BidSamples.at(unpaid, own.repeat(len(bids)), bids.astype(float))
        samples = merged([given, search(unpaid, own, auction.bids, BUDGET)])
        if found := rising_bids(unpaid, samples):
            payoffs = auction.payoffs_at(own.repeat(2), np.array(found))
            return Flaw(*found, payoffs.take(0), payoffs.take(1), auction.words)
    return None


def _between_the_bids(auction: Auction, bidder: int, valuation: float, bid: float) -> Flaw:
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
        bisect(known, narrowing[:], middle_of, worse_half, _HALVINGS)
    return narrowing[-1]


def _gain_in(flaw: Flaw) -> float:
    payoffs = Payoffs._make(map(np.array, zip(flaw.low, flaw.high, strict=True)))
    bids = np.array([flaw.low_bid, flaw.high_bid])
    return largest_gain(BidSamples(np.zeros(2, dtype=np.intp), bids, payoffs))
