"""Branchini's three constructions: savings, sequential insertion, and his own route reduction."""

from collections.abc import Callable

import numpy as np

from roundsman.basics.compiled import inline, kernel, wide
from roundsman.basics.progress import Progress

from .descent import improve
from .evaluate import route_cost
from .insertion import EMPTY, USED, added_cost, insert, insert_each
from .moves import Moves, generators
from .problem import TOLERANCE, Problem, Tours
from .removal import least_routes
from .routes import UNROUTED, Routes, room, served

DISPERSION_WEIGHT = 4.0
MOST_REPAIR_EDGES = 5000


def savings(problem: Problem, progress: Progress) -> Tours:
    """Clarke and Wright's parallel savings, measured from the depot nearest to each order."""
    orders, routes, depots = problem.orders, Routes.of(problem, {}), np.unique(problem.vehicles.start)
    home, out = (costs[np.ix_(depots, orders)].min(axis=0) for costs in (problem.inbound, problem.cost))
    saved = home[:, None] + out - problem.cost[np.ix_(orders, orders)]
    pairs = orders[np.column_stack(np.unravel_index(np.argsort(-saved, axis=None, kind="stable"), saved.shape))]
    following, head = np.full(len(problem.cost), -1), np.arange(len(problem.cost))
    _join_chains(problem, routes.trial[0], np.ascontiguousarray(pairs), following, head)
    progress.check()
    heads, sizes = np.unique(head[orders], return_counts=True)
    _assign_chains(problem, routes, heads[np.argsort(-sizes, kind="stable")], following)
    routes.reset(problem, routes.tours())
    insert_each(problem, routes, routes.unrouted(problem))
    return routes.tours()


def sequential(problem: Problem, progress: Progress) -> Tours:
    """One route at a time: opened with the most pressing order, and filled by cheapest insertion."""
    routes = Routes.of(problem, {})
    for order in problem.orders[np.argsort(problem.nodes.latest[problem.orders], kind="stable")]:
        if routes.vehicle_of[order] == UNROUTED:
            insert_each(problem, routes, np.array([order]), EMPTY)
            if routes.vehicle_of[order] != UNROUTED:
                _fill_route(problem, routes, routes.vehicle_of[order])
            progress.check()
    return routes.tours()


def reduction(problem: Problem, progress: Progress) -> Tours:
    """Route reduction with repair (RR-B): k routes around anchors, with k raised until every order fits."""
    routes, moves, orders = Routes.of(problem, {}), Moves.empty(), problem.orders
    edges = generators(problem, orders, MOST_REPAIR_EDGES)
    most = min(len(orders), len(routes.size))
    anchors = [int(orders[problem.nodes.latest[orders].argmin()])]
    best: tuple[float, Tours] = (np.inf, {})
    for count in range(min(least_routes(problem), most), most + 1):
        fill_around(problem, routes, more_anchors(problem, anchors, count))
        while not progress.expired and improve(problem, routes, moves, edges, TOLERANCE, True, True):
            insert_each(problem, routes, routes.unrouted(problem), USED)
            progress.check()
        insert_each(problem, routes, routes.unrouted(problem))
        best = min(best, (routes.cost(problem), routes.tours()), key=lambda found: found[0])
        if len(best[1]) <= count or progress.expired:
            break
    return best[1]


CONSTRUCTIONS: dict[str, Callable[[Problem, Progress], Tours]] = {
    "reduction": reduction,
    "insertion": sequential,
    "savings": savings,
}


def more_anchors(
    problem: Problem, anchors: list[int], count: int, choose: Callable[[np.ndarray], int] = lambda ranked: ranked[0]
) -> list[int]:
    """Lengthens the list with orders unlikely to share a route. `choose` picks among the candidates, best first."""
    nodes, orders = problem.nodes, problem.orders
    horizon = np.minimum(nodes.latest, nodes.early.max() + nodes.service.sum() + 1)
    arrival = (nodes.early + nodes.service)[orders, None] + np.nan_to_num(
        problem.minutes[np.ix_(orders, orders)], posinf=1e9
    )
    clash = arrival - horizon[orders]
    apart = (clash - min(0.0, clash.min()) + np.maximum(0, nodes.early[orders] - arrival)) / 2
    while len(anchors) < count:
        is_anchor = np.isin(orders, anchors)
        to_anchors = apart[~is_anchor][:, is_anchor]
        score = to_anchors.mean(axis=1) - to_anchors.std(axis=1) / DISPERSION_WEIGHT
        anchors.append(int(choose(orders[~is_anchor][np.argsort(-score, kind="stable")])))
    return anchors


def fill_around(problem: Problem, routes: Routes, anchors: list[int]) -> None:
    """A route for each anchor; then the most urgent order goes to its cheapest place, while any fits."""
    routes.reset(problem, {})
    insert_each(problem, routes, np.array(anchors), EMPTY)
    slack, loose = np.full((len(problem.orders), len(routes.size)), -np.inf), problem.orders
    changed = np.flatnonzero(routes.size)
    while (order := _most_urgent(problem, routes, slack, changed)) >= 0:
        insert_each(problem, routes, loose[[order]], USED)
        changed = routes.vehicle_of[loose[[order]]]


@kernel
def _most_urgent(problem: Problem, routes: Routes, slack: np.ndarray, changed: np.ndarray) -> int:
    """Among the orders that fit somewhere, the one whose largest slack is least; -1 if none fits."""
    least, chosen = np.inf, -1
    for at, order in enumerate(problem.orders):
        if routes.vehicle_of[order] == UNROUTED:
            for vehicle in changed:
                slack[at, vehicle] = _first_slack(problem, routes, order, vehicle)
            largest = -np.inf
            for one in slack[at]:
                largest = max(largest, one)
            if largest > -np.inf and (largest < least or chosen < 0):
                least, chosen = largest, at
    return chosen


@inline
def _first_slack(problem: Problem, routes: Routes, order: int, vehicle: int) -> float:
    if problem.nodes.demand[order] <= room(problem, routes, vehicle):
        for after in range(routes.size[vehicle] + 1):
            if added_cost(problem, routes, order, vehicle, after, np.inf) < np.inf:
                done = served(problem, routes.leave[vehicle, after], routes.node[vehicle, after], order)
                return problem.nodes.latest[order] + problem.nodes.service[order] - done
    return -np.inf


@kernel
def _fill_route(problem: Problem, routes: Routes, vehicle: int) -> None:
    while True:
        least, chosen, place = np.inf, -1, 0
        for order in problem.orders:
            if routes.vehicle_of[order] == UNROUTED and problem.nodes.demand[order] <= room(problem, routes, vehicle):
                for after in range(routes.size[vehicle] + 1):
                    added = added_cost(problem, routes, order, vehicle, after, least)
                    if added < least:
                        least, chosen, place = added, order, after
        if chosen < 0:
            return
        insert(problem, routes, chosen, vehicle, place, wide(0))


@inline
def _spell_chain(route: np.ndarray, size: int, order: int, following: np.ndarray) -> int:
    size = wide(size)
    while order >= 0:
        size += 1
        route[size], order = order, following[order]
    return size


@inline
def _cost_on(problem: Problem, vehicle: int, route: np.ndarray, size: int) -> float:
    route[0], route[size + 1] = problem.vehicles.start[vehicle], problem.vehicles.end[vehicle]
    return route_cost(problem, vehicle, route, size)


@kernel
def _join_chains(
    problem: Problem, trial: np.ndarray, pairs: np.ndarray, following: np.ndarray, head: np.ndarray
) -> None:
    """Joins the chain that ends with each pair's first to the one that starts with its second, if a vehicle fits."""
    kind = problem.vehicles.kind
    for pair in range(len(pairs)):
        last, first = pairs[pair, 0], pairs[pair, 1]
        if following[last] >= 0 or head[first] != first or head[last] == first:
            continue
        size = _spell_chain(trial, _spell_chain(trial, 0, head[last], following), first, following)
        for vehicle in range(len(kind)):
            if (not vehicle or kind[vehicle] != kind[vehicle - 1]) and _cost_on(problem, vehicle, trial, size) < np.inf:
                following[last] = first
                for order in trial[1 : size + 1]:
                    head[order] = trial[1]
                break


@kernel
def _assign_chains(problem: Problem, routes: Routes, heads: np.ndarray, following: np.ndarray) -> None:
    """Each chain to the free vehicle that drives it cheapest, if there is one."""
    for head in heads:
        size, least, chosen = _spell_chain(routes.trial[0], 0, head, following), np.inf, -1
        for vehicle in range(len(routes.size)):
            cost = np.inf if routes.size[vehicle] else _cost_on(problem, vehicle, routes.trial[0], size)
            if cost < least:
                least, chosen = cost, vehicle
        if chosen >= 0:
            routes.size[chosen] = _spell_chain(routes.node[chosen], 0, head, following)
