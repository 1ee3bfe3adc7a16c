"""One start of the default GRASP: a fixed number of districts on a connected graph.

A randomised compact start is annealed from coarse to fine under a loose balance, which settles the shapes.
Chains of handovers then tighten the balance and remove any overload.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from roundsman.progress import Progress

from ..chance import new_state
from .anneal import anneal
from .chains import Trail, run_chains
from .energy import Energy
from .graph import FREE, Graph, coarsen
from .moves import Bundle, Partition
from .regions import redraw
from .starts import PinsApartError, first_districts
from .task import ROUNDING, Task
from .walking import Trees, weights_in

COARSEST = 80  # vertices for each district
MELTING, NUDGING = (0.9, 0.3), (0.25, 0.15)  # first and last temperatures, in mean ties
ANNEAL_STEPS, CHAIN_STEPS = 12, 20
ANNEAL_VISITS, CHAIN_PASSES = 30e6, 800  # at full effort; large graphs get fewer, down to the least below
LEAST_SWEEPS, MOST_SWEEPS, LEAST_PASSES = 1200, 9000, 160
VISITS_PER_CALL = 4e6
WALK = 0.01  # of a day: so much walking is as bad as a mean tie
DETOUR = 0.5, 15.0  # in precisions, last and first: a day must be so uneven for a detour to be worth mending it
MOST_URGED = 0.03  # urging a forecast day that is more overloaded than this only tangles its neighbours
HELPERS = 40  # the districts around an overloaded one that make room for it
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
        task = task.reweighed(best)
        gap = np.abs(task.graph.loads(best, task.count) - task.target)
        gap += task.target * (task.overload(best) > 2 * task.precision)
        is_stubborn = gap > np.maximum(
            _grain(task.graph.weight), (10 if task.walking else 4) * task.precision * task.target
        )
        is_packed = (task.overload(best) > 0).sum() > max(MOST_STUBBORN, task.count / 4)  # no local remedy helps then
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
        level = replace(task, graph=graph, walking=None) if groups else task
        label = _shape(level, label, price, sweeps * more * (0.5 if level.walking else 1), more, random, progress)
        label = label[groups.pop()] if groups else label
    return label


def even_out(
    task: Task, label: np.ndarray, random: np.random.Generator, progress: Progress, *, tolerance: float = 0.0
) -> np.ndarray:
    """Tighten the balance and remove overload. Loads within `tolerance` of their target count as even."""
    graph, state = task.graph, new_state(random)
    partition, bundle, trail = Partition.of(graph, label), Bundle.on(graph), Trail.on(graph, task.count)
    base = _energy(task, label, np.zeros(task.count))._replace(tolerance=float(tolerance))
    tie, grain = _tie(graph), _grain(graph.weight)
    loose = 0.02 * tie / grain**2
    strict = max(0.36 * tie / (task.precision * task.target.mean()) ** 2, 10 * loose)
    passes = max(1, round(task.effort * max(LEAST_PASSES, CHAIN_PASSES * min(1, 6000 / graph.size)) / CHAIN_STEPS))
    best, best_overload, place = label, np.inf, np.unique(label, return_index=True)[1]
    for step in range(CHAIN_STEPS + (2 if tolerance else 2 * CHAIN_STEPS)):
        # The extra steps are spent only on districts that are still overloaded, which grow ever more urgent.
        done = min(step / (CHAIN_STEPS - 1), 1.0)
        if task.walking:
            task = replace(task, graph=graph._replace(weight=weights_in(graph, partition.label, base.trees)))
            graph, base = task.graph, base._replace(target=task.target)
            partition.load[:] = graph.loads(partition.label)
        overload = task.overload(partition.label)
        overloaded = np.flatnonzero(overload)
        if step >= CHAIN_STEPS and overload.sum() < best_overload:
            best, best_overload = partition.label.copy(), overload.sum()
        if step >= CHAIN_STEPS and not len(overloaded):
            break
        per_imbalance = loose * (strict / loose) ** (1.0 if progress.expired else max(done, 0.5 * bool(tolerance)))
        worth_mending = task.precision * task.target.mean() * DETOUR[0] ** done * DETOUR[1] ** (1 - done)
        energy = base._replace(
            per_imbalance=per_imbalance,
            per_detour=2 * per_imbalance * worth_mending if task.walking else 0.0,
            per_overload=done
            * max(3 * tie, 0.2 * strict * grain**2)
            / min(grain, 6 * task.precision * task.target.mean())
            / 2,
            per_excess_tally=base.per_excess_tally * (1 + 5 * done),
        )
        starts = np.flatnonzero(np.abs(partition.load - base.target) >= tolerance)
        if step >= CHAIN_STEPS:
            starts = np.intersect1d(starts[step % 3 :: 3], _around(partition, overloaded))
        if done > 0.4:
            base.urgency[overloaded] *= np.where(bool(task.walking) & (overload[overloaded] > MOST_URGED), 1, 1.4)
            starts = np.r_[starts, np.repeat(overloaded, 4)]
        starts = starts[np.argsort(place[starts], kind="stable")]  # in the order of memory, which is much quicker
        temperature = 0.4 * tie * 0.4**done * (0.3 if task.earlier is not None else 1)
        wanted = 1 + passes // 8 if progress.expired else passes
        for batch in _batches(wanted, graph.size * 20):
            run_chains(graph, partition, energy, bundle, trail, starts, temperature, batch, state)
            progress.check()
    return best


def _around(partition: Partition, districts: np.ndarray) -> np.ndarray:
    centres = np.column_stack([partition.centre_x, partition.centre_y])
    return KDTree(centres).query(centres[districts], HELPERS)[1]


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
    partition, bundle, tie = Partition.of(graph, label), Bundle.on(graph), _tie(graph)
    hot, cold = MELTING if task.earlier is None else NUDGING
    for done in np.linspace(0, 1, ANNEAL_STEPS):
        if task.walking:
            task = task.reweighed(partition.label)
            graph = task.graph
            partition.load[:] = graph.loads(partition.label)
        per_imbalance = stiffness * tie * 0.04 * 2.5**done / _grain(graph.weight) ** 2
        energy = _energy(task, partition.label, price)._replace(per_imbalance=per_imbalance)
        temperature = tie * hot * (cold / hot) ** done
        for batch in _batches(8 if progress.expired else round(sweeps / ANNEAL_STEPS), graph.size):
            anneal(graph, partition, energy, bundle, temperature, 0.1 * per_imbalance, batch, state)
            progress.check()
    return partition.label


def _energy(task: Task, label: np.ndarray, price: np.ndarray) -> Energy:
    """The terms that do not change along a schedule, scaled to this graph."""
    graph, tie = task.graph, _tie(task.graph)
    sprawl = graph.weight.sum() * graph.radius(label)
    return Energy(
        target=task.target,
        capacity=task.capacity.astype(float),
        tally_cap=np.full(task.count, float(task.tally_cap)),
        price=price,
        urgency=np.ones(task.count),
        home=np.full(graph.size, FREE, np.int32) if task.earlier is None else task.earlier.astype(np.int32),
        trees=task.walking.trees(graph) if task.walking else Trees.of(*np.zeros((3, 1))),
        per_imbalance=0.0,
        per_overload=0.0,
        per_excess_tally=3 * tie / _grain(graph.tally),
        per_sprawl=task.sprawl * graph.cut(label) / sprawl if sprawl > ROUNDING else 0.0,
        per_exile=task.exile * tie / _grain(graph.weight),
        per_detour=tie / (WALK * task.target.mean()) if task.walking else 0.0,
        tolerance=0.0,
    )


def _sweeps(task: Task) -> float:
    in_proportion = min(MOST_SWEEPS, 10 * task.graph.size)
    return task.effort * max(min(ANNEAL_VISITS / task.graph.size, in_proportion), min(LEAST_SWEEPS, in_proportion))


def _batches(total: int, cost: float) -> list[int]:
    """`total` repeats in portions short enough to keep Cancel prompt."""
    size = max(1, int(VISITS_PER_CALL / cost))
    return [min(size, max(total, 1) - done) for done in range(0, max(total, 1), size)]


def _tie(graph: Graph) -> float:
    return float(graph.tie.mean()) if len(graph.tie) else 1.0


def _grain(values: np.ndarray) -> float:
    """The size of a typical vertex, leaning towards the heavy ones."""
    return float(np.sqrt(np.mean(values**2))) or 1.0
