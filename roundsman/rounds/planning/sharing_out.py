"""Sharing absent rounds among their neighbours: the search, with each helper's own round and the usual order fixed.

To the search a helper is a carrier who sets out from one place in their own round and returns to the next.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algorithms import rounds as searches
from ...algorithms.districting import fewest
from ...algorithms.districting.fewest import Limits, Request
from ...algorithms.districting.graph import FREE, Graph
from ...algorithms.rounds import Carrier, Route, SearchParams, Solution
from ...algorithms.rounds.problem import NONE
from ...basics.errors import InfeasibleError
from ...basics.progress import Progress
from ..model import Zone
from ..model.day import address_minutes, timed
from ..model.stops import Round, Rounds, is_on_pass
from ..model.units import Units
from .stocks import Stocks
from .translation import Translation

# Some overtime is worth a shorter morning in all.
PARAMS = SearchParams(tolerance=(0.15, 0.01), last_tolerance=0.01)


class Share(NamedTuple):
    label: np.ndarray  # each unit's district
    rounds: Rounds
    covers: dict[int, np.ndarray]  # for each stop of a helper, the number of the round that it comes from, or 0


def shared_out(
    zone: Zone, units: Units, label: np.ndarray, usual: Rounds, absent: list[int], limits: Limits, progress: Progress
) -> Share:
    """With even overtime. Rounds that are idle, and stay so, are left out."""
    progress.step("Sharing out the rounds")
    missing = {district: usual[district] for district in absent if not usual[district].is_idle}
    of_address = units.of_segment[zone.addresses.spots.segment]
    weight = np.bincount(of_address, address_minutes(zone, missing), units.graph.size)
    graph, vertex, helpers = _around(units.graph._replace(weight=weight), label, list(missing), usual.keys() - absent)
    is_open = np.isin(label, list(missing))
    unit = np.where(is_open, vertex, -1)[of_address]
    # The copies lie where the absent carriers would have picked them up, so no other depot is of use.
    stocks = Stocks(zone, offered=np.concatenate([one.site for one in missing.values()]))
    translation = Translation(stocks, unit, progress, door_by_door=zone.kerb_rules.any_order)
    steps = np.concatenate([translation.route_of(one).steps for one in missing.values()])
    translation.fix_order(steps)  # the papers are sorted in it

    over_min = np.array([usual[helper].work_min for helper in helpers]) - limits.of(helpers)
    places = [_best_place(translation, helper, usual[helper], steps) for helper in helpers]
    # Every helper's day is made as much longer as their shift is shorter, so that equal days are equal overtime.
    day_min = over_min + limits.of(helpers).max()
    carriers = {at: _helper(translation, *place[1:], day_min[at]) for at, place in enumerate(places)}
    others = [one for district, one in usual.items() if district not in missing]
    problem = replace(translation.problem(Request(graph), others), named=carriers)
    graph.weight[: len(helpers)] = over_min - over_min.min() + 1
    first = fewest.exactly(
        Request(graph, precision=PARAMS.drawing_precision, effort=PARAMS.drawing_effort), len(helpers), 0, progress
    )
    graph.weight[: len(helpers)] = 0
    given = Solution(problem, first, dict.fromkeys(range(len(helpers)), Route.unevaluated(steps, 1)))
    found = searches.refine(given, len(helpers), PARAMS, 0, progress)

    rounds = {district: one for district, one in usual.items() if district not in absent and not one.is_idle}
    covers, owner = {}, label[of_address] + 1
    for at, helper in enumerate(helpers):
        if len(found.routes[at].services):
            own = usual[helper].take(np.full(len(usual[helper].site), not usual[helper].is_idle))
            spliced, covers[helper] = _spliced(own, places[at][0], translation.round_of(found.routes[at]), owner)
            rounds[helper] = timed(spliced, helper, zone, progress)
    return Share(np.where(is_open, np.array(helpers)[found.label[vertex]], label), rounds, covers)


def _around(
    graph: Graph, label: np.ndarray, absent: list[int], present: set[int]
) -> tuple[Graph, np.ndarray, list[int]]:
    """The absent rounds' units, after one pinned vertex for each neighbour; each unit's vertex; and the neighbours."""
    is_open = np.isin(label, absent)
    helpers = sorted(present.intersection(label[graph.neighbour[is_open[graph.owner]]].tolist()))
    kept = np.flatnonzero(is_open | np.isin(label, helpers))
    vertex = np.full(graph.size, FREE)
    vertex[kept] = np.where(is_open, len(helpers) + is_open.cumsum() - 1, np.searchsorted(helpers, label))[kept]
    part = graph.within(kept).contracted(vertex[kept])
    part.pin[:], part.pin[: len(helpers)] = FREE, np.arange(len(helpers))
    if (is_alone := ~np.isin(part.pieces(), part.pieces()[: len(helpers)])[vertex[kept]]).any():
        raise InfeasibleError(
            f"Round {label[kept[is_alone][0]] + 1} touches no round that is being worked. Find a stand-in."
        )
    return part, vertex, helpers


def _best_place(translation: Translation, helper: int, own: Round, steps: np.ndarray) -> tuple[int, int, int]:
    """Where a round passes nearest to these steps with an empty bag: the stop after that, and the two ports."""
    zone, (start, end) = translation.zone, translation.ends_of(helper)
    if own.is_idle:
        return 0, start, end
    ports = translation.of_stops(own)
    is_empty = np.where(own.site >= 0, own.copies, -own.copies).cumsum() == 0
    precedes_refill = np.r_[own.site[1:] >= 0, True] | (not own.copies.any() and zone.van is None)
    last = np.flatnonzero(is_empty & precedes_refill & ~is_on_pass(zone, own.address))
    leaves = (
        ports[last] if zone.van is None else ports[np.maximum.accumulate(np.arange(len(ports)) * (own.site >= 0))][last]
    )
    returns = np.r_[ports, ports[0] if end == NONE else end][last + 1]
    doors = translation.services.ways["enter"][0, 0].ravel()[steps[steps >= 0]]
    minutes = translation.tables(np.r_[leaves, returns, doors]).minutes[-1]
    out, back, near = np.split(np.arange(len(minutes)), [len(last), 2 * len(last)])
    detour_min = (minutes[np.ix_(out, near)] + minutes[np.ix_(near, back)].T).min(axis=1) - minutes[out, back]
    best = detour_min.argmin()
    return int(last[best]) + 1, int(leaves[best]), int(returns[best])


def _helper(translation: Translation, start: int, end: int, day_min: float) -> Carrier:
    link_min = 0.0 if start == NONE else float(translation.tables(np.array([start, end])).minutes[-1, 0, 1])
    return Carrier(start=start, end=end, fixed_min=day_min - link_min, is_on_duty=True)


def _spliced(own: Round, place: int, extra: Round, owner: np.ndarray) -> tuple[Round, np.ndarray]:
    """The round with the extra before that stop, and whose each stop is. A refill goes with the next delivery."""
    deliveries = np.flatnonzero(extra.address >= 0)
    marks = owner[extra.address[deliveries[np.searchsorted(deliveries, np.arange(len(extra.site)))]]]
    columns = ("address", "site", "copies", "across")
    address, site, copies, across = (np.insert(getattr(own, name), place, getattr(extra, name)) for name in columns)
    return Round(address, site, copies, across), np.insert(np.zeros(len(own.site), int), place, marks)
