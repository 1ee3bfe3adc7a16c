"""A smaller stand-in for a problem of many small deliveries: neighbours along a street count as one point."""

import numpy as np

from .problem import Problem

LARGEST = 4  # points in a bundle
SHARE_OF_BAG = 0.125
REACH = 3.0  # in median distances to the second nearest point
LEAST_POINTS, WORTHWHILE = 120, 0.7


def bundle(problem: Problem) -> tuple[Problem, list[np.ndarray]] | None:
    """The smaller problem, and the nodes that each of its own stands for. None if it would hardly be smaller."""
    if problem.points < LEAST_POINTS:
        return None
    depots, demand = problem.depots, problem.demand.tolist()
    a, b = np.repeat(np.arange(depots, problem.size), 3), problem.near[depots:, 1:4].ravel()
    apart = problem.cost[a, b] + problem.cost[b, a]
    close = np.flatnonzero((b >= depots) & (apart <= REACH * np.median(apart)))
    groups = [[node] for node in range(problem.size)]
    for one, other in np.column_stack([a, b])[close[np.argsort(apart[close], kind="stable")]].tolist():
        both = groups[one] + groups[other]
        fits = len(both) <= LARGEST and sum(demand[node] for node in both) <= SHARE_OF_BAG * problem.bag
        if fits and groups[one] is not groups[other]:
            for node in both:
                groups[node] = both
    members = [np.array(group) for node, group in enumerate(groups) if group[0] == node]
    if len(members) - depots > WORTHWHILE * problem.points:
        return None
    middles = [group[problem.cost[group[:, None], group].sum(axis=1).argmin()] for group in members]
    loads = np.array([problem.demand[group].sum() for group in members[depots:]])
    return Problem.of(
        problem.cost[np.ix_(middles, middles)], loads, problem.stock, problem.bag, anchored=problem.anchored
    ), members
