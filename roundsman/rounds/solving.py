"""From a Job to districts and routes."""

from dataclasses import dataclass, replace

import numpy as np

from ..algorithms.districting import fewest, grasp
from ..algorithms.districting.fewest import Request
from ..algorithms.districting.graph import FREE, Graph
from ..errors import InfeasibleError
from ..progress import Progress
from ..spatial.problems import Problems
from . import workload
from .balancing import Balancer, Draft, TooMuchError, address_minutes
from .job import Job
from .routing import Round, Router
from .summary import counted
from .units import Units


@dataclass(frozen=True)
class Solution:
    """Each segment's `district` (from 0; -1 for travel only) and `minutes`, and each district's round if routed."""

    job: Job
    district: np.ndarray
    minutes: np.ndarray
    lower_bound: int | None
    rounds: dict[int, Round] | None = None


def make_districts(job: Job, problems: Problems, progress: Progress) -> Solution:
    units, request, released = _divisible(job, frozenset(), None)
    job.refuse_overlong(units, request, estimated=False)
    progress.step("Drawing the districts")
    search = job.search
    if search.method == "grasp":
        tuning = search.seed, progress, search.iterations or grasp.ITERATIONS, search.candidates or grasp.CANDIDATES
        if job.count:
            fewest.check_count(request, job.count)
            label = grasp.grasp_exactly(request.graph, job.count, *tuning)
        else:
            label = grasp.grasp(request.graph, job.limits.capacity, *tuning)
    elif job.count:
        label = fewest.exactly(request, job.count, search.seed, progress)
        if np.bincount(label, request.graph.tally).max() > job.limits.tally_cap:
            least = max(fewest.lower_bound(request), job.count + 1)
            raise InfeasibleError(
                f"No way was found to keep {job.count} districts within --cap. Ask for {least} or more."
            )
    else:
        label = fewest.fewest(request, search.seed, progress)
    label = _numbering(request, label)[label]
    district = units.districts_of_segments(label, everything=job.field_min is not None)
    job.report_stretches(district, released, problems)
    return Solution(job, district, job.minutes(units), _bound(job, request))


def make_rounds(job: Job, problems: Problems, progress: Progress) -> Solution:
    """Districts judged by their routes. A unit whose route alone is too long is taken apart, for a new try."""
    released: frozenset[str] = frozenset()
    while True:
        router = Router(job.zone, job.search, progress)
        units, request, released = _divisible(job, released, router.to_depot_m)
        job.refuse_overlong(units, request, estimated=True)
        if job.count:
            fewest.check_count(request, job.count)
        try:
            draft = Balancer(router, units, request, progress).plan(job.count)
            break
        except TooMuchError as error:
            job, released = _taken_apart(job, units, released, error)
    number = _numbering(request, draft.label)
    draft = Draft(number[draft.label], {int(number[district]): one for district, one in draft.rounds.items()})
    solution = _routed(job, router, units, request, draft, units.districts_of_segments(draft.label))
    job.report_stretches(solution.district, released, problems)
    return solution


def route_districts(job: Job, district: np.ndarray, keep: bool, problems: Problems, progress: Progress) -> Solution:
    """Routes for each segment's given `district`. Borders move only where a day would be too long."""
    progress.step("Finding the routes")
    router, units = Router(job.zone, job.search, progress), job.units(district=district)
    request, label = job.request(units, job.minutes(units, router.to_depot_m)), units.labels(district, job.has_work)
    try:
        draft = Balancer(router, units, request, progress).route(label, job.count, keep)
    except TooMuchError as error:
        raise _too_much(job, units, error) from None
    if (moved := draft.label != label).any():
        subscribers = job.zone.subscribers["segment"]
        people = moved[units.of_segment[subscribers[subscribers >= 0]]].sum()
        added = len(draft.districts) - len(np.unique(label))
        problems.add(
            "borders_moved",
            "districts",
            f"Some routes were longer than the shift, so {people:,} subscribers changed district"
            + (f", and {counted(added, 'district')} had to be added" if added else "")
            + ". Give --keep-districts to forbid this.",
        )
        district = units.districts_of_segments(draft.label)
    return _routed(job, router, units, request, draft, district)


def _routed(job: Job, router: Router, units: Units, request: Request, draft: Draft, district: np.ndarray) -> Solution:
    minutes = np.bincount(job.zone.addresses.spots.segment, address_minutes(router, draft.rounds), len(district))
    return Solution(job, district, minutes, _bound(job, job.request(units, minutes)), draft.rounds)


def _bound(job: Job, request: Request) -> int | None:
    return None if job.count else fewest.lower_bound(request)


def _divisible(
    job: Job, released: frozenset[str], to_depot_m: np.ndarray | None
) -> tuple[Units, Request, frozenset[str]]:
    """The units, with the stretches that are too long for one carrier released."""
    while True:
        units = job.units(released)
        request = job.request(units, job.minutes(units, to_depot_m))
        if not (too_long := job.stretches_in(units, job.overlong(request)) - released):
            return units, request, released
        released |= too_long


def _taken_apart(job: Job, units: Units, released: frozenset[str], error: TooMuchError) -> tuple[Job, frozenset[str]]:
    if not error.is_locked:
        if stretches := job.stretches_in(units, error.units) - released:
            return job, released | stretches
        segments = np.flatnonzero(np.isin(units.of_segment, error.units))
        standing = workload.standing_min(job.zone)[np.isin(job.zone.addresses.spots.segment, segments)]
        cuts = workload.cuts_between(job.zone, segments, max(standing.sum() / 3, 1e-9))
        if len(cuts.segment):
            return replace(job, zone=job.zone.split(cuts)), released
    raise _too_much(job, units, error) from None


def _too_much(job: Job, units: Units, error: TooMuchError) -> InfeasibleError:
    if error.is_locked:
        district = units.graph.pin[error.units[0]] + 1
        return InfeasibleError(
            f"The streets locked to district {district} take {error.day_min:,.0f} min, more than its shift. "
            "Unlock some."
        )
    own = np.flatnonzero(np.isin(units.of_segment[job.zone.addresses.spots.segment], error.units))
    return InfeasibleError(
        f"One stop is longer than the shift: serving {job.zone.describe(own[0])} from its nearest depot takes "
        f"{error.day_min:,.0f} min. Add a depot near it, or raise --shift or --bag."
    )


def _numbering(request: Request, label: np.ndarray) -> np.ndarray:
    """New labels that read like a page, from north-west to south-east, unless the numbers already mean something."""
    count = label.max() + 1
    if request.earlier is not None or request.limits.listed or (request.graph.pin != FREE).any():
        return np.arange(count)
    return np.argsort(_reading_order(request.graph, label))


def _reading_order(graph: Graph, label: np.ndarray) -> np.ndarray:
    x, y = graph.centres(label).T
    rows = max(1, round(np.sqrt(len(x) * (np.ptp(y) + 1) / (np.ptp(x) + 1))))
    return np.lexsort((x, np.argsort(np.argsort(-y)) * min(rows, len(x)) // len(x)))
