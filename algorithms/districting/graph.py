"""The graph to be divided: a vertex for each unit of work, an edge where two units touch."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from roundsman.basics.compiled import kernel

FREE = -1


class Graph(NamedTuple):
    """The neighbours of v are neighbour[first[v]:first[v + 1]]; `tie` is the cost of a border there.

    `weight` is balanced between districts, and `secondary_load` is a second quantity that may be capped.
    A vertex whose `pin` is not FREE must be in that district.
    """

    first: np.ndarray
    neighbour: np.ndarray
    tie: np.ndarray
    weight: np.ndarray
    secondary_load: np.ndarray
    x: np.ndarray
    y: np.ndarray
    pin: np.ndarray

    @staticmethod
    def of(
        pairs: tuple[np.ndarray, np.ndarray],
        weight: np.ndarray,
        xy: np.ndarray,
        *,
        tie: np.ndarray | None = None,
        secondary_load: np.ndarray | None = None,
        pin: np.ndarray | None = None,
    ) -> "Graph":
        """From each touching pair, given once. The ties of repeated pairs add up."""
        size, (a, b) = len(weight), pairs
        apart = a != b
        ties = np.ones(apart.sum()) if tie is None else tie[apart]
        matrix = coo_array(
            (np.r_[ties, ties], (np.r_[a[apart], b[apart]], np.r_[b[apart], a[apart]])), (size, size)
        ).tocsr()
        return Graph(
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data.astype(np.float64),
            np.array(weight, np.float64),
            np.zeros(size) if secondary_load is None else np.array(secondary_load, np.float64),
            np.array(xy[:, 0], np.float64),
            np.array(xy[:, 1], np.float64),
            np.full(size, FREE, np.int32) if pin is None else np.array(pin, np.int32),
        )

    @property
    def size(self) -> int:
        return len(self.weight)

    @property
    def xy(self) -> np.ndarray:
        return np.column_stack([self.x, self.y])

    @property
    def owner(self) -> np.ndarray:
        """The vertex that each entry of `neighbour` belongs to."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.first))

    def matrix(self, values: np.ndarray | None = None) -> csr_array:
        return csr_array((self.tie if values is None else values, self.neighbour, self.first), (self.size, self.size))

    def pieces(self) -> np.ndarray:
        return connected_components(self.matrix(), directed=False)[1]

    def loads(self, label: np.ndarray, count: int = 0) -> np.ndarray:
        return np.bincount(label, self.weight, count)

    def cut(self, label: np.ndarray) -> float:
        return float(self.tie[label[self.owner] != label[self.neighbour]].sum() / 2)

    def centres(self, label: np.ndarray) -> np.ndarray:
        mass = self.weight + 1e-9
        return np.column_stack(
            [np.bincount(label, mass * axis) / np.bincount(label, mass) for axis in (self.x, self.y)]
        )

    def radius(self, label: np.ndarray) -> float:
        """The mean distance of the work from its district's centre."""
        return float(np.average(np.hypot(*(self.xy - self.centres(label)[label]).T), weights=self.weight + 1e-9))

    def within(self, vertices: np.ndarray) -> "Graph":
        """The subgraph on `vertices`, numbered in their order."""
        matrix = self.matrix()[vertices][:, vertices]
        links = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        return Graph(*links, *(values[vertices] for values in self[3:]))

    def parted(self, group: np.ndarray) -> "Graph":
        """The same vertices, without the edges between groups."""
        kept = group[self.owner] == group[self.neighbour]
        first = np.r_[0, kept.cumsum()][self.first].astype(np.int32)
        return self._replace(first=first, neighbour=self.neighbour[kept], tie=self.tie[kept])

    def contracted(self, group: np.ndarray) -> "Graph":
        """A vertex for each group. Groups are numbered from 0, and hold no two different pins."""
        a, b = group[self.owner], group[self.neighbour]
        pin = np.full(group.max() + 1, FREE)
        np.maximum.at(pin, group, self.pin)
        once = a < b
        return Graph.of(
            (a[once], b[once]),
            self.loads(group),
            self.centres(group),
            tie=self.tie[once],
            secondary_load=np.bincount(group, self.secondary_load),
            pin=pin,
        )


def renumbered(label: np.ndarray, districts: list[int]) -> np.ndarray:
    """Each label's position in `districts`; FREE if it has none."""
    order = np.argsort(districts)
    position = order[np.searchsorted(districts, label, sorter=order).clip(max=len(districts) - 1)]
    return np.where(np.array(districts)[position] == label, position, FREE).astype(np.int32)


def coarsen(graph: Graph, heaviest: float, random: np.random.Generator) -> np.ndarray:
    """Groups of about two tightly tied vertices, none heavier than `heaviest`."""
    leader = np.full(graph.size, FREE, np.int32)
    order = np.argsort(graph.weight * random.uniform(0.5, 1.5, graph.size) + 1e-9 * random.random(graph.size))
    _pair_up(graph, heaviest, order, leader, graph.weight + 0.1 * graph.weight.mean())
    return np.unique(leader, return_inverse=True)[1].astype(np.int32)


@kernel
def _pair_up(graph: Graph, heaviest: float, order: np.ndarray, leader: np.ndarray, mass: np.ndarray) -> None:
    """Each lone vertex joins the neighbouring group with the most tie for its mass."""
    for vertex in order:
        if leader[vertex] != FREE:
            continue
        best, best_pull = vertex, 0.0
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            other = graph.neighbour[edge]
            group = other if leader[other] == FREE else leader[other]
            pull = graph.tie[edge] / mass[group]
            if graph.pin[other] == graph.pin[vertex] and pull > best_pull and mass[group] + mass[vertex] <= heaviest:
                best, best_pull = group, pull
        leader[vertex] = leader[best] = best
        if best != vertex:
            mass[best] += mass[vertex]
