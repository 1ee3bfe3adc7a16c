"""From a Job to districts and routes."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...algorithms.districting import fewest, grasp
from ...algorithms.districting.fewest import Request
from ...algorithms.districting.graph import FREE, Graph
from ...algorithms.rounds.problem import FORBIDDEN_MIN
from ...basics.arrays import components, grouped
from ...basics.errors import InfeasibleError
from ...basics.options import Routing
from ...basics.plain import counted
from ...basics.progress import Progress
from ...spatial.problems import Problems
from ...spatial.streets import Network
from ...spatial.streets.borders import touching
from ..inputs.route_rules import report_unused_terminals
from ..model import Job, Zone, workload
from ..model.bounds import fewest_rounds
from ..model.day import address_minutes
from ..model.hard_doors import without_addresses, without_hard_doors
from ..model.shared_streets import with_main_sides, with_sides_joined
from ..model.stops import Round, Rounds
from ..model.units import Units
from . import depots, searching
from .pieces import advise_wider_links, check_pieces
from .routing import Router
from .searching import TooMuchError
from .stocks import Stocks
from .unevenness import report_uneven


@dataclass(frozen=True)
class Solution:
    """Each segment's `district` (from 0; -1 for travel only) and `minutes`, and each district's round if routed."""

    job: Job
    district: np.ndarray
    minutes: np.ndarray
    lower_bound: int | None
    rounds: dict[int, Round] | None = None
    saved_min: np.ndarray | None = None  # by each depot


def make_districts(job: Job, problems: Problems, progress: Progress) -> Solution:
    job = without_hard_doors(job, problems)
    check_pieces(job)
    job = job if job.field_min is not None else replace(job, zone=with_main_sides(job.zone))
    units, request, released = _divisible(job, frozenset(), None)
    job.refuse_overlong(units, request, estimated=False)
    progress.step("Drawing the districts")
    search = job.search
    request = replace(request, effort=search.effort)
    if search.method == "grasp":
        tuning = search.seed, progress, search.iterations or grasp.ITERATIONS, search.candidates or grasp.CANDIDATES
        if job.count:
            fewest.check_count(request, job.count)
            label = grasp.grasp_exactly(request.graph, job.count, *tuning)
        else:
            label = grasp.grasp(request.graph, job.limits.capacity, *tuning)
    elif job.count:
        label = fewest.exactly(request, job.count, search.seed, progress)
        is_over = request.graph.loads(label)[label] > job.limits.of(label.tolist()) + 1e-6
        if is_over.any() or np.bincount(label, request.graph.secondary_load).max() > job.limits.secondary_cap:
            least = max(fewest.lower_bound(request), job.count + 1)
            raise InfeasibleError(
                f"No way was found to keep {job.count} districts within the limits. Ask for {least} or more."
            )
    else:
        label = fewest.fewest(request, search.seed, progress)
    label = _numbering(request, label)[label]
    district = units.districts_of_segments(label, everything=job.field_min is not None)
    job.report_stretches(district, released, problems)
    minutes = job.minutes(units)
    report_uneven(job, units, label, minutes, problems)
    advise_wider_links(job, minutes, problems)
    return _with_sides_joined(Solution(job, district, minutes, fewest_districts(job, request)))


def make_rounds(job: Job, routing: Routing, problems: Problems, progress: Progress) -> Solution:
    """Districts and routes together. If depots are to be chosen, a first plan shows where they are needed."""
    job = without_hard_doors(job, problems)
    check_pieces(job)
    job = replace(job, zone=with_main_sides(job.zone))
    if routing.chooses_depots:
        trial, _, _, (_, rounds, staff), _ = _planned(job, Problems(), progress.part(0, 0.3))
        zone = depots.sited(trial.staffed(staff).zone, rounds, routing, job.search, progress.part(0.3, 0.4))
        job, progress = replace(job, zone=replace(zone, crew=job.zone.crew)), progress.part(0.4, 1)
    job, units, request, (label, rounds, staff), released = _planned(job, problems, progress.part(0, 0.95))
    is_personal = job.zone.terminals is not None and job.zone.terminals["district"].any()
    number = np.arange(label.max() + 1) if is_personal else _numbering(request, label)
    district = units.districts_of_segments(number[label])
    job = job.staffed({int(number[at]): member for at, member in staff.items()})
    job.report_stretches(district, released, problems)
    solution = with_rounds(job, district, {int(number[at]): one for at, one in rounds.items()})
    report_unused_terminals(job.zone, district, problems)
    report_uneven(job, units, number[label], solution.minutes, problems)
    advise_wider_links(job, solution.minutes, problems)
    return _with_sides_joined(priced(solution, progress.part(0.95, 1)))


def _planned(
    job: Job, problems: Problems, progress: Progress
) -> tuple[Job, Units, Request, searching.Labelled, frozenset[str]]:
    """A unit whose route alone is too long is taken apart, for a new try."""
    released: frozenset[str] = frozenset()
    while True:
        stocks = Stocks(job.zone)
        units, request, released = _divisible(job, released, stocks.to_depot_m)
        job.refuse_overlong(units, request, estimated=True)
        if job.count:
            fewest.check_count(request, job.count)
        try:
            found = searching.planned(stocks, units, request, job.count, job.search, progress)
        except TooMuchError as error:
            job, released = _taken_apart(job, units, released, error, problems)
        else:
            return job, units, request, found, released


def _with_sides_joined(solution: Solution) -> Solution:
    before = solution.job.zone
    if not (before.network.column("side") != "").any():
        return solution
    zone, position = with_sides_joined(before, solution.district)
    district, address = np.empty(len(zone.network), np.int64), zone.addresses.of_subscriber[before.addresses.first]
    address = np.r_[address, np.arange(len(address), len(zone.addresses))]
    district[position] = solution.district
    rounds = solution.rounds and {at: one.renumbered("address", address.take) for at, one in solution.rounds.items()}
    minutes = np.bincount(position, solution.minutes)
    return replace(solution, job=replace(solution.job, zone=zone), district=district, minutes=minutes, rounds=rounds)


def route_districts(
    job: Job, district: np.ndarray, routing: Routing, keep: bool, exact: bool, problems: Problems, progress: Progress
) -> Solution:
    """Routes for each segment's given `district`. Borders move only where a day would be too long."""
    progress.step("Finding the routes")
    job = with_vacancies_filled(job, district, progress)
    search = progress.part(0, 0.3).within(progress.seconds_left / 3) if exact else progress.part(0, 0.9)
    if routing.chooses_depots:
        free, units = replace(job.zone, depots=None), job.units(district=district)
        label = fewest.connected(
            replace(job.request(units, job.has_work * 1.0), earlier=units.labels(district, job.has_work))
        )
        first = searching.routed(free, label[units.of_segment], job.search, search, {}, {})
        job = replace(job, zone=depots.sited(job.zone, first, routing, job.search, search))
    solution = mended(job, district, {}, keep, problems, search, {})
    if exact and solution.rounds:
        rounds = Router(Stocks(solution.job.zone), job.search, progress.part(0.3, 1)).proved(solution.rounds)
        solution = with_rounds(solution.job, solution.district, rounds)
    return priced(solution, progress.part(0.9, 1))


def with_vacancies_filled(job: Job, district: np.ndarray, progress: Progress) -> Job:
    """Each round that has no carrier goes to whoever of the idle suits it best."""
    vacant = set(district[job.has_work].tolist()) - {FREE, *job.zone.crew.staff}
    if not (vacant and job.zone.crew.idle):
        return job
    return job.staffed(searching.staffed(job.zone, district, vacant, progress))


def mended(
    job: Job, district: np.ndarray, kept: Rounds, keep: bool, problems: Problems, progress: Progress, earlier: Rounds
) -> Solution:
    """Route the districts that have no round in `kept`, from their `earlier` ones, and make every day fit.

    With `keep`, no border may move.
    """
    zone, units = job.zone, job.units(district=district)
    request, given = job.request(units, job.minutes(units)), units.labels(district, job.has_work)
    first = label = fewest.connected(replace(request, earlier=given))
    if keep and (strays := (label != given) & (given != FREE)).any():
        raise InfeasibleError(
            f"District {given[strays][0] + 1} is in several pieces. Mend it, or leave out --keep-districts."
        )
    changed = set(np.r_[label[label != given], given[(label != given) & (given != FREE)]].tolist())
    changed |= set(np.unique(label)[searching.lateness(zone, label, kept) > 0].tolist())  # another order may do
    kept = {at: one for at, one in kept.items() if at not in changed}
    rounds = searching.routed(zone, label[units.of_segment], job.search, progress, earlier, kept)
    overload = searching.overload(zone, request, label, rounds)
    if (overload := overload + (0 if keep else searching.lateness(zone, label, rounds))).any():
        if keep:
            worst = np.unique(label)[overload.argmax()]
            raise InfeasibleError(
                f"The route of district {worst + 1} takes {rounds[worst].work_min + job.overhead_min(worst):.0f} min, "
                "more than its shift. Add depots near it, allow a longer --shift, or leave out --keep-districts."
            )
        progress.step("Moving borders", 0.5)
        fitting = {at: rounds[at] for at in np.unique(label)[overload == 0].tolist() if at in rounds}
        try:
            found = searching.Labelled(label, rounds, zone.crew.staff)
            is_unlearnt = not (kept or earlier)
            found = searching.relieved(
                zone, units, request, found, fitting, job.count, job.search, progress, evens=is_unlearnt
            )
            if is_unlearnt and len(np.unique(found.label)) > len(np.unique(first)):
                found = _fewer_afresh(job, units, replace(request, earlier=first), found, progress)
        except TooMuchError as error:
            raise _too_much(job, units, error) from None
        label, rounds, job = found.label, found.rounds, job.staffed(found.staff)
    if (moved := label != np.where(given == FREE, first, given)).any():
        subscribers, added = zone.subscribers["segment"], len(np.unique(label)) - len(np.unique(first))
        people = moved[units.of_segment[subscribers[subscribers >= 0]]].sum()
        problems.add(
            "borders_moved",
            "districts",
            f"Some rounds were in pieces{', late' * zone.has_clock} or longer than the shift, "
            f"so {counted(people, 'subscriber')} changed district"
            + (f", and {counted(added, 'district')} had to be added." if added else "."),
        )
    redrawn = units.districts_of_segments(label)
    # A district that is as it was keeps its very streets, the empty ones included.
    is_new = np.isin(redrawn, np.r_[label[label != given], given[label != given]])
    is_new |= np.isin(redrawn, redrawn[job.has_work & (district != redrawn)])
    stays = (district != FREE) & np.isin(district, np.setdiff1d(label, redrawn[is_new]))
    final = np.where(stays, district, np.where(is_new, redrawn, FREE))
    solution = with_rounds(job, redrawn if split_districts(zone.network, final) else final, rounds)
    report_unused_terminals(zone, label, problems)
    report_uneven(job, units, label, solution.minutes, problems, evened=False)
    return solution


def _fewer_afresh(
    job: Job, units: Units, request: Request, found: searching.Labelled, progress: Progress
) -> searching.Labelled:
    """No carrier walks these districts yet, so larger changes are worth it if they save one."""
    if job.zone.terminals is not None or job.zone.crew or progress.expired:
        return found
    fresh = searching.planned(Stocks(job.zone), units, request, None, job.search, progress)
    return min(found, fresh, key=lambda own: len(np.unique(own.label)))


def split_districts(network: Network, district: np.ndarray, barriers: shapely.Geometry | None = None) -> list[int]:
    """The districts whose streets are in several pieces."""
    part = components(len(district), *touching(network, district, barriers))
    labels, counts = np.unique(
        np.unique(np.column_stack([district, part])[district >= 0], axis=0)[:, 0], return_counts=True
    )
    return labels[counts > 1].tolist()


def addresses_in(zone: Zone, district: np.ndarray) -> dict[int, np.ndarray]:
    return grouped(district[zone.addresses.spots.segment])


def with_rounds(job: Job, district: np.ndarray, rounds: dict[int, Round]) -> Solution:
    """The solution whose workloads are those of its routes, and whose proposed sites are depots."""
    job = job.staffed({at: member for at, member in job.zone.crew.staff.items() if at in rounds})
    minutes = np.bincount(job.zone.addresses.spots.segment, address_minutes(job.zone, rounds), len(district))
    bound = fewest_rounds(job) if np.isfinite(job.limits.capacity) else None
    zone, rounds = depots.with_proposals(job.zone, rounds)
    return Solution(replace(job, zone=zone), district, minutes, bound, rounds)


def priced(solution: Solution, progress: Progress) -> Solution:
    return replace(solution, saved_min=depots.minutes_saved(solution.job.zone, solution.rounds or {}, progress))


def fewest_districts(job: Job, request: Request | None = None) -> int | None:
    """The lower bound of a plan without routes, whose workloads are fixed."""
    if np.isinf(job.limits.capacity):
        return None
    return fewest.lower_bound(request or _divisible(job, frozenset(), None)[1])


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


def _taken_apart(
    job: Job, units: Units, released: frozenset[str], error: TooMuchError, problems: Problems
) -> tuple[Job, frozenset[str]]:
    if not error.is_locked:
        if stretches := job.stretches_in(units, error.units) - released:
            return job, released | stretches
        segments = np.flatnonzero(np.isin(units.of_segment, error.units))
        standing = workload.standing_min(job.zone)[np.isin(job.zone.addresses.spots.segment, segments)]
        cuts = workload.cuts_between(job.zone, segments, max(standing.sum() / 3, 1e-9))
        if len(cuts.segment):
            return replace(job, zone=job.zone.split(cuts)), released
        if error.work_min > job.limits.capacity and error.work_min < FORBIDDEN_MIN:
            day_min = error.work_min + job.zone.pace.overhead_min
            cause = f"needs {day_min:,.0f} min by itself, more than the shift. Add a depot near it, or raise --shift."
            addresses = np.flatnonzero(np.isin(job.zone.addresses.spots.segment, segments))
            return without_addresses(job, dict.fromkeys(addresses.tolist(), cause), problems), released
    raise _too_much(job, units, error) from None


def _too_much(job: Job, units: Units, error: TooMuchError) -> InfeasibleError:
    day_min = error.work_min + job.zone.pace.overhead_min
    if error.is_locked:
        district = units.graph.pin[error.units[0]] + 1
        return InfeasibleError(
            f"The streets locked to district {district} take {day_min:,.0f} min, more than its shift. Unlock some."
        )
    own = np.flatnonzero(np.isin(units.of_segment[job.zone.addresses.spots.segment], error.units))
    stop = job.zone.describe(own[0])
    if error.work_min >= FORBIDDEN_MIN:
        return InfeasibleError(f"No street joins {stop} to its round's start or end. Give it its own, or add a link.")
    if error.work_min <= job.limits.capacity and job.zone.day_options.max_km:
        return InfeasibleError(
            f"Serving {stop} alone is farther than --max-km {job.zone.day_options.max_km:g}. Raise it."
        )
    return InfeasibleError(
        f"Serving {stop} alone takes {day_min:,.0f} min, more than the shift. Add a depot near it, or raise --shift."
    )


def _numbering(request: Request, label: np.ndarray) -> np.ndarray:
    """New labels that read like a page, from north-west to south-east, unless the numbers already mean something."""
    count = label.max() + 1
    if request.earlier is not None or request.limits.listed or (request.graph.pin != FREE).any():
        return np.arange(count)
    used, position = np.unique(label, return_inverse=True)
    number = np.arange(count)
    number[used] = np.argsort(_reading_order(request.graph, position))
    return number


def _reading_order(graph: Graph, label: np.ndarray) -> np.ndarray:
    x, y = graph.centres(label).T
    rows = max(1, round(np.sqrt(len(x) * (np.ptp(y) + 1) / (np.ptp(x) + 1))))
    return np.lexsort((x, np.argsort(np.argsort(-y)) * min(rows, len(x)) // len(x)))
