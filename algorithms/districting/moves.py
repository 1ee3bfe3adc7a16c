"""The one move that every search here makes: handing a vertex over a border, keeping all districts connected."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from .graph import FREE, Graph


class Partition(NamedTuple):
    """Districts under search. `outside` counts each vertex's neighbours in other districts."""

    label: np.ndarray
    outside: np.ndarray
    load: np.ndarray
    secondary_load: np.ndarray
    centre_x: np.ndarray
    centre_y: np.ndarray
    mass: np.ndarray  # scratch space for finding the centres

    @staticmethod
    def of(graph: Graph, label: np.ndarray) -> "Partition":
        label, owner = label.astype(np.int32), graph.owner
        outside = np.bincount(owner, label[owner] != label[graph.neighbour], graph.size).astype(np.int32)
        centre_x, centre_y = graph.centres(label).T.copy()
        load, secondary_load = graph.loads(label), np.bincount(label, graph.secondary_load)
        return Partition(label, outside, load, secondary_load, centre_x, centre_y, np.zeros(len(load)))


class Bundle(NamedTuple):
    """A vertex and whatever hangs on it: the parts of its district that it alone connects to the rest.

    `hanging_weight` and `hanging_tie` remember what hung on each vertex when it was last examined. They let a
    search price a move before paying for `gather`. The other arrays are that function's scratch space.
    """

    members: np.ndarray
    hanging_weight: np.ndarray
    hanging_tie: np.ndarray
    branch: np.ndarray
    merged_into: np.ndarray
    open_ends: np.ndarray
    queue: np.ndarray
    turn: np.ndarray

    @staticmethod
    def on(graph: Graph) -> "Bundle":
        members, *scratch = np.full((6, graph.size + 1), FREE, np.int32)
        return Bundle(members, np.zeros(graph.size), np.zeros(graph.size), *scratch)


@inline
def _root(bundle: Bundle, branch: int) -> int:
    while bundle.merged_into[branch] != branch:
        branch = bundle.merged_into[branch]
    return branch


@inner
def _explore_branches(graph: Graph, label: np.ndarray, vertex: int, bundle: Bundle) -> int:
    """Search outward from each neighbour of `vertex` in its district, until one branch alone is still growing.

    Branches that meet are merged. Returns how many vertices were queued.
    """
    district, queued, degree = label[vertex], 0, graph.first[vertex + 1] - graph.first[vertex]
    # Among branches of one size the last one stays, so they take turns at being last.
    bundle.turn[vertex] = bundle.turn[vertex] + 1 if bundle.turn[vertex] + 1 < degree else 0
    for step in range(bundle.turn[vertex], bundle.turn[vertex] + degree):
        other = graph.neighbour[graph.first[vertex] + (step - degree if step >= degree else step)]
        if label[other] == district:
            bundle.queue[queued], bundle.branch[other] = other, queued
            bundle.merged_into[queued], bundle.open_ends[queued] = queued, 1
            queued += 1
    growing, done = queued, 0
    while growing > 1:
        current = bundle.queue[done]
        done += 1
        branch = _root(bundle, wide(bundle.branch[current]))
        for edge in range(graph.first[current], graph.first[current + 1]):
            other = graph.neighbour[edge]
            if label[other] != district or other == vertex:
                continue
            if bundle.branch[other] == FREE:
                bundle.queue[queued], bundle.branch[other] = other, branch
                queued += 1
                bundle.open_ends[branch] += 1
                continue
            met = _root(bundle, wide(bundle.branch[other]))
            if met != branch:
                bundle.merged_into[met] = branch
                bundle.open_ends[branch] += bundle.open_ends[met]
                growing -= 1
        if growing > 1:
            bundle.open_ends[branch] -= 1
            growing -= bundle.open_ends[branch] == 0
    return queued


@inner
def gather(graph: Graph, label: np.ndarray, vertex: int, bundle: Bundle) -> int:
    """List `vertex` and what hangs on it in `bundle.members`. Returns their number, or 0 if they may not move."""
    queued = _explore_branches(graph, label, vertex, bundle)
    bundle.members[0], count, movable = vertex, 1, queued > 0 and graph.pin[vertex] == FREE
    weight = tie = 0.0
    for edge in range(graph.first[vertex], graph.first[vertex + 1]):
        branch = bundle.branch[graph.neighbour[edge]]
        if branch != FREE and bundle.open_ends[_root(bundle, wide(branch))] == 0:
            tie += graph.tie[edge]
    for at in range(queued):
        other = bundle.queue[at]
        if tie and bundle.open_ends[_root(bundle, wide(bundle.branch[other]))] == 0:
            bundle.members[count] = other
            count += 1
            weight += graph.weight[other]
            movable = movable and graph.pin[other] == FREE
        bundle.branch[other] = FREE
    bundle.hanging_weight[vertex], bundle.hanging_tie[vertex] = weight, tie
    return count if movable else 0


@inner
def move(graph: Graph, partition: Partition, vertex: int, to: int) -> None:
    origin, outside = partition.label[vertex], 0
    partition.label[vertex] = to
    partition.load[origin] -= graph.weight[vertex]
    partition.load[to] += graph.weight[vertex]
    partition.secondary_load[origin] -= graph.secondary_load[vertex]
    partition.secondary_load[to] += graph.secondary_load[vertex]
    for edge in range(graph.first[vertex], graph.first[vertex + 1]):
        other = graph.neighbour[edge]
        district = partition.label[other]
        partition.outside[other] += int(district == origin) - int(district == to)
        outside += district != to
    partition.outside[vertex] = outside
