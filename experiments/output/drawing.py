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
from matplotlib.figure import Figure

from experiments.incentives.curves import Curve
from experiments.output.terminal import printable
from mechanisms.support.arrays import Floats

# Okabe and Ito's palette, for what is neither a mechanism nor a strategy.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MONEY = "money units"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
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


def panels(titles: Sequence[str], x: str, y: str, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with one labelled panel a title."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    width, height = (3.3, 2.6) if columns <= 3 else (10 / columns, 2.0)
    inches = max(width * columns, 5), height * rows + 0.7
    figure = NotebookFigure(figsize=inches, layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set(
            title=fill(
                plain(title), int(13.5 * width) if columns > 1 else 70, break_on_hyphens=False
            ),
            xlabel=x,
            ylabel=y,
        )
        panel.tick_params(labelsize=_STYLE["font.size"])  # ticks are made only when it is drawn
    return figure, axes


def legend(figure: Figure) -> Figure:
    """One legend below all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        fit = int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, entries))))
        below: Any = "outside lower center"
        figure.legend(list(entries.values()), list(entries), loc=below, ncols=max(fit, 1))
    return figure


def curve_figure(curve: Curve, title: str, across: str = f"bid ({MONEY} per W)") -> Figure:
    """A bidder's utility against its bid, with the truth and a lie marked."""
    figure, (axes,) = panels([title], across, f"utility ({MONEY})")
    axes.axhline(curve.truth.utility, color="0.75", linewidth=0.8, linestyle=":")
    axes.plot(curve.bids, curve.utility, color=COLOURS[0])
    axes.plot(*curve.truth, "o", color="black", label=f"truth: bid {curve.truth.bid:.7g}")
    if curve.best != curve.truth:
        gain = curve.best.utility - curve.truth.utility
        label = f"lie: bid {curve.best.bid:.7g}, gain {gain:.4g}"
        axes.plot(*curve.best, "*", color=COLOURS[1], markersize=12, label=label)
    elif curve.truth.utility < 0:
        axes.axhline(0, color=COLOURS[1], linewidth=0.8, label="staying away")
    else:
        axes.plot([], [], " ", label="no lie gains")
    changing = curve.bids[curve.utility != curve.utility[-1]]
    reach = 1.5 * max(curve.truth.bid, curve.best.bid, changing.max(initial=0))
    if 0 < reach < curve.bids[-1]:
        axes.set_xlim(-0.03 * reach, reach)
    return legend(figure)
