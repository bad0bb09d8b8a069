"""Each command as a Python function, whose keywords are the command's options."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, overload

import pandas as pd

from experiments import keywords
from experiments.asserting import failure_message
from experiments.base.result import Result
from experiments.base.settings import help_order
from experiments.keywords import MarketLike
from experiments.kinds import KINDS
from experiments.output.csv_files import read_table
from experiments.running.execution import Execution
from experiments.running.runner import run, run_command
from experiments.running.store import is_as_written, read_manifest
from experiments.running.study import read_study
from mechanisms.support.errors import FolderError, choose
from mechanisms.support.keywords import Function, takes

_ASSERTED_CELLS = 10


def _takes_settings_of(command: str) -> Callable[[Function], Function]:
    return takes(KINDS[command].experiment, Execution, order=help_order)


def _run_on(files: tuple[MarketLike, ...], command: str, settings: Mapping[str, Any]) -> Result:
    if files:
        settings = {**settings, "files": files}
    return run_command(command, dict(settings))


@_takes_settings_of("clear")
def clear(*_files: MarketLike, **settings: Unpack[keywords.ClearKeywords]) -> Result:
    """Who serves whom, at what power and price. See `tables["relays"]`.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "clear", settings)


@_takes_settings_of("deviate")
def deviate(*_files: MarketLike, **settings: Unpack[keywords.DeviateKeywords]) -> Result:
    """What each relay in turn gains by playing `strategy`, against `rivals`.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "deviate", settings)


@_takes_settings_of("audit")
def audit(*_files: MarketLike, **settings: Unpack[keywords.AuditKeywords]) -> Result:
    """The best lie of every relay, and a verdict on each auction. See `counterexamples`.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "audit", settings)


@_takes_settings_of("audit-function")
def audit_function(
    auction: Callable[..., Any] | str,
    draw: Callable[..., Any] | Iterable[tuple[Any, Any]] | str,
    *,
    bid_range: tuple[float, float],
    **settings: Unpack[keywords.AuditFunctionKeywords],
) -> Result:
    """The audit of any auction that is written as a function. See `counterexamples`.

    `auction(bids, instance)` returns `(amount, payment)`, with an entry for each bidder, whose
    utility is payment − valuation · amount. `draw(rng)` returns `(valuations, instance)`.
    """
    required = {"auction": auction, "draw": draw, "bid_range": bid_range}
    return run_command("audit-function", {**required, **settings})


if TYPE_CHECKING:

    @overload
    def assert_truthful(
        auction: keywords.Mechanisms, draw: None = None, **settings: Unpack[keywords.AssertKeywords]
    ) -> None: ...

    @overload
    def assert_truthful(
        auction: Callable[..., Any] | str,
        draw: Callable[..., Any] | Iterable[tuple[Any, Any]] | str,
        *,
        bid_range: tuple[float, float],
        **settings: Unpack[keywords.AuditFunctionKeywords],
    ) -> None: ...


def assert_truthful(auction: Any, draw: Any = None, **settings: Any) -> None:
    """Raise an AssertionError, with the smallest lie, unless the auction passes its audit.

    For a function, the arguments are those of `audit_function`. For a relay `Mechanism` there is
    no `draw`, and the keywords are those of `audit`, with 10 cells unless you give `markets`.
    """
    __tracebackhide__ = True  # pytest then points at the user's own line
    if draw is not None or "bid_range" in settings or inspect.isroutine(auction):
        result = run_command("audit-function", {"auction": auction, "draw": draw} | settings)
    else:
        cells = {} if "files" in settings else {"markets": _ASSERTED_CELLS}
        result = run_command("audit", cells | settings | {"mechanism": auction})
    if message := failure_message(result):
        raise AssertionError(message)


@_takes_settings_of("prove")
def prove(*_files: MarketLike, **settings: Unpack[keywords.ProveKeywords]) -> Result:
    """A proof that no lie pays, or a lie that does, or the reason that neither was found.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, the proof is for every
    market of up to `relays` and `destinations`.
    """
    return _run_on(_files, "prove", settings)


def prove_function(
    auction: Callable[..., Any] | str,
    instance: Any,
    *,
    bidders: int,
    bid_range: tuple[float, float],
    **settings: Unpack[keywords.ProveFunctionKeywords],
) -> Result:
    """The same for an auction that is written as a function, on one instance and for all bids.

    With a bid for each task, give `tasks`. `max_paths` and `max_steps` are as for `prove`.
    """
    from experiments.kinds.prove import functions

    proof = functions.FunctionProof(bidders=bidders, bid_range=bid_range, **settings)
    return functions.prove_function(auction, instance, proof)


prove_function.__annotations__["settings"] = Any  # so that `help` names no internal class


@_takes_settings_of("simulate")
def simulate(*_files: MarketLike, **settings: Unpack[keywords.SimulateKeywords]) -> Result:
    """Repeated rounds of the Mesa model, with `strategy` such as `["learning@5", (Mine, 2)]`.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "simulate", settings)


@_takes_settings_of("tournament")
def tournament(*_files: MarketLike, **settings: Unpack[keywords.TournamentKeywords]) -> Result:
    """Strategies ranked in one population, in which each takes every seat.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "tournament", settings)


@_takes_settings_of("compare")
def compare(*_files: MarketLike, **settings: Unpack[keywords.CompareKeywords]) -> Result:
    """Rate, BS utility, payment and welfare under each auction, on the same markets.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "compare", settings)


@_takes_settings_of("equilibrium")
def equilibrium(*_files: MarketLike, **settings: Unpack[keywords.EquilibriumKeywords]) -> Result:
    """What a lie gains when batteries are private, and where bids settle. See `tables["bids"]`.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "equilibrium", settings)


@_takes_settings_of("lifetime")
def lifetime(*_files: MarketLike, **settings: Unpack[keywords.LifetimeKeywords]) -> Result:
    """One relay's best plan of bids over its battery's life. See `tables["plan"]`.

    Each of `files` is a path, a Case or a DataFrame of links. Without any, cells are drawn.
    """
    return _run_on(_files, "lifetime", settings)


@_takes_settings_of("paper")
def paper(**settings: Unpack[keywords.PaperKeywords]) -> Result:
    """The paper's evaluation. See `tables["claims"]`."""
    return run_command("paper", dict(settings))


@takes(Execution)
def run_study(path: str | PathLike[str], **execution: Unpack[keywords.ExecutionKeywords]) -> Result:
    """Run a study file."""
    return run(read_study(Path(path)), Execution(**execution))


def load_results(folder: str | PathLike[str], table: str = "results") -> pd.DataFrame:
    """A table from a results folder, such as `results`, `cells` or `rounds`.

    The folder's manifest is in the frame's `attrs["manifest"]`.
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    if not manifest["complete"]:
        raise FolderError(f"the run in {folder} is unfinished; run its command again to resume it")
    names = sorted(p.relative_to(folder).with_suffix("").as_posix() for p in folder.rglob("*.csv"))
    path = folder / f"{table}.csv"
    if f"{table}.csv" not in manifest.get("tables", {}):
        choose("table", table, names)
    if not is_as_written(folder, manifest, path):
        raise FolderError(f"{path} is missing or has changed; run its command again to restore it")
    frame = read_table(path)
    frame.attrs["manifest"] = manifest
    return frame
