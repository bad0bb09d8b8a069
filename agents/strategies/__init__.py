"""The built-in strategies, by name."""

from agents.strategies.bandits import EpsilonGreedy, Exp3, QLearning, Ucb
from agents.strategies.fixed import Overbidding, Random, Shading, Truthful
from agents.strategies.informed import BestResponse, Hedge
from agents.strategies.rationing import Rationing
from agents.strategy import Strategy
from mechanisms.support.plugins import Kind

STRATEGIES = Kind(
    noun="strategy",
    base=Strategy,
    built_in={
        "truthful": Truthful,
        "shading": Shading,
        "overbidding": Overbidding,
        "random": Random,
        "learning": EpsilonGreedy,
        "ucb": Ucb,
        "exp3": Exp3,
        "q-learning": QLearning,
        "hedge": Hedge,
        "best-response": BestResponse,
        "rationing": Rationing,
    },
    entry_points="relaybid.strategies",
)
#: Who plays where no strategy is named. The results of these defaults are released, so it stays.
DEFAULT_LINEUP = tuple(name for name in STRATEGIES.built_in if name != "rationing")


def get_strategy(spec: str | Strategy) -> Strategy:
    """A strategy by name, such as `shading:factor=0.8` or `panic.py:Panic`."""
    return STRATEGIES.load(spec).value
