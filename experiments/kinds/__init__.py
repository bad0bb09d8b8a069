"""The experiments. Each has a folder, named after its command, that holds:

__init__.py     SUMMARY for `--help`, and OUTPUTS, the patterns of the files that it adds to
                a results folder. It imports nothing, so that `--help` is quick.
experiment.py   EXPERIMENT: its settings and its computing
tables.py       sections(result): what the terminal and the report show
figures.py      figures(result), if it has any
saved_markets.py     saved_markets(result), if it saves markets to replay
"""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from experiments.output.backend import load_matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from experiments.base.experiment import Experiment
    from experiments.base.result import Result
    from experiments.output.saved_market import SavedExample
    from experiments.output.sections import Section

COMMANDS = [
    "audit",
    "audit-function",
    "prove",
    "deviate",
    "simulate",
    "tournament",
    "lifetime",
    "clear",
    "compare",
    "equilibrium",
    "paper",
]


@dataclass(frozen=True)
class ExperimentKind:
    """One folder. Each of its parts is imported when it is first needed."""

    command: str

    @property
    def summary(self) -> str:
        return import_module(self._package).SUMMARY

    @property
    def outputs(self) -> tuple[str, ...]:
        return import_module(self._package).OUTPUTS

    @property
    def experiment(self) -> "type[Experiment]":
        return import_module(f"{self._package}.experiment").EXPERIMENT

    def sections(self, result: "Result") -> "list[Section]":
        return list(import_module(f"{self._package}.tables").sections(result))

    def figures(self, result: "Result") -> "dict[str, Figure]":
        load_matplotlib()
        from experiments.output.drawing import style

        with style():
            return dict(self._optional("figures", result))

    def saved_markets(self, result: "Result") -> "list[SavedExample]":
        return self._optional("saved_markets", result)

    @property
    def _package(self) -> str:
        return f"{__name__}.{self.command.replace('-', '_')}"

    def _optional(self, part: str, result: "Result") -> list[Any]:
        module = f"{self._package}.{part}"
        if find_spec(module) is None:
            return []
        return list(getattr(import_module(module), part)(result))


KINDS = {command: ExperimentKind(command) for command in COMMANDS}
