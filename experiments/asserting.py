"""The message of `assert_truthful`: why an audit failed, and lines that replay it."""

import warnings

from experiments.base.result import Result
from experiments.kinds import KINDS
from experiments.output.sections import Section
from mechanisms.support.errors import InputWarning


def failure_message(result: Result) -> str | None:
    """None if every auction passed. An edge market's error or an open suspicion only warns."""
    failed = [line for line in result.lines if not line["passes"]]
    for line in result.lines:
        if line["edge_errors"]:
            message = f"{line['edge_errors']:,} edge markets were not audited: {line['edge_error']}"
            warnings.warn(message, InputWarning, stacklevel=3)
        if line["passes"] and line["unconfirmed"]:
            warnings.warn(line["unconfirmed"], InputWarning, stacklevel=3)
    if not failed:
        return None
    if not result.lies and failed[0]["unconfirmed"]:
        return failed[0]["unconfirmed"]
    if not result.lies:
        return f"nothing was tested: no bidder can win in {failed[0]['mechanism']}"
    saved_examples = KINDS[result.command].saved_markets(result)[: len(result.counterexamples)]
    pairs = zip(saved_examples, result.counterexamples, strict=True)
    saved, _ = min(pairs, key=lambda pair: (pair[1].flaw in ("loss", "claim"), pair[0].size))
    others = [other.title for other in saved_examples if other is not saved]
    parts = [saved.explanation, _as_text(saved.section()), f"To replay it:\n\n{saved.script()}"]
    if assumption := next((line["assumption"] for line in failed if line["assumption"]), None):
        parts.insert(1, assumption)
    if others:
        parts.insert(2, f"Not shown: {'; '.join(others)}.")
    return "\n\n".join(parts)


def _as_text(section: Section) -> str:
    """Without its last note, which is the explanation."""
    table = [section.header, *section.rows] if section.header else []
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = ["  ".join(map(str.rjust, row, widths)) for row in table]
    return "\n".join([section.title, *rows, *section.notes[:-1]])
