"""The default method: remove routes, search along two lines at once, and combine the routes that both have met."""

from collections.abc import Callable
from functools import partial

import numpy as np

from roundsman.basics.optional import has
from roundsman.basics.progress import Progress

from .anneal import anneal
from .insertion import insert_each
from .pool import Pool
from .problem import Problem, Tours
from .removal import fewest_routes, serve_all
from .routes import Routes, cost_of

Lane = Callable[[np.random.Generator, Progress], Tours]

# Without a time limit: steps for each order, and at most.
REMOVAL_STEPS, ANNEALING_STEPS, PYVRP_STEPS = (1500, 200_000), (1500, 400_000), (30, 10_000)
SMALL = 250  # orders: up to here, several short searches of both kinds beat one long annealing


def best_tours(problem: Problem, seed: int, progress: Progress) -> Tours:
    """Least cost, leaving out as few orders as possible. If vehicles have a fixed cost, routes are removed first."""
    random, size = np.random.default_rng(seed), len(problem.orders)
    removal, annealing, iterations = (
        min(each * size, most) for each, most in (REMOVAL_STEPS, ANNEALING_STEPS, PYVRP_STEPS)
    )

    width = progress.jobs if np.isfinite(progress.seconds_left) else 2  # untimed, the result must not depend on cores

    def best_of(lanes: list[Lane], share: float) -> Tours:
        """The lanes have this share of the time that is left, whether they run side by side or in turn."""
        seconds = progress.seconds_left * share / -(-len(lanes) // progress.jobs)
        runs = zip(lanes, random.spawn(len(lanes)), strict=True)
        found = progress.map(lambda run: run[0](run[1], progress.within(seconds)), runs)
        return min(found, key=partial(cost_of, problem))

    progress.step("Building the tours")
    routes = Routes.of(problem, {})
    insert_each(problem, routes, problem.orders[np.argsort(problem.nodes.latest[problem.orders], kind="stable")])
    if not (tours := routes.tours()):
        return tours
    if len(routes.unrouted(problem)):
        tours = best_of([partial(serve_all, problem, tours, removal // 4)] * width, 0.3)
    if problem.vehicles.fixed.any():
        progress.step("Removing routes", 0.05)
        tours = best_of([partial(fewest_routes, problem, tours, removal)] * width, 0.65)

    pool, rounds = Pool(), 3 if size <= SMALL else 1
    reloads = problem.rules is not None and problem.rules.reloads.any()  # where ours does better than PyVRP
    for left in range(rounds, 0, -1):
        progress.step("Shortening the tours", 0.9 - 0.6 * left / rounds)
        # A pool for each lane, so that the order of the routes does not depend on the threads.
        pools = [Pool() for _ in range(max(width, 2) if size <= SMALL else width)]
        lanes: list[Lane] = [partial(anneal, problem, tours, annealing // rounds, pool=own) for own in pools]
        if size <= SMALL and not reloads:
            lanes[-1] = _pyvrp_lane(problem, tours, iterations // rounds, pools[-1]) or lanes[-1]
        tours = best_of(lanes, 0.85 / left)
        for own in pools:
            pool.absorb(own)
        if not progress.expired:
            combined = pool.partition(problem, tours, progress.within(progress.seconds_left / (3 * left)))
            tours = min(tours, combined, key=partial(cost_of, problem))
    progress.step("Polishing the tours", 0.9)
    cool: Lane = partial(anneal, problem, tours, annealing // 20, hot=0.1)
    return best_of([_pyvrp_lane(problem, tours, iterations // 10, Pool()) or cool, cool][:width], 1.0)


def _pyvrp_lane(problem: Problem, tours: Tours, iterations: int, pool: Pool) -> Lane | None:
    if not has("pyvrp"):
        return None
    from .pyvrp_adapter import can_model, iterate

    return partial(iterate, problem, tours, iterations, pool=pool) if can_model(problem) else None
