"""A first plan: in order of time, each load goes to the truck to whose route it adds the least."""

import numpy as np

from roundsman.compiled import kernel, wide

from .problem import LOAD, UNLOAD, Costed, Problem, Route, closing_cost, departures, opening_cost, step, step_cost


def greedy_plan(problem: Problem, is_open: np.ndarray, left: np.ndarray) -> Costed:
    """For the tasks that are open, with the trucks that are `left` of each kind."""
    tasks, size = problem.tasks, problem.size
    order = np.argsort(tasks.early[:, LOAD] + np.minimum(tasks.late[:, LOAD], tasks.late[:, UNLOAD]), kind="stable")
    order = order[is_open[order]]
    truck_of, (kind, last) = np.full(size, -1), np.zeros((2, size), np.int64)
    used = _append_each(problem, order, left.copy(), truck_of, kind, last, np.zeros(size), problem.scratch())
    return problem.costed([Route(int(kind[at]), tuple(order[truck_of[order] == at].tolist())) for at in range(used)])


@kernel
def _append_each(
    problem: Problem,
    order: np.ndarray,
    left: np.ndarray,
    truck_of: np.ndarray,
    kind_of: np.ndarray,
    last: np.ndarray,
    free: np.ndarray,
    found: np.ndarray,
) -> int:
    used = wide(0)
    for task in order:
        least, chosen, chosen_kind, chosen_end = np.inf, -1, -1, 0.0
        for truck in range(used):
            kind = kind_of[truck]
            end = step(problem, kind, last[truck], task, free[truck])
            added = step_cost(problem, kind, last[truck], task) + closing_cost(problem, kind, task, end)
            added -= closing_cost(problem, kind, last[truck], free[truck])
            if added < least:
                least, chosen, chosen_kind, chosen_end = added, truck, kind, end
        for kind in range(len(left)):
            for option in range(departures(problem, kind, task, found) if left[kind] else 0):
                end = found[1, option]
                added = opening_cost(problem, kind, task, found[0, option]) + closing_cost(problem, kind, task, end)
                if added < least:
                    least, chosen, chosen_kind, chosen_end = added, used, kind, end
        if chosen == used:
            used += 1
            left[chosen_kind] -= 1
        if chosen >= 0:
            truck_of[task], kind_of[chosen], last[chosen], free[chosen] = chosen, chosen_kind, task, chosen_end
    return used
