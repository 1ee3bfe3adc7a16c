"""The connection model over a chosen set of arcs, with a layer for each depot."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from roundsman.basics.progress import Progress

from ..linear import Programme
from .problem import Chain, Problem, links_of, traced


class Duals(NamedTuple):
    cover: np.ndarray  # of each trip
    flow: np.ndarray  # [depot, trip]
    fleet: np.ndarray  # of each depot

    def worth_of_fleets(self, problem: Problem) -> float:
        return self.fleet @ np.nan_to_num(problem.capacity, posinf=0)

    def reduced(self, problem: Problem, depot: int) -> np.ndarray:
        """A layer's reduced costs. Its last row and column are the depot's."""
        layer = np.block([[problem.link, problem.back[depot, :, None]], [problem.out[depot], np.inf]])
        layer += np.r_[self.flow[depot], -self.fleet[depot]][:, None]
        layer -= np.r_[self.cover + self.flow[depot], 0]
        return layer


class Arcs:
    """An arc is one number, made of its depot, tail and head. As a tail or a head, the depot comes after the trips."""

    def __init__(self, problem: Problem):
        self.problem, (self.depots, self.trips) = problem, problem.out.shape
        self.shape = self.depots, self.trips + 1, self.trips + 1

    def named(self, depot: np.ndarray | int, tail: np.ndarray | int, head: np.ndarray | int) -> np.ndarray:
        return np.ravel(np.ravel_multi_index((depot, tail, head), self.shape))

    def parts(self, arcs: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.unravel_index(arcs, self.shape)

    def everywhere(self, tail: np.ndarray | int, head: np.ndarray | int) -> np.ndarray:
        """In every layer in which they are allowed."""
        arcs = self.named(np.arange(self.depots)[:, None], tail, head)
        return arcs[np.isfinite(self.cost(arcs))]

    def of_plan(self, plan: list[Chain]) -> np.ndarray:
        home = self.trips
        return np.concatenate([self.named(depot, np.r_[home, trips], np.r_[trips, home]) for depot, trips in plan])

    def around(self, plans: list[list[Chain]]) -> np.ndarray:
        """The plans' links, and every pull-out and pull-in, in every layer."""
        trips, links = np.arange(self.trips), np.concatenate([links_of(plan) for plan in plans], axis=1)
        return np.unique(
            np.r_[self.everywhere(*links), self.everywhere(trips, self.trips), self.everywhere(self.trips, trips)]
        )

    def cost(self, arcs: np.ndarray) -> np.ndarray:
        (depot, tail, head), problem, home = self.parts(arcs), self.problem, self.trips
        inner = np.where(head == home, problem.back[depot, tail % home], problem.link[tail % home, head % home])
        return np.where(tail == home, problem.out[depot, head % home], inner)

    def matrix(self, arcs: np.ndarray) -> csc_array:
        """Rows: each trip's cover, its balance in each layer, and each depot's fleet."""
        (depot, tail, head), trips, column = self.parts(arcs), self.trips, np.arange(len(arcs))
        enters, balance = head < trips, trips * (depot + 1)
        leaving = np.where(tail < trips, balance + tail, trips * (self.depots + 1) + depot)
        rows = np.r_[head[enters], (balance + head)[enters], leaving]
        values = np.r_[np.ones(2 * enters.sum()), np.where(tail < trips, -1.0, 1.0)]
        shape = trips * (self.depots + 1) + self.depots, len(arcs)
        return csc_array((values, (rows, np.r_[column[enters], column[enters], column])), shape)

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        fixed = np.r_[np.ones(self.trips), np.zeros(self.depots * self.trips)]
        return np.r_[fixed, np.full(self.depots, -np.inf)], np.r_[fixed, self.problem.capacity]

    def duals(self, price: np.ndarray) -> Duals:
        cover, flow, fleet = np.split(price, [self.trips, self.trips * (self.depots + 1)])
        return Duals(
            cover, flow.reshape(self.depots, -1), np.where(np.isfinite(self.problem.capacity), fleet.clip(max=0), 0)
        )

    def best_plan(
        self, arcs: np.ndarray, known: list[Chain] | None, most_nodes: int, progress: Progress, gap: float = 0.0
    ) -> tuple[list[Chain] | None, float]:
        """The integer programme on these arcs and the known plan's, with its bound on all such plans."""
        own = self.of_plan(known) if known else np.empty(0, np.int64)
        arcs, programme = np.union1d(arcs, own), Programme(*self.limits())
        programme.add(self.cost(arcs), self.matrix(arcs), 1.0)
        solved = programme.solve(progress, start=np.isin(arcs, own) if known else None, most_nodes=most_nodes, gap=gap)
        if solved.amount is None:
            return known, -np.inf
        depot, tail, head = self.parts(arcs[solved.amount > 0.5])
        after, depot_of = np.full((2, self.trips + 1), -1)
        after[tail], depot_of[tail] = np.where(head < self.trips, head, -1), depot
        plan = [Chain(int(depot_of[trips[0]]), trips) for trips in traced(after[:-1])]
        return self.problem.cheaper(known, plan), solved.bound
