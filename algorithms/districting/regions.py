"""Redrawing the surroundings of a district that border moves cannot mend.

Behind a single access road, a district can be walled in: any handover would bring a whole estate with it. Which
district reaches into which pocket is decided by the start, so the remedy is new starts, on a few districts only.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from roundsman.basics.errors import InfeasibleError
from roundsman.basics.progress import Progress

from .graph import FREE, renumbered
from .task import Task

SMALLEST, LARGEST = 2, 10  # districts in a region
TRIES = 6  # for each stubborn district

Solver = Callable[[Task, np.random.Generator, Progress], np.ndarray]


def redraw(
    task: Task, label: np.ndarray, stubborn: np.ndarray, solve: Solver, random: np.random.Generator, progress: Progress
) -> np.ndarray:
    """New starts around each stubborn district, kept where they halve its region's overload or unevenness."""
    label = label.copy()
    for district in stubborn:
        for _ in range(0 if progress.expired else TRIES):
            region = _region(task, label, district, random)
            vertices = np.flatnonzero(np.isin(label, region))
            graph = task.graph.within(vertices)
            part = replace(
                task,
                graph=graph._replace(pin=renumbered(graph.pin, region)),
                capacity=task.capacity[region],
                earlier=None,
                wanted=None,
            )
            if graph.pieces().max() or (part.graph.pin != FREE).sum() != (graph.pin != FREE).sum():
                continue
            try:
                found = solve(part, random, progress)
            except InfeasibleError:
                continue
            if _is_much_better(part, found, renumbered(label[vertices], region)):
                label[vertices] = np.array(region)[found]
                break
    return label


def _region(task: Task, label: np.ndarray, district: int, random: np.random.Generator) -> list[int]:
    """The district and a random number of those nearest to it, by borders of random length."""
    graph = task.graph
    around = graph.matrix(
        np.where(label[graph.owner] == label[graph.neighbour], 1e-9, random.uniform(0.2, 1, len(graph.tie)))
    )
    reach = dijkstra(around, indices=np.flatnonzero(label == district)[0], limit=3)
    reached = np.flatnonzero(np.isfinite(reach))
    nearest_first = dict.fromkeys(label[reached[np.argsort(reach[reached], kind="stable")]].tolist())
    return list(nearest_first)[: random.integers(SMALLEST, LARGEST + 1)]


def _is_much_better(task: Task, new: np.ndarray, old: np.ndarray) -> bool:
    """First by overload, then by unevenness."""
    overload, had_overload = task.overload(new).max(), task.overload(old).max()
    gap, had_gap = (task.graph.loads(label, task.count) - task.target for label in (new, old))
    return 2 * overload < had_overload if overload or had_overload else 2 * (gap**2).sum() < (had_gap**2).sum()
