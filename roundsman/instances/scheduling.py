"""Vehicle scheduling files: the cost matrices called .inp, and van Lieshout and van der Schaft's timetables."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..algorithms.blocks.generators import carpaneto_timetable, rohde_timetable
from ..algorithms.blocks.problem import Problem
from ..algorithms.blocks.solve import solve_chains
from ..algorithms.blocks.timetable import Fleet, Rates, Timetable, Trips
from ..basics.options import BlockSearch
from ..basics.progress import Progress
from ..spatial import limits
from ..spatial.storage.ownership import beginning
from .text import Text

RECIPES: dict[str, Callable[[int, int, int], Timetable]] = {"rohde": rohde_timetable, "carpaneto": carpaneto_timetable}
TIMETABLE_RATES = Rates(vehicle=1000, service=0, deadhead=1, wait=0)


def is_scheduling(text: Text) -> bool:
    """By its name, or by the three numbers that head a timetable."""
    words = text.lines[0][1].split() if text.lines else []
    return text.source.lower().endswith((".inp", ".inp.gz")) or (len(words) == 3 and all(map(str.isdecimal, words)))


def read(text: Text) -> Problem:
    numbers = np.concatenate([np.zeros(0), *map(text.numbers, text.lines)])
    if len(numbers) < 4:
        raise text.error(None, "it ends before its first trip. Copy it again.")
    depots, trips = (text.size(value, text.lines[0][0]) for value in numbers[:2])
    limits.refuse_above(trips, limits.MAX_TRIPS, text.source, "trips")
    limits.refuse_above(depots, limits.MAX_DEPOTS, text.source, "depots")
    if len(numbers) == (matrix := 2 + depots + (depots + trips) ** 2):
        problem = _from_costs(text, numbers[2 : 2 + depots], numbers[2 + depots :].reshape(depots + trips, -1))
    elif numbers[2] >= depots and numbers[2] % 1 == 0 and len(numbers) == 3 + depots + 4 * trips + numbers[2] ** 2:
        capacity, rows, minutes = np.split(numbers[3:], [depots, depots + 4 * trips])
        problem = _from_times(text, capacity, rows.reshape(-1, 4), minutes.reshape(int(numbers[2]), -1))
    else:
        raise text.error(
            None,
            f"it has {len(numbers):,} numbers, which fits neither a timetable nor a matrix ({matrix:,}). Copy it "
            "again.",
        )
    if (problem.capacity < 0).any() or (problem.capacity % 1).any():
        raise text.error(None, "a depot's capacity is not a whole number of 0 or more. Correct it.")
    return problem


def _from_costs(text: Text, capacity: np.ndarray, matrix: np.ndarray) -> Problem:
    cost, depots = np.where(matrix < 0, np.inf, matrix), len(capacity)
    link = cost[depots:, depots:]
    np.fill_diagonal(link, np.inf)
    if connected_components(csr_array(np.isfinite(link)), connection="strong")[0] < len(link):
        raise text.error(
            None, "some trips can follow each other in a circle, which no timetable allows. Check its -1s."
        )
    return Problem(link, cost[:depots, depots:], cost[depots:, :depots].T, capacity)


def _from_times(text: Text, capacity: np.ndarray, rows: np.ndarray, minutes: np.ndarray) -> Problem:
    origin, start, destination, end = rows.T
    if (wrong := ~np.isin(rows[:, [0, 2]], np.arange(len(minutes))).all(axis=1) | (end < start)).any():
        raise text.error(None, f"trip {wrong.argmax() + 1} has an unknown place, or ends before it starts. Correct it.")
    trips = Trips(origin.astype(int), destination.astype(int), start, end, np.zeros(len(rows)))
    fleet = Fleet.of(np.arange(len(capacity)), np.ones(1), np.ones(1))._replace(depot_most=capacity)
    timetable = Timetable(trips, np.where(minutes < 0, np.inf, minutes), fleet, TIMETABLE_RATES, np.arange(len(rows)))
    return timetable.connections(trips)


def solve(text: Text, search: BlockSearch, progress: Progress) -> dict[str, Any]:
    problem = read(text)
    plan, cost, bound, rounds = solve_chains(problem, search, progress)
    if not any((costs[np.isfinite(costs)] % 1).any() for costs in problem[:3]):
        bound = math.ceil(bound - 1e-3)
    routes = [[depot, *(len(problem.out) + trip for trip in trips)] for depot, trips in sorted(plan)]
    return {"cost": cost, "bound": bound, "vehicles": len(plan), "routes": routes} | (
        {"rounds": rounds} if rounds else {}
    )


# The format has no comments, so a file of ours is known by the white space that ends its first line.
MARK = " \t \t "
MADE_UP = beginning("an instance", rb"[\d ]+" + MARK.encode() + rb"\n")


def made_up(recipe: str, trips: int, depots: int, seed: int) -> str:
    """The text of an .inp file. Each depot could hold the whole fleet."""
    timetable = RECIPES[recipe](trips, depots, seed)
    link, out, back, _ = timetable.connections(timetable.trips)
    matrix = np.nan_to_num(np.block([[np.full((depots, depots), np.inf), out], [back.T, link]]), posinf=-1)
    rows = [[depots, trips, *[trips] * depots], *matrix.astype(int).tolist()]
    return "".join(" ".join(map(str, row)) + (MARK if row is rows[0] else "") + "\n" for row in rows)
