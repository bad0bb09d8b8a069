"""What `lifetime` shows: the best plan against the truth, and what the planner knew."""

from collections.abc import Iterator

import pandas as pd

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.output.formats import (
    SHARE,
    SHARE_MEANS,
    Format,
    estimate_and_ends,
    gain_share,
    number,
    text,
)
from experiments.output.sections import Section, groups, key_columns, section

_KNOWS = "The planner knows its rivals' strategies, and sees their bids before it places its own. "
_CERTAIN = "Nothing is left to chance, so it knows all that will happen."
_UNCERTAIN = (
    "It foresees no draw: its plan is made on other lives, so a gain can fall below 0 by luck."
)
_RIVALS = {"drained": "drain too", "redrawn": "are redrawn", "fixed": "stay as they are"}
_AT_MAX_BID = (
    '"At max_bid" is the part of the gain from rounds that pay the planner max_bid for a watt, '
    "because the network has no rival left to take its place."
)
_LOWER_BOUND = "A lower bound is what a real plan earned. A better one may exist."


def sections(result: Result) -> Iterator[Section]:
    table = result.table
    totals: dict[str, Format] = {
        "truthful": number("truthful", 4),
        "best plan": number("best", 4),
        "gain": estimate_and_ends("gain", "ci95"),
        SHARE: gain_share("gain", "truthful"),
        "at max_bid": number("gain_at_max_bid"),
        "result": lambda row: "exact" if row["exact"] else "lower bound",
    }
    if "relays" in result.tables:
        for title, part in groups(result, result.tables["relays"]):
            yield section(title, part, {"relay": text("relay_name")} | totals)
    else:
        title = "Is the truth best over a battery's life?"
        yield section(title, table, key_columns(result, table) | totals)
    if "strategies" in result.tables:
        tried = result.tables["strategies"]
        columns = key_columns(result, tried, "strategy")
        columns |= {"gain": estimate_and_ends("gain", "ci95"), "of the plan's": _share}
        mean = ", as a mean over the relays" if "relays" in result.tables else ""
        yield section(f"Strategies in the planner's place{mean}", tried, columns)
    yield Section("", notes=list(dict.fromkeys(_notes(table))))


def _share(row: Row) -> str:
    if pd.isna(row["share"]):
        return "-"
    return f"{row['share']:z.0%}"


def _notes(table: pd.DataFrame) -> Iterator[str]:
    for row in table.itertuples():
        discounted = f", discounted by {row.discount:g} a round" if row.discount < 1 else ""
        yield (
            f"Totals are one relay's profit, which is its utility summed over {row.rounds:,} rounds"
            f"{discounted}. Its rivals play {row.rivals}, "
            f"and their batteries {_RIVALS[row.batteries]}."
        )
    for is_certain in table.certain:
        yield _KNOWS + (_CERTAIN if is_certain else _UNCERTAIN)
    yield f"{SHARE_MEANS} {_AT_MAX_BID}"
    if not table.exact.all():
        yield _LOWER_BOUND
    if (replications := table.replications.min()) > 1:
        caution = few_cells_notes(replications, on_files="market" in table)
        yield from caution or ["In brackets is a 95% interval."]
