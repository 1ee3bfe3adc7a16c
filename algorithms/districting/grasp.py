"""The published GRASP: R. S. Pereira, "Algoritmos Combinatórios para a Logística de Distribuição" (1999).

It grows one district at a time until nothing more fits, then evens out the loads with single moves and swaps.
It ignores shape, and never removes a district.
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide
from roundsman.basics.progress import Progress

from ..rng import below, new_state
from .graph import FREE, Graph
from .moves import Bundle, gather
from .starts import split_heaviest

ITERATIONS, CANDIDATES = 10_000, 30
BLOCK = 250  # iterations that share a random stream, and so a thread
VISITS_PER_CALL = 1e6
GAIN = 1e-9


class Districts(NamedTuple):
    """Each district's vertices form a linked list. `frontier`, `listed` and `free_degree` serve the construction."""

    label: np.ndarray
    first_member: np.ndarray
    next_member: np.ndarray
    frontier: np.ndarray
    listed: np.ndarray
    free_degree: np.ndarray
    load: np.ndarray

    @staticmethod
    def on(graph: Graph) -> "Districts":
        label, *links = np.zeros((6, graph.size), np.int32)
        return Districts(label, links[0], links[1], links[2], links[3], links[4], np.zeros(graph.size))


def grasp(
    graph: Graph,
    capacity: float,
    seed: int,
    progress: Progress,
    iterations: int = ITERATIONS,
    candidates: int = CANDIDATES,
) -> np.ndarray:
    """The iteration with the fewest districts, and among those the smallest deviation."""

    def run(block: int) -> tuple[float, float, np.ndarray]:
        state, plan, bundle = new_state(np.random.default_rng([seed, block])), Districts.on(graph), Bundle.on(graph)
        best = np.inf, np.inf, plan.label
        for _ in range(min(BLOCK, iterations - block * BLOCK)):
            if progress.expired and (block or best[0] < np.inf):
                break
            count = _build(graph, plan, capacity, candidates, state)
            progress.check()
            if count <= best[0]:  # the local search keeps the count, so more districts can never win
                while not _improve(graph, plan, bundle, count, capacity, int(VISITS_PER_CALL / count) + 1):
                    progress.check()
                best = min(best, (count, plan.load[:count].std(), plan.label.copy()), key=lambda entry: entry[:2])
        return best

    return min(progress.map(run, range(-(-iterations // BLOCK))), key=lambda entry: entry[:2])[2]


def grasp_exactly(
    graph: Graph, count: int, seed: int, progress: Progress, iterations: int = ITERATIONS, candidates: int = CANDIDATES
) -> np.ndarray:
    """The method knows only a capacity. This raises it until `count` districts suffice, and splits any shortfall."""
    capacity = max(graph.weight.sum() / count, graph.weight.max(), GAIN)
    while (label := grasp(graph, capacity, seed, progress, min(iterations, 20), candidates)).max() >= count:
        capacity *= 1.05
    label = min(grasp(graph, capacity, seed, progress, iterations, candidates), label, key=np.max)
    for new in range(label.max() + 1, count):
        label = split_heaviest(graph, label, new, np.ones(count))
    return label


@inner
def _pick(graph: Graph, plan: Districts, size: int, room: float, candidates: int, state: np.ndarray) -> tuple[int, int]:
    """Drop what no longer fits from the frontier, and draw one of those with the fewest free neighbours."""
    kept = 0
    for at in range(size):
        vertex = plan.frontier[at]
        if plan.label[vertex] == FREE and graph.weight[vertex] <= room:
            hole = kept
            while hole and plan.free_degree[plan.frontier[hole - 1]] > plan.free_degree[vertex]:
                plan.frontier[hole] = plan.frontier[hole - 1]
                hole -= 1
            plan.frontier[hole] = vertex
            kept += 1
    return (wide(plan.frontier[below(state, min(candidates, kept))]) if kept else FREE), kept


@kernel
def _build(graph: Graph, plan: Districts, capacity: float, candidates: int, state: np.ndarray) -> int:
    order = plan.next_member  # a shuffle, until the local search needs the array
    for vertex in range(len(plan.label)):
        plan.label[vertex] = plan.listed[vertex] = FREE
        plan.free_degree[vertex] = graph.first[vertex + 1] - graph.first[vertex]
        other = below(state, vertex + 1)
        order[vertex] = order[other]
        order[other] = vertex
    count = 0
    for seed in order:
        if plan.label[seed] != FREE:
            continue
        vertex, size, plan.load[count] = wide(seed), wide(0), 0.0
        while vertex != FREE:
            plan.label[vertex] = count
            plan.load[count] += graph.weight[vertex]
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                other = graph.neighbour[edge]
                plan.free_degree[other] -= 1
                if plan.label[other] == FREE and plan.listed[other] != count:
                    plan.frontier[size], plan.listed[other] = other, count
                    size += 1
            vertex, size = _pick(graph, plan, size, capacity - plan.load[count], candidates, state)
        count += 1
    for district in range(count):
        plan.first_member[district], plan.listed[district] = FREE, 0
    for vertex in range(len(plan.label)):
        plan.next_member[vertex], plan.first_member[plan.label[vertex]] = plan.first_member[plan.label[vertex]], vertex
    return count


@inner
def _hand_over(graph: Graph, plan: Districts, vertex: int, to: int) -> None:
    origin = plan.label[vertex]
    if plan.first_member[origin] == vertex:
        plan.first_member[origin] = plan.next_member[vertex]
    else:
        before = plan.first_member[origin]
        while plan.next_member[before] != vertex:
            before = plan.next_member[before]
        plan.next_member[before] = plan.next_member[vertex]
    plan.label[vertex], plan.next_member[vertex], plan.first_member[to] = to, plan.first_member[to], vertex
    plan.load[origin] -= graph.weight[vertex]
    plan.load[to] += graph.weight[vertex]
    for district in (wide(origin), to):  # these two and their neighbours are candidates again
        member = plan.first_member[district]
        while member != FREE:
            plan.listed[district] = 0
            for edge in range(graph.first[member], graph.first[member + 1]):
                plan.listed[plan.label[graph.neighbour[edge]]] = 0
            member = plan.next_member[member]


@inline
def _gain(plan: Districts, taker: int, giver: int, weight: float, capacity: float) -> float:
    """Half the fall in the sum of squared loads if `weight` passes between them; nothing if it does not fit."""
    fits = max(plan.load[taker] + weight, plan.load[giver] - weight) <= capacity
    return weight * (plan.load[giver] - plan.load[taker] - weight) if fits else 0.0


@inner
def _touches(graph: Graph, plan: Districts, vertex: int, district: int, without: int) -> bool:
    found = False
    for edge in range(graph.first[vertex], graph.first[vertex + 1]):
        found |= plan.label[graph.neighbour[edge]] == district and graph.neighbour[edge] != without
    return found


@inner
def _best_exchange(
    graph: Graph, plan: Districts, bundle: Bundle, taker: int, capacity: float, swap: bool
) -> tuple[int, int]:
    """The vertex for `taker` to take, and in a swap the one to give back."""
    best_in, best_out, best_gain = FREE, FREE, GAIN
    member = plan.first_member[taker]
    while member != FREE:
        for edge in range(graph.first[member], graph.first[member + 1]):
            vertex = wide(graph.neighbour[edge])
            giver = wide(plan.label[vertex])
            if plan.load[giver] <= plan.load[taker]:
                continue
            if not swap:
                gain = _gain(plan, taker, giver, graph.weight[vertex], capacity)
                if gain > best_gain and gather(graph, plan.label, vertex, bundle) == 1:
                    best_in, best_gain = vertex, gain
            back = wide(plan.first_member[taker]) if swap else FREE
            while back != FREE:
                gain = _gain(plan, taker, giver, graph.weight[vertex] - graph.weight[back], capacity)
                attached = back != member and gain > best_gain and _touches(graph, plan, back, giver, vertex)
                if attached and gather(graph, plan.label, vertex, bundle) == 1 == gather(
                    graph, plan.label, back, bundle
                ):
                    best_in, best_out, best_gain = vertex, back, gain
                back = wide(plan.next_member[back])
        member = plan.next_member[member]
    return best_in, best_out


@kernel
def _improve(graph: Graph, plan: Districts, bundle: Bundle, count: int, capacity: float, steps: int) -> bool:
    """Help the lightest below-average district that can be helped: by single moves while any exist, then by swaps.

    `listed` counts the kinds of move that have failed a district. Returns whether nothing is left to try.
    """
    mean = 0.0
    for district in range(count):
        mean += plan.load[district] / count
    for _ in range(steps):
        taker = FREE
        for district in range(count):
            is_open = plan.load[district] < mean and plan.listed[district] < 2
            if is_open and (
                taker == FREE or (plan.listed[district], plan.load[district]) < (plan.listed[taker], plan.load[taker])
            ):
                taker = district
        if taker == FREE:
            return True
        vertex, back = _best_exchange(graph, plan, bundle, taker, capacity, plan.listed[taker] == 1)
        if vertex == FREE:
            plan.listed[taker] += 1
            continue
        giver = wide(plan.label[vertex])
        _hand_over(graph, plan, vertex, taker)
        if back != FREE:
            _hand_over(graph, plan, back, giver)
    return False
