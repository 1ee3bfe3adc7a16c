"""Quick bounds on travel. They keep to the centre lines and turn freely, so no real way is shorter."""

import numpy as np
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from .on_streets import Spots, Travel, shortest_edges


class CentreLines:
    """The usable streets, cut at some spots. Without `hills`, metres are those on the map."""

    def __init__(self, travel: Travel, spots: Spots, *, hills: bool = True):
        network = travel.network
        streets = np.flatnonzero(network.street == np.arange(len(network)))
        self._nodes = network.junction_count + np.arange(len(spots.segment))
        self._size = network.junction_count + len(spots.segment)
        street = np.r_[streets, network.street[spots.segment], streets]
        offset_m = np.r_[np.zeros(len(streets)), spots.offset_m, network.length_m[streets]]
        node = np.r_[network.ends[streets, 0], self._nodes, network.ends[streets, 1]]
        order = np.lexsort((offset_m, street))
        is_stretch = street[order[:-1]] == street[order[1:]]
        before, after = order[:-1][is_stretch], order[1:][is_stretch]
        length_m = (offset_m[after] - offset_m[before])[:, None]
        metres = length_m * (travel.slowness[street[before]] if hills else 1)
        self._tail, self._head, self._street = node[before], node[after], street[before]
        self._metres = np.where(travel.usable[street[before]] | (length_m == 0), metres, np.inf)

    def onward(self, start_m: np.ndarray, *, backwards: bool = False) -> np.ndarray:
        """For each spot, the least of any spot's `start_m` plus the way from there, or if `backwards` to there."""
        sources = np.flatnonzero(np.isfinite(start_m))
        tail, head = np.r_[self._tail, self._head], np.r_[self._head, self._tail]
        if backwards:
            tail, head = head, tail
        tail, head = np.r_[tail, np.full(len(sources), self._size)], np.r_[head, self._nodes[sources]]
        graph = shortest_edges(self._size + 1, tail, head, np.r_[self._metres.T.ravel(), start_m[sources]])
        return dijkstra(graph, indices=self._size)[self._nodes]

    def spanning_forest(self, among: np.ndarray, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shortest ways that connect the spots `among`, either way round: a spot of each, and its metres.

        The streets that are `is_free` cost nothing. The method is from Mehlhorn, *A Faster Approximation Algorithm
        for the Steiner Problem in Graphs*.
        """
        metres = np.where(is_free[self._street], 0, self._metres.min(axis=1))
        graph = shortest_edges(self._size, self._tail, self._head, metres)
        away_m, _, nearest = dijkstra(graph, False, self._nodes[among], return_predecessors=True, min_only=True)
        tail, head = nearest[self._tail], nearest[self._head]
        is_border = (tail != head) & (np.minimum(tail, head) >= 0)
        between_m = (away_m[self._tail] + metres + away_m[self._head])[is_border]
        forest = minimum_spanning_tree(shortest_edges(self._size, tail[is_border], head[is_border], between_m)).tocoo()
        return forest.row - self._nodes[0], forest.data
