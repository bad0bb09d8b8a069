"""What `paper` shows: each claim by scheme, and the means behind them."""

from collections.abc import Iterator
from dataclasses import replace

from experiments.base.result import Result
from experiments.base.statistics import few_cells_notes
from experiments.output.formats import estimate, number, text
from experiments.output.sections import Section, grid_section, heading, section

_TONES = {"holds": "good", "fails": "bad"}
_QUESTION = "Do the paper's claims hold?"
_METHOD = (
    "A difference is paired on the same cells and pooled over the relay counts, with a 95% "
    "interval over runs. A count is for a claim if its mean agrees, and against it if its "
    "whole interval disagrees. A claim holds if the pooled interval and all counts are for "
    "it, and fails if any is against. Claims 7 and 8 compare the most relays with the fewest."
)


def sections(result: Result) -> Iterator[Section]:
    yield from _verdict_grids(result)
    yield Section("", notes=[_METHOD, *few_cells_notes(result.table.markets.min())])
    yield from _claim_sections(result)
    yield from _mean_sections(result)


def _verdict_grids(result: Result) -> Iterator[Section]:
    claims = result.tables["claims"]
    claims = claims.assign(claim=claims.claim.astype(str) + ". " + claims.statement)
    swept = [key for key in result.swept if key != "scheme"]
    parts = claims.groupby(swept, sort=False) if swept else [((), claims)]
    for _, part in parts:
        title = ", ".join(filter(None, [_QUESTION, heading(result, part.iloc[0], swept)]))
        short = part.assign(scheme=part.scheme.str.removesuffix("-and-forward"))
        short["claim"] += " (" + short.scenario + ")"
        yield replace(grid_section(title, short, "claim", "scheme", text("verdict")), tones=_TONES)


def _claim_sections(result: Result) -> Iterator[Section]:
    columns = {key: text(key) for key in (*result.swept, "scheme", "verdict")} | {
        "difference": estimate("difference", "ci95"),
        "median": number("median_difference"),
        "margin": number("margin"),
        "counts for": lambda row: f"{row['counts_agreeing']}/{row['counts']}",
        "against": text("counts_against"),
    }
    claims = result.tables["claims"].groupby(["claim", "scenario", "statement"])
    for (claim, scenario, statement), part in claims:
        title = f"Claim {claim}, {scenario}: {statement}"
        yield section(title, part, columns, details=True, tones=_TONES)


def _mean_sections(result: Result) -> Iterator[Section]:
    means = result.table
    columns = {key: text(key) for key in (*result.swept, "scheme", "mechanism")} | {
        "BS utility": estimate("bs_utility"),
        "median": number("bs_utility_median"),
        "unserved": number("unserved", 2),
        "indispensable": number("indispensable", 2),
    }
    fewest, most = means.relays.min(), means.relays.max()
    for (relays, scenario), part in means.groupby(["relays", "scenario"], sort=False):
        if relays in (fewest, most):
            title = f"What moves the means: {scenario}, {relays} relays"
            yield section(title, part, columns, details=True)
