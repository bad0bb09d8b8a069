"""What `simulate` draws: gains, batteries, learning curves, learned bids, and the network."""

from dataclasses import replace
from itertools import islice
from textwrap import fill

import pandas as pd
from matplotlib.figure import Figure

from experiments.base.result import Result
from experiments.output.charts import (
    BS_UTILITY,
    MOST_PANELS,
    Figures,
    line_panels,
    narrow_layout,
    summary_figure,
)
from experiments.output.drawing import COLOURS, MONEY, Axis, legend, panels, plain
from experiments.output.scales import label_outer_edges
from experiments.output.sections import Group, groups

_MOST_LINES = 4  # with more strategies, each gets a panel
_ROUND = Axis("round", "round")
_GAIN = Axis("mean_gain", f"gain over the truth, a round ({MONEY})")
_GAIN_AT_GIVEN_BATTERY = replace(_GAIN, label=f"{_GAIN.label},\nwith each round's battery as given")
_LIFETIME_GAIN = Axis("lifetime_gain", f"lifetime gain over the truth, whole game ({MONEY})")
_BATTERY = Axis("battery", "mean battery\n(share of a full one)", is_share=True)
_UTILITY = Axis("utility", f"utility per round ({MONEY})")
_CURVES = (
    Axis("regret_vs_truth", f"regret against truth\n({MONEY})"),
    Axis("bid_ratio", "bid / valuation"),
)
_NETWORK = (BS_UTILITY, Axis("service_rate", "share of destinations served", is_share=True))


def figures(result: Result) -> Figures:
    if "lifetime_gain" in result.table:
        yield from _draining_figures(result)
    else:
        yield from summary_figure(result, _GAIN)
    yield "curve-utility", _beside_the_truth(result, result.tables["curves"])
    for measure in _CURVES:
        figure = _by_strategy_panels(result, result.tables["curves"], _ROUND, measure)
        yield f"curve-{measure.column}", figure
    if "learned" in result.tables:
        learned = result.tables["learned"]
        valuation = Axis("valuation", f"valuation\n({MONEY} per W)")
        bid = Axis("bid", f"late bid\n({MONEY} per W)")
        figure = _by_strategy_panels(result, learned, valuation, bid)
        for axes in figure.axes:
            axes.axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
            axes.set_xlim(0, 1.05 * learned.valuation.max() or 1)
            axes.set_ylim(0, 1.1 * learned.bid.max() or 1)
        yield "learned-bids", figure
    series = list(groups(result, result.tables["series"], without=("mechanism",)))
    for measure in _NETWORK:
        figure = line_panels(series, _ROUND, measure, "mechanism")
        if measure.is_share:
            figure.axes[0].set_ylim(0, 1.02)
        yield f"network-{measure.column}", figure


def _draining_figures(result: Result) -> Figures:
    drained = result.table.dropna(subset="lifetime_gain")  # a study can sweep `batteries`
    yield from summary_figure(replace(result, table=drained), _LIFETIME_GAIN)
    for _, figure in summary_figure(result, _GAIN_AT_GIVEN_BATTERY):
        yield "gain-per-round", figure
    curves = result.tables["curves"]
    if "battery" in curves:
        figure = _by_strategy_panels(result, curves.dropna(subset="battery"), _ROUND, _BATTERY)
        figure.axes[0].set_ylim(0, 1.02)
        yield "curve-battery", figure


def _beside_the_truth(result: Result, curves: pd.DataFrame) -> Figure:
    """Utility depends mostly on the seat. So each strategy has its own panel and its own scale."""
    auctions = list(groups(result, curves))
    parts = list(islice(groups(result, curves, "strategy"), MOST_PANELS))
    is_alone = len(auctions) == 1
    titles = [part.table.strategy.iloc[0] if is_alone else part.heading for part in parts]
    columns, is_narrow = narrow_layout(len(parts), are_small=is_alone)
    figure, axes = panels(titles, _ROUND.label, _UTILITY.label, columns, is_narrow=is_narrow)
    for panel, (_, curve) in zip(axes, parts, strict=True):
        truth, marker = curve.utility + curve.regret_vs_truth, "." if len(curve) == 1 else None
        panel.plot(
            curve["round"], curve.utility, color=COLOURS[0], marker=marker, label="the strategy"
        )
        panel.plot(
            curve["round"], truth, "k--", lw=0.9, marker=marker, label="the truth, in its seats"
        )
    label_outer_edges(axes, columns)
    if is_alone:
        figure.suptitle(fill(plain(auctions[0].heading), 45), size=8)
    figure.set_label(
        "Each strategy's utility, beside what the truth would have earned in the same seats. "
        "The seats differ, so the panels cannot be compared with each other."
    )
    return legend(figure)


def _by_strategy_panels(result: Result, table: pd.DataFrame, x: Axis, y: Axis) -> Figure:
    if table.strategy.nunique() <= _MOST_LINES:
        return line_panels(groups(result, table), x, y, "strategy")
    auctions = list(groups(result, table))
    if len(auctions) > 1:
        return line_panels(groups(result, table, "strategy"), x, y, "strategy", columns=5)
    parts = [Group(str(name), part) for name, part in table.groupby("strategy", sort=False)]
    figure = line_panels(parts, x, y, "strategy")
    figure.suptitle(fill(plain(auctions[0].heading), 45), size=8)
    return figure
