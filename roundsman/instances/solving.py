"""Telling which kind of benchmark a file is, and handing it to its solver."""

from typing import Any

import numpy as np

from ..algorithms.refill import families
from ..basics.arrays import euclidean
from ..basics.errors import InputError
from ..basics.options import Solving
from ..basics.progress import Progress
from ..rounds.planning.routing import method_of
from ..spatial.problems import Problems
from ..spatial.storage import PathLike
from ..spatial.streets import load_streets
from ..spatial.travel import Spots, Travel
from . import arcs, refill, scheduling, solomon, windows
from .text import Text
from .tsplib import Tsplib, is_tsplib

FORMATS = "TSPLIB, VRPLIB, REFILL, NEARP, CARP, Solomon, Cordeau, .inp or a GD timetable"
STREET_SPOTS = 150  # a street instance draws its nodes from this many neighbouring segments


def solve(path: PathLike, search: Solving, exact: bool, progress: Progress) -> dict[str, Any]:
    text = Text.read(path)
    progress.step("Searching")

    def allow(*methods: str) -> None:
        if ("exact" if exact else search.method) not in ("default", *methods):
            asked = "--exact" if exact else f"--method {search.method}"
            raise text.error(None, f"{asked} is for another kind of problem. Leave it out.")

    def refuse_fewest() -> None:
        if search.fewest_vehicles:
            raise text.error(None, "--fewest-vehicles is for files with time windows or several depots. Leave it out.")

    is_arc_routing = arcs.is_arc_routing(text)
    file = Tsplib(text) if not is_arc_routing and is_tsplib(text) else None
    if search.effort != 1 and not is_arc_routing:
        raise text.error(None, "--effort is for arc routing files. Give --time-limit instead.")
    if is_arc_routing:
        allow()
        refuse_fewest()
        result = arcs.solve(text, search.seed, search.effort, progress)
    elif file and "TIME_WINDOW" not in file.sections:
        allow("grasp", "exact")
        refuse_fewest()
        result = refill.solve(file, method_of(search, exact), search.seed, progress)
    elif not file and scheduling.is_scheduling(text):
        allow("rohde")
        result = scheduling.solve(text, search, progress)
    elif file or solomon.is_cordeau(text) or solomon.is_solomon(text):
        allow("tabu")
        result = (
            windows.solve_vrplib(file, search, progress)
            if file
            else windows.solve(text, solomon.read(text), search, progress)
        )
    else:
        raise text.error(None, f"it is in no known benchmark format: {FORMATS}.")
    gap = None if result["bound"] is None else 1 - result["bound"] / result["cost"] if result["cost"] else 0.0
    whole = {key: int(result[key]) for key in ("cost", "bound") if result[key] is not None and result[key] % 1 == 0}
    return result | whole | {"gap": gap}


def generate(source: PathLike, size: int, seed: int, progress: Progress) -> families.Instance:
    """A refill instance of the family that `source` belongs to: TSPLIB, Solomon, multi-depot, or a street map."""
    own = None
    if str(source).lower().endswith((".tsp", ".vrp", ".txt")):
        text = Text.read(source)
        if is_tsplib(text):
            distance = Tsplib(text).distance
        else:
            fleet = solomon.read(text)
            distance, own = np.floor(euclidean(fleet.xy) + 0.5), (fleet.demand.astype(np.int64), int(fleet.capacity[0]))
    else:
        distance = _street_distances(source, max(STREET_SPOTS, size), np.random.default_rng(seed), progress)
    if size > (available := len(distance) if own is None else np.count_nonzero(own[0])):
        raise InputError(f"{source} has only {available} nodes to draw from. Ask for a smaller --size.")
    return families.generate(distance, size, seed, own)


def _street_distances(source: PathLike, count: int, random: np.random.Generator, progress: Progress) -> np.ndarray:
    travel = Travel(network := load_streets(source, Problems(), progress))
    largest = np.flatnonzero(travel.piece == np.bincount(travel.piece + 1).argmax() - 1)
    away = np.hypot(*(network.midpoints[largest] - network.midpoints[random.choice(largest)]).T)
    segment = largest[np.argsort(away)[:count]]
    spots = Spots.of(segment, random.random(len(segment)) * network.length_m[segment])
    return np.ceil(travel.distances(spots, spots, progress).round(3))
