"""The settings of `paper`: a comparison for each scenario, scheme and number of relays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from agents.battery import CaseSettings
from experiments.base.experiment import CellExperiment, Sink
from experiments.base.result import Result, frame
from experiments.base.settings import Markets, Mechanisms, several
from experiments.base.sources import applies
from experiments.kinds.compare.delivery import DeliveryRecord, Samples, deliveries
from experiments.kinds.compare.experiment import Comparison
from experiments.kinds.paper.claims import judge_claims
from mechanisms.markets.cell import CellSettings
from mechanisms.radio.formulas import SCHEMES
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import SettingError

AUCTIONS = {
    "constant-power": ("proposed", "vcg", "repaired"),
    "constant-rate": ("proposed", "proposed-literal", "vcg", "repaired"),
    "bs-utility": ("proposed", "repaired", "pay-as-bid"),
}


class _CellKind(BaseModel):
    scheme: str
    relays: int


class EvaluationRecord(DeliveryRecord, _CellKind):
    """What an auction delivered, after the scheme and the number of relays."""


class _Point(NamedTuple):
    """One point of one line in the paper's figures."""

    scenario: str
    scheme: str
    relays: int
    mechanism: str


def _several_of(cell_setting: str) -> Any:
    return several(lambda value: getattr(CellSettings(**{cell_setting: value}), cell_setting))


class Evaluation(CellExperiment):
    command = "paper"
    record = EvaluationRecord
    other_flags: ClassVar = {"markets": "--runs"}

    markets: Markets = Field(100, description="Runs: cells for each scheme and relay count.")
    scheme: Annotated[tuple[str, ...], _several_of("scheme")] = Field(  # type: ignore[assignment]
        SCHEMES, description="Relaying scheme. Default: all four."
    )
    relays: Annotated[tuple[int, ...], _several_of("relays")] = Field(  # type: ignore[assignment]
        tuple(range(20, 101, 10)), description="Relays in a cell. Default: 20, 30, ..., 100."
    )
    mechanism: Mechanisms = Field(
        (),
        description="A further mechanism to draw beside the paper's, in each scenario for which "
        "it is defined. The claims stay those of the paper's auctions.",
    )

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not self.comparisons:
            raise SettingError("give at least one scheme and one number of relays")
        return self

    @property
    def units(self) -> int:
        return self.markets

    @cached_property
    def comparisons(self) -> list[Comparison]:
        shared = self.settings_of(CaseSettings) | {"seed": self.seed, "markets": self.markets}
        return [
            Comparison(
                **shared | {"scheme": scheme, "relays": relays}, scenario=scenario, mechanism=names
            )
            for scenario, names in self._auctions().items()
            for scheme in dict.fromkeys(self.scheme)
            for relays in sorted(set(self.relays))
        ]

    def _auctions(self) -> dict[str, tuple[Any, ...]]:
        auctions: dict[str, tuple[Any, ...]] = dict(AUCTIONS)
        for mechanism in {one.label: one for one in self.mechanism}.values():
            scenarios = [scenario for scenario in AUCTIONS if applies(mechanism, scenario)]
            if not scenarios:
                raise SettingError(f"{mechanism.label} is defined for none of the scenarios")
            for scenario in scenarios:
                if mechanism.is_object and mechanism.label in AUCTIONS[scenario]:
                    raise SettingError(f"your mechanism cannot be named {mechanism.label} here")
                if mechanism.label not in AUCTIONS[scenario]:
                    auctions[scenario] += (mechanism,)
        return auctions

    def check_plugins(self) -> None:
        for part in self.comparisons:
            if part.relays == min(self.relays):
                part.check_plugins()

    def check_service(self) -> None:
        for part in self.comparisons:
            if part.relays == max(self.relays):
                part.check_service()

    def record_count(self, index: int) -> int:
        return sum(part.record_count(index) for part in self.comparisons)

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[EvaluationRecord]:
        for part in self.comparisons:
            for delivery in deliveries(part.runs(index)):
                yield EvaluationRecord(scheme=part.scheme, relays=part.relays, **delivery.fields)

    def summarise(self, records: Iterable[EvaluationRecord]) -> Result:
        samples: dict[_Point, Samples] = defaultdict(Samples)
        for record in records:
            point = _Point(record.scenario, record.scheme, record.relays, record.mechanism)
            samples[point].add(record)

        def measured(scenario: str, scheme: str, mechanism: str, measure: str) -> Floats:
            points = [_Point(scenario, scheme, n, mechanism) for n in sorted(set(self.relays))]
            return np.array([samples[point].values[measure] for point in points])

        claims = list(judge_claims(measured, list(dict.fromkeys(self.scheme))))
        means = frame(point._asdict() | sample.line() for point, sample in samples.items())
        return Result(self.command, claims, means, {"claims": frame(claims)})


EXPERIMENT = Evaluation
