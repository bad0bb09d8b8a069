"""Split a relay's range of bids into segments, over each of which it wins the same energy or loses.

With fixed powers, the margin on each link is a line in the bid, and the relay gets the link whose
line is highest. A segment is one piece of the upper envelope of these lines. Within it the energy
is constant, and the payment depends on the rule:

- The price of the link served is constant, so every bid in the segment is as good.
- The best-matching payment can step down where another line crosses zero, so a bid before the first
  such crossing is best.
- The pay-as-bid payment rises, so the best bid is just inside the right end.

Under the last two rules, neighbouring segments of equal energy are merged.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.assignment.matching import Matching, menu_of
from mechanisms.assignment.paths import NOWHERE, Labels
from mechanisms.auctions.pricing import Pricing, best_link, reserve_prices
from mechanisms.auctions.weights import Edges
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.tolerances import (
    BESIDE_A_JUMP,
    ILL_CONDITIONED_CROSSING,
    PARALLEL,
    PRICE_ERROR,
)

_ABOVE_ZERO = 1e-6  # of the best bid of a segment that starts at 0
_CLEAR_OF_TIES = 20  # candidates keep this many rounding errors away from a tie

#: A link's margin is height − slope · bid, where `height` is its menu entry. `price` is the same,
#: except that it is the reserve price for an indispensable relay.
LINE = np.dtype(
    [
        ("height", float),
        ("slope", float),
        ("margin_error", float),
        ("price", float),
        ("energy_w", float),
    ]
)
Lines = NDArray[Any]


class Segments(NamedTuple):
    """The first four arrays have an entry for each segment. A relay's segments are in rising order.

    `first_bid` and `last_bid` lie just inside the segment's ends, away from the ties there.
    `best_bid` is a bid at which the segment pays the most.
    """

    relays: Ints
    first_bid: Floats
    best_bid: Floats
    last_bid: Floats
    #: The relays whose segments may be wrong because of rounding.
    ill_conditioned: Ints


@compiled
def segments_of(
    pricing: Pricing, matching: Matching, at_one: Edges, relays: Ints, usual_bid: float
) -> Segments:
    """The segments of each of N relays over the bids from 0 to max_bid, the other bids being fixed.

    `at_one` (N x D) holds the relays' edges at a bid of 1, where a weight equals its slope in the
    bid. `usual_bid` is the scale of the bids, for judging errors. No argument is changed.

    The upper envelope is traced from left to right. It starts with the highest line at a bid of 0,
    and moves to the flatter line that first overtakes the present one. The slope falls at each
    step, so a relay has at most D + 1 segments, and tracing them takes O(D²) time. The bids at
    which it loses form a segment too.

    Where two segments meet, each is trimmed by the breakpoint's error bound and a small share of
    the bid, so that no tie-break decides the outcome at its ends. A segment of which nothing is
    left is dropped. A relay is reported as ill-conditioned if a dropped segment was not negligibly
    short, or if `_is_ill_conditioned` holds for any segment. Its segments are still returned.
    """
    capacity = at_one.size + len(relays)
    relay_of, count = np.empty(capacity, dtype=np.intp), 0
    first, best, last = np.empty(capacity), np.empty(capacity), np.empty(capacity)
    ill_conditioned, ill_count = np.empty(len(relays), dtype=np.intp), 0
    merges = pricing.pays_bid or pricing.best_matching
    for n, relay in enumerate(relays):
        lines = _lines(menu_of(matching, relay), at_one[n])
        top, start, start_error = _highest_at_zero(lines), 0.0, 0.0
        last_energy_w, is_ill = np.nan, False
        while start < pricing.max_bid:
            following, overtaken, error_bound = _overtaking(lines, top, start)
            end = min(overtaken, pricing.max_bid)
            clear_start = start * (1 + BESIDE_A_JUMP) + start_error
            clear_end = min(overtaken * (1 - BESIDE_A_JUMP) - error_bound, pricing.max_bid)
            is_ill |= _is_ill_conditioned(lines, top, start, end, usual_bid)
            # Skip the tiny segment that rounding can make of a bid at which three lines meet.
            if clear_end > clear_start:
                if not (merges and lines[top]["energy_w"] == last_energy_w):
                    relay_of[count] = relay
                    best[count] = (start + min(_step_down(lines, start), end)) / 2
                    first[count] = clear_start if start else _ABOVE_ZERO * best[count]
                    count += 1
                last[count - 1], last_energy_w = clear_end, lines[top]["energy_w"]
                if pricing.pays_bid:
                    best[count - 1] = max(clear_end, (start + end) / 2)
            else:
                is_ill |= end - start > ILL_CONDITIONED_CROSSING * max(end, usual_bid)
            top, start, start_error = following, overtaken, error_bound
        if is_ill:
            ill_conditioned[ill_count] = relay
            ill_count += 1
    return Segments(
        relay_of[:count], first[:count], best[:count], last[:count], ill_conditioned[:ill_count]
    )


@compiled
def _lines(menu: Labels, at_one: Edges) -> Lines:
    """The margin line of each link that the relay could get, and the zero line if it can lose.

    An indispensable relay cannot lose, and gets only links of rank 1, at its `reserve_prices`.
    """
    job = best_link(menu, at_one)
    rank = 0 if job == NOWHERE else menu[job]["rank"]
    prices = menu
    if rank == 1:
        prices = reserve_prices(menu, at_one, NOWHERE)
    lines, count = np.zeros(len(menu) + 1, dtype=LINE), 0
    for j, entry in enumerate(menu):
        if at_one[j]["weight"] < np.inf and entry["rank"] == rank:
            line = lines[count]
            line["height"], line["slope"] = entry["value"], at_one[j]["weight"]
            line["margin_error"] = _CLEAR_OF_TIES * PRICE_ERROR * entry["size"]
            line["price"], line["energy_w"] = prices[j]["value"], at_one[j]["energy_w"]
            count += 1
    if rank == 0:
        lines[count]["energy_w"] = -1.0  # so that losing is never merged with a link of energy 0
        count += 1
    return lines[:count]


@compiled
def _highest_at_zero(lines: Lines) -> int:
    top = 0
    for k, line in enumerate(lines):
        if line["height"] > lines[top]["height"]:
            top = k
    return top


@compiled
def _overtaking(lines: Lines, top: int, start: float) -> tuple[int, float, float]:
    """The flatter line that first overtakes `top`, the bid at which it does, and that bid's error.

    The bid is no less than `start`. If no line overtakes, the result is (`top`, inf, 0).
    """
    following, overtaken, error_bound = top, np.inf, 0.0
    for k, line in enumerate(lines):
        slope_gap = lines[top]["slope"] - line["slope"]
        if slope_gap > PARALLEL * lines[top]["slope"]:
            crossing = max((lines[top]["height"] - line["height"]) / slope_gap, start)
            if crossing < overtaken:
                following, overtaken = k, crossing
                error_bound = (lines[top]["margin_error"] + line["margin_error"]) / slope_gap
    return following, overtaken, error_bound


@compiled
def _is_ill_conditioned(lines: Lines, top: int, start: float, end: float, usual_bid: float) -> bool:
    """Whether rounding leaves it unclear that `top` is the highest line from `start` to `end`.

    That is so if, at either end, another line comes within the two lines' joint error bound, and
    that bound is a noticeable share of the steeper line's weight at `usual_bid`.
    """
    for k, line in enumerate(lines):
        margin_error = line["margin_error"] + lines[top]["margin_error"]
        if (
            margin_error
            > ILL_CONDITIONED_CROSSING * usual_bid * max(line["slope"], lines[top]["slope"])
            > 0
            and k != top
        ):
            lead, slope_gap = (
                lines[top]["height"] - line["height"],
                lines[top]["slope"] - line["slope"],
            )
            if min(lead - slope_gap * start, lead - slope_gap * end) <= margin_error:
                return True
    return False


@compiled
def _step_down(lines: Lines, start: float) -> float:
    """The first bid surely beyond `start` at which some price − slope · bid is 0, or inf."""
    first = np.inf
    for line in lines:
        if line["slope"] > 0 and (line["price"] - line["margin_error"]) / line["slope"] > start:
            first = min(first, line["price"] / line["slope"])
    return first
