"""Several types, delays and merged trips: a flow in a time-space network for each depot and type."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from roundsman.errors import InputError
from roundsman.progress import Progress

from ..linear import Programme
from .assignment import one_depot
from .network import network
from .timetable import TOLERANCE, Block, Timetable

MOST_ARCS = 1_500_000
MOST_NODES = 300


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
    whole = np.concatenate([np.empty(0, int), *(np.r_[layer.column, layer.circulation] for layer in layers)])
    solved = programme.solve(progress, whole=whole, gap=gap, most_nodes=MOST_NODES, mip_lp_solver="ipm")
    if solved.amount is None:
        return None, solved.bound
    blocks = []
    for layer in layers:
        is_run, most = solved.amount[layer.column] > 0.5, round(solved.amount[layer.circulation])
        blocks += chained(timetable, layer.depot, layer.type, layer.trip[is_run], layer.delay[is_run], most)
    return blocks, solved.bound


def _programme(timetable: Timetable, progress: Progress) -> tuple[Programme, list[Layer]]:
    """Rows: each trip is run at most once; each group's seats; each group is run; the depots; the types; the nodes."""
    fleet, group, trips = timetable.fleet, timetable.group, timetable.trips
    wanted, is_single = np.bincount(group, trips.demand), np.bincount(group)[group] == 1
    seats_row, run_row = len(group), len(group) + len(wanted)
    depot_row = run_row + len(wanted)
    type_row, height = depot_row + len(fleet.place), depot_row + len(fleet.place) + len(fleet.seats)
    is_shared = np.bincount(group) > 1
    lower = np.r_[is_single, wanted * is_shared, is_shared, np.zeros(height - depot_row)]
    upper = np.r_[np.ones(len(group)), np.full(2 * len(wanted), np.inf), fleet.depot_most, fleet.type_most]
    layers, entries, costs, most, width = [], list[tuple[Any, Any, Any]](), [], [], 0
    for depot, kind in np.argwhere(fleet.limits > 0).tolist():
        progress.check()
        able = np.flatnonzero(~is_single | (trips.demand <= fleet.seats[kind]))
        if not len(able):
            continue
        trip, delay = np.repeat(able, timetable.most_delay + 1), np.tile(np.arange(timetable.most_delay + 1), len(able))
        arcs = network(timetable, trips.delayed(trip, delay), timetable.rates.delay * (delay > 0), depot)
        column, shared = width + np.arange(len(arcs.cost)), np.flatnonzero(~is_single[trip])
        layers.append(layer := Layer(depot, kind, trip, delay, column[: len(trip)], width + len(trip)))
        entries += [
            (height + arcs.head, column, 1.0),
            (height + arcs.tail, column, -1.0),
            (trip, layer.column, 1.0),
            (
                seats_row + group[trip[shared]],
                column[shared],
                np.minimum(fleet.seats[kind], wanted[group[trip[shared]]]),
            ),
            (run_row + group[trip[shared]], column[shared], 1.0),
            (np.array([depot_row + depot, type_row + kind]), layer.circulation, 1.0),
        ]
        costs.append(fleet.factor[kind] * arcs.cost)
        most.append(np.r_[np.ones(len(trip)), fleet.most[depot, kind], np.full(len(column) - len(trip) - 1, np.inf)])
        height, width = height + arcs.nodes, width + len(column)
        if width > MOST_ARCS:
            raise InputError(
                f"With these types, depots and delays the network has more than {MOST_ARCS:,} arcs, which is the "
                "limit. Allow less delay, or plan some of the routes at a time."
            )
    nodes = np.zeros(height - len(lower))
    programme = Programme(np.r_[lower, nodes], np.r_[upper, nodes])
    if layers:
        row, column, value = map(np.concatenate, zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True))
        programme.add(np.concatenate(costs), csc_array((value, (row, column)), (height, width)), np.concatenate(most))
    return programme, layers


def chained(
    timetable: Timetable, depot: int, kind: int, trip: np.ndarray, delay: np.ndarray, most: float
) -> list[Block]:
    """The best blocks for the runs of one layer. A vehicle waits at its depot wherever that is cheaper."""
    if not len(trip):
        return []
    runs = timetable.trips.delayed(trip, delay)
    costs, (out, back) = timetable.connections(runs), (minutes[depot] for minutes in timetable.pulls(runs))
    has_time = (timetable.ready(runs) + back)[:, None] + out <= runs.start + TOLERANCE
    via_depot = np.where(has_time, timetable.pull_cost(back)[:, None] + timetable.pull_cost(out), np.inf)
    found = one_depot(np.minimum(costs.link, via_depot), costs.out[depot], costs.back[depot], most)
    assert found is not None  # the flow is one way
    blocks = []
    for order in found.sequences:
        from_depot = via_depot[order[:-1], order[1:]] < costs.link[order[:-1], order[1:]]
        blocks.append(Block(depot, kind, trip[order].tolist(), delay[order].tolist(), [True, *from_depot.tolist()]))
    return blocks
