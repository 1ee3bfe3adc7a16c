"""What the search is asked: services, and the carriers who can do them.

A port is a place between which the `TravelModel` knows the travel. The first ports are the depots.
Times are in minutes, and times of day in minutes after midnight.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from roundsman.basics.arrays import spans

from ..districting.graph import Graph

NONE = -1
FORBIDDEN_MIN = 1e4  # the travel along a link that no route may use
AMPLE = 2**40  # a stock that cannot run out

SEGMENT = np.dtype(
    [
        ("enter", np.int64),  # a port; NONE if nothing in it is due
        ("leave", np.int64),
        ("minutes", float),  # with any waiting
        ("metres", float),  # that the carrier walks or rides
        ("driven_min", float),  # in the van, between loops
        ("crossing_min", float),  # the part of its minutes spent crossing between doors
        ("earliest", float),  # begun between these two times, it takes the fewest minutes and is least late
        ("latest", float),
        ("lateness", float),
    ],
    align=True,
)
"""A stretch of a route on one day: one service, a run of them, or the whole day. Two join in constant time."""


def segments(shape: int | tuple[int, ...]) -> np.ndarray:
    """Segments that take no time and have no window."""
    made = np.zeros(shape, SEGMENT)
    made["enter"] = made["leave"] = NONE
    made["latest"] = np.inf
    return made


class Services(NamedTuple):
    """What is done in one go: a run of doors, a pass along a street, or a zigzag. They are in order of `unit`.

    Two faces that can be served in one `zigzag` are each other's `partner`. A zigzag is its own, with either face as
    its partner. A route has the zigzag or both faces.
    """

    ways: np.ndarray  # segments by profile, day, service, and the two ways round
    copies: np.ndarray  # by service and day; none on a day whose ways are not due
    unit: np.ndarray
    partner: np.ndarray
    zigzag: np.ndarray
    is_delicate: np.ndarray  # where it fits cannot be told from its detour: it has a window, or a forbidden neighbour
    rank: np.ndarray | None = None  # an order that every route must keep to

    @property
    def is_face(self) -> np.ndarray:
        return self.zigzag != np.arange(len(self.zigzag))


class Profile(NamedTuple):
    """A way of travelling. With a `van`, each trip is a loop from where that stands. Both name a table of travel."""

    bag: int
    refill_min: float
    metres_per_min: float
    table: int = 0
    van: int = NONE
    van_metres_per_min: float = 0.0


class Supply(IntEnum):
    """Where a round can refill."""

    DEPOTS = 0
    OWN_SITE = 1  # one place among its doors, which the search chooses
    VAN = 2


class Carrier(NamedTuple):
    """With no `start` and `end`, the day is a circle. `fixed_min` of it go on neither travel nor stops."""

    profile: int = 0
    start: int = NONE
    end: int = NONE
    shift_min: float = np.inf
    fixed_min: float = 0.0
    max_m: float = np.inf
    earliest: float = 0.0
    is_on_duty: bool = False  # the day is worked even if no service is due
    clock_min: float = np.inf  # about the longest day that the clock allows: a forecast, and no limit
    minute_cost: float = 1.0  # costs are in minutes of an ordinary carrier
    metre_cost: float = 0.0
    day_cost: float = 0.0

    @property
    def hours_min(self) -> float:
        return min(self.shift_min, self.clock_min)


class Tables(NamedTuple):
    """The travel between some ports, as 32-bit floats, by table."""

    minutes: np.ndarray
    flat_minutes: np.ndarray  # what the same ways would take without hills, which gives their length


class TravelModel(Protocol):
    is_symmetric: bool

    def tables(self, ports: np.ndarray, tables: np.ndarray) -> Tables:
        """Those `tables`, in that order."""

    def between(self, table: int, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        """The minutes of one table from each origin to each destination."""

    def sites_at(self, ports: np.ndarray) -> np.ndarray:
        """For each port at a door, where a depot proposed there would be, or where a van would stand for it."""

    def depots_for(self, services: np.ndarray, stock: np.ndarray, used: np.ndarray) -> np.ndarray:
        """The depots worth considering for these services, given the `stock` of each. With none, they are proposed."""

    def first_steps(self, services: np.ndarray) -> np.ndarray:
        """A good order for these services, as steps without refills; empty if none is known."""


@dataclass(frozen=True)
class Problem:
    """Each unit of the `graph` goes to one district, with all its services. Its weight is an estimate of its minutes.

    The search chooses who of the `crew` does which district. Any other has its own carrier among the `named`, or else
    one like the `usual`.
    """

    graph: Graph
    services: Services
    travel: TravelModel
    profiles: tuple[Profile, ...]
    usual: Carrier = Carrier()  # noqa: RUF009 (frozen)
    named: Mapping[int, Carrier] = field(default_factory=dict)
    stock: np.ndarray = field(default_factory=lambda: np.empty((0, 1), np.int64))  # by depot and day
    opens: np.ndarray | None = None  # by depot
    day_share: np.ndarray = field(default_factory=lambda: np.ones(1))  # the part of the week that is like each day
    secondary_cap: float = np.inf  # on each district's sum of the graph's `secondary_load`
    earlier: np.ndarray | None = None  # the district that each unit should stay in
    is_contiguous: bool = True  # whether districts must be connected
    crew: tuple[Carrier, ...] = ()
    employs_all: bool = False  # of the crew
    wants_equal_days: bool = True  # in proportion to the hours; else only the cost counts
    is_counted: bool = False  # the number of rounds is given, so the crew cannot spare a vacant one

    def carrier_of(self, district: int) -> Carrier:
        return self.named.get(district, self.usual)

    def services_of(self, units: np.ndarray) -> np.ndarray:
        first = self._first_service
        return spans(first[units], first[units + 1] - first[units])

    @cached_property
    def face_count(self) -> int:
        """The services that a solution without zigzags has."""
        return int(self.services.is_face.sum())

    @cached_property
    def is_ample(self) -> np.ndarray:
        """By depot."""
        return np.asarray((self.stock >= AMPLE).all(axis=1))

    @cached_property
    def component(self) -> np.ndarray:
        """Each unit's connected component of the graph. No district spans two."""
        return self.graph.pieces()

    @cached_property
    def _first_service(self) -> np.ndarray:
        return np.searchsorted(self.services.unit, np.arange(self.graph.size + 1))
