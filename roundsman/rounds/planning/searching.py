"""Running the search for rounds on a zone."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algorithms import rounds as searches
from ...algorithms.districting import grasp
from ...algorithms.districting.fewest import Limits, Request
from ...algorithms.districting.graph import FREE, Graph
from ...algorithms.rounds import OverloadError, Problem, Route, SearchParams, Solution
from ...basics.arrays import grouped
from ...basics.errors import InfeasibleError
from ...basics.options import DEFAULT_SHIFT_MIN, Search
from ...basics.progress import Progress
from ..model import Zone
from ..model.day import address_minutes, too_far_min
from ..model.lateness import Lateness
from ..model.stops import Rounds
from ..model.units import Units
from .routing import Router
from .stocks import Stocks
from .translation import Translation, check_routable, check_size

SHRINKING = 0.95  # of the shift, for each time that the published GRASP's districts do not fit


class Labelled(NamedTuple):
    """Each unit's district, the rounds, and who of the crew does each."""

    label: np.ndarray
    rounds: Rounds
    staff: Mapping[int, int]


class TooMuchError(Exception):
    """Some units cannot be parted, and their route alone is longer than a shift."""

    def __init__(self, units: np.ndarray, work_min: float, is_locked: bool):
        self.units, self.work_min, self.is_locked = units, work_min, is_locked


def params_of(search: Search) -> SearchParams:
    return SearchParams(effort=search.effort)


def routed(
    zone: Zone,
    district: np.ndarray,
    search: Search,
    progress: Progress,
    earlier: Rounds,
    kept: Rounds,
    limits: Limits | None = None,
) -> Rounds:
    """Rounds for each segment's `district` as it is. The `kept` stay, and other `earlier` ones are only mended.

    With `limits`, a round that nearly fits them gets more effort.
    """
    of_address, stocks = district[zone.addresses.spots.segment], Stocks(zone)
    if (stocks.left_by(kept.values()) < 0).any():
        earlier, kept = earlier | kept, {}
    is_open = ~np.isin(of_address, list(kept))
    if not is_open.any():
        return kept
    check_routable(zone, grouped(np.where(is_open, of_address, -1)))
    numbers = np.unique(of_address[is_open])
    unit = np.where(is_open, np.searchsorted(numbers, of_address), -1)
    request = Request(_unconnected(zone, unit), limits or Limits())
    rounds = earlier
    for door_by_door in _grains(zone, is_new=not earlier):
        translation = Translation(stocks, unit, progress, door_by_door=door_by_door)
        given = _solution_of(translation, translation.problem(request, kept.values()), numbers, rounds)
        found = searches.route(given, params_of(search), search.seed, progress)
        rounds = _checked(translation, found, Labelled(numbers, translation.rounds_of(found), found.staff)).rounds
    if search.method == "grasp":
        rounds = Router(stocks, search, progress).by_grasp(rounds, kept.values())
    return dict(sorted((rounds | kept).items()))


def planned(
    stocks: Stocks, units: Units, request: Request, count: int | None, search: Search, progress: Progress
) -> Labelled:
    """The fewest rounds that fit, or exactly `count`."""
    zone, unit = stocks.zone, units.of_segment[stocks.zone.addresses.spots.segment]
    translation = Translation(stocks, unit, progress)
    whole = _postman_round(translation, request) if (count or 1) == 1 else None
    if whole and not overload(zone, request, whole.label, whole.rounds).any():
        return whole
    check_size(zone, np.arange(len(zone.addresses)), count or len(zone.addresses))
    if search.method == "grasp":
        return _published(zone, units, request, count, search, progress)
    with _explained(count):
        coarse = progress.part(0, 0.5).within(progress.seconds_left / 2) if zone.kerb_rules.any_order else progress
        # A sketch shows how soon the doors can be reached that cannot be on time. They are then due by that.
        is_sketch = translation.lateness.hurries
        first = searches.sketch if is_sketch else searches.solve
        found = first(translation.problem(request), count, params_of(search), search.seed, coarse, zone.crew.staff)
        if is_sketch or zone.kerb_rules.any_order:
            rounds, stocks = _labelled(translation, found, unit).rounds, Stocks(zone.staffed(found.staff))
            translation = Translation(stocks, unit, progress, door_by_door=zone.kerb_rules.any_order, reached=rounds)
            given = _solution_of(translation, translation.problem(request), found.label, rounds)
            chooses_crew, rest = is_sketch and bool(zone.crew) and not zone.crew.staff, progress.part(0.5, 1)
            found = searches.refine(given, count, params_of(search), search.seed, rest, chooses_crew=chooses_crew)
    return _checked(translation, found, _labelled(translation, found, unit))


def _labelled(translation: Translation, found: Solution, unit: np.ndarray) -> Labelled:
    check_routable(translation.zone.staffed(found.staff), grouped(found.label[unit]))
    return Labelled(found.label, translation.rounds_of(found), found.staff)


def staffed(zone: Zone, district: np.ndarray, vacant: Collection[int], progress: Progress) -> Mapping[int, int]:
    """The zone's staff, with the `vacant` among the segments' districts given to whoever of the idle suits them."""
    segment = zone.addresses.spots.segment
    is_open = np.isin(district[segment], list(vacant))
    segments = np.unique(segment[is_open])
    unit = np.where(is_open, np.searchsorted(segments, segment), -1)
    translation = Translation(Stocks(zone), unit, progress)
    problem = translation.problem(Request(_unconnected(zone, unit), Limits(DEFAULT_SHIFT_MIN)))
    given = Solution(problem, district[segments].astype(np.int32), {}, staff=zone.crew.staff)
    return searches.staffed(given, vacant, progress).staff


def _unconnected(zone: Zone, unit: np.ndarray) -> Graph:
    """Of each address's unit (-1: none). With no edges, nothing can be handed over."""
    nothing, weight = np.empty(0, int), np.bincount(unit[unit >= 0], zone.service_min[unit >= 0])
    return Graph.of((nothing, nothing), weight, np.zeros((len(weight), 2)))


def relieved(
    zone: Zone,
    units: Units,
    request: Request,
    found: Labelled,
    kept: Rounds,
    count: int | None,
    search: Search,
    progress: Progress,
    *,
    evens: bool = False,
) -> Labelled:
    """With borders moved as little as it takes for every day to fit, and further if it `evens` the days."""
    unit = units.of_segment[zone.addresses.spots.segment]
    translation = Translation(
        Stocks(zone), unit, progress, door_by_door=zone.kerb_rules.any_order, reached=found.rounds
    )
    given = _solution_of(translation, translation.problem(request), found.label, found.rounds)
    given = replace(given, protected=frozenset(kept))
    with _explained(count):
        fitting = searches.fit(given, count is None, params_of(search), search.seed, progress, evens=evens)
    found = _checked(translation, fitting, _labelled(translation, fitting, unit))
    rounds = found.rounds | {district: kept[district] for district in fitting.protected}
    return found._replace(rounds=dict(sorted(rounds.items())))


def overload(zone: Zone, request: Request, label: np.ndarray, rounds: Rounds) -> np.ndarray:
    """By how much each district, in order, exceeds its shift or a cap."""
    districts = np.unique(label)
    work_min = np.array([rounds[at].work_min if at in rounds else 0 for at in districts.tolist()])
    excess = np.bincount(label, request.graph.secondary_load)[districts] - request.limits.secondary_cap
    too_far = [too_far_min(rounds[at], zone.of_round(at)) if at in rounds else 0 for at in districts.tolist()]
    return np.maximum(work_min - request.limits.of(districts), 0) + np.maximum(excess, 0) + too_far


def lateness(zone: Zone, label: np.ndarray, rounds: Rounds) -> np.ndarray:
    """By how much each district, in order, is late at a door that could be on time."""
    judge = Lateness(zone)
    return np.array([judge.late_min(rounds[at]) if at in rounds else 0 for at in np.unique(label).tolist()])


def _grains(zone: Zone, is_new: bool) -> list[bool]:
    """Whether each search in turn goes door by door. A free order is first found by runs of doors, which is quicker."""
    return [False] if not zone.kerb_rules.any_order else [False, True] if is_new else [True]


def _solution_of(translation: Translation, problem: Problem, label: np.ndarray, rounds: Rounds) -> Solution:
    routes = {at: translation.route_of(rounds[at], at) for at in rounds.keys() & label.tolist()}
    return Solution(problem, label, routes, staff=translation.zone.crew.staff)


def _checked(translation: Translation, solution: Solution, found: Labelled) -> Labelled:
    if (solution.stock_left < 0).any():
        raise InfeasibleError("No way was found to share out the depots' stock. Add some to spare.")
    rounds, pairs = found.rounds, translation.zone.apart_addresses
    for district, one in rounds.items() if len(pairs) else ():
        if any(day.follows_any_of(pairs) for day in one.real_days):
            raise InfeasibleError(
                f"No route for district {district + 1} keeps all its forbidden pairs apart. Allow some."
            )
    return found


@contextmanager
def _explained(count: int | None) -> Iterator[None]:
    try:
        yield
    except OverloadError as error:
        if count:
            raise InfeasibleError(
                f"No way was found to keep {count} districts within the limits. Ask for more, or raise a cap."
            ) from None
        solution, district = error.solution, int(error.overloaded[0])
        work_min = solution.routes[district].days["minutes"].max()
        raise _too_much(solution.problem.graph, solution.label == district, work_min) from None


def _too_much(graph: Graph, is_in_district: np.ndarray, work_min: float) -> TooMuchError:
    return TooMuchError(np.flatnonzero(is_in_district), work_min, bool((graph.pin[is_in_district] != FREE).all()))


def _postman_round(translation: Translation, request: Request) -> Labelled | None:
    """One round for the whole zone, if it is a case whose optimum is known."""
    zone = translation.zone
    has_places = zone.depot_count or zone.van or zone.terminals is not None or zone.open_ended
    if zone.crew or zone.has_clock or has_places or request.graph.pin.max() > 0 or len(zone.addresses.first):
        return None
    segments = np.unique(zone.addresses.spots.segment)
    along_min = zone.network.length_m[segments].sum() / zone.pace.metres_per_min
    if zone.addresses.copies.sum() > zone.pace.bag or along_min > request.limits.of([0])[0]:
        return None
    check_size(zone, np.arange(len(zone.addresses)))
    if not translation.postman.is_best(segments):
        return None
    steps, problem = translation.first_steps(np.arange(len(translation.services.unit))), translation.problem(request)
    site = translation.sites_at(problem.services.ways["enter"][0, 0].ravel()[steps[:1]])
    taken = np.array([[zone.addresses.copies.sum() or searches.PASSED_BY]])
    route = Route.unevaluated(np.r_[~site, steps], 1)._replace(sites=site, taken=taken)
    label = np.zeros(request.graph.size, np.int32)
    return Labelled(label, translation.rounds_of(Solution(problem, label, {0: route})), {})


def _published(
    zone: Zone, units: Units, request: Request, count: int | None, search: Search, progress: Progress
) -> Labelled:
    """Both published methods. The districts are drawn again, on routed minutes, until their routes fit."""
    graph, capacity = request.graph, request.limits.capacity
    tuning = search.seed, progress, search.iterations or grasp.ITERATIONS, search.candidates or grasp.CANDIDATES
    while True:
        progress.step("Drawing districts and trying their routes", 0.3)
        label = grasp.grasp_exactly(graph, count, *tuning) if count else grasp.grasp(graph, capacity, *tuning)
        rounds = routed(zone, label[units.of_segment], search, progress, {}, {})
        if not (is_over := overload(zone, request, label, rounds) > 0).any():
            return Labelled(label, rounds, {})
        weight = units.total(zone.addresses.spots.segment, address_minutes(zone, rounds))
        for district in np.unique(label)[is_over].tolist():
            if np.count_nonzero(label == district) == 1:
                raise _too_much(graph, label == district, rounds[district].work_min)
        graph, capacity = graph._replace(weight=weight), SHRINKING * capacity
