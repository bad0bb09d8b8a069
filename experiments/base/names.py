"""What tables and figures call mechanisms, strategies and markets.

Results store the name that loads each one, such as `plugins/tipped.py:Tipped`. A reader is shown
the label that its user gave it. A figure or a report also leaves out folders and file names.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath

from mechanisms.support.plugins import Plugin

#: The columns that hold such names.
NAMED = ("market", "mechanism", "strategy", "rivals", "claim")
_FILE_OR_MODULE = re.compile(r"^(.+?\.py|[\w.]+):(?=\w+($|[:+]))")


def shown_name(plugin: Plugin, is_short: bool) -> str:
    if plugin.parts:
        return ",".join(
            shown_name(part, is_short) + (f"@{part.count}" if part.count else "")
            for part in plugin.parts
        )
    if plugin.title or not is_short or plugin.built_in or plugin.is_object:
        return plugin.title or plugin.label
    return _FILE_OR_MODULE.sub("", plugin.label)


def shown_names(
    stored: Iterable[str], column: str, plugins: Iterable[Plugin], is_short: bool
) -> dict[str, str]:
    """For the stored names of one column. No two are shown alike."""
    known = {one.label: one for plugin in plugins for one in (plugin, *plugin.members)}
    wanted = {}
    for name in dict.fromkeys(stored):
        if column == "market":
            wanted[name] = PurePath(name).stem if is_short else name
        else:
            wanted[name] = shown_name(known[name], is_short) if name in known else name
    taken = {name for name, shown in wanted.items() if name == shown}
    counts: Counter[str] = Counter()
    for name, first_choice in wanted.items():
        if name != first_choice:
            while wanted[name] in taken:
                counts[first_choice] += 1
                wanted[name] = f"{first_choice} ({counts[first_choice] + 1})"
            taken.add(wanted[name])
    return wanted
