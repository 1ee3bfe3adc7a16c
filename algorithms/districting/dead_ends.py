"""Districts where whole estates hang on single streets, so that many cannot be full.

On a tree, the fewest parts are found from the leaves up, by cutting off the heaviest branches first (Kundu and Misra,
*A Linear Tree Partitioning Algorithm*). That gives both a bound, and a way to carve any map along spanning trees.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from roundsman.basics.compiled import inner, kernel, wide
from roundsman.basics.progress import Progress

from ..rng import accept_threshold, below, new_state, uniform
from .graph import FREE, Graph
from .starts import grow
from .task import ROUNDING, Task
from .tighten import even_out

CARVINGS_A_VERTEX, MOST_CARVINGS, CARVINGS_A_CALL = 120, 200_000, 2000
MOST_MERGED = 5  # districts that are carved anew at once
PER_BORDER, HEAT = 0.004, 0.4  # a full district is worth 1


def forced_count(graph: Graph, capacity: float) -> int:
    """No division of this connected graph has fewer districts.

    What lies behind a cut vertex can share a district with the rest only through it. Elsewhere work may flow freely.
    """
    order, parent = depth_first_order(graph.matrix(), 0)
    found = np.argsort(order)
    lowest = found.copy()
    np.minimum.at(lowest, graph.owner, found[graph.neighbour])
    hanging: list[list[float]] = [[] for _ in order]
    flowing, count = np.zeros(graph.size), 1
    for vertex in order[::-1].tolist():
        load = graph.weight[vertex]
        for rest in sorted(hanging[vertex]):
            fits = load + rest <= capacity + ROUNDING
            load, count = load + rest * fits, count + (not fits)
        load += flowing[vertex]
        if (above := parent[vertex]) < 0:
            break
        if lowest[vertex] >= found[above]:
            full = max(math.ceil(load / capacity - ROUNDING) - 1, 0)
            hanging[above].append(load - full * capacity)
            count += full
        else:
            flowing[above] += load
            lowest[above] = min(lowest[above], lowest[vertex])
    return int(count)


class _Tree(NamedTuple):
    """A spanning tree of a few districts. `order` has parents before children; the rest is by vertex."""

    order: np.ndarray
    parent: np.ndarray
    part: np.ndarray  # the vertex at the top of its new district
    load: np.ndarray
    open_edges: np.ndarray
    merged: np.ndarray


def packed(graph: Graph, capacity: float, enough: int, random: np.random.Generator, progress: Progress) -> np.ndarray:
    """As few districts within the capacity as can be found, or `enough`, and then as even as they can be."""

    def evened(label: np.ndarray) -> np.ndarray | None:
        task = Task(graph, np.full(label.max() + 1, float(capacity)), effort=0.3)
        label = even_out(task, label, random, progress)
        return None if task.overload(label).any() else label

    best = _carved(graph, capacity, enough, random, progress)
    best = best if (label := evened(best)) is None else label
    while best.max() >= enough and not progress.expired:
        lightest = graph.loads(best).argmin()
        if (label := evened(grow(graph, np.where(best == lightest, FREE, best - (best > lightest))))) is None:
            break
        best = label
    return best


def _carved(graph: Graph, capacity: float, enough: int, random: np.random.Generator, progress: Progress) -> np.ndarray:
    """From a district for each vertex. Some are full, so that others may vanish."""
    label, state = np.arange(graph.size), new_state(random)
    load, (order, parent, part) = graph.weight.copy(), np.full((3, graph.size), FREE)
    tree = _Tree(
        order, parent, part, np.zeros(graph.size), np.zeros(len(graph.tie) + 1, np.int64), np.zeros(MOST_MERGED, int)
    )
    calls = math.ceil(min(CARVINGS_A_VERTEX * graph.size, MOST_CARVINGS) / CARVINGS_A_CALL)
    for done in np.arange(calls) / calls:
        _carve(graph, capacity + ROUNDING / 2, label, load, tree, HEAT * (1 - done), state)
        progress.check()
        if len(np.unique(label)) <= enough or (progress.expired and done > 0.1):
            break
    return np.unique(label, return_inverse=True)[1].astype(np.int32)


@inner
def _span(graph: Graph, label: np.ndarray, tree: _Tree, root: int, state: np.ndarray) -> tuple[int, int]:
    """Grow a random tree over the root's district and the first few others that it meets. Returns how many of each."""
    size, districts, wanted, waiting = 1, 1, 2 + below(state, wide(MOST_MERGED - 1)), 0
    tree.order[0], tree.parent[root], tree.merged[0], vertex = root, root, label[root], root
    depth_first = uniform(state)
    while True:
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            if tree.parent[graph.neighbour[edge]] == FREE:
                tree.open_edges[waiting], waiting = graph.neighbour[edge] * len(label) + vertex, waiting + 1
        vertex = FREE
        while waiting and vertex == FREE:
            at = waiting - 1 - below(state, min(waiting, 4) if uniform(state) < depth_first else waiting)
            other, above = divmod(tree.open_edges[at], len(label))
            tree.open_edges[at], waiting = tree.open_edges[waiting - 1], waiting - 1
            is_known = False
            for known in range(districts):
                is_known |= tree.merged[known] == label[other]
            if tree.parent[other] == FREE and (is_known or districts < wanted):
                if not is_known:
                    tree.merged[districts], districts = label[other], districts + 1
                vertex, tree.parent[other], tree.order[size], size = other, above, other, size + 1
        if vertex == FREE:
            return size, districts


@inner
def _cut(graph: Graph, capacity: float, tree: _Tree, size: int) -> None:
    """From the leaves up, each vertex keeps its lightest branches. A `part` that is its own vertex is cut off."""
    for at in range(size - 1, -1, -1):
        vertex = tree.order[at]
        tree.load[vertex], tree.part[vertex] = graph.weight[vertex], vertex
        while True:
            lightest = FREE
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                child = wide(graph.neighbour[edge])
                is_loose = tree.parent[child] == vertex and tree.part[child] == child
                if is_loose and (lightest == FREE or tree.load[child] < tree.load[lightest]):
                    lightest = child
            if lightest == FREE or tree.load[vertex] + tree.load[lightest] > capacity:
                break
            tree.load[vertex], tree.part[lightest] = tree.load[vertex] + tree.load[lightest], vertex
    for at in range(size):
        tree.part[tree.order[at]] = tree.part[tree.part[tree.order[at]]]


@kernel
def _carve(
    graph: Graph, capacity: float, label: np.ndarray, load: np.ndarray, tree: _Tree, heat: float, state: np.ndarray
) -> None:
    """Merge a few districts and cut them anew, if that leaves fewer, or fuller ones. Each is named by a vertex."""
    for _ in range(CARVINGS_A_CALL):
        root = below(state, len(label))
        for _ in range(below(state, wide(8))):  # the light districts are the ones to be rid of
            other = below(state, len(label))
            root = other if load[label[other]] < load[label[root]] else root
        size, districts = _span(graph, label, tree, root, state)
        _cut(graph, capacity, tree, size)
        change = 0.0
        for at in range(districts):
            change -= MOST_MERGED - (load[tree.merged[at]] / capacity) ** 2
        for at in range(size):
            vertex = tree.order[at]
            change += (MOST_MERGED - (tree.load[vertex] / capacity) ** 2) * (tree.part[vertex] == vertex)
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                other = graph.neighbour[edge]
                if tree.parent[other] != FREE:
                    parted = int(tree.part[other] != tree.part[vertex]) - int(label[other] != label[vertex])
                    change += PER_BORDER * parted / 2
        is_taken = change < accept_threshold(state, heat)
        for at in range(size):
            vertex = tree.order[at]
            tree.parent[vertex] = FREE
            if is_taken:
                label[vertex], load[vertex] = tree.part[vertex], tree.load[vertex]
