"""What lies about links gained over all markets: the tally, its sentences and its table."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from experiments.base.records import AuctionKey, Row, auction_labels
from experiments.base.result import Result, frame
from experiments.incentives.round_numbers import digits_apart
from experiments.kinds.audit.link_search import (
    ALL_LINKS_UP_TO,
    MOST_LIARS,
    MOST_LINKS,
    LinkGain,
    LinkSearch,
)
from experiments.kinds.audit.records import AuditRecord
from experiments.kinds.audit.relays import AuditedRelays
from experiments.kinds.audit.sentences import who
from experiments.kinds.audit.told_links import FACTORS
from experiments.output.formats import Format, number, text
from experiments.output.sections import Section, heading, key_columns, keys_of, section

Recall = Callable[[AuditRecord], AuditedRelays]


class LinkTally:
    """Of one kind of lie in one auction."""

    def __init__(self) -> None:
        self.markets = self.tried_markets = self.liars = self.tried_relays = self.errors = 0
        self.is_partial = False
        self.reason: str | None = None
        self.worst: tuple[AuditRecord, LinkGain] | None = None

    def add(self, record: AuditRecord, found: LinkSearch) -> None:
        self.markets += found.best is not None
        self.tried_markets += found.tried_relays > 0
        self.liars += found.liars
        self.tried_relays += found.tried_relays
        self.is_partial |= found.is_partial
        if not self.errors and found.reason:
            self.reason = found.reason
        self.errors += found.errors
        if found.best and (self.worst is None or found.best.gain > self.worst[1].gain):
            self.worst = record, found.best

    def line(self, recall: Recall) -> Row:
        """Where nothing was tried, it is not said that nothing gains."""
        gain, example = 0.0, None
        if self.worst is not None:
            record, best = self.worst
            gain, example = best.gain, _describe(recall(record), best)
        return {
            "markets": self.markets if self.tried_markets else None,
            "max_gain": gain if self.tried_markets else None,
            "tried_markets": self.tried_markets,
            "liars": self.liars if self.tried_markets else None,
            "tried_relays": self.tried_relays,
            "partial": self.is_partial,
            "errors": self.errors,
            "example": example,
            "untried": self._untried(),
        }

    def _untried(self) -> str | None:
        if self.errors:
            return f"{self.errors:,} of these lies could not be scored. The first: {self.reason}."
        return None if self.tried_markets else f"{self.reason}."


def with_link_lies(
    result: Result, tallies: dict[AuctionKey, dict[str, LinkTally]], recall: Recall
) -> Result:
    """The tallies are in the order of the lines."""
    lines, rows = [], []
    for line, kinds in zip(result.lines, tallies.values(), strict=True):
        found = {kind: tally.line(recall) for kind, tally in kinds.items()}
        labels = auction_labels(line.get("market"), line["scenario"], line["mechanism"])
        lines.append(line | {"link_lies": found})
        rows += [labels | {"lie": kind} | row for kind, row in found.items()]
    return replace(result, lines=lines, tables=result.tables | {"link_lies": frame(rows)})


def _describe(one: AuditedRelays, found: LinkGain) -> str:
    case, lie = one.run.case, found.lie
    link = f"its link to destination {case.destination_name(lie.destination)}"
    rates = "rates" if case.market.radio is None else "channel gains"
    act = {
        "rate": f"states {lie.factor:g} times its true {rates}",
        "power": f"states {lie.factor:g} times the power that it needs",
        "hide": f"hides {link}",
        "split": f"offers {link} under a second name",
    }[lie.kind]
    served = " and ".join(f"destination {case.destination_name(j)}" for j in found.served)
    before, after = found.truthful_utility, found.truthful_utility + found.gain
    digits = digits_apart(before, after)
    return (
        f"{who(one, lie.relay)} {act}. It serves {served or 'nobody'}, and its utility goes from "
        f"{before:.{digits}g} to {after:.{digits}g}."
    )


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
