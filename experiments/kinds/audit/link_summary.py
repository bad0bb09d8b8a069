"""What lies about links gained over all markets: the tally and its sentences."""

from collections.abc import Callable
from dataclasses import replace

from experiments.base.records import AuctionKey, Row, auction_labels
from experiments.base.result import Result, frame
from experiments.incentives.round_numbers import digits_apart
from experiments.kinds.audit.link_search import (
    LinkGain,
    LinkSearch,
)
from experiments.kinds.audit.records import AuditRecord
from experiments.kinds.audit.relays import AuditedRelays
from experiments.kinds.audit.sentences import who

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
