"""All that touches PyVRP. It counts in whole numbers, so times and loads are rounded to the safe side."""

import warnings
from typing import Any

import numpy as np
import pyvrp

from roundsman.progress import Progress

from ..budget import portions
from .pool import Pool, on_vehicles
from .problem import Problem, Tours
from .routes import Routes

RESOLUTION = 1e5  # the longest leg, and the largest load, become about this many units
FOREVER = 1 << 40
PENALTIES = pyvrp.PenaltyParams(solutions_between_updates=100, max_penalty=200.0)
POOLED_EVERY = 100


def iterate(
    problem: Problem, tours: Tours, steps: int, random: np.random.Generator, progress: Progress, pool: Pool
) -> Tours:
    """PyVRP's iterated local search, from `tours` and over their orders. Its result is checked before it is trusted."""
    routes, kind = Routes.of(problem, tours), problem.vehicles.kind
    given, orders = routes.cost(problem), np.sort(np.concatenate(list(tours.values())))
    # Where vehicles cost anything, it may use no more than the tours do.
    count = np.bincount(kind[list(tours)] if problem.vehicles.fixed.any() else kind)
    kinds = np.flatnonzero(count)
    data = _data(problem, orders, kinds, count[kinds])
    start = [
        pyvrp.Route(data, np.searchsorted(orders, tour).tolist(), int(np.searchsorted(kinds, kind[vehicle])))
        for vehicle, tour in tours.items()
    ]

    def judged(solution: pyvrp.Solution) -> float:
        listed = [
            (kinds[route.vehicle_type()], orders[[visit.idx for visit in route if visit.is_client()]])
            for route in solution.routes()
        ]
        routes.reset(problem, on_vehicles(problem, listed))
        if (cost := routes.cost(problem)) < np.inf:
            pool.add_plan(problem, routes)
        return cost

    class Pooling(pyvrp.IteratedLocalSearchCallbacks):
        seen = 0

        def on_iteration(self, current: pyvrp.Solution, *_: object) -> None:
            self.seen += 1
            if self.seen % POOLED_EVERY == 0 and current.is_feasible():
                judged(current)

    budget = portions(progress, steps, 1)
    with warnings.catch_warnings(action="ignore"):  # that a penalty has reached its bound
        result = pyvrp.solve(
            data,
            lambda _: next(budget, None) is None,
            seed=int(random.integers(2**31)),
            collect_stats=False,
            params=pyvrp.SolveParams(pyvrp.IteratedLocalSearchParams(callbacks=Pooling()), PENALTIES),
            initial_solution=pyvrp.Solution(data, start),
        )
    return routes.tours() if judged(result.best) < given else tours


def _data(problem: Problem, orders: np.ndarray, kinds: np.ndarray, count: np.ndarray) -> pyvrp.ProblemData:
    nodes, vehicles = problem.nodes, problem.vehicles
    models = np.searchsorted(vehicles.kind, kinds)
    depots, home = np.unique(vehicles.start[models], return_inverse=True)
    among = np.ix_(*[np.r_[depots, orders]] * 2)
    cost, minutes = problem.cost[among], problem.minutes[among]
    per_cost, per_minute, per_load = map(_scale, (cost, minutes, nodes.demand[orders] * 10))
    early, demand, service = (
        _up(column[orders] * scale).tolist()
        for column, scale in ((nodes.early, per_minute), (nodes.demand, per_load), (nodes.service, per_minute))
    )
    latest = np.maximum(_down(nodes.latest[orders] * per_minute), early).tolist()
    clients = [
        pyvrp.Client(len(depots) + at, [demand[at]], [0], service[at], early[at], latest[at])
        for at in range(len(orders))
    ]
    types = [
        pyvrp.VehicleType(
            int(available),
            [int(_down(vehicles.capacity[model] * per_load))],
            int(depot),
            int(depot),
            tw_early=int(_down(vehicles.ready[model] * per_minute)),
            tw_late=int(_down(vehicles.close[model] * per_minute)),
            shift_duration=int(_down(vehicles.longest[model] * per_minute)),
        )
        for model, depot, available in zip(models, home, count, strict=True)
    ]
    locations = [pyvrp.Location(0, 0) for _ in range(len(cost))]
    stations = [pyvrp.Depot(at) for at in range(len(depots))]
    return pyvrp.ProblemData(locations, clients, stations, types, [_up(cost * per_cost)], [_up(minutes * per_minute)])


def _scale(values: np.ndarray) -> float:
    """A power of ten, so that decimals stay exact."""
    largest = np.max(values, where=np.isfinite(values), initial=0.0) or 1.0
    return float(10 ** np.round(np.log10(RESOLUTION / largest)))


def _up(values: np.ndarray) -> Any:
    return np.ceil(np.minimum(values, FOREVER >> 8) - 1e-6).astype(np.int64)


def _down(values: np.ndarray) -> np.ndarray:
    return np.floor(np.minimum(values, FOREVER) + 1e-6).astype(np.int64)
