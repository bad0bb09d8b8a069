"""What `equilibrium` shows: the worth of a lie, where bids settle, and what that costs."""

from collections.abc import Iterator

import pandas as pd

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.kinds.equilibrium.convergence import MOST_REGRET
from experiments.output.formats import (
    SHARE,
    SHARE_MEANS,
    estimate,
    gain_share,
    number,
    percent,
    text,
)
from experiments.output.sections import Section, groups, section

_KNOWLEDGE = {
    "battery": "only its own battery",
    "own-links": "its own links and battery",
    "links": "all the links and its own battery",
}
_MEASURES = {"payment": "payment", "BS utility": "bs_utility", "efficiency": "efficiency"}
_EQUILIBRIUM, _UNCLEAR, _NOT_CONVERGED = "equilibrium", "unclear", "did not converge"


def sections(result: Result) -> Iterator[Section]:
    incentives = {
        "mechanism": text("mechanism"),
        "gain from lying": estimate("truthful_gain"),
        SHARE: gain_share("truthful_gain", "truthful_utility"),
        "utility": estimate("utility"),
        "worst regret": _regret_cell,
        "bids": _bids,
        "result": _verdict,
    }
    costs = {"mechanism": text("mechanism"), "bids": text("bids")}
    costs |= {title: estimate(name) for title, name in _MEASURES.items()}
    details = {
        "mechanism": text("mechanism"),
        "truthful utility": estimate("truthful_utility"),
        "gain, in sample": number("truthful_gain_in_sample"),
        "mean regret": estimate("regret"),
        "regret, in sample": number("regret_in_sample"),
        "solver's error in payment": number("payment_solver_error"),
        "payment less repaired's": estimate("payment_change"),
        "BS utility less repaired's": estimate("bs_change"),
    }
    tones = {_EQUILIBRIUM: "good", _NOT_CONVERGED: "bad"}
    for title, part in groups(result, result.table, without=("mechanism",)):
        knowing = f"{title}: a relay knows {_KNOWLEDGE[part.knows.iloc[0]]}"
        yield section(knowing, part, incentives, list(_about_relays(part)), tones=tones)
        yield section("What it costs the base station", pd.DataFrame(_cost_rows(part)), costs)
        yield section(f"{title}, in detail", part, details, details=True)
    yield Section("", notes=[*_notes(result.table), SHARE_MEANS])


def _about_relays(part: pd.DataFrame) -> Iterator[str]:
    """What a mean over all the relays would hide."""
    rows: list[Row] = part.to_dict("records")
    for row in rows:
        if row["over_regret_limit"] and row["bid_functions"] > 1:
            yield (
                f"{row['mechanism']}: {row['over_regret_limit']:,} of {row['bid_functions']:,} "
                f"relays show a regret above {MOST_REGRET:.0%} of their own utility on these draws."
            )
    earning = part[(part.indispensable_share > 0) & part.indispensable_utility_share.notna()]
    if len(earning):
        shares = (
            f"{percent(min(max(row.indispensable_utility_share, 0), 1))} under {row.mechanism}"
            for row in earning.itertuples()
        )
        yield (
            f"Indispensable relays, {percent(earning.indispensable_share.max())} of all, earn "
            f"this much of the utility: {', '.join(shares)}."
        )


def _verdict(row: Row) -> str:
    if pd.isna(row["converged"]):
        return _UNCLEAR
    return _EQUILIBRIUM if row["converged"] else _NOT_CONVERGED


def _bids(row: Row) -> str:
    if not row["learned_games"]:
        return "truthful"
    if row["learned_games"] == row["games"]:
        return "learned"
    return f"learned in {row['learned_games']}/{row['games']}"


def _regret_cell(row: Row) -> str:
    share = row["worst_regret_share"]
    if pd.isna(share) or share > 1:
        return "over 100%"
    return f"{'-' if share < 0 else ''}{percent(abs(share))}"


def _cost_rows(part: pd.DataFrame) -> Iterator[Row]:
    rows: list[Row] = part.to_dict("records")
    for row in rows:
        yield _cost_row(row, row["mechanism"], _bids(row), "")
        if row["learned_games"]:
            yield _cost_row(row, row["mechanism"], "truthful", "truthful_")
    if "repaired" not in part.mechanism.tolist():
        yield _cost_row(rows[0], "repaired", "truthful", "repaired_")


def _cost_row(row: Row, mechanism: str, bids: str, prefix: str) -> Row:
    columns = [name + end for name in _MEASURES.values() for end in ("", "_ci95_low", "_ci95_high")]
    return {"mechanism": mechanism, "bids": bids} | {name: row[prefix + name] for name in columns}


def _notes(table: pd.DataFrame) -> Iterator[str]:
    yield (
        "The gain is a relay's, from its best bid against truthful rivals. Regret is the same "
        "against the bids shown, as a share of its own utility. Both are scored on fresh draws."
    )
    if table.payment_solver_error.any():
        yield "Where bids were learned, ± includes the solver's own error."
    if table.sampled_relays.any():
        sampled = ", ".join(table.mechanism[table.sampled_relays].unique())
        yield (
            f"Under {sampled}, most relays that seldom win were left out of the gain and the "
            "regret. If they can gain in rare cells, both may be too low: check with --all-relays."
        )
    if (table[["truthful_gain", "regret"]] < 0).any(axis=None):
        yield "Below 0, the bid that looked best did worse on those: any gain is lost in the noise."
    yield from few_cells_notes(table.games.min())
    verdicts = {_verdict(row) for row in table.to_dict("records")}
    size = "--draws" if (table.knows != "battery").any() else "--markets"
    if _NOT_CONVERGED in verdicts:
        limit = f"{MOST_REGRET:.0%}"
        yield f"Bids with a regret above {limit} are no equilibrium. Raise --rounds or {size}."
    if _UNCLEAR in verdicts:
        yield f"Unclear: too few draws to tell regret from {MOST_REGRET:.0%}. Raise {size}."
