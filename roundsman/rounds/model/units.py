"""What is dealt out to the districts: each segment with work, together with the empty streets nearest to it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from ...algorithms.districting.graph import FREE, Graph
from ...basics.arrays import components, least_in_each
from ...spatial.streets import Network
from ...spatial.travel.on_streets import shortest_edges

HALF_TIE_M = 100.0  # units this far apart are half as strongly tied as those that touch
OWN_STREETS_M = 120.0  # an empty street this near to work is drawn as part of the district


@dataclass(frozen=True)
class Units:
    """`of_segment` is -1 where a segment belongs to no unit. The graph's weights are still to be filled in."""

    network: Network
    graph: Graph
    of_segment: np.ndarray
    pairs: tuple[np.ndarray, np.ndarray]
    from_work_m: np.ndarray
    towards_work: np.ndarray
    gaps_m: csr_array  # the empty street between units that are neighbours

    @staticmethod
    def around(
        network: Network,
        pairs: tuple[np.ndarray, np.ndarray],
        has_work: np.ndarray,
        group: np.ndarray,
        pin: np.ndarray,
        district: np.ndarray | None = None,
    ) -> "Units":
        """Touching segments of one `group` (-1: none) form one unit. `pin` locks segments to districts.

        Given each segment's present `district`, no unit reaches from one into another.
        """
        a, b = pairs
        district = np.full(len(network), FREE) if district is None else district
        size, length = len(network), network.length_m
        seeds = np.flatnonzero(has_work | (pin != FREE) | (group >= 0))
        # The way from the work to a segment counts the streets between them, and half of the segment itself.
        is_seed = np.isin(np.arange(size), seeds)
        step = (np.where(is_seed, 0, length)[a] + np.where(is_seed, 0, length)[b]) / 2
        tail, head = np.r_[a, b], np.r_[b, a]
        may_spread = (district[head] == FREE) | (district[head] == district[tail])
        links = shortest_edges(size, tail, head, np.where(may_spread, np.r_[step, step], np.inf))
        from_work_m, towards_work, nearest = dijkstra(links, indices=seeds, min_only=True, return_predecessors=True)
        together = (group[a] >= 0) & (group[a] == group[b]) & (district[a] == district[b])
        stretch = components(size, a[together], b[together])
        piece = components(size, a, b)
        reached = np.isin(piece, piece[has_work]) & (nearest >= 0)
        of_segment = np.full(size, -1)
        of_segment[reached] = np.unique(stretch[nearest[reached]], return_inverse=True)[1]

        inner = reached[a] & reached[b]
        a, b, seeds = a[inner], b[inner], seeds[reached[seeds]]
        unit, gap_m = of_segment[seeds], from_work_m[a] + from_work_m[b] + step[inner]
        xy = pd.DataFrame(network.midpoints[seeds]).groupby(unit).mean().to_numpy()
        unit_pin = np.full(len(xy), FREE)
        np.maximum.at(unit_pin, unit, pin[seeds])
        tie = 1 / (1 + gap_m / HALF_TIE_M)
        graph = Graph.of((of_segment[a], of_segment[b]), np.zeros(len(xy)), xy, tie=tie, pin=unit_pin)
        one, other = np.sort([of_segment[a], of_segment[b]], axis=0)
        gaps_m = shortest_edges(len(xy), one, other, np.where(one == other, np.inf, gap_m))
        return Units(network, graph, of_segment, (a, b), from_work_m, towards_work, gaps_m)

    def total(self, segment: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The sum for each unit of `values` that lie on `segment`."""
        counted = self.of_segment[segment] >= 0
        return np.bincount(self.of_segment[segment[counted]], values[counted], self.graph.size).astype(float)

    def labels(self, district: np.ndarray, has_work: np.ndarray) -> np.ndarray:
        """The district of each unit, from those of its segments; the working ones decide."""
        label = np.full(self.graph.size, FREE, np.int32)
        for deciding in (~has_work, has_work):
            deciding = deciding & (self.of_segment >= 0) & (district != FREE)
            label[self.of_segment[deciding]] = district[deciding]
        return label

    def connectors(self, label: np.ndarray) -> np.ndarray:
        """The fewest metres of empty street that connect the units of each district."""
        a, b = self.pairs
        one, other = np.sort([self.of_segment[a], self.of_segment[b]], axis=0)
        usable = (one != other) & (label[one] == label[other])
        a, b, one, other = a[usable], b[usable], one[usable], other[usable]
        gap_m, key = self.from_work_m[a] + self.from_work_m[b], one * self.graph.size + other
        best = least_in_each(key, gap_m)
        tree = minimum_spanning_tree(shortest_edges(self.graph.size, one, other, gap_m + 1)).tocoo()
        low, high = np.sort([tree.row, tree.col], axis=0).astype(np.int64)
        chosen = best[np.searchsorted(key[best], low * self.graph.size + high)]
        return self._with_ways_back(np.r_[a[chosen], b[chosen]])

    def districts_of_segments(self, label: np.ndarray, everything: bool = False) -> np.ndarray:
        """Each segment's district, or -1 for travel only: far-off empty streets are left out unless they connect."""
        near = (self.from_work_m < 1e-6) | (
            (everything | (self.from_work_m <= OWN_STREETS_M)) & self.network.column("serves")
        )
        kept = (self.connectors(label) | self._with_ways_back(np.flatnonzero(near))) & (self.of_segment >= 0)
        return np.where(kept, label[self.of_segment], -1)

    def _with_ways_back(self, segments: np.ndarray) -> np.ndarray:
        marked = np.zeros(len(self.of_segment), bool)
        while len(segments):
            marked[segments] = True
            segments = self.towards_work[segments]
            segments = segments[segments >= 0]
            segments = np.unique(segments[~marked[segments]])
        return marked
