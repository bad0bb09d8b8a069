"""Why a lie pays, in an auction designer's terms."""

from typing import Literal, NamedTuple

import numpy as np

from experiments.incentives.any_valuation import largest_gain
from experiments.incentives.samples import BidSamples, merged
from mechanisms.interface.mechanism import WhatIf
from mechanisms.support.errors import PluginError

_HALVINGS = 40
_SAME_ENERGY = 1e-9  # relative
_FINEST = 1e-9  # relative to the bid


class Side(NamedTuple):
    bid: float
    energy_w: float
    payment: float


class Flaw(NamedTuple):
    """Two bids of one relay that no truthful mechanism would treat like this."""

    low: Side
    high: Side

    @property
    def kind(self) -> Literal["energy-rises", "payment-moves", "wrong-price"]:
        change_w = self.high.energy_w - self.low.energy_w
        if abs(change_w) <= _SAME_ENERGY * self.high.energy_w:
            return "payment-moves"
        return "energy-rises" if change_w > 0 else "wrong-price"

    def sentence(self) -> str:
        low, high = self
        if self.kind == "energy-rises":
            bids, energies = (
                _told_apart(low.bid, high.bid),
                _told_apart(low.energy_w, high.energy_w),
            )
            return (
                f"The energy rises with the bid: from {energies[0]} W at a bid of {bids[0]} "
                f"to {energies[1]} W at {bids[1]}."
            )
        if self.kind == "payment-moves":
            bids, payments = _told_apart(low.bid, high.bid), _told_apart(low.payment, high.payment)
            job = f"the same {low.energy_w:.4g} W" if low.energy_w else "no work"
            return (
                f"The payment moves with the bid while the job does not: for {job} "
                f"it is {payments[0]} at a bid of {bids[0]}, "
                f"and {payments[1]} at {bids[1]}."
            )
        saved_w = low.energy_w - high.energy_w
        priced = (low.payment - high.payment) / saved_w
        is_located = high.bid - low.bid <= 1e-4 * high.bid
        if priced <= 0 and not is_located:
            return (
                f"The price is not the critical value: a bid of {high.bid:.4g} is paid "
                f"{high.payment:.4g} for {high.energy_w:.4g} W, and a bid of {low.bid:.4g} "
                f"no more, {low.payment:.4g}, for {low.energy_w:.4g} W."
            )
        nearest = min(max(priced, low.bid), high.bid)
        price, critical = _told_apart(priced, nearest)
        paid, due = _told_apart(low.payment, high.payment + nearest * saved_w)
        if not is_located:
            bound = "at most" if priced > nearest else "at least"
            critical, due = f"{bound} {critical}", f"{bound} {due}"
        return (
            f"The price is not the critical value: {saved_w:.4g} W are priced at {price} a watt, "
            f"but the bid at which it loses them is {critical}. It is paid {paid}, "
            f"where {due} is truthful."
        )


def diagnose(
    auction: WhatIf, relay: int, valuation: float, bid: float, close_in: bool = True
) -> Flaw:
    """Close in on the flaw. If two bids show one, so does one half of the range between them."""
    pair = BidSamples.at(auction, np.full(2, relay), np.sort([float(valuation), float(bid)]))
    for _ in range(_HALVINGS if close_in else 0):
        low, high = flaw = _flaw_of(pair)
        if flaw.kind != "wrong-price" or high.bid - low.bid <= _FINEST * high.bid:
            break
        try:
            middle = BidSamples.at(auction, np.array([relay]), np.array([(low.bid + high.bid) / 2]))
        except PluginError:  # the two bids show the flaw without this one
            break
        three = merged([pair, middle])
        half = max(three.take([0, 1]), three.take([1, 2]), key=largest_gain)
        if not largest_gain(half):
            break
        pair = half
    return _flaw_of(pair)


def _flaw_of(pair: BidSamples) -> Flaw:
    columns = pair.bids.tolist(), pair.quotes.energy_w.tolist(), pair.quotes.payment.tolist()
    return Flaw(*map(Side, *columns))


def digits_apart(first: float, second: float) -> int:
    """Four, or as many more as it takes for the two to read differently."""
    return next((n for n in range(4, 12) if f"{first:.{n}g}" != f"{second:.{n}g}"), 12)


def _told_apart(first: float, second: float) -> tuple[str, str]:
    digits = digits_apart(first, second)
    return f"{first:.{digits}g}", f"{second:.{digits}g}"
