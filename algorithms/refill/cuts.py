"""Finding sets of nodes that a fractional route enters too seldom.

For a set U of demand d(U) and stock s(U), the arcs into U must carry at least ⌈(d(U) - s(U)) / bag⌉ bags, and at
least one if a point lies on each side. Without depots this is the capacity cut. The dissertation prints it without
s(U), which is invalid when U holds a depot.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from roundsman.basics.compiled import inline, kernel

from ..rng import uniform
from .problem import Problem

VIOLATION = 0.02
SCALE = 10_000  # scipy's flows are integers


def least_entries(problem: Problem, inside: np.ndarray) -> int:
    must_visit = is_required(problem)
    short = problem.demand[inside].sum() - problem.stock[inside[: problem.depots]].sum()
    has_no_depot = not inside[int(problem.anchored) : problem.depots].any() and not problem.anchored
    return max(
        int(-(-short // problem.bag)), int(must_visit[inside].any() and (must_visit[~inside].any() or has_no_depot))
    )


def is_required(problem: Problem) -> np.ndarray:
    """The nodes that are visited exactly once."""
    required = np.arange(problem.size) >= problem.depots
    required[0] |= problem.anchored
    return required


def violated_sets(problem: Problem, flow: np.ndarray, most: int, state: np.ndarray) -> list[np.ndarray]:
    """Masks of the most violated sets for arc values `flow`. A route in several parts is always found out."""
    size = problem.size
    found, inside = np.zeros((4 * size, size), bool), np.zeros(size, bool)
    _grow_sets(problem, flow + flow.T, flow.sum(axis=0), found, inside, np.zeros(size), state)

    def worst(masks: np.ndarray) -> list[np.ndarray]:
        masks = np.unique(masks, axis=0)
        entered = ((~masks @ flow) * masks).sum(axis=1)
        lack = np.array([least_entries(problem, mask) for mask in masks]) - entered
        return list(masks[np.argsort(-lack, kind="stable")[: min(most, (lack > VIOLATION).sum())]])

    grown = worst(found)
    return grown if len(grown) >= 3 else grown + worst(_minimum_cuts(problem, flow))


def _minimum_cuts(problem: Problem, flow: np.ndarray) -> np.ndarray:
    """The far side of each thin cut between one point and another."""
    capacity, required = csr_array(np.rint(flow * SCALE).astype(np.int32)), np.flatnonzero(is_required(problem))
    masks = [is_required(problem)]
    settled = np.zeros(problem.size, bool)
    for sink in required[1:]:
        if not settled[sink] and (pushed := maximum_flow(capacity, required[0], sink)).flow_value < SCALE * (
            1 - VIOLATION
        ):
            beyond = np.ones(problem.size, bool)
            beyond[breadth_first_order((capacity - pushed.flow) > 0, required[0], return_predecessors=False)] = False
            masks.append(beyond)
            settled |= beyond
    return np.array(masks)


@inline
def _short_of(problem: Problem, node: int) -> int:
    return problem.demand[node] - (problem.stock[node] if node < problem.depots else 0)


@kernel
def _grow_sets(
    problem: Problem,
    both_ways: np.ndarray,
    visits: np.ndarray,
    found: np.ndarray,
    inside: np.ndarray,
    pull: np.ndarray,
    state: np.ndarray,
) -> None:
    """For each row of `found`, grow a set greedily from a seed, and keep its most violated stage.

    Half of the sets may take in depots, and half grow with some noise.
    """
    size = len(visits)
    for row in range(len(found)):
        first, noise = 0 if row // size % 2 else problem.depots, 0.4 * (row // size >= 2)
        for node in range(size):
            inside[node], pull[node] = False, 0.0
        added, entered, short, best = row % size, 0.0, 0, VIOLATION
        while added >= 0:
            inside[added] = True
            entered += visits[added] - pull[added]
            short += _short_of(problem, added)
            lack = max(-(-short // problem.bag), 1) - entered
            if lack > best and (short > 0 or entered > 1e-6):
                best = lack
                for node in range(size):
                    found[row, node] = inside[node]
            for node in range(size):
                pull[node] += both_ways[added, node]
            added, strongest = -1, -np.inf
            for node in range(first, size):
                if not inside[node] and pull[node] > 1e-6:
                    appeal = (
                        pull[node]
                        - visits[node]
                        + 0.3 * _short_of(problem, node) / problem.bag
                        + noise * uniform(state)
                    )
                    if appeal > strongest:
                        added, strongest = node, appeal
