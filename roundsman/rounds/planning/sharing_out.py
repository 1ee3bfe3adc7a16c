"""Sharing absent rounds among their neighbours: the search, with each helper's own round and the usual order fixed.

To the search a helper is a carrier who sets out from one place in their own round and returns to the next.
Where there is a clock, that place is the end of their round, so that their own doors stay on time.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algorithms import rounds as searches
from ...algorithms.districting import fewest
from ...algorithms.districting.fewest import Limits, Request
from ...algorithms.districting.graph import FREE, Graph
from ...algorithms.rounds import Carrier, Route, SearchParams, Solution
from ...algorithms.rounds.problem import NONE
from ...basics.arrays import grouped
from ...basics.errors import InfeasibleError
from ...basics.progress import Progress
from ..model import Zone
from ..model.day import address_minutes, timed
from ..model.stops import Round, Rounds, is_on_pass
from ..model.units import Units
from .costs import Costs
from .stocks import Stocks
from .translation import Translation, check_routable

# Some overtime is worth a shorter morning in all.
PARAMS = SearchParams(tolerance=(0.15, 0.01), last_tolerance=0.01)


class Share(NamedTuple):
    label: np.ndarray  # each unit's district
    rounds: Rounds
    covers: dict[int, np.ndarray]  # for each stop of a helper, the number of the round that it comes from, or 0


NO_ROUND = Round(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool))


def shared_out(
    zone: Zone,
    units: Units,
    label: np.ndarray,
    usual: Rounds,
    absent: list[int],
    left_out: Collection[int],
    limits: Limits,
    progress: Progress,
) -> Share:
    """With even overtime, among the neighbours that are not `left_out`. Rounds that are idle, and stay so, go.

    An absent round that has a carrier has a stand-in, who takes a part too.
    """
    progress.step("Sharing out the rounds")
    missing = {district: usual[district] for district in absent if not usual[district].is_idle}
    of_address = units.of_segment[zone.addresses.spots.segment]
    weight = np.bincount(of_address, address_minutes(zone, missing), units.graph.size)
    stand_ins, present = sorted(missing.keys() & zone.crew.staff), usual.keys() - {*absent, *left_out}
    present -= _barred_from(zone, missing, present)
    graph, vertex, neighbours = _around(units.graph._replace(weight=weight), label, list(missing), present, stand_ins)
    is_open, helpers = np.isin(label, list(missing)), neighbours + stand_ins
    unit = np.where(is_open, vertex, -1)[of_address]
    # The copies lie where the absent carriers would have picked them up, so no other depot is of use.
    stocks = Stocks(zone, offered=np.concatenate([one.site for one in missing.values()]))
    translation = Translation(stocks, unit, progress, door_by_door=zone.kerb_rules.any_order, reached=usual)
    steps = np.concatenate([translation.route_of(one, at).steps for at, one in missing.items()])
    translation.fix_order(steps)  # the papers are sorted in it

    own_rounds = [NO_ROUND if helper in stand_ins or usual[helper].is_idle else usual[helper] for helper in helpers]
    over_min = np.array([own.work_min for own in own_rounds]) - limits.of(helpers)
    places = [_best_place(translation, helper, own, steps) for helper, own in zip(helpers, own_rounds, strict=True)]
    # Every helper's day is made as much longer as their shift is shorter, so that equal days are equal overtime.
    day_min = over_min + limits.of(helpers).max()
    carriers = {
        at: _helper(translation, helpers[at], own_rounds[at], *places[at][1:], day_min[at])
        for at in range(len(helpers))
    }
    others = [one for district, one in usual.items() if district not in missing]
    problem = replace(translation.problem(Request(graph), others), named=carriers, crew=(), wants_equal_days=True)
    graph.weight[: len(neighbours)] = (over_min - over_min.min() + 1)[: len(neighbours)]
    first = fewest.exactly(
        Request(graph, precision=PARAMS.drawing_precision, effort=PARAMS.drawing_effort), len(helpers), 0, progress
    )
    graph.weight[: len(neighbours)] = 0
    routes = {at: Route.unevaluated(steps, 1).laid_for(problem, carrier) for at, carrier in carriers.items()}
    found = searches.refine(Solution(problem, first, routes), len(helpers), PARAMS, 0, progress)
    label_today = np.where(is_open, np.array(helpers)[found.label[vertex]], label)
    check_routable(zone, grouped(np.where(unit >= 0, label_today[of_address], -1)))

    rounds = {district: one for district, one in usual.items() if district not in absent and not one.is_idle}
    covers, owner = {}, label[of_address] + 1
    for at, helper in enumerate(helpers):
        if len(found.routes[at].services):
            extra = translation.round_of(found.routes[at], carriers[at].profile)
            spliced, covers[helper] = _spliced(own_rounds[at], places[at][0], extra, owner)
            rounds[helper] = timed(spliced, helper, zone, progress)
    return Share(label_today, rounds, covers)


def _barred_from(zone: Zone, missing: Rounds, districts: set[int]) -> set[int]:
    """Those whose mode cannot reach some door of the missing rounds."""
    doors = np.concatenate([one.address[one.address >= 0] for one in missing.values()])
    segments = zone.addresses.spots.segment[doors]
    barred = {travel for travel in zone.travels[1:] if not travel.largest_within(zone.travel)[segments].all()}
    return {district for district in districts if zone.of_round(district).travel in barred}


def _around(
    graph: Graph, label: np.ndarray, absent: list[int], present: set[int], stand_ins: list[int]
) -> tuple[Graph, np.ndarray, list[int]]:
    """The absent rounds' units, after one pinned vertex for each neighbour; each unit's vertex; and the neighbours.

    One unit of each round that has a stand-in is pinned to them.
    """
    is_open = np.isin(label, absent)
    helpers = sorted(present.intersection(label[graph.neighbour[is_open[graph.owner]]].tolist()))
    kept = np.flatnonzero(is_open | np.isin(label, helpers))
    vertex = np.full(graph.size, FREE)
    vertex[kept] = np.where(is_open, len(helpers) + is_open.cumsum() - 1, np.searchsorted(helpers, label))[kept]
    part = graph.within(kept).contracted(vertex[kept])
    part.pin[:], part.pin[: len(helpers)] = FREE, np.arange(len(helpers))
    for at, district in enumerate(stand_ins, start=len(helpers)):
        own = np.flatnonzero(label == district)
        part.pin[vertex[own[np.hypot(*(graph.xy[own] - graph.xy[own].mean(axis=0)).T).argmin()]]] = at
    if (is_alone := ~np.isin(part.pieces(), part.pieces()[part.pin != FREE])[vertex[kept]]).any():
        raise InfeasibleError(
            f"Round {label[kept[is_alone][0]] + 1} touches no round that is being worked "
            "by someone who can reach its doors. Find a stand-in."
        )
    return part, vertex, helpers


def _best_place(translation: Translation, helper: int, own: Round, steps: np.ndarray) -> tuple[int, int, int]:
    """Where a round passes nearest to these steps with an empty bag: the stop after that, and the two ports."""
    zone = translation.zone.of_round(helper)
    start, end = translation.ends_of(zone, helper)
    if own.is_idle:
        return 0, start, end
    ports = translation.of_stops(own)
    is_empty = np.where(own.site >= 0, own.copies, -own.copies).cumsum() == 0
    precedes_refill = np.r_[own.site[1:] >= 0, True] | (not own.copies.any() and zone.van is None)
    last = np.flatnonzero(is_empty & precedes_refill & ~is_on_pass(zone, own.address))
    last = last[-1:] if np.isfinite(zone.windows.latest).any() else last
    leaves = (
        ports[last] if zone.van is None else ports[np.maximum.accumulate(np.arange(len(ports)) * (own.site >= 0))][last]
    )
    returns = np.r_[ports, ports[0] if end == NONE else end][last + 1]
    doors = translation.services.ways["enter"][0, 0].ravel()[steps[steps >= 0]]
    minutes = _between_rounds(translation, zone, np.r_[leaves, returns, doors])
    out, back, near = np.split(np.arange(len(minutes)), [len(last), 2 * len(last)])
    detour_min = (minutes[np.ix_(out, near)] + minutes[np.ix_(near, back)].T).min(axis=1) - minutes[out, back]
    best = detour_min.argmin()
    return int(last[best]) + 1, int(leaves[best]), int(returns[best])


def _between_rounds(translation: Translation, own: Zone, ports: np.ndarray) -> np.ndarray:
    """The minutes between these ports: in the van, for one who has it."""
    table, van = translation.tables_of(own)
    return translation.between(table if van == NONE else van, ports, ports)


def _helper(translation: Translation, helper: int, one: Round, start: int, end: int, day_min: float) -> Carrier:
    own = translation.zone.of_round(helper)
    fixed_min = day_min - (
        0.0 if start == NONE else float(_between_rounds(translation, own, np.array([start, end]))[0, 1])
    )
    carrier = translation.carrier(own, helper, np.inf, Costs())
    free_from = carrier.earliest + carrier.fixed_min
    if own.has_clock and not one.is_idle:
        hurried = replace(own, clock=own.clock._replace(margin_min=np.inf))
        clock_min = timed(one, helper, hurried, translation.progress).clock_min
        assert clock_min is not None
        free_from = clock_min[-1] + own.service_min[one.address[-1]]
    earliest = free_from - fixed_min if own.has_clock else 0.0
    return Carrier(carrier.profile, start, end, fixed_min=fixed_min, earliest=earliest, is_on_duty=True)


def _spliced(own: Round, place: int, extra: Round, owner: np.ndarray) -> tuple[Round, np.ndarray]:
    """The round with the extra before that stop, and whose each stop is. A refill goes with the next delivery."""
    deliveries = np.flatnonzero(extra.address >= 0)
    marks = owner[extra.address[deliveries[np.searchsorted(deliveries, np.arange(len(extra.site)))]]]
    columns = ("address", "site", "copies", "across")
    address, site, copies, across = (np.insert(getattr(own, name), place, getattr(extra, name)) for name in columns)
    return Round(address, site, copies, across), np.insert(np.zeros(len(own.site), int), place, marks)
