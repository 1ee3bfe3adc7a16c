"""What a route costs, with its windows, fines, lunch and longest duration. The one judge of feasibility."""

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide

from .problem import TOLERANCE, Problem, Rules
from .rules import cost_by_rules

NO_LUNCH = -1


@inline
def route_cost(problem: Problem, vehicle: int, route: np.ndarray, size: int) -> float:
    """`route` is the vehicle's start, `size` orders and its end. Infinite if it cannot be driven."""
    return _cost(problem, problem.rules, vehicle, route, size)


@inner
def _cost(problem: Problem, rules: Rules | None, vehicle: int, route: np.ndarray, size: int) -> float:
    if rules is not None:
        return cost_by_rules(problem, rules, vehicle, route, size)
    travel, load = problem.cost[route[0], route[1]], 0.0
    for at in range(1, size + 1):
        travel += problem.cost[route[at], route[at + 1]]
        load += problem.nodes.demand[route[at]]
    if load > problem.vehicles.capacity[vehicle] + TOLERANCE:
        return np.inf
    if problem.foresight.strain:
        travel += problem.foresight.strain * (problem.foresight.full - problem.vehicles.capacity[vehicle] + load) ** 2
    return travel + _best_lunch(problem, vehicle, route, size)[0] + (problem.vehicles.fixed[vehicle] if size else 0.0)


@kernel
def lunch_place(problem: Problem, vehicle: int, route: np.ndarray, size: int) -> int:
    """The position in the route after which lunch is best taken, or NO_LUNCH."""
    return _best_lunch(problem, vehicle, route, size)[1]


@inline
def _best_lunch(problem: Problem, vehicle: int, route: np.ndarray, size: int) -> tuple[float, int]:
    """The least fines, and the place of the lunch that gives them. Of equals the latest, as a lull may come first."""
    unbroken, home = _schedule(problem, vehicle, route, size, wide(NO_LUNCH))
    if not problem.vehicles.needs_lunch[vehicle] or unbroken == np.inf or home <= problem.lunch.latest:
        return unbroken, NO_LUNCH
    least, place = np.inf, NO_LUNCH
    for after in range(size, -1, -1):
        fines = _schedule(problem, vehicle, route, size, after)[0]
        if fines < least - TOLERANCE:
            least, place = fines, after
            if fines <= unbroken:
                break
    return least, place


@inner
def _schedule(problem: Problem, vehicle: int, route: np.ndarray, size: int, lunch_after: int) -> tuple[float, float]:
    """The fines, and the time of coming home, when everything is done as early as it can be."""
    nodes, vehicles, lunch = problem.nodes, problem.vehicles, problem.lunch
    time, fines, waited, slack = vehicles.ready[vehicle], 0.0, 0.0, np.inf
    for at in range(size + 1):
        if at <= lunch_after and time > lunch.latest + TOLERANCE:
            return np.inf, np.inf
        if at == lunch_after:
            time = max(time, lunch.early) + lunch.minutes
        node = route[at + 1]
        time += problem.minutes[route[at], node]
        if at < size:
            start = max(time, nodes.early[node])
            if start > nodes.latest[node] + TOLERANCE:
                return np.inf, np.inf
            fines += nodes.fine[node] * max(start - nodes.due[node], 0.0)
            fines += problem.foresight.haste * (start - max(problem.foresight.now, nodes.early[node]))
            waited += start - time
            slack = min(slack, waited + nodes.latest[node] - start)
            time = start + nodes.service[node]
    duration = time - vehicles.ready[vehicle] - min(slack, waited)  # leaving later saves waiting
    if time > vehicles.close[vehicle] + TOLERANCE or duration > vehicles.longest[vehicle] + TOLERANCE:
        return np.inf, np.inf
    return fines, time
