"""The table of lies about links."""

import pandas as pd

from experiments.base.result import Result
from experiments.kinds.audit.link_search import (
    ALL_LINKS_UP_TO,
    MOST_LIARS,
    MOST_LINKS,
)
from experiments.kinds.audit.told_links import FACTORS
from experiments.output.formats import Format, number, text
from experiments.output.sections import Section, heading, key_columns, keys_of, section


def link_section(result: Result) -> Section:
    table = result.tables["link_lies"]
    columns = key_columns(result, table) | {"lie": text("lie")}
    if "market" not in table:
        columns["cells"] = _out_of("markets", "tried_markets")
    columns["relays"] = _out_of("liars", "tried_relays")
    columns["largest gain found"] = number("max_gain")
    keys = keys_of(result, table, "lie")
    notes = [
        f"{heading(result, row, keys)}: {' '.join(sentences)}"
        for row in table.to_dict("records")
        if (sentences := [row[key] for key in ("example", "untried") if pd.notna(row[key])])
    ]
    if table.tried_markets.any():
        notes.append(_coverage(table.partial.any()))
    title = "Can a relay gain by lying about its links? (search; not part of the verdict)"
    return section(title, table, columns, notes)


def _out_of(count: str, total: str) -> Format:
    return lambda row: f"{row[count]:,.0f}/{row[total]:,}" if row[total] else "not tried"


def _coverage(is_partial: bool) -> str:
    factors = ", ".join(f"{factor:g}" for factor in FACTORS[:-1]) + f" or {FACTORS[-1]:g}"
    sentence = (
        "The counts are of those with a gain, among those tried. They and the gains are lower "
        f"bounds: the liar bids its valuation and tells one lie, with a factor of {factors}, or "
        "about one link. A rate that it cannot deliver goes unpunished, and under two names it "
        "can serve two destinations."
    )
    if is_partial:
        sentence += (
            f" In a market of more than {ALL_LINKS_UP_TO} links, at most {MOST_LIARS} relays are "
            f"tried, winners first, and {MOST_LINKS} links of each."
        )
    return sentence
