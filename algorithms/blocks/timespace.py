"""Several types, delays and merged trips: a flow in a time-space network for each depot, type and pool."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from roundsman.basics.errors import InputError
from roundsman.basics.progress import Progress

from ..linear import Model, Programme
from .assignment import one_depot
from .network import network
from .seating import least_sets
from .timetable import Block, Timetable

MOST_ARCS = 1_500_000
MOST_NODES = 100
UNIT = 1000  # of cost, which keeps the numbers in the range that HiGHS likes


class Layer(NamedTuple):
    depot: int
    type: int
    trip: np.ndarray  # these three are of each run
    delay: np.ndarray
    column: np.ndarray
    circulation: int


def solve_timespace(timetable: Timetable, gap: float, progress: Progress) -> tuple[list[Block] | None, float]:
    """The blocks, if any were found, and a bound."""
    programme, layers = _programme(timetable, progress)
    progress.step("Choosing types, delays and merges", 0.1)
    if not layers or (relaxed := programme.relax(progress, interior=True)) is None:
        return None, 0.0
    runs = np.concatenate([layer.column for layer in layers])
    whole, unused = np.r_[runs, [layer.circulation for layer in layers]], runs[relaxed.amount[runs] < 1e-3]
    # The relaxation is so tight that the runs which it uses nearly always hold a plan within the gap.
    programme.limit(unused, 0)
    options: dict[str, Any] = {"whole": whole, "most_nodes": MOST_NODES, "mip_lp_solver": "ipm"}
    solved, bound = programme.solve(progress, gap=gap / 100, **options), relaxed.cost
    if solved.cost * (1 - gap) > bound and not progress.expired:
        progress.step("Closing the gap", 0.5)
        programme.limit(unused, 1)
        again = programme.solve(progress, start=solved.amount, gap=gap, **options)
        solved, bound = min(solved, again, key=lambda found: found.cost), max(bound, again.bound)
    if solved.amount is None:
        return None, 0.0
    blocks = []
    for layer in layers:
        is_run, most = solved.amount[layer.column] > 0.5, round(solved.amount[layer.circulation])
        found = chained(timetable, layer.depot, layer.type, layer.trip[is_run], layer.delay[is_run], most)
        assert found is not None  # the flow is one way
        blocks += found
    return blocks, UNIT * bound


def _programme(timetable: Timetable, progress: Progress) -> tuple[Programme, list[Layer]]:
    fleet, trips, model = timetable.fleet, timetable.trips, Model()
    is_single = np.bincount(timetable.group)[timetable.group] == 1
    once, depots, types = model.rows(is_single, 1), model.rows(0, fleet.depot_most), model.rows(0, fleet.type_most)
    counted, layers = _seating(model, timetable), []
    stalls, delays = model.rows(0, fleet.most.ravel()).reshape(fleet.most.shape), timetable.most_delay + 1
    for (depot, kind), pool in product(np.argwhere(fleet.limits > 0).tolist(), np.unique(timetable.pools)):
        progress.check()
        able = np.flatnonzero((~is_single | (trips.demand <= fleet.seats[kind])) & (timetable.pools == pool))
        if not len(able):
            continue
        trip, delay = np.repeat(able, delays), np.tile(np.arange(delays), len(able))
        own = timetable.running_cost[trip] + timetable.rates.delay * (delay > 0)
        arcs = network(timetable, trips.delayed(trip, delay), own, depot)
        most = np.r_[np.ones(len(trip)), fleet.most[depot, kind], np.full(len(arcs.cost) - len(trip) - 1, np.inf)]
        node, column = model.rows(np.zeros(arcs.nodes), 0), model.columns(fleet.factor[kind] * arcs.cost / UNIT, most)
        layers.append(layer := Layer(depot, kind, trip, delay, column[: len(trip)], column[len(trip)]))
        model.enter(node[arcs.head], column, 1)
        model.enter(node[arcs.tail], column, -1)
        model.enter(once[trip], layer.column, 1)
        model.enter(counted[trip, kind][~is_single[trip]], layer.column[~is_single[trip]], 1)
        model.enter([depots[depot], types[kind], stalls[depot, kind]], layer.circulation, 1)
        if column[-1] >= MOST_ARCS:
            raise InputError(
                f"With these types, depots and delays the network has more than {MOST_ARCS:,} arcs, which is the "
                "limit. Allow less delay, or plan some of the routes at a time."
            )
    return model.programme(), layers


def _seating(model: Model, timetable: Timetable) -> np.ndarray:
    """Asks for enough seats in each group. Returns [trip, type]: the row in which its runs must be counted."""
    seats, group = timetable.fleet.seats, timetable.group
    counted = np.full((len(group), len(seats)), -1)
    for number in np.flatnonzero(np.bincount(group) > 1):
        is_member = group == number
        demand = timetable.trips.demand[is_member].sum()
        counted[is_member] = secondary_load = model.rows(np.zeros(len(seats)), 0)
        vehicles, (seated, served) = model.columns(np.zeros(len(seats))), model.rows([demand, 1], np.inf)
        model.enter(secondary_load, vehicles, -1)
        model.enter(seated, vehicles, np.minimum(seats, demand))
        model.enter(served, vehicles, 1)
        if (sets := least_sets(seats, demand, int(is_member.sum()))) is not None:
            shares, enough = model.columns(np.zeros(len(sets))), model.rows(np.zeros(len(seats)), np.inf)
            model.enter(enough, vehicles, 1)
            model.enter(enough, shares[:, None], -sets)
            model.enter(model.rows([1], 1), shares, 1)
    return counted


def chained(
    timetable: Timetable, depot: int, kind: int, trip: np.ndarray, delay: np.ndarray, most: float
) -> list[Block] | None:
    """The best blocks for runs of one depot and type. A vehicle waits at its depot wherever that is cheaper."""
    if not len(trip):
        return []
    runs, pool = timetable.trips.delayed(trip, delay), timetable.pools[trip]
    costs, via_depot = timetable.connections(runs), timetable.via_depot(runs, depot)
    link = np.where(pool[:, None] == pool, np.minimum(costs.link, via_depot), np.inf)
    if (found := one_depot(link, costs.out[depot], costs.back[depot], most)) is None:
        return None
    blocks = []
    for order in found.sequences:
        from_depot = via_depot[order[:-1], order[1:]] < costs.link[order[:-1], order[1:]]
        blocks.append(Block(depot, kind, trip[order].tolist(), delay[order].tolist(), [True, *from_depot.tolist()]))
    return blocks
