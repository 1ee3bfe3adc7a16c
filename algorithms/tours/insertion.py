"""Putting one order where it costs least."""

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide

from ..rng import uniform
from .evaluate import route_cost
from .problem import TOLERANCE, Problem, Rules
from .reloads import added_by_rules, spell
from .routes import Routes, is_spare, refresh, rejoins, room, served

USED, EMPTY, ANY = 1, 2, 3  # which vehicles may take the order
WITH_RELOAD = 4  # beside those: a vehicle in use must reload for it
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
    nodes = problem.nodes
    if nodes.fine[order] and added + nodes.fine[order] * (done - nodes.service[order] - nodes.due[order]) >= below:
        return np.inf
    has_fines = nodes.fine[order] + problem.foresight.haste + problem.foresight.strain > 0
    if vehicles.longest[vehicle] < np.inf or vehicles.needs_lunch[vehicle] or has_fines:
        trial = routes.trial[0]
        spell(routes.node[vehicle], trial, size, order, after, wide(0))
        added = route_cost(problem, vehicle, trial, size + 1) - routes.value[vehicle]
    return added if added < below else np.inf


@inline
def _added(
    problem: Problem,
    rules: Rules | None,
    routes: Routes,
    order: int,
    vehicle: int,
    after: int,
    below: float,
    among: int,
) -> tuple[float, int]:
    if rules is None:
        return added_cost(problem, routes, order, vehicle, after, below), 0
    before, following = routes.node[vehicle, after], routes.node[vehicle, after + 1]
    detour = problem.inbound[order, before] + problem.cost[order, following] - problem.cost[before, following]
    if detour >= below or not rules.allows[problem.vehicles.kind[vehicle], order]:
        return np.inf, 0
    must_reload = among & WITH_RELOAD > 0 and routes.size[vehicle] > 0
    return added_by_rules(problem, rules, routes, order, vehicle, after, below, must_reload)


@inner
def cheapest_place(
    problem: Problem, routes: Routes, order: int, among: int, below: float, blink: float, rng: np.ndarray
) -> tuple[int, int, int]:
    """The vehicle or NOWHERE, the position to follow, and the reloads. Each is overlooked with chance `blink`."""
    nodes, best = problem.nodes, (NOWHERE, 0, 0)
    soonest_done, latest = nodes.early[order] + nodes.service[order] - TOLERANCE, nodes.latest[order] + TOLERANCE
    for vehicle in range(len(routes.size)):
        size = routes.size[vehicle]
        if not among & (USED if size else EMPTY) or is_spare(problem, routes, vehicle):
            continue
        is_too_long = (
            size and routes.busy[vehicle] + nodes.service[order] > problem.vehicles.longest[vehicle] + TOLERANCE
        )
        if is_too_long or nodes.demand[order] > room(problem, routes, vehicle):
            continue
        for after in range(size + 1):
            if routes.leave[vehicle, after] > latest:
                break
            if routes.arrive_by[vehicle, after + 1] >= soonest_done:
                added, reloads = _added(problem, problem.rules, routes, order, vehicle, after, below, among)
                if added < below and not (blink and uniform(rng) < blink):
                    below, best = added, (vehicle, after, reloads)
    return best


@inner
def insert(problem: Problem, routes: Routes, order: int, vehicle: int, after: int, reloads: int) -> None:
    route = routes.node[vehicle]
    routes.size[vehicle] = spell(route, route, routes.size[vehicle], order, after, reloads)
    refresh(problem, routes, vehicle)


@kernel
def _insert_each(problem: Problem, routes: Routes, orders: np.ndarray, among: int, rng: np.ndarray) -> None:
    for order in orders:
        vehicle, after, reloads = cheapest_place(problem, routes, order, wide(among), np.inf, 0.0, rng)
        if vehicle != NOWHERE:
            insert(problem, routes, order, vehicle, after, reloads)


def insert_each(problem: Problem, routes: Routes, orders: np.ndarray, among: int = ANY) -> None:
    """Insert the orders one after another. Those that fit nowhere stay unrouted."""
    _insert_each(problem, routes, np.ascontiguousarray(orders, np.int64), among, np.ones(1, np.uint64))


@kernel
def first_to_fit(problem: Problem, orders: np.ndarray, route: np.ndarray) -> int:
    """The place among `orders` of the first that vehicle 0 could serve alone, or their number. `route` is scratch."""
    for at in range(len(orders)):
        route[0], route[1], route[2] = problem.vehicles.start[0], orders[at], problem.vehicles.end[0]
        if route_cost(problem, wide(0), route, wide(1)) < np.inf:
            return at
    return len(orders)
