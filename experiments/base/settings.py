"""The types of the settings that experiments share."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from agents.battery import CaseSettings
from agents.lineup import mix_of
from agents.strategies import STRATEGIES
from experiments.base.experiment import FIRST_EXTRA
from mechanisms.auctions.built_in import MECHANISMS
from mechanisms.markets.market import SCENARIOS
from mechanisms.support.errors import choose
from mechanisms.support.labels import told_apart
from mechanisms.support.plugins import Plugin

MAX_MARKETS = FIRST_EXTRA
_LEADING = ("scenario", "mechanism", "strategy")
_MAIN_CELL_SETTINGS = ("scheme", "relays", "destinations")


def is_cell_detail(setting: str) -> bool:
    return setting in CaseSettings.model_fields and setting not in _MAIN_CELL_SETTINGS


def help_order(setting: str) -> int:
    """Help begins with what is studied, and ends with the details of the simulated cell."""
    if setting in _LEADING:
        return 0
    return 2 if is_cell_detail(setting) else 1


def several(load: Callable[[Any], Any]) -> PlainValidator:
    """A setting that takes one value or a list of them."""

    def validate(given: Any) -> tuple[Any, ...]:
        if not isinstance(given, list | tuple | range):
            given = [given]
        return tuple(map(load, given))

    return PlainValidator(validate)


def _several_plugins(load: Callable[[Any], Plugin]) -> PlainValidator:
    loading: Any = several(load).func
    return PlainValidator(lambda given: tuple(told_apart(loading(given))))


def _optional_strategy(spec: Any) -> Plugin | None:
    return mix_of(spec) if spec else None


OptionalStrategy = Annotated[Plugin | None, STRATEGIES, PlainValidator(_optional_strategy)]
Scenarios = Annotated[tuple[str, ...], several(partial(choose, "scenario", known=SCENARIOS))]
Mechanisms = Annotated[tuple[Plugin, ...], MECHANISMS, _several_plugins(MECHANISMS.load)]
Strategies = Annotated[tuple[Plugin, ...], STRATEGIES, _several_plugins(STRATEGIES.load)]
Mixes = Annotated[tuple[Plugin, ...], STRATEGIES, _several_plugins(mix_of)]
Markets = Annotated[int, Field(ge=1, le=MAX_MARKETS)]
Rounds = Annotated[int, Field(ge=1, le=1_000_000_000)]
