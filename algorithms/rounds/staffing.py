"""Who of the crew does which district, and districts drawn to the size of their carriers."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..districting import fewest
from ..districting.fewest import Limits, Request
from ..districting.graph import FREE
from .appraisal import Appraisal, columns_of
from .params import SearchParams
from .problem import NONE, Problem
from .solution import Solution
from .sweeping import Sweeper

IMPOSSIBLE = 1e12
PLENTY = 0.2, 2.0  # the least and the most of the usual trials
SMALLEST_SHARE = 0.05  # of the mean district, that is drawn for a carrier with next to no room


def assigned(
    sweeper: Sweeper,
    solution: Solution,
    districts: Collection[int] | None = None,
    *,
    appraisal: Appraisal | None = None,
    barred: Collection[int] = (),
    growth: float = 1.0,
) -> Solution:
    """The cheapest way to give these districts, or all, to their carriers and those who are idle and not `barred`.

    It is an assignment problem. The districts are reckoned to grow by that factor.
    """
    problem, appraisal = solution.problem, appraisal or sweeper.appraiser.of(solution)
    districts = set(solution.districts.tolist() if districts is None else districts)
    staff = {district: member for district, member in solution.staff.items() if district not in districts}
    rows = np.searchsorted(solution.districts, sorted(districts))
    members = np.setdiff1d(np.arange(len(problem.crew)), [*staff.values(), *barred])
    costs = _costs(sweeper, appraisal, rows, growth)
    vacancies = np.where(np.eye(len(rows), dtype=bool), costs[:, [-1]], np.inf)
    for row, column in zip(*linear_sum_assignment(np.hstack([costs[:, members], vacancies])), strict=True):
        if column < len(members):
            staff[int(solution.districts[rows[row]])] = int(members[column])
    return with_staff(solution, staff)


def _costs(sweeper: Sweeper, appraisal: Appraisal, rows: np.ndarray, growth: float) -> np.ndarray:
    """Work that a carrier has no room for goes to the neighbours, at a premium on the usual price."""
    params, (_, work_min, room_min, stem_cost, work_cost) = sweeper.params, (table[rows] for table in appraisal)
    is_possible = appraisal.is_possible[rows]
    days = growth * work_min / np.where(is_possible, room_min, 1.0)
    price = np.ma.median(np.ma.array(growth * work_cost + days * stem_cost, mask=~is_possible), axis=1).filled(0.0)
    held = 1 / np.maximum(days, 1.0)
    costs = stem_cost + held * growth * work_cost + (1 - held) * params.surplus_premium * price[:, None]
    # Anyone who can do a part of a district goes before leaving it vacant.
    costs[:, -1] = np.where(is_possible, costs, 0).max(axis=1) * params.surplus_premium + 1
    is_possible[:, -1] = True
    return np.where(is_possible, costs, IMPOSSIBLE)


def with_staff(solution: Solution, staff: dict[int, int]) -> Solution:
    """A district with a new carrier keeps its order, and is to be evaluated again."""
    changed = {at for at in solution.districts.tolist() if staff.get(at) != solution.staff.get(at)}
    staffed = replace(solution, staff=staff, protected=solution.protected - changed)
    routes = {district: route for district, route in solution.routes.items() if district not in changed}
    for district in changed & solution.routes.keys():
        before, after = (solution.problem.profiles[own.carrier_of(district).profile] for own in (solution, staffed))
        if (before.van == NONE) == (after.van == NONE):
            routes[district] = solution.routes[district].laid_for(solution.problem, staffed.carrier_of(district))
    return replace(staffed, routes=routes)


def capacities(sweeper: Sweeper, solution: Solution, appraisal: Appraisal) -> np.ndarray:
    """By route: how much ground like its own its carrier could take, in the appraiser's common measure."""
    own = np.arange(len(solution.districts)), columns_of(solution)
    weight = np.bincount(solution.position, sweeper.appraiser.unit_min)
    room_min = np.minimum(
        appraisal.room_min[own], appraisal.work_min[own[0]].max(axis=1).sum()
    )  # a shift may be endless
    capacity = weight * room_min / np.maximum(appraisal.work_min[own], np.finfo(float).eps)
    return np.maximum(capacity, SMALLEST_SHARE * weight.mean())


def rounds_needed(sweeper: Sweeper, solution: Solution, fullness: float) -> np.ndarray:
    """By component, the rounds that would be so full: the largest of those that there are, and then more like them."""
    problem, capacity = solution.problem, capacities(sweeper, solution, sweeper.appraiser.of(solution))
    counts = []
    for component, weight in enumerate(np.bincount(problem.component, sweeper.appraiser.unit_min) / fullness):
        held = np.sort(capacity[solution.component == component])[::-1].cumsum()
        more = np.ceil(max(weight - held[-1], 0) * len(held) / held[-1])
        counts.append(min(np.searchsorted(held, weight) + 1, len(held)) + int(more))
    while problem.employs_all and sum(counts) < min(len(problem.crew), problem.graph.size):
        units = np.bincount(problem.component)
        each = np.bincount(problem.component, sweeper.appraiser.unit_min) / counts
        counts[np.where(counts < units, each, -1).argmax()] += 1
    return np.minimum(counts, np.bincount(problem.component))


def redrawn(sweeper: Sweeper, solution: Solution, counts: np.ndarray, *, evens: bool = True) -> Solution:
    """With so many districts in each component. If it `evens`, all are as full as each other."""
    params, problem = sweeper.params, solution.problem
    capacity = capacities(sweeper, solution, sweeper.appraiser.of(solution))
    listed = np.full(solution.districts.max() + 1, capacity.mean())
    listed[solution.districts] = capacity
    limits = Limits(capacity.mean(), tuple(listed.tolist()), problem.secondary_cap).times(params.drawing_room)
    graph = problem.graph._replace(weight=sweeper.appraiser.unit_min)
    effort = params.drawing_effort * evens
    request = Request(graph, limits, solution.label, params.drawing_precision, effort, params.drawing_sprawl)
    label = fewest.exactly(request, counts, sweeper.new_seed(), sweeper.progress)
    return solution.relabelled(label)


def settled(sweeper: Sweeper, solution: Solution, counts: np.ndarray | None, kept: Mapping[int, int]) -> Solution:
    """Carriers are chosen for the districts, and the districts redrawn for the carriers, several times over.

    Without `counts`, there are as many as it takes. Carriers who are `kept` stay in their districts.
    """
    params, problem = sweeper.params, solution.problem
    fullness = params.even_fullness if problem.wants_equal_days else params.cheap_fullness
    for done in range(params.settlings + 1):
        growth = params.settling_growth ** (1 - done / params.settlings) if counts is None else 1.0
        settled_in = dict(solution.staff.items() & kept.items())
        solution = assigned(sweeper, solution, set(solution.districts.tolist()) - settled_in.keys(), growth=growth)
        if done < params.settlings and not sweeper.progress.expired:
            least = solution.counts if kept else 0  # whether fewer would do is found by trying
            wanted = np.maximum(rounds_needed(sweeper, solution, fullness), least) if counts is None else counts
            solution = redrawn(sweeper, solution, wanted)
    return solution


def first_count(sweeper: Sweeper) -> np.ndarray:
    """By component: a first guess, from what the most able of the crew could do if all lived nearby.

    It is no less than the districts that are locked, or were there earlier.
    """
    problem = sweeper.problem
    whole = sweeper.appraiser.of(Solution(problem, problem.component, {}))
    shares = whole.room_min.clip(0, whole.work_min) / np.maximum(whole.work_min, np.finfo(float).eps)
    held = np.sort(shares[:, :-1], axis=1)[:, ::-1].cumsum(axis=1)
    vacant = np.ceil((1 - held[:, -1]).clip(0) / np.maximum(shares[:, -1], SMALLEST_SHARE / problem.graph.size))
    counts = np.minimum((held < 1).sum(axis=1) + 1, len(problem.crew)) + vacant.astype(int)
    known = problem.graph.pin if problem.earlier is None else np.maximum(problem.graph.pin, problem.earlier)
    districts = np.unique(np.column_stack([problem.component, known])[known != FREE], axis=0)
    return np.clip(counts, np.bincount(districts[:, 0], minlength=len(counts)), np.bincount(problem.component))


def scaled_for(problem: Problem, params: SearchParams) -> SearchParams:
    """With a crew, each subproblem needs a table of travel for each of its modes. Those take most of a city's time."""
    if not problem.crew:
        return params
    plenty = float(np.clip(np.sqrt(params.crew_services / problem.face_count), *PLENTY))
    thrift = float(np.sqrt(min(plenty, 1)))
    return params._replace(
        crew_sweeps=round(params.crew_sweeps * plenty),
        crew_pilots=round(params.crew_pilots * thrift),
        sweeps=round(params.sweeps * thrift * np.sqrt(thrift)),
        moves_per_service=params.moves_per_service * float(np.sqrt(thrift)),
        trial_share=params.trial_share * thrift,
        subproblem_services=round(params.subproblem_services * thrift),
    )
