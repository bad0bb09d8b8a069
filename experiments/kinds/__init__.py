"""The experiments. Each has a folder, named after its command, that holds:

__init__.py     SUMMARY for `--help`, and OUTPUTS, the patterns of the files that it adds to
                a results folder. It imports nothing, so that `--help` is quick.
experiment.py   EXPERIMENT: its settings and its computing
tables.py       sections(result): what the terminal and the report show
figures.py      figures(result), if it has any
saved_markets.py     saved_markets(result), if it saves markets to replay
"""

from dataclasses import dataclass, replace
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
    from mechanisms.support.plugins import Plugin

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

    def presented(self, result: "Result", plugins: "list[Plugin]") -> "Result":
        """The result, able to draw its figures and to show its summary."""
        plugins = [plugin.without_code() for plugin in plugins]
        return replace(result, plugins=plugins, draw=self.figures, summarise=self._summary)

    def sections(self, result: "Result", short_names: bool = False) -> "list[Section]":
        shown = result.for_display(short_names)
        return list(import_module(f"{self._package}.tables").sections(shown))

    def figures(self, result: "Result") -> "dict[str, Figure]":
        load_matplotlib()
        from experiments.output.drawing import style
        from experiments.output.scales import with_honest_axes

        with style():
            drawn = self._optional("figures", result.for_display(is_short=True))
            return {name: with_honest_axes(figure) for name, figure in drawn}

    def saved_markets(self, result: "Result", short_names: bool = False) -> "list[SavedExample]":
        return self._optional("saved_markets", result.for_display(short_names))

    def _summary(self, result: "Result", form: str) -> str:
        from experiments.output.notebook import summary_of

        return summary_of(self.sections(result), form)

    @property
    def _package(self) -> str:
        return f"{__name__}.{self.command.replace('-', '_')}"

    def _optional(self, part: str, result: "Result") -> list[Any]:
        module = f"{self._package}.{part}"
        if find_spec(module) is None:
            return []
        return list(getattr(import_module(module), part)(result))


KINDS = {command: ExperimentKind(command) for command in COMMANDS}
