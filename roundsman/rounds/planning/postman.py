"""Rounds of whole streets: their best tours where those are known, and how little of them can be walked twice."""

from functools import cached_property

import numpy as np

from ...algorithms.postman import Joins, circuit
from ...basics.optional import has
from ...spatial.travel.kerbs import LEFT
from ..model import Zone
from ..model.passes import required_of


class Postman:
    def __init__(self, zone: Zone):
        self.zone, self.network, self.required = zone, zone.network, required_of(zone.network)

    @cached_property
    def _joins(self) -> Joins:
        return Joins(self.network.ends, np.where(self.zone.travel.piece >= 0, self.network.length_m, np.inf))

    def _repeats(self, segments: np.ndarray) -> np.ndarray:
        if not has("pymatching"):
            return segments[:0]
        return self._joins.of(self.network.ends[np.repeat(segments, self.required[segments])])

    def least_repeated_m(self, segments: np.ndarray) -> float:
        """No closed route that serves these segments travels less besides."""
        return float(self.network.length_m[self._repeats(segments)].sum())

    def tour(self, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The segments in order, once for each pass, and the way of each. Two passes keep to the carrier's own side."""
        network, twice = self.network, bool((self.required[segments] == 2).all())
        edges = np.r_[segments, self._repeats(segments)]
        ahead = [network.polylines.headings(edges, network.length_m[edges] * end) * (1 - 2 * end) for end in (0, 1)]
        bearings = np.column_stack([np.arctan2(own[:, 1], own[:, 0]) for own in ahead])
        round_the_block = 2.0 if self.zone.own_side == LEFT else -2.0
        arcs = circuit(network.ends[edges], bearings, round_the_block * twice, both_ways=twice)
        edge, way = np.divmod(arcs[arcs < 2 * len(segments)], 2)
        return segments[edge], way

    def is_best(self, segments: np.ndarray) -> bool:
        """Whether no closed route is shorter than the `tour`."""
        walked = np.isin(np.arange(len(self.network)), np.r_[segments, self._repeats(segments)])
        is_two_way = self.zone.travel.usable[walked].all() and not len(self.network.banned_turns)
        return bool(has("pymatching") and is_two_way and self.network.pieces(walked).max() == 0)
