"""The scales of a figure: one for all its panels, and none that misleads."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from experiments.output.drawing import legend
from mechanisms.support.arrays import Floats

_MARGIN = 0.08
_APART = 10  # panels whose sizes differ by more get a logarithmic scale
_NOISE = 1e-7  # of the values on an axis: a range this narrow shows only rounding
_NOISE_AT_ZERO = 1e-12
_LOW_INCHES = 1.8
_MOST_ARROWS = 12  # along one edge, for one band or set of bars


def with_honest_axes(figure: Figure) -> Figure:
    """No axis magnifies rounding, and an arrow marks each place where an interval is cut off."""
    panels = [panel for panel in figure.axes if panel.axison]
    for panel in panels:
        panel.set_xlim(*_beyond_noise(*panel.get_xlim()))
        panel.set_ylim(*_beyond_noise(*panel.get_ylim()))
    is_cut = [_mark_what_is_cut_off(panel) for panel in panels]
    return legend(figure) if any(is_cut) else figure


def _beyond_noise(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    if size < _NOISE_AT_ZERO:
        return -0.05, 0.05
    if abs(high - low) < _NOISE * size:
        return low - 0.05 * size, high + 0.05 * size
    return low, high


def _mark_what_is_cut_off(panel: Axes) -> bool:
    (bottom, top), is_cut = sorted(panel.get_ylim()), False
    slack = 1e-6 * (top - bottom)
    for drawn in list(panel.collections):
        if not isinstance(drawn, LineCollection | PolyCollection) or not drawn.get_paths():
            continue
        x, y = np.concatenate([np.asarray(path.vertices) for path in drawn.get_paths()]).T
        colours: Any = (
            drawn.get_edgecolor() if isinstance(drawn, LineCollection) else drawn.get_facecolor()
        )
        for beyond, edge, arrow in ((y > top + slack, top, "^"), (y < bottom - slack, bottom, "v")):
            if len(places := np.unique(x[beyond])):
                places = places[:: math.ceil(len(places) / _MOST_ARROWS)]
                look: Any = {"color": colours[0][:3], "transform": drawn.get_transform(), "s": 12}
                panel.scatter(places, [edge] * len(places), marker=arrow, clip_on=False, **look)
                is_cut = True
    if is_cut:
        panel.scatter([], [], 12, "0.3", marker="^", label="interval runs off the scale")
    return is_cut


def share_scale(axes: Sequence[Axes], columns: int) -> None:
    """It fits the lines, so that they can be compared. A far wider interval runs off it."""
    values = np.concatenate([_heights(panel) for panel in axes])
    ends = [end for panel in axes for end in panel.dataLim.intervaly if math.isfinite(end)]
    for number, panel in enumerate(axes):
        if number:
            panel.sharey(axes[0])
        if number % columns:
            panel.tick_params(labelleft=False)
    label_outer_edges(axes, columns)
    is_alone = len(axes) == 1 and len(axes[0].lines) == 1
    if len(values) and np.ptp(values) and not is_alone:
        reach = np.ptp(values) / 4
        low, high = max(min(ends), values.min() - reach), min(max(ends), values.max() + reach)
        axes[0].set_ylim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))


def label_outer_edges(axes: Sequence[Axes], columns: int) -> None:
    """Panels too low for the label of their y-axis get one between them."""
    figure = axes[0].get_figure()
    assert isinstance(figure, Figure)
    are_low = figure.get_figheight() / math.ceil(len(axes) / columns) < _LOW_INCHES
    if are_low:
        figure.supylabel(" ".join(axes[0].get_ylabel().split()), size=8)
    for number, panel in enumerate(axes):
        if number % columns or are_low:
            panel.set_ylabel("")
        if number + columns < len(axes):
            panel.set_xlabel("")


def spread_decades(axes: Sequence[Axes]) -> None:
    """Where some lines would lie flat beside others, make the shared scale logarithmic."""
    lines = [_finite(line.get_ydata()) for panel in axes for line in panel.lines]
    sizes = [size for line in lines if (size := np.abs(line).max(initial=0))]
    if not sizes or max(sizes) < _APART * min(sizes):
        return
    even_below = 10 ** math.floor(math.log10(max(min(sizes), 1e-4 * max(sizes))))
    values = np.concatenate(lines)
    axes[0].set_yscale("symlog", linthresh=even_below)
    axes[0].set_ylim(min(2 * values.min(), -even_below / 3), max(2 * values.max(), even_below / 3))
    for panel in axes:
        panel.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
        if panel.get_ylabel():
            panel.set_ylabel(f"{panel.get_ylabel()},\nlogarithmic away from 0")


def leave_out_plunges(axes: Sequence[Axes]) -> None:
    """A few points far below all others are named, and not allowed to flatten the rest."""
    values = np.concatenate([_heights(panel) for panel in axes])
    usual_low, high = np.quantile(values, 0.05), values.max()
    far = values < usual_low - (high - usual_low)
    if not far.any() or high == usual_low:
        return
    low = values[~far].min()
    floor = low - 2 * _MARGIN * (high - low)
    axes[0].set_ylim(floor, high + _MARGIN * (high - low))
    for panel in axes:
        if len(below := np.unique(_heights(panel)[_heights(panel) < floor])):
            text = "off the scale: " + ", ".join(f"{value:.3g}" for value in below[:3])
            panel.text(0.25, 0.02, text.replace("-", "−"), transform=panel.transAxes, size="small")


def _heights(panel: Axes) -> Floats:
    return np.concatenate([[], *(_finite(line.get_ydata()) for line in panel.lines)])


def _finite(values: object) -> Floats:
    array = np.asarray(values, dtype=float)
    return array[np.isfinite(array)]
