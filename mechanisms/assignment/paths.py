"""Shortest paths in a graph whose arc lengths may be negative, and of any magnitude.

A node's label holds the best path found to it. The label's value is a starting value less the
length of the path, so a higher value is better.

Every length and value carries a `size`: the sum of the magnitudes that went into it. Its rounding
error is taken to be at most PATH_ERROR · size. This is a running error bound, so one huge length
makes only the values that depend on it uncertain.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.tolerances import PATH_ERROR

NOWHERE = -1

ARC = np.dtype([("tail", np.intp), ("head", np.intp), ("length", float), ("size", float)])
#: Labels are ordered by rank, and then by value. `via` is the node before, on the best path.
LABEL = np.dtype([("rank", np.intp), ("value", float), ("size", float), ("via", np.intp)])
Arcs = NDArray[Any]
Labels = NDArray[Any]


class Graph(NamedTuple):
    """Arcs grouped by tail: those that leave node k are arcs[first[k] : first[k + 1]]."""

    first: Ints
    arcs: Arcs


@compiled
def graph_of(nodes: int, arcs: Arcs, backward: bool, largest_size: float) -> Graph:
    """Group a flat array of arcs by tail, with a counting sort, into compressed sparse row form.

    Arcs whose `size` is above `largest_size` are left out, and the rest are reversed if `backward`.
    The result has `nodes` + 1 offsets and its own copy of the arcs. While it is being filled,
    `first[k]` counts down from the end of node k's block to its start.
    """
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
    """Raise `labels` in place by the Bellman–Ford method, until no arc can improve one.

    `labels` and `guess` have an entry for each node. An arc offers its head the tail's rank, and
    the tail's value less the arc's length. `_improves` decides whether the head takes it. The
    search starts from `source`, which must be the only node whose arcs could improve a label, or
    from every node if `source` is NOWHERE.

    A node waits for a visit whenever its label has changed. The next to be visited is the one with
    the fewest visits, then the highest rank, then the value furthest above its `guess`. The guess
    serves as a potential, and is there for speed: if no arc could raise the guessed values, this is
    Dijkstra's order on reduced lengths, and one visit to each node is enough.

    A path of more arcs than there are nodes is not extended, so the search ends even if there is a
    negative cycle. The labels are then not final, and `negative_cycle` finds the cycle.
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
        first, first_priority = 0, (0, 0, 0.0)
        for position in range(count):
            node = waiting[position]
            priority = visits[node], -labels[node]["rank"], guess[node] - labels[node]["value"]
            if position == 0 or priority < first_priority:
                first, first_priority = position, priority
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
    """Relax one arc, from the label `source` to `label`. Return whether `label` was changed.

    A path of higher rank always replaces the label, and one of lower rank never does. At equal
    ranks, it depends on how the gain in value compares with the error bounds of the two paths:

    - Above both bounds, the new path replaces the old.
    - Above only the new path's bound, it replaces the old but keeps the old, larger size.
    - Within the new path's bound of zero, the old path stays. If the new size is more than twice
      the old, the label takes that size, since the new path may really be the better one.
    """
    if source["rank"] < label["rank"]:
        return False
    value, size = source["value"] - arc["length"], source["size"]
    if arc["length"] != 0:
        size += arc["size"] + abs(value)
    gain = value - label["value"]
    if source["rank"] > label["rank"] or gain > PATH_ERROR * max(size, label["size"]):
        set_label(label, source["rank"], value, size, arc["tail"])
        return True
    if gain > PATH_ERROR * size:  # the old path is too uncertain to be ruled out
        set_label(label, source["rank"], value, label["size"], arc["tail"])
        return True
    if gain >= -PATH_ERROR * size and size > 2 * label["size"]:  # likewise the new path
        label["size"] = size
        return True
    return False


@compiled
def negative_cycle(arcs: Arcs, labels: Labels) -> tuple[int, Labels]:
    """Find a cycle of negative length. Return a node on it, or NOWHERE, and a label for each node.

    From that node, the labels' `via` leads around the cycle in the direction of the arcs. The given
    `labels` must be the result of `bellman_ford` on all the arcs reversed. They are not changed.

    A loop in `via` is such a cycle. But the rounding error of a huge label can hide a cycle of
    small arcs, so the search is run again from labels of 0, without the largest arcs. Each time,
    the limit on an arc's size becomes a thousandth of the last limit or of the largest label's
    size, whichever is less. The search ends when it finds a cycle or the limit is 0.
    """
    nodes, largest_size = len(labels), np.inf
    while True:
        node = _node_on_cycle(labels)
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
def _node_on_cycle(labels: Labels) -> int:
    """A node to which following `via` returns, or NOWHERE if there is none."""
    reached_from = np.full(len(labels), NOWHERE)
    for start in range(len(labels)):
        node = start
        while node != NOWHERE and reached_from[node] == NOWHERE:
            reached_from[node] = start
            node = labels[node]["via"]
        if node != NOWHERE and reached_from[node] == start:
            return node
    return NOWHERE
