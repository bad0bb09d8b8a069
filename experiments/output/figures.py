"""Which figures each command draws."""

from collections.abc import Iterator
from textwrap import fill

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from experiments.output.drawing import COLOURS, MONEY, band, legend, panels, plain
from experiments.output.sections import groups, heading, keys_of
from experiments.result import Result

Figures = Iterator[tuple[str, Figure]]

_MOST_PANELS, _MOST_BARS, _MOST_LINES = 24, 60, 4
_RATE, _BS = "rate per destination (Mbps)", f"BS utility ({MONEY})"
_INTERFERENCE = f"interference per destination\n({MONEY})"
_GAIN = f"mean gain ({MONEY})"
#: The column that sums up each command, its interval, and its axis label.
_HEADLINES = {
    "audit": ("manipulable_share", "ci95", "share of markets in which a lie pays"),
    "deviate": ("mean_gain", "ci95", _GAIN),
    "simulate": ("regret_vs_truth", "regret_vs_truth_ci95", f"regret against truth ({MONEY})"),
    "compare": ("bs_utility", "bs_utility_ci95", _BS),
}
_PAPER_ORDER = ("proposed", "vcg", "repaired", "proposed-literal", "paying cost")
_PAPER = (
    ("constant-power", "rate_mbps", _RATE),
    ("constant-power", "bs_utility", _BS),
    ("constant-power", "interference_cost", _INTERFERENCE),
    ("constant-rate", "bs_utility", _BS),
    ("constant-rate", "interference_cost", _INTERFERENCE),
    ("bs-utility", "bs_utility", _BS),
)


def figures(result: Result) -> Figures:
    """Each figure, with the name of its file."""
    if result.command in _HEADLINES:
        yield from _summary(result)
    draw = {"deviate": _deviate, "simulate": _simulate, "paper": _paper}.get(result.command)
    if draw:
        yield from draw(result)


def _lines(
    parts: list[tuple[str, pd.DataFrame]],
    x: tuple[str, str],
    y: tuple[str, str],
    series: str,
    interval: str = "",
    columns: int = 3,
    order: tuple[str, ...] = (),
) -> Figure:
    """A panel a part and a line for each value of `series`. `x` and `y` are (column, label)."""
    parts = parts[:_MOST_PANELS]
    figure, axes = panels([title for title, _ in parts], x[1], y[1], columns)
    names = list(dict.fromkeys([*order, *(name for _, part in parts for name in part[series])]))
    for panel, (_, part) in zip(axes, parts, strict=True):
        for name, line in part.groupby(series, sort=False):
            band(panel, line.sort_values(x[0]), x[0], y[0], name, names.index(name), interval)
    return legend(figure)


def _summary(result: Result) -> Figures:
    """The headline figure against a swept number, or else as a dot for each line."""
    table, (column, interval, label) = result.table, _HEADLINES[result.command]
    numeric = [k for k in result.swept if table[k].dtype.kind in "if" and table[k].nunique() > 1]
    extra = [key for key in ("rivals", "strategy") if key in table and table[key].nunique() > 1]
    if numeric:
        series = "strategy" if "strategy" in table else "mechanism"
        parts = list(groups(result, table, *extra, without=(numeric[0], series)))
        x = numeric[0], numeric[0].removeprefix("swept_")
        yield "summary", _lines(parts, x, (column, label), series, interval)
    elif len(table) <= _MOST_BARS:
        keys = keys_of(result, table, *extra)
        names = [fill(plain(heading(result, row, keys)), 70) for row in table.to_dict("records")]
        figure, (axes,) = panels([""], label, "")
        figure.set_size_inches(7, 1 + 0.26 * sum(1 + name.count("\n") for name in names))
        axes.axvline(0, color="0.75", linewidth=0.8)
        rows = range(len(table))
        axes.hlines(rows, table[f"{interval}_low"], table[f"{interval}_high"], color=COLOURS[0])
        axes.plot(table[column], rows, "o", color=COLOURS[0])
        axes.set_yticks(rows, names)
        axes.set_ylim(len(table) - 0.5, -0.5)
        yield "summary", figure


def _deviate(result: Result) -> Figures:
    ladder = result.table[result.table.factor.notna()].astype({"factor": float})
    if len(ladder):
        # The truth gains nothing by definition, and a line that skipped it would mislead.
        truth = ladder.assign(factor=1.0, mean_gain=0.0, max_gain=0.0, ci95_low=0.0, ci95_high=0.0)
        keys = keys_of(result, ladder, "rivals", "factor")
        ladder = pd.concat([ladder, truth]).drop_duplicates(keys)
        ladder = ladder.assign(against="against " + ladder.rivals + " rivals")
        parts = list(groups(result, ladder, without=("strategy", "swept_strategy", "rivals")))
        x = "factor", "bid / valuation"
        for name, y, interval in (
            ("gain-by-factor", ("mean_gain", _GAIN), "ci95"),
            ("largest-gain-by-factor", ("max_gain", f"largest gain ({MONEY})"), ""),
        ):
            figure = _lines(parts, x, y, "against", interval)
            for axes in figure.axes:
                axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
                if 0 < 4 * ladder.factor.min() <= ladder.factor.max():
                    axes.set_xscale("log", base=2)
                    axes.xaxis.set_major_formatter("{x:g}")
                    axes.xaxis.set_minor_locator(NullLocator())
            yield name, figure
    if "by_battery" in result.tables:
        parts = list(
            groups(result, result.tables["by_battery"], "rivals", without=("swept_strategy",))
        )
        x = "battery", "battery (share of full)"
        yield "gain-by-battery", _lines(parts, x, ("mean_gain", _GAIN), "strategy", "ci95")


def _simulate(result: Result) -> Figures:
    apart = ["strategy"] if result.table.strategy.nunique() > _MOST_LINES else []
    curves = list(groups(result, result.tables["curves"], *apart))
    for column, label in (
        ("utility", f"utility per round ({MONEY})"),
        ("regret_vs_truth", f"regret against truth ({MONEY})"),
        ("bid_ratio", "bid / valuation"),
    ):
        yield f"curve-{column}", _lines(curves, ("round", "round"), (column, label), "strategy")
    if "learned" in result.tables:
        x, y = ("valuation", f"valuation ({MONEY} per W)"), ("bid", f"late bid ({MONEY} per W)")
        figure = _lines(list(groups(result, result.tables["learned"], *apart)), x, y, "strategy")
        for axes in figure.axes:
            axes.axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
            axes.set_ylim(0, 1.1 * result.tables["learned"].bid.max() or 1)
        yield "learned-bids", figure
    series = list(groups(result, result.tables["series"], without=("mechanism",)))
    for column, label in (("bs_utility", _BS), ("service_rate", "share of destinations served")):
        yield f"network-{column}", _lines(series, ("round", "round"), (column, label), "mechanism")


def _paper(result: Result) -> Figures:
    means = result.table.replace({"mechanism": {"pay-as-bid": "paying cost"}})
    for number, (scenario, column, label) in enumerate(_PAPER, start=1):
        table = means[means.scenario == scenario]
        parts = list(groups(result, table, "scheme", without=("mechanism", "relays")))
        figure = _lines(
            parts, ("relays", "relays"), (column, label), "mechanism", "", 2, _PAPER_ORDER
        )
        yield f"figure-{number}-{scenario}-{column}", figure
