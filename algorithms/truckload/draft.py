"""A plan that kernels can change, and change back."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inner, kernel, wide

from .problem import Costed, Problem, Route, cheapest_departure

UNSERVED = -1
LENGTH, KIND, FIRST = 0, 1, 2  # the columns of a truck's row; its tasks follow from FIRST


class Draft(NamedTuple):
    """A row for each truck that might be used. The spare row at the end is for trying routes out."""

    rows: np.ndarray
    cost: np.ndarray
    truck_of: np.ndarray
    left: np.ndarray
    earlier_rows: np.ndarray  # as they were before the change under way
    earlier_cost: np.ndarray
    is_changed: np.ndarray
    found: np.ndarray

    @staticmethod
    def of(problem: Problem, plan: Costed) -> "Draft":
        count, left = min(problem.trucks.number.sum(), problem.size) + 1, problem.trucks.number.copy()
        rows, cost, truck_of = (
            np.zeros((count, FIRST + problem.size), np.int64),
            np.zeros(count),
            np.full(problem.size, UNSERVED),
        )
        for truck, (kind, tasks) in enumerate(plan):
            rows[truck, : FIRST + len(tasks)], truck_of[list(tasks)] = (len(tasks), kind, *tasks), truck
            left[kind] -= 1
        cost[: len(plan)] = [*plan.values()]
        return Draft(rows, cost, truck_of, left, rows.copy(), cost.copy(), np.zeros(count, bool), problem.scratch())

    def plan(self) -> Costed:
        used = [(row, cost) for row, cost in zip(self.rows[:-1], self.cost, strict=False) if row[LENGTH]]
        return {
            Route(int(row[KIND]), tuple(row[FIRST : FIRST + row[LENGTH]].tolist())): float(cost) for row, cost in used
        }


@inner
def cost_of(problem: Problem, draft: Draft, row: np.ndarray) -> float:
    if not row[LENGTH]:
        return 0.0
    return cheapest_departure(problem, row[KIND], row[FIRST : FIRST + row[LENGTH]], draft.found)[0]


@inner
def extend(row: np.ndarray, source: np.ndarray, start: int, end: int) -> None:
    """Adds those of the source's tasks."""
    for at in range(start, end):
        row[FIRST + row[LENGTH]] = source[FIRST + at]
        row[LENGTH] += 1


@inner
def copy_row(row: np.ndarray, source: np.ndarray) -> None:
    for at in range(FIRST + source[LENGTH]):
        row[at] = source[at]


@inner
def put(draft: Draft, truck: int, row: np.ndarray, cost: float) -> None:
    """The truck takes this route in place of its own."""
    own = draft.rows[truck]
    if not draft.is_changed[truck]:
        copy_row(draft.earlier_rows[truck], own)
        draft.earlier_cost[truck], draft.is_changed[truck] = draft.cost[truck], True
    for task in own[FIRST : FIRST + own[LENGTH]]:
        if draft.truck_of[task] == truck:
            draft.truck_of[task] = UNSERVED
    draft.left[own[KIND]] += own[LENGTH] > 0
    copy_row(own, row)
    draft.left[own[KIND]] -= own[LENGTH] > 0
    draft.cost[truck] = cost
    for task in own[FIRST : FIRST + own[LENGTH]]:
        draft.truck_of[task] = truck


@inner
def settle(draft: Draft, allowance: float, penalty: float) -> None:
    """Keeps the change if it costs less than `allowance`, and undoes it otherwise."""
    added = 0.0
    for truck in range(len(draft.cost)):
        if draft.is_changed[truck]:
            added += draft.cost[truck] - draft.earlier_cost[truck]
            added += penalty * (draft.earlier_rows[truck, LENGTH] - draft.rows[truck, LENGTH])
    for truck in range(len(draft.cost)):
        if draft.is_changed[truck] and not added < allowance:
            put(draft, truck, draft.earlier_rows[truck], draft.earlier_cost[truck])
        draft.is_changed[truck] = False


@inner
def insert(problem: Problem, draft: Draft, task: int) -> None:
    """At its cheapest place in any route, or in a truck of its own, if it fits anywhere."""
    trial, least, best, best_at, best_kind, idle = draft.rows[-1], np.inf, wide(-1), wide(0), wide(0), wide(-1)
    for truck in range(len(draft.cost) - 1):
        row = draft.rows[truck]
        idle = idle if row[LENGTH] else truck
        for at in range(row[LENGTH] + 1 if row[LENGTH] and problem.trucks.fits[row[KIND], task] else 0):
            if _detour_cost(problem, row, at, task) < least:
                _with_task(trial, row, row[KIND], at, task)
                added = cost_of(problem, draft, trial) - draft.cost[truck]
                if added < least:
                    least, best, best_at, best_kind = added, truck, at, row[KIND]
    for kind in range(len(draft.left) if idle >= 0 else 0):
        if draft.left[kind] > 0:
            _with_task(trial, draft.rows[idle], kind, wide(0), task)
            added = cost_of(problem, draft, trial)
            if added < least:
                least, best, best_at, best_kind = added, idle, wide(0), kind
    if best >= 0:
        _with_task(trial, draft.rows[best], best_kind, best_at, task)
        put(draft, best, trial, draft.cost[best] + least)


@inner
def _detour_cost(problem: Problem, row: np.ndarray, at: int, task: int) -> float:
    """The driving alone, which is quick to find and rules out most places."""
    kind, empty, trucks = row[KIND], problem.tasks.empty_km, problem.trucks
    before, after = row[FIRST + at - 1], row[FIRST + min(at, row[LENGTH] - 1)]
    if at == 0:
        km = trucks.out_km[kind, task] + empty[task, after] - trucks.out_km[kind, after]
    elif at == row[LENGTH]:
        km = empty[before, task] + trucks.back_km[kind, task] - trucks.back_km[kind, before]
    else:
        km = empty[before, task] + empty[task, after] - empty[before, after]
    return trucks.km_cost[kind] * (km + problem.tasks.loaded_km[task])


@inner
def _with_task(trial: np.ndarray, row: np.ndarray, kind: int, at: int, task: int) -> None:
    trial[LENGTH], trial[KIND] = 0, kind
    extend(trial, row, wide(0), at)
    trial[FIRST + at], trial[LENGTH] = task, at + 1
    extend(trial, row, at, row[LENGTH])


@kernel
def insert_each(problem: Problem, draft: Draft, tasks: np.ndarray) -> None:
    for task in tasks:
        if draft.truck_of[task] == UNSERVED:
            insert(problem, draft, task)
    settle(draft, np.inf, 0.0)
