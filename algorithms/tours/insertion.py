"""Putting one order where it costs least."""

import numpy as np

from roundsman.compiled import inline, inner, kernel, wide

from ..chance import uniform
from .evaluate import route_cost
from .problem import TOLERANCE, Problem
from .routes import Routes, is_spare, refresh, rejoins, room, served

USED, EMPTY, ANY = 1, 2, 3  # which vehicles may take the order
NOWHERE = -1


@inline
def added_cost(problem: Problem, routes: Routes, order: int, vehicle: int, after: int, below: float) -> float:
    """What the order adds after that position. Infinite if it does not fit there, or adds no less than `below`."""
    vehicles, size = problem.vehicles, routes.size[vehicle]
    before, following = routes.node[vehicle, after], routes.node[vehicle, after + 1]
    added = problem.inbound[order, before] + problem.cost[order, following]
    added += (
        routes.ahead[vehicle, after] - routes.ahead[vehicle, after + 1] + (0.0 if size else vehicles.fixed[vehicle])
    )
    if not added < below:
        return np.inf
    done = served(problem, routes.leave[vehicle, after], before, order)
    if not rejoins(problem, routes, done, order, vehicle, after + 1):
        return np.inf
    has_fines = problem.nodes.fine[order] + problem.foresight.haste + problem.foresight.strain > 0
    if vehicles.longest[vehicle] < np.inf or vehicles.needs_lunch[vehicle] or has_fines:
        trial = routes.trial[0]
        for at in range(size + 2):
            trial[at + (at > after)] = routes.node[vehicle, at]
        trial[after + 1] = order
        added = route_cost(problem, vehicle, trial, size + 1) - routes.value[vehicle]
    return added if added < below else np.inf


@inner
def cheapest_place(
    problem: Problem, routes: Routes, order: int, among: int, below: float, blink: float, chance: np.ndarray
) -> tuple[int, int]:
    """The vehicle, or NOWHERE, and the position to follow. Each place is overlooked with the probability `blink`."""
    nodes, best = problem.nodes, (NOWHERE, 0)
    soonest_done, latest = nodes.early[order] + nodes.service[order] - TOLERANCE, nodes.latest[order] + TOLERANCE
    for vehicle in range(len(routes.size)):
        size = routes.size[vehicle]
        if not among & (USED if size else EMPTY) or is_spare(problem, routes, vehicle):
            continue
        if nodes.demand[order] > room(problem, routes, vehicle):
            continue
        for after in range(size + 1):
            if routes.leave[vehicle, after] > latest:
                break
            if routes.arrive_by[vehicle, after + 1] >= soonest_done:
                added = added_cost(problem, routes, order, vehicle, after, below)
                if added < below and not (blink and uniform(chance) < blink):
                    below, best = added, (vehicle, after)
    return best


@inner
def insert(problem: Problem, routes: Routes, order: int, vehicle: int, after: int) -> None:
    route = routes.node[vehicle]
    for at in range(routes.size[vehicle], after, -1):
        route[at + 1] = route[at]
    route[after + 1] = order
    routes.size[vehicle] += 1
    refresh(problem, routes, vehicle)


@kernel
def _insert_each(problem: Problem, routes: Routes, orders: np.ndarray, among: int, chance: np.ndarray) -> None:
    for order in orders:
        vehicle, after = cheapest_place(problem, routes, order, wide(among), np.inf, 0.0, chance)
        if vehicle != NOWHERE:
            insert(problem, routes, order, vehicle, after)


def insert_each(problem: Problem, routes: Routes, orders: np.ndarray, among: int = ANY) -> None:
    """Insert the orders one after another. Those that fit nowhere stay unrouted."""
    _insert_each(problem, routes, np.ascontiguousarray(orders, np.int64), among, np.ones(1, np.uint64))
