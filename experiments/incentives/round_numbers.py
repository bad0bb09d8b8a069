"""Numbers that are easy to read, and a lie at such numbers."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from experiments.incentives.samples import Misreport, beside, utility_at
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import sure_change


def _significant(digits: int, number: float) -> float:
    return float(f"{number:.{digits}g}")


def rounded_toward(target: float, bid: float, digits: int) -> float:
    if bid <= 1e-30:
        return float(bid)
    step = 10.0 ** (math.floor(math.log10(bid)) + 1 - digits)
    side = math.floor if target < bid else math.ceil
    return _significant(12, side(bid / step) * step)


def round_lies(bid: float, valuation: float) -> list[float]:
    """A lie near 0 looks like a tie-break, so larger ones come first."""
    larger = [_significant(1, valuation / divisor) for divisor in (2, 10, 100)]
    if bid >= larger[-1]:
        return round_bids(bid)
    return larger + round_bids(bid)


def round_bids(bid: float) -> list[float]:
    """The bid rounded down and up to ever more digits, then the bid itself, then a little less."""
    tries = []
    for digits in range(1, 7):
        sides = rounded_toward(0, bid, digits), rounded_toward(math.inf, bid, digits)
        tries += sorted(sides, key=lambda side: abs(side - bid))
    return list(dict.fromkeys([*tries, float(bid), _significant(2, 0.95 * bid)]))


ROUNDERS: list[Callable[[float], float]] = [
    lambda number: _significant(1, round(number, 2)),
    *(partial(_significant, digits) for digits in (1, 2, 3, 4, 6)),
]


def digits_apart(first: float, second: float) -> int:
    """Four, or as many more as it takes for the two to read differently."""
    return next((n for n in range(4, 12) if f"{first:.{n}g}" != f"{second:.{n}g}"), 12)


def told_apart(first: Any, second: Any) -> tuple[str, str]:
    digits = digits_apart(first, second)
    return f"{first:z.{digits}g}", f"{second:z.{digits}g}"


def round_lie(auction: Auction, lie: Misreport) -> Misreport:
    """The roundest valuation and bid nearby that keep most of the gain, clear of any tie."""
    lowest, highest, bidder = auction.lowest_bid, auction.highest_bid, lie.bidder
    pairs = product(round_bids(lie.valuation), round_lies(lie.bid, lie.valuation))
    for valuation, bid in sorted(pairs, key=lambda pair: len(repr(pair))):
        if lowest < valuation < highest and lowest <= bid < highest:
            lying = utility_at(auction, bidder, valuation, bid)
            gain = lying - utility_at(auction, bidder, valuation, valuation)
            if gain >= lie.gain / 2 and gain_share(auction, bidder, valuation, bid) > 0:
                return Misreport(bidder, valuation, bid, gain)
    return lie


def gain_share(
    auction: Auction, bidder: int, valuation: float, bid: float, nudged: bool = True
) -> float:
    """The gain as a share of the money involved. If `nudged`, it must hold beside both bids too."""
    truths, lies = [float(valuation)], [float(bid)]
    if nudged:
        truths, lies = truths + beside(auction, valuation), lies + beside(auction, bid)
    honest = auction.payoffs_at(np.full(len(truths), bidder), np.array(truths))
    lying = auction.payoffs_at(np.full(len(lies), bidder), np.array(lies))
    worst, best = int(lying.utility(valuation).argmin()), int(honest.utility(valuation).argmax())
    gain, _ = sure_change(lying, worst, honest, best, float(valuation))
    if gain <= 0:
        return 0.0
    money = max(abs(p.payment[0]) + valuation * abs(p.amount[0]) for p in (honest, lying))
    return float(gain / money)


def loss_share(auction: Auction, bidder: int, valuation: float) -> float:
    """What the truth loses, as a share of the money involved."""
    honest = auction.payoffs_at(np.array([bidder]), np.array([float(valuation)]))
    loss = -honest.utility(valuation)
    if loss <= honest.tolerance(valuation):
        return 0.0
    return (loss / (abs(honest.payment) + valuation * abs(honest.amount))).item()
