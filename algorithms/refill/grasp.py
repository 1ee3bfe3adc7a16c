"""The published route GRASP: R. S. Pereira, "Algoritmos Combinatórios para a Logística de Distribuição" (1999).

Depot visits are drawn at random along a good tour of the points, and then stay fixed. Feasibility is the published
test, which takes as much as possible at every visit, and so rejects some routes that the stock could supply.
"""

import numpy as np

from roundsman.basics.compiled import inner, kernel, wide
from roundsman.basics.errors import InputError
from roundsman.basics.progress import Progress

from ..rng import below, new_state, uniform
from .problem import UNLIMITED, Problem, Route
from .search import find_route, supplied, with_refills
from .stock import Supply
from .tour import (
    SIZE,
    TRIPS,
    Tour,
    copy_nodes,
    exchange,
    exchange_change,
    index,
    index_trips,
    reversal_change,
    reverse,
    start_at,
)

ITERATIONS, CANDIDATES = 5000, 5
ALPHA_TIMES_BAG = 5.0
DEPTH, BREADTH = 5, 8  # of the variable-depth search: moves in a row, and neighbours tried for each
TWO_OPT = 0  # the other kinds of move are named by the length of the chain that they shift
GAIN = 1e-3


def usual_iterations(problem: Problem) -> int:
    """The published number, on instances as small as those it was tuned for. Real ones would take hours with it."""
    return int(np.clip(ITERATIONS * (20 / problem.size) ** 2.5, 10, ITERATIONS))


def grasp_route(
    problem: Problem,
    random: np.random.Generator,
    progress: Progress,
    iterations: int | None = ITERATIONS,
    candidates: int = CANDIDATES,
    alpha: float | None = None,
) -> Route:
    """The best of so many `iterations`, or with None of as many as the time limit allows."""
    if problem.anchored:
        raise InputError("The published GRASP knows no fixed start or end, and no open route. Leave out --method.")
    order, state = _good_tour(problem, random, progress), new_state(random)
    alpha = ALPHA_TIMES_BAG / problem.bag if alpha is None else alpha
    tour, trial, kept = Tour.of(problem), Tour.of(problem), Tour.of(problem)
    supply, locked, best, best_cost = Supply.on(tour), np.zeros(problem.size, np.int64), None, np.inf
    done = 0
    while done != iterations and not (done and progress.expired):
        if _build(problem, order, tour, supply.left, trial.skew, candidates, alpha, state):
            _improve(problem, tour, trial, kept, supply.left, locked, state)
            if tour.cost[0] < best_cost:
                best, best_cost = tour.nodes, tour.cost[0]
        done += 1
        progress.check()
    route = supplied(problem, with_refills(problem, order) if best is None else best)
    assert route is not None
    return route


def _good_tour(problem: Problem, random: np.random.Generator, progress: Progress) -> np.ndarray:
    """A travelling salesman's tour of the points: the first of them stands in for a depot."""
    points = np.arange(problem.depots, problem.size)
    if len(points) < 3:
        return points
    salesman = Problem.of(problem.cost[np.ix_(points, points)], np.zeros(len(points) - 1), np.array([UNLIMITED]), 1)
    nodes = find_route(salesman, random, progress.within(progress.seconds_left / 5), iterations=30 * len(points)).nodes
    return points[list(dict.fromkeys(nodes.tolist()))]


@inner
def _draw_depot(
    problem: Problem, left: np.ndarray, detour: np.ndarray, before: int, point: int, candidates: int, state: np.ndarray
) -> int:
    """One of the depots with stock left and the smallest detours; -1 if all are empty."""
    stocked = 0
    for depot in range(problem.depots):
        detour[depot] = problem.cost[before, depot] + problem.cost[depot, point] if left[depot] else np.inf
        stocked += left[depot] > 0
    chosen = -1
    for _ in range(1 + below(state, min(candidates, stocked)) if stocked else 0):
        chosen = 0
        for depot in range(problem.depots):
            chosen = depot if detour[depot] < detour[chosen] else chosen
        detour[chosen] = np.inf
    return chosen


@kernel
def _build(
    problem: Problem,
    order: np.ndarray,
    tour: Tour,
    left: np.ndarray,
    detour: np.ndarray,
    candidates: int,
    alpha: float,
    state: np.ndarray,
) -> bool:
    for depot in range(problem.depots):
        left[depot] = problem.stock[depot]
    start, size, load = below(state, len(order)), 0, 0
    for step in range(len(order)):
        point, before = order[(start + step) % len(order)], order[(start + step - 1) % len(order)]
        by_chance = not size or uniform(state) < np.exp(-alpha * load)
        while by_chance or load < problem.demand[point]:
            depot = _draw_depot(problem, left, detour, before, point, candidates, state)
            if depot >= 0:
                taken = min(problem.bag - load, left[depot])
                left[depot] -= taken
                tour.node[size], size, load, before = depot, size + 1, load + taken, depot
            elif not size or load < problem.demand[point]:
                return False
            by_chance = False
        tour.node[size], size, load = point, size + 1, load - problem.demand[point]
    tour.sizes[SIZE] = size
    return True


@inner
def _fills_greedily(problem: Problem, tour: Tour, left: np.ndarray) -> bool:
    """Whether, from some visit, taking as much as possible every time never leaves the bag short."""
    fits = index_trips(problem, tour)
    trips = tour.sizes[TRIPS]
    for first in range(trips if fits else 0):
        for depot in range(problem.depots):
            left[depot] = problem.stock[depot]
        load = 0
        for step in range(trips):
            trip = (first + step) % trips
            depot = tour.node[tour.start[trip]]
            taken = min(problem.bag - load, left[depot])
            left[depot] -= taken
            load += taken - tour.load[trip]
            if load < 0:
                break
        if load >= 0:
            return True
    return False


@inner
def _apply(tour: Tour, first: int, middle: int, end: int) -> None:
    if middle:
        exchange(tour, first, middle, end)
    else:
        reverse(tour, first, end)


@inner
def _describe(kind: int, at: int, beside: int, after: int) -> tuple[int, int, int]:
    """The move that brings the node at `at` next to the one at `beside`, as the arguments of `_apply`."""
    if kind == TWO_OPT:
        return min(at, beside) + after, 0, max(at, beside) + after
    first, gap = at if after else at - kind + 1, beside + after
    return (gap, first, first + kind) if gap < first else (first, first + kind, gap)


@inner
def _best_step(
    problem: Problem, tour: Tour, trial: Tour, left: np.ndarray, kind: int, at: int, most: float
) -> tuple[float, int, int, int]:
    """The best feasible move of the node at `at` that costs less than `most`, be it a gain or not."""
    best = most, 0, 0, 0
    for rank in range(1, min(BREADTH + 1, problem.near.shape[1])):
        neighbour = problem.near[tour.node[at], rank]
        beside = wide(tour.position[neighbour])
        for after in range(2 if beside < tour.sizes[SIZE] and tour.node[beside] == neighbour else 0):
            first, middle, end = _describe(kind, at, beside, after)
            if first < 1 or end > tour.sizes[SIZE] or end <= max(first + 1, middle):
                continue
            change = (
                exchange_change(problem, tour, first, middle, end)
                if middle
                else reversal_change(problem, tour, first, end)
            )
            if change < best[0] and abs(change) > GAIN:
                copy_nodes(tour, trial)
                _apply(trial, first, middle, end)
                if _fills_greedily(problem, trial, left):
                    best = change, first, middle, end
    return best


@inner
def _variable_depth(
    problem: Problem, tour: Tour, trial: Tour, kept: Tour, left: np.ndarray, locked: np.ndarray, kind: int, at: int
) -> bool:
    """Make moves in a row, each from a node that the last one disturbed, and keep the sequence's best point."""
    start_cost = best_cost = tour.cost[0]
    credit, depth = np.float64(tour.leg[at - 1]) / 2, 0
    locked[0] += 1  # a depot's entry holds the number of this search
    while depth < DEPTH and (tour.node[at] < problem.depots or locked[tour.node[at]] != locked[0]):
        if tour.node[at] >= problem.depots:
            locked[tour.node[at]] = locked[0]
        _, first, middle, end = _best_step(problem, tour, trial, left, kind, at, start_cost + credit - tour.cost[0])
        if not end:
            break
        if not depth:
            copy_nodes(tour, kept)
        _apply(tour, first, middle, end)
        index(problem, tour)
        if tour.cost[0] < best_cost - GAIN:
            best_cost = tour.cost[0]
            copy_nodes(tour, kept)
        at, depth = first if tour.leg[first - 1] > tour.leg[end - 1] else end - 1, depth + 1
    if depth and tour.cost[0] != best_cost:
        copy_nodes(kept, tour)
        index(problem, tour)
    return best_cost < start_cost


@kernel
def _improve(
    problem: Problem, tour: Tour, trial: Tour, kept: Tour, left: np.ndarray, locked: np.ndarray, state: np.ndarray
) -> None:
    """2-opt and single moves until neither helps; then chains of 2 and 3; and from the top after any gain."""
    index(problem, tour)
    kind, gained = wide(TWO_OPT), False
    while kind <= 3:
        start_at(problem, tour, below(state, tour.sizes[TRIPS]))
        for at in range(1, tour.sizes[SIZE]):
            gained |= _variable_depth(problem, tour, trial, kept, left, locked, kind, at)
        if gained and kind != TWO_OPT:
            kind, gained = wide(TWO_OPT), False
        else:
            kind += 1
