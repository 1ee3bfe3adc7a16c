"""Shaping districts by simulated annealing along their borders."""

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide

from ..rng import accept_threshold, below, uniform
from .energy import Energy, likely_shape_change, load_change, true_change
from .graph import Graph
from .moves import Bundle, Partition, gather, move

SECOND_LOOK = 0.03  # how often a move that looks bad is examined anyway, in case what hangs on it has changed
HOPELESS = 12.0  # a worsening of this many temperatures is not worth drawing a number for


@inline
def foreign_district(graph: Graph, partition: Partition, vertex: int, state: np.ndarray) -> int:
    """The district of a random neighbour across the border."""
    skip, edge = below(state, wide(partition.outside[vertex])), graph.first[vertex] - 1
    while skip >= 0:
        edge += 1
        skip -= partition.label[graph.neighbour[edge]] != partition.label[vertex]
    return wide(partition.label[graph.neighbour[edge]])


@inner
def _sweep(
    graph: Graph, partition: Partition, energy: Energy, bundle: Bundle, temperature: float, state: np.ndarray
) -> None:
    for vertex in range(len(partition.label)):
        if not partition.outside[vertex]:
            continue
        origin, to = wide(partition.label[vertex]), foreign_district(graph, partition, vertex, state)
        weight, secondary_load = graph.weight[vertex] + bundle.hanging_weight[vertex], graph.secondary_load[vertex]
        likely = likely_shape_change(graph, partition, energy, bundle, vertex, to)
        likely += load_change(partition, energy, origin, -weight, -secondary_load) + load_change(
            partition, energy, to, weight, secondary_load
        )
        allowed = accept_threshold(state, temperature) if likely < HOPELESS * temperature else 0.0
        if likely > allowed and uniform(state) > SECOND_LOOK:
            continue
        count = gather(graph, partition.label, vertex, bundle)
        if count and true_change(graph, partition, energy, bundle, count, to) <= allowed:
            for at in range(count):
                move(graph, partition, wide(bundle.members[at]), to)


@inner
def recentre(graph: Graph, partition: Partition) -> None:
    """Move each centre to its district's centre of weight; one with no weight stays where it is."""
    for district in range(len(partition.load)):
        partition.mass[district] = 0.0
    for vertex in range(len(partition.label)):
        district, weight = partition.label[vertex], graph.weight[vertex]
        if weight > 0:
            partition.mass[district] += weight
            share = weight / partition.mass[district]
            partition.centre_x[district] += share * (graph.x[vertex] - partition.centre_x[district])
            partition.centre_y[district] += share * (graph.y[vertex] - partition.centre_y[district])


@kernel
def anneal(
    graph: Graph,
    partition: Partition,
    energy: Energy,
    bundle: Bundle,
    temperature: float,
    price_step: float,
    sweeps: int,
    state: np.ndarray,
) -> None:
    """Sweep the borders at one temperature, while each district's price follows its excess load."""
    for sweep in range(sweeps):
        if sweep % 8 == 0:
            recentre(graph, partition)
        _sweep(graph, partition, energy, bundle, temperature, state)
        for district in range(len(partition.load)):
            energy.price[district] += price_step * (partition.load[district] - energy.target[district])
