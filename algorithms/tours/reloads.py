"""Under `Rules`: putting an order in, with a reload on either side of it if need be, and taking reloads out."""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ..rng import below, uniform
from .evaluate import route_cost
from .problem import TOLERANCE, Problem, Rules
from .routes import Routes, copy_route, refresh, served

BEFORE, AFTER = 1, 2  # where reloads go in with the order


@inline
def can_reload(rules: Rules | None) -> bool:
    if rules is not None:
        for reloads in rules.reloads:
            if reloads:
                return True
    return False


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
    problem: Problem, rules: Rules, routes: Routes, order: int, vehicle: int, after: int, most: float, must_reload: bool
) -> tuple[float, int]:
    """The least that the order adds there, if that is under `most`, and the reloads that it takes."""
    route, size, kind = routes.node[vehicle], routes.size[vehicle], problem.vehicles.kind[vehicle]
    depot, before, following = route[0], route[after], route[after + 1]
    saved = problem.cost[before, following] if size else -problem.vehicles.fixed[vehicle]
    least, best, minutes, service = np.inf, 0, problem.minutes, problem.nodes.service
    for reloads in range(wide(must_reload), 4 if rules.reloads[kind] else 1):
        if (reloads & BEFORE and before == depot) or (reloads & AFTER and (following == depot or after == size)):
            continue
        origin, onward = depot if reloads & BEFORE else before, depot if reloads & AFTER else following
        added = problem.inbound[order, origin] + problem.cost[order, onward] - saved
        added += problem.cost[before, origin] + problem.cost[onward, following]
        if not added < min(most, least):
            continue
        if _trip_load(routes, vehicle, after, reloads) + rules.drop[order, 0] > rules.holds[kind, 0] + TOLERANCE:
            continue
        there = minutes[before, origin] + service[depot] * (reloads & BEFORE > 0)
        away = minutes[order, onward] + service[depot] * (reloads & AFTER > 0) + minutes[onward, following]
        longer = there + minutes[origin, order] + service[order] + away - minutes[before, following]
        leaves = max(routes.leave[vehicle, after] + there, rules.release[order] if origin == depot else 0.0)
        is_late = served(problem, leaves, origin, order) + away > routes.arrive_by[vehicle, after + 1] + TOLERANCE
        if is_late or routes.busy[vehicle] + longer > problem.vehicles.longest[vehicle] + TOLERANCE:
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


@inner
def trade_trips(problem: Problem, rules: Rules | None, routes: Routes, rng: np.ndarray) -> None:
    """Two vehicles swap some whole trips, if both can. That costs nothing, and frees other hours for what follows."""
    if rules is None:
        return
    vehicles, count = problem.vehicles, len(routes.size)
    one, other = below(rng, count), below(rng, count)
    is_alike = vehicles.start[one] == vehicles.start[other] and rules.reloads[vehicles.kind[one]]
    if one == other or not (is_alike and rules.reloads[vehicles.kind[other]] and routes.size[one]):
        return
    start = _trip_at(routes, one, routes.leave[one, below(rng, routes.size[one] + 1)])
    end = routes.size[one] + 1 if uniform(rng) < 0.5 else _trip_after(routes, one, start)
    other_start = _trip_at(routes, other, routes.leave[one, start] + (uniform(rng) < 0.5) * _half(routes, one, start))
    other_end = routes.size[other] + 1 if end > routes.size[one] else _trip_after(routes, other, other_start)
    if uniform(rng) < 0.3:
        other_start = other_end = other_end if uniform(rng) < 0.5 else other_start
    first = _spliced(routes, one, start, end, other, other_start, other_end, routes.trial[0])
    second = _spliced(routes, other, other_start, other_end, one, start, end, routes.trial[1])
    cost = route_cost(problem, one, routes.trial[0], first) + route_cost(problem, other, routes.trial[1], second)
    if abs(cost - routes.value[one] - routes.value[other]) <= TOLERANCE and (routes.size[other] > 0 or not first):
        routes.size[one], routes.size[other] = first, second
        copy_route(routes.trial[0], routes.node[one], first)
        copy_route(routes.trial[1], routes.node[other], second)
        refresh(problem, routes, one)
        refresh(problem, routes, other)


@inline
def _trip_at(routes: Routes, vehicle: int, time: float) -> int:
    """The position of the depot that it last left by then."""
    found = 0
    for at in range(1, routes.size[vehicle] + 1):
        if routes.node[vehicle, at] == routes.node[vehicle, 0] and routes.leave[vehicle, at] <= time:
            found = at
    return found


@inline
def _trip_after(routes: Routes, vehicle: int, at: int) -> int:
    at += 1
    while at <= routes.size[vehicle] and routes.node[vehicle, at] != routes.node[vehicle, 0]:
        at += 1
    return at


@inline
def _half(routes: Routes, vehicle: int, start: int) -> float:
    """Of the trip's duration."""
    return (routes.leave[vehicle, _trip_after(routes, vehicle, start) - 1] - routes.leave[vehicle, start]) / 2


@inner
def _spliced(
    routes: Routes, vehicle: int, start: int, end: int, giver: int, given_start: int, given_end: int, trial: np.ndarray
) -> int:
    """Spells the route with the giver's trips in place of some of its own, and returns its size."""
    route, size = routes.node[vehicle], 0
    trial[0] = route[0]
    for piece in (route[:start], routes.node[giver, given_start:given_end], route[end : routes.size[vehicle] + 1]):
        for node in piece:
            if node != trial[size]:
                size += 1
                trial[size] = node
    size -= size > 0 and trial[size] == route[0]
    trial[size + 1] = route[routes.size[vehicle] + 1]
    return size
