"""What the searches minimise: cut, plus sprawl, plus uneven or excessive loads."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from .graph import Graph
from .moves import Bundle, Partition


class Energy(NamedTuple):
    """The terms' coefficients, in units of cut. Arrays have an entry for each district, but `home` for each vertex.

    `price` is a Lagrange multiplier on load. It carries the pressure of a crowded area across many borders,
    which the quadratic term alone does only slowly. `urgency` multiplies a district's breaches.
    """

    target: np.ndarray
    capacity: np.ndarray
    secondary_cap: np.ndarray
    price: np.ndarray
    urgency: np.ndarray
    home: np.ndarray
    per_imbalance: float
    per_overload: float
    per_excess_tally: float
    per_sprawl: float
    per_exile: float
    tolerance: float


@inline
def load_energy(energy: Energy, district: int, load: float, secondary_load: float) -> float:
    imbalance = max(abs(load - energy.target[district]) - energy.tolerance, 0.0)
    overload = max(load - energy.capacity[district], 0.0)
    excess = max(secondary_load - energy.secondary_cap[district], 0.0)
    breach = energy.per_excess_tally * excess
    if energy.per_overload:  # no overload may pay for itself by evening out other loads
        breach += overload * (energy.per_overload + 3.0 * energy.per_imbalance * overload)
    return energy.per_imbalance * imbalance**2 + energy.urgency[district] * breach + energy.price[district] * load


@inline
def load_change(partition: Partition, energy: Energy, district: int, weight: float, secondary_load: float) -> float:
    """The change in energy if a district gains `weight` and `secondary_load`."""
    load, held = partition.load[district], partition.secondary_load[district]
    return load_energy(energy, district, load + weight, held + secondary_load) - load_energy(
        energy, district, load, held
    )


@inline
def _farther(graph: Graph, partition: Partition, vertex: int, to: int) -> float:
    """How much farther `vertex` is from the centre of the district `to` than from its own."""
    origin, x, y = partition.label[vertex], graph.x[vertex], graph.y[vertex]
    after = np.sqrt((x - partition.centre_x[to]) ** 2 + (y - partition.centre_y[to]) ** 2)
    return after - np.sqrt((x - partition.centre_x[origin]) ** 2 + (y - partition.centre_y[origin]) ** 2)


@inline
def _placement_change(graph: Graph, partition: Partition, energy: Energy, vertex: int, to: int) -> float:
    """For each unit of weight: the change in sprawl, and in being away from home."""
    exile = int(energy.home[vertex] == partition.label[vertex]) - int(energy.home[vertex] == to)
    return energy.per_sprawl * _farther(graph, partition, vertex, to) + energy.per_exile * exile


@inline
def likely_shape_change(
    graph: Graph, partition: Partition, energy: Energy, bundle: Bundle, vertex: int, to: int
) -> float:
    """The change in cut and sprawl, supposing that the same parts hang on `vertex` as last time."""
    origin, cut = partition.label[vertex], -bundle.hanging_tie[vertex]
    for edge in range(graph.first[vertex], graph.first[vertex + 1]):
        district = partition.label[graph.neighbour[edge]]
        cut += graph.tie[edge] * (int(district == origin) - int(district == to))
    weight = graph.weight[vertex] + bundle.hanging_weight[vertex]
    return cut + weight * _placement_change(graph, partition, energy, vertex, to)


@inner
def true_change(graph: Graph, partition: Partition, energy: Energy, bundle: Bundle, count: int, to: int) -> float:
    """The change in energy if the bundle just gathered moves to the district `to`."""
    vertex = wide(bundle.members[0])
    origin = wide(partition.label[vertex])
    change, weight, secondary_load = -bundle.hanging_tie[vertex], 0.0, 0.0
    for at in range(count):
        member = wide(bundle.members[at])
        weight += graph.weight[member]
        secondary_load += graph.secondary_load[member]
        change += graph.weight[member] * _placement_change(graph, partition, energy, member, to)
        for edge in range(graph.first[member], graph.first[member + 1]):
            district = partition.label[graph.neighbour[edge]]
            change += graph.tie[edge] * (int(at == 0 and district == origin) - int(district == to))
    change += load_change(partition, energy, origin, -weight, -secondary_load)
    return change + load_change(partition, energy, to, weight, secondary_load)
