"""Putting points back into a tour where they cost least, opening a refill where none has room."""

import numpy as np

from roundsman.basics.compiled import inner

from ..rng import uniform
from .problem import Problem
from .ruin import Workspace, some_depot_near
from .stock import Supply, add_load, can_supply, is_feasible
from .tour import SIZE, TRIPS, Tour, capacity, delete_node, insert_node

BLINK = 0.01  # the chance of overlooking a position, so that the same hole is not always filled alike
NEW_VISIT_TRIES = 4


@inner
def _sort_removed(problem: Problem, space: Workspace, count: int, state: np.ndarray) -> None:
    """At random, or largest first, or by distance from a depot."""
    rule = uniform(state)
    for at in range(count):
        point = space.removed[at]
        to_depot = np.float64(problem.cost[point, problem.near_depots[point, 0]])
        key = uniform(state)
        if rule > 0.4:
            key = key - problem.demand[point] if rule < 0.7 else (-to_depot if rule < 0.9 else to_depot)
        hole = at
        while hole and space.key[hole - 1] > key:
            space.key[hole], space.removed[hole] = space.key[hole - 1], space.removed[hole - 1]
            hole -= 1
        space.key[hole], space.removed[hole] = key, point


@inner
def _price_trips(problem: Problem, tour: Tour, space: Workspace, point: int, state: np.ndarray) -> None:
    """The cheapest gap for `point` in each trip that has room for it."""
    out_of, into, node, leg = problem.cost[point], problem.cost_into[point], tour.node, tour.leg
    for trip in range(tour.sizes[TRIPS]):
        best, best_cost = np.uint32(0), np.float32(np.inf)
        if tour.load[trip] + problem.demand[point] <= capacity(problem, trip):
            # Unsigned indices spare the test for negative ones, in the loop where most time goes.
            for at in range(np.uint32(tour.start[trip]), np.uint32(tour.start[trip + 1])):
                cost = into[np.uint32(node[at])] + out_of[np.uint32(node[at + np.uint32(1)])] - leg[at]
                if cost < best_cost:
                    best, best_cost = np.uint32(at), cost
            if uniform(state) < BLINK:
                best_cost = np.float32(1e30)
        space.best_at[trip], space.best_cost[trip] = best, best_cost


@inner
def _put(problem: Problem, tour: Tour, trip: int, gap: int, point: int) -> None:
    node, leg = tour.node, tour.leg
    for later in range(np.uint32(tour.sizes[SIZE] - gap)):
        at = np.uint32(tour.sizes[SIZE] - later)
        node[at + np.uint32(1)], leg[at + np.uint32(1)] = node[at], leg[at]
    node[gap + 1] = point
    tour.cost[0] -= leg[gap]
    leg[gap], leg[gap + 1] = problem.cost_into[point, node[gap]], problem.cost[point, node[gap + 2]]
    tour.cost[0] += np.float64(leg[gap]) + leg[gap + 1]
    tour.sizes[SIZE] += 1
    for later in range(trip + 1, tour.sizes[TRIPS] + 1):
        tour.start[later] += 1


@inner
def _put_in_a_trip(problem: Problem, tour: Tour, space: Workspace, supply: Supply, point: int, most: float) -> bool:
    """Use the cheapest trip that the stock allows, if it costs less than `most`."""
    while True:
        best = 0
        for trip in range(1, tour.sizes[TRIPS]):
            if space.best_cost[trip] < space.best_cost[best]:
                best = trip
        if not space.best_cost[best] < most:
            return False
        if add_load(problem, tour, supply, best, problem.demand[point]):
            _put(problem, tour, best, space.best_at[best], point)
            return True
        space.best_cost[best] = np.inf


@inner
def _price_new_visit(problem: Problem, tour: Tour, space: Workspace, point: int, depot: int) -> tuple[float, int, bool]:
    """The cheapest way to add `point` with a visit beside it: the cost, the gap, and whether the visit is first."""
    best_cost, best_gap, visit_first = np.inf, 0, True
    for trip in range(tour.sizes[TRIPS]):
        delivered, first = 0, tour.start[trip]
        # Away from the ruin, the one gap worth trying is a trip of its own from a depot that is visited anyway.
        for at in range(first, tour.start[trip + 1] if space.is_ruined[trip] else first + (tour.node[first] == depot)):
            before, after = tour.node[at], tour.node[at + 1]
            delivered += problem.demand[before]
            if tour.load[trip] - delivered + problem.demand[point] <= problem.bag:
                cost = problem.cost_into[depot, before] + problem.cost[depot, point] + problem.cost[point, after]
                if cost - tour.leg[at] < best_cost:
                    best_cost, best_gap, visit_first = cost - tour.leg[at], at, True
            if delivered + problem.demand[point] <= capacity(problem, trip):
                cost = problem.cost_into[point, before] + problem.cost[point, depot] + problem.cost[depot, after]
                if cost - tour.leg[at] < best_cost:
                    best_cost, best_gap, visit_first = cost - tour.leg[at], at, False
    return best_cost, best_gap, visit_first


@inner
def _put_with_a_visit(
    problem: Problem, tour: Tour, space: Workspace, supply: Supply, point: int, state: np.ndarray
) -> bool:
    for _ in range(NEW_VISIT_TRIES if tour.sizes[TRIPS] < 2 * len(problem.demand) else 0):
        depot = some_depot_near(problem, point, state)
        cost, gap, visit_first = _price_new_visit(problem, tour, space, point, depot)
        if _put_in_a_trip(problem, tour, space, supply, point, cost):
            return True
        if cost == np.inf:
            continue
        insert_node(tour, gap + 1, point)
        insert_node(tour, gap + 2 - visit_first, depot)
        if is_feasible(problem, tour, supply):
            return True
        delete_node(tour, gap + 1)
        delete_node(tour, gap + 1)
        is_feasible(problem, tour, supply)
    return _put_in_a_trip(problem, tour, space, supply, point, np.inf)


@inner
def reinsert(
    problem: Problem, tour: Tour, space: Workspace, supply: Supply, count: int, ceiling: float, state: np.ndarray
) -> bool:
    """Put back the `count` removed points. Gives up if one finds no place, or the cost passes `ceiling`."""
    _sort_removed(problem, space, count, state)
    if problem.limited:
        can_supply(problem, tour, supply)
    eager = uniform(state) < 0.05  # weigh a new visit even where a trip has room
    for at in range(count):
        point = space.removed[at]
        _price_trips(problem, tour, space, point, state)
        placed = not eager and _put_in_a_trip(problem, tour, space, supply, point, np.inf)
        if not (placed or _put_with_a_visit(problem, tour, space, supply, point, state)) or tour.cost[0] > ceiling:
            return False
    return True
