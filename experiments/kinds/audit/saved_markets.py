"""The counterexamples that `audit` saves, and their names in a results folder."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from experiments.base.result import Result
from experiments.kinds.audit.audited import SIMPLIFIED
from experiments.output.saved_market import SavedMarket

_Example = TypeVar("_Example", bound=Any)


def saved_markets(result: Result) -> Iterator[SavedMarket]:
    for name, example in named(result.counterexamples).items():
        replayed = "loss" if example.flaw == "loss" else "lie, and with --truthful the truth"
        source = "simplified from " if example.is_simplified and "market" in example.labels else ""
        yield SavedMarket(
            name=name,
            title=f"Counterexample: {source}{result.name_of(example.labels)}",
            notes=(SIMPLIFIED,) if example.is_simplified else (),
            explanation=example.explanation,
            case=example.case,
            figure_shows="The relay's utility against its bid",
            command="clear",
            mechanism=example.mechanism,
            replay_note=f"In this folder, this replays the {replayed}:",
        )
    for name, crash in named(result.crashes, "error-").items():
        yield SavedMarket(
            name=name,
            title=f"Error on an edge market: {result.name_of(crash.labels)}",
            explanation=f"{crash.message}.",
            case=crash.case,
            figure_shows=None,
            command="clear",
            mechanism=crash.mechanism,
            replay_note="In this folder, this replays the error:",
        )


def named(examples: Iterable[_Example], prefix: str = "") -> dict[str, _Example]:
    """By their paths in a results folder."""
    by_name: dict[str, _Example] = {}
    for example in examples:
        market = Path(example.labels.get("market", "")).stem
        mechanism = Path(example.labels["mechanism"]).name
        claim = example.labels.get("claim", "")
        words = f"{market} {example.labels['scenario']} {mechanism} {claim}".lower()
        name = f"counterexamples/{prefix}" + re.sub(r"[^a-z0-9]+", "-", words).strip("-")[:100]
        if name in by_name:
            name += f"-{len(by_name)}"
        by_name[name] = example
    return by_name
