"""With fixed powers, every margin is a line in the bid, and the relay gets the highest.

A segment is a range of bids over which one line is on top. Within it the energy is constant, and
the payment is constant (Clarke), steps down wherever another line crosses zero (best-matching), or
rises (pay-as-bid). So the best bid comes before the first such crossing, or else just inside the
right end. Under the last two rules, neighbouring segments of equal energy count as one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.assignment.matching import Matching, menu_of
from mechanisms.assignment.paths import NOWHERE, Labels
from mechanisms.auctions.pricing import ROUNDING, Pricing, best_link, reserve_prices
from mechanisms.auctions.weights import Edges
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled

INSIDE = 1e-10  # how far, relative to the bid, a candidate sits from a jump
_ABOVE_ZERO = 1e-6  # of the best bid of a segment that starts at 0
_CLEAR_OF_TIES = 20  # candidates keep this many rounding errors away from a tie
_PARALLEL = 1e-12  # slopes this close, relative to themselves, differ by rounding alone
_BLURRED = 1e-5  # of a bid: where a crossing is less sure than this, the lines cannot be trusted

#: The margin is height − slope · bid. `price` is the height that the payment rule sees.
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
    """An entry a segment, with those of a relay in rising order. The bids keep clear of ties."""

    relays: Ints
    first_bid: Floats
    best_bid: Floats
    last_bid: Floats
    #: The relays whose lines cannot be trusted.
    ill_conditioned: Ints


@compiled
def segments_of(
    pricing: Pricing, matching: Matching, at_one: Edges, relays: Ints, usual_bid: float
) -> Segments:
    """`at_one` holds each relay's edges at a bid of 1, where a weight is its own slope."""
    most = at_one.size + len(relays)
    owners, count = np.empty(most, dtype=np.intp), 0
    first, best, last = np.empty(most), np.empty(most), np.empty(most)
    ill_conditioned, ill_count = np.empty(len(relays), dtype=np.intp), 0
    merges = pricing.pays_bid or pricing.best_matching
    for n, relay in enumerate(relays):
        lines = _lines(menu_of(matching, relay), at_one[n])
        top, start, start_error = _highest_at_zero(lines), 0.0, 0.0
        last_energy_w, is_ill = np.nan, False
        while start < pricing.max_bid:
            following, overtaken, error_bound = _overtaking(lines, top, start)
            end = min(overtaken, pricing.max_bid)
            clear_start = start * (1 + INSIDE) + start_error
            clear_end = min(overtaken * (1 - INSIDE) - error_bound, pricing.max_bid)
            is_ill |= _is_ill_conditioned(lines, top, start, end, usual_bid)
            # Where three lines meet, rounding can leave a sliver: one tying bid, which is left out.
            if clear_end > clear_start:
                if not (merges and lines[top]["energy_w"] == last_energy_w):
                    owners[count] = relay
                    best[count] = (start + min(_step_down(lines, start), end)) / 2
                    first[count] = clear_start if start else _ABOVE_ZERO * best[count]
                    count += 1
                last[count - 1], last_energy_w = clear_end, lines[top]["energy_w"]
                if pricing.pays_bid:
                    best[count - 1] = max(clear_end, (start + end) / 2)
            else:
                is_ill |= end - start > _BLURRED * max(end, usual_bid)
            top, start, start_error = following, overtaken, error_bound
        if is_ill:
            ill_conditioned[ill_count] = relay
            ill_count += 1
    return Segments(
        owners[:count], first[:count], best[:count], last[:count], ill_conditioned[:ill_count]
    )


@compiled
def _lines(menu: Labels, at_one: Edges) -> Lines:
    """A line for each link that the relay could get, and one for losing if it can lose."""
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
            line["margin_error"] = _CLEAR_OF_TIES * ROUNDING * entry["size"]
            line["price"], line["energy_w"] = prices[j]["value"], at_one[j]["energy_w"]
            count += 1
    if rank == 0:
        lines[count]["energy_w"] = -1.0  # unlike any link's, even one that takes no energy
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
    """The line that next overtakes the top one, at what bid, and how unsure that bid is."""
    following, overtaken, error_bound = top, np.inf, 0.0
    for k, line in enumerate(lines):
        closing = lines[top]["slope"] - line["slope"]
        if closing > _PARALLEL * lines[top]["slope"]:
            crossing = max((lines[top]["height"] - line["height"]) / closing, start)
            if crossing < overtaken:
                following, overtaken = k, crossing
                error_bound = (lines[top]["margin_error"] + line["margin_error"]) / closing
    return following, overtaken, error_bound


@compiled
def _is_ill_conditioned(lines: Lines, top: int, start: float, end: float, usual_bid: float) -> bool:
    """Whether huge heights leave it open which line is on top over much of a segment."""
    for k, line in enumerate(lines):
        margin_error = line["margin_error"] + lines[top]["margin_error"]
        if (
            margin_error > _BLURRED * usual_bid * max(line["slope"], lines[top]["slope"]) > 0
            and k != top
        ):
            lead, closing = (
                lines[top]["height"] - line["height"],
                lines[top]["slope"] - line["slope"],
            )
            if min(lead - closing * start, lead - closing * end) <= margin_error:
                return True
    return False


@compiled
def _step_down(lines: Lines, start: float) -> float:
    """The first bid beyond `start` at which some line crosses zero."""
    first = np.inf
    for line in lines:
        if line["slope"] > 0 and (line["price"] - line["margin_error"]) / line["slope"] > start:
            first = min(first, line["price"] / line["slope"])
    return first
