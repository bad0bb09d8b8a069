"""What every experiment is: settings, independent units of work, and a summary of them.

An experiment's fields are at once its Python keywords, its command-line options and its keys in
a study file.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import Field

from agents.battery import CaseSettings
from experiments.base.records import Record, Row
from experiments.base.result import Result
from mechanisms.markets.case import Case
from mechanisms.support.plugins import Plugin
from mechanisms.support.schema import Schema

Sink = Callable[[Iterable[Iterable[Any]]], None]  # takes rows for a CSV file
#: Extra units are numbered from here, so that raising `markets` does not move them.
FIRST_EXTRA = 100_000_000


class Gate(NamedTuple):
    """What `--check` means for an experiment."""

    description: str
    fails: Callable[[Result], bool]


class Experiment(Schema):
    #: The name of its command, which is also that of its folder.
    command: ClassVar[str]
    #: The class of what `compute` returns.
    record: ClassVar[type[Record]]
    #: The setting that its command line takes without a flag.
    positional: ClassVar[str] = "files"
    #: A second spelling of a setting on the command line.
    other_flags: ClassVar[dict[str, str]] = {}
    gate: ClassVar[Gate | None] = None
    #: The settings that may be raised for a results folder, since they only add units.
    raisable: ClassVar[tuple[str, ...]] = ("markets",)
    #: Those whose versions its manifest records.
    packages: ClassVar[tuple[str, ...]] = ("relaybid", "numpy", "scipy", "pandas", "mesa")

    seed: int = Field(0, ge=0, description="Cell n depends only on this seed and on n.")

    @property
    @abstractmethod
    def units(self) -> int:
        """How many independent pieces of work there are."""

    @property
    def extra_units(self) -> range:
        """The indexes of any work that is counted apart, and has no rows in cells.csv."""
        return range(0)

    def record_type(self, index: int) -> type[Record]:
        return self.record

    @abstractmethod
    def compute(self, index: int, sink: Sink | None = None) -> Iterable[Record]:
        """The records of one unit."""

    @abstractmethod
    def summarise(self, records: Iterable[Any]) -> Result:
        """Fold the records of all units, in order."""

    @abstractmethod
    def record_count(self, index: int) -> int:
        """How many records a unit has. A saved chunk with fewer is damaged."""

    def is_outdated(self, row: Row) -> bool:
        """Whether a saved record must be computed again, now that `markets` has been raised."""
        return False

    def plugins(self) -> list[Plugin]:
        """The settings that are the user's own code."""
        members = (one for plugin in self.chosen() for one in plugin.members)
        return [plugin for plugin in members if not plugin.built_in]

    def chosen(self) -> list[Plugin]:
        """Every mechanism, strategy, mix and function among the settings."""
        found = []
        for name in type(self).model_fields:
            value = getattr(self, name)
            parts = value if isinstance(value, tuple) else [value]
            found += [part for part in parts if isinstance(part, Plugin)]
        return found

    def without_markets(self) -> Self:
        """A light copy to send to workers. It computes nothing until `with_markets` is called."""
        return self

    def markets_for(self, units: range) -> dict[int, Case]:
        """Those of the user's markets that these units need, by their positions."""
        return {}

    def with_markets(self, markets: dict[int, Case]) -> Self:
        return self

    def check_plugins(self) -> None:
        """Try out the user's code before any work, and refuse what would mislead."""

    def check_service(self) -> None:
        """Warn, once the work is done, of an auction in which nobody was served."""

    def settings_in_force(self) -> Row:
        """The settings that decide the results, with the values that they have there."""
        return self.settings_of(type(self))

    def stream_name(self, index: int) -> str | None:
        """The file for rows too many to return, which `compute` sends to its sink."""
        return None


class CellExperiment(Experiment, CaseSettings):
    """An experiment with the settings of a simulated cell."""

    def settings_in_force(self) -> Row:
        settings = super().settings_in_force()
        if self.cost_per_mbps is None:
            settings["cost_per_mbps"] = self.revenue_per_mbps / 2
        unused = ["cost_per_mbps" if self.interference == "linear" else "cost_per_watt"]
        if self.path_loss is not None:
            unused += ["path_loss_exponent", "reference_loss_db"]
        if "selection" not in self.scheme:
            unused.append("selection_threshold")
        if settings.get("batteries", "drained") != "drained":
            unused += ["capacity_w_rounds", "recharge"]
        return {name: value for name, value in settings.items() if name not in unused}
