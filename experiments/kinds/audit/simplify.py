"""Ways to make the document of a market easier to read."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_KEPT = ("max_bid", "revenue_per_mbps", "bandwidth_mhz", "cost_per_mbps")  # set, not drawn


def drop_setting(key: str, document: dict[str, Any]) -> None:
    """Remove a setting. A limit takes with it the links that it ruled out."""
    limit, links = document.pop(key, math.inf), document.get("links")
    table = {"max_power_w": "power_w", "interference_limit": "interference_cost"}.get(key)
    if links and table:
        over = np.array(links[table], dtype=float) > limit
        if key == "interference_limit":
            links[table] = [[None if c is None else 0.0 for c in row] for row in links[table]]
        for name, values in links.items():
            links[name] = np.where(over, None, np.array(values, dtype=object)).tolist()  # type: ignore[call-overload]


def number_paths(value: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[Any, ...]]:
    """Where the numbers are: each list as a whole, which keeps equals equal, then its entries."""
    if isinstance(value, float | list) and path[-1] not in _KEPT:
        yield path
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, part in value.items():
            yield from number_paths(part, (*path, key))


def round_at(path: tuple[Any, ...], rounder: Callable[[float], float], document: Any) -> None:
    def round_all(value: Any) -> Any:
        if isinstance(value, list):
            return [round_all(part) for part in value]
        return rounder(value) if isinstance(value, float) else value

    for key in path[:-1]:
        document = document[key]
    document[path[-1]] = round_all(document[path[-1]])


def send_processing_power(document: dict[str, Any]) -> None:
    """Count it as transmit power, which changes no energy and leaves no link at 0 W."""
    processing, links = document.pop("processing_power_w", None), document.get("links")
    if processing and links:
        links["power_w"] = [
            [None if power is None else power + own for power in row]
            for row, own in zip(links["power_w"], processing, strict=True)
        ]


def silent_links(document: dict[str, Any]) -> int:
    """How many links send at 0 W."""
    return sum(row.count(0) for row in document.get("links", {}).get("power_w", []))
