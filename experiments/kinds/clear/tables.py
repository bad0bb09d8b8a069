"""What `clear` shows: a table of relays for each auction."""

from collections.abc import Iterator

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.output.formats import Format, number, rounded, text
from experiments.output.sections import FEW_RELAYS, Section, groups, section, valuation_and_bid


def sections(result: Result) -> Iterator[Section]:
    results: dict[str, Format] = {
        "serves": text("destination_name"),
        "power W": number("power_w", 4),
        "energy W": number("energy_w", 4),
        "rate Mbps": number("rate_mbps", 4),
        "cost": number("cost", 4),
        "payment": number("payment", 4),
        "utility": number("utility", 4),
    }
    totals = dict(groups(result, result.table))
    for title, relays in groups(result, result.tables["relays"]):
        total = totals[title].iloc[0]
        shown = relays if len(relays) <= FEW_RELAYS else relays[relays.destination.notna()]
        summary = (
            f"BS utility {rounded(total.bs_utility, 5)}; "
            f"{total.served} served, {total.unserved} unserved."
        )
        if len(shown) < len(relays):
            summary += f" {len(relays) - len(shown)} losers not shown."
        notes = [summary]
        if shown.indispensable.any():
            notes.append("* Indispensable, so priced against its own max_bid.")
        columns = {"relay": _flagged_name, **valuation_and_bid(shown, "bid"), **results}
        yield section(title, shown, columns, notes)
    note = "Energy is transmit plus processing power. Cost is the valuation times the energy."
    yield Section("", notes=[note])


def _flagged_name(row: Row) -> str:
    if row["indispensable"]:
        return f"{row['relay_name']} *"
    return row["relay_name"]
