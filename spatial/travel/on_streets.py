"""Distances and paths along the streets, from kerb to kerb, obeying one-ways and banned turns."""

import threading
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from roundsman.basics.arrays import components, least_in_each, spans
from roundsman.basics.progress import Progress

from ..streets import Network
from ..streets.network import BACKWARD, FORWARD
from .dijkstra import Scratch, trace_legs
from .hierarchy import Hierarchy
from .kerbs import KerbGraph, Moves, TravelCosts, junction_nodes, lanes, pavements

HILL_SHRINKAGE = 1e-5  # too little to change a way, and enough to be measured


class Spots(NamedTuple):
    """Positions on the streets: so many metres from the start of a segment, on its left kerb (0) or its right (1)."""

    segment: np.ndarray
    offset_m: np.ndarray
    kerb: np.ndarray

    @staticmethod
    def of(segment: np.ndarray, offset_m: np.ndarray, kerb: np.ndarray | int = 0) -> "Spots":
        segment = np.asarray(segment, np.int64)
        return Spots(segment, np.asarray(offset_m, float), np.zeros_like(segment) + kerb)

    def take(self, which: np.ndarray | slice | list[int]) -> "Spots":
        return Spots(self.segment[which], self.offset_m[which], self.kerb[which])

    def then(self, *others: "Spots") -> "Spots":
        return Spots(*map(np.concatenate, zip(self, *others, strict=True)))


class Way(NamedTuple):
    """A path, on which spot i is reached after `reached[i]` of its moves."""

    moves: Moves
    reached: np.ndarray

    @property
    def along_m(self) -> np.ndarray:
        """How far along the centre lines each spot lies."""
        return np.r_[0, np.abs(self.moves.to_m - self.moves.from_m).cumsum()][self.reached]

    @property
    def extra_m(self) -> np.ndarray:
        """What crossing and turning round have cost by each spot."""
        return np.r_[0, self.moves.extra_m.cumsum()][self.reached]


class Travel:
    """Costs are metres of centre line, plus what the `travel_costs` charges. Twin segments are one street."""

    def __init__(self, network: Network, travel_costs: TravelCosts = TravelCosts()):  # noqa: B008 (frozen)
        self.network, self.travel_costs, street = network, travel_costs, network.street
        self.rules = network = network.for_mode(travel_costs.mode)
        """The network as this mode may use it."""
        oneway = network.column("oneway")
        is_open = np.column_stack([oneway != BACKWARD, oneway != FORWARD]).ravel()
        is_open &= np.repeat(~network.column("closed") & (street == np.arange(len(network))), 2)
        bound_by = (
            network
            if travel_costs.driving_side is not None
            else replace(network, banned_turns=network.banned_turns[:0])
        )
        size, tail, head, (before, after) = junction_nodes(bound_by, is_open)
        strong = components(size, np.r_[tail[is_open], head[before]], np.r_[head[is_open], tail[after]], strong=True)
        pass_piece = np.where(is_open & (strong[tail] == strong[head]), strong[tail], -1).reshape(-1, 2)[street]
        # Where a ban parts a segment's two directions, it belongs with the larger piece.
        reach = np.where(pass_piece >= 0, np.bincount(strong)[pass_piece], 0)
        self.piece: np.ndarray = pass_piece[np.arange(len(network)), reach.argmax(axis=1)]
        """Segments of one piece can all reach each other. -1: there is no way back from it, or no way in."""
        self.usable = (pass_piece >= 0) & (pass_piece == self.piece[:, None])
        self._hierarchy: Hierarchy | None = None
        self._variants: dict[TravelCosts, Travel] = {}
        self._building, self._local = threading.Lock(), threading.local()

    def on(self, network: Network) -> "Travel":
        return Travel(network, self.travel_costs)

    def by(self, travel_costs: TravelCosts) -> "Travel":
        """Another way of travelling on the same streets. Each is prepared only once."""
        own, wanted = (costs._replace(turn_m=round(costs.turn_m, 6)) for costs in (self.travel_costs, travel_costs))
        if wanted != own and wanted not in self._variants:
            self._variants[wanted] = Travel(self.network, wanted)
        return self._variants.get(wanted, self)

    def largest_within(self, other: "Travel") -> np.ndarray:
        """A mask of the segments of this travel's longest piece, in each piece of the `other`."""
        reach_m = np.bincount(self.piece + 1, self.network.length_m)[self.piece + 1] * (self.piece >= 0)
        longest_m = np.zeros(other.piece.max() + 2)
        np.maximum.at(longest_m, other.piece, reach_m)
        return np.asarray((reach_m == longest_m[other.piece]) & (self.piece >= 0))

    @cached_property
    def graph(self) -> KerbGraph:
        if self.travel_costs.driving_side is None:
            graph = pavements(self.network, self.network.street, self.usable, self.travel_costs.crossing_m)
        else:
            graph = lanes(self.rules, self.network.street, self.usable, self.travel_costs)
        return graph._replace(arcs=graph.arcs._replace(cost=self.effort_m(graph.moves) + graph.moves.extra_m))

    @cached_property
    def slowness(self) -> np.ndarray:
        """By segment and way: the factor by which its slope lengthens the time."""
        return self.rules.segments.reindex(columns=["slow_along", "slow_against"]).fillna(1).to_numpy(float)

    def effort_m(self, moves: Moves) -> np.ndarray:
        """Each move's length, as the metres on the flat that take as long."""
        return np.abs(moves.to_m - moves.from_m) * self.slowness[moves.segment, 1 * (moves.to_m < moves.from_m)]

    def prepare(self, progress: Progress) -> Hierarchy:
        """The work that all tables share. It is done for the first, unless this is called before."""
        with self._building:
            self._hierarchy = self._hierarchy or Hierarchy(self.graph.arcs, progress)
        return self._hierarchy

    def distances(self, origins: Spots, destinations: Spots, progress: Progress, kind: type = float) -> np.ndarray:
        """From each origin to each destination; infinite between pieces."""
        (exits, to_exit), (entries, from_entry) = self._gates(origins, True), self._gates(destinations, False)
        metres = self.prepare(progress).table(exits, to_exit.astype(kind), entries, from_entry.astype(kind), progress)
        wanted, streets = self.network.street[origins.segment], self.network.street[destinations.segment]
        order = np.argsort(streets, kind="stable")
        first, last = (np.searchsorted(streets[order], wanted, side) for side in ("left", "right"))
        start, end = np.repeat(np.arange(len(wanted)), last - first), order[spans(first, last - first)]
        metres[start, end] = np.minimum(metres[start, end], self.direct(origins.take(start), destinations.take(end)))
        return metres

    def direct(self, origins: Spots, destinations: Spots) -> np.ndarray:
        """From each origin to its own destination on the same street, without leaving it."""
        graph, segment, way = self.graph, origins.segment, self._direct_way(origins, destinations)
        heading_m = graph.heading_m[segment, origins.kerb, way] + graph.heading_m[segment, destinations.kerb, way]
        across_m = np.where(origins.kerb != destinations.kerb, graph.across_m[segment], 0)
        return np.abs(destinations.offset_m - origins.offset_m) * self.slowness[segment, way] + heading_m + across_m

    def legs(
        self, origins: Spots, destinations: Spots, stays: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """From each origin to its own destination on the same street: the cost, and what it would be without hills.

        A leg that `stays` keeps to the street. Another may find it quicker to go round.
        """
        cost_m, way = self.direct(origins, destinations), self._direct_way(origins, destinations)
        flat_m = cost_m - np.abs(destinations.offset_m - origins.offset_m) * (self.slowness[origins.segment, way] - 1)
        round_m = self._gates(origins, True)[1].min(axis=1) + self._gates(destinations, False)[1].min(axis=1)
        if len(doubtful := np.flatnonzero((round_m < cost_m) & np.isfinite(cost_m) & ~stays)):
            moves, reached = self._follow_legs(origins.take(doubtful), destinations.take(doubtful), None, progress)
            for metres, by_move in ((cost_m, self.effort_m(moves)), (flat_m, np.abs(moves.to_m - moves.from_m))):
                metres[doubtful] = np.diff(np.r_[0, (by_move + moves.extra_m).cumsum()][reached])
        return cost_m, flat_m

    def flat_distances(self, origins: Spots, destinations: Spots, progress: Progress) -> np.ndarray:
        """What the shortest ways would cost without hills. It shows in how they change as the hills shrink a little."""
        cost_m = self.distances(origins, destinations, progress)
        is_joined = np.isfinite(cost_m)
        shrunk_m = self._on_smaller_hills.distances(origins, destinations, progress)[is_joined]
        cost_m[is_joined] += (shrunk_m - cost_m[is_joined]) / HILL_SHRINKAGE
        return cost_m

    @cached_property
    def _on_smaller_hills(self) -> "Travel":
        along, against = (self.slowness + HILL_SHRINKAGE * (1 - self.slowness)).T
        segments = self.rules.segments.assign(slow_along=along, slow_against=against)
        return Travel(replace(self.rules, segments=segments), self.travel_costs._replace(mode=""))

    def trace(self, spots: Spots, progress: Progress) -> tuple[shapely.LineString, np.ndarray]:
        """The shortest line through the spots in order, and how far along it each one lies."""
        way = self.follow(spots, progress)
        return self.line_of(way), way.along_m

    def line_of(self, way: Way) -> shapely.LineString:
        xy, _ = self.network.polylines.stretches(*way.moves[:3])
        moved = np.r_[True, np.abs(np.diff(xy, axis=0)).max(axis=1) > 1e-7]
        return shapely.LineString(xy[moved] if moved.sum() > 1 else xy[:2])

    def follow(self, spots: Spots, progress: Progress, stays: np.ndarray | None = None) -> Way:
        """The shortest path through the spots in order. There must be one. A leg that `stays` keeps to its street."""
        return self._follow_legs(spots.take(slice(-1)), spots.take(slice(1, None)), stays, progress)

    def _follow_legs(self, origins: Spots, destinations: Spots, stays: np.ndarray | None, progress: Progress) -> Way:
        graph, street = self.graph, self.network.street
        is_same_street = street[origins.segment] == street[destinations.segment]
        direct = np.where(is_same_street, self.direct(origins, destinations), np.inf)
        direct = direct if stays is None else np.where(stays, 0, direct)
        if not hasattr(self._local, "scratch"):
            self._local.scratch = Scratch.of(len(graph.arcs.first), len(graph.arcs.head))
        gates, found = (*self._gates(origins, True), *self._gates(destinations, False)), np.full((len(direct), 3), -1)
        paths = np.empty(8 * len(direct) + 1000, np.int64)
        while (used := trace_legs(graph.arcs, self._local.scratch, *gates, direct, found, paths)) > len(paths):
            paths = np.empty(used, np.int64)
        progress.check()
        return self._way(origins, destinations, found, graph.moves.take(paths[:used]))

    def nearest(self, sources: Spots, spots: Spots) -> tuple[np.ndarray, np.ndarray]:
        """For each spot, the source with the shortest way to it (-1 if none has one), and that way's length."""
        arcs, count = self.graph.arcs, len(sources.segment)
        size = len(arcs.first) - 1
        exits, to_exit = self._gates(sources, True)
        tail, head = np.r_[arcs.tail, size + np.repeat(np.arange(count), 2)], np.r_[arcs.head, exits.ravel()]
        graph = shortest_edges(size + count, tail, head, np.r_[arcs.cost, to_exit.ravel()])
        metres, _, source = dijkstra(graph, indices=size + np.arange(count), min_only=True, return_predecessors=True)
        entries, from_entry = self._gates(spots, False)
        arriving = metres[entries] + from_entry
        best = entries[np.arange(len(entries)), arriving.argmin(axis=1)]
        return np.maximum(source[best] - size, -1), arriving.min(axis=1)

    def _gates(self, spots: Spots, leaving: bool) -> tuple[np.ndarray, np.ndarray]:
        """The nodes by which each spot is left or reached, along and against its segment, and what each costs."""
        graph, at = self.graph, (spots.segment, spots.kerb)
        metres = np.column_stack([spots.offset_m, self.network.length_m[spots.segment] - spots.offset_m])
        nodes = (graph.head if leaving else graph.tail)[at]
        metres = (metres[:, ::-1] if leaving else metres) * self.slowness[spots.segment]
        return np.ascontiguousarray(nodes, np.int32), metres + graph.heading_m[at]

    def _direct_way(self, origins: Spots, destinations: Spots) -> np.ndarray:
        ahead_m, heading_m = destinations.offset_m - origins.offset_m, self.graph.heading_m
        return np.where(ahead_m == 0, heading_m[origins.segment, origins.kerb].argmin(axis=1), ahead_m < 0)

    def _way(self, origins: Spots, destinations: Spots, found: np.ndarray, between: Moves) -> Way:
        """Each leg turns if it must, leaves its segment, goes `between`, arrives, and turns or crosses if it must."""
        graph, length_m, legs = self.graph, self.network.length_m, np.arange(len(found))
        stays, counts = found[:, 0] < 0, found[:, 2].clip(0)
        out, back = (np.where(stays, self._direct_way(origins, destinations), found[:, at]) for at in (0, 1))
        (start, start_m, start_kerb), (end, end_m, end_kerb) = origins, destinations
        side, nothing = self.travel_costs.driving_side, np.zeros(len(legs))
        out_kerb, back_kerb = (start_kerb, end_kerb) if side is None else (side ^ out, side ^ back)
        across_m = np.where(stays & (start_kerb != end_kerb), graph.across_m[end], 0)
        moves = Moves.joined(
            Moves(start, start_m, start_m, out_kerb, graph.heading_m[start, start_kerb, out]),
            Moves(start, start_m, np.where(stays, end_m, length_m[start] * (1 - out)), out_kerb, nothing),
            between,
            Moves(end, np.where(stays, end_m, length_m[end] * back), end_m, back_kerb, nothing),
            Moves(end, end_m, end_m, end_kerb, graph.heading_m[end, end_kerb, back] + across_m),
        )
        leg = np.r_[legs, legs, np.repeat(legs, counts), legs, legs]
        rank = np.r_[nothing - np.inf, nothing - len(leg), -spans(0 * legs, counts), nothing + 1, nothing + 2]
        kept = np.flatnonzero((moves.from_m != moves.to_m) | (moves.extra_m > 0) | (rank == -len(leg)))
        kept = kept[np.lexsort((rank[kept], leg[kept]))]
        return Way(moves.take(kept), np.searchsorted(leg[kept], np.arange(len(legs) + 1)))


def shortest_edges(size: int, tail: np.ndarray, head: np.ndarray, length_m: np.ndarray) -> csr_array:
    """A graph for scipy, which would otherwise add up parallel edges and overlook those of no length."""
    keep = least_in_each(tail.astype(np.int64) * size + head, length_m)
    keep = keep[np.isfinite(length_m[keep])]
    ends = tail[keep].astype(np.int32), head[keep].astype(np.int32)
    return csr_array((length_m[keep] + 1e-9, ends), shape=(size, size))
