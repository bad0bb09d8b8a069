"""The keywords of the functions in `api.py`, for type checkers.

A test keeps them in step with the experiments' fields, which hold the defaults and check the
values. None keeps a default.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Generic, Never, TypeAlias, TypedDict

import pandas as pd

from agents.keywords import (
    CaseKeywords,
    CellKeywords,
    ChangeKeywords,
    FunctionLike,
    MarketKeywords,
    Unset,
)
from agents.strategy import Strategy
from mechanisms.interface.mechanism import Mechanism
from mechanisms.markets.case import Case

MarketLike: TypeAlias = str | PathLike[str] | Case | pd.DataFrame
MechanismLike: TypeAlias = str | Mechanism | type[Mechanism]
Mechanisms: TypeAlias = MechanismLike | Sequence[MechanismLike]
StrategyLike: TypeAlias = str | Strategy | type[Strategy]
Strategies: TypeAlias = StrategyLike | Sequence[StrategyLike]
Player: TypeAlias = StrategyLike | tuple[StrategyLike, int]
Mix: TypeAlias = Player | Sequence[Player]


class ExecutionKeywords(TypedDict, total=False):
    out: str | PathLike[str] | None
    jobs: int | None
    scheduler: str | None
    chunk_size: int | None


class _Drawn(ExecutionKeywords, total=False):
    seed: int | None
    markets: int | None


class _Sources(TypedDict, total=False):
    files: MarketLike | Sequence[MarketLike] | None
    scenario: str | Sequence[str] | None
    encoding: str | None


class _Mechanisms(TypedDict, total=False):
    mechanism: Mechanisms | None


class _Markets(_Drawn, _Sources, CaseKeywords[None]):
    pass


class _Rounds(_Markets, total=False):
    rounds: int | None


class _Games(_Rounds, _Mechanisms, ChangeKeywords[None]):
    pass


class _Auditing(TypedDict, total=False):
    budget: int | None
    coalitions: bool | None
    edge_markets: int | None
    payment_bound: float | None


class _Limits(TypedDict, Generic[Unset], total=False):
    max_paths: int | Unset
    max_steps: int | Unset


class ClearKeywords(_Markets, _Mechanisms, total=False):
    truthful: bool | None


class DeviateKeywords(_Rounds, _Mechanisms, total=False):
    strategy: Strategies | None
    rivals: StrategyLike | Sequence[Mix] | None
    channels: str | None
    scored_rounds: int | None


class AssertKeywords(_Rounds, _Auditing, total=False):
    """Those of `audit` but for the mechanism, which `assert_truthful` takes first."""

    rivals: Mix | None
    plot_relay: str | int | None
    link_lies: bool | None


class AuditKeywords(AssertKeywords, _Mechanisms):
    pass


class AuditFunctionKeywords(_Drawn, _Auditing, total=False):
    bidders: int | None
    plot_bidder: int | None
    claims: FunctionLike | Sequence[FunctionLike] | Mapping[str, FunctionLike] | None
    tolerance: float | None


class ProveKeywords(
    ExecutionKeywords, _Sources, _Mechanisms, _Limits[None], MarketKeywords[None], total=False
):
    relays: int | None


class ProveFunctionKeywords(_Limits[Never], total=False):
    tasks: int | None


class SimulateKeywords(_Games, total=False):
    strategy: Mix | None
    hindsight_steps: int | None
    history: int | None


class TournamentKeywords(_Games, total=False):
    strategy: Strategies | None


class CompareKeywords(_Rounds, _Mechanisms, total=False):
    strategy: Mix | None


class EquilibriumKeywords(_Rounds, _Mechanisms, total=False):
    knows: str | None
    draws: int | None
    all_relays: bool | None


class LifetimeKeywords(_Games, total=False):
    strategy: Strategies | None
    rivals: Mix | None
    relay: str | int | Sequence[str | int] | None
    discount: float | None
    levels: int | None
    states: int | None


class PaperKeywords(_Drawn, _Mechanisms, CellKeywords[None], total=False):
    scheme: str | Sequence[str] | None
    relays: int | Sequence[int] | None
