"""Under `Rules`: putting an order in, with a reload on either side of it if need be, and taking reloads out."""

import numpy as np

from roundsman.compiled import inline, inner

from .evaluate import route_cost
from .problem import TOLERANCE, Problem, Rules
from .routes import Routes, copy_route, refresh, rejoins, served

BEFORE, AFTER = 1, 2  # where reloads go in with the order


@inline
def spell(source: np.ndarray, target: np.ndarray, size: int, order: int, after: int, reloads: int) -> int:
    """The route with the order after that position, and its size. The target may be the source."""
    added = 1 + (reloads & BEFORE > 0) + (reloads & AFTER > 0)
    for at in range(size + 1, after, -1):
        target[at + added] = source[at]
    for at in range(after + 1):
        target[at] = source[at]
    target[after + 1] = target[after + added] = source[0]
    target[after + 1 + (reloads & BEFORE)] = order
    return size + added


@inner
def added_by_rules(
    problem: Problem, rules: Rules, routes: Routes, order: int, vehicle: int, after: int, below: float
) -> tuple[float, int]:
    """The least that the order adds there, if that is `below`, and the reloads that it takes."""
    route, size, kind = routes.node[vehicle], routes.size[vehicle], problem.vehicles.kind[vehicle]
    depot, before, following = route[0], route[after], route[after + 1]
    saved = problem.cost[before, following] if size else -problem.vehicles.fixed[vehicle]
    least, best = np.inf, 0
    for reloads in range(4 if rules.reloads[kind] else 1):
        if (reloads & BEFORE and before == depot) or (reloads & AFTER and (following == depot or after == size)):
            continue
        origin, onward = depot if reloads & BEFORE else before, depot if reloads & AFTER else following
        added = problem.inbound[order, origin] + problem.cost[order, onward] - saved
        added += problem.cost[before, origin] + problem.cost[onward, following]
        if not added < min(below, least):
            continue
        time = routes.leave[vehicle, after]
        if reloads & BEFORE:
            time = served(problem, time, before, depot)
        if origin == depot:
            time = max(time, rules.release[order])
        if not rejoins(problem, routes, served(problem, time, origin, order), order, vehicle, after + 1):
            continue
        if _trip_load(routes, vehicle, after, reloads) + rules.drop[order, 0] > rules.holds[kind, 0] + TOLERANCE:
            continue
        trial = routes.trial[0]
        if route_cost(problem, vehicle, trial, spell(route, trial, size, order, after, reloads)) < np.inf:
            least, best = added, reloads
    return least, best


@inline
def _trip_load(routes: Routes, vehicle: int, after: int, reloads: int) -> float:
    """Of the orders that would share a trip with a new one."""
    route, first, last = routes.node[vehicle], after, after
    while not reloads & BEFORE and route[first] != route[0]:
        first -= 1
    while not reloads & AFTER and last < routes.size[vehicle] and route[last + 1] != route[0]:
        last += 1
    return routes.load[vehicle, last] - routes.load[vehicle, first]


@inner
def drop_reloads(problem: Problem, rules: Rules | None, routes: Routes, vehicle: int, only_idle: bool) -> None:
    """Those that begin or end an empty trip; and, unless `only_idle`, those that the route is no worse without."""
    if rules is None:
        return
    route, trial, given = routes.node[vehicle], routes.trial[0], routes.size[vehicle]
    for at in range(given, 0, -1):
        size = routes.size[vehicle]
        is_idle = at == size or route[at - 1] == route[0]
        if route[at] != route[0] or (only_idle and not is_idle):
            continue
        for place in range(size + 1):
            trial[place] = route[place + (place >= at)]
        cost = route_cost(problem, vehicle, trial, size - 1)
        if is_idle or (cost < np.inf and cost <= routes.value[vehicle] + TOLERANCE):
            routes.size[vehicle], routes.value[vehicle] = size - 1, cost
            copy_route(trial, route, size - 1)
    if routes.size[vehicle] < given:
        refresh(problem, routes, vehicle)
