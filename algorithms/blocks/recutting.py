"""Improving a plan by cutting all its blocks at one moment, and joining the pieces in the best way."""

import numpy as np

from roundsman.basics.progress import Progress

from .assignment import assigned, by_depot, housed
from .problem import Chain, Problem

CUTS, MOST_SWEEPS = 40, 12


def recut(problem: Problem, plan: list[Chain], random: np.random.Generator, progress: Progress) -> list[Chain]:
    rank = _ranks(problem)
    for _ in range(MOST_SWEEPS):
        before, depot_of = problem.cost(plan), np.empty(len(rank), int)
        for moment in random.choice(rank, min(CUTS, len(rank)), replace=False):
            progress.check()
            if progress.expired:
                return plan
            plan = problem.cheaper(plan, housed(problem, _rejoined(problem, plan, rank <= moment))) or plan
        for depot, trips in plan:
            depot_of[trips] = depot
        plan = problem.cheaper(plan, by_depot(problem, depot_of)) or plan
        if problem.cost(plan) >= before:
            break
    return plan


def _ranks(problem: Problem) -> np.ndarray:
    """A stand-in for time, which a matrix of costs does not tell."""
    can_follow = np.isfinite(problem.link)
    return can_follow.sum(axis=0) - can_follow.sum(axis=1)


def _rejoined(problem: Problem, plan: list[Chain], is_early: np.ndarray) -> list[list[int]]:
    """A joined block takes the depot of either piece. A missing piece is -1."""
    cuts = [int(is_early[trips].sum()) for _, trips in plan]
    heads = [trips[:cut] for (_, trips), cut in zip(plan, cuts, strict=True)]
    tails = [trips[cut:] for (_, trips), cut in zip(plan, cuts, strict=True)]
    (head_first, head_last), (tail_first, tail_last) = (
        np.array([(piece[0], piece[-1]) if piece else (-1, -1) for piece in pieces]).T for pieces in (heads, tails)
    )
    has_head, has_tail, depot = head_first[:, None] >= 0, tail_first >= 0, np.array([chain.depot for chain in plan])
    first, last = np.where(has_head, head_first[:, None], tail_first), np.where(has_tail, tail_last, head_last[:, None])
    ends = np.minimum(*(problem.out[own, first] + problem.back[own, last] for own in (depot[:, None], depot)))
    cost = np.where(has_head | has_tail, ends, 0) + np.where(
        has_head & has_tail, problem.link[head_last[:, None], tail_first], 0
    )
    tail = assigned(cost)
    assert tail is not None  # the plan itself is one way
    return [trips for head, at in zip(heads, tail, strict=True) if (trips := head + tails[at])]
