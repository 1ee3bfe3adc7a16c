"""Completing and improving a plan by annealing: routes swap their ends, or lose some loads and take others."""

import numpy as np

from roundsman.basics.compiled import inner, kernel, wide
from roundsman.basics.progress import Progress

from ..budget import portions
from ..rng import accept_threshold, below, new_state, uniform
from .draft import FIRST, KIND, LENGTH, UNSERVED, Draft, cost_of, extend, insert, insert_each, put, settle
from .problem import LOAD, UNLOAD, Costed, Problem

PARTNERS, MOST_ROUTES, LONGEST_STRING = 20, 4, 3
RUIN_SHARE, WAITING_WEIGHT = 0.2, 0.25
COOLING, STEPS_AT_ONCE = 0.05, 10_000


def annealed(
    problem: Problem, plan: Costed, penalty: float, heat: float, steps: int, seeds: list[int], progress: Progress
) -> Costed:
    """The best plan met. `heat` is the first temperature, as a share of a load's mean cost."""
    draft, partners, state = Draft.of(problem, plan), _partners(problem), new_state(np.random.default_rng(seeds))
    insert_each(problem, draft, np.argsort(problem.tasks.early[:, LOAD], kind="stable"))
    plan, least, loose = draft.plan(), _value(draft, penalty), np.empty(MOST_ROUTES * LONGEST_STRING + 1, np.int64)
    hottest = heat * np.abs(draft.cost).sum() / problem.size
    each = min(steps // 20, STEPS_AT_ONCE)
    for spent in portions(progress, steps, each) if steps else ():
        _anneal(problem, draft, partners, penalty, hottest * COOLING**spent, state, loose, each)
        if _value(draft, penalty) < least:
            plan, least = draft.plan(), _value(draft, penalty)
    return problem.costed(list(plan))


def _value(draft: Draft, penalty: float) -> float:
    return draft.cost.sum() + penalty * np.count_nonzero(draft.truck_of == UNSERVED)


def _partners(problem: Problem) -> np.ndarray:
    """For each task, those that follow it with the least driving and waiting; and those that it follows so."""
    tasks, speed = problem.tasks, problem.trucks.speed.max()
    done = np.minimum(tasks.late[:, UNLOAD], tasks.late[:, LOAD] + tasks.busy(speed))
    hours = tasks.empty_km / speed
    hours += WAITING_WEIGHT * (tasks.early[:, LOAD] - done[:, None] - hours).clip(min=0)
    return np.stack([np.argsort(way, axis=1, kind="stable")[:, :PARTNERS] for way in (hours, hours.T)])


@kernel
def _anneal(
    problem: Problem,
    draft: Draft,
    partners: np.ndarray,
    penalty: float,
    temperature: float,
    state: np.ndarray,
    loose: np.ndarray,
    steps: int,
) -> None:
    for _ in range(steps):
        task = below(state, len(draft.truck_of))
        if draft.truck_of[task] == UNSERVED or uniform(state) < RUIN_SHARE:
            _ruin_and_recreate(problem, draft, partners, task, state, loose)
        else:
            _swap_ends(problem, draft, task, _partner(partners, wide(0), task, state), state)
        settle(draft, accept_threshold(state, temperature), penalty)


@inner
def _partner(partners: np.ndarray, way: int, task: int, state: np.ndarray) -> int:
    return partners[way, task, int(uniform(state) * uniform(state) * partners.shape[2])]


@inner
def _place(row: np.ndarray, task: int) -> int:
    at = 0
    while row[FIRST + at] != task:
        at += 1
    return at


@inner
def _swap_ends(problem: Problem, draft: Draft, task: int, follower: int, state: np.ndarray) -> None:
    """The follower and the rest of its route come after the task. Each route may change its kind of truck."""
    one, other = draft.truck_of[task], draft.truck_of[follower]
    if other in (one, wide(UNSERVED)):
        return
    put(draft, one, draft.rows[one], draft.cost[one])  # which keeps a copy of each
    put(draft, other, draft.rows[other], draft.cost[other])
    first, second, trial = draft.earlier_rows[one], draft.earlier_rows[other], draft.rows[-1]
    cut, join = _place(first, task) + 1, _place(second, follower)
    trial[LENGTH] = 0
    put(draft, other, trial, 0.0)
    extend(trial, first, wide(0), cut)
    extend(trial, second, join, second[LENGTH])
    if _housed(problem, draft, one, second[KIND], state):
        trial[LENGTH] = 0
        extend(trial, second, wide(0), join)
        extend(trial, first, cut, first[LENGTH])
        _housed(problem, draft, other, first[KIND], state)


@inner
def _housed(problem: Problem, draft: Draft, truck: int, rival: int, state: np.ndarray) -> bool:
    """Gives it the trial route, in the best of its own kind, the rival and one at random."""
    trial, own, least = draft.rows[-1], draft.rows[truck], np.inf
    best = draft.earlier_rows[truck, KIND]
    for kind in (best, rival, below(state, len(draft.left))):
        if draft.left[kind] > 0 or (kind == own[KIND] and own[LENGTH] > 0):
            trial[KIND] = kind
            cost = cost_of(problem, draft, trial)
            if cost < least:
                least, best = cost, kind
    trial[KIND] = best
    put(draft, truck, trial, least)
    return least < np.inf


@inner
def _ruin_and_recreate(
    problem: Problem, draft: Draft, partners: np.ndarray, seed: int, state: np.ndarray, loose: np.ndarray
) -> None:
    loose[0], count, task = seed, wide(draft.truck_of[seed] == UNSERVED), seed
    for _ in range(2 + below(state, MOST_ROUTES - 1)):
        truck = draft.truck_of[task]
        if truck != UNSERVED and not draft.is_changed[truck]:
            count = _cut_string(problem, draft, truck, task, state, loose, count)
        way = below(state, wide(2))
        task = _partner(partners, way, seed, state)
        if uniform(state) < 0.5:  # a rival for the same place
            task = _partner(partners, 1 - way, task, state)
    for last in range(count - 1, -1, -1):
        at = below(state, last + 1)
        task, loose[at] = loose[at], loose[last]
        insert(problem, draft, task)


@inner
def _cut_string(
    problem: Problem, draft: Draft, truck: int, task: int, state: np.ndarray, loose: np.ndarray, count: int
) -> int:
    """Sets some tasks around `task` loose, if the rest is still a route. Returns how many are loose in all."""
    row, trial = draft.rows[truck], draft.rows[-1]
    length = 1 + below(state, min(LONGEST_STRING, row[LENGTH]))
    start = min(max(_place(row, task) - below(state, length), 0), row[LENGTH] - length)
    trial[LENGTH], trial[KIND] = 0, row[KIND]
    extend(trial, row, wide(0), start)
    extend(trial, row, start + length, row[LENGTH])
    cost = cost_of(problem, draft, trial)
    if cost == np.inf:
        return count
    for at in range(length):
        loose[count + at] = row[FIRST + start + at]
    put(draft, truck, trial, cost)
    return count + length
