"""Labels that tell different plug-ins apart, since results are grouped by them."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace

from mechanisms.support.errors import PLUGIN_FAULTS
from mechanisms.support.plugins import Plugin


def identity_of(plugin: Plugin) -> Hashable:
    """Equal for two instances of one class that hold the same, and for mixes of such."""
    import joblib  # it is slow to load

    if plugin.parts:
        return tuple((identity_of(part), part.count) for part in plugin.parts)
    try:
        return id(type(plugin.value)), joblib.hash(plugin.value.__getstate__())
    except PLUGIN_FAULTS:  # it cannot be pickled
        return id(plugin.value)


def told_apart(plugins: Iterable[Plugin]) -> list[Plugin]:
    """The same plug-ins, with new labels for different objects that share one."""
    plugins = list(plugins)
    if not any(plugin.is_object for plugin in plugins):
        return plugins
    namesakes: dict[str, dict[int, Plugin]] = defaultdict(dict)
    for plugin in sorted(plugins, key=lambda plugin: plugin.is_object):  # a name keeps its label
        namesakes[plugin.label][_address(plugin)] = plugin
    taken, labels = set(namesakes), {}
    for label, group in namesakes.items():
        if len(group) > 1:
            for address, new in _new_labels(group, taken).items():
                labels[label, address] = new
    return [replace(p, label=labels.get((p.label, _address(p)), p.label)) for p in plugins]


def _address(plugin: Plugin) -> int:
    return id(plugin.parts or plugin.value)


def _new_labels(group: dict[int, Plugin], taken: set[str]) -> dict[int, str]:
    """With the attributes in which they differ, or else with a number. It adds to `taken`."""
    by_identity: dict[Hashable, str] = {}
    labels = {}
    for address, plugin in group.items():
        identity, label = identity_of(plugin), plugin.label
        if plugin.is_object and identity not in by_identity:
            label += _differences(plugin, group.values())
            if label in taken and (by_identity or label != plugin.label):
                numbered = (f"{label} ({n})" for n in itertools.count(2))
                label = next(name for name in numbered if name not in taken)
            taken.add(label)
        labels[address] = by_identity.setdefault(identity, label)
    return labels


def _differences(plugin: Plugin, group: Iterable[Plugin]) -> str:
    held = [_plain_attributes(other) for other in group]
    return "".join(
        f":{name.lstrip('_')}={value}"
        for name, value in _plain_attributes(plugin).items()
        if any(other.get(name, value) != value for other in held)
    )


def _plain_attributes(plugin: Plugin) -> dict[str, str]:
    attributes = getattr(plugin.value, "__dict__", {})
    return {k: str(v) for k, v in attributes.items() if isinstance(v, int | float | str)}
