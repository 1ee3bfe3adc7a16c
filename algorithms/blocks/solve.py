"""Choosing the method, and checking what it returns."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.errors import InfeasibleError, InputError
from roundsman.basics.options import BlockSearch
from roundsman.basics.progress import Progress

from . import verify
from .assignment import any_depot, housed
from .diving import price_and_dive
from .problem import Chain, Problem
from .ranges import range_bound, within_range
from .rohde import rohde
from .timespace import chained, solve_timespace
from .timetable import Block, Timetable

ROHDE_GAP, TIMESPACE_GAP = 0.1, 0.5  # percent
SMALL = 100  # trips, up to which the time-space model is solved to the end


class Chains(NamedTuple):
    plan: list[Chain]
    cost: float
    bound: float
    rounds: tuple[dict[str, float], ...]


class Blocks(NamedTuple):
    plan: list[Block]
    cost: float
    bound: float
    rounds: tuple[dict[str, float], ...] = ()


def solve_chains(problem: Problem, search: BlockSearch, progress: Progress) -> Chains:
    if search.method == "rohde":
        plan, bound, rounds = rohde(problem, _gap(search, ROHDE_GAP), progress)
    else:
        plan, bound, rounds = price_and_dive(problem, search.seed, progress)
    if plan is None:
        raise _shortage(problem)
    cost = verify.cost_of_chains(problem, plan)
    return Chains(plan, cost, min(bound, cost), rounds)


def solve_blocks(timetable: Timetable, search: BlockSearch, progress: Progress) -> Blocks:
    if timetable.range is None:
        return _unlimited(timetable, search, progress)
    found = _unlimited(timetable._replace(range=None), search, progress.within(progress.seconds_left / 2).part(0, 0.5))
    plan = within_range(timetable, found.plan, np.random.default_rng(search.seed), progress.part(0.5, 1))
    cost = verify.cost_of_blocks(timetable, plan)
    return Blocks(plan, cost, min(max(found.bound, range_bound(timetable)), cost), found.rounds)


def _unlimited(timetable: Timetable, search: BlockSearch, progress: Progress) -> Blocks:
    is_small = len(timetable.group) <= SMALL
    plain = _plain(timetable, search, progress) if timetable.is_plain else None
    if plain and (search.method == "rohde" or not is_small or plain.cost <= plain.bound + 1e-6):
        return plain
    if search.method == "rohde" and not timetable.is_plain:
        raise InputError("--method rohde is for one type of vehicle, with no delays or merging. Leave it out.")
    best, bound = solve_timespace(timetable, _gap(search, TIMESPACE_GAP * (not is_small)), progress)
    other = plain.plan if plain else _quick_plan(timetable)
    if not (plans := [(verify.cost_of_blocks(timetable, plan), plan) for plan in (best, other) if plan]):
        raise _shortage(timetable.relaxed())
    cost, plan = min(plans, key=lambda found: found[0])
    return Blocks(plan, cost, min(max(bound, 0.0), cost))


def _plain(timetable: Timetable, search: BlockSearch, progress: Progress) -> Blocks | None:
    """The relaxed connections share the trips among the depots. Each depot's are then chained at their true cost."""
    found, plan = solve_chains(problem := timetable.relaxed(), search, progress), []
    if (problem.capacity > 0).sum() == 1:
        plan = [_as_timetabled(timetable, depot, 0, trips) for depot, trips in found.plan]
    else:
        for depot in sorted({chain.depot for chain in found.plan}):
            trips = np.concatenate([chain.trips for chain in found.plan if chain.depot == depot])
            if (own := chained(timetable, depot, 0, trips, np.zeros_like(trips), problem.capacity[depot])) is None:
                return None
            plan += own
    cost = verify.cost_of_blocks(timetable, plan)
    bound = timetable.fleet.factor[0] * (found.bound + timetable.running_cost.sum())
    return Blocks(plan, cost, min(bound, cost), found.rounds)


def _gap(search: BlockSearch, usual: float) -> float:
    return (usual if search.gap_percent is None else search.gap_percent) / 100


def _as_timetabled(timetable: Timetable, depot: int, kind: int, trips: list[int]) -> Block:
    runs = timetable.trips.delayed(np.array(trips), np.zeros(len(trips)))
    from_depot = timetable.via_depot(runs, depot).diagonal(1) < timetable.connections(runs).link.diagonal(1)
    return Block(depot, kind, trips, [0] * len(trips), [True, *from_depot.tolist()])


def _quick_plan(timetable: Timetable) -> list[Block] | None:
    """For when time runs out: the timetable as it is, and for each block the cheapest type with enough seats."""
    fleet, demand, problem = timetable.fleet, timetable.trips.demand, timetable.connections(timetable.trips)
    problem.link[timetable.pools[:, None] != timetable.pools] = np.inf
    if (relaxed := any_depot(problem)) is None or (chains := housed(problem, relaxed.sequences)) is None:
        return None
    is_crowded = np.isin(timetable.group, timetable.group[demand > fleet.seats.max()])
    needed, plan = np.where(is_crowded, fleet.seats.max(), demand), []
    most, type_most = fleet.most.copy(), fleet.type_most.copy()
    for depot, trips in sorted(chains, key=lambda chain: -needed[chain.trips].max()):
        is_able = (fleet.seats >= needed[trips].max()) & (most[depot] > 0) & (type_most > 0)
        if not is_able.any():
            return None
        plan.append(
            _as_timetabled(timetable, depot, kind := int(np.where(is_able, fleet.factor, np.inf).argmin()), trips)
        )
        most[depot, kind] -= 1
        type_most[kind] -= 1
    return plan


def _shortage(problem: Problem) -> InfeasibleError:
    link, (out, back) = np.where(np.isfinite(problem.link), 0.0, np.inf), np.isfinite([problem.out, problem.back])
    fewest = any_depot(Problem(link, np.where(out, 1, np.inf), np.where(back, 0, np.inf), np.full(len(out), np.inf)))
    if fewest is None:
        return InfeasibleError(
            "Some trips cannot be reached from a depot, or left for one. Add the missing travel times."
        )
    if len(fewest.sequences) > problem.capacity.sum():
        return InfeasibleError(
            f"The trips need {len(fewest.sequences):,} vehicles, and there are {problem.capacity.sum():,.0f}. Add more."
        )
    return InfeasibleError("No plan was found with the vehicles of each depot and type. Add some, or allow more time.")
