"""The experiments: each command of `relaybid` as a function that returns its result."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Result",
    "assert_truthful",
    "audit",
    "audit_function",
    "clear",
    "compare",
    "deviate",
    "equilibrium",
    "lifetime",
    "load_results",
    "paper",
    "prove",
    "prove_function",
    "run_study",
    "simulate",
    "tournament",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `relaybid --help` does not wait for Mesa and pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("experiments.api"), name)


def __dir__() -> list[str]:
    return __all__
