"""A subproblem and its routes, as arrays of records. Everything is numbered from 0 within the subproblem.

A route is a ring of nodes: its head, then a refill and the services of each trip. Service s is node s, the refills
come next, and the heads last. A trip is known by its refill. Those not in use hang on one further head, the spare.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from ...districting.graph import Graph
from ...districting.moves import Bundle, Partition
from ..params import SearchParams

ROUNDING_MIN = 1e-4  # the tables have 32-bit floats, and a smaller change is none
Record = Any  # one element of an array of records
unsigned = cast(Callable[[int], int], np.uint64)  # such an index is not checked for counting from the end


def _record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


SERVICE = _record(
    unit=np.int64,
    partner=np.int64,
    zigzag=np.int64,
    main_day=np.int64,  # its heaviest, by which insertions are priced
    day_share=float,  # the part of the week in which it is due
    rank=np.int64,  # NONE where the order is free
    is_delicate=bool,
)
PORT = _record(site=np.int64, opens=float)
CARRIER = _record(
    profile=np.int64,
    table=np.int64,
    van=np.int64,
    supply=np.int64,
    bag=np.int64,
    start=np.int64,
    end=np.int64,
    refill_min=float,
    metres_per_min=float,
    van_metres_per_min=float,
    shift_min=float,
    fixed_min=float,
    max_m=float,
    earliest=float,
    is_on_duty=bool,
    clock_min=float,
    minute_cost=float,
    metre_cost=float,
    day_cost=float,
    target_min=float,  # the mean day that would be its fair share
    overload_penalty=float,  # for each minute beyond a limit
)
NODE = _record(
    route=np.int64,  # NONE while it is in none
    trip=np.int64,
    before=np.int64,
    after=np.int64,
    leave=np.int64,
    onward=np.int64,  # the port that is walked to next: the next node's, or the van's
    link_min=float,  # from `leave` to `onward`
    enter=np.int64,
    way=np.int64,
    prior_trip=np.int64,  # of a refill or a head: the ring of a route's trips
    next_trip=np.int64,
)
TRIP_DAY = _record(
    load=np.int64,  # delivered on the trip
    taken=np.int64,  # at its refill
    is_called=bool,  # whether the carrier goes to that refill
)
MARK = _record(
    piece=np.int64,  # the first node of the piece that it was last evaluated in
    tail=np.int64,  # of a first node: the last of its piece
    barred_in=np.int64,  # the move in which a string was taken beside it
    is_fresh=bool,  # of a first node: its piece is as it was evaluated
    is_logged=bool,
)
TOTAL = _record(
    cost=float,
    saved_cost=float,
    overflow=np.int64,  # copies beyond the bag
    saved_overflow=np.int64,
    mean_min=float,  # kept up to date roughly while a move is made, to steer it
    marginal_cost=float,  # of a further minute, with the distance that goes with it
    leg_min=float,  # its usual travel from one service to the next, which is the scale of a move in it
    trip_size=float,  # its services, for each trip
    has_traded=bool,  # in the handover that is being mended
    is_touched=bool,
    is_protected=bool,  # still as it was given, and to be changed only by a handover
)
UNIT = _record(first_service=np.int64, home=np.int64, origin=np.int64)  # origin: before this move, if it has moved
COUNTS = _record(move=np.int64, logged=np.int64, pooled=np.int64, handed=np.int64)


class Instance(NamedTuple):
    """What no move changes."""

    minutes: np.ndarray  # by table, from port, to port
    minutes_into: np.ndarray  # the same by table, to port, from port: all that one port needs then lies in two rows
    flat_minutes: np.ndarray
    ports: np.ndarray
    depots_near: np.ndarray  # by port, nearest first
    ways: np.ndarray
    services: np.ndarray
    copies: np.ndarray
    neighbours: np.ndarray  # by service, nearest first
    seeds: np.ndarray  # to be drawn from: each service, the more often the more of a day it takes
    carriers: np.ndarray  # by route
    day_share: np.ndarray


class Routes(NamedTuple):
    """The solution under search. Each `saved` array holds what was last accepted."""

    nodes: np.ndarray
    saved_nodes: np.ndarray
    trip_days: np.ndarray  # by node and day
    saved_trip_days: np.ndarray
    stock: np.ndarray  # what is left, by depot and day. A last row stands for every other site
    saved_stock: np.ndarray
    days: np.ndarray  # a segment by route and day
    saved_days: np.ndarray
    totals: np.ndarray
    room_min: np.ndarray  # by route and day: before the first limit is met. It is kept up as `mean_min` is
    pieces: np.ndarray  # a segment by first node and day
    marks: np.ndarray
    log: np.ndarray  # the nodes that this move has changed
    pool: np.ndarray  # the services that it has taken out; then any other nodes that it holds
    keys: np.ndarray
    counts: np.ndarray


class Districts(NamedTuple):
    """Which route has each unit."""

    graph: Graph
    partition: Partition
    bundle: Bundle
    units: np.ndarray  # with one more, where the last one's services end
    unit_min: np.ndarray  # by profile and unit: about what it adds to a day
    handed: np.ndarray  # the units that this move has handed over
    is_contiguous: bool


class Weights(NamedTuple):
    """Of the objective. Each route's own penalty for overload is with its carrier."""

    leg_min: float  # the usual travel from one service to the next, which sets the scale
    crossing_penalty: float  # a minute of crossing between doors
    tolerance_min: float  # in a day this far above its target, a further minute counts double
    least_slope: float  # and in the shortest day it still counts this much
    bag_penalty: float  # a copy
    shortage_penalty: float  # a copy
    secondary_cap: float
    secondary_min: float  # the minutes of overload that each one beyond the cap counts as
    border_penalty: float  # a tie between units of two districts
    reassignment_penalty: float  # a minute of work
    disturbance_penalty: float  # a protected route that is changed


class Checkpoint(NamedTuple):
    """Copies of the arrays of those names."""

    nodes: np.ndarray
    trip_days: np.ndarray
    stock: np.ndarray
    days: np.ndarray
    totals: np.ndarray
    label: np.ndarray


class Search(NamedTuple):
    """All that a move needs."""

    instance: Instance
    routes: Routes
    districts: Districts
    checkpoint: Checkpoint
    weights: Weights
    params: SearchParams
    rng: np.ndarray
