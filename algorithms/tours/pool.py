"""The routes that searches meet, and the best plan that can be put together from them (set partitioning)."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inner
from roundsman.basics.progress import Progress

from ..linear import Programme, columns_of
from .problem import TOLERANCE, Problem, Tours
from .routes import Routes

LOG_LENGTH, SLOTS = 1 << 18, 1 << 20
MOST_ENTRIES, MOST_COLUMNS = 150_000, 4000  # orders over all routes in the relaxation; routes in the integer step


class Log(NamedTuple):
    """Where a kernel notes new routes. Each entry is the kind, the size, the two costs, and the orders."""

    key: np.ndarray  # a random number for each node, and then each kind; their sum stands for a set of orders
    seen: np.ndarray
    entries: np.ndarray
    length: np.ndarray

    @staticmethod
    def of(problem: Problem, random: np.random.Generator) -> "Log":
        key = random.integers(1 << 40, size=len(problem.cost) + len(problem.vehicles.kind))
        return Log(key, np.zeros((SLOTS, 2)), np.zeros(LOG_LENGTH), np.zeros(1, np.int64))


@inner
def log_route(problem: Problem, routes: Routes, log: Log, vehicle: int, plan_cost: float) -> None:
    """Unless the same orders have been seen in a sequence as cheap."""
    size, kind, cost, at = routes.size[vehicle], problem.vehicles.kind[vehicle], routes.value[vehicle], log.length[0]
    key = log.key[len(problem.cost) + kind]
    for order in routes.node[vehicle, 1 : size + 1]:
        key += log.key[order]
    seen = log.seen[key % SLOTS]
    if size and at + size + 4 <= len(log.entries) and not (seen[0] == key and seen[1] <= cost + TOLERANCE):
        seen[0], seen[1] = key, cost
        log.entries[at], log.entries[at + 1], log.entries[at + 2], log.entries[at + 3] = kind, size, cost, plan_cost
        for place in range(1, size + 1):
            log.entries[at + 3 + place] = routes.node[vehicle, place]
        log.length[0] = at + size + 4


class Met(NamedTuple):
    plan_cost: float  # of the best plan that it was seen in
    cost: float
    kind: int
    orders: np.ndarray


class Pool:
    def __init__(self) -> None:
        self.routes: dict[tuple[int, bytes], Met] = {}

    def add(self, met: Met) -> None:
        key = met.kind, np.sort(met.orders).tobytes()
        old = self.routes.get(key, met)
        self.routes[key] = (met if met.cost < old.cost else old)._replace(plan_cost=min(met.plan_cost, old.plan_cost))

    def absorb(self, other: "Pool") -> None:
        for met in other.routes.values():
            self.add(met)

    def drain(self, log: Log) -> None:
        at = 0
        while at < log.length[0]:
            kind, size, cost, plan_cost = log.entries[at : at + 4].tolist()
            self.add(Met(plan_cost, cost, int(kind), log.entries[at + 4 : at + 4 + int(size)].astype(np.int64)))
            at += 4 + int(size)
        log.length[0] = 0

    def add_plan(self, problem: Problem, routes: Routes, plan_cost: float | None = None) -> None:
        plan_cost = routes.cost(problem) if plan_cost is None else plan_cost
        for vehicle, orders in routes.tours().items():
            self.add(Met(plan_cost, routes.value[vehicle], int(problem.vehicles.kind[vehicle]), orders))

    def partition(self, problem: Problem, tours: Tours, progress: Progress) -> Tours:
        """The cheapest plan from the pool that serves the same orders, on no more routes if vehicles cost anything."""
        routes, vehicles = Routes.of(problem, tours), problem.vehicles
        self.add_plan(problem, routes, -np.inf)
        met = sorted(self.routes.values(), key=lambda one: one.plan_cost)  # the given plan's come first
        met = met[: max(len(tours), int(np.searchsorted(np.cumsum([len(one.orders) for one in met]), MOST_ENTRIES)))]
        nodes, count = len(problem.cost), np.bincount(vehicles.kind)
        wanted = np.isin(np.arange(nodes), problem.orders) & (routes.vehicle_of >= 0)
        lower = np.r_[wanted, np.zeros(len(count) + 1)]
        upper = np.r_[wanted, count, len(tours) if vehicles.fixed.any() else np.inf]
        matrix = columns_of(
            [np.r_[one.orders[wanted[one.orders]], nodes + one.kind, len(lower) - 1] for one in met], len(lower)
        )
        first = count.cumsum() - count
        cost = np.array([one.cost - vehicles.fixed[first[one.kind]] for one in met])

        programme = Programme(lower, upper)
        programme.add(cost, matrix)
        if (relaxed := programme.relax(progress)) is None:
            return tours
        # A route whose reduced cost exceeds the gap is in no better plan.
        reduced = cost - matrix.T @ relaxed.price
        reduced[: len(tours)] = -np.inf
        kept = np.argsort(reduced, kind="stable")[: max(MOST_COLUMNS, len(tours))]
        kept = kept[reduced[kept] < cost[: len(tours)].sum() - relaxed.cost + TOLERANCE]
        programme = Programme(lower, upper)
        programme.add(cost[kept], matrix[:, kept], 1)
        amount = programme.solve(progress, start=kept < len(tours), most_nodes=200).amount
        return tours if amount is None else on_vehicles(problem, [met[at][2:] for at in kept[amount > 0.5]])


def on_vehicles(problem: Problem, routes: list[tuple[int, np.ndarray]]) -> Tours:
    """Each route, given with its kind, on a vehicle of that kind."""
    free = {kind: np.flatnonzero(problem.vehicles.kind == kind).tolist() for kind, _ in routes}
    return {free[kind].pop(0): orders for kind, orders in routes if free[kind]}
