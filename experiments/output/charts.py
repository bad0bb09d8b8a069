"""The forms of figure that the experiments share."""

from collections.abc import Iterable, Iterator
from itertools import islice
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from experiments.base.result import Result
from experiments.output.drawing import COLUMN_INCHES, MONEY, Axis, legend, panels, plain
from experiments.output.scales import share_scale
from experiments.output.sections import Group, groups, heading, keys_of
from experiments.output.styles import Style, styles_of

Figures = Iterator[tuple[str, Figure]]  # each after the name of its file

BS_UTILITY = Axis("bs_utility", f"BS utility ({MONEY})")
RATE = Axis("rate_mbps", "rate per destination (Mbps)")
INTERFERENCE = Axis("interference_cost", f"interference per destination\n({MONEY})")
MOST_PANELS, _MOST_DOTS = 24, 60
_MOST_STACKED, _MOST_SMALL = 3, 14  # panels in one column of a paper
_NOT_CONVERGED = "not shown to converge"
_SHORT_LABEL = 24  # characters
_MOST_MARKED = 14  # points on a line
_DASHES = ("-", "--", ":", "-.")
_SIDESTEP_POINTS = 3.2


def line_panels(
    parts: Iterable[Group], x: Axis, y: Axis, series: str, *, columns: int | None = None
) -> Figure:
    """A panel a part, all on one scale, and a line for each value of the column `series`.

    Unless `columns` is given, a few panels stand above each other, in one column of a paper.
    """
    shown = list(islice(parts, MOST_PANELS))
    titles = [part.heading for part in shown]
    titles_name_lines = all(set(part.table[series]) == {part.heading} for part in shown)
    is_narrow = False
    if columns is None:
        columns, is_narrow = narrow_layout(len(shown), titles_name_lines)
    figure, axes = panels(titles, x.label, y.label, columns, is_narrow=is_narrow)
    styles = styles_of(str(name) for part in shown for name in part.table[series].unique())
    for panel, part in zip(axes, shown, strict=True):
        draw_lines(panel, part.table.sort_values(x.column, kind="stable"), x, y, series, styles)
        if part.table[x.column].dtype.kind == "i":
            panel.locator_params(axis="x", integer=True)
    share_scale(axes, columns)
    if titles_name_lines:  # so they need neither dashes nor a place in the legend
        for line in (line for panel in axes for line in panel.lines):
            if line.get_linestyle() != "None":
                line.set(label="_titled", linestyle="-")
    return legend(figure)


def narrow_layout(count: int, are_small: bool) -> tuple[int, bool]:
    """The columns for so many panels, and whether they fit one column of a paper."""
    if count <= _MOST_STACKED:
        return 1, True
    if are_small:
        return (2, True) if count <= _MOST_SMALL else (5, False)
    return 3, False


def draw_lines(
    panel: Axes, table: pd.DataFrame, x: Axis, y: Axis, series: str, styles: dict[str, Style]
) -> None:
    """So that no marked line hides another, they stand aside, or else their markers are nested."""
    lines = list(table.groupby(series, sort=False))
    gaps = np.diff(np.unique(table[x.column]))
    has_room = len(gaps) > 0 and gaps.min() > 0.05 * gaps.sum()
    figure = panel.get_figure()
    assert isinstance(figure, Figure)
    for number, (name, line) in enumerate(lines):
        colour, marker = styles[str(name)]
        xs, ys = line[x.column].to_numpy(dtype=float), line[y.column].to_numpy(dtype=float)
        low, high = y.bounds_in(line)
        is_marked = len(line) <= _MOST_MARKED
        (drawn,) = panel.plot(
            xs,
            ys,
            "-" if is_marked else _DASHES[list(styles).index(str(name)) % len(_DASHES)],
            color=colour,
            label=" " + plain(name),  # a legend would skip a name that starts with "_"
            marker=marker if is_marked else None,
            markersize=4 if has_room else 3 + min(1.3, 5 / len(lines)) * (len(lines) - 1 - number),
            linewidth=1.2,
        )
        if "converged" in line and len(unsettled := line[~has_converged(line)]):
            ring: Any = {"mfc": "none", "mec": "0.1", "markersize": 10, "label": _NOT_CONVERGED}
            panel.plot(unsettled[x.column], unsettled[y.column], "o", **ring)
        if is_marked:
            bars = panel.vlines(xs, low, high, color=colour, linewidth=0.9)
            aside = (number - (len(lines) - 1) / 2) * _SIDESTEP_POINTS * has_room
            for artist in (drawn, bars):
                artist.set_transform(offset_copy(panel.transData, figure, aside, units="points"))
        elif len(lines) == 1:
            panel.fill_between(xs, low, high, color=colour, alpha=0.2, linewidth=0)
        else:  # bands would blend where they overlap
            some = slice(number % 7, None, 7)
            panel.vlines(xs[some], low[some], high[some], color=colour, linewidth=0.9)


def dot_panels(parts: Iterable[Group], measure: Axis, name: str, owner: str) -> Figure:
    """A panel a part, on one scale. Each row is a dot, with the look of its column `owner`."""
    shown = list(islice(parts, MOST_PANELS))
    is_narrow = all(len(label) <= _SHORT_LABEL for part in shown for label in part.table[name])
    across = fill(measure.label, 36) if is_narrow else measure.label
    figure, axes = panels([part.heading for part in shown], across, "", 1, is_narrow=is_narrow)
    styles = styles_of(str(one) for part in shown for one in part.table[owner])
    inches, longest = 0.0, 0
    for panel, (_, table) in zip(axes, shown, strict=True):
        labels = [fill(plain(label), 70) for label in table[name]]
        inches += 1 + 0.25 * sum(1 + label.count("\n") for label in labels)
        longest = max(longest, *(min(len(label), 70) for label in labels))
        rows, colours = np.arange(len(table)), [styles[str(n)].colour for n in table[owner]]
        panel.axvline(0, color="0.75", linewidth=0.8)
        panel.hlines(rows, *measure.bounds_in(table), color=colours)
        panel.scatter(table[measure.column], rows, c=colours, zorder=2)
        panel.plot(table[measure.column], rows, "o", mfc="none", mec="0.2", markeredgewidth=0.5)
        panel.set_yticks(rows, labels)
        panel.locator_params(axis="x", nbins=4 if is_narrow else "auto")
        panel.set_ylim(len(table) - 0.5, -0.5)
    for panel in axes[1:]:
        panel.sharex(axes[0])
    axes[0].autoscale(axis="x")
    width = COLUMN_INCHES if is_narrow else 7 + 0.08 * max(longest - 40, 0)
    figure.set_size_inches(width, inches)
    return figure


def has_converged(table: pd.DataFrame) -> pd.Series:
    """It is not so where the matter was left open."""
    return table.converged.isin([True])


def summary_figure(result: Result, measure: Axis) -> Figures:
    """The measure against a swept number, or else as a dot for each line, if they are few."""
    table = result.table
    extra = [key for key in ("rivals", "strategy") if key in table and table[key].nunique() > 1]
    for key in result.swept:
        if table[key].dtype.kind in "if" and table[key].nunique() > 1:
            series = "strategy" if "strategy" in extra else "mechanism"
            parts = groups(result, table, *extra, without=(key, series))
            swept = Axis(key, key.removeprefix("swept_"))
            yield "summary", line_panels(parts, swept, measure, series)
            return
    if len(table) <= _MOST_DOTS:
        keys = keys_of(result, table, *extra)
        common = [key for key in keys if table[key].nunique() == 1 and len(table) > 1]
        rows = table.to_dict("records")
        names = [heading(result, row, [key for key in keys if key not in common]) for row in rows]
        if "converged" in table:
            names = [
                name if converged else f"{name} ({_NOT_CONVERGED})".strip()
                for name, converged in zip(names, has_converged(table), strict=True)
            ]
        part = Group(heading(result, rows[0], common), table.assign(name=names))
        owner = "strategy" if "strategy" in extra else "mechanism"
        yield "summary", dot_panels([part], measure, "name", owner)
