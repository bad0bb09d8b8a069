"""The relays: Mesa agents, their batteries and their bidding strategies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.battery import draw_case
from agents.strategies import get_strategy
from agents.strategy import Feedback, Observation, Strategy

if TYPE_CHECKING:
    from agents.contract import check_strategy
    from agents.model import RelayModel

__all__ = [
    "Feedback",
    "Observation",
    "RelayModel",
    "Strategy",
    "check_strategy",
    "draw_case",
    "get_strategy",
]
_NEED_MESA = {"RelayModel": "agents.model", "check_strategy": "agents.contract"}


def __getattr__(name: str) -> Any:
    # Mesa takes a third of the time to start, and an audit seldom needs it.
    if name not in _NEED_MESA:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_NEED_MESA[name]), name)


def __dir__() -> list[str]:
    return __all__
