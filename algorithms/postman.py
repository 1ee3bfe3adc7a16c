"""The shortest closed walk over some two-way streets (Edmonds and Johnson, *Matching, Euler Tours and the Chinese
Postman*): walk a second time whatever pairs up the odd junctions most cheaply, and then follow an Euler circuit.
"""

import math

import numpy as np
from scipy.sparse import csc_array

from roundsman.basics.arrays import least_in_each, row_labels


class Joins:
    """The cheapest edges of a graph that make every junction even."""

    def __init__(self, ends: np.ndarray, length: np.ndarray):
        import pymatching  # its import is slow, and only rounds of whole streets need it

        self.size, ends = int(ends.max()) + 1, np.sort(ends, axis=1)
        edges = least_in_each(row_labels(*ends.T), length)
        edges = edges[(ends[edges, 0] != ends[edges, 1]) & np.isfinite(length[edges])]
        self._edge = dict(zip(map(tuple, ends[edges].tolist()), edges.tolist(), strict=True))
        touches = np.ones(2 * len(edges), np.uint8), ends[edges].ravel(), 2 * np.arange(len(edges) + 1)
        self._matching = pymatching.Matching.from_check_matrix(
            csc_array(touches, (self.size, len(edges))), weights=length[edges], faults_matrix=csc_array((1, len(edges)))
        )

    def of(self, ends: np.ndarray) -> np.ndarray:
        """The edges to add to those with these `ends`."""
        if not (is_odd := np.bincount(ends.ravel(), minlength=self.size) % 2).any():
            return np.empty(0, int)
        pairs = np.sort(self._matching.decode_to_edges_array(is_odd.astype(np.uint8)), axis=1)
        return np.array([self._edge[one, other] for one, other in pairs.tolist()], int)


def circuit(ends: np.ndarray, bearings: np.ndarray, favourite: float, *, both_ways: bool) -> np.ndarray:
    """Each edge e once, as 2e along it or 2e + 1 against it, or else `both_ways`. Unconnected parts follow each other.

    `bearings` point away from each end. Of the ways on, that nearest to a `favourite` left turn is taken.
    """
    tail, away, is_used = ends.ravel().tolist(), bearings.ravel().tolist(), [False] * ends.size
    leaving: dict[int, list[int]] = {}
    for at, junction in enumerate(tail):
        leaving.setdefault(junction, []).append(at)

    def awkwardness(arc: int, onward: int) -> float:
        turn = (away[onward] - away[arc ^ 1]) % math.tau - math.pi
        return abs((math.pi if onward == arc ^ 1 else turn) - favourite)

    order: list[int] = []
    for first in range(ends.size):
        path, done = list[int](), list[int]()
        arc: int | None = None if is_used[first] else first
        while arc is not None or path:
            if arc is None:
                done.append(path.pop())
            else:
                path.append(arc)
                is_used[arc], is_used[arc ^ 1] = True, is_used[arc ^ 1] or not both_ways
            last = path[-1] if path else first ^ 1
            ways_on = [(awkwardness(last, own), own) for own in leaving[tail[last ^ 1]] if not is_used[own]]
            arc = min(ways_on)[1] if ways_on else None
        order += done[::-1]
    return np.array(order, int)
