"""Tables of distances, by a contraction hierarchy.

Nodes are removed one by one, with shortcuts that keep all distances (Geisberger and others, *Contraction Hierarchies*).
Any shortest path then climbs to later nodes and comes down again, so a table is two sweeps over the few nodes above
its ends, with a whole row at each step (Delling and others, *Faster Batched Shortest Paths in Road Networks*).
"""

import threading
from typing import NamedTuple

import numpy as np

from roundsman.basics.arrays import spans
from roundsman.basics.compiled import inline, inner, kernel, wide
from roundsman.basics.progress import Progress

from .dijkstra import Arcs, Scratch, pop, push, reach, restart

# So many nodes are searched for a way round a node, and so many more for each of its neighbours, before a shortcut is
# added regardless. With too few, needless shortcuts breed more at the top of a graph of turns.
WITNESS_NODES, WITNESSES_A_NEIGHBOUR = 15, 10
ROOM_AN_ARC = 8  # edges, at first: running out means starting again
NODES_A_CALL = 5000
COLUMNS_A_SWEEP = 128  # their rows then stay in the processor's cache
NONE = -1


class _Remaining(NamedTuple):
    """A graph that loses nodes and gains edges. Edges e and e ^ 1 are the two directions between two nodes."""

    last: np.ndarray  # each node's edges are a linked list
    before: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    degree: np.ndarray
    depth: np.ndarray
    rank: np.ndarray
    counts: np.ndarray  # of edges, and of removed nodes


class _Upward(NamedTuple):
    """Each node's edges to later ones, with their costs up and down. Nodes are numbered in their order of removal."""

    first: np.ndarray
    head: np.ndarray
    up: np.ndarray
    down: np.ndarray

    def reversed(self) -> "_Upward":
        return self._replace(up=self.down, down=self.up)


class _Ends(NamedTuple):
    """The two nodes by which each origin is left, or each destination reached, and their costs."""

    nodes: np.ndarray
    cost: np.ndarray

    def renumbered(self, number: np.ndarray) -> "_Ends":
        return _Ends(number[self.nodes], self.cost)


class Hierarchy:
    def __init__(self, arcs: Arcs, progress: Progress):
        room = ROOM_AN_ARC * len(arcs.head) + 1024
        while (graph := _contracted(arcs, room, progress)) is None:
            room *= 2
        edges = np.arange(graph.counts[0])
        tail, head = graph.rank[graph.head[edges ^ 1]], graph.rank[graph.head[edges]]
        edges = edges[tail < head][np.argsort(tail[tail < head], kind="stable")]
        first = np.searchsorted(tail[edges], np.arange(len(graph.rank) + 1))
        self._rank, self._local = graph.rank, threading.local()
        self._forward = _Upward(first, head[edges], graph.cost[edges], graph.cost[edges ^ 1])

    def table(
        self, exits: np.ndarray, to_exit: np.ndarray, entries: np.ndarray, from_entry: np.ndarray, progress: Progress
    ) -> np.ndarray:
        """From each origin to each destination, in the type of `to_exit`. Each has two nodes, and their costs."""
        origins, destinations = _Ends(self._rank[exits], to_exit), _Ends(self._rank[entries], from_entry)
        if len(exits) < len(entries):  # the work grows with the columns
            return self._table(self._forward.reversed(), destinations, origins, progress).T
        return self._table(self._forward, origins, destinations, progress)

    def _table(self, graph: _Upward, origins: _Ends, destinations: _Ends, progress: Progress) -> np.ndarray:
        if not hasattr(self._local, "space"):
            self._local.space = np.full((2, len(self._rank)), NONE, np.int32)
        (row_of, above), ends = self._local.space, np.r_[origins.nodes.ravel(), destinations.nodes.ravel()]
        above = np.sort(above[: _climb(graph, ends, row_of, above)])
        table = np.empty((len(origins.nodes), len(destinations.nodes)), origins.cost.dtype)
        try:
            part = _among(graph, above, row_of)
            if table.shape[1] > COLUMNS_A_SWEEP:
                is_kept = _may_be_passed(part, origins.renumbered(row_of), destinations.renumbered(row_of))
                is_kept[row_of[ends]] = True
                row_of[above] = NONE
                part = _among(graph, above[is_kept], row_of)
            origins, destinations = origins.renumbered(row_of), destinations.renumbered(row_of)
        finally:
            row_of[above] = NONE
        rows = np.empty((len(part.first) - 1, min(COLUMNS_A_SWEEP, table.shape[1])), table.dtype)
        for start in range(0, table.shape[1], COLUMNS_A_SWEEP):
            nodes, cost = (values[start : start + COLUMNS_A_SWEEP] for values in destinations)
            _sweep(part, nodes, cost, np.arange(len(nodes)), rows)
            _read_off(*origins, rows, table, start)
            progress.check()
        return table


def _among(graph: _Upward, nodes: np.ndarray, row_of: np.ndarray) -> _Upward:
    """The graph on these nodes alone. Their new numbers are left in `row_of`."""
    row_of[nodes] = np.arange(len(nodes))
    counts = graph.first[nodes + 1] - graph.first[nodes]
    edges = spans(graph.first[nodes], counts)
    is_inside = row_of[graph.head[edges]] != NONE
    first, edges = np.r_[0, is_inside.cumsum()][np.r_[0, counts.cumsum()]], edges[is_inside]
    return _Upward(first, row_of[graph.head[edges]], graph.up[edges], graph.down[edges])


def _may_be_passed(graph: _Upward, origins: _Ends, destinations: _Ends) -> np.ndarray:
    """No shortest path is longer than the longest by way of one hub, which rules out most of a large map's top.

    Pieces of the map that the hub does not reach are kept whole.
    """
    hub = destinations.nodes[np.isfinite(destinations.cost)].max(initial=0)
    nearest, longest, is_apart = [], 0.0, np.zeros(len(graph.first) - 1, bool)
    for own, near, far in ((graph, destinations, origins), (graph.reversed(), origins, destinations)):
        rows = np.empty((len(graph.first) - 1, 2), near.cost.dtype)
        nodes, cost = np.vstack([near.nodes, np.full(2, hub)]), np.vstack([near.cost, np.zeros(2, rows.dtype)])
        _sweep(own, nodes, cost, np.arange(len(nodes)) // len(near.nodes), rows)
        nearest.append(rows[:, 0])
        by_hub = (rows[far.nodes, 1] + far.cost).min(axis=1)
        longest += by_hub[np.isfinite(by_hub)].max(initial=0.0)
        is_apart |= np.isinf(rows[:, 1])
    return is_apart | (nearest[0] + nearest[1] <= 1.001 * longest)


def _contracted(arcs: Arcs, room: int, progress: Progress) -> _Remaining | None:
    """None if there is too little `room` for edges."""
    nodes = len(arcs.first) - 1
    (last, rank), (degree, depth) = np.full((2, nodes), NONE, np.int32), np.zeros((2, nodes), np.int32)
    before, head = np.empty((2, room), np.int32)
    graph = _Remaining(last, before, head, np.empty(room), degree, depth, rank, np.zeros(2, np.int64))
    queue, witness = Scratch.of(0, nodes + room), Scratch.of(nodes, room)
    _begin(graph, arcs, queue)
    while queue.counts[1]:
        if not _contract_some(graph, queue, witness):
            return None
        progress.check()
    return graph


@inline
def _urgency(graph: _Remaining, node: int) -> float:
    """Few neighbours make few shortcuts, and an even spread makes short climbs."""
    return 2.0 * graph.degree[node] + graph.depth[node]


@inner
def _connect(graph: _Remaining, tail: int, head: int, cost: float) -> None:
    edge = graph.last[tail]
    while edge != NONE and graph.head[edge] != head:
        edge = graph.before[edge]
    if edge == NONE:
        edge = graph.counts[0]
        graph.counts[0] += 2
        for own, start, end in ((edge, tail, head), (edge + 1, head, tail)):
            graph.head[own], graph.cost[own], graph.before[own] = end, np.inf, graph.last[start]
            graph.last[start] = own
            graph.degree[start] += 1
    graph.cost[edge] = min(graph.cost[edge], cost)


@inner
def _unlist(graph: _Remaining, node: int, edge: int) -> None:
    graph.degree[node] -= 1
    later, own = wide(NONE), wide(graph.last[node])
    while own != edge:
        later, own = own, wide(graph.before[own])
    if later == NONE:
        graph.last[node] = graph.before[edge]
    else:
        graph.before[later] = graph.before[edge]


@kernel
def _begin(graph: _Remaining, arcs: Arcs, queue: Scratch) -> None:
    for arc in range(len(arcs.head)):
        if arcs.tail[arc] != arcs.head[arc]:
            _connect(graph, wide(arcs.tail[arc]), wide(arcs.head[arc]), arcs.cost[arc])
    for node in range(len(graph.last)):
        push(queue, _urgency(graph, node), node)


@inner
def _bypass(graph: _Remaining, witness: Scratch, node: int, source: int, to_node: float) -> None:
    """Add the shortcuts from `source` that the loss of `node` calls for."""
    farthest, edge = 0.0, graph.last[node]
    while edge != NONE:
        if graph.cost[edge] < np.inf and graph.head[edge] != source:
            farthest = max(farthest, to_node + graph.cost[edge])
        edge = graph.before[edge]
    restart(witness)
    reach(witness, source, 0.0, wide(NONE))
    for _ in range(WITNESS_NODES + WITNESSES_A_NEIGHBOUR * graph.degree[node]):
        if not witness.counts[1] or witness.heap_key[0] > farthest:
            break
        distance, current = pop(witness)
        edge = graph.last[current]
        while edge != NONE and distance <= witness.distance[current]:
            if distance + graph.cost[edge] <= farthest:
                reach(witness, wide(graph.head[edge]), distance + graph.cost[edge], wide(NONE))
            edge = graph.before[edge]
    edge = graph.last[node]
    while edge != NONE:
        if to_node + graph.cost[edge] < witness.distance[graph.head[edge]]:
            _connect(graph, source, wide(graph.head[edge]), to_node + graph.cost[edge])
        edge = graph.before[edge]


@kernel
def _contract_some(graph: _Remaining, queue: Scratch, witness: Scratch) -> bool:
    """False if the room for edges has run out."""
    enough = graph.counts[1] + NODES_A_CALL
    while queue.counts[1] and graph.counts[1] < enough:
        urgency, node = pop(queue)
        if graph.rank[node] != NONE or urgency != _urgency(graph, node):
            continue
        if graph.counts[0] + wide(graph.degree[node]) ** 2 > len(graph.head):
            return False
        graph.rank[node] = graph.counts[1]
        graph.counts[1] += 1
        for stage in range(3):
            edge = graph.last[node]
            while edge != NONE:
                other = wide(graph.head[edge])
                if stage == 0:
                    _unlist(graph, other, wide(edge ^ 1))
                elif stage == 1 and graph.cost[edge ^ 1] < np.inf:
                    _bypass(graph, witness, node, other, graph.cost[edge ^ 1])
                elif stage == 2:
                    graph.depth[other] = max(graph.depth[other], graph.depth[node] + 1)
                    push(queue, _urgency(graph, other), other)
                edge = graph.before[edge]
    return True


@kernel
def _climb(graph: _Upward, nodes: np.ndarray, seen: np.ndarray, above: np.ndarray) -> int:
    """List the `nodes` and all above them, and return how many they are."""
    count = done = 0
    for node in nodes:
        if seen[node] == NONE:
            seen[node], above[count], count = 0, node, count + 1
    while done < count:
        for edge in range(graph.first[above[done]], graph.first[above[done] + 1]):
            if seen[graph.head[edge]] == NONE:
                seen[graph.head[edge]], above[count], count = 0, graph.head[edge], count + 1
        done += 1
    return count


@inline
def _relax(row: np.ndarray, other: np.ndarray, cost: float) -> None:
    if cost < np.inf:
        step = row.dtype.type(cost)
        for column in range(len(row)):
            by_other = other[column] + step
            row[column] = by_other if by_other < row[column] else row[column]


@kernel
def _sweep(graph: _Upward, entries: np.ndarray, from_entry: np.ndarray, column: np.ndarray, rows: np.ndarray) -> None:
    """Fill each node's row with its distances to the destinations: first by going down, then by climbing first."""
    for node in range(len(rows)):
        for at in range(rows.shape[1]):
            rows[node, at] = np.inf
    for at in range(len(entries)):
        for way in range(2):
            rows[entries[at, way], column[at]] = min(rows[entries[at, way], column[at]], from_entry[at, way])
    for node in range(len(rows)):
        for edge in range(graph.first[node], graph.first[node + 1]):
            _relax(rows[graph.head[edge]], rows[node], graph.down[edge])
    for node in range(len(rows) - 1, -1, -1):
        for edge in range(graph.first[node], graph.first[node + 1]):
            _relax(rows[node], rows[graph.head[edge]], graph.up[edge])


@kernel
def _read_off(exits: np.ndarray, to_exit: np.ndarray, rows: np.ndarray, table: np.ndarray, start: int) -> None:
    for origin in range(len(exits)):
        ahead, behind, out = rows[exits[origin, 0]], rows[exits[origin, 1]], table[origin, start:]
        for column in range(min(len(ahead), len(out))):
            out[column] = min(ahead[column] + to_exit[origin, 0], behind[column] + to_exit[origin, 1])
