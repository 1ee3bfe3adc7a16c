"""The multi-depot problem as costs alone. An infinite cost forbids an arc."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Chain(NamedTuple):
    depot: int
    trips: list[int]


class Problem(NamedTuple):
    link: np.ndarray  # [trip, next trip]; there is no circle
    out: np.ndarray  # [depot, first trip], with the vehicle's own cost
    back: np.ndarray  # [depot, last trip]
    capacity: np.ndarray

    def cost(self, plan: list[Chain] | None) -> float:
        if plan is None:
            return np.inf
        ends = sum(self.out[depot, trips[0]] + self.back[depot, trips[-1]] for depot, trips in plan)
        return float(ends + self.link[tuple(links_of(plan))].sum())

    def cheaper(self, plan: list[Chain] | None, other: list[Chain] | None) -> list[Chain] | None:
        return other if self.cost(other) < self.cost(plan) else plan


class Solution(NamedTuple):
    plan: list[Chain] | None  # None if none was found
    bound: float
    rounds: tuple[dict[str, float], ...] = ()  # the log of Rohde's heuristic


def links_of(plan: list[Chain]) -> np.ndarray:
    """A row of trips, and a row of those that follow them."""
    return np.array([pair for chain in plan for pair in pairwise(chain.trips)], np.int64).reshape(-1, 2).T


def traced(after: np.ndarray) -> list[list[int]]:
    """The sequences in which each trip is followed by `after` it, or by nothing where that is -1."""
    sequences = [[trip] for trip in np.setdiff1d(np.arange(len(after)), after).tolist()]
    for trips in sequences:
        while after[trips[-1]] >= 0:
            trips.append(int(after[trips[-1]]))
    return sequences
