"""The elite pool of the tabu search: good solutions that differ, and restarts drawn from their routes."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .problem import Problem, Tours

SIZE, LEAST_APART = 10, 0.05


class Member(NamedTuple):
    cost: float
    tours: Tours
    edges: frozenset[frozenset[int]]


class Elite:
    def __init__(self, problem: Problem):
        self.problem = problem
        self.members: list[Member] = []  # the best first
        self._apart = np.zeros((0, 0))

    def offer(self, cost: float, tours: Tours) -> None:
        is_full = len(self.members) == SIZE
        if is_full and cost >= self.members[-1].cost:
            return
        ends = self.problem.vehicles.start
        paths = ([ends[vehicle], *orders.tolist(), ends[vehicle]] for vehicle, orders in tours.items())
        new = Member(cost, tours, frozenset(frozenset(edge) for path in paths for edge in pairwise(path)))
        away = np.array([_distance(new, member) for member in self.members])
        is_best = not self.members or cost < self.members[0].cost
        apart = np.block([[self._apart, away[:, None]], [away, np.zeros(1)]])
        kept = list(range(len(apart)))
        if is_full:
            leaving = max(range(0 if is_best else 1, SIZE), key=lambda at: _variety(apart, at))
            after, before = _variety(apart, leaving), _variety(apart, SIZE)
            if not (is_best or after[0] > before[0] or after[1] > before[1]):
                return
            kept.remove(leaving)
        elif not is_best and away.min() <= LEAST_APART:
            return
        members = [*self.members, new]
        kept.sort(key=lambda at: members[at].cost)
        self.members, self._apart = [members[at] for at in kept], apart[np.ix_(kept, kept)]

    def restart(self, random: np.random.Generator) -> list[tuple[int, np.ndarray]]:
        """Disjoint routes with their kinds, drawn with a chance that grows with the rank of their solution."""
        left = [
            (int(self.problem.vehicles.kind[vehicle]), orders)
            for member in reversed(self.members)
            for vehicle, orders in member.tours.items()
            if len(orders) > 1
        ]
        drawn, is_taken = [], np.zeros(len(self.problem.cost), bool)
        while left:
            rank = np.arange(1, len(left) + 1)
            drawn.append(left[random.choice(len(left), p=rank / rank.sum())])
            is_taken[drawn[-1][1]] = True
            left = [route for route in left if not is_taken[route[1]].any()]
        return drawn


def _distance(one: Member, other: Member) -> float:
    shared = len(one.edges & other.edges)
    return 1 - (shared / len(one.edges) + shared / len(other.edges)) / 2


def _variety(apart: np.ndarray, without: int) -> tuple[float, float]:
    """The least and the mean distance between the members, but for one."""
    rest = np.delete(np.delete(apart, without, 0), without, 1)[np.triu_indices(len(apart) - 1, 1)]
    return rest.min(), rest.mean()
