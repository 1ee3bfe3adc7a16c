"""One step of ruin and recreate: strings of orders leave routes near one another, and go back in greedily.

After Christiaens and Vanden Berghe, "Slack Induction by String Removals for Vehicle Routing Problems".
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import flag, inline, inner, wide

from ..rng import below, new_state, uniform
from .insertion import ANY, EMPTY, NOWHERE, USED, WITH_RELOAD, cheapest_place, insert
from .problem import Problem
from .reloads import can_reload, drop_reloads, trade_trips
from .routes import UNROUTED, Kept, Routes, copy_route, refresh

MEAN_REMOVED, LONGEST_STRING, BLINK = 12.0, 12.0, 0.01
NEIGHBOURS = 150
MOST_RETRIED = 30  # of the orders that were already left out
FRESH_ROUTE = 0.03  # greedy insertion alone would hardly ever open a route
FRESH_TRIP = 0.02  # or add a reload


class Step(NamedTuple):
    """What a step needs beside the routes, and what it takes to undo it."""

    near: np.ndarray  # each node's nearest orders, itself first
    rng: np.ndarray
    loose: np.ndarray  # the orders to be put back
    rank: np.ndarray
    is_touched: np.ndarray
    before: Kept

    @staticmethod
    def on(problem: Problem, routes: Routes, random: np.random.Generator) -> "Step":
        orders = problem.orders
        near = np.zeros((len(problem.cost), min(NEIGHBOURS, len(orders))), np.int64)
        for some in np.array_split(orders, len(orders) // 500 + 1):
            away = problem.cost[np.ix_(some, orders)] + problem.inbound[np.ix_(some, orders)]
            away[some[:, None] == orders] = -1
            near[some] = orders[np.argsort(away, kind="stable")[:, : near.shape[1]]]
        loose, is_touched = np.zeros(len(orders), np.int64), np.zeros(len(routes.size), bool)
        return Step(near, new_state(random), loose, np.zeros(len(orders)), is_touched, Kept.like(routes))


@inner
def ruin_and_recreate(problem: Problem, routes: Routes, step: Step, most_routes: int) -> int:
    """Returns how many orders were loose."""
    trade_trips(problem, problem.rules, routes, step.rng)
    count = _ruin(problem, routes, step, _retry(problem, routes, step))
    _sort(problem, step, count)
    used = routes_in_use(routes)
    opens = uniform(step.rng) < FRESH_ROUTE
    for order in step.loose[:count]:
        among = USED if used >= most_routes else EMPTY if opens else ANY
        prize, opens = problem.nodes.prize[order], False
        if can_reload(problem.rules) and uniform(step.rng) < FRESH_TRIP:
            among |= USED | WITH_RELOAD
        vehicle, after, reloads = cheapest_place(problem, routes, order, wide(among), prize, BLINK, step.rng)
        if vehicle != NOWHERE:
            used += routes.size[vehicle] == 0
            _touch(routes, step, vehicle)
            insert(problem, routes, order, vehicle, after, reloads)
    for vehicle in range(len(routes.size)):
        if step.is_touched[vehicle]:
            drop_reloads(problem, problem.rules, routes, vehicle, flag(False))
    return count


@inner
def settle(problem: Problem, routes: Routes, step: Step, loose: int, is_accepted: bool) -> None:
    """End a step, undoing it unless it is accepted."""
    if not is_accepted:
        for order in step.loose[:loose]:
            routes.vehicle_of[order] = UNROUTED
    for vehicle in range(len(routes.size)):
        if step.is_touched[vehicle] and not is_accepted:
            routes.size[vehicle] = step.before.size[vehicle]
            copy_route(step.before.node[vehicle], routes.node[vehicle], routes.size[vehicle])
            refresh(problem, routes, vehicle)
        step.is_touched[vehicle] = False


@inline
def routes_in_use(routes: Routes) -> int:
    used = 0
    for size in routes.size:
        used += size > 0
    return used


@inline
def _touch(routes: Routes, step: Step, vehicle: int) -> None:
    if not step.is_touched[vehicle]:
        step.is_touched[vehicle], step.before.size[vehicle] = True, routes.size[vehicle]
        copy_route(routes.node[vehicle], step.before.node[vehicle], routes.size[vehicle])


@inline
def _retry(problem: Problem, routes: Routes, step: Step) -> int:
    """Makes a sample of the unrouted orders loose, and returns its size."""
    seen = 0
    for order in problem.orders:
        if routes.vehicle_of[order] == UNROUTED:
            slot = seen if seen < MOST_RETRIED else below(step.rng, seen + 1)
            if slot < MOST_RETRIED:
                step.loose[slot] = order
            seen += 1
    return min(seen, MOST_RETRIED)


@inline
def _ruin(problem: Problem, routes: Routes, step: Step, count: int) -> int:
    longest = min(LONGEST_STRING, len(problem.orders) / max(routes_in_use(routes), 1))
    strings = int(1 + uniform(step.rng) * (4 * MEAN_REMOVED / (1 + longest) - 1))
    is_aimed = count > 0 and uniform(step.rng) < 0.5  # at making room for an order that is left out
    centre = step.loose[below(step.rng, count)] if is_aimed else problem.orders[below(step.rng, len(step.loose))]
    for order in step.near[centre]:
        vehicle = routes.vehicle_of[order]
        if vehicle != UNROUTED and not step.is_touched[vehicle]:
            _touch(routes, step, vehicle)
            length = int(1 + uniform(step.rng) * min(routes.size[vehicle], longest))
            count = _remove_string(routes, step, vehicle, routes.place_of[order], length, count)
            refresh(problem, routes, vehicle)
            drop_reloads(problem, problem.rules, routes, vehicle, uniform(step.rng) < 0.5)
            strings -= 1
            if strings <= 0:
                break
    return count


@inline
def _remove_string(routes: Routes, step: Step, vehicle: int, around: int, length: int, count: int) -> int:
    """Half of the time, a run of orders inside the string is spared. Reloads stay."""
    route, size, spared = routes.node[vehicle], routes.size[vehicle], 0
    if 1 < length < size and uniform(step.rng) < 0.5:
        spared = 1
        while length + spared < size and uniform(step.rng) > 0.1:
            spared += 1
    span = length + spared
    lowest = max(1, around - span + 1)
    first = lowest + below(step.rng, min(around, size - span + 1) - lowest + 1)
    gap, kept = first + 1 + below(step.rng, max(length - 1, 1)), first
    for at in range(first, size + 1):
        if at < first + span and not gap <= at < gap + spared and route[at] != route[0]:
            step.loose[count], routes.vehicle_of[route[at]] = route[at], UNROUTED
            count += 1
        else:
            route[kept] = route[at]
            kept += 1
    routes.size[vehicle] = kept - 1
    return count


@inline
def _sort(problem: Problem, step: Step, count: int) -> None:
    """By one of several rules, drawn at random."""
    nodes, draw, depot = problem.nodes, uniform(step.rng), problem.vehicles.end[0]
    for at in range(count):
        order, rank = step.loose[at], uniform(step.rng)
        if draw < 0.2:
            rank = -nodes.demand[order]
        elif draw < 0.4:
            rank = problem.inbound[depot, order] * (1 if draw < 0.27 else -1)
        elif draw < 0.5:
            rank = nodes.latest[order] - nodes.early[order]
        elif draw < 0.7:
            rank = nodes.early[order] if draw < 0.6 else -nodes.latest[order]
        slot = at
        while slot and step.rank[slot - 1] > rank:
            step.rank[slot], step.loose[slot] = step.rank[slot - 1], step.loose[slot - 1]
            slot -= 1
        step.rank[slot], step.loose[slot] = rank, order
