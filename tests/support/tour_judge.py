"""Judging routes for a Solomon file. It shares no code with the solvers, and the benchmark uses it too."""

import math
from itertools import pairwise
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


def stored(solution: Path) -> tuple[list[list[int]], float]:
    lines = solution.read_text().splitlines()
    routes = [[*map(int, line.partition(":")[2].split())] for line in lines if line.startswith("Route")]
    return routes, next(float(line.split()[-1]) for line in lines if line.startswith("Cost"))
