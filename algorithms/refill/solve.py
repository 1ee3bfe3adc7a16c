"""One way in to the three methods."""

from dataclasses import dataclass

import numpy as np

from roundsman.basics.errors import InputError
from roundsman.basics.progress import Progress

from . import grasp
from .problem import Problem, Route
from .search import HOT, find_route

MOST_EXACT_NODES = 500


@dataclass(frozen=True)
class Method:
    """`published` chooses the GRASP, which the last three tune. `exact` follows either with branch and cut."""

    published: bool = False
    exact: bool = False
    restarts: int | None = None
    candidates: int | None = None
    alpha: float | None = None


def solve_route(
    problem: Problem,
    method: Method,
    random: np.random.Generator,
    progress: Progress,
    iterations: int | None,
    start: np.ndarray | None = None,
    heat: float = HOT,
) -> Route:
    """With None for `iterations`, the heuristic runs until the time limit."""
    if method.exact and problem.size > MOST_EXACT_NODES:
        raise InputError(
            f"--exact takes at most {MOST_EXACT_NODES} stops a route, and one has {problem.size}. Leave it out."
        )
    heuristic = progress.within(progress.seconds_left / 5) if method.exact else progress
    if method.published:
        restarts = method.restarts or (iterations and grasp.usual_iterations(problem))
        route = grasp.grasp_route(
            problem, random, heuristic, restarts, method.candidates or grasp.CANDIDATES, method.alpha
        )
    else:
        route = find_route(problem, random, heuristic, iterations=iterations, start=start, heat=heat)
    if not method.exact:
        return route
    from .exact import prove

    return prove(problem, route, progress)
