"""Travelling salesman, capacitated and refill files, all solved as one carrier's refill route."""

from typing import Any

import numpy as np

from ..algorithms.refill.problem import FORBIDDEN, UNLIMITED, Problem, Route, fault_in
from ..algorithms.refill.solve import Method, solve_route
from ..basics.errors import InfeasibleError
from ..basics.progress import Progress
from .tsplib import Tsplib

ITERATIONS_A_POINT, MOST_ITERATIONS = 2000, 1_000_000


def problem_of(file: Tsplib) -> tuple[Problem, np.ndarray]:
    """The problem, and the file's node for each of its own."""
    kind, text = file.word("TYPE"), file.text
    if kind in ("TSP", "ATSP"):
        file.honour()
        # The first city is a fixed start, so that it is visited once. The depot that must exist is out of reach.
        nodes = np.r_[0, np.arange(file.size)]
        cost = file.distance[np.ix_(nodes, nodes)]
        cost[1], cost[:, 1] = FORBIDDEN, FORBIDDEN
        return Problem.of(cost, np.zeros(file.size - 1), np.zeros(2), 1, anchored=True), nodes
    if kind not in ("CVRP", "ACVRP", "REFILL"):
        raise text.error(None, f"TYPE must be TSP, ATSP, CVRP, REFILL or VRPTW, not {kind!r}.")
    if kind != "REFILL" and len(file.depots) > 1:
        raise text.error(None, "a CVRP file may have one depot.")
    # With no limit on a route's length, service times change nothing.
    keywords = ("CAPACITY", "SERVICE_TIME", *["VEHICLES"] * (kind != "REFILL"))
    file.honour("DEMAND", "DEPOT", "SERVICE_TIME", "STOCK", keywords=keywords)
    demand, bag, points = (
        file.counts("DEMAND"),
        file.number("CAPACITY"),
        np.setdiff1d(np.arange(file.size), file.depots),
    )
    stock = file.counts("STOCK")[file.depots] if kind == "REFILL" or "STOCK" in file.sections else np.array([UNLIMITED])
    if not 1 <= bag < 2**31 or demand[file.depots].any():
        raise text.error(None, "CAPACITY must be at least 1, and a depot's demand 0.")
    if demand.max() > bag:
        raise InfeasibleError(
            f"{text.source}: node {demand.argmax() + 1} wants {demand.max()}, more than the CAPACITY of {bag:g}."
        )
    if stock.sum() < demand.sum():
        raise InfeasibleError(f"{text.source}: the stock of {stock.sum()} is less than the demand of {demand.sum()}.")
    nodes = np.r_[file.depots, points]
    return Problem.of(file.distance[np.ix_(nodes, nodes)], demand[points], stock, int(bag)), nodes


def solve(file: Tsplib, method: Method, seed: int, progress: Progress) -> dict[str, Any]:
    problem, nodes = problem_of(file)
    route = (
        _best_route(problem, method, seed, progress)
        if problem.points
        else Route(np.zeros(1, int), np.zeros(1, int), 0, 0)
    )
    assert fault_in(problem, route) is None
    visited = nodes[route.nodes]
    cost = float(file.distance[visited, np.roll(visited, -1)].sum())
    bound = None if route.bound is None else cost if route.bound == route.cost else min(route.bound, cost)
    result: dict[str, Any] = {"cost": cost, "bound": bound, "routes": [(visited + 1).tolist()]}
    if file.word("TYPE") == "REFILL":
        result["taken"] = route.taken.tolist()
    elif "CVRP" in file.word("TYPE"):
        result["routes"] = [
            trip.tolist() for trip in np.split(visited + 1, np.flatnonzero(route.nodes == 0)) if len(trip) > 1
        ]
        if "VEHICLES" in file.header and len(result["routes"]) > file.number("VEHICLES"):
            raise file.text.error(
                file.header["VEHICLES"][0],
                f"the shortest routes found need {len(result['routes'])} vehicles, and a limit on VEHICLES is not "
                "supported without time windows. Remove it.",
            )
    return result


def _best_route(problem: Problem, method: Method, seed: int, progress: Progress) -> Route:
    """With a time limit each core searches until then. Without one, two searches run, whatever the cores."""
    is_timed = np.isfinite(progress.seconds_left) and not method.exact
    iterations = None if is_timed else min(MOST_ITERATIONS, ITERATIONS_A_POINT * problem.points)
    starts = 1 if method.exact else progress.jobs if is_timed else 2
    routes = progress.map(
        lambda start: solve_route(problem, method, np.random.default_rng([seed, start]), progress, iterations),
        range(starts),
    )
    return min(routes, key=lambda route: route.cost)
