"""What `compare` shows: what each auction is worth to the base station, then its service."""

from collections.abc import Iterator

from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.output.formats import estimate, number
from experiments.output.sections import Section, key_columns, section

_WORTH_NOTE = (
    "± gives a 95% interval. Efficiency is welfare over the best possible on the same links. "
    "Overpayment is payment over social cost, the winners' true cost."
)


def sections(result: Result) -> Iterator[Section]:
    table = result.table
    playing = ["strategy"] if (table.strategy != "truthful").any() else []
    worth = key_columns(result, table, *playing) | {
        "BS utility": estimate("bs_utility"),
        "against first": estimate("bs_change"),
        "payment": estimate("payment"),
        "efficiency": estimate("efficiency"),
        "overpayment": estimate("overpayment"),
    }
    notes = [_WORTH_NOTE, *few_cells_notes(table.markets.min())]
    yield section("What is each auction worth to the base station?", table, worth, notes)
    service = key_columns(result, table) | {
        "rate Mbps": estimate("rate_mbps"),
        "interference": estimate("interference_cost"),
        "unserved": number("unserved", 2),
        "social cost": estimate("social_cost"),
        "welfare": estimate("welfare"),
    }
    yield section("Service", table, service, ["Rate and interference are per destination."])
    if (table.markets > 1).any():
        median = key_columns(result, table) | {"median BS utility": number("bs_utility_median")}
        yield section("The typical cell", table, median, details=True)
