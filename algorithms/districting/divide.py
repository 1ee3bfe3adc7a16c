"""One start of the default GRASP: a fixed number of districts on a connected graph.

A randomised compact start is annealed from coarse to fine under a loose balance, which settles the shapes.
Chains of handovers then tighten the balance and remove any overload.
"""

from dataclasses import replace

import numpy as np

from roundsman.basics.progress import Progress

from ..rng import new_state
from .anneal import anneal
from .graph import coarsen
from .moves import Bundle, Partition
from .regions import redraw
from .scales import base_energy, batches, grain_of, mean_tie
from .starts import PinsApartError, first_districts
from .task import Task
from .tighten import even_out

COARSEST = 80  # vertices for each district
MELTING, NUDGING = (0.9, 0.3), (0.25, 0.15)  # first and last temperatures, in mean ties
ANNEAL_STEPS = 12
ANNEAL_VISITS = 30e6  # at full effort; large graphs get fewer, down to the least below
LEAST_SWEEPS, MOST_SWEEPS = 1200, 9000
REDRAWINGS, MOST_STUBBORN = 4, 12


def divide(task: Task, random: np.random.Generator, progress: Progress, *, wild: bool = False) -> np.ndarray:
    """Connected districts, which may still be overloaded: see `Task.overload`. A `wild` start is not compact."""
    if task.count == 1:
        return np.zeros(task.graph.size, np.int32)
    if not task.effort:
        return first_districts(task.graph, task.share, task.earlier, random, wild)
    label = _shaped(task, random, progress, wild)
    best = even_out(task, label, random, progress)
    for _ in range(REDRAWINGS if task.graph.size > 4 * task.count and task.effort >= 0.5 else 0):
        gap = np.abs(task.graph.loads(best, task.count) - task.target)
        breach = task.overload(best)
        gap += task.target * (breach > 2 * task.precision)
        is_stubborn = gap > np.maximum(grain_of(task.graph.weight), 4 * task.precision * task.target)
        is_packed = (breach > 0).sum() > max(MOST_STUBBORN, task.count / 4)  # no local remedy helps then
        if progress.expired or is_packed or not is_stubborn.any():
            break
        stubborn = np.argsort(-gap * is_stubborn)[: min(is_stubborn.sum(), MOST_STUBBORN)]
        label = redraw(task, best, stubborn, quick_start, random, progress)
        if np.array_equal(label, best):
            break
        label = even_out(replace(task, effort=task.effort / 3), label, random, progress)
        overload, deviation, _ = task.rank(best)
        best = min(best, label, key=task.rank)
        if task.rank(best)[:2] > (overload, 0.9 * deviation):
            break
    return best


def quick_start(task: Task, random: np.random.Generator, progress: Progress) -> np.ndarray:
    """A cheap and varied start, for redrawing a region."""
    task = replace(task, effort=0.1)
    return even_out(task, _shaped(task, random, progress, random.random() < 0.7), random, progress)


def _shaped(task: Task, random: np.random.Generator, progress: Progress, wild: bool) -> np.ndarray:
    levels, groups = [task.graph], []
    while task.earlier is None and levels[-1].size > COARSEST * task.count:
        group = coarsen(levels[-1], task.target.min() / 4, random)
        if group.max() > 0.9 * len(group) or group.max() < 2 * task.count:
            break
        groups.append(group)
        levels.append(levels[-1].contracted(group))
    try:
        label = first_districts(levels[-1], task.share, task.earlier, random, wild)
    except PinsApartError:  # coarse vertices can block the way between pins
        levels, groups = levels[:1], []
        label = first_districts(task.graph, task.share, task.earlier, random, wild)
    price, sweeps = np.zeros(task.count), _sweeps(task) / len(levels)
    if wild and not groups and random.random() < 0.5:
        return label  # annealing would lead many starts into the same basin
    for graph in reversed(levels):
        more = (task.graph.size / graph.size) ** 0.5
        level = replace(task, graph=graph) if groups else task
        label = _shape(level, label, price, sweeps * more, more, random, progress)
        label = label[groups.pop()] if groups else label
    return label


def _shape(
    task: Task,
    label: np.ndarray,
    price: np.ndarray,
    sweeps: float,
    stiffness: float,
    random: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    graph, state = task.graph, new_state(random)
    partition, bundle, tie = Partition.of(graph, label), Bundle.on(graph), mean_tie(graph)
    hot, cold = MELTING if task.earlier is None else NUDGING
    for done in np.linspace(0, 1, ANNEAL_STEPS):
        per_imbalance = stiffness * tie * 0.04 * 2.5**done / grain_of(graph.weight) ** 2
        energy = base_energy(task, partition.label, price)._replace(per_imbalance=per_imbalance)
        temperature = tie * hot * (cold / hot) ** done
        for batch in batches(8 if progress.expired else round(sweeps / ANNEAL_STEPS), graph.size):
            anneal(graph, partition, energy, bundle, temperature, 0.1 * per_imbalance, batch, state)
            progress.check()
    return partition.label


def _sweeps(task: Task) -> float:
    in_proportion = min(MOST_SWEEPS, 10 * task.graph.size)
    return task.effort * max(min(ANNEAL_VISITS / task.graph.size, in_proportion), min(LEAST_SWEEPS, in_proportion))
