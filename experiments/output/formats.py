"""Numbers as the text of a table's cell."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from experiments.base.records import Row

Format = Callable[[Row], str]
#: The header of a column that gives the gain before it as a share of truthful utility.
SHARE = "share"
SHARE_MEANS = 'Share is the gain as a share of truthful utility, or "from 0" if that is 0.'


def rounded(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return "-"
    if 10**digits <= abs(value) + 0.5 < 1e7:
        return f"{value:,.0f}"
    return f"{value:z.{digits}g}"


def percent(share: float) -> str:
    decimals = _decimals(min(share, 10 * (1 - share)))
    return f"{share:.{decimals}%}"


def percent_range(low: float, high: float) -> str:
    """With enough decimals to tell the two ends apart."""
    if not low:
        return f"< {percent(high)}"
    decimals = _decimals(min(low, 5 * (high - low)))
    return f"{100 * low:.{decimals}f}–{high:.{decimals}%}"


def text(column: str) -> Format:
    return lambda row: "-" if pd.isna(row[column]) else str(row[column])


def number(column: str, digits: int = 3) -> Format:
    return lambda row: rounded(row[column], digits)


def share(column: str) -> Format:
    return lambda row: percent(row[column])


def of_truthful_utility(gain: float, truthful_utility: float) -> str:
    """A gain as a share of what the truth earns."""
    if pd.isna(gain) or (gain and pd.isna(truthful_utility)):
        return "-"
    if not gain:
        return "0%"
    if truthful_utility <= 1e-9 * abs(gain):
        return "from 0" if gain > 0 and truthful_utility >= -1e-9 * gain else "-"
    part = gain / truthful_utility
    if abs(part) >= 0.1:
        return f"{part:,.0%}"
    return f"{part:.{_decimals(abs(part))}%}" if abs(part) >= 1e-6 else f"{100 * part:.1g}%"


def gain_share(gain: str, truthful_utility: str) -> Format:
    return lambda row: of_truthful_utility(row[gain], row.get(truthful_utility, math.nan))


def gain_share_from(gain: str, utility: str) -> Format:
    """Where `utility` is that with the gain."""
    return lambda row: of_truthful_utility(row[gain], row[utility] - row[gain])


def estimate(column: str, interval: str | None = None) -> Format:
    """A mean, and the longer half of its interval."""
    ends = interval or f"{column}_ci95"

    def format_estimate(row: Row) -> str:
        mean = row[column]
        if pd.isna(mean):
            return "-"
        half = max(row[f"{ends}_high"] - mean, mean - row[f"{ends}_low"])
        if 1e-6 <= half < 1e5:
            decimals = _decimals_to_show(half)
            return f"{mean:z,.{decimals}f} ± {half:,.{decimals}f}"
        if half > 1e-12 * abs(mean):
            return f"{rounded(mean)} ± {rounded(half, 1)}"
        return rounded(mean)

    return format_estimate


def estimate_and_ends(column: str, interval: str | None = None) -> Format:
    """A mean and both ends of its interval, for one that can be lopsided."""
    ends = interval or f"{column}_ci95"

    def format_ends(row: Row) -> str:
        mean, low, high = row[column], row[f"{ends}_low"], row[f"{ends}_high"]
        if not 1e-6 <= (high - low) / 2 < 1e5:
            return estimate(column, interval)(row)
        decimals = _decimals_to_show((high - low) / 2)
        return f"{mean:z,.{decimals}f} ({low:z,.{decimals}f} to {high:z,.{decimals}f})"

    return format_ends


def _decimals_to_show(half_width: float) -> int:
    return min(max(1 - math.floor(math.log10(half_width)), 0), 6)


def _decimals(share: float) -> int:
    """How many decimals give this share two digits as a percentage."""
    for decimals in range(7):
        if share * 10 ** (decimals + 1) >= 1 - 1e-9:
            return decimals
    return 0
