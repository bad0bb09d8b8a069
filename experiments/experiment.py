"""What every experiment is: settings, independent units of work, and a summary of them.

An experiment's fields are at once its Python keywords, its command-line options and its keys in
a study file.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar, Protocol, Self, TypeVar

from pydantic import Field, PlainValidator, model_validator

from agents.battery import CaseSettings
from agents.strategies import STRATEGIES
from experiments.result import Result, Row
from mechanisms.auctions import MECHANISMS, NotDefined, check_defined
from mechanisms.case import Case
from mechanisms.errors import PLUGIN_FAULTS, InputError, blame, choose, located
from mechanisms.files.markets import read_market
from mechanisms.market import SCENARIOS
from mechanisms.plugins import Plugin
from mechanisms.schema import Schema

MAX_MARKETS = 100_000_000
_FILE_SETTINGS = ("revenue_per_mbps", "interference_limit", "max_power_w", "max_bid")

Sink = Callable[[Iterable[Iterable[Any]]], None]  # takes rows for a CSV file


def several(load: Callable[[Any], Any]) -> PlainValidator:
    """A setting that takes one value or a list of them."""

    def validate(given: Any) -> tuple[Any, ...]:
        return tuple(map(load, given if isinstance(given, list | tuple | range) else [given]))

    return PlainValidator(validate)


Scenarios = Annotated[tuple[str, ...], several(partial(choose, "scenario", known=SCENARIOS))]
Mechanisms = Annotated[tuple[Plugin, ...], several(MECHANISMS.load)]
Strategies = Annotated[tuple[Plugin, ...], several(STRATEGIES.load)]
Markets = Annotated[int, Field(ge=1, le=MAX_MARKETS)]
Rounds = Annotated[int, Field(ge=1, le=1_000_000_000)]


class Experiment(CaseSettings):
    command: ClassVar[str]

    markets: Markets = Field(100, description="How many cells to draw.")
    seed: int = Field(0, ge=0, description="Cell n depends only on this seed and on n.")

    @property
    def units(self) -> int:
        """How many independent pieces of work there are."""
        return self.markets

    @abstractmethod
    def compute(self, index: int, sink: Sink | None = None) -> Iterable[Row]:
        """One unit's rows, as JSON-ready data. Keys that start with "_" stay out of cells.csv."""

    @abstractmethod
    def summarise(self, rows: Iterable[Row]) -> Result:
        """Fold the rows of all units, in order."""

    def stream_name(self, index: int) -> str | None:
        """The file for rows too many to return, which `compute` sends to its sink."""
        return None

    def settings_of(self, part: type[Schema]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in part.model_fields}


class _Tally(Protocol):
    def add(self, row: Row) -> None: ...


T = TypeVar("T", bound=_Tally)


def gather(rows: Iterable[Row], tally: Callable[[], T]) -> dict[tuple[int, ...], T]:
    """Add each row to the tally of its result line."""
    tallies: dict[tuple[int, ...], T] = defaultdict(tally)
    for row in rows:
        tallies[tuple(row["_key"])].add(row)
    return tallies


def _copied(plugin: Plugin) -> Plugin:
    try:
        return replace(plugin, value=deepcopy(plugin.value))
    except PLUGIN_FAULTS as error:
        raise blame(f"copying mechanism {plugin.label}", error) from error


@dataclass(frozen=True)
class Subject:
    """A market file, or the drawn cells of one scenario, with the mechanisms to run on it."""

    number: int
    scenario: str
    mechanisms: tuple[Plugin, ...]
    name: str | None = None
    case: Case | None = None

    def labels(self, mechanism: Plugin) -> Row:
        market = {} if self.name is None else {"market": self.name}
        return market | {"scenario": self.scenario, "mechanism": mechanism.label}


@dataclass(frozen=True)
class Trial:
    """One mechanism on one market. `key` finds its result line among the others."""

    key: tuple[int, int]
    labels: Row
    case: Case
    mechanism: Plugin
    index: int

    def row(self, *subkey: int, **values: Any) -> Row:
        cell = {} if "market" in self.labels else {"cell": self.index}
        return {"_key": [*self.key, *subkey]} | self.labels | cell | values


class AuctionExperiment(Experiment):
    """An experiment on chosen auctions, in market files or in drawn cells."""

    default_scenarios: ClassVar[tuple[str, ...]] = SCENARIOS
    default_mechanisms: ClassVar[tuple[str, ...]] = tuple(MECHANISMS.built_in)
    #: Settings of drawn cells that this experiment also uses with market files.
    shared_with_files: ClassVar[tuple[str, ...]] = _FILE_SETTINGS

    files: Annotated[tuple[Any, ...], several(lambda source: source)] = Field(
        (), description="JSON markets or CSV tables of links. Without any, cells are drawn."
    )
    scenario: Scenarios = Field((), description=f"{', '.join(SCENARIOS)}. Repeat for several.")
    mechanism: Mechanisms = Field(
        (), description="A name from `relaybid list`, or file.py:Class. Repeat for several."
    )
    encoding: str | None = Field(None, description="Encoding of market files, such as cp1251.")

    @model_validator(mode="after")
    def _load(self) -> Self:
        if self.files:
            for name in ("markets", *CaseSettings.model_fields):
                if name in self.model_fields_set and name not in self.shared_with_files:
                    raise InputError(f"{name} applies to drawn cells, not to a market file")
        _ = self.subjects  # so that a bad file or name fails now, before any work
        return self

    @cached_property
    def subjects(self) -> list[Subject]:
        if not self.files:
            return self._drawn_subjects()
        subjects: list[Subject] = []
        for position, source in enumerate(self.files):
            is_path = isinstance(source, str | PathLike)
            name = fspath(source) if is_path else f"{type(source).__name__} {position}"
            for case in self._read(source, name):
                scenario = case.market.scenario
                with located(name):
                    mechanisms = self._mechanisms(scenario)
                subjects.append(Subject(len(subjects), scenario, mechanisms, name, case))
        return subjects

    @property
    def units(self) -> int:
        return len(self.subjects) if self.files else self.markets

    def subjects_of(self, index: int) -> list[Subject]:
        return [self.subjects[index]] if self.files else self.subjects

    def trials(self, index: int) -> Iterator[Trial]:
        """Every auction of one unit."""
        for subject in self.subjects_of(index):
            case = subject.case or self.draw(subject.scenario, (self.seed, index))
            for number, mechanism in enumerate(subject.mechanisms):
                # A fresh copy, so that state in a plug-in cannot tie one cell to the next.
                own = mechanism if mechanism.built_in else _copied(mechanism)
                yield Trial((subject.number, number), subject.labels(own), case, own, index)

    def labels(self, key: tuple[int, ...]) -> Row:
        subject = self.subjects[key[0]]
        return subject.labels(subject.mechanisms[key[1]])

    def _drawn_subjects(self) -> list[Subject]:
        """With no scenario named, each mechanism runs in those for which it is defined."""
        pairs = []
        if self.mechanism and not self.scenario:
            for scenario in self.default_scenarios:
                if defined := tuple(m for m in self.mechanism if self._applies(m, scenario)):
                    pairs.append((scenario, defined))
        pairs = pairs or [(s, self._mechanisms(s)) for s in self.scenario or self.default_scenarios]
        return [Subject(number, *pair) for number, pair in enumerate(pairs)]

    def _applies(self, mechanism: Plugin, scenario: str) -> bool:
        if scenario not in mechanism.value.scenarios:
            return False
        if not mechanism.built_in:  # it may wrap a built-in, and not have declared its scenarios
            case = CaseSettings(relays=3, destinations=1).draw(scenario, 0)
            with suppress(*PLUGIN_FAULTS):  # any other fault is reported by the run itself
                try:
                    _copied(mechanism).value.clear(case.market, case.bids.copy())
                except NotDefined:
                    return False
        return True

    def _mechanisms(self, scenario: str) -> tuple[Plugin, ...]:
        for mechanism in self.mechanism:
            check_defined(mechanism.label, mechanism.value, scenario)
        defaults = map(MECHANISMS.load, self.default_mechanisms)
        return self.mechanism or tuple(m for m in defaults if scenario in m.value.scenarios)

    def _read(self, source: Any, name: str) -> Iterator[Case]:
        """A table once for each scenario; a JSON market, which has its own, once."""
        given = {k: getattr(self, k) for k in _FILE_SETTINGS if k in self.model_fields_set}
        if isinstance(source, Case) and given:
            raise InputError(f"{name}: set {next(iter(given))} on its Market instead")
        for scenario in self.scenario or [None]:
            case = source
            if not isinstance(source, Case):
                case = read_market(source, scenario=scenario, encoding=self.encoding, **given)
            if self.scenario and case.market.scenario not in self.scenario:
                raise InputError(f"{name} is a {case.market.scenario} market, not {scenario}")
            if scenario in (None, case.market.scenario):
                yield case
