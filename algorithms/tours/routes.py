"""The vehicles' routes as arrays, with the running figures that let a change be screened in constant time."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel

from .evaluate import route_cost
from .problem import TOLERANCE, Problem, Tours

UNROUTED = -1


class Routes(NamedTuple):
    """Row v is vehicle v's start, its `size` orders, and its end."""

    node: np.ndarray
    size: np.ndarray
    value: np.ndarray  # each route's cost
    busy: np.ndarray  # its minutes of driving and service
    leave: np.ndarray  # the earliest time of leaving each position
    arrive_by: np.ndarray  # the latest arrival there that keeps the later windows
    load: np.ndarray  # summed from the start, as are the next two
    ahead: np.ndarray
    back: np.ndarray  # the cost of the same legs driven the other way
    vehicle_of: np.ndarray
    place_of: np.ndarray
    trial: np.ndarray  # room to spell out two routes

    @staticmethod
    def of(problem: Problem, tours: Tours) -> "Routes":
        count, width, nodes = len(problem.vehicles.start), len(problem.orders) + 3, len(problem.cost)
        width *= 1 if problem.rules is None else 2  # a reload may follow every order
        leave, arrive_by, load, ahead, back = np.zeros((5, count, width))
        routes = Routes(
            np.zeros((count, width), np.int64),
            np.zeros(count, np.int64),
            np.zeros(count),
            np.zeros(count),
            *(leave, arrive_by, load, ahead, back),
            np.full(nodes, UNROUTED),
            np.zeros(nodes, np.int64),
            np.zeros((2, width), np.int64),
        )
        routes.reset(problem, tours)
        return routes

    def reset(self, problem: Problem, tours: Tours) -> None:
        self.size[:], self.vehicle_of[:] = 0, UNROUTED
        for vehicle, orders in tours.items():
            self.size[vehicle] = len(orders)
            self.node[vehicle, 1 : len(orders) + 1] = orders
        refresh_all(problem, self)

    def tours(self) -> Tours:
        return tours_in(self.node, self.size)

    def unrouted(self, problem: Problem) -> np.ndarray:
        return problem.orders[self.vehicle_of[problem.orders] == UNROUTED]

    def cost(self, problem: Problem) -> float:
        """With the prizes of the orders that are left out."""
        return float(self.value.sum() + problem.nodes.prize[self.unrouted(problem)].sum())


class Kept(NamedTuple):
    """A copy of some routes and their cost."""

    node: np.ndarray
    size: np.ndarray
    cost: np.ndarray

    @staticmethod
    def like(routes: Routes) -> "Kept":
        return Kept(np.zeros(routes.node.shape, np.int64), np.zeros_like(routes.size), np.full(1, np.inf))

    def tours(self) -> Tours:
        return tours_in(self.node, self.size)


def tours_in(node: np.ndarray, size: np.ndarray) -> Tours:
    return {vehicle: node[vehicle, 1 : size[vehicle] + 1].copy() for vehicle in np.flatnonzero(size).tolist()}


def cost_of(problem: Problem, tours: Tours) -> float:
    return Routes.of(problem, tours).cost(problem)


@kernel
def refresh_all(problem: Problem, routes: Routes) -> None:
    for vehicle in range(len(routes.size)):
        refresh(problem, routes, vehicle)


@inner
def refresh(problem: Problem, routes: Routes, vehicle: int) -> None:
    """Bring a route's figures up to date with its orders."""
    nodes, vehicles, route, size = problem.nodes, problem.vehicles, routes.node[vehicle], routes.size[vehicle]
    route[0], route[size + 1] = vehicles.start[vehicle], vehicles.end[vehicle]
    routes.leave[vehicle, 0], routes.arrive_by[vehicle, size + 1] = vehicles.ready[vehicle], vehicles.close[vehicle]
    for at in range(1, size + 2):
        before, node = route[at - 1], route[at]
        routes.ahead[vehicle, at] = routes.ahead[vehicle, at - 1] + problem.cost[before, node]
        routes.back[vehicle, at] = routes.back[vehicle, at - 1] + problem.inbound[before, node]
        if at <= size:
            routes.leave[vehicle, at] = served(problem, routes.leave[vehicle, at - 1], before, node)
            routes.load[vehicle, at] = routes.load[vehicle, at - 1] + nodes.demand[node]
            routes.vehicle_of[node], routes.place_of[node] = vehicle, at
    busy = problem.minutes[route[0], route[1]]
    for at in range(size, 0, -1):
        node = route[at]
        takes = nodes.service[node] + problem.minutes[node, route[at + 1]]
        routes.arrive_by[vehicle, at] = min(nodes.latest[node], routes.arrive_by[vehicle, at + 1] - takes)
        busy += takes
    routes.busy[vehicle] = busy
    routes.value[vehicle] = route_cost(problem, vehicle, route, size)


@inline
def served(problem: Problem, time: float, origin: int, order: int) -> float:
    """When the order is done by a vehicle that leaves `origin` at `time`; infinite if it comes too late."""
    start = max(time + problem.minutes[origin, order], problem.nodes.early[order])
    return start + problem.nodes.service[order] if start <= problem.nodes.latest[order] + TOLERANCE else np.inf


@inline
def rejoins(problem: Problem, routes: Routes, time: float, origin: int, vehicle: int, at: int) -> bool:
    """Whether, leaving `origin` at `time`, the rest of a route from position `at` keeps its windows."""
    arrival = time + problem.minutes[origin, routes.node[vehicle, at]]
    return arrival < np.inf and arrival <= routes.arrive_by[vehicle, at] + TOLERANCE


@inline
def room(problem: Problem, routes: Routes, vehicle: int) -> float:
    return problem.vehicles.capacity[vehicle] - routes.load[vehicle, routes.size[vehicle]] + TOLERANCE


@inline
def is_spare(problem: Problem, routes: Routes, vehicle: int) -> bool:
    """Whether it is empty, and so is one just like it: trying both would be a waste."""
    kind, size = problem.vehicles.kind, routes.size
    return vehicle > 0 and size[vehicle] + size[vehicle - 1] == 0 and kind[vehicle] == kind[vehicle - 1]


@inline
def copy_route(source: np.ndarray, target: np.ndarray, size: int) -> None:
    for at in range(size + 2):
        target[at] = source[at]


@inner
def keep(routes: Routes, kept: Kept, cost: float) -> None:
    kept.cost[0] = cost
    for vehicle in range(len(routes.size)):
        kept.size[vehicle] = routes.size[vehicle]
        copy_route(routes.node[vehicle], kept.node[vehicle], routes.size[vehicle])
