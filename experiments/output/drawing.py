"""The look of every figure, and the plots that the report and the dashboard share."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from experiments.output.layout import printable
from mechanisms.support.arrays import Floats

# Okabe and Ito's palette, for what is neither a mechanism nor a strategy.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MONEY = "money units"
COLUMN_INCHES = 3.4  # the width of one column of a two-column paper
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "text.usetex": False,  # LaTeX may be missing, and would run a user's names as code
}


@dataclass(frozen=True)
class Axis:
    """A column of a table, and its label in a figure."""

    column: str
    label: str
    #: The name of its 95% interval, if that is not `{column}_ci95`.
    interval: str | None = None
    #: It is a share, and no interval may leave 0 to 1.
    is_share: bool = False

    def bounds_in(self, table: pd.DataFrame) -> tuple[Floats, Floats]:
        """The ends of the intervals; NaN where there is none."""
        ends = table.reindex(columns=[self.low, self.high]).to_numpy(dtype=float)
        low, high = (ends.clip(0, 1) if self.is_share else ends).T
        return low, high

    @property
    def low(self) -> str:
        return f"{self.interval or self.column + '_ci95'}_low"

    @property
    def high(self) -> str:
        return f"{self.interval or self.column + '_ci95'}_high"


class NotebookFigure(Figure):
    """Shows itself in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        with style():
            self.savefig(png, format="png", dpi=100)
        return png.getvalue()


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        yield


def plain(text: object) -> str:
    """A user's text as Matplotlib will draw it unchanged."""
    return printable(str(text)).replace("$", r"\$")


def panels(
    titles: Sequence[str], x: str, y: str, columns: int = 3, *, is_narrow: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with one labelled panel a title. A narrow one fits a column of a paper."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    width, height = (3.3, 2.6) if columns <= 3 else (10 / columns, 2.0)
    inches = max(width * columns, 5), height * rows + 0.7
    if is_narrow:
        inches = COLUMN_INCHES, (1.9 if columns == 1 else 1.1) * rows + 1.2
    figure = NotebookFigure(figsize=inches, layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(titles))]
    size = 8 if is_narrow else _STYLE["font.size"]
    for panel, title in zip(axes, titles, strict=True):
        characters = int(12.5 * inches[0] / columns)
        lines = (
            fill(plain(line), characters, break_on_hyphens=False) for line in title.split("\n")
        )
        panel.set_title("\n".join(lines), size=size)
        panel.set_xlabel(x, size=size)
        panel.set_ylabel(fill(y, 28) if is_narrow else y, size=size)
        panel.tick_params(labelsize=size)  # ticks are made only when it is drawn
    return figure, axes


def caption_of(figure: Figure) -> str:
    """The figure's label if it has one, or else what its axes show."""
    if figure.get_label():
        return str(figure.get_label())
    across = next(filter(None, (axes.get_xlabel() for axes in figure.axes)), "")
    up = next(filter(None, (axes.get_ylabel() for axes in figure.axes)), figure.get_supylabel())
    words = " ".join((f"{up}, against {across}" if up else across).split()).replace("\\$", "$")
    caption = f"{words[:1].upper()}{words[1:]}."
    drawn = (one for axes in figure.axes for one in axes.collections)
    if any(isinstance(one, LineCollection | PolyCollection) for one in drawn):
        caption += " Any bands or bars are 95% intervals, unless the legend says otherwise."
    return caption


def legend(figure: Figure) -> Figure:
    """One legend below all panels, in place of any that it had."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legends.clear()
    if entries:
        width = figure.get_figwidth()
        labels = [fill(label, int(13 * (width - 0.6)), drop_whitespace=False) for label in entries]
        fit = int(width / (0.55 + 0.06 * max(map(len, entries))))
        below: Any = "outside lower center"
        size = 8 if width <= COLUMN_INCHES else None
        figure.legend(list(entries.values()), labels, loc=below, ncols=max(fit, 1), fontsize=size)
    return figure
