"""`paper`: the comparison of auctions that the paper's numerical section makes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from agents.battery import CaseSettings
from experiments.claims import judge_claims
from experiments.comparison import Comparison, Samples
from experiments.experiment import Experiment, Markets, Sink, several
from experiments.result import Result, Row, frame
from mechanisms.arrays import Floats
from mechanisms.errors import InputError
from mechanisms.radio.cell import CellSettings
from mechanisms.radio.channels import SCHEMES

AUCTIONS = {
    "constant-power": ("proposed", "vcg", "repaired"),
    "constant-rate": ("proposed", "proposed-literal", "vcg", "repaired"),
    "bs-utility": ("proposed", "repaired", "pay-as-bid"),
}


def _each(name: str) -> Any:
    return several(lambda value: getattr(CellSettings(**{name: value}), name))


class Evaluation(Experiment):
    command = "paper"

    markets: Markets = Field(100, description="Runs: cells for each scheme and relay count.")
    scheme: Annotated[tuple[str, ...], _each("scheme")] = Field(  # type: ignore[assignment]
        SCHEMES, description="Relaying scheme. Repeat for several. Default: all four."
    )
    relays: Annotated[tuple[int, ...], _each("relays")] = Field(  # type: ignore[assignment]
        tuple(range(20, 101, 10)),
        description="Relays in a cell. Repeat for several. Default: 20, 30, ..., 100.",
    )

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not self.comparisons:
            raise InputError("give at least one scheme and one number of relays")
        return self

    @cached_property
    def comparisons(self) -> list[Comparison]:
        shared = self.settings_of(CaseSettings) | {"seed": self.seed}
        return [
            Comparison(
                **shared | {"scheme": scheme, "relays": relays}, scenario=scenario, mechanism=names
            )
            for scenario, names in AUCTIONS.items()
            for scheme in dict.fromkeys(self.scheme)
            for relays in sorted(set(self.relays))
        ]

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[Row]:
        for part in self.comparisons:
            for row in part.compute(index):
                yield {"scheme": part.scheme, "relays": part.relays} | row

    def summarise(self, rows: Iterable[Row]) -> Result:
        keys = "scenario", "scheme", "relays", "mechanism"
        samples: dict[tuple[Any, ...], Samples] = defaultdict(Samples)
        for row in rows:
            samples[tuple(row[key] for key in keys)].add(row)
        counts = sorted(set(self.relays))

        def measured(scenario: str, scheme: str, mechanism: str, measure: str) -> Floats:
            return np.array([samples[scenario, scheme, n, mechanism][measure] for n in counts])

        claims = list(judge_claims(measured, list(dict.fromkeys(self.scheme))))
        means = frame(dict(zip(keys, key, strict=True)) | s.line() for key, s in samples.items())
        return Result(self.command, claims, means, {"claims": frame(claims)})
