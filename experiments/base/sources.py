"""Experiments on chosen auctions, and the market files or drawn cells that they run on."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar, Self, cast

from pydantic import Field, model_validator

from agents.battery import CaseSettings
from agents.streams import draw_of
from experiments.base.experiment import FIRST_EXTRA, CellExperiment
from experiments.base.records import AuctionKey, Row, auction_labels
from experiments.base.settings import Markets, Mechanisms, Scenarios, several
from mechanisms.auctions.built_in import MECHANISMS, BuiltIn
from mechanisms.files.contents import Terms
from mechanisms.files.markets import parsing_once, read_market
from mechanisms.files.signals import RADIO_SETTINGS
from mechanisms.interface.mechanism import WhatIf, check_defined
from mechanisms.interface.repeatability import check_repeatable
from mechanisms.interface.resolution import IllConditionedLink
from mechanisms.markets.case import Case
from mechanisms.markets.market import SCENARIOS
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import (
    PLUGIN_FAULTS,
    IllConditioned,
    InputError,
    InputWarning,
    NotDefined,
    PluginError,
    SettingError,
    blame,
    located,
)
from mechanisms.support.plugins import Plugin

Files = Annotated[tuple[Any, ...], several(lambda source: source)]

FILE_SETTINGS = (*Terms.model_fields, *RADIO_SETTINGS)
WHY_IDLE = "Check the units, the path loss and the limits, and that the mechanism picks winners"
_CELLS_TRIED = 100  # before it is said that nobody is served


@dataclass(frozen=True)
class MarketSource:
    """A market file, or the drawn cells of one scenario, with the mechanisms to run on it."""

    scenario: str
    mechanisms: tuple[Plugin, ...]
    name: str | None = None
    case: Case | None = None


class _NotSent:
    """In a worker, a market that it does not need. None would mean that cells are drawn."""


@dataclass(frozen=True)
class Run:
    """One mechanism on one market, in the unit of work numbered `index`."""

    key: AuctionKey
    labels: Row
    case: Case
    mechanism: Plugin
    index: int
    seed: tuple[int, int]

    def auction(self, bids: Floats, round: int = 0) -> WhatIf:
        """The round matters only to a randomised mechanism."""
        auction = self.mechanism.value.what_if(self.case.market, bids)
        return auction.drawn(draw_of(self.seed, round))

    @property
    def place(self) -> Row:
        """The fields with which its records begin."""
        if "market" in self.labels:
            return self.labels
        return self.labels | {"cell": self.index}

    @contextmanager
    def naming_links(self) -> Iterator[None]:
        """Name the market in an error, and word a refusal to resolve it in the user's names."""
        try:
            yield
        except IllConditionedLink as error:
            sentence = error.cause.sentence(self.case.relay_name, self.case.destination_name)
            raise IllConditioned(
                f"{self.market_name}, {self.mechanism.label}: {sentence}"
            ) from None
        except PluginError as error:
            error.args = (f"{error}, in {self.market_name}",)
            raise

    @property
    def market_name(self) -> str:
        if self.index >= FIRST_EXTRA:
            return f"{self.labels['scenario']} edge market {self.index - FIRST_EXTRA}"
        return self.labels.get("market", f"{self.labels['scenario']} cell {self.index}")


def have_menus(mechanisms: Iterable[Plugin]) -> bool:
    """Whether they all answer "what if?" without clearing again."""
    return all(m.built_in and isinstance(m.value, BuiltIn) for m in mechanisms)


def files_setting(without_any: str) -> Any:
    return Field(
        (), description=f"JSON markets or CSV tables of links. Without any, {without_any}."
    )


def scenario_setting(default: str) -> Any:
    return Field((), description=f"{', '.join(SCENARIOS)}. Default: {default}.")


def mechanism_setting(default: str) -> Any:
    return Field(
        (), description=f"A name from `relaybid list`, or file.py:Class. Default: {default}."
    )


class AuctionExperiment(CellExperiment):
    """An experiment on chosen auctions, in market files or in drawn cells."""

    default_scenarios: ClassVar[tuple[str, ...]] = SCENARIOS
    default_mechanisms: ClassVar[tuple[str, ...]] = tuple(MECHANISMS.built_in)
    #: Settings of drawn cells that this experiment also uses with market files.
    shared_with_files: ClassVar[tuple[str, ...]] = FILE_SETTINGS

    files: Files = files_setting("cells are drawn")
    scenario: Scenarios = scenario_setting("all")
    mechanism: Mechanisms = mechanism_setting("all built-ins")
    markets: Markets = Field(100, description="How many cells to draw.")
    encoding: str | None = Field(None, description="Encoding of market files, such as cp1251.")

    @model_validator(mode="after")
    def _has_sources(self) -> Self:
        if self.files:
            for name in ("markets", *CaseSettings.model_fields):
                if name in self.model_fields_set and name not in self.shared_with_files:
                    raise SettingError(f"{name} applies to drawn cells, not to a market file")
        _ = self.sources  # so that a bad file or name fails now, before any work
        return self

    @cached_property
    def sources(self) -> list[MarketSource]:
        if not self.files:
            return self._drawn_sources()
        with parsing_once():
            return list(self._file_sources())

    @property
    def units(self) -> int:
        return len(self.sources) if self.files else self.markets

    def sources_in(self, index: int) -> range:
        """The positions of the sources in one unit of work."""
        if self.files:
            return range(index, index + 1)
        return range(len(self.sources))

    def record_count(self, index: int) -> int:
        sources = [self.sources[position] for position in self.sources_in(index)]
        return sum(len(source.mechanisms) * self.records_a_run(source) for source in sources)

    def records_a_run(self, source: MarketSource) -> int:
        return 1

    def runs(self, index: int) -> Iterator[Run]:
        """Every auction of one unit."""
        for position in self.sources_in(index):
            source = self.sources[position]
            case = source.case or self.draw(source.scenario, (self.seed, index))
            for number, mechanism in enumerate(source.mechanisms):
                yield Run(
                    key=AuctionKey(source=position, mechanism=number),
                    labels=auction_labels(source.name, source.scenario, mechanism.label),
                    case=case,
                    # A fresh copy, so that state in a plug-in cannot tie one cell to the next.
                    mechanism=mechanism if mechanism.built_in else copied(mechanism),
                    index=index,
                    seed=(self.seed, index),
                )

    def without_markets(self) -> Self:
        if not self.files:
            return self
        light = self.with_markets(dict.fromkeys(range(len(self.sources)), cast(Case, _NotSent())))
        vars(light)["files"] = self.file_names
        return light

    def markets_for(self, units: range) -> dict[int, Case]:
        if not self.files:
            return {}
        positions = {position for index in units for position in self.sources_in(index)}
        return {n: case for n in sorted(positions) if (case := self.sources[n].case)}

    def with_markets(self, markets: dict[int, Case]) -> Self:
        if not markets:
            return self
        copy = self.model_copy()
        vars(copy)["sources"] = [
            replace(source, case=markets[n]) if n in markets else source
            for n, source in enumerate(self.sources)
        ]
        return copy

    def run_at(self, key: AuctionKey, index: int) -> Run:
        return next(run for run in self.runs(index) if run.key == key)

    def check_plugins(self) -> None:
        for source in self.sources:
            for mechanism in source.mechanisms:
                if not mechanism.built_in:
                    case = source.case or self.draw(source.scenario, (self.seed, 0))
                    auction = copied(mechanism).value.what_if(case.market, case.bids)
                    check_repeatable(auction, mechanism.label)

    def check_service(self) -> None:
        idle = {
            AuctionKey(position, number): f"{mechanism.label} ({source.name or source.scenario})"
            for position, source in enumerate(self.sources)
            for number, mechanism in enumerate(source.mechanisms)
        }
        cells = min(self.markets, _CELLS_TRIED)
        for index in range(len(self.sources) if self.files else cells):
            for run in self.runs(index):
                if run.key in idle and _has_service(run):
                    del idle[run.key]
            if not idle:
                return
        where = "" if self.files else f" in any cell that was tried ({cells})"
        message = f"nobody is served, or no relay spends any energy,{where}"
        auctions = "; ".join(idle.values())
        warnings.warn(f"{message} under {auctions}. {WHY_IDLE}", InputWarning, stacklevel=1)

    @property
    def file_names(self) -> tuple[str, ...]:
        names = [source.name for source in self.sources if source.name]
        if len(names) != len(self.files):  # a table is a source in each scenario
            return tuple(dict.fromkeys(names))
        return tuple(names)

    def settings_in_force(self) -> Row:
        settings = super().settings_in_force() | {"files": self.file_names}
        scenarios = tuple(dict.fromkeys(source.scenario for source in self.sources))
        defaults = {m.label: m for source in self.sources for m in source.mechanisms}
        settings["scenario"] = self.scenario or scenarios
        settings["mechanism"] = self.mechanism or tuple(defaults.values())
        unused = [] if self.encoding else ["encoding"]
        if self.files:
            unused += [*CaseSettings.model_fields, "markets"]
            unused = [n for n in unused if n not in self.shared_with_files or n in FILE_SETTINGS]
        if "constant-power" not in scenarios:
            unused.append("power_w")
        if "constant-rate" not in scenarios:
            unused.append("requested_rate_mbps")
        return {k: v for k, v in settings.items() if k not in unused} | self._file_terms()

    def _file_terms(self) -> Row:
        """The files' own, with None for no limit. Where they differ, a value for each market."""
        markets = [source.case.market for source in self.sources if source.case]
        if not markets:
            return {}
        terms = {k: getattr(self, k) for k in RADIO_SETTINGS if k in self.model_fields_set}
        holders: dict[str, list[Any]] = dict.fromkeys(Terms.model_fields, markets)
        if radios := [market.radio for market in markets if market.radio]:
            holders["bandwidth_mhz"] = radios
        if radios := [radio for radio in radios if radio.power_w is not None]:
            holders["power_w"] = radios
        for name, having in holders.items():
            numbers = [float(getattr(holder, name)) for holder in having]
            values = tuple(None if number == math.inf else number for number in numbers)
            terms[name] = values[0] if len(set(values)) == 1 else values
        return terms

    def _drawn_sources(self) -> list[MarketSource]:
        """With no scenario named, each mechanism runs in those for which it is defined."""
        sources = []
        if self.mechanism and not self.scenario:
            for scenario in self.default_scenarios:
                defined = tuple(m for m in self.mechanism if applies(m, scenario))
                if defined:
                    sources.append(MarketSource(scenario, defined))
        if sources:
            return sources
        scenarios = self.scenario or self.default_scenarios
        return [MarketSource(scenario, self._mechanisms_for(scenario)) for scenario in scenarios]

    def _file_sources(self) -> Iterator[MarketSource]:
        for position, file in enumerate(self.files):
            if isinstance(file, str | PathLike):
                name = fspath(file)
            else:
                name = f"{type(file).__name__} {position}"
            for case in self._cases_in(file, name):
                with located(name):
                    mechanisms = self._mechanisms_for(case.market.scenario)
                yield MarketSource(case.market.scenario, mechanisms, name, case)

    def _mechanisms_for(self, scenario: str) -> tuple[Plugin, ...]:
        if not self.mechanism:
            defaults = map(MECHANISMS.load, self.default_mechanisms)
            return tuple(m for m in defaults if scenario in m.value.scenarios)
        for mechanism in self.mechanism:
            check_defined(mechanism.label, mechanism.value.scenarios, scenario)
        return self.mechanism

    def _cases_in(self, source: Any, name: str) -> Iterator[Case]:
        """A table gives one for each scenario; a JSON market, which has its own, gives one."""
        terms = {k: getattr(self, k) for k in FILE_SETTINGS if k in self.model_fields_set}
        if isinstance(source, Case) and terms:
            raise SettingError(f"{name}: set {next(iter(terms))} on its Market instead")
        for scenario in self.scenario or [None]:
            case = source
            if not isinstance(source, Case):
                case = read_market(source, scenario=scenario, encoding=self.encoding, **terms)
            if self.scenario and case.market.scenario not in self.scenario:
                raise SettingError(f"{name} is a {case.market.scenario} market, not {scenario}")
            if scenario in (None, case.market.scenario):
                yield case


def _has_service(run: Run) -> bool:
    """At the market's own bids. Where that cannot be cleared, the run itself has told of it."""
    with suppress(InputError):
        return bool(run.case.market.energy_w(run.auction(run.case.bids).allocation).any())
    return True


def applies(mechanism: Plugin, scenario: str) -> bool:
    if scenario not in mechanism.value.scenarios:
        return False
    if mechanism.built_in:
        return True
    # It may wrap a built-in, and not have declared its scenarios.
    case = CaseSettings(relays=3, destinations=1).draw(scenario, 0)
    with suppress(*PLUGIN_FAULTS):  # any other fault is reported by the run itself
        try:
            _ = copied(mechanism).value.what_if(case.market, case.bids).allocation
        except NotDefined:
            return False
    return True


def copied(plugin: Plugin) -> Plugin:
    try:
        return replace(plugin, value=deepcopy(plugin.value))
    except PLUGIN_FAULTS as error:
        raise blame(f"copying mechanism {plugin.label}", error) from error
