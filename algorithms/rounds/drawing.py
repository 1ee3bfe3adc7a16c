"""Districts drawn on the graph alone, by the minutes that the routes show: first ones, and more or fewer."""

from dataclasses import replace

import numpy as np

from ..districting import fewest
from ..districting.fewest import Limits, Request
from .problem import NONE
from .solution import Route, Solution
from .stopping import COLD, Step
from .sweeping import Sweep, Sweeper

LEAST_ROOM = 0.1  # of a limit, that is reckoned with however far off the start is
ROOMY = 3.0  # shifts, for a drawing that need only be even


def rounds_filled(solution: Solution, margin: float = 0.0, gain: float = 0.0) -> np.ndarray:
    """By component, the rounds that would hold the work with this `margin` free, if travel fell by this `gain`."""
    request, usual = _request(solution), solution.problem.usual
    fullness = (1 - margin) / (1 - gain * solution.travel_min / (solution.minutes.sum() or 1))
    counts = fewest.needed(request, fullness)
    if solution.routes and not request.limits.listed:  # the heaviest day must fit, and so must the distance
        profile = solution.problem.profiles[usual.profile]
        stem_m = (solution.stem_min - usual.fixed_min) * profile.metres_per_min * (profile.van == NONE)
        for name, stem, limit in (("minutes", solution.stem_min, usual.shift_min), ("metres", stem_m, usual.max_m)):
            used = (solution.days[name] - stem).clip(0) / max(limit - stem, LEAST_ROOM * limit)
            filled = np.max([np.bincount(solution.component, on_day) for on_day in used.T], axis=0)
            counts = np.maximum(counts, np.ceil(filled / fullness).astype(int))
    return np.minimum(counts, np.bincount(solution.problem.component))


def rounds_with_margin(sweeper: Sweeper, solution: Solution, part: float = 1.0, gain: float = 0.0) -> np.ndarray:
    """The more rounds there are, and the rougher the ground, the more room it takes for all of them to fit."""
    params = sweeper.params
    margin = min(params.margin * np.sqrt(rounds_filled(solution).max() - 1), params.largest_margin)
    return rounds_filled(solution, part * max(margin, params.rough_margin * sweeper.roughness), gain)


def drawn(sweeper: Sweeper, solution: Solution, counts: int | np.ndarray) -> Solution:
    """New districts, so many in all or in each component, with first routes."""
    label = fewest.exactly(_for_drawing(sweeper, solution), counts, sweeper.seed + sweeper.sweeps, sweeper.progress)
    return _routed_roughly(sweeper, Solution(solution.problem, label, {}), None)


def recounted(sweeper: Sweeper, solution: Solution, counts: np.ndarray, *, evens: bool) -> Solution:
    """The heaviest districts are halved, or the lightest shared out. Unless it `evens`, the others stay as they are."""
    request = replace(_for_drawing(sweeper, solution), earlier=solution.label)
    label = fewest.exactly(
        request if evens else replace(request, effort=0), counts, sweeper.seed + sweeper.sweeps, sweeper.progress
    )
    label = np.where((counts != solution.counts)[solution.problem.component], label, solution.label)
    is_moved = label != solution.label
    changed = np.union1d(label[is_moved], solution.label[is_moved])
    routes = {district: solution.routes[district] for district in solution.routes.keys() & np.unique(label).tolist()}
    solution = Solution(solution.problem, label, routes, solution.protected.difference(changed.tolist()))
    return _routed_roughly(sweeper, solution, np.isin(solution.districts, changed))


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
    shifts = problem.shifts_of(np.arange(NONE, max(problem.named, default=NONE) + 1))
    usual, *listed = np.maximum(shifts - solution.stem_min, LEAST_ROOM * shifts).tolist()
    limits = Limits(usual, tuple(listed) if set(listed) - {usual} else (), problem.secondary_cap)
    return Request(problem.graph._replace(weight=solution.unit_minutes), limits, problem.earlier)


def _for_drawing(sweeper: Sweeper, solution: Solution) -> Request:
    params, request = sweeper.params, _request(solution)
    request = replace(request, limits=request.limits.times(ROOMY), sprawl=params.drawing_sprawl)
    return replace(request, effort=params.drawing_effort, precision=params.drawing_precision)
