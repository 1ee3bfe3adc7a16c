"""Time-window and multi-depot files, solved as tours."""

from typing import Any

import numpy as np

from ..algorithms.tours.problem import Problem, Rules, fleet
from ..algorithms.tours.solve import solve_tours
from ..basics.arrays import euclidean
from ..basics.errors import InfeasibleError
from ..basics.options import TourSearch
from ..basics.progress import Progress
from ..spatial import limits
from .solomon import Fleet, checked, is_cordeau
from .text import Text
from .tsplib import Tsplib

TYPES = ("", "VRPTW", "CVRPTW", "CVRP", "MTVRPTW", "MTVRPTWR", "SDVRPTW")
BY_VEHICLE = ("CAPACITY", "VEHICLES_ALLOWED_CLIENTS", "VEHICLES_RELOAD_DEPOT")


def solve_vrplib(file: Tsplib, search: TourSearch, progress: Progress) -> dict[str, Any]:
    """A VRPLIB file with time windows."""
    file.honour(
        "DEMAND", "DEPOT", "TIME_WINDOW", "SERVICE_TIME", "RELEASE_TIME", *BY_VEHICLE,
        keywords=("CAPACITY", "VEHICLES", "VEHICLES_MAX_DURATION", "SERVICE_TIME"),
    )  # fmt: skip
    if file.word("TYPE") not in TYPES:
        raise file.text.error(file.header["TYPE"][0], f"TYPE {file.word('TYPE')} is not supported with time windows.")
    if len(file.depots) > 1:
        raise file.text.error(None, "a time-window file may have one depot. Write several in Cordeau's format.")
    given = _fleet_in(file)
    problem = _with_rules(problem_of(file.text, given, search.fewest_vehicles), file, given)
    return _solved(file.text, given, problem, search, progress)


def _fleet_in(file: Tsplib) -> Fleet:
    nodes, kind = np.r_[file.depots, np.setdiff1d(np.arange(file.size), file.depots)], file.word("EDGE_WEIGHT_TYPE")
    if "SERVICE_TIME" in file.sections:
        service = file.by_node("SERVICE_TIME")[:, 0]
    else:
        service = np.full(file.size, file.number("SERVICE_TIME") if "SERVICE_TIME" in file.header else 0.0)
    xy = np.zeros((file.size, 2)) if kind == "EXPLICIT" else file.by_node("NODE_COORD", 2)[nodes]
    distance = None if kind in ("", "EUC_2D") else file.distance[np.ix_(nodes, nodes)]
    found = Fleet(
        nodes + 1,
        xy,
        file.counts("DEMAND")[nodes],
        file.by_node("TIME_WINDOW", 2)[nodes],
        service[nodes],
        1,
        int(file.number("VEHICLES")) if "VEHICLES" in file.header else file.size,
        np.array([np.inf if "CAPACITY" in file.sections else file.number("CAPACITY")]),
        np.array([file.number("VEHICLES_MAX_DURATION") if "VEHICLES_MAX_DURATION" in file.header else np.inf]),
        euclidean(xy).round(3) if distance is None and file.word("TYPE") == "SDVRPTW" else distance,
    )
    return checked(file.text, found)


def _with_rules(problem: Problem, file: Tsplib, given: Fleet) -> Problem:
    """Where the file tells its vehicles apart, those that are alike make a kind."""
    if not file.sections.keys() & {*BY_VEHICLE, "RELEASE_TIME"}:
        return problem
    limits.refuse_above(count := given.vehicles, limits.MAX_VEHICLES, file.text.source, "vehicles")
    holds, reloads, allows = np.full(count, given.capacity[0]), np.zeros(count), np.ones((count, file.size))
    for vehicle, line, values in file.by_vehicle("CAPACITY", count, 1):
        holds[vehicle] = values[0]
        if values[0] <= 0 or len(values) > 1:
            raise file.text.error(line, "a vehicle needs one capacity, above 0.")
    for vehicle, line, values in file.by_vehicle("VEHICLES_RELOAD_DEPOT", count):
        reloads[vehicle] = len(values) > 0
        if (values != given.number[0]).any():
            raise file.text.error(line, f"a vehicle can reload only at the depot, node {given.number[0]}.")
    for vehicle, line, values in file.by_vehicle("VEHICLES_ALLOWED_CLIENTS", count):
        allows[vehicle, 1:] = np.isin(given.number[1:], values)
        if not np.isin(values, given.number).all():
            raise file.text.error(line, f"the nodes must be from 1 to {file.size}.")
    if np.isinf(holds).any():
        raise file.text.error(None, f"CAPACITY_SECTION lacks vehicle {np.isinf(holds).argmax() + 1}. Add it.")
    kinds, alike = np.unique(np.c_[holds, reloads, allows], axis=0, return_counts=True)
    service = np.r_[0, given.service[1:]]
    vehicles = fleet(alike, 0, given.window[0, 0], given.window[0, 1], given.longest[0], kinds[:, 0])
    problem = problem._replace(vehicles=vehicles, nodes=problem.nodes._replace(service=service))
    rules = Rules.of(problem)._replace(reloads=kinds[:, 1] > 0, allows=np.ascontiguousarray(kinds[:, 2:] > 0))
    if "RELEASE_TIME" in file.sections:
        rules = rules._replace(release=file.by_node("RELEASE_TIME")[given.number - 1, 0])
    return problem.under(rules)


def problem_of(text: Text, given: Fleet, fewest_vehicles: bool) -> Problem:
    """Distances are truncated to one decimal, except with vehicles first and in Cordeau's files."""
    limits.refuse_above(len(given.number) - given.depots, limits.MAX_ORDERS, text.source, "customers")
    distance = given.distance
    if distance is None:
        distance = euclidean(given.xy)
        distance = distance if fewest_vehicles or is_cordeau(text) else np.floor(distance * 10 + 1e-9) / 10
    depots, orders = np.arange(given.depots), np.arange(given.depots, len(distance))
    count = np.full(given.depots, min(given.vehicles, max(len(orders), 1), max(limits.MAX_VEHICLES // given.depots, 1)))
    limits.refuse_above(count.sum(), limits.MAX_VEHICLES, text.source, "vehicles")
    vehicles = fleet(count, depots, given.window[depots, 0], given.window[depots, 1], given.longest, given.capacity)
    return Problem.of(distance, distance, given.demand, given.service, given.window, orders, vehicles)


def solve(text: Text, given: Fleet, search: TourSearch, progress: Progress) -> dict[str, Any]:
    return _solved(text, given, problem_of(text, given, search.fewest_vehicles), search, progress)


def _solved(text: Text, given: Fleet, problem: Problem, search: TourSearch, progress: Progress) -> dict[str, Any]:
    tours = solve_tours(problem, search, progress)
    routes = [np.r_[problem.vehicles.start[vehicle], orders] for vehicle, orders in tours.items()]
    if len(missed := np.setdiff1d(problem.orders, np.concatenate([[], *routes]))):
        raise InfeasibleError(
            f"{text.source}: no plan was found that serves node {given.number[missed[0]]} with the file's vehicles. "
            "Check its demand and window, or allow a longer --time-limit."
        )
    cost = sum(float(problem.cost[route, np.roll(route, -1)].sum()) for route in routes)
    listed = [given.number[route].tolist() for route in routes]
    return {"cost": round(cost, 6), "bound": None, "vehicles": len(routes), "routes": listed}
