"""What `simulate` shows: lifetime gain, the strategies round by round, and the network."""

from collections.abc import Iterator

import numpy as np

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.output.formats import SHARE, SHARE_MEANS, estimate, gain_share_from, number, text
from experiments.output.sections import Section, groups, key_columns, keys_of, section


def sections(result: Result) -> Iterator[Section]:
    if "lifetime_gain" in result.table:
        yield from _lifetime_sections(result)
    yield from _strategy_sections(result)
    yield _network_section(result)


def _lifetime_sections(result: Result) -> Iterator[Section]:
    table = result.table
    drained = table[table.lifetime_gain.notna() & (table.strategy != "truthful")]
    if drained.empty:
        return
    columns = key_columns(result, table, "strategy") | {"lifetime gain": estimate("lifetime_gain")}
    notes = [
        "One relay's total utility, less that in the same game with it truthful throughout. "
        "Each replication tries one relay of each strategy.",
        "For a relay's best plan over its battery's life, use `relaybid lifetime`.",
    ]
    yield section("Lifetime gain, with draining batteries", drained, columns, notes)


def _network_section(result: Result) -> Section:
    table = result.table
    columns = key_columns(result, table) | {"BS utility": estimate("bs_utility")}
    notes = []
    if "payment" in table:
        columns["payment"] = estimate("payment")
        notes.append("BS utility and its payment to all relays are per round.")
    columns |= {"service rate": estimate("service_rate"), "rounds to first dropout": _first_dropout}
    measured = table.reindex(columns=["lifetime_gain", "payment"]).notna()
    if (measured.lifetime_gain & ~measured.payment).any():
        notes.append(
            "Payments and batteries are left out where an earlier release saved replications "
            "without them. To get them, run again with a new --out."
        )
    return section("The network", table.drop_duplicates(keys_of(result, table)), columns, notes)


def _strategy_sections(result: Result) -> Iterator[Section]:
    columns = {
        "strategy": text("strategy"),
        "relays": text("players"),
        "gain over truth": estimate("mean_gain"),
        SHARE: gain_share_from("mean_gain", "mean_utility"),
        "regret": estimate("regret_per_round"),
        "utility": estimate("mean_utility"),
        "bid/value": number("late_bid_ratio"),
    }
    for title, part in groups(result, result.table):
        notes = []
        if "lifetime_gain" in part and part.lifetime_gain.notna().any():
            notes.append(
                "This gain is per round and takes each round's battery as given, so it leaves "
                "out what a saved battery earns later."
            )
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
        f"{SHARE_MEANS} Bid/value is for the last fifth."
    )
    warning = (
        "Utility depends mostly on the links and batteries of the relays that a strategy was "
        "given. To rank strategies, use `relaybid tournament`."
    )
    caution = few_cells_notes(result.table.replications.min(), on_files="market" in result.table)
    yield Section("", notes=[note, *caution, warning])


def _first_dropout(row: Row) -> str:
    if row["outlasted"] == 1:
        return "none"
    rounds = estimate("lifetime_rounds")(row)
    return f"≥ {rounds}" if row["outlasted"] > 0 else rounds
