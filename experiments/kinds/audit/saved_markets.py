"""The counterexamples that `audit` saves, and their names in a results folder."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from experiments.base.result import Crash, Result
from experiments.kinds.audit.counterexample import Counterexample
from experiments.output.saved_market import SavedMarket

_Example = TypeVar("_Example", Counterexample, Crash)


def saved_markets(result: Result) -> Iterator[SavedMarket]:
    for name, example in named_counterexamples(result).items():
        replayed = "loss" if example.flaw == "loss" else "lie, and with --truthful the truth"
        yield SavedMarket(
            name=name,
            title=f"Counterexample: {', '.join(example.labels.values())}",
            explanation=example.explanation,
            case=example.case,
            figure_shows="The relay's utility against its bid",
            command="clear",
            mechanism=example.mechanism,
            replay_note=f"In this folder, this replays the {replayed}:",
        )
    for name, crash in _named(result.crashes, "error-").items():
        yield SavedMarket(
            name=name,
            title=f"Error on an edge market: {', '.join(crash.labels.values())}",
            explanation=f"{crash.message}.",
            case=crash.case,
            figure_shows=None,
            command="clear",
            mechanism=crash.mechanism,
            replay_note="In this folder, this replays the error:",
        )


def named_counterexamples(result: Result) -> dict[str, Counterexample]:
    return _named(result.counterexamples)


def _named(examples: Iterable[_Example], prefix: str = "") -> dict[str, _Example]:
    named: dict[str, _Example] = {}
    for example in examples:
        market = Path(example.labels.get("market", "")).stem
        mechanism = Path(example.labels["mechanism"]).name
        words = f"{market} {example.labels['scenario']} {mechanism}".lower()
        name = f"counterexamples/{prefix}" + re.sub(r"[^a-z0-9]+", "-", words).strip("-")[:100]
        if name in named:
            name += f"-{len(named)}"
        named[name] = example
    return named
