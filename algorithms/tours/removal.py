"""Removing routes. A route's orders are set loose, and the search works to get them all back into the others.

Each order counts the steps that it spends left out, and a step is accepted if it leaves out fewer orders, or orders
with lower counts. So the awkward ones come to be placed first.
"""

import numpy as np

from roundsman.basics.compiled import inline, kernel
from roundsman.basics.progress import Progress

from ..budget import portions
from .problem import Problem, Tours
from .routes import UNROUTED, Routes
from .strings import Step, ruin_and_recreate, settle

PORTION = 500


def serve_all(problem: Problem, tours: Tours, steps: int, random: np.random.Generator, progress: Progress) -> Tours:
    """Tours that leave no order out, if the fleet is found to allow it; otherwise those given."""
    routes = Routes.of(problem, tours)
    step, absences = Step.on(problem, routes, random), np.zeros(len(problem.cost))
    for _ in portions(progress, steps, PORTION):
        if _squeeze(problem, routes, step, absences, len(routes.size), min(steps, PORTION)):
            return routes.tours()
    return tours


def fewest_routes(problem: Problem, tours: Tours, steps: int, random: np.random.Generator, progress: Progress) -> Tours:
    """The same orders on as few routes as can be found."""
    routes = Routes.of(problem, tours)
    problem = problem._replace(orders=np.setdiff1d(problem.orders, routes.unrouted(problem)))
    step, absences, fewest = Step.on(problem, routes, random), np.zeros(len(problem.cost)), least_routes(problem)
    is_whole = True
    for _ in portions(progress, steps, PORTION):
        if is_whole:
            if len(tours) <= fewest:
                break
            dropped = min(tours, key=lambda vehicle: (absences[tours[vehicle]] + 1).sum())
            routes.reset(problem, {vehicle: orders for vehicle, orders in tours.items() if vehicle != dropped})
        if is_whole := _squeeze(problem, routes, step, absences, len(tours) - 1, PORTION):
            tours = routes.tours()
    return tours


def least_routes(problem: Problem) -> int:
    """The largest vehicles that together hold the demand."""
    held = np.sort(problem.vehicles.capacity)[::-1].cumsum()
    return int(np.searchsorted(held, problem.nodes.demand[problem.orders].sum() - 1e-6)) + 1


@kernel
def _squeeze(problem: Problem, routes: Routes, step: Step, absences: np.ndarray, most_routes: int, steps: int) -> bool:
    """Returns as soon as no order is left out, and says whether that happened."""
    for _ in range(steps):
        count, weight = _left_out(problem, routes, absences)
        if not count:
            return True
        loose = ruin_and_recreate(problem, routes, step, most_routes)
        new_count, new_weight = _left_out(problem, routes, absences)
        is_sound = routes.value.sum() < np.inf  # a removal can break a window where a detour is quicker
        for order in step.loose[:loose]:
            absences[order] += routes.vehicle_of[order] == UNROUTED
        settle(problem, routes, step, loose, is_sound and (new_count < count or new_weight <= weight))
    return False


@inline
def _left_out(problem: Problem, routes: Routes, absences: np.ndarray) -> tuple[int, float]:
    count, weight = 0, 0.0
    for order in problem.orders:
        if routes.vehicle_of[order] == UNROUTED:
            count, weight = count + 1, weight + absences[order]
    return count, weight
