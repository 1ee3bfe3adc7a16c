"""Every feasible route, as a tree in which each route is an earlier one with one more task."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inner, kernel, wide

from .master import Offer
from .problem import Costed, Problem, Route, closing_cost, departures, opening_cost, step, step_cost

MOST_ROUTES, MOST_TRIES = 1_000_000, 60_000_000
OFFERED = 40  # of each kind, in each round


class Tree(NamedTuple):
    parent: np.ndarray
    task: np.ndarray
    kind: np.ndarray
    cost: np.ndarray  # infinite where there is no way home


class Path(NamedTuple):
    """The route being extended. `time` has a row for each depth and a column for each departure."""

    node: np.ndarray
    tried: np.ndarray
    driven: np.ndarray
    is_used: np.ndarray
    time: np.ndarray
    found: np.ndarray


class Listing:
    def __init__(self, tree: Tree, kinds: int):
        self.tree, self.first = tree, np.searchsorted(tree.kind, np.arange(kinds + 1))

    @staticmethod
    def of(problem: Problem) -> "Listing | None":
        """None if there are too many routes."""
        tree = Tree(*(np.empty(MOST_ROUTES, kind) for kind in (np.int64, np.int64, np.int64, float)))
        size, found = problem.size, problem.scratch()
        time = np.empty((size + 1, found.shape[1]))
        path = Path(
            np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size), np.zeros(size, bool), time, found
        )
        count = _list_routes(problem, path, tree)
        return None if count < 0 else Listing(Tree(*(column[:count] for column in tree)), len(problem.trucks.number))

    def __len__(self) -> int:
        return len(self.tree.cost)

    def net_costs(self, price: np.ndarray) -> np.ndarray:
        """Each route's cost, less the prices of its tasks."""
        _sum_prices(self.tree, price, earned := np.empty(len(self)))
        return self.tree.cost - earned

    def offer(self, price: np.ndarray, kinds: np.ndarray) -> Offer:
        net, least, nodes = self.net_costs(price), np.zeros(len(self.first) - 1), []
        for kind in kinds:
            own = net[self.first[kind] : self.first[kind + 1]]
            least[kind] = own.min(initial=0.0)
            nodes += (self.first[kind] + smallest(own, OFFERED)).tolist()
        return Offer(least, self.routes([node for node in nodes if net[node] < 0]))

    def routes(self, nodes: list[int]) -> Costed:
        return {Route(int(self.tree.kind[node]), self._tasks(node)): float(self.tree.cost[node]) for node in nodes}

    def _tasks(self, node: int) -> tuple[int, ...]:
        tasks = []
        while node >= 0:
            tasks.append(int(self.tree.task[node]))
            node = self.tree.parent[node]
        return tuple(reversed(tasks))


def smallest(values: np.ndarray, count: int) -> np.ndarray:
    return np.arange(len(values)) if len(values) <= count else np.argpartition(values, count)[:count]


@kernel
def _sum_prices(tree: Tree, price: np.ndarray, earned: np.ndarray) -> None:
    for node in range(len(earned)):
        earned[node] = price[tree.task[node]] + (earned[tree.parent[node]] if tree.parent[node] >= 0 else 0.0)


@kernel
def _list_routes(problem: Problem, path: Path, tree: Tree) -> int:
    """Depth first. Returns their number, or -1 past the limits."""
    size, count, tries = len(path.node), wide(0), 0
    for kind in range(len(problem.trucks.number)):
        for first in range(size):
            options = departures(problem, kind, first, path.found)
            for option in range(options):
                path.time[0, option] = path.found[1, option]
            depth, task = wide(-1), first if options else wide(-1)
            while task >= 0 or depth >= 0:
                if task >= 0:
                    if count == len(tree.cost) or tries > MOST_TRIES:
                        return -1
                    depth += 1
                    _enter(problem, kind, task, depth, options, count, path, tree)
                    count += 1
                    tries += size
                else:
                    path.is_used[tree.task[path.node[depth]]] = False
                    depth -= 1
                task = _next_task(problem, kind, depth, options, path, tree) if depth >= 0 else -1
    return count


@inner
def _enter(problem: Problem, kind: int, task: int, depth: int, options: int, node: int, path: Path, tree: Tree) -> None:
    parent = path.node[depth - 1] if depth else -1
    tree.parent[node], tree.task[node], tree.kind[node] = parent, task, kind
    path.node[depth], path.tried[depth], path.is_used[task] = node, 0, True
    path.driven[depth] = path.driven[depth - 1] + step_cost(problem, kind, tree.task[parent], task) if depth else 0.0
    ends = np.inf
    for option in range(options):
        opening = opening_cost(problem, kind, tree.task[path.node[0]], path.found[0, option])
        ends = min(ends, opening + closing_cost(problem, kind, task, path.time[depth, option]))
    tree.cost[node] = path.driven[depth] + ends


@inner
def _next_task(problem: Problem, kind: int, depth: int, options: int, path: Path, tree: Tree) -> int:
    """The next that can follow the path, with its finishes put in the row below; -1 if there is none."""
    last = tree.task[path.node[depth]]
    for task in range(path.tried[depth], len(path.node)):
        if not path.is_used[task] and step(problem, kind, last, task, path.time[depth, options - 1]) < np.inf:
            for option in range(options):
                path.time[depth + 1, option] = step(problem, kind, last, task, path.time[depth, option])
            path.tried[depth] = task + 1
            return task
    return -1
