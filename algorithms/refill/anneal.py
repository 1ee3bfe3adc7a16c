"""Simulated annealing over the order, the number of refills and the choice of depots together."""

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide

from ..rng import accept_threshold, below, uniform
from .problem import Problem
from .recreate import reinsert
from .ruin import Workspace, change_visits, drop_idle_visits, remove_strings
from .stock import Supply, is_feasible
from .tour import SIZE, TRIPS, Tour, copy_nodes, exchange, exchange_change, index, reversal_change, reverse, start_at

REWIRINGS = 8  # proposals of the cheap kind for each ruin
REWIRE_NEIGHBOURS = 12
VISIT_CHANGES = 0.25
TIE = 1e-4


@inline
def _position_near(problem: Problem, tour: Tour, at: int, state: np.ndarray) -> int:
    """Where some neighbour of the node at `at` stands; for a depot, where any visit does."""
    node = problem.near[tour.node[at], below(state, min(REWIRE_NEIGHBOURS, problem.near.shape[1]))]
    return wide(tour.position[node] if node >= problem.depots else tour.start[below(state, tour.sizes[TRIPS])])


@inner
def _rewire(problem: Problem, tour: Tour, trial: Tour, supply: Supply, temperature: float, state: np.ndarray) -> bool:
    """Try a 2-opt or 3-opt move on the whole circle, visits included. These mend what is too long for a string."""
    at = below(state, tour.sizes[SIZE])
    near, allowed = _position_near(problem, tour, at, state), accept_threshold(state, temperature)
    if uniform(state) < 0.5:
        shift = below(state, wide(2))
        first, middle, end = min(at, near) + shift, wide(0), max(at, near) + shift
        if first < 1 or end - first < 2:
            return False
        change = reversal_change(problem, tour, first, end)
    else:
        third = _position_near(problem, tour, near - 1, state) if near else near
        first, end = min(at + 1, near, third), max(at + 1, near, third)
        middle = at + 1 + near + third - first - end
        if not 0 < first < middle < end:
            return False
        change = exchange_change(problem, tour, first, middle, end)
    # With one depot, a move that changes no cost only reorders whole trips.
    if change > allowed or (abs(change) < TIE and problem.depots == 1):
        return False
    copy_nodes(tour, trial)
    if middle:
        exchange(trial, first, middle, end)
    else:
        reverse(trial, first, end)
    return is_feasible(problem, trial, supply)


@inner
def _rebuild(
    problem: Problem, tour: Tour, trial: Tour, space: Workspace, supply: Supply, temperature: float, state: np.ndarray
) -> bool:
    ceiling = tour.cost[0] + accept_threshold(state, temperature)
    count = remove_strings(problem, tour, trial, space, state)
    if problem.depots > 1 and uniform(state) < VISIT_CHANGES:
        if not change_visits(problem, trial, space, supply, state):
            return False
    elif uniform(state) < 0.5:
        drop_idle_visits(problem, trial, supply, uniform(state) < 0.2)
    if not reinsert(problem, trial, space, supply, count, ceiling + 2 * temperature, state):
        return False
    drop_idle_visits(problem, trial, supply, not problem.limited or uniform(state) < 0.3)
    return trial.cost[0] <= ceiling


@inner
def _adopt(problem: Problem, tour: Tour, trial: Tour, best: Tour) -> None:
    same = trial.sizes[SIZE] == tour.sizes[SIZE]
    for at in range(trial.sizes[SIZE] if same else 0):
        same &= trial.node[at] == tour.node[at]
    if not same:
        copy_nodes(trial, tour)
        index(problem, tour)
        if tour.cost[0] < best.cost[0] - TIE:
            copy_nodes(tour, best)


@kernel
def anneal(
    problem: Problem,
    tour: Tour,
    trial: Tour,
    best: Tour,
    space: Workspace,
    supply: Supply,
    temperature: float,
    iterations: int,
    state: np.ndarray,
) -> None:
    """Walk from `tour` at one temperature, keeping the best tour met in `best`."""
    index(problem, tour)
    for iteration in range(iterations):
        if iteration % 64 == 0:
            start_at(problem, tour, below(state, tour.sizes[TRIPS]))
        if _rebuild(problem, tour, trial, space, supply, temperature, state):
            _adopt(problem, tour, trial, best)
        for _ in range(REWIRINGS):
            if _rewire(problem, tour, trial, supply, temperature, state):
                _adopt(problem, tour, trial, best)


@kernel
def complete(problem: Problem, tour: Tour, space: Workspace, supply: Supply, count: int, state: np.ndarray) -> bool:
    """Add the first `count` points of `space.removed` to a partial tour. Returns whether that worked."""
    for trip in range(len(space.is_ruined)):
        space.is_ruined[trip] = True
    if not (is_feasible(problem, tour, supply) and reinsert(problem, tour, space, supply, count, np.inf, state)):
        return False
    drop_idle_visits(problem, tour, supply, count >= 0)
    return True
