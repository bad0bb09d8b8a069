"""Which tables each command shows."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from experiments.output.sections import (
    Format,
    Section,
    estimate,
    figure,
    groups,
    heading,
    key_columns,
    keys_of,
    number,
    percent,
    percent_range,
    section,
    share,
    text,
)
from experiments.result import Result

_MOST_LOSERS = 12  # beyond this many relays, a table leaves out those with nothing to show


def sections(result: Result) -> list[Section]:
    return list(_BY_COMMAND[result.command](result))


def _clear(result: Result) -> Iterator[Section]:
    totals = dict(groups(result, result.table))
    for title, relays in groups(result, result.tables["relays"]):
        total = totals[title].iloc[0]
        shown = relays if len(relays) <= _MOST_LOSERS else relays[relays.destination.notna()]
        columns: dict[str, Format] = {
            "relay": lambda row: row["relay_name"] + (" *" if row["indispensable"] else ""),
            "valuation": number("valuation", 4),
            "bid": number("bid", 4),
            "serves": text("destination_name"),
            "power W": number("power_w", 4),
            "rate Mbps": number("rate_mbps", 4),
            "payment": number("payment", 4),
            "utility": number("utility", 4),
        }
        yield section(
            title,
            shown,
            columns,
            f"BS utility {figure(total.bs_utility, 5)}; "
            f"{total.served} served, {total.unserved} unserved."
            + (
                f" {len(relays) - len(shown)} losers not shown." if len(shown) < len(relays) else ""
            ),
            "* Indispensable, so priced against its own max_bid." * bool(shown.indispensable.any()),
        )


def _deviate(result: Result) -> Iterator[Section]:
    several_rivals = result.table.rivals.nunique() > 1
    columns = {
        "strategy": text("strategy"),
        "mean gain": estimate("mean_gain", "ci95"),
        "max gain": number("max_gain"),
        "profit": share("profitable_share"),
        "BS change": estimate("bs_change"),
    }
    for title, part in groups(result, result.table, "rivals"):
        yield section(title, part, columns, details=several_rivals)
    for title, part in groups(result, result.table, without=("rivals",)) if several_rivals else ():
        yield _grid(
            f"{title}: mean gain against each rival population",
            part,
            "rivals",
            columns["mean gain"],
        )
    levels = result.tables.get("by_battery", pd.DataFrame())
    for title, part in groups(result, levels, "rivals") if len(levels) else ():
        part = part.sort_values("battery", kind="stable")
        grid = _grid(f"{title}: mean gain by battery", part, "battery", number("mean_gain", 2))
        yield Section(
            grid.title, grid.header, grid.rows, details=result.table.strategy.nunique() > 3
        )
    if len(levels) and result.table.strategy.nunique() > 3:
        yield _best_by_battery(result, levels)
    yield Section(
        "",
        notes=[
            "Gain is a relay's utility under the strategy, less its utility when truthful, "
            "averaged over all relays. Profit is the share of relays that gain. BS change is the "
            "effect of one deviation on the base station's utility."
            + (" ± gives a 95% interval over cells." if result.table.ci95_low.notna().any() else "")
        ],
    )


def _grid(title: str, table: pd.DataFrame, across: str, show: Format) -> Section:
    """A row a strategy, and a column for each value of `across`."""
    cells = {(row["strategy"], row[across]): show(row) for row in table.to_dict("records")}
    header = list(table[across].unique())
    rows = [[s, *(cells.get((s, x), "-") for x in header)] for s in table.strategy.unique()]
    return Section(title, ["strategy", *map(str, header)], rows)


def _best_by_battery(result: Result, levels: pd.DataFrame) -> Section:
    extra = ["rivals"] if levels.rivals.nunique() > 1 else []
    batteries, rows = sorted(levels.battery.unique()), []
    for title, part in groups(result, levels, *extra):
        best = part.groupby("battery").profitable_share.max()
        rows.append([title, *(percent(best[b]) if b in best else "-" for b in batteries)])
    title = "Relays that profit, by battery, under the strategy that helps the most of them"
    return Section(title, ["auction", *(f"{b:g}" for b in batteries)], rows)


def _audit(result: Result) -> Iterator[Section]:
    table = result.table
    keys, sampled = keys_of(result, table), "market" not in table
    columns = key_columns(result, table) | {"verdict": text("verdict"), "method": text("method")}
    if sampled:
        columns["cells (95%)"] = _cells("manipulable_markets", "ci95")
    columns["max gain"] = number("max_gain")
    notes = [
        "Cells: those where some relay gains by lying, with a Clopper-Pearson interval. "
        "No gain found is a statement about this sample." * sampled,
        f"Search: {figure(table.budget.max(), 6)} bids tried for each relay that has no "
        "exact audit; --budget raises that." * bool(table.budget.notna().any()),
        "No truthful relay made a loss." * (not table.ir_violations.any()),
    ]
    yield section("Can one relay gain by lying?", table, columns, *notes)

    findings = []
    for row in table.to_dict("records"):
        found = [] if pd.isna(row["worst_lie"]) else [row["worst_lie"]]
        if row["not_monotone_markets"]:
            where = (
                f"In {row['not_monotone_markets']:,} of {row['markets']:,} cells a"
                if sampled
                else "A"
            )
            found.append(
                f"{where} higher bid can win more energy, "
                "so no payment rule can make this allocation truthful."
            )
        if row["ir_violations"]:
            found.append(f"Truthful relays that make a loss: {row['ir_violations']:,}.")
        findings += [f"{heading(result, row, keys)}: {' '.join(found)}"] * bool(found)
    if findings:
        yield Section("The worst lies", notes=findings)

    if "coalition_markets" in table:
        columns = key_columns(result, table)
        if sampled:
            columns["cells (95%)"] = _cells("coalition_markets", "coalition_ci95")
        columns["largest joint gain found"] = number("coalition_max_gain")
        pairs = table[table.worst_coalition.notna()].to_dict("records")
        sentences = (f"{heading(result, row, keys)}: {row['worst_coalition']}" for row in pairs)
        title = (
            "Can two relays gain together, with side payments? (search; not part of the verdict)"
        )
        yield section(title, table, columns, *sentences)
    for title, part in groups(result, result.tables["relays"]) if not sampled else ():
        columns = {"relay": text("relay_name")} | {
            name.replace("_", " "): number(name, 4)
            for name in ("valuation", "truthful_utility", "best_bid", "gain")
        }
        shown = part if len(part) <= _MOST_LOSERS else part[part.gain > 0]
        if len(shown):
            yield section(title, shown, columns, details=len(table) > 1)


def _cells(count: str, interval: str) -> Format:
    def show(row: Any) -> str:
        span = percent_range(row[f"{interval}_low"], row[f"{interval}_high"])
        return f"{row[count]:,}/{row['markets']:,} ({span})"

    return show


def _simulate(result: Result) -> Iterator[Section]:
    table = result.table
    columns = {
        "strategy": lambda row: f"{row['strategy']} x{row['players']}",
        "utility": estimate("mean_utility"),
        "regret: fixed bid": estimate("regret_per_round"),
        "regret: truth": estimate("regret_vs_truth"),
        "bid/value": number("late_bid_ratio"),
    }
    for title, part in groups(result, table):
        clipped = part.clipped_bids.sum()
        yield section(
            title, part, columns, f"{clipped:,} bids were clipped to max_bid." * bool(clipped)
        )
    yield Section(
        "",
        notes=[
            "Per relay and round; ± gives a 95% interval over replications. Negative regret "
            "against the truth means that lying paid. Bid/value is for the last fifth."
        ],
    )
    network = key_columns(result, table) | {
        "BS utility": estimate("bs_utility"),
        "service rate": estimate("service_rate"),
        "rounds to first dropout": lambda row: (
            "none"
            if row["outlasted"] == 1
            else "≥ " * (row["outlasted"] > 0) + estimate("lifetime_rounds")(row)
        ),
    }
    yield section("The network", table.drop_duplicates(keys_of(result, table)), network)
    if "lifetime_gain" in table:
        drained = table[table.lifetime_gain.notna() & (table.strategy != "truthful")]
        columns = key_columns(result, table, "strategy") | {"gain": estimate("lifetime_gain")}
        note = "One relay's total profit, less that in the same game with it truthful throughout."
        if len(drained):
            yield section("Lifetime profit, with draining batteries", drained, columns, note)


def _compare(result: Result) -> Iterator[Section]:
    columns = {
        "mechanism": text("mechanism"),
        "rate Mbps": estimate("rate_mbps"),
        "interference": estimate("interference_cost"),
        "BS utility": estimate("bs_utility"),
        "median": number("bs_utility_median"),
        "against first": estimate("bs_change"),
        "unserved": number("unserved", 2),
    }
    for title, part in groups(result, result.table, without=("mechanism",)):
        yield section(title, part, columns)
    yield Section("", notes=["Rate and interference are per destination; ± gives a 95% interval."])


def _paper(result: Result) -> Iterator[Section]:
    claims = result.tables["claims"]
    columns = {key: text(key) for key in (*result.swept, "scheme", "verdict")} | {
        "difference": estimate("difference", "ci95"),
        "median": number("median_difference"),
        "margin": number("margin"),
        "counts for": lambda row: f"{row['counts_agreeing']}/{row['counts']}",
        "against": text("counts_against"),
    }
    for (claim, scenario, statement), part in claims.groupby(["claim", "scenario", "statement"]):
        yield section(f"Claim {claim}, {scenario}: {statement}", part, columns)
    yield Section(
        "",
        notes=[
            "A difference is paired on the same cells and pooled over the relay counts, with a 95% "
            "interval over runs. A count is for a claim if its mean agrees, and against it if its "
            "whole interval disagrees. A claim holds if the pooled interval and all counts are for "
            "it, and fails if any is against. Claims 7 and 8 compare the most relays with the "
            "fewest."
        ],
    )
    means = result.table
    columns = {key: text(key) for key in (*result.swept, "scheme", "mechanism")} | {
        "BS utility": estimate("bs_utility"),
        "median": number("bs_utility_median"),
        "unserved": number("unserved", 2),
        "indispensable": number("indispensable", 2),
    }
    for (relays, scenario), part in means.groupby(["relays", "scenario"], sort=False):
        fewest = relays == means.relays.min()
        title = f"What moves the means: {scenario}, {relays} relays"
        if fewest or relays == means.relays.max():
            yield section(title, part, columns, details=not fewest)


_BY_COMMAND = {
    "clear": _clear,
    "deviate": _deviate,
    "audit": _audit,
    "simulate": _simulate,
    "compare": _compare,
    "paper": _paper,
}
