"""Dijkstra searches that stop as soon as they have their answer."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide


class Arcs(NamedTuple):
    """A directed graph. The arcs that leave a node are those from first[node] up to first[node + 1]."""

    first: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    cost: np.ndarray


class Scratch(NamedTuple):
    """One thread's heap and distances. A search undoes only what the one before it touched."""

    distance: np.ndarray
    via: np.ndarray
    touched: np.ndarray
    heap_key: np.ndarray
    heap_node: np.ndarray
    counts: np.ndarray  # of the nodes touched, and of those in the heap

    @staticmethod
    def of(nodes: int, pushes: int) -> "Scratch":
        via, touched = np.empty((2, nodes), np.int64)
        heap = np.empty(pushes + 2), np.empty(pushes + 2, np.int64)
        return Scratch(np.full(nodes, np.inf), via, touched, *heap, np.zeros(2, np.int64))


@inline
def push(scratch: Scratch, key: float, node: int) -> None:
    at = scratch.counts[1]
    scratch.counts[1] += 1
    while at and scratch.heap_key[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        scratch.heap_key[at], scratch.heap_node[at] = scratch.heap_key[parent], scratch.heap_node[parent]
        at = parent
    scratch.heap_key[at], scratch.heap_node[at] = key, node


@inline
def pop(scratch: Scratch) -> tuple[float, int]:
    top, size = (scratch.heap_key[0], scratch.heap_node[0]), scratch.counts[1] - 1
    key, at, scratch.counts[1] = scratch.heap_key[size], 0, size
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and scratch.heap_key[child + 1] < scratch.heap_key[child]
        if scratch.heap_key[child] >= key:
            break
        scratch.heap_key[at], scratch.heap_node[at] = scratch.heap_key[child], scratch.heap_node[child]
        at = child
    scratch.heap_key[at], scratch.heap_node[at] = key, scratch.heap_node[size]
    return top


@inline
def restart(scratch: Scratch) -> None:
    for at in range(scratch.counts[0]):
        scratch.distance[scratch.touched[at]] = np.inf
    scratch.counts[0] = scratch.counts[1] = 0


@inline
def reach(scratch: Scratch, node: int, distance: float, via: int) -> None:
    if distance < scratch.distance[node]:
        if scratch.distance[node] == np.inf:
            scratch.touched[scratch.counts[0]] = node
            scratch.counts[0] += 1
        scratch.distance[node], scratch.via[node] = distance, via
        push(scratch, distance, node)


@inner
def _best_entry(arcs: Arcs, scratch: Scratch, entries: np.ndarray, beyond: np.ndarray, best: float) -> int:
    """Search on until nothing can beat the `best`. Returns which of the two entries does, or -1."""
    chosen = -1
    while scratch.counts[1] and scratch.heap_key[0] + min(beyond[0], beyond[1]) < best:
        distance, node = pop(scratch)
        if distance > scratch.distance[node]:
            continue
        for way in range(2):
            if node == entries[way] and distance + beyond[way] < best:
                chosen, best = way, distance + beyond[way]
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            reach(scratch, wide(arcs.head[arc]), distance + arcs.cost[arc], arc)
    return chosen


@kernel
def trace_legs(
    arcs: Arcs,
    scratch: Scratch,
    exits: np.ndarray,
    to_exit: np.ndarray,
    entries: np.ndarray,
    from_entry: np.ndarray,
    direct: np.ndarray,
    found: np.ndarray,
    paths: np.ndarray,
) -> int:
    """Each leg has two exits and two entries. Its row of `found` gets those that it uses and its number of arcs,
    unless none beat the `direct` cost. `paths` gets the arcs, last first. Returns their number, even if too many.
    """
    used = 0
    for leg in range(len(direct)):
        restart(scratch)
        for way in range(2):
            reach(scratch, wide(exits[leg, way]), to_exit[leg, way], -1 - way)
        entry = _best_entry(arcs, scratch, entries[leg], from_entry[leg], direct[leg] - 1e-9)
        if entry >= 0:
            arc, before = scratch.via[entries[leg, entry]], used
            while arc >= 0:
                paths[min(used, len(paths) - 1)] = arc
                arc, used = scratch.via[arcs.tail[arc]], used + 1
            found[leg, 0], found[leg, 1], found[leg, 2] = -1 - arc, entry, used - before
    return used
