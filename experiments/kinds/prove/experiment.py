"""The settings of `prove`, and its units: one auction on one market, or on one pattern of links."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from agents.battery import CaseSettings
from experiments.base.experiment import Gate, Sink
from experiments.base.records import AuctionKey, Row, auction_labels
from experiments.base.result import Result
from experiments.base.settings import Scenarios
from experiments.base.sources import (
    FILE_SETTINGS,
    AuctionExperiment,
    Files,
    MarketSource,
    copied,
    files_setting,
    scenario_setting,
)
from experiments.incentives.proof.prover import Finding, settle
from experiments.kinds.prove.limits import Limits
from experiments.kinds.prove.markets import OneMarket, Pattern, patterns
from experiments.kinds.prove.relays import ProvableMechanism, obstacle_in
from experiments.kinds.prove.summary import Attempt, ProofRecord, summarise
from mechanisms.markets.case import Case
from mechanisms.markets.market import FIXED_POWER_SCENARIOS
from mechanisms.support.errors import SettingError
from mechanisms.support.plugins import Plugin

_SMALL = 4  # relays times destinations
_SIZE = ("relays", "destinations")


class _Unit(NamedTuple):
    key: AuctionKey
    #: None if nothing can be tried, for the reason that `obstacle` gives.
    markets: OneMarket | Pattern | None
    obstacle: str | None = None

    @property
    def is_small(self) -> bool:
        return (
            isinstance(self.markets, Pattern)
            and self.markets.shape[0] * self.markets.shape[1] <= _SMALL
        )


def _is_unproved(result: Result) -> bool:
    return any(line["verdict"] != "proved" for line in result.lines)


class Proof(Limits, AuctionExperiment):
    command = "prove"
    record = ProofRecord
    default_scenarios = FIXED_POWER_SCENARIOS
    raisable = ()
    packages = (*AuctionExperiment.packages, "z3-solver")
    gate = Gate("Exit 1 unless every verdict is `proved`.", _is_unproved)
    not_offered = (
        "seed",
        "markets",
        *(n for n in CaseSettings.model_fields if n not in (*FILE_SETTINGS, *_SIZE)),
    )

    files: Files = files_setting("every market up to a size")
    scenario: Scenarios = scenario_setting("constant-power and constant-rate")
    relays: int = Field(3, ge=1, le=10_000, description="Without a file: the most relays.")
    destinations: int = Field(
        2, ge=1, le=1000, description="Without a file: the most destinations."
    )

    @model_validator(mode="after")
    def _uses_all_settings(self) -> Self:
        for name in sorted(self.model_fields_set):
            if name in self.not_offered:
                raise SettingError(f"{name} does not apply to a proof, which draws no cells")
            is_default = getattr(self, name) == type(self).model_fields[name].default
            if name in FILE_SETTINGS and not self.files and not is_default:
                raise SettingError(
                    f"{name} applies to a market file. Without one, the proof sets its own scope"
                )
        return self

    @cached_property
    def _units(self) -> list[_Unit]:
        return [
            unit
            for position, source in enumerate(self.sources)
            for number, mechanism in enumerate(source.mechanisms)
            for unit in self._units_of(AuctionKey(position, number), source, mechanism)
        ]

    def _units_of(self, key: AuctionKey, source: MarketSource, mechanism: Plugin) -> list[_Unit]:
        if obstacle := obstacle_in(mechanism.value, source.scenario):
            return [_Unit(key, None, f"{obstacle}. Use `audit`")]
        relays, links = self.relays, self.relays * self.destinations
        if source.case is not None:
            linked = source.case.market.linked
            relays, links = int(linked.any(axis=1).sum()), int(linked.sum())
        if self.is_too_large(relays, links):
            return [
                _Unit(key, None, self.too_large(f"{relays:,} relays and {links:,} links", "audit"))
            ]
        if source.case is not None:
            return [_Unit(key, OneMarket(source.case.market))]
        listed = patterns(source.scenario, self.relays, self.destinations, mechanism.built_in)
        return [_Unit(key, pattern) for pattern in listed]

    @property
    def units(self) -> int:
        return len(self._units)

    def without_markets(self) -> Self:
        _ = self._units  # which keep the markets that are small enough to prove
        return super().without_markets()

    def markets_for(self, units: range) -> dict[int, Case]:
        return {}

    def record_count(self, index: int) -> int:
        return 1

    def mechanism_at(self, key: AuctionKey) -> Plugin:
        return self.sources[key.source].mechanisms[key.mechanism]

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[ProofRecord]:
        key, markets, _ = self._units[index]
        source, finding = self.sources[key.source], None
        if self._is_needed(index):
            finding = self._finding(index)
        labels = auction_labels(source.name, source.scenario, self.mechanism_at(key).label)
        yield ProofRecord.of(
            finding, key=key, links=markets.text if isinstance(markets, Pattern) else None, **labels
        )

    def _is_needed(self, index: int) -> bool:
        """Not once a small market has settled the matter.

        Each worker goes through the small markets itself, so the answer is the same on all of them.
        """
        unit = self._units[index]
        harmless = ("proved", "unknown") if unit.is_small else ("proved",)
        earlier = (
            n for n in range(index) if self._units[n].key == unit.key and self._units[n].is_small
        )
        return all(self._finding(n).verdict in harmless for n in earlier)

    @cached_property
    def _findings(self) -> dict[int, Finding]:
        return {}

    def _finding(self, index: int) -> Finding:
        key, markets, obstacle = self._units[index]
        if markets is None:
            return Finding("unknown", reason=obstacle)
        if index not in self._findings:
            auction = ProvableMechanism(copied(self.mechanism_at(key)), markets)
            self._findings[index] = settle(auction, self.max_paths, self.max_steps)
        return self._findings[index]

    def summarise(self, records: Iterable[ProofRecord]) -> Result:
        attempts: dict[AuctionKey, list[Attempt]] = {}
        for record, unit in zip(records, self._units, strict=True):
            attempts.setdefault(unit.key, []).append(Attempt(record, unit.markets))
        return summarise(self, attempts)

    def check_plugins(self) -> None:
        """What is wrong with one becomes the reason of its verdict."""

    def check_service(self) -> None:
        """The scope says so if nobody wins."""

    def settings_in_force(self) -> Row:
        unused = (*self.not_offered, *(() if self.files else FILE_SETTINGS))
        return {k: v for k, v in super().settings_in_force().items() if k not in unused}


EXPERIMENT = Proof
