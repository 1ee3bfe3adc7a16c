"""The sizes of things in one task, by which the searches set their coefficients and portion their work."""

import numpy as np

from .energy import Energy
from .graph import FREE, Graph
from .task import ROUNDING, Task

VISITS_PER_CALL = 4e6


def base_energy(task: Task, label: np.ndarray, price: np.ndarray) -> Energy:
    """The terms that do not change along a schedule, scaled to this graph."""
    graph, tie = task.graph, mean_tie(task.graph)
    sprawl = graph.weight.sum() * graph.radius(label)
    return Energy(
        target=task.target,
        capacity=task.capacity.astype(float),
        secondary_cap=np.full(task.count, float(task.secondary_cap)),
        price=price,
        urgency=np.ones(task.count),
        home=np.full(graph.size, FREE, np.int32) if task.earlier is None else task.earlier.astype(np.int32),
        per_imbalance=0.0,
        per_overload=0.0,
        per_excess_tally=3 * tie / grain_of(graph.secondary_load),
        per_sprawl=task.sprawl * graph.cut(label) / sprawl if sprawl > ROUNDING else 0.0,
        per_exile=task.exile * tie / grain_of(graph.weight),
        tolerance=0.0,
    )


def batches(total: int, cost: float) -> list[int]:
    """`total` repeats in portions short enough to keep Cancel prompt."""
    size = max(1, int(VISITS_PER_CALL / cost))
    return [min(size, max(total, 1) - done) for done in range(0, max(total, 1), size)]


def mean_tie(graph: Graph) -> float:
    return float(graph.tie.mean()) if len(graph.tie) else 1.0


def grain_of(values: np.ndarray) -> float:
    """The size of a typical vertex, leaning towards the heavy ones."""
    return float(np.sqrt(np.mean(values**2))) or 1.0
