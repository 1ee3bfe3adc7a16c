"""The default route search, from a first tour to a finished route."""

import time

import numpy as np

from roundsman.basics.progress import Progress

from ..rng import new_state
from .anneal import anneal, complete
from .bundles import bundle
from .problem import FORBIDDEN, Problem, Route
from .ruin import Workspace
from .stock import Supply, plan_supply
from .tour import TRIPS, Tour

HOT, COLD = 1.5, 0.05  # temperatures, in mean legs
BUNDLED, UNBUNDLED = 0.7, 0.35  # first temperatures among bundles, and once they are opened
COOLING = 7  # iterations, times the square of the nodes
SMALL = 60  # nodes
USUAL_SPEED = 150_000  # iterations a second
STEPS = 30
LONGEST_CALL = 5000  # iterations between checks for Cancel


def find_route(
    problem: Problem,
    random: np.random.Generator,
    progress: Progress,
    *,
    iterations: int | None,
    start: np.ndarray | None = None,
    heat: float = HOT,
) -> Route:
    """Search for so many `iterations`, or with None until the time limit. The stock must cover the demand.

    `start` is an earlier route, which may lack some points. A `heat` well below HOT keeps most of its shape.
    """
    if start is None and (bundled := bundle(problem)):
        # Most of a route's shape is settled among bundles, where the search is many times quicker.
        coarse, members = bundled
        rough = find_route(
            coarse,
            random,
            progress.within(0.6 * progress.seconds_left),
            iterations=iterations and round(0.8 * iterations),
            heat=BUNDLED,
        )
        start, heat = np.concatenate([members[node] for node in rough.nodes]), UNBUNDLED
        iterations = iterations and round(0.5 * iterations)
    state = new_state(random)
    tour = _first_tour(problem, start, state)
    trial, best, space, supply = Tour.of(problem), Tour.of(problem, tour.nodes), Workspace.on(tour), Supply.on(tour)
    best.cost[0] = problem.cost_of(tour.nodes)
    anneal(problem, tour, trial, best, space, supply, 0.0, 0, state)  # the clock starts once this is compiled
    started, seconds, done = time.monotonic(), progress.seconds_left, 0
    # A small problem is better served by several short coolings than by one long one.
    coolings = (
        max(1, int((iterations or seconds * USUAL_SPEED) / (COOLING * problem.size**2))) if problem.size <= SMALL else 1
    )
    batch = min(LONGEST_CALL, (iterations or 0) // (STEPS * min(coolings, 20)) or 200, iterations or 200)
    while (fraction := max(done / (iterations or np.inf), (time.monotonic() - started) / max(seconds, 1e-9))) < 1:
        temperature = _mean_leg(problem, best.nodes) * heat * (COLD / heat) ** (fraction * coolings % 1)
        anneal(problem, tour, trial, best, space, supply, temperature, batch, state)
        done += batch
        progress.check()
    route = supplied(problem, best.nodes)
    assert route is not None
    return route


def supplied(problem: Problem, nodes: np.ndarray) -> Route | None:
    """The route through `nodes`, with its pickups and turned to start with an empty bag; None if none exist."""
    tour = Tour.of(problem, nodes)
    supply = Supply.on(tour)
    if not plan_supply(problem, tour, supply):
        return None
    trips = tour.sizes[TRIPS]
    taken = np.zeros(len(nodes), np.int64)
    taken[tour.start[:trips]] = supply.taken[:trips]
    arriving = np.roll(supply.carried[:trips], 1)
    first = 0 if problem.anchored else tour.start[np.lexsort((tour.load[:trips] == 0, arriving))[0]]
    return Route(np.roll(nodes, -first), np.roll(taken, -first), problem.cost_of(nodes))


def with_refills(problem: Problem, order: np.ndarray) -> np.ndarray:
    """Visits for an order of points: fill up at the handiest depot whenever the bag runs short. It never fails."""
    nodes, left = [0] * problem.anchored, problem.stock.copy()
    load, wanted = 0, int(problem.demand.sum())
    for point in order.tolist():
        while load < problem.demand[point] or not nodes:
            detour = problem.cost_into[point, : problem.depots] + (
                problem.cost[nodes[-1], : problem.depots] if nodes else 0
            )
            is_open = (left > 0) | (wanted == 0)
            is_open[: int(problem.anchored)] = False
            depot = int(np.where(is_open, detour, np.inf).argmin())
            taken = min(problem.bag - load, left[depot], wanted - load)
            nodes.append(depot)
            left[depot] -= taken
            load += taken
        nodes.append(point)
        load -= problem.demand[point]
        wanted -= problem.demand[point]
    return np.array(nodes)


def _first_tour(problem: Problem, start: np.ndarray | None, state: np.ndarray) -> Tour:
    points = np.arange(problem.depots, problem.size)
    if start is None or not (start >= problem.depots).any():
        return Tour.of(problem, with_refills(problem, _nearest_neighbour_order(problem)))
    order, missing = start[start >= problem.depots], np.setdiff1d(points, start)
    if (visits := np.flatnonzero(start < problem.depots)).size:
        tour = Tour.of(problem, np.roll(start, -visits[0]))
        space = Workspace.on(tour)
        space.removed[: len(missing)] = missing
        if complete(problem, tour, space, Supply.on(tour), len(missing), state):
            return tour
    for point in missing:
        following = np.roll(order, -1)
        detour = problem.cost[order, point] + problem.cost[point, following] - problem.cost[order, following]
        order = np.insert(order, detour.argmin() + 1, point)
    return Tour.of(problem, with_refills(problem, order))


def _nearest_neighbour_order(problem: Problem) -> np.ndarray:
    barred = np.where(np.arange(problem.size) < problem.depots, np.inf, 0.0)
    order = [0]
    for _ in range(problem.points):
        order.append(int((problem.cost[order[-1]] + barred).argmin()))
        barred[order[-1]] = np.inf
    return np.array(order[1:])


def _mean_leg(problem: Problem, nodes: np.ndarray) -> float:
    """The longest legs are trimmed: a far depot or a forbidden pair says nothing about the scale of a move."""
    legs = np.sort(problem.cost[nodes, np.roll(nodes, -1)] % FORBIDDEN)
    return float(np.minimum(legs, legs[int(0.9 * (len(legs) - 1))]).mean()) or float(legs.mean())
