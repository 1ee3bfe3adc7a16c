"""A route under search: one closed sequence of points and depot visits. A trip runs from one visit to the next."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from .problem import Problem

SIZE, TRIPS = 0, 1


class Tour(NamedTuple):
    """`node[0]` is a depot, repeated after the last node. `index` derives everything else from `node`.

    `leg[p]` is the cost from position p to the next. Trip t starts at position `start[t]` and delivers `load[t]`.
    `skew[p]` is what the way up to position p would cost extra if it were travelled backwards.
    """

    node: np.ndarray
    sizes: np.ndarray
    leg: np.ndarray
    start: np.ndarray
    load: np.ndarray
    trip: np.ndarray
    position: np.ndarray
    skew: np.ndarray
    cost: np.ndarray

    @staticmethod
    def of(problem: Problem, nodes: np.ndarray | None = None) -> "Tour":
        room = 3 * problem.size + 8
        node, start, trip, position = np.zeros((4, room), np.int32)
        sizes = np.zeros(2, np.int64)
        if nodes is not None:
            node[: len(nodes)], sizes[SIZE] = nodes, len(nodes)
        leg, load = np.zeros(room, np.float32), np.zeros(room, np.int64)
        return Tour(node, sizes, leg, start, load, trip, position, np.zeros(room), np.zeros(1))

    @property
    def nodes(self) -> np.ndarray:
        return self.node[: self.sizes[SIZE]].astype(np.int64)


@inline
def capacity(problem: Problem, trip: int) -> int:
    return 0 if problem.anchored and trip == 0 else problem.bag


@inner
def index_trips(problem: Problem, tour: Tour) -> bool:
    """Derive the legs, trips and cost. Returns whether every trip fits in the bag."""
    size, trip, load, cost, fits = tour.sizes[SIZE], -1, 0, 0.0, True
    tour.node[size] = tour.node[0]
    for at in range(size):
        node = tour.node[at]
        if node < problem.depots:
            trip += 1
            tour.start[trip], load = at, 0
        load += problem.demand[node]
        tour.load[trip] = load
        fits &= load <= problem.bag
        tour.leg[at] = problem.cost[node, tour.node[at + 1]]
        cost += tour.leg[at]
    tour.sizes[TRIPS], tour.start[trip + 1], tour.cost[0] = trip + 1, size, cost
    return fits and tour.load[0] <= capacity(problem, wide(0))


@inner
def index(problem: Problem, tour: Tour) -> None:
    index_trips(problem, tour)
    for trip in range(tour.sizes[TRIPS]):
        for at in range(tour.start[trip], tour.start[trip + 1]):
            node = tour.node[at]
            tour.trip[at], tour.position[node] = trip, at
            tour.skew[at + 1] = tour.skew[at] + problem.cost_into[node, tour.node[at + 1]] - tour.leg[at]


@inner
def copy_nodes(source: Tour, target: Tour) -> None:
    for at in range(source.sizes[SIZE] + 1):
        target.node[at] = source.node[at]
    target.sizes[SIZE], target.cost[0] = source.sizes[SIZE], source.cost[0]


@inner
def insert_node(tour: Tour, at: int, node: int) -> None:
    for later in range(tour.sizes[SIZE], at - 1, -1):
        tour.node[later + 1] = tour.node[later]
    tour.node[at] = node
    tour.sizes[SIZE] += 1


@inner
def delete_node(tour: Tour, at: int) -> None:
    for later in range(at, tour.sizes[SIZE]):
        tour.node[later] = tour.node[later + 1]
    tour.sizes[SIZE] -= 1


@inner
def reverse(tour: Tour, first: int, end: int) -> None:
    """Reverse the positions from `first` up to, but not including, `end`."""
    for step in range((end - first) // 2):
        left, right = first + step, end - 1 - step
        tour.node[left], tour.node[right] = tour.node[right], tour.node[left]


@inline
def reversal_change(problem: Problem, tour: Tour, first: int, end: int) -> float:
    node, cost = tour.node, problem.cost
    joins = np.float64(cost[node[first - 1], node[end - 1]]) + cost[node[first], node[end]]
    return joins - tour.leg[first - 1] - tour.leg[end - 1] + tour.skew[end - 1] - tour.skew[first]


@inner
def exchange(tour: Tour, first: int, middle: int, end: int) -> None:
    """Let the blocks of positions [first, middle) and [middle, end) change places."""
    reverse(tour, first, middle)
    reverse(tour, middle, end)
    reverse(tour, first, end)


@inline
def exchange_change(problem: Problem, tour: Tour, first: int, middle: int, end: int) -> float:
    node, cost = tour.node, problem.cost
    joins = np.float64(cost[node[first - 1], node[middle]]) + cost[node[end - 1], node[first]]
    return joins + cost[node[middle - 1], node[end]] - tour.leg[first - 1] - tour.leg[middle - 1] - tour.leg[end - 1]


@inner
def start_at(problem: Problem, tour: Tour, trip: int) -> None:
    """Turn the circle so that another visit comes first. The moves leave the first visit where it is."""
    if not problem.anchored:
        exchange(tour, wide(0), wide(tour.start[trip]), tour.sizes[SIZE])
        index(problem, tour)
