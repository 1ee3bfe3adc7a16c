"""The routes that pay best at given prices, by labelling in order of time.

A label is a route so far: its last task, its finish, its net cost, and which of that task's neighbours it has served
(Baldacci, Mingozzi and Roberti's ng-routes). A route may repeat a task that it has forgotten, so the result is a bound.
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide
from roundsman.basics.progress import Progress

from .hours import TOLERANCE
from .master import Offer
from .problem import LOAD, Problem, Route, closing_cost, departures, finish, opening_cost, step_cost

NEIGHBOURS = 6
MOST_LABELS = 1_000_000
SPELLS = 16  # into which a task's window is cut, to rule a label out before it is queued
OFFERED, TASKS_AN_OFFER = 12, 40  # routes of each kind in each round: at least, and on a large problem
MOST_SHARED = 0.6  # the part of a route on offer that others may already hold


class Graph(NamedTuple):
    near: np.ndarray  # each task's neighbours, then -1
    slot: np.ndarray  # [task, other]: where the other is among them, or -1
    last_arrival: np.ndarray


class Labels(NamedTuple):
    task: np.ndarray
    memory: np.ndarray
    parent: np.ndarray
    heap: np.ndarray
    time: np.ndarray
    net: np.ndarray
    sizes: np.ndarray  # of the labels, and of the heap
    settled: np.ndarray  # [task, memory]: the least net cost so far of a label that remembers no more
    waiting: np.ndarray  # [task, memory]: the one label that is there before the window opens, or -1
    queued: np.ndarray  # [task, spell]: the least net cost of a label that arrives earlier and remembers nothing
    closed: np.ndarray  # for each last task, the least net cost of a whole route
    closed_by: np.ndarray

    @staticmethod
    def for_tasks(size: int) -> "Labels":
        (task, memory, parent, heap), (time, net) = np.empty((4, MOST_LABELS), np.int64), np.empty((2, MOST_LABELS))
        settled, waiting = np.full((size, 1 << NEIGHBOURS), np.inf), np.full((size, 1 << NEIGHBOURS), -1)
        sizes, closed, closed_by = np.zeros(2, np.int64), np.zeros(size), np.full(size, -1)
        return Labels(
            task,
            memory,
            parent,
            heap,
            time,
            net,
            sizes,
            settled,
            waiting,
            np.full((size, SPELLS + 1), np.inf),
            closed,
            closed_by,
        )


class Labelling:
    def __init__(self, problem: Problem, progress: Progress):
        self.problem, self.graph, self.progress = problem, _graph(problem), progress

    def offer(self, price: np.ndarray, kinds: np.ndarray) -> Offer:
        least, routes = np.zeros(len(self.problem.trucks.number)), []
        for kind, found in zip(kinds, self.progress.map(lambda kind: self._search(kind, price), kinds), strict=True):
            least[kind] = found[0]
            routes += found[1]
        return Offer(least, self.problem.costed(routes))

    def _search(self, kind: int, price: np.ndarray) -> tuple[float, list[Route]]:
        size, labels = self.problem.size, Labels.for_tasks(self.problem.size)
        candidates = np.flatnonzero(self.problem.trucks.fits[kind] & (price > -np.inf))
        candidates = candidates[np.argsort(-self.graph.last_arrival[candidates], kind="stable")]
        _label(self.problem, self.graph, int(kind), price, candidates, labels, self.problem.scratch())
        ends = np.argsort(labels.closed, kind="stable")[: np.count_nonzero(labels.closed)]
        offered = max(OFFERED, size // TASKS_AN_OFFER)
        tasks, lengths = np.empty((offered, 4 * size), np.int64), np.zeros(offered, np.int64)
        count = _unlike_routes(labels, ends, np.zeros(size, bool), tasks, lengths)
        routes = [Route(int(kind), tuple(tasks[at, : lengths[at]][::-1].tolist())) for at in range(count)]
        return (labels.closed.min() if labels.sizes[0] < MOST_LABELS else -np.inf), routes


def _graph(problem: Problem) -> Graph:
    """A task's neighbours are the nearest of those that could come both before it and after it."""
    tasks, fastest = problem.tasks, problem.trucks.speed.max()
    busy, last_arrival, soonest = tasks.busy(fastest), tasks.last_arrival(fastest), tasks.soonest(fastest)
    hours = tasks.empty_km / fastest
    there = np.maximum(soonest[:, None] + hours + busy, soonest)
    can_return = (soonest[:, None] + hours <= last_arrival) & (there + hours.T <= last_arrival[:, None])
    circle = np.where(can_return.T, hours + hours.T + busy, np.inf)
    np.fill_diagonal(circle, np.inf)
    near = np.argsort(circle, axis=1, kind="stable")[:, :NEIGHBOURS]
    near = np.ascontiguousarray(np.where(np.take_along_axis(circle, near, 1) < np.inf, near, -1))
    slot = np.full(circle.shape, -1, np.int8)
    task, place = np.nonzero(near >= 0)
    slot[task, near[task, place]] = place
    return Graph(near, slot, last_arrival)


@kernel
def _label(
    problem: Problem, graph: Graph, kind: int, price: np.ndarray, tasks: np.ndarray, labels: Labels, found: np.ndarray
) -> None:
    for task in tasks:
        for option in range(departures(problem, kind, task, found)):
            net = opening_cost(problem, kind, task, found[0, option]) - price[task]
            _push(labels, task, wide(0), wide(-1), found[1, option], net)
    while labels.sizes[1]:
        label = _pop(labels)
        last, memory, net = labels.task[label], labels.memory[label], labels.net[label]
        if net >= labels.settled[last, memory] - TOLERANCE:
            continue
        _settle(labels.settled, last, memory, net)
        whole = net + closing_cost(problem, kind, last, labels.time[label])
        if whole < labels.closed[last]:
            labels.closed[last], labels.closed_by[last] = whole, label
        _extend(problem, graph, kind, price, tasks, labels, label)


@inline
def _settle(settled: np.ndarray, task: int, memory: int, net: float) -> None:
    more = memory
    while more < settled.shape[1]:
        settled[task, more] = min(settled[task, more], net)
        more = (more + 1) | memory


@inner
def _extend(
    problem: Problem, graph: Graph, kind: int, price: np.ndarray, tasks: np.ndarray, labels: Labels, label: int
) -> None:
    """`tasks` are in falling order of their last arrival."""
    last, time, pace = labels.task[label], labels.time[label], 1 / problem.trucks.speed[kind]
    for task in tasks:
        if graph.last_arrival[task] < time:
            break
        arrival = time + problem.tasks.empty_km[last, task] * pace
        net = labels.net[label] + step_cost(problem, kind, last, task) - price[task]
        if arrival > graph.last_arrival[task] or net >= labels.settled[task, 0] or _recalls(graph, labels, label, task):
            continue
        opens = problem.tasks.early[task, LOAD]
        is_early = arrival <= opens
        spell = 0 if is_early else int(SPELLS * (arrival - opens) / (graph.last_arrival[task] - opens))
        if net >= labels.queued[task, spell]:
            continue
        memory = _memory_at(graph, labels, label, task, arrival)
        for later in range(spell + (not is_early), 0 if memory else SPELLS + 1):
            labels.queued[task, later] = min(labels.queued[task, later], net)
        rival = labels.waiting[task, memory] if is_early else -1
        if rival >= 0:  # both would finish at the same time
            if net < labels.net[rival]:
                labels.net[rival], labels.parent[rival] = net, label
        elif net < labels.settled[task, memory]:
            end = finish(problem, kind, task, arrival)
            if end < np.inf and _push(labels, task, memory, label, end, net) and is_early:
                labels.waiting[task, memory] = labels.sizes[0] - 1


@inline
def _recalls(graph: Graph, labels: Labels, label: int, task: int) -> bool:
    slot = graph.slot[labels.task[label], task]
    return task == labels.task[label] or (slot >= 0 and (labels.memory[label] >> slot) & 1 == 1)


@inline
def _memory_at(graph: Graph, labels: Labels, label: int, task: int, arrival: float) -> int:
    memory = 0
    for slot in range(graph.near.shape[1]):
        other = graph.near[task, slot]
        if other < 0:
            break
        if graph.last_arrival[other] > arrival and _recalls(graph, labels, label, other):
            memory |= 1 << slot
    return memory


@inner
def _push(labels: Labels, task: int, memory: int, parent: int, time: float, net: float) -> bool:
    label, at, heap = labels.sizes[0], labels.sizes[1], labels.heap
    if label == len(heap):
        return False
    labels.task[label], labels.memory[label], labels.parent[label] = task, memory, parent
    labels.time[label], labels.net[label] = time, net
    while at and _is_before(labels, label, heap[(at - 1) // 2]):
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = label
    labels.sizes[0] += 1
    labels.sizes[1] += 1
    return True


@inner
def _pop(labels: Labels) -> int:
    labels.sizes[1] -= 1
    heap, size = labels.heap, labels.sizes[1]
    first, moved, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _is_before(labels, heap[child + 1], heap[child]):
            child += 1
        if not _is_before(labels, heap[child], moved):
            break
        heap[at], at = heap[child], child
    heap[at] = moved
    return first


@inline
def _is_before(labels: Labels, one: int, other: int) -> bool:
    return labels.time[one] < labels.time[other]


@kernel
def _unlike_routes(
    labels: Labels, ends: np.ndarray, is_held: np.ndarray, tasks: np.ndarray, lengths: np.ndarray
) -> int:
    """Fills rows with routes, backwards, that share little: the best ones alone are nearly the same route."""
    count = 0
    for end in ends:
        label, length, held = labels.closed_by[end], 0, 0
        while label >= 0 and length < tasks.shape[1]:
            tasks[count, length] = labels.task[label]
            label, length, held = labels.parent[label], length + 1, held + is_held[labels.task[label]]
        if label < 0 and held <= MOST_SHARED * length:
            for at in range(length):
                is_held[tasks[count, at]] = True
            lengths[count] = length
            count += 1
            if count == len(lengths):
                break
    return count
