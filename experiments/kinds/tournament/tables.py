"""What `tournament` shows: the ranking, and which neighbours are too close to call."""

from collections.abc import Iterator

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.output.formats import SHARE, SHARE_MEANS, estimate_and_ends, gain_share_from, text
from experiments.output.sections import Section, groups, section

_BY_GAIN = (
    "The gain is over the truth in the same seat, for one relay and round. "
    f"Each strategy took every seat. {SHARE_MEANS}"
)
_BY_PROFIT = (
    "Profit is one relay's utility summed over the whole game, with each strategy in every seat. "
    "The lead is over the mean of all entrants on the same cell."
)
_INTERVALS = (
    "In brackets is a 95% interval over cells, widened to allow for rare ones. "
    "Neighbours are compared on the same cells."
)
_ONLY_HERE = (
    "The ranks hold for this field and this number of rounds. "
    "Other entrants, or a longer game, can change them."
)


def sections(result: Result) -> Iterator[Section]:
    notes = {}
    for title, part in groups(result, result.table):
        columns = {"rank": text("rank"), "strategy": text("strategy")}
        if (part.ranked_by == "lifetime_profit").all():
            columns["lifetime profit"] = estimate_and_ends("lifetime_profit")
            columns["lead"] = estimate_and_ends("lifetime_lead")
            notes[_BY_PROFIT] = True
        else:
            columns["gain over truth"] = estimate_and_ends("mean_gain", "ci95")
            columns[SHARE] = gain_share_from("mean_gain", "mean_utility")
            columns["utility"] = estimate_and_ends("mean_utility")
            notes[_BY_GAIN] = True
        yield section(title, part, columns | {"against the next": _closeness})
    cells = result.table.replications.min()
    intervals = few_cells_notes(cells, on_files="market" in result.table) or [_INTERVALS]
    if cells == 1:
        intervals = ["One cell gives no interval, and tells no two strategies apart."]
    yield Section("", notes=[*notes, *intervals, _ONLY_HERE])


def _closeness(row: Row) -> str:
    return {True: "ahead", False: "cannot be told apart"}.get(row["apart_from_next"], "")
