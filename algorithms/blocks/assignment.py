"""What an assignment can do: one depot exactly, a quick plan for several, and a bound."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .problem import Chain, Problem, traced


class Relaxed(NamedTuple):
    cost: float
    sequences: list[list[int]]


def assigned(cost: np.ndarray) -> np.ndarray | None:
    """Each row's column; None if they cannot all have one."""
    try:
        rows, columns = linear_sum_assignment(cost)
    except ValueError:
        return None
    return columns if len(rows) == len(cost) else None


def one_depot(link: np.ndarray, out: np.ndarray, back: np.ndarray, most: float = np.inf) -> Relaxed | None:
    """The cheapest sequences, of which there may be `most`."""
    trips, cost = np.arange(len(out)), np.minimum(link, back[:, None] + out)
    if (after := assigned(cost)) is None:
        return None
    found = Relaxed(cost[trips, after].sum(), traced(np.where(link[trips, after] <= back + out[after], after, -1)))
    if len(found.sequences) <= most:
        return found
    most = int(most)  # each vehicle gets a row to start from and a column to end in
    cost = np.block([[link, np.tile(back[:, None], most)], [np.tile(out, (most, 1)), np.zeros((most, most))]])
    if (after := assigned(cost)) is None:
        return None
    return Relaxed(cost[np.arange(len(cost)), after].sum(), traced(np.where(after < len(out), after, -1)[trips]))


def any_depot(problem: Problem) -> Relaxed | None:
    """A bound: each vehicle starts and ends at whichever depot is nearest."""
    usable = problem.capacity > 0
    out, back = (arcs[usable].min(axis=0, initial=np.inf) for arcs in (problem.out, problem.back))
    return one_depot(problem.link, out, back, problem.capacity.sum())


def housed(problem: Problem, sequences: list[list[int]]) -> list[Chain] | None:
    """Each at its best depot, as far as the capacities allow."""
    cost = (problem.out[:, [trips[0] for trips in sequences]] + problem.back[:, [trips[-1] for trips in sequences]]).T
    stalls = np.repeat(np.arange(len(problem.out)), np.minimum(problem.capacity, len(sequences)).astype(int))
    stall = assigned(cost[:, stalls])
    return (
        None
        if stall is None
        else [Chain(int(depot), trips) for depot, trips in zip(stalls[stall], sequences, strict=True)]
    )


def by_depot(problem: Problem, depot_of: np.ndarray) -> list[Chain] | None:
    """The best plan in which each trip has the given depot, or failing that a plan close to it."""
    sequences = []
    for depot in np.unique(depot_of):
        trips = np.flatnonzero(depot_of == depot)
        costs = problem.link[np.ix_(trips, trips)], problem.out[depot, trips], problem.back[depot, trips]
        if (found := one_depot(*costs, problem.capacity[depot]) or one_depot(*costs)) is None:
            return None
        sequences += [trips[sequence].tolist() for sequence in found.sequences]
    return housed(problem, sequences)
