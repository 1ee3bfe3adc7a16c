"""All that touches PyVRP. It counts in whole numbers, so times and loads are rounded to the safe side."""

import warnings
from typing import Any

import numpy as np
import pyvrp

from roundsman.basics.progress import Progress

from ..budget import portions
from .pool import Pool, on_vehicles
from .problem import Problem, Rules, Tours
from .routes import Routes
from .rules import easiest_day

RESOLUTION = 1e5  # the longest leg, and the largest load, become about this many units
FOREVER = 1 << 40
PENALTIES = pyvrp.PenaltyParams(solutions_between_updates=100, max_penalty=200.0)
POOLED_EVERY = 100
MOST_CELLS = 30_000_000  # of its matrices: it needs a pair for each set of orders that a vehicle may serve


def can_model(problem: Problem) -> bool:
    """It has no breaks."""
    rules = Rules.of(problem)
    return not rules.breaks.minutes.any() and len(np.unique(rules.allows, axis=0)) * problem.cost.size <= MOST_CELLS


def iterate(
    problem: Problem, tours: Tours, steps: int, random: np.random.Generator, progress: Progress, pool: Pool
) -> Tours:
    """PyVRP's iterated local search, from `tours` and over their orders. Its result is checked before it is trusted."""
    routes, kind = Routes.of(problem, tours), problem.vehicles.kind
    given = routes.cost(problem)
    # Where vehicles cost anything, it may use no more than the tours do.
    count = np.bincount(kind[list(tours)] if problem.vehicles.fixed.any() else kind)
    model = Model(problem, np.setdiff1d(problem.orders, routes.unrouted(problem)), count)
    data, start = model.data, [model.route(vehicle, tour) for vehicle, tour in tours.items()]

    def judged(solution: pyvrp.Solution) -> float:
        listed = [model.tour(route) for route in solution.routes()]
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


class Model:
    """Each window of an order is a client. Each depot is there twice: to start or end at, and to reload at."""

    def __init__(self, problem: Problem, orders: np.ndarray, count: np.ndarray):
        self.problem, self.rules, self.kinds = problem, Rules.of(problem), np.flatnonzero(count)
        rules, vehicles, models = self.rules, problem.vehicles, np.searchsorted(problem.vehicles.kind, self.kinds)
        self.depots = np.union1d(vehicles.start[models], vehicles.end[models])
        among = np.r_[self.depots, orders]
        cost, minutes = (matrix[np.ix_(among, among)] for matrix in (problem.cost, problem.minutes))
        self.per_minute = _scale(minutes)
        self.per_load = np.array([_scale(10 * loads) for loads in np.maximum(rules.drop, rules.collect)[orders].T])
        listed, self.window = np.nonzero(rules.windows[orders, :, 1] >= 0)
        self.order = orders[listed]

        shared = [np.flatnonzero(listed == at).tolist() for at in np.flatnonzero(np.bincount(listed) > 1)]
        group = {client: number for number, own in enumerate(shared) for client in own}
        clients = [
            self._client(client, len(self.depots) + at, group.get(client)) for client, at in enumerate(listed.tolist())
        ]
        reloading = _up(problem.nodes.service[self.depots] * self.per_minute).tolist()
        stations = [pyvrp.Depot(at) for at in range(len(self.depots))]
        stations += [pyvrp.Depot(at, service_duration=own) for at, own in enumerate(reloading) if rules.reloads.any()]
        profiles, profile = np.unique(rules.allows[np.ix_(self.kinds, among)], axis=0, return_inverse=True)
        self.data = pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in among],
            clients,
            stations,
            list(map(self._van, models.tolist(), count[self.kinds].tolist(), profile.ravel().tolist())),
            [_up(_barred(cost * _scale(cost), allowed)) for allowed in profiles],
            [_up(minutes * self.per_minute)] * len(profiles),
            [pyvrp.ClientGroup(own) for own in shared],
        )

    def route(self, vehicle: int, tour: np.ndarray) -> pyvrp.Route:
        vehicles, starts = self.problem.vehicles, np.zeros(len(tour) + 2)
        depot, clients = vehicles.start[vehicle], np.searchsorted(self.order, tour)
        if self.rules.windows.shape[1] > 1:
            easiest_day(self.problem, self.rules, vehicle, np.r_[depot, tour, vehicles.end[vehicle]], starts)
            clients += (starts[1:-1, None] <= self.rules.windows[tour, :, 1] + 1e-5).argmax(axis=1)
        reload = pyvrp.Activity(pyvrp.ActivityType.DEPOT, len(self.depots) + self._station(depot))
        visits = [
            reload if node == depot else pyvrp.Activity(pyvrp.ActivityType.CLIENT, client)
            for node, client in zip(tour, clients.tolist(), strict=True)
        ]
        return pyvrp.Route(self.data, visits, int(np.searchsorted(self.kinds, vehicles.kind[vehicle])))

    def tour(self, route: pyvrp.Route) -> tuple[int, np.ndarray]:
        """With its kind of vehicle, and without empty trips."""
        depot = self.depots[route.start_depot()]
        nodes = np.array([self.order[visit.idx] if visit.is_client() else depot for visit in route])
        nodes = nodes[: np.flatnonzero(nodes != depot)[-1] + 1]
        return self.kinds[route.vehicle_type()], nodes[1:][nodes[1:] != nodes[:-1]]

    def _station(self, depot: int) -> int:
        return int(np.searchsorted(self.depots, depot))

    def _client(self, client: int, location: int, group: int | None) -> pyvrp.Client:
        rules, order = self.rules, self.order[client]
        opens, closes = rules.windows[order, self.window[client]] * self.per_minute
        service, release = _up(np.array([self.problem.nodes.service[order], rules.release[order]]) * self.per_minute)
        latest = max(_down(closes), _up(opens))
        drop, collect = (_up(own[order] * self.per_load).tolist() for own in (rules.drop, rules.collect))
        return pyvrp.Client(
            location,
            drop,
            collect,
            service,
            _up(opens),
            latest,
            min(release, latest),
            required=group is None,
            group=group,
        )

    def _van(self, vehicle: int, available: int, profile: int) -> pyvrp.VehicleType:
        vehicles, kind = self.problem.vehicles, self.problem.vehicles.kind[vehicle]
        start = self._station(vehicles.start[vehicle])
        ready, close, longest = (
            int(_down(own[vehicle] * self.per_minute)) for own in (vehicles.ready, vehicles.close, vehicles.longest)
        )
        return pyvrp.VehicleType(
            int(available),
            _down(self.rules.holds[kind] * self.per_load).tolist(),
            start,
            self._station(vehicles.end[vehicle]),
            tw_early=ready,
            tw_late=close,
            shift_duration=longest,
            profile=int(profile),
            reload_depots=[len(self.depots) + start] if self.rules.reloads[kind] else [],
        )


def _barred(cost: np.ndarray, is_allowed: np.ndarray) -> np.ndarray:
    return np.where(is_allowed | np.eye(len(cost), dtype=bool), cost, np.inf)


def _scale(values: np.ndarray) -> float:
    """A power of ten, so that decimals stay exact."""
    largest = np.max(values, where=np.isfinite(values), initial=0.0) or 1.0
    return float(10 ** np.round(np.log10(RESOLUTION / largest)))


def _up(values: np.ndarray) -> Any:
    return np.ceil(np.minimum(values, FOREVER >> 8) - 1e-6).astype(np.int64)


def _down(values: np.ndarray) -> Any:
    return np.floor(np.minimum(values, FOREVER) + 1e-6).astype(np.int64)
