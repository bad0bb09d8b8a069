"""What `lifetime` draws: one life under the best plan, and the same life with truthful bids."""

from itertools import islice

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import Series

from experiments.base.result import Result
from experiments.kinds.lifetime.records import PLAN, TRUTH
from experiments.output.charts import MOST_PANELS, Figures
from experiments.output.drawing import COLOURS, MONEY, legend, panels
from experiments.output.sections import Group, groups
from experiments.output.styles import style_of

_COLOURS = {TRUTH: style_of(TRUTH).colour, PLAN: COLOURS[1]}


def figures(result: Result) -> Figures:
    lives = [
        Group(f"{title}, relay {life.relay_name.iloc[0]}", life)
        for title, life in islice(groups(result, result.tables["plan"], "cell"), MOST_PANELS)
    ]
    yield "battery", _over_time(lives, "battery", "battery (share of a full one)")
    yield "bids", _over_time(lives, "bid", f"bid ({MONEY} per W)")
    yield "profit", _over_time(lives, "profit", f"profit so far ({MONEY})")


def _over_time(lives: list[Group], column: str, label: str) -> Figure:
    figure, axes = panels([life.heading for life in lives], "round", label)
    for panel, (_, life) in zip(axes, lives, strict=True):
        for name, colour in _COLOURS.items():
            turns = life[life.strategy == name].astype({"bid": float, "valuation": float})
            if column == "bid" and name == PLAN:
                valuation = turns.valuation.where(turns.bid.notna())
                _draw(panel, turns["round"], valuation, f"{name}: valuation", colour, ":")
                _draw(panel, turns["round"], turns.bid, f"{name}: bid", colour, "-")
            else:
                dashes = "--" if name == TRUTH else "-"
                _draw(panel, turns["round"], turns[column], name, colour, dashes)
        panel.set_xlim(-0.02 * len(turns), 1.02 * len(turns) - 0.5)
        if life[column].min() >= 0:
            panel.set_ylim(bottom=0)
    return legend(figure)


def _draw(
    panel: Axes, rounds: Series, values: Series, label: str, colour: str, dashes: str
) -> None:
    marker = "." if len(rounds) <= 20 else None
    panel.plot(rounds, values, dashes, color=colour, label=label, linewidth=1.2, marker=marker)
    panel.locator_params(axis="x", integer=True)
