"""Judging routes for a Solomon or a VRPLIB file. It shares no code with the solvers, and the benchmark uses it too."""

import math
from itertools import groupby, pairwise
from pathlib import Path


def judged(instance: Path, routes: list[list[int]], truncate: bool) -> float:
    """The distance of routes that are given without their depot. Fails if they break a rule."""
    rows = [words for line in instance.read_text().splitlines()[1:] if (words := line.split()) and words[0].isdigit()]
    (vehicles, capacity), nodes = map(int, rows[0]), {int(row[0]): [*map(float, row[1:])] for row in rows[1:]}
    assert sorted(node for route in routes for node in route) == sorted(nodes)[1:]
    assert len(routes) <= vehicles
    total = 0.0
    for route in routes:
        assert sum(nodes[node][2] for node in route) <= capacity
        time = 0.0
        for origin, node in pairwise([0, *route, 0]):
            leg = math.dist(nodes[origin][:2], nodes[node][:2])
            leg = math.floor(leg * 10 + 1e-9) / 10 if truncate else leg
            _, _, _, ready, due, service = nodes[node]
            time = max(time + leg, ready)
            assert time <= due + 1e-6, f"{instance.name}: late at {node}"
            time, total = time + service, total + leg
    return total


def vrplib(instance: Path) -> dict:
    """Each keyword's text, and each section as its rows by their first number."""
    found, section = {}, {}
    for line in instance.read_text().splitlines():
        if ":" in line:
            found[line.partition(":")[0].strip()] = line.partition(":")[2].strip()
        elif line[:1].isalpha():
            section = found[line.strip()] = {}
        elif words := line.split():
            section[int(words[0])] = [*map(float, words[1:])]
    return found


def leg_in(file: dict, origin: int, node: int) -> float:
    leg = math.dist(file["NODE_COORD_SECTION"][origin], file["NODE_COORD_SECTION"][node])
    return round(leg, 3) if file["TYPE"] == "SDVRPTW" else math.floor(leg * 10 + 1e-9) / 10


def judged_vrplib(instance: Path, routes: list[list[int]]) -> float:
    """As `judged`, for a multi-trip or a site-dependent file. Each route starts at node 1, and reloads there."""
    file = vrplib(instance)
    assert sorted(node for route in routes for node in route if node != 1) == sorted(file["DEMAND_SECTION"])[1:]
    able = [[van for van in range(1, int(file["VEHICLES"]) + 1) if _can_drive(file, van, route)] for route in routes]
    driver = {}

    def seat(route, tried):
        for van in able[route]:
            if van not in tried and (tried.add(van) or van not in driver or seat(driver[van], tried)):
                driver[van] = route
                return True
        return False

    assert all(seat(route, set()) for route in range(len(routes))), f"{instance.name}: no vehicle for a route"
    return sum(leg_in(file, *leg) for route in routes for leg in pairwise([*route, 1]))


def _can_drive(file: dict, van: int, route: list[int]) -> bool:
    trips = [[*nodes] for is_depot, nodes in groupby(route, lambda node: node == 1) if not is_depot]
    holds = float(file.get("CAPACITY") or file["CAPACITY_SECTION"][van][0])
    allowed = file.get("VEHICLES_ALLOWED_CLIENTS_SECTION", {}).get(van, route)
    if len(trips) > 1 and not file.get("VEHICLES_RELOAD_DEPOT_SECTION", {}).get(van):
        return False
    time, waited, slack = file["TIME_WINDOW_SECTION"][1][0], 0.0, math.inf
    for trip in trips:
        if sum(file["DEMAND_SECTION"][node][0] for node in trip) > holds or not set(trip) <= set(allowed):
            return False
        time = max(time, *(file.get("RELEASE_TIME_SECTION", {}).get(node, [0])[0] for node in trip))
        for origin, node in pairwise([1, *trip, 1]):
            (ready, due), arrival = file["TIME_WINDOW_SECTION"][node], time + leg_in(file, origin, node)
            time = max(arrival, ready)
            waited += time - arrival
            slack = min(slack, waited + due - time)
            if time > due + 1e-6:
                return False
            time += float(file.get("SERVICE_TIME") or file["SERVICE_TIME_SECTION"][node][0]) if node != 1 else 0
    return time - min(slack, waited) <= float(file.get("VEHICLES_MAX_DURATION", "inf")) + 1e-6


def stored(solution: Path) -> tuple[list[list[int]], float]:
    lines = solution.read_text().splitlines()
    routes = [[*map(int, line.partition(":")[2].split())] for line in lines if line.startswith("Route")]
    return routes, next(float(line.split()[-1]) for line in lines if line.startswith("Cost"))
