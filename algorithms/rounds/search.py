"""The search for rounds, phase by phase. Plans and repairs are the same sweeps, with more or less held fixed."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from roundsman.basics.progress import Progress

from . import drawing, restaffing, staffing
from .params import SearchParams
from .problem import Problem
from .solution import Solution
from .stopping import COLD, Step, StopRule
from .sweeping import Sweep, Sweeper


class OverloadError(Exception):
    """Some routes exceed their limits, and more rounds would not help or may not be added."""

    def __init__(self, solution: Solution, overloaded: np.ndarray):
        self.solution, self.overloaded = solution, overloaded


def solve(
    problem: Problem,
    count: int | None,
    params: SearchParams,
    seed: int,
    progress: Progress,
    staff: Mapping[int, int] | None = None,
) -> Solution:
    """The fewest rounds that fit, or exactly `count`, as cheap and as even as can be found.

    `staff` says who of the crew had each of the earlier districts.
    """
    problem, params = replace(problem, is_counted=count is not None), staffing.scaled_for(problem, params)
    sweeper = Sweeper(problem, params, seed, progress)
    stop = StopRule.of(problem, params, progress)
    best = construct(sweeper, count, staff or {})
    if chooses_crew := bool(problem.crew and not staff):
        best = choose_crew(sweeper, best, count, stop)
    best = anneal(sweeper, best, stop)
    return _finish(sweeper, best, count, stop, chooses_crew)


def sketch(
    problem: Problem, count: int | None, params: SearchParams, seed: int, progress: Progress, staff: Mapping[int, int]
) -> Solution:
    """The same in haste. It may exceed its limits."""
    params = staffing.scaled_for(problem, params)
    sweeper = Sweeper(problem, params, seed, progress)
    stop = StopRule.of(problem, params, progress)
    return anneal(sweeper, construct(sweeper, count, staff), stop.share(params.trial_share))


def staffed(given: Solution, districts: Collection[int], progress: Progress) -> Solution:
    """These districts go to whoever of the idle suits them best. They are still to be routed for them."""
    sweeper = Sweeper(given.problem, SearchParams(), 0, progress)
    vacant = drawing.completed(sweeper, replace(given, staff={}))
    sweeper.appraiser.learn(vacant)
    return staffing.assigned(sweeper, given, districts)


def refine(
    given: Solution,
    count: int | None,
    params: SearchParams,
    seed: int,
    progress: Progress,
    *,
    chooses_crew: bool = False,
) -> Solution:
    """The same, from a solution that is good already."""
    given = replace(given, problem=replace(given.problem, is_counted=count is not None))
    params = staffing.scaled_for(given.problem, params)
    sweeper = Sweeper(given.problem, params, seed, progress)
    stop = StopRule.of(given.problem, params, progress)
    best = drawing.completed(sweeper, given)
    if chooses_crew:
        best = choose_crew(sweeper, best, count, stop)
    best = reheat(sweeper, best, stop)
    return _finish(sweeper, best, count, stop, chooses_crew)


def _finish(sweeper: Sweeper, best: Solution, count: int | None, stop: StopRule, chooses_crew: bool) -> Solution:
    cooled, best = best, repair_overloads(sweeper, best, stop, may_add=count is None)
    if chooses_crew and len(best.districts) > len(cooled.districts):  # other carriers may suit the smaller rounds
        trial = relieve(sweeper, _other_crews(sweeper, best, stop, may_recount=False), stop)
        if not sweeper.overloads(trial).any() and sweeper.is_cheaper(trial, best):
            best = trial
    if count is None and (best.problem.wants_equal_days or best.has_vacancy):  # else fewer need not be cheaper
        best = minimise_fleet(sweeper, best, stop)
    return reheat_uneven(sweeper, balance(sweeper, best, stop), stop)


def route(given: Solution, params: SearchParams, seed: int, progress: Progress) -> Solution:
    """Routes for the districts as they are. One that has a route already is only mended, and changes little."""
    sweeper = Sweeper(given.problem, params._replace(is_balanced=False), seed, progress)
    stop = StopRule.of(given.problem, params, progress)
    is_new = ~np.isin(given.districts, list(given.routes))
    solution = drawing.completed(sweeper, given)
    solution = sweeper.sweep(solution, Sweep(stop.cold_step(params.mending_share), is_greedy=True), ~is_new)
    # Rounds that share a limited stock need several sweeps to trade it.
    for step in stop.cooling(1 if given.problem.is_ample.all() else params.sweeps):
        progress.step("Finding the routes", step.start)
        solution = sweeper.sweep(solution, Sweep(step), is_new)
    solution = restart_overloaded(sweeper, relieve(sweeper, solution, stop, changes_little=True), stop)
    if (solution.stock_left < 0).any():  # a day can run over, but copies that are not there cannot be taken
        solution = sweeper.sweep(solution, Sweep(stop.cold_step(params.mending_share), puts_stock_first=True))
    return solution


def fit(
    given: Solution, may_add: bool, params: SearchParams, seed: int, progress: Progress, *, evens: bool = False
) -> Solution:
    """Make every day fit, with as little change as can be found. If it `evens`, the days are then balanced too."""
    sweeper = Sweeper(replace(given.problem, earlier=given.label), params, seed, progress)
    stop = StopRule.of(given.problem, params, progress)
    solution = drawing.completed(sweeper, given, ~np.isin(given.districts, list(given.protected)))
    solution = repair_overloads(sweeper, solution, stop, may_add=may_add, changes_little=True)
    return balance(sweeper, replace(solution, protected=frozenset()), stop) if evens else solution


def evaluate(given: Solution, progress: Progress) -> Solution:
    """The same routes, each with its refills and its days. Any service that they lack is inserted."""
    return drawing.completed(Sweeper(given.problem, SearchParams(), 0, progress), given)


def construct(sweeper: Sweeper, count: int | None, staff: Mapping[int, int]) -> Solution:
    """Districts drawn on estimates get quick routes, which show how many to start from."""
    problem = sweeper.problem
    sweeper.progress.step("Drawing the districts")
    unrouted = Solution(problem, problem.component, {}, staff=staff)
    if problem.crew:
        return drawing.drawn_for_crew(sweeper, unrouted, count)
    pilot = drawing.drawn(sweeper, unrouted, count or drawing.rounds_with_margin(sweeper, unrouted))
    if count:
        return pilot
    sweeper.roughness = pilot.unevenness.std() / pilot.minutes.mean()
    counts = drawing.rounds_with_margin(sweeper, pilot, gain=sweeper.params.pilot_gain)
    return pilot if (counts == pilot.counts).all() else drawing.drawn(sweeper, pilot, counts)


def choose_crew(sweeper: Sweeper, best: Solution, count: int | None, stop: StopRule) -> Solution:
    """A short cooling shows what each carrier would make of their ground. Others are then tried, a few at a time."""
    stop = stop.share(time=1 / 2)
    best = reheat(sweeper, best, stop)
    return _other_crews(sweeper, best, stop, may_recount=count is None)


def _other_crews(sweeper: Sweeper, best: Solution, stop: StopRule, *, may_recount: bool) -> Solution:
    params = sweeper.params
    step = Step(params.crew_trial_start, COLD, params.trial_moves * stop.moves_per_service / np.sqrt(params.effort))
    sweeps = round(params.crew_sweeps * np.sqrt(params.effort))
    for done in range(sweeps):
        if stop.is_over:
            break
        sweeper.progress.step(f"Choosing the carriers: {len(best.districts)} rounds", done / sweeps)
        best = restaffing.try_other_crews(sweeper, best, step, may_recount)
    return best


def anneal(
    sweeper: Sweeper, solution: Solution, stop: StopRule, start: float = 0.0, among: np.ndarray | None = None
) -> Solution:
    """One cooling, of all routes or of a mask of them. It returns the last solution, unless the best one beats it.

    Work is levelled across the whole zone at first, and only between neighbours at last.
    """
    params, size = sweeper.params, sweeper.subproblem_size(solution)
    stop = stop.share(time=params.time_share if params.is_balanced else 1)
    sweeper.urgency.clear()
    sweeper.best = None
    sweeper.keep_if_best(solution)
    for step in stop.cooling(stop.sweeps(params, start), start):
        message = f"Evening out the days: {np.ptp(solution.unevenness):.0f} min apart"
        stop.progress.step(message if params.is_balanced and solution.wants_equal_days else "Searching", step.start)
        if step.start > params.adapting_start:
            sweeper.adapt_penalties(solution)
        levelling = min(1, (1 - step.end) / (1 - params.levelling_end))
        solution = sweeper.sweep(solution, Sweep(step, size, levelling), among)
        sweeper.keep_if_best(solution)
    return sweeper.best if sweeper.best and sweeper.is_cheaper(sweeper.best, solution) else solution


def reheat(sweeper: Sweeper, solution: Solution, stop: StopRule, among: np.ndarray | None = None) -> Solution:
    """A shorter cooling that begins less hot, for a solution that has its shape already."""
    params = sweeper.params
    return anneal(sweeper, solution, stop.share(params.trial_share), params.trial_start, among)


def repair_overloads(
    sweeper: Sweeper, solution: Solution, stop: StopRule, *, may_add: bool, changes_little: bool = False
) -> Solution:
    """Make every day fit: by handing work over, and where that is not enough by adding rounds.

    Doors that are late even so stay late.
    """
    params, before = sweeper.params, None
    for attempt in itertools.count():
        solution = relieve(sweeper, solution, stop, changes_little=changes_little)
        if not (is_over := sweeper.overloads(solution) > 0).any():
            break
        if sweeper.best:  # the cooling passed one that fits
            return sweeper.best
        is_hopeless = is_over & ~solution.is_divisible
        if not (is_too_long := sweeper.is_too_long(solution)).any():
            if before is not None and solution.lateness_min > params.lateness_gain * before.lateness_min:
                return before
            if not may_add or (is_hopeless == is_over).all():
                return solution
            before = solution
        elif not may_add or (is_hopeless & is_too_long).any():
            raise OverloadError(solution, solution.districts[is_too_long & (is_hopeless | (not may_add))])
        overloaded = np.bincount(solution.component, is_over)
        added = np.ceil(overloaded * min(params.added_share * params.added_growth**attempt, 1)).astype(int)
        sweeper.too_few = np.where(added > 0, solution.counts, sweeper.too_few)
        counts = np.maximum(solution.counts + added, drawing.rounds_filled(sweeper, solution) * (added > 0))
        sweeper.progress.step(f"Adding rounds: {counts.sum()} in all")
        if changes_little:
            solution = drawing.recounted(sweeper, solution, counts, evens=False)
        else:
            solution = _searched_with(sweeper, solution, counts, stop)
    return solution


def relieve(sweeper: Sweeper, best: Solution, stop: StopRule, *, changes_little: bool = False) -> Solution:
    """Sweeps around the overloaded routes, in ever larger subproblems and with ever higher penalties."""
    params, solution = sweeper.params, best
    for attempt in range(params.relief_sweeps):
        if not (is_over := sweeper.overloads(solution) > 0).any():
            break
        sweeper.adapt_penalties(solution)
        passes_on = attempt >= params.direct_reliefs
        sweep = Sweep(
            stop.cold_step(params.local_share),
            size=min(params.fewest_routes + attempt // 2, params.most_routes),
            levelling=float(passes_on and not changes_little),
            is_greedy=changes_little,
            is_balanced=passes_on or not changes_little,
            levels_room=passes_on,
        )
        solution = sweeper.sweep(solution, sweep, is_over)
        best = sweeper.better_parts(best, solution)
    return best


def restart_overloaded(sweeper: Sweeper, best: Solution, stop: StopRule) -> Solution:
    """A route that nearly fits may be caught in a bad shape. It is made anew, and replaced if it then fits."""
    params = sweeper.params
    if not best.problem.is_ample.all():  # a new route could take the stock of the others
        return best
    for _ in range(params.restarts):
        overload = sweeper.overloads(best)
        excess = overload - best.days["lateness"].sum(axis=1)
        is_near = (overload > 0) & (excess <= params.mendable_overload * best.minutes)
        if stop.is_over or not is_near.any():
            break
        others = {at: best.routes[at] for at in best.districts[~is_near].tolist() if at in best.routes}
        trial = drawing.completed(sweeper, replace(best, routes=others), is_near)
        for step in stop.cooling(1):
            trial = sweeper.sweep(trial, Sweep(step), is_near)
        fits = is_near & (sweeper.overloads(trial) == 0)
        best = best.with_parts_of(trial, fits[best.position])
    return best


def minimise_fleet(sweeper: Sweeper, best: Solution, stop: StopRule) -> Solution:
    """Take rounds away wherever the others might hold their work, search on, and keep what then fits."""
    params = sweeper.params
    retries = min(int(params.effort * params.retried_services / sweeper.problem.face_count), params.most_retries)
    for _ in range(1 + retries):
        best = _with_fewer(sweeper, best, stop)
        sweeper.too_few[:] = 0
    return best


def _with_fewer(sweeper: Sweeper, best: Solution, stop: StopRule) -> Solution:
    """Halfway to the fewest that there is hope for, again and again."""
    params = sweeper.params
    while not stop.is_over:
        hoped = drawing.rounds_with_margin(sweeper, best, params.tried_margin, gain=-params.trial_loss / params.effort)
        hoped = np.maximum(hoped, sweeper.too_few + 1)
        counts = np.minimum((best.counts + hoped) // 2, best.counts)
        if not (is_tried := counts < best.counts).any():
            break
        sweeper.progress.step(f"Trying {counts.sum()} rounds")
        trial = _searched_with(sweeper, best, counts, stop)
        if (drawing.rounds_filled(sweeper, trial) <= counts)[is_tried].any():
            trial = sweeper.best or relieve(sweeper, trial, stop)
        fits = (trial.counts < best.counts) & (np.bincount(trial.component, sweeper.overloads(trial)) == 0)
        if best.problem.crew:  # fewer carriers may cost more
            fits &= np.bincount(trial.component, sweeper.costs(trial, best, is_balanced=False)) < np.bincount(
                best.component, sweeper.costs(best, best, is_balanced=False)
            )
        sweeper.too_few = np.where(is_tried & ~fits, best.counts - 1, sweeper.too_few)
        best = best.with_parts_of(trial, fits[best.problem.component])
    return best


def _searched_with(sweeper: Sweeper, solution: Solution, counts: np.ndarray, stop: StopRule) -> Solution:
    """With so many rounds in each component."""
    recounted = drawing.recounted(sweeper, solution, counts, evens=True)
    is_changed = (counts != solution.counts)[recounted.component]
    return reheat(sweeper, recounted, stop, is_changed)


def balance(sweeper: Sweeper, best: Solution, stop: StopRule) -> Solution:
    """Days that fit are evened out around the most unequal, in subproblems of several kinds, and all still fit."""
    params = sweeper.params
    kinds = zip(itertools.cycle(range(2, params.fewest_routes + 2)), itertools.cycle((0.0, 1 / 2, 1.0)))
    for size, levelling in itertools.islice(
        kinds, round(params.balance_sweeps * (params.is_balanced and best.wants_equal_days) * np.sqrt(params.effort))
    ):
        gaps = np.abs(best.unevenness)
        is_uneven = (gaps >= np.quantile(gaps, 1 - params.uneven_share, method="lower")) & (
            gaps > params.even_enough * best.minutes.mean()
        )
        if stop.is_over or not is_uneven.any():
            break
        sweep = Sweep(stop.cold_step(params.local_share), size, levelling, is_hard=True)
        best = sweeper.better_parts(best, sweeper.sweep(best, sweep, is_uneven))
    return best


def reheat_uneven(sweeper: Sweeper, best: Solution, stop: StopRule) -> Solution:
    """Days that are still far apart need more than local moves. A small zone can afford another cooling for them."""
    params = sweeper.params
    if not (params.is_balanced and best.wants_equal_days):
        return best
    for _ in range(min(int(params.effort * params.reheated_services / best.problem.face_count), params.most_retries)):
        if stop.is_over or np.ptp(best.unevenness) <= params.far_apart * best.minutes.mean():
            break
        trial = reheat(sweeper, best, stop)
        best = sweeper.better_parts(best, balance(sweeper, relieve(sweeper, trial, stop), stop))
    return best
