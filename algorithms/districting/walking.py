"""A quick forecast of each district's day, for work whose cost depends on the district that does it.

A village is cheap for the carrier next door and dear for one from over the hill, which fixed weights cannot say. Here
a district pays for the lightest tree that joins its vertices, and for going back and forth to its centre.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from roundsman.arrays import least_in_each
from roundsman.compiled import inner, kernel

from .graph import Graph

JOINED = -1.0


class Trees(NamedTuple):
    """The forecast laid over one graph. Each edge has a `link`, and each vertex the link that it is `reached_by`.

    The other arrays are scratch space for growing a tree.
    """

    own: np.ndarray
    per_metre: np.ndarray
    link: np.ndarray
    reached_by: np.ndarray
    offer: np.ndarray
    joined_by: np.ndarray
    members: np.ndarray

    @staticmethod
    def of(own: np.ndarray, per_metre: np.ndarray, link: np.ndarray) -> "Trees":
        reached_by, joined_by = np.zeros((2, len(own)))
        return Trees(
            own, per_metre, link, reached_by, np.full(len(own), np.inf), joined_by, np.zeros(len(own), np.int64)
        )


@dataclass(frozen=True)
class Walking:
    """Each vertex costs its `own`, the link by which the tree reaches it, and `per_metre` from the centre.

    `links` has an entry for each edge of the graph, both ways.
    """

    own: np.ndarray
    per_metre: np.ndarray
    links: csr_array

    def within(self, vertices: np.ndarray) -> "Walking":
        return Walking(self.own[vertices], self.per_metre[vertices], self.links[vertices][:, vertices])

    def trees(self, graph: Graph) -> Trees:
        link = self.links[graph.owner, graph.neighbour] if len(graph.neighbour) else np.zeros(0)
        return Trees.of(self.own, self.per_metre + 1e-9, link)

    def weights(self, graph: Graph, label: np.ndarray) -> np.ndarray:
        return weights_in(graph, label, self.trees(graph))

    def agreeing(self, graph: Graph, label: np.ndarray, loads: np.ndarray) -> "Walking":
        """The forecast corrected to give these districts their true `loads`. Each vertex takes a part of the error."""
        weights = self.weights(graph, label)
        foreseen = np.bincount(label, weights, len(loads))
        return replace(self, own=self.own + weights * (loads[label] / np.maximum(foreseen[label], 1e-9) - 1))


def weights_in(graph: Graph, label: np.ndarray, trees: Trees) -> np.ndarray:
    """Each vertex's part of its district's day. The trees grow from the centres, so that an outlying part is charged
    for the whole way to it.
    """
    label = np.unique(label, return_inverse=True)[1].astype(np.int32)
    from_centre = np.hypot(*(graph.xy - graph._replace(weight=trees.per_metre).centres(label)[label]).T)
    _reach_from(graph, label, least_in_each(label, from_centre), trees)
    return trees.own + trees.per_metre * from_centre + trees.reached_by


@inner
def _grow(graph: Graph, label: np.ndarray, root: int, trees: Trees) -> int:
    """Prim's method in the root's district. Lists the `members` with the links they are `joined_by`, and counts them.

    The frontier follows the members in the same array. It is too short to be worth a heap.
    """
    offer, members = trees.offer, trees.members
    offer[root], members[0], joined, seen = 0.0, root, 0, 1
    while joined < seen:
        nearest = joined
        for at in range(joined + 1, seen):
            if offer[members[at]] < offer[members[nearest]]:
                nearest = at
        vertex = members[nearest]
        members[nearest], members[joined] = members[joined], vertex
        trees.joined_by[joined], offer[vertex] = offer[vertex], JOINED
        joined += 1
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            other = graph.neighbour[edge]
            if label[other] == label[root] and trees.link[edge] < offer[other]:
                if offer[other] == np.inf:
                    members[seen] = other
                    seen += 1
                offer[other] = trees.link[edge]
    for at in range(joined):
        offer[members[at]] = np.inf
    return joined


@kernel
def _reach_from(graph: Graph, label: np.ndarray, roots: np.ndarray, trees: Trees) -> None:
    for root in roots:
        for at in range(_grow(graph, label, root, trees)):
            trees.reached_by[trees.members[at]] = trees.joined_by[at]


@inner
def day_of(graph: Graph, label: np.ndarray, vertex: int, trees: Trees) -> float:
    """The forecast for the district of `vertex`."""
    count = _grow(graph, label, vertex, trees)
    day = x = y = mass = 0.0
    for at in range(count):
        member = trees.members[at]
        day += trees.own[member] + trees.joined_by[at]
        x += trees.per_metre[member] * graph.x[member]
        y += trees.per_metre[member] * graph.y[member]
        mass += trees.per_metre[member]
    for at in range(count):
        member = trees.members[at]
        day += trees.per_metre[member] * np.sqrt((graph.x[member] - x / mass) ** 2 + (graph.y[member] - y / mass) ** 2)
    return day
