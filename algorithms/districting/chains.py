"""Evening out loads with chains of handovers.

One handover usually upsets two loads by more than they may differ. A chain follows the upset: the district left
furthest from its target passes a vertex on, or takes one back. The chain is then undone as far as its best point.
Swaps, cycles and the relief of an overloaded district through full neighbours are all such chains.
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inner, kernel, wide

from ..rng import accept_threshold, uniform
from .anneal import recentre
from .energy import Energy, likely_shape_change, load_change, load_energy, true_change
from .graph import FREE, Graph
from .moves import Bundle, Partition, gather, move

LONGEST_CHAIN = 6


class Trail(NamedTuple):
    """Each district's border vertices as a linked list, and the moves of the chain under way."""

    first_on_border: np.ndarray
    next_on_border: np.ndarray
    moved: np.ndarray
    moved_from: np.ndarray
    in_chain: np.ndarray

    @staticmethod
    def on(graph: Graph, count: int) -> "Trail":
        next_on_border, in_chain = np.zeros((2, graph.size), np.int64)
        moved, moved_from = np.zeros((2, LONGEST_CHAIN * graph.size), np.int32)
        return Trail(np.zeros(count, np.int64), next_on_border, moved, moved_from, in_chain)


@inner
def _list_borders(partition: Partition, trail: Trail) -> None:
    for district in range(len(partition.load)):
        trail.first_on_border[district] = FREE
    for vertex in range(len(partition.label)):
        if partition.outside[vertex]:
            district = partition.label[vertex]
            trail.next_on_border[vertex] = trail.first_on_border[district]
            trail.first_on_border[district] = vertex


@inner
def _choose_handover(
    graph: Graph,
    partition: Partition,
    energy: Energy,
    bundle: Bundle,
    trail: Trail,
    focus: int,
    gives: bool,
    concern: float,
    noise: float,
    state: np.ndarray,
) -> tuple[int, int]:
    """The most promising vertex for `focus` to give or take, and where it goes.

    Harm to the other district counts only by `concern`, since the chain's next step may mend it.
    """
    best, best_to, best_score = FREE, FREE, np.inf
    own = trail.first_on_border[focus]
    while own != FREE:
        other = focus
        for edge in range(graph.first[own], graph.first[own + 1] if partition.label[own] == focus else 0):
            foreign = wide(graph.neighbour[edge])
            if partition.label[foreign] == focus or (gives and partition.label[foreign] == other):
                continue
            other = wide(partition.label[foreign])
            vertex, to, sign = (own, other, -1.0) if gives else (foreign, focus, 1.0)
            if trail.in_chain[vertex] or graph.pin[vertex] != FREE:
                continue
            weight, secondary_load = (
                sign * (graph.weight[vertex] + bundle.hanging_weight[vertex]),
                sign * graph.secondary_load[vertex],
            )
            harm = load_change(partition, energy, other, -weight, -secondary_load)
            score = load_change(partition, energy, focus, weight, secondary_load) + min(harm, concern * harm)
            score += likely_shape_change(graph, partition, energy, bundle, vertex, to) + noise * uniform(state)
            if score < best_score:
                best, best_to, best_score = vertex, to, score
        own = trail.next_on_border[own]
    return best, best_to


@inner
def _strain(partition: Partition, energy: Energy, district: int) -> float:
    return load_energy(energy, district, partition.load[district], partition.secondary_load[district])


@inner
def _try_chain(
    graph: Graph,
    partition: Partition,
    energy: Energy,
    bundle: Bundle,
    trail: Trail,
    focus: int,
    temperature: float,
    state: np.ndarray,
) -> None:
    concern, boldness = uniform(state) ** 3, 4.0 * temperature / uniform(state)
    change, best_change = 0.0, accept_threshold(state, temperature)
    length = kept = 0
    for step in range(LONGEST_CHAIN):
        gives = (
            partition.load[focus] > energy.target[focus]
            or partition.secondary_load[focus] > energy.secondary_cap[focus]
        )
        if step == 0 and uniform(state) < 0.3:
            gives = not gives
        noise = boldness + _strain(partition, energy, focus) * uniform(state) ** 4 if step else 10.0 * boldness
        vertex, to = _choose_handover(graph, partition, energy, bundle, trail, focus, gives, concern, noise, state)
        if vertex == FREE:
            break
        origin, count = wide(partition.label[vertex]), gather(graph, partition.label, vertex, bundle)
        if not count:
            continue
        change += true_change(graph, partition, energy, bundle, count, to)
        for at in range(count):
            member = wide(bundle.members[at])
            trail.moved[length], trail.moved_from[length], trail.in_chain[member] = member, origin, 1
            length += 1
            move(graph, partition, member, to)
        if change < best_change:
            best_change, kept = change, length
        focus = to if _strain(partition, energy, to) > _strain(partition, energy, origin) else origin
    for at in range(length - 1, -1, -1):
        trail.in_chain[trail.moved[at]] = 0
        if at >= kept:
            move(graph, partition, wide(trail.moved[at]), wide(trail.moved_from[at]))


@kernel
def run_chains(
    graph: Graph,
    partition: Partition,
    energy: Energy,
    bundle: Bundle,
    trail: Trail,
    starts: np.ndarray,
    temperature: float,
    passes: int,
    state: np.ndarray,
) -> None:
    """In each pass, try a chain from each district in `starts`."""
    recentre(graph, partition)
    for _ in range(passes):
        _list_borders(partition, trail)
        for district in starts:
            _try_chain(graph, partition, energy, bundle, trail, district, temperature, state)
