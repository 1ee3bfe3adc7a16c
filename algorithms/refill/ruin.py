"""Taking strings of neighbouring points out of a tour, and changing the depot visits around the hole.

The strings follow Christiaens and Vanden Berghe, "Slack Induction by String Removals for Vehicle Routing Problems".
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ..rng import below, uniform
from .problem import Problem
from .stock import Supply, is_feasible
from .tour import SIZE, TRIPS, Tour, delete_node, index_trips, insert_node

MEAN_REMOVED = 10.0
LONGEST_STRING = 10
LONG_TRIP = 25  # a trip of more points may lose several strings at once


class Workspace(NamedTuple):
    """The points taken out, and scratch space for putting them back."""

    removed: np.ndarray
    is_out: np.ndarray
    is_ruined: np.ndarray
    key: np.ndarray
    best_cost: np.ndarray
    best_at: np.ndarray

    @staticmethod
    def on(tour: Tour) -> "Workspace":
        room = len(tour.node)
        is_out, is_ruined = np.zeros((2, room), bool)
        removed, best_at = np.zeros((2, room), np.int64)
        return Workspace(removed, is_out, is_ruined, np.zeros(room), np.zeros(room), best_at)


@inner
def _mark_string(tour: Tour, space: Workspace, at: int, longest: int, count: int, state: np.ndarray) -> int:
    """Mark a string through position `at`, sometimes sparing a stretch in its middle."""
    trip = tour.trip[at]
    first, end = tour.start[trip] + 1, tour.start[trip + 1]
    length = 1 + below(state, min(longest, end - first))
    spared = 1 + below(state, end - first - length) if 1 < length < end - first and uniform(state) < 0.4 else 0
    span = length + spared
    lowest, highest = max(first, at - span + 1), min(at, end - span)
    start, gap = lowest + below(state, highest - lowest + 1), 1 + below(state, length - 1)
    for step in range(length):
        node = tour.node[start + step + (spared if step >= gap else 0)]
        if not space.is_out[node]:
            space.is_out[node], space.removed[count] = True, node
            count += 1
    return count


@inner
def _copy_remains(problem: Problem, tour: Tour, remains: Tour, space: Workspace) -> None:
    """Indexed as by `index_trips`, but only the ruined trips are worked out again."""
    size, cost = 0, tour.cost[0]
    for trip in range(tour.sizes[TRIPS]):
        first, end, load = tour.start[trip], tour.start[trip + 1], tour.load[trip]
        remains.start[trip] = size
        if not space.is_ruined[trip]:
            for step in range(np.uint32(end - first)):
                source, target = np.uint32(first + step), np.uint32(size + step)
                remains.node[target], remains.leg[target] = tour.node[source], tour.leg[source]
            size += end - first
        for at in range(first, end if space.is_ruined[trip] else first):
            node = tour.node[at]
            if space.is_out[node]:
                space.is_out[node] = False
                bridge = problem.cost[remains.node[size - 1], tour.node[at + 1]]
                cost += np.float64(bridge) - remains.leg[size - 1] - tour.leg[at]
                remains.leg[size - 1], load = bridge, load - problem.demand[node]
            else:
                remains.node[size], remains.leg[size] = node, tour.leg[at]
                size += 1
        remains.load[trip] = load
    remains.node[size], remains.start[tour.sizes[TRIPS]], remains.cost[0] = tour.node[0], size, cost
    remains.sizes[SIZE], remains.sizes[TRIPS] = size, tour.sizes[TRIPS]


@inner
def remove_strings(problem: Problem, tour: Tour, remains: Tour, space: Workspace, state: np.ndarray) -> int:
    """Copy `tour` to `remains` without some points near a random one. Returns how many are in `space.removed`."""
    points = len(problem.demand) - problem.depots
    longest = min(LONGEST_STRING * (3 if uniform(state) < 0.1 else 1), points // tour.sizes[TRIPS] + 2)
    strings = 1 + int(uniform(state) * max(4 * MEAN_REMOVED / (1 + longest) - 1, 2.0))
    for trip in range(tour.sizes[TRIPS]):
        space.is_ruined[trip] = False
    count = wide(0)
    for node in problem.near[problem.depots + below(state, points)]:
        if node < problem.depots or space.is_out[node]:
            continue
        at = wide(tour.position[node])
        trip = tour.trip[at]
        if space.is_ruined[trip] and (tour.start[trip + 1] - tour.start[trip] < LONG_TRIP or uniform(state) < 0.7):
            continue
        space.is_ruined[trip] = True
        count = _mark_string(tour, space, at, longest, count, state)
        strings -= 1
        if not strings:
            break
    _copy_remains(problem, tour, remains, space)
    return count


@inline
def some_depot_near(problem: Problem, node: int, state: np.ndarray) -> int:
    """Usually one of the nearest few, but any depot has a chance."""
    options = problem.near_depots.shape[1]
    return wide(problem.near_depots[node, int((options + 1.0) ** (uniform(state) ** 2)) - 1])


@inner
def _cheapest_gap(problem: Problem, tour: Tour, depot: int, first: int, end: int) -> int:
    best, best_cost = first, np.inf
    for at in range(first, end):
        cost = problem.cost_into[depot, tour.node[at]] + problem.cost[depot, tour.node[at + 1]] - tour.leg[at]
        if cost < best_cost and depot != tour.node[at] and depot != tour.node[at + 1]:
            best, best_cost = at, cost
    return best


@inner
def change_visits(problem: Problem, tour: Tour, space: Workspace, supply: Supply, state: np.ndarray) -> bool:
    """Drop, add or redirect a visit beside a ruined trip. Returns whether the tour is still feasible."""
    trips = tour.sizes[TRIPS]
    trip = below(state, trips)
    while not space.is_ruined[trip]:
        trip = below(state, trips)
    trip = (trip + below(state, wide(2))) % trips
    at, choice = wide(tour.start[trip]), uniform(state)
    anchor = space.removed[0] if uniform(state) < 0.5 else wide(tour.node[at])
    depot = some_depot_near(problem, anchor, state)
    if choice < 0.3 and (at or not problem.anchored):
        tour.node[at] = depot
    elif choice < 0.8 and at:
        delete_node(tour, at)
        if choice < 0.6:  # the visit moves along its two trips, perhaps to another depot
            index_trips(problem, tour)
            gap = _cheapest_gap(problem, tour, depot, wide(tour.start[trip - 1]), wide(tour.start[trip]))
            insert_node(tour, gap + 1, depot)
    elif trips < len(problem.demand):
        insert_node(tour, _cheapest_gap(problem, tour, depot, wide(0), tour.sizes[SIZE]) + 1, depot)
    return is_feasible(problem, tour, supply)


@inner
def drop_idle_visits(problem: Problem, tour: Tour, supply: Supply, everywhere: bool) -> None:
    """Drop the visits that bag and stock can do without: those beside an empty trip, or else `everywhere`."""
    for trip in range(tour.sizes[TRIPS] - 1, 0, -1):
        before, after = tour.load[trip - 1], tour.load[trip]
        if before + after > problem.bag or (before and after and not everywhere):
            continue
        at = wide(tour.start[trip])
        depot = wide(tour.node[at])
        if problem.cost[tour.node[at - 1], tour.node[at + 1]] <= tour.leg[at - 1] + tour.leg[at]:
            delete_node(tour, at)
            if not is_feasible(problem, tour, supply):
                insert_node(tour, at, depot)
                index_trips(problem, tour)
