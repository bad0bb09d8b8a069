"""What `equilibrium` draws: the bid against the valuation, and the payments."""

from textwrap import fill

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.base.result import Result
from experiments.output.charts import MOST_PANELS, Figures, summary_figure
from experiments.output.drawing import COLOURS, MONEY, Axis, legend, panels, plain
from experiments.output.scales import share_scale
from experiments.output.sections import Group, groups
from experiments.output.styles import style_of

_MOST_RELAYS = 4
_RARELY = 0.005  # of auctions won


def figures(result: Result) -> Figures:
    yield "bids", _functions_figure(result)
    yield from summary_figure(result, Axis("payment", f"payment at the bids found ({MONEY})"))


def _functions_figure(result: Result) -> Figure:
    """A panel for each auction in which the bids are not the truth."""
    bids = result.tables["bids"]
    if "cell" in bids:
        bids = bids[bids.cell.fillna(0) == 0]
    titled: list[Group] = []
    truthful = []
    auctions = groups(result, bids, without=("cell",))
    for part, converged in zip(auctions, result.table.converged, strict=False):
        if (part.table.bid == part.table.valuation).all() and converged is True:
            truthful.append(part.table.mechanism.iloc[0])
        elif len(titled) < MOST_PANELS:
            titled.append(Group(_title(part, converged is True), _main_bidders(part.table)))
    x, y = f"valuation ({MONEY} per W)", f"bid ({MONEY} per W)"
    figure, axes = panels([part.heading for part in titled] or [""], x, y)
    truth = "the truth"
    if truthful and len(set(truthful)) == len(truthful):
        truth = fill(plain(f"the truth, as bid under {', '.join(truthful)}"), 70)
    for panel in axes:
        ends = [0, bids.valuation.max()]
        panel.plot(ends, ends, color="0.6", linewidth=0.8, label=truth)
    names = list(dict.fromkeys(name for part in titled for name in part.table.name))
    for panel, part in zip(axes, titled, strict=False):
        for name, function in part.table.groupby("name", sort=False):
            colour = COLOURS[names.index(name) % len(COLOURS)]
            if function.relay.isna().all():
                colour = style_of(function.mechanism.iloc[0]).colour
            _draw_function(panel, function, str(name), colour)
    share_scale(axes, columns=3)
    return legend(figure)


def _title(part: Group, converged: bool) -> str:
    title = part.heading
    if "cell" in part.table and part.table.cell.notna().all():
        title += ", cell 0"
    return title if converged else f"{title} (not shown to be an equilibrium)"


def _main_bidders(bids: pd.DataFrame) -> pd.DataFrame:
    """The shared function, or those of the relays that win the most, each with its `name`."""
    if bids.relay.isna().all():
        return bids.assign(name=bids.mechanism + ": mean, and 10% to 90%")
    wins = (bids.win_rate * bids.chance).groupby(bids.relay, sort=False).sum()
    main = bids[bids.relay.isin(wins.nlargest(_MOST_RELAYS).index)]
    return main.assign(name="relay " + main.relay_name)


def _draw_function(panel: Axes, bids: pd.DataFrame, name: str, colour: str) -> None:
    """A type that almost never wins has no definite bid."""
    definite = bids.where(bids.win_rate >= _RARELY)
    marker = "o" if len(bids) < 15 else None
    panel.plot(bids.valuation, bids.bid, ":", color=colour, linewidth=0.9)
    panel.plot(bids.valuation, definite.bid, color=colour, marker=marker, ms=3, label=plain(name))
    low, high = definite.bid_low.astype(float), definite.bid_high.astype(float)
    panel.fill_between(bids.valuation, low, high, color=colour, alpha=0.15, linewidth=0)
    if definite.bid.isna().any():
        panel.plot([], [], ":", color="0.3", linewidth=0.9, label="almost never wins")
