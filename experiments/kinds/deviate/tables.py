"""What `deviate` shows: gains by strategy, by rivals and by battery."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.output.formats import (
    SHARE,
    Format,
    estimate,
    gain_share,
    number,
    percent,
    share,
    text,
)
from experiments.output.sections import Section, grid_section, groups, key_columns, section

_FEW_LINES = 3  # with more, the tables by battery are details
_FEW_AUCTIONS = 2  # with more, a summary comes first and the tables by strategy are details
_MEAN_SHARE = gain_share("mean_gain", "truthful_utility")
_OF_STRATEGIES = (
    "Gainers are the relays that gain. "
    "BS change is the effect of one deviation on the base station's utility."
)


def sections(result: Result) -> Iterator[Section]:
    auctions = len(list(groups(result, result.table)))
    if auctions > _FEW_AUCTIONS:
        yield _best_of_each(result)
    for part in _by_strategy(result):
        yield replace(part, details=part.details or auctions > _FEW_AUCTIONS)
    if "by_battery" in result.tables:
        for part in _by_battery(result, result.tables["by_battery"]):
            yield replace(part, details=len(result.table) > _FEW_LINES)
    note = (
        "Gain is a relay's utility under the strategy, less its utility when truthful, "
        "averaged over all relays or at most for one. "
        "Share is the mean gain as a share of the mean truthful utility, "
        'or "from 0" if that is 0.'
    )
    if result.table.ci95_low.notna().any():
        note += " ± gives a 95% interval over cells."
    yield Section("", notes=[note, *few_cells_notes(result.table.markets.min())])
    yield Section("", notes=[_OF_STRATEGIES], details=auctions > _FEW_AUCTIONS)


def _best_of_each(result: Result) -> Section:
    """For each auction: the lie that gains the most for one relay, and the best on average."""
    table = result.table
    rivals = ["rivals"] if table.rivals.nunique() > 1 else []
    rows = []
    for _, part in groups(result, table, *rivals, without=("strategy", "swept_strategy")):
        lies = part[part.strategy != "truthful"]
        lies = lies if len(lies) else part
        on_average, at_most = lies.loc[lies.mean_gain.idxmax()], lies.loc[lies.max_gain.idxmax()]
        by = at_most.strategy if at_most.max_gain > 0 else None
        rows.append(on_average.to_dict() | {"max_gain": at_most.max_gain, "by": by})
    columns = {k: v for k, v in key_columns(result, table, *rivals).items() if k != "strategy"}
    columns |= {"max gain": number("max_gain"), "by": _short_name("by")}
    columns |= {"best mean gain": estimate("mean_gain", "ci95"), "from": _short_name("strategy")}
    columns[SHARE] = _MEAN_SHARE
    title = "What does a lie gain? (x0.5 means a bid of half the valuation)"
    return section(title, pd.DataFrame(rows), columns)


def _short_name(column: str) -> Format:
    """A multiple of the valuation, as in "x0.5", for the built-ins that bid one."""
    return lambda row: re.sub(r"^(shading|overbidding):factor=", "x", text(column)(row))


def _by_strategy(result: Result) -> Iterator[Section]:
    several_rivals = result.table.rivals.nunique() > 1
    mean_gain = estimate("mean_gain", "ci95")
    columns = {
        "strategy": text("strategy"),
        "mean gain": mean_gain,
        SHARE: _MEAN_SHARE,
        "max gain": number("max_gain"),
        "gainers": share("profitable_share"),
        "BS change": estimate("bs_change"),
    }
    for title, part in groups(result, result.table, "rivals"):
        yield section(title, part, columns, details=several_rivals)
    if several_rivals:
        for auction, part in groups(result, result.table, without=("rivals",)):
            title = f"{auction}: mean gain against each rival population"
            yield grid_section(title, part, "strategy", "rivals", mean_gain)


def _by_battery(result: Result, levels: pd.DataFrame) -> Iterator[Section]:
    for auction, part in groups(result, levels, "rivals"):
        title, part = f"{auction}: mean gain by battery", part.sort_values("battery", kind="stable")
        yield grid_section(title, part, "strategy", "battery", number("mean_gain", 2))
    if levels.strategy.nunique() > 1:
        yield _best_by_battery(result, levels)


def _best_by_battery(result: Result, levels: pd.DataFrame) -> Section:
    extra = ["rivals"] if levels.rivals.nunique() > 1 else []
    batteries, rows = sorted(levels.battery.unique()), []
    for auction, part in groups(result, levels, *extra):
        best = part.groupby("battery").profitable_share.max()
        rows.append([auction, *(percent(best[b]) if b in best else "-" for b in batteries)])
    title = "Relays that gain, by battery, under the strategy that helps the most of them"
    return Section(title, ["auction", *(f"{battery:g}" for battery in batteries)], rows)
