"""A mix of strategies, such as `learning@5`, as one strategy for each relay."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from agents.strategies import STRATEGIES
from mechanisms.support.errors import SettingError
from mechanisms.support.labels import told_apart
from mechanisms.support.plugins import Plugin

_COUNTED = re.compile(r"(?P<name>.+)@(?P<count>[^@:]*)")
_AFTER_COUNT = re.compile(r"@(\d+)(?:[,\s]+|$)")


def players_in(spec: Any, load: Callable[[Any], Plugin] = STRATEGIES.load) -> tuple[Plugin, ...]:
    """The strategies of one entry or of a list of entries, each with its count if it has one.

    An entry is a strategy, a pair `(strategy, count)`, or text such as `hedge@3,random`.
    `load` gets each strategy without its count.
    """
    is_pair = isinstance(spec, tuple) and len(spec) == 2 and isinstance(spec[1], Integral)
    pairs: list[tuple[Any, Any]] = []
    for entry in [spec] if is_pair or not isinstance(spec, list | tuple) else spec:
        if isinstance(entry, str):
            pairs += _parse_mix(entry)
        elif isinstance(entry, tuple) and len(entry) == 2:
            pairs.append(entry)
        else:
            pairs.append((entry, None))
    players = []
    for strategy, count in pairs:
        if count is not None and not (isinstance(count, Integral) and int(count) > 0):
            raise SettingError(f"the count after @ must be a whole number from 1 up, not {count!r}")
        plugin = load(strategy)
        players.append(plugin if count is None else replace(plugin, count=int(count)))
    return tuple(told_apart(players))


def _parse_mix(text: str) -> Iterator[tuple[str, int | str | None]]:
    """Each name and its count. A count that is not a number stays text, for the error message.

    The text is split only after a count, because a name's parameters may contain commas.
    """
    one_a_line, counts = _AFTER_COUNT.subn(r"@\1\n", text)
    for part in one_a_line.splitlines() if counts else [text]:
        if counted := _COUNTED.fullmatch(part):
            count = counted["count"]
            yield counted["name"], int(count) if count.isdecimal() else count
        else:
            yield part, None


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
    """Each relay's strategy, from one mix or from a list.

    In a list, an entry without a count takes one relay. In a mix, it shares all that are left.
    """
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
    """Each relay's strategy.

    Strategies without a count share the relays that are left. Any other relays are truthful.
    """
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
