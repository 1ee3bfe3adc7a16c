"""Districts drawn on the graph alone, by the minutes that the routes show: first ones, and more or fewer."""

from dataclasses import replace

import numpy as np

from ..districting import fewest
from ..districting.fewest import Limits, Request
from . import staffing
from .problem import NONE
from .solution import Route, Solution
from .stopping import COLD, Step
from .sweeping import Sweep, Sweeper

LEAST_ROOM = 0.1  # of a limit, that is reckoned with however far off the start is


def rounds_filled(sweeper: Sweeper, solution: Solution, margin: float = 0.0, gain: float = 0.0) -> np.ndarray:
    """By component, the rounds that would hold the work with this `margin` free, if travel fell by this `gain`."""
    fullness = (1 - margin) / (1 - gain * solution.travel_min / (solution.minutes.sum() or 1))
    if solution.problem.crew:
        sweeper.appraiser.learn(solution)
        return staffing.rounds_needed(sweeper, solution, fullness)
    request, usual = _request(solution), solution.problem.usual
    counts = fewest.needed(request, fullness)
    if solution.routes and not request.limits.listed:  # the heaviest day must fit, and so must the distance
        profile = solution.problem.profiles[usual.profile]
        stem_m = (solution.stem_min - usual.fixed_min) * profile.metres_per_min * (profile.van == NONE)
        for name, stem, limit in (("minutes", solution.stem_min, usual.hours_min), ("metres", stem_m, usual.max_m)):
            used = (solution.days[name] - stem).clip(0) / max(limit - stem, LEAST_ROOM * limit)
            filled = np.max([np.bincount(solution.component, on_day) for on_day in used.T], axis=0)
            counts = np.maximum(counts, np.ceil(filled / fullness).astype(int))
    return np.minimum(counts, np.bincount(solution.problem.component))


def rounds_with_margin(sweeper: Sweeper, solution: Solution, part: float = 1.0, gain: float = 0.0) -> np.ndarray:
    """The more rounds there are, and the rougher the ground, the more room it takes for all of them to fit."""
    params = sweeper.params
    margin = min(params.margin * np.sqrt(rounds_filled(sweeper, solution).max() - 1), params.largest_margin)
    return rounds_filled(sweeper, solution, part * max(margin, params.rough_margin * sweeper.roughness), gain)


def drawn(sweeper: Sweeper, solution: Solution, counts: int | np.ndarray) -> Solution:
    """New districts, so many in all or in each component, with first routes."""
    label = fewest.exactly(_for_drawing(sweeper, solution), counts, sweeper.seed + sweeper.sweeps, sweeper.progress)
    return _routed_roughly(sweeper, Solution(solution.problem, label, {}), None)


def drawn_for_crew(sweeper: Sweeper, given: Solution, count: int | None) -> Solution:
    """New districts with their carriers, and first routes. Those that are `given` a carrier keep that one."""
    problem, progress = sweeper.problem, sweeper.progress
    request = Request(problem.graph._replace(weight=sweeper.appraiser.unit_min), earlier=problem.earlier)
    request = replace(request, effort=sweeper.params.drawing_effort, precision=sweeper.params.drawing_precision)
    label = fewest.exactly(request, count or staffing.first_count(sweeper), sweeper.seed, progress)
    solution = given.relabelled(label)
    for _ in range(sweeper.params.crew_pilots):
        solution = staffing.settled(sweeper, solution, solution.counts if count else None, given.staff)
        solution = _routed_roughly(sweeper, replace(solution, routes={}), None)
        sweeper.appraiser.learn(solution)
    return solution


def recounted(sweeper: Sweeper, solution: Solution, counts: np.ndarray, *, evens: bool) -> Solution:
    """The heaviest districts are halved, or the lightest shared out. Unless it `evens`, the others stay as they are."""
    is_recounted = (counts != solution.counts)[solution.problem.component]
    if solution.problem.crew:
        recount = _recounted_crew(sweeper, solution, counts, is_recounted, evens)
    else:
        request = replace(_for_drawing(sweeper, solution), earlier=solution.label)
        request = request if evens else replace(request, effort=0)
        label = fewest.exactly(request, counts, sweeper.seed + sweeper.sweeps, sweeper.progress)
        recount = solution.relabelled(np.where(is_recounted, label, solution.label))
    is_moved = recount.label != solution.label
    changed = [
        *recount.label[is_moved],
        *solution.label[is_moved],
        *dict(recount.staff.items() ^ solution.staff.items()),
    ]
    return _routed_roughly(sweeper, recount, np.isin(recount.districts, changed))


def _recounted_crew(
    sweeper: Sweeper, solution: Solution, counts: np.ndarray, is_recounted: np.ndarray, evens: bool
) -> Solution:
    """New districts go to those who are idle. If it `evens`, others may change carrier too."""
    sweeper.appraiser.learn(solution)
    recount = solution
    for is_evened in (False, True) if evens else (False,):
        label = staffing.redrawn(sweeper, recount, counts, evens=is_evened).label
        recount = recount.relabelled(np.where(is_recounted, label, solution.label))
        open_districts = set(recount.label[is_recounted].tolist()) - (set() if evens else recount.staff.keys())
        recount = staffing.assigned(sweeper, recount, open_districts)
    return recount


def completed(sweeper: Sweeper, solution: Solution, chosen: np.ndarray | None = None) -> Solution:
    """The `chosen` routes, or all, serve just their districts' units: what they lack is inserted greedily."""
    problem, routes = solution.problem, dict(solution.routes)
    owner = solution.label[problem.services.unit]
    for district in (
        set((solution.districts if chosen is None else solution.districts[chosen]).tolist()) - routes.keys()
    ):
        if len(services := np.flatnonzero(owner == district)) and len(steps := problem.travel.first_steps(services)):
            routes[district] = Route.unevaluated(steps, len(problem.day_share))
    return sweeper.sweep(replace(solution, routes=routes), Sweep(Step(COLD, COLD, 0), is_hard=True), chosen)


def _routed_roughly(sweeper: Sweeper, solution: Solution, chosen: np.ndarray | None) -> Solution:
    """Quick routes, which are good enough to weigh the districts by."""
    params, solution = sweeper.params, completed(sweeper, solution, chosen)
    if sweeper.progress.expired:
        return solution
    step = Step(params.pilot_start, COLD, params.pilot_share * params.moves_per_service)
    return sweeper.sweep(solution, Sweep(step, is_balanced=False), chosen)


def _request(solution: Solution) -> Request:
    problem = solution.problem
    shifts = np.array([problem.carrier_of(at).hours_min for at in range(NONE, max(problem.named, default=NONE) + 1)])
    usual, *listed = np.maximum(shifts - solution.stem_min, LEAST_ROOM * shifts).tolist()
    limits = Limits(usual, tuple(listed) if set(listed) - {usual} else (), problem.secondary_cap)
    return Request(problem.graph._replace(weight=solution.unit_minutes), limits, problem.earlier)


def _for_drawing(sweeper: Sweeper, solution: Solution) -> Request:
    params, request = sweeper.params, _request(solution)
    request = replace(request, limits=request.limits.times(params.drawing_room), sprawl=params.drawing_sprawl)
    return replace(request, effort=params.drawing_effort, precision=params.drawing_precision)
