"""Experiments in which the Mesa model plays repeated rounds, in independent replications."""

from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import Field, model_validator

from agents.dynamics import Dynamics
from agents.model import RelayModel
from experiments.base.settings import Mechanisms, Scenarios
from experiments.base.sources import (
    AuctionExperiment,
    MarketSource,
    Run,
    mechanism_setting,
    scenario_setting,
)
from mechanisms.support.plugins import Plugin


class RepeatedGames(AuctionExperiment, Dynamics):
    """A unit is a replication: a new cell, or every market file with new random streams."""

    other_flags: ClassVar = {"markets": "--replications"}
    default_scenarios = ("constant-rate",)
    default_mechanisms = ("proposed",)
    shared_with_files = (
        *AuctionExperiment.shared_with_files,
        "markets",
        "valuation",
        "battery_distribution",
    )

    scenario: Scenarios = scenario_setting("constant-rate")
    mechanism: Mechanisms = mechanism_setting("proposed")

    if TYPE_CHECKING:  # each subclass declares it, with its own default and help
        rounds: int = Field(init=False)

    @model_validator(mode="after")
    def _can_move(self) -> Self:
        for source in self.sources:
            self.check_against(source.case)
        return self

    @property
    def units(self) -> int:
        return self.markets

    def sources_in(self, index: int) -> range:
        return range(len(self.sources))

    def relays_in(self, source: MarketSource) -> int:
        return source.case.market.relays if source.case else self.relays

    def model_of(self, run: Run, strategies: list[Plugin], series_rounds: int) -> RelayModel:
        return RelayModel(
            run.case,
            strategies,
            run.mechanism,
            seed=run.seed,
            series_rounds=series_rounds,
            rounds=self.rounds,
            **self.settings_of(Dynamics),
        )
