"""The counterexamples that `audit` saves, and their names in a results folder."""

import re
from collections.abc import Iterator
from pathlib import Path

from experiments.base.result import Result
from experiments.incentives.counterexample import Counterexample
from experiments.output.exhibit import Exhibit


def exhibits(result: Result) -> Iterator[Exhibit]:
    for name, example in named_counterexamples(result).items():
        yield Exhibit(
            name=name,
            title=f"Counterexample: {', '.join(example.labels.values())}",
            explanation=example.explanation,
            case=example.case,
            figure_shows="The liar's utility against its bid",
            command="clear",
            mechanism=example.mechanism,
            replay_note="In this folder, this replays the lie, and with --truthful the truth:",
        )


def named_counterexamples(result: Result) -> dict[str, Counterexample]:
    named: dict[str, Counterexample] = {}
    for example in result.counterexamples:
        market = Path(example.labels.get("market", "")).stem
        mechanism = Path(example.labels["mechanism"]).name
        words = f"{market} {example.labels['scenario']} {mechanism}".lower()
        name = "counterexamples/" + re.sub(r"[^a-z0-9]+", "-", words).strip("-")[:100]
        if name in named:
            name += f"-{len(named)}"
        named[name] = example
    return named
