"""The relays: Mesa agents, their batteries and their bidding strategies."""

from agents.battery import draw_case
from agents.contract import check_strategy
from agents.model import RelayModel
from agents.strategies import get_strategy
from agents.strategy import Feedback, Observation, Strategy

__all__ = [
    "Feedback",
    "Observation",
    "RelayModel",
    "Strategy",
    "check_strategy",
    "draw_case",
    "get_strategy",
]
