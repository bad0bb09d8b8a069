"""What `simulate` shows: the strategies, the network, and lifetime profit."""

from collections.abc import Iterator

import numpy as np

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.output.formats import estimate, number
from experiments.output.sections import Section, groups, key_columns, keys_of, section


def sections(result: Result) -> Iterator[Section]:
    yield from _strategy_sections(result)
    table = result.table
    columns = key_columns(result, table) | {
        "BS utility": estimate("bs_utility"),
        "service rate": estimate("service_rate"),
        "rounds to first dropout": _first_dropout,
    }
    yield section("The network", table.drop_duplicates(keys_of(result, table)), columns)
    if "lifetime_gain" not in table:
        return
    drained = table[table.lifetime_gain.notna() & (table.strategy != "truthful")]
    if len(drained):
        columns = key_columns(result, table, "strategy") | {"gain": estimate("lifetime_gain")}
        note = "One relay's total profit, less that in the same game with it truthful throughout."
        yield section("Lifetime profit, with draining batteries", drained, columns, [note])


def _strategy_sections(result: Result) -> Iterator[Section]:
    columns = {
        "strategy": lambda row: f"{row['strategy']} x{row['players']}",
        "gain over truth": estimate("mean_gain"),
        "regret": estimate("regret_per_round"),
        "utility": estimate("mean_utility"),
        "bid/value": number("late_bid_ratio"),
    }
    for title, part in groups(result, result.table):
        notes = []
        if part.clipped_bids.any():
            notes.append(f"{part.clipped_bids.sum():,} bids were clipped to max_bid.")
        shown = dict(columns)
        if np.allclose(part.regret_per_round, -part.mean_gain, atol=0):
            del shown["regret"]
            notes.append("Regret is left out, since here it is just minus the gain.")
        yield section(title, part, shown, notes)
    note = (
        "Per relay and round; ± is Student's interval over replications. The gain is over the "
        "truth in the same seat, and regret is against the best fixed bid. "
        "Bid/value is for the last fifth."
    )
    warning = (
        "Utility depends mostly on the links and batteries of the relays that a strategy was "
        "given. To rank strategies, use `relaybid tournament`."
    )
    yield Section("", notes=[note, *few_cells_notes(result.table.replications.min()), warning])


def _first_dropout(row: Row) -> str:
    if row["outlasted"] == 1:
        return "none"
    rounds = estimate("lifetime_rounds")(row)
    return f"≥ {rounds}" if row["outlasted"] > 0 else rounds
