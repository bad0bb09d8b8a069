"""A mix of strategies, such as `learning@5`, as one strategy for each relay."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from agents.strategies import STRATEGIES
from mechanisms.errors import InputError
from mechanisms.plugins import Plugin


def players(spec: Any) -> Plugin:
    """`name@count` in text, `(strategy, count)` in Python, or a strategy without a count."""
    count = None
    if isinstance(spec, tuple) and len(spec) == 2:
        spec, count = spec
    elif isinstance(spec, str) and (counted := re.fullmatch(r"(.+)@([^@:]*)", spec)):
        spec, count = counted[1], int(counted[2]) if counted[2].isdecimal() else counted[2]
    if count is not None and not (isinstance(count, int) and count > 0):
        raise InputError(f"the count after @ must be a whole number from 1 up, not {count!r}")
    plugin = STRATEGIES.load(spec)
    return plugin if count is None else replace(plugin, count=count)


def lineup(mix: Sequence[Plugin], relays: int) -> list[Plugin]:
    """In relay order. Those without a count share the relays left; any others are truthful."""
    left = relays - sum(strategy.count or 0 for strategy in mix)
    sharing = sum(strategy.count is None for strategy in mix)
    if left < sharing:
        needed = relays - left + sharing
        raise InputError(f"the strategies need {needed} relays, but there are {relays}")
    shares = iter([(left + k) // sharing for k in reversed(range(sharing))])
    each = [strategy for strategy in mix for _ in range(strategy.count or next(shares))]
    return each + [STRATEGIES.load("truthful")] * (relays - len(each))
