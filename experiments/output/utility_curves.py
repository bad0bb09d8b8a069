"""A bidder's utility against its bid."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.incentives.curves import Curve, Mark
from experiments.output.drawing import COLOURS, MONEY, legend, panels

BID = f"bid ({MONEY} per W)"
UTILITY = f"utility ({MONEY})"


def curve_figure(curve: Curve, title: str, across: str = BID) -> Figure:
    """One bidder's curve, with the numbers of the truth and of a lie in its legend."""
    figure, (axes,) = panels([title], across, UTILITY)
    axes.axhline(curve.truth.utility, color="0.85", linewidth=0.8, zorder=0)
    draw_curve(axes, curve, COLOURS[0])
    mark_truth(axes, curve, f"truth: bid {curve.truth.bid:.7g}")
    best = best_of(curve)
    if curve.best not in (curve.truth, best):
        label = _lie_in_words("this lie", curve.best, curve)
        axes.plot(*curve.best, "D", color=COLOURS[1], fillstyle="none", label=label)
    if best != curve.truth:
        mark_best(axes, curve, _lie_in_words("best lie", best, curve))
    if curve.truth.utility < 0 and curve.best == curve.truth:
        axes.axhline(0, color=COLOURS[1], linewidth=0.8, label="staying away")
    elif best == curve.truth:
        axes.plot([], [], " ", label="no lie was found to gain")
    leave_out_flat_tail(axes, [curve])
    return legend(figure)


def best_of(curve: Curve) -> Mark:
    if curve.peak is None:
        return curve.best
    return Mark(curve.bids.item(curve.peak), curve.utility.item(curve.peak))


def draw_curve(axes: Axes, curve: Curve, colour: str, dashes: str = "-", label: str = "") -> None:
    """The line is broken at each jump, and a thin dotted line joins the two ends."""
    before = np.array(curve.jumps, dtype=int)
    bids, utility = (
        np.insert(values, before + 1, np.nan) for values in (curve.bids, curve.utility)
    )
    axes.plot(bids, utility, dashes, color=colour, linewidth=1.4, label=label or None)
    ends = curve.utility[before], curve.utility[before + 1]
    axes.vlines(curve.bids[before], *ends, color=colour, linewidth=0.7, linestyle=":")


def mark_truth(axes: Axes, curve: Curve, label: str) -> None:
    axes.plot(*curve.truth, "o", color="black", markersize=5, zorder=4, label=label)


def mark_best(axes: Axes, curve: Curve, label: str) -> None:
    axes.plot(*best_of(curve), "*", color=COLOURS[1], markersize=12, zorder=3, label=label)


def leave_out_flat_tail(axes: Axes, curves: Sequence[Curve]) -> None:
    reach = 0.0
    for curve in curves:
        changing = curve.bids[curve.utility != curve.utility[-1]]
        reach = max(reach, curve.truth.bid, best_of(curve).bid, changing.max(initial=0))
    first, last = curves[0].bids[[0, -1]]
    if first > 0 and 0 < 1.5 * reach < last:
        start = first if first > reach / 10 else 0
        axes.set_xlim(start - 0.04 * reach, 1.5 * reach)


def _lie_in_words(name: str, lie: Mark, curve: Curve) -> str:
    return f"{name}: bid {lie.bid:.7g}, gain {lie.utility - curve.truth.utility:.4g}"
