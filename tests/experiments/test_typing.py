"""What a type checker sees of the public functions."""

import inspect
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from os import PathLike
from types import NoneType, UnionType
from typing import Never, Union, Unpack, get_args, get_origin, get_type_hints

import pandas as pd
import pytest

import experiments
from agents import RelayModel, Strategy, draw_case
from agents.battery import CaseSettings
from agents.dynamics import Dynamics
from agents.keywords import EnvKeywords, FunctionLike, Unset
from experiments.keywords import ProveFunctionKeywords
from experiments.kinds import KINDS
from experiments.kinds.prove.functions import FunctionProof
from experiments.running.execution import Execution
from mechanisms import Case
from mechanisms.support.keywords import keywords_of
from tests.samples import ROOT

MARKET = str | PathLike[str] | Case | pd.DataFrame
STRATEGY = str | Strategy | type[Strategy]
PAIR = tuple[STRATEGY, int]
MIX = STRATEGY | PAIR | Sequence[STRATEGY | PAIR]
#: The settings whose validators take other types than their fields say.
SPECIAL = {
    "audit": {"rivals": MIX, "plot_relay": str | int},
    "audit-function": {
        "claims": FunctionLike | Sequence[FunctionLike] | Mapping[str, FunctionLike]
    },
    "compare": {"strategy": MIX},
    "deviate": {"rivals": STRATEGY | Sequence[MIX]},
    "lifetime": {"rivals": MIX, "relay": str | int | Sequence[str | int]},
    "simulate": {"strategy": MIX},
}

USER = """\
from pathlib import Path

import numpy as np

import experiments as ex
from agents import Observation, RelayModel, Strategy, draw_case
from mechanisms import Allocator, Market, Mechanism, Outcome, read_market

class Mine(Strategy):
    def bid(self, seen: Observation) -> float: return 1
class Plain(Allocator):
    def allocate(self, market: Market, bids: np.ndarray) -> list[int]: return []
class Drawn(Allocator):
    def allocate(self, market: Market, bids: np.ndarray, rng: np.random.Generator) -> list[int]:
        return []
class Repaid(Plain):
    def clear(self, market: Market, bids: np.ndarray) -> Outcome:
        return super().clear(market, bids)
class Lottery(Mechanism):
    def clear(self, market: Market, bids: np.ndarray, rng: np.random.Generator) -> Outcome:
        return Drawn().clear(market, bids, rng)
class WrongMarket(Allocator):
    def allocate(self, market: str, bids: np.ndarray) -> list[int]: return []  # error
class WrongBids(Mechanism):
    def clear(self, market: Market, bids: str, rng: object) -> Outcome: raise ValueError  # error
class Unfinished(Allocator): ...

case = draw_case("constant-power", relays=3, valuation=lambda battery: 1)
RelayModel(case, [(Mine, 2)], Plain, batteries="drained")
ex.audit("a.json", case, mechanism=["vcg", Plain, Lottery()], plot_relay=0, seed=None, out=Path())
ex.clear(files=[Path("a.json"), case], scenario="constant-rate", max_bid=5)
ex.simulate(strategy=["hedge@2", (Mine, 2), Mine()])
ex.deviate(strategy=Mine, rivals=["truthful", [(Mine, 2), "random"]])
ex.paper(relays=range(20, 40, 10), mechanism="vcg")
ex.audit_function(max, [([1], None)], bid_range=(0, 1), claims={"mine": max}, plot_bidder=0)
ex.assert_truthful(Plain, markets=3)
ex.assert_truthful(max, min, bid_range=(0, 1), tolerance=0.1)
ex.prove_function(max, None, bidders=2, bid_range=(0, 1), tasks=2)
ex.run_study("study.toml", jobs=2)

Unfinished()  # error
ex.audit(relais=3)  # error
ex.deviate(rounds="many")  # error
ex.compare(mechanism=Mine)  # error
ex.simulate(strategy=[(Mine, "two")])  # error
ex.prove(seed=1)  # error
ex.paper(files=[])  # error
ex.audit_function(max, min, bid_range=(0, 1), relays=3)  # error
ex.assert_truthful(Plain, relais=3)  # error
ex.assert_truthful(max, min)  # error
ex.prove_function(max, None, bidders=2, bid_range=(0, 1), max_path=5)  # error
ex.run_study("study.toml", markets=2)  # error
draw_case("constant-power", relays=None)  # error
RelayModel(case, chanels="refaded")  # error
read_market("a.csv", power_w="high")  # error
"""


def members(annotation, unset=Never):
    """The alternatives of a union, with `unset` in the place of Unset."""
    is_union = get_origin(annotation) in (Union, UnionType)
    parts = get_args(annotation) if is_union else [annotation]
    return {unset if part is Unset else part for part in parts} - {Never}


def declared(keywords, unset=Never):
    keywords = get_origin(keywords) or keywords
    assert not keywords.__required_keys__
    return {name: members(hint, unset) for name, hint in get_type_hints(keywords).items()}


def unpacked_by(function):
    hints = function.__annotations__.values()
    (keywords,) = [get_args(hint)[0] for hint in hints if get_origin(hint) is Unpack]
    return keywords


def settings(*schemas):
    return {k.name: members(k.annotation) for schema in schemas for k in keywords_of(schema)}


@pytest.mark.parametrize("command", KINDS)
def test_the_keywords_of_an_experiment_are_its_settings(command):
    function = getattr(experiments, command.replace("-", "_"))
    expected = settings(KINDS[command].experiment, Execution)
    assert SPECIAL.get(command, {}).keys() <= expected.keys()
    expected |= {name: members(hint) for name, hint in SPECIAL.get(command, {}).items()}
    if "files" in expected:
        expected["files"] = members(MARKET | Sequence[MARKET])
    assert declared(unpacked_by(function), NoneType) == {
        name: types | {NoneType}
        for name, types in expected.items()
        if name not in function.__annotations__
    }


def test_the_other_keywords_are_their_settings():
    assert declared(unpacked_by(experiments.run_study)) == settings(Execution)
    assert declared(unpacked_by(draw_case)) == settings(CaseSettings)
    assert declared(unpacked_by(RelayModel.__init__)) == settings(Dynamics)
    assert declared(EnvKeywords) == settings(CaseSettings, Dynamics)
    of_proof = settings(FunctionProof)
    del of_proof["bidders"], of_proof["bid_range"]
    assert declared(ProveFunctionKeywords) == of_proof


def test_help_shows_nothing_that_is_for_type_checkers():
    assert str(inspect.signature(experiments.audit)).startswith("(*files: ")
    for name in experiments.__all__:
        assert "Unpack" not in str(inspect.signature(getattr(experiments, name)))


@pytest.mark.slow
def test_mypy_rejects_exactly_the_mistakes(tmp_path):
    user = tmp_path / "user.py"
    user.write_text(USER, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", str(user)]  # run in ROOT, to share the lint's cache
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    rejected = {int(line) for line in re.findall(r"user\.py:(\d+): error", ran.stdout)}
    marked = {n for n, line in enumerate(USER.splitlines(), 1) if line.endswith("# error")}
    assert rejected == marked, ran.stdout + ran.stderr
