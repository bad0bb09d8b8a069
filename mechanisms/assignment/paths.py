"""Best paths in a graph whose lengths may be negative, and of any magnitude.

Every value carries its `size`: the sum of the magnitudes that went into it. Rounding has moved the
value by at most NOISE · size, so a huge length blurs only the values that depend on it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled

NOISE = 1e-15
NOWHERE = -1

ARC = np.dtype([("tail", np.intp), ("head", np.intp), ("length", float), ("size", float)])
#: Labels are ordered by rank, and then by value. `via` is the node before, on the best path.
LABEL = np.dtype([("rank", np.intp), ("value", float), ("size", float), ("via", np.intp)])
Arcs = NDArray[Any]
Labels = NDArray[Any]


class Graph(NamedTuple):
    """The arcs that leave node k are arcs[first[k] : first[k + 1]]."""

    first: Ints
    arcs: Arcs


@compiled
def graph_of(nodes: int, arcs: Arcs, backward: bool, largest_size: float) -> Graph:
    """The graph of the arcs up to some size, each turned around if `backward`."""
    first = np.zeros(nodes + 1, dtype=np.intp)
    for arc in arcs:
        if arc["size"] <= largest_size:
            first[arc["head"] if backward else arc["tail"]] += 1
    for node in range(nodes):
        first[node + 1] += first[node]
    ordered = np.empty(first[nodes], dtype=ARC)
    for arc in arcs:
        if arc["size"] <= largest_size:
            tail, head = arc["tail"], arc["head"]
            if backward:
                tail, head = head, tail
            first[tail] -= 1
            placed = ordered[first[tail]]
            placed["tail"], placed["head"] = tail, head
            placed["length"], placed["size"] = arc["length"], arc["size"]
    return Graph(first, ordered)


@compiled
def set_label(label: Any, rank: int, value: float, size: float, via: int) -> None:
    label["rank"], label["value"], label["size"], label["via"] = rank, value, size, via


@compiled
def bellman_ford(graph: Graph, labels: Labels, source: int, guess: Floats) -> None:
    """Raise each label to the best of: another node's label, less the distance from there.

    Only `source` has a new label, or else every node does if it is NOWHERE. This is Bellman and
    Ford's method, in which each pass takes the nodes highest above `guess` first. If no arc could
    raise the guesses, that is Dijkstra's order and one pass is enough. No path gets more arcs than
    there are nodes, so it ends whatever the cycles.
    """
    nodes = len(labels)
    steps, visits = np.zeros(nodes, dtype=np.intp), np.zeros(nodes, dtype=np.intp)
    is_waiting = np.zeros(nodes, dtype=np.bool_)
    waiting, count = np.empty(nodes, dtype=np.intp), 0
    for node in range(nodes):
        if source in (node, NOWHERE):
            waiting[count], is_waiting[node] = node, True
            count += 1
    while count:
        first, first_urgency = 0, (0, 0, 0.0)
        for position in range(count):
            node = waiting[position]
            urgency = visits[node], -labels[node]["rank"], guess[node] - labels[node]["value"]
            if position == 0 or urgency < first_urgency:
                first, first_urgency = position, urgency
        count -= 1
        tail, waiting[first] = waiting[first], waiting[count]
        is_waiting[tail] = False
        visits[tail] += 1
        for position in range(graph.first[tail], graph.first[tail + 1]):
            arc = graph.arcs[position]
            head = arc["head"]
            if _improves(labels[tail], arc, labels[head]):
                steps[head] = steps[tail] + 1
                if not is_waiting[head] and steps[head] <= nodes:
                    waiting[count], is_waiting[head] = head, True
                    count += 1


@compiled
def _improves(source: Any, arc: Any, label: Any) -> bool:
    """Offer a label the path over one more arc, and say whether that changed it."""
    if source["rank"] < label["rank"]:
        return False
    value, size = source["value"] - arc["length"], source["size"]
    if arc["length"] != 0:
        size += arc["size"] + abs(value)
    gain = value - label["value"]
    if source["rank"] > label["rank"] or gain > NOISE * max(size, label["size"]):
        set_label(label, source["rank"], value, size, arc["tail"])
        return True
    if gain > NOISE * size:  # the old path is too blurred to be sure that it is worse
        set_label(label, source["rank"], value, label["size"], arc["tail"])
        return True
    if gain >= -NOISE * size and size > 2 * label["size"]:  # and here the new one is
        label["size"] = size
        return True
    return False


@compiled
def negative_cycle(arcs: Arcs, labels: Labels) -> tuple[int, Labels]:
    """A node on a cycle of negative length, or NOWHERE; and labels whose `via` follows the cycle.

    `labels` have been spread backward over all the arcs. A huge one would hide a small cycle, so
    the search is repeated with ever smaller arcs.
    """
    nodes, largest_size = len(labels), np.inf
    while True:
        node = _on_a_loop(labels)
        largest = 0.0
        for label in labels:
            largest = max(largest, label["size"])
        largest_size = min(largest_size, largest) / 1000
        if node != NOWHERE or largest_size == 0:
            return node, labels
        labels = np.empty(nodes, dtype=LABEL)
        for label in labels:
            set_label(label, 0, 0.0, 0.0, NOWHERE)
        bellman_ford(graph_of(nodes, arcs, True, largest_size), labels, NOWHERE, np.zeros(nodes))


@compiled
def _on_a_loop(labels: Labels) -> int:
    """A node from which `via` leads back to it, or NOWHERE."""
    reached_from = np.full(len(labels), NOWHERE)
    for start in range(len(labels)):
        node = start
        while node != NOWHERE and reached_from[node] == NOWHERE:
            reached_from[node] = start
            node = labels[node]["via"]
        if node != NOWHERE and reached_from[node] == start:
            return node
    return NOWHERE
