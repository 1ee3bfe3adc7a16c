"""Simulated annealing over string removals."""

import numpy as np

from roundsman.basics.compiled import inline, kernel
from roundsman.basics.progress import Progress

from ..budget import portions
from ..rng import accept_threshold
from .pool import Log, Pool, log_route
from .problem import TOLERANCE, Problem, Tours
from .routes import UNROUTED, Kept, Routes, keep
from .strings import Step, ruin_and_recreate, settle

PORTION = 500
HOT, COLD = 1.5, 0.03  # temperatures, as multiples of the mean leg
POOLED_WITHIN = 0.015  # of the best distance so far


def anneal(
    problem: Problem,
    tours: Tours,
    steps: int,
    random: np.random.Generator,
    progress: Progress,
    *,
    hot: float = HOT,
    pool: Pool | None = None,
) -> Tours:
    """The best tours met. The routes of those that come close go into the `pool`."""
    routes = Routes.of(problem, tours)
    step, best, log = Step.on(problem, routes, random), Kept.like(routes), Log.of(problem, random)
    given = routes.cost(problem)
    best.cost[0] = given
    for spent in portions(progress, steps, PORTION):
        distance = routes.ahead[np.arange(len(routes.size)), routes.size + 1].sum()
        leg = distance / max(routes.size.sum() + np.count_nonzero(routes.size), 1)
        margin = -np.inf if pool is None else POOLED_WITHIN * distance
        _anneal(problem, routes, step, best, log, leg * hot * (COLD / hot) ** spent, margin, PORTION)
        if pool is not None:
            pool.drain(log)
    return best.tours() if best.cost[0] < given else tours


@kernel
def _anneal(
    problem: Problem, routes: Routes, step: Step, best: Kept, log: Log, temperature: float, margin: float, steps: int
) -> None:
    current = _cost(problem, routes)
    for _ in range(steps):
        loose = ruin_and_recreate(problem, routes, step, len(routes.size))
        cost = _cost(problem, routes)
        is_accepted = cost < current + accept_threshold(step.rng, temperature)
        if is_accepted:
            current = cost
            if cost < best.cost[0] - TOLERANCE:
                keep(routes, best, cost)
            if cost < best.cost[0] + margin:
                for vehicle in range(len(routes.size)):
                    if step.is_touched[vehicle]:
                        log_route(problem, routes, log, vehicle, cost)
        settle(problem, routes, step, loose, is_accepted)


@inline
def _cost(problem: Problem, routes: Routes) -> float:
    cost = routes.value.sum()
    for order in problem.orders:
        if routes.vehicle_of[order] == UNROUTED:
            cost += problem.nodes.prize[order]
    return cost
