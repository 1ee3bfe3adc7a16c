"""Tightening the balance: chains of handovers, under a rising price on uneven and excessive loads."""

import numpy as np
from scipy.spatial import KDTree

from roundsman.basics.progress import Progress

from ..rng import new_state
from .chains import Trail, run_chains
from .moves import Bundle, Partition
from .scales import base_energy, batches, grain_of, mean_tie
from .task import Task

CHAIN_STEPS = 20
CHAIN_PASSES, LEAST_PASSES = 800, 160  # at full effort; large graphs get fewer
HELPERS = 40  # the districts around an overloaded one that make room for it


def even_out(
    task: Task, label: np.ndarray, random: np.random.Generator, progress: Progress, *, tolerance: float = 0.0
) -> np.ndarray:
    """Tighten the balance and remove overload. Loads within `tolerance` of their target count as even."""
    graph, state = task.graph, new_state(random)
    partition, bundle, trail = Partition.of(graph, label), Bundle.on(graph), Trail.on(graph, task.count)
    base = base_energy(task, label, np.zeros(task.count))._replace(tolerance=float(tolerance))
    tie, grain = mean_tie(graph), grain_of(graph.weight)
    loose = 0.02 * tie / grain**2
    strict = max(0.36 * tie / (task.precision * task.target.mean()) ** 2, 10 * loose)
    passes = max(1, round(task.effort * max(LEAST_PASSES, CHAIN_PASSES * min(1, 6000 / graph.size)) / CHAIN_STEPS))
    best, best_overload, place = label, np.inf, np.unique(label, return_index=True)[1]
    for step in range(CHAIN_STEPS + (2 if tolerance else 2 * CHAIN_STEPS)):
        # The extra steps are spent only on districts that are still overloaded, which grow ever more urgent.
        done = min(step / (CHAIN_STEPS - 1), 1.0)
        overload = task.overload(partition.label)
        overloaded = np.flatnonzero(overload)
        if step >= CHAIN_STEPS and overload.sum() < best_overload:
            best, best_overload = partition.label.copy(), overload.sum()
        if step >= CHAIN_STEPS and not len(overloaded):
            break
        per_imbalance = loose * (strict / loose) ** (1.0 if progress.expired else max(done, 0.5 * bool(tolerance)))
        energy = base._replace(
            per_imbalance=per_imbalance,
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
            base.urgency[overloaded] *= 1.4
            starts = np.r_[starts, np.repeat(overloaded, 4)]
        starts = starts[np.argsort(place[starts], kind="stable")]  # in the order of memory, which is much quicker
        temperature = 0.4 * tie * 0.4**done * (0.3 if task.earlier is not None else 1)
        wanted = 1 + passes // 8 if progress.expired else passes
        for batch in batches(wanted, graph.size * 20):
            run_chains(graph, partition, energy, bundle, trail, starts, temperature, batch, state)
            progress.check()
    return best


def _around(partition: Partition, districts: np.ndarray) -> np.ndarray:
    centres = np.column_stack([partition.centre_x, partition.centre_y])
    return KDTree(centres).query(centres[districts], HELPERS)[1]
