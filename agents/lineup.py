"""A mix of strategies, such as `learning@5`, as one strategy for each relay."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from agents.strategies import STRATEGIES
from mechanisms.support.errors import SettingError
from mechanisms.support.labels import told_apart
from mechanisms.support.plugins import Plugin

_COUNTED = re.compile(r"(?P<name>.+)@(?P<count>[^@:]*)")
_AFTER_COUNT = re.compile(r"@(\d+)(?:[,\s]+|$)")


def players_in(spec: Any) -> tuple[Plugin, ...]:
    """Those of one entry, or of a list. An entry may be text that lists several."""
    is_pair = isinstance(spec, tuple) and len(spec) == 2 and isinstance(spec[1], Integral)
    entries = []
    for entry in [spec] if is_pair or not isinstance(spec, list | tuple) else spec:
        if isinstance(entry, str) and _AFTER_COUNT.search(entry):
            entries += _AFTER_COUNT.sub(r"@\1\n", entry).splitlines()
        else:
            entries.append(entry)
    return tuple(told_apart(map(players, entries)))


def players(spec: Any) -> Plugin:
    """`name@count` in text, `(strategy, count)` in Python, or a strategy without a count."""
    count: Any = None
    if isinstance(spec, tuple) and len(spec) == 2:
        spec, count = spec
    elif isinstance(spec, str) and (counted := _COUNTED.fullmatch(spec)):
        spec, count = counted["name"], counted["count"]
        if count.isdecimal():
            count = int(count)
    if count is not None and not (isinstance(count, Integral) and int(count) > 0):
        raise SettingError(f"the count after @ must be a whole number from 1 up, not {count!r}")
    plugin = STRATEGIES.load(spec)
    return plugin if count is None else replace(plugin, count=int(count))


def mix_of(spec: Any) -> Plugin:
    """One strategy for all relays, or a mix: `hedge@3`, `hedge@3,random` or a list of players."""
    is_counted = isinstance(spec, str) and _AFTER_COUNT.search(spec)
    if not is_counted and not isinstance(spec, list | tuple):
        return STRATEGIES.load(spec)
    parts = players_in(spec)
    if not parts:
        raise SettingError("a mix needs at least one strategy")
    return Plugin(
        label=",".join(part.counted_label for part in parts),
        value=None,
        built_in=all(part.built_in for part in parts),
        parts=parts,
        is_object=any(part.is_object for part in parts),
    )


def in_relay_order(strategies: Any, relays: int) -> list[Plugin]:
    """From one mix, or from a list in which an entry without a count is one relay's."""
    if isinstance(strategies, str):
        return lineup(mix_of(strategies).members, relays)
    each = []
    for entry in strategies:
        for strategy in mix_of(entry).members:
            each += [strategy] * (strategy.count or 1)
    if len(each) > relays:
        raise SettingError(f"give a list of at most {relays} strategies, one a relay")
    return _filled(each, relays)


def lineup(mix: Sequence[Plugin], relays: int) -> list[Plugin]:
    """In relay order. Those without a count share the relays left; any others are truthful."""
    left = relays - sum(strategy.count or 0 for strategy in mix)
    sharing = sum(strategy.count is None for strategy in mix)
    if left < sharing:
        needed = relays - left + sharing
        raise SettingError(f"the strategies need {needed} relays, but there are {relays}")
    each: list[Plugin] = []
    for strategy in mix:
        count = strategy.count
        if count is None:
            count = math.ceil(left / sharing)
            left, sharing = left - count, sharing - 1
        each += [replace(strategy, count=None)] * count
    return _filled(each, relays)


def _filled(seated: list[Plugin], relays: int) -> list[Plugin]:
    return told_apart(seated + [STRATEGIES.load("truthful")] * (relays - len(seated)))
