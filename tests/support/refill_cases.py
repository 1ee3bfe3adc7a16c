"""Small refill problems, and their answers by exhaustive search."""

import heapq
import itertools

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from roundsman.algorithms.refill.problem import Problem


def random_problem(seed, points, depots, one_way=False, stock_factor=1.3, bag=6):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 100, (depots + points, 2))
    cost = np.ceil(np.linalg.norm(xy[:, None] - xy, axis=2) * (random.uniform(1, 2, (len(xy),) * 2) if one_way else 1))
    demand = random.integers(1, 5, points)
    stock = random.multinomial(np.ceil(stock_factor * demand.sum()), np.full(depots, 1 / depots))
    return Problem.of(floyd_warshall(cost), demand, stock, bag)


def best_by_brute_force(problem):
    """Dijkstra over every state: the start, the place, the points served, the load and the stock left."""
    depots, cost = range(problem.depots), problem.cost.tolist()
    queue = [(0.0, start, start, frozenset(), 0, tuple(problem.stock.tolist())) for start in depots]
    seen, best = set(), np.inf
    while queue and queue[0][0] < best:
        spent, *state = heapq.heappop(queue)
        if tuple(state) in seen:
            continue
        seen.add(tuple(state))
        start, here, served, load, left = state
        if len(served) == problem.points:
            best = min(best, spent + cost[here][start])
            continue
        if here in depots and left[here] and load < problem.bag:
            heapq.heappush(
                queue, (spent, start, here, served, load + 1, (*left[:here], left[here] - 1, *left[here + 1 :]))
            )
        for there in set(range(problem.size)) - served - {here}:
            if problem.demand[there] <= load:
                now = served if there in depots else served | {there}
                heapq.heappush(
                    queue, (spent + cost[here][there], start, there, now, load - int(problem.demand[there]), left)
                )
    return best


def has_pickups(problem, nodes):
    """Whether any start and any choice of pickups supplies the sequence."""
    visits = np.flatnonzero(nodes < problem.depots)
    choices = np.array(list(itertools.product(range(problem.bag + 1), repeat=len(visits))))
    within = (choices @ np.eye(problem.depots)[nodes[visits]] <= problem.stock).all(axis=1)
    taken = np.zeros((within.sum(), len(nodes)))
    taken[:, visits] = choices[within]
    loads = (np.roll(taken - problem.demand[nodes], -start, axis=1).cumsum(axis=1) for start in visits)
    return any(((load >= 0) & (load <= problem.bag)).all(axis=1).any() for load in loads)
