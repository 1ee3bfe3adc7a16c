"""Trips with times and places, and what it costs to run one after another."""

from typing import NamedTuple

import numpy as np

from .problem import Problem

MOMENT = 1e-4  # the least that a trip takes, so that none can follow itself
TOLERANCE = 1e-6


class Rates(NamedTuple):
    """Each is multiplied by the factor of the vehicle's type."""

    vehicle: float = 1e6
    service: float = 10.0  # these three are for each minute
    deadhead: float = 8.0
    wait: float = 1.0
    pull: float | None = None  # for each pull-out or pull-in; None to charge it as a deadhead
    delay: float = 2000.0


class Fleet(NamedTuple):
    place: np.ndarray  # of each depot
    seats: np.ndarray  # these two are of each type
    factor: np.ndarray
    most: np.ndarray  # [depot, type]
    depot_most: np.ndarray
    type_most: np.ndarray

    @staticmethod
    def of(place: np.ndarray, seats: np.ndarray, factor: np.ndarray) -> "Fleet":
        """With no limit on numbers."""
        most = np.full((len(place), len(seats)), np.inf)
        return Fleet(place, seats, factor, most, most[:, 0].copy(), most[0].copy())

    @property
    def limits(self) -> np.ndarray:
        return np.minimum(self.most, np.minimum.outer(self.depot_most, self.type_most))


class Trips(NamedTuple):
    origin: np.ndarray
    destination: np.ndarray
    start: np.ndarray
    end: np.ndarray
    demand: np.ndarray

    def delayed(self, trips: np.ndarray, delay: np.ndarray) -> "Trips":
        some = Trips(*(column[trips] for column in self))
        return some._replace(start=some.start + delay, end=some.end + delay)


class Block(NamedTuple):
    depot: int
    type: int
    trips: list[int]
    delays: list[int]
    from_depot: list[bool]  # whether the vehicle comes to each trip from its depot


class Range(NamedTuple):
    """The most km of a block, which does not grow by a stay at the depot."""

    most: float
    between: np.ndarray  # places
    of_trip: np.ndarray


class Timetable(NamedTuple):
    """The trips of a `group` share their demand, and all but one of them may be dropped.

    Only trips of one `pool` share a vehicle. `idle` is the part of each trip's minutes that is spent standing.
    """

    trips: Trips
    minutes: np.ndarray  # between places; infinite where there is no way
    fleet: Fleet
    rates: Rates
    group: np.ndarray
    layover: float = 0.0
    most_delay: int = 0
    pool: np.ndarray | int = 0
    idle: np.ndarray | float = 0.0
    range: Range | None = None

    @property
    def pools(self) -> np.ndarray:
        return np.broadcast_to(self.pool, len(self.group))

    @property
    def running_cost(self) -> np.ndarray:
        """Of each trip itself."""
        return self.rates.service * (self.trips.end - self.trips.start - self.idle) + self.rates.wait * self.idle

    @property
    def is_plain(self) -> bool:
        return len(self.fleet.seats) == 1 and not self.most_delay and len(np.unique(self.group)) == len(self.group)

    def ready(self, trips: Trips) -> np.ndarray:
        """When the vehicle may drive on."""
        return np.maximum(trips.end + self.layover, trips.start + MOMENT)

    def pulls(self, trips: Trips) -> tuple[np.ndarray, np.ndarray]:
        """[depot, trip]: the minutes of the pull-out, and of the pull-in."""
        place = self.fleet.place
        return self.minutes[np.ix_(place, trips.origin)], self.minutes[np.ix_(trips.destination, place)].T

    def pull_cost(self, minutes: np.ndarray) -> np.ndarray:
        known = np.nan_to_num(minutes, posinf=0.0)
        return np.where(
            np.isinf(minutes), np.inf, self.rates.deadhead * known if self.rates.pull is None else self.rates.pull
        )

    def connections(self, trips: Trips) -> Problem:
        """For a factor of 1, without the cost of the trips themselves."""
        rates, link = self.rates, self.minutes[np.ix_(trips.destination, trips.origin)].astype(float)
        is_late = self.ready(trips)[:, None] + link > trips.start + TOLERANCE
        link[is_late] = 0.0
        link *= rates.deadhead - rates.wait
        link += rates.wait * (trips.start - trips.end[:, None])
        link[is_late] = np.inf
        out, back = map(self.pull_cost, self.pulls(trips))
        return Problem(link, out + rates.vehicle, back, self.fleet.limits.sum(axis=1).clip(max=self.fleet.depot_most))

    def via_depot(self, trips: Trips, depot: int) -> np.ndarray:
        """[trip, next trip]: the cost of spending the time between them there."""
        out, back = (minutes[depot] for minutes in self.pulls(trips))
        cost = self.pull_cost(back)[:, None] + self.pull_cost(out)
        cost[(self.ready(trips) + back)[:, None] + out > trips.start + TOLERANCE] = np.inf
        return cost

    def relaxed(self) -> Problem:
        """The connections within each pool, where a vehicle may wait at any depot, and not only at its own."""
        problem = self.connections(self.trips)
        for depot in np.flatnonzero(problem.capacity > 0).tolist():
            np.minimum(problem.link, self.via_depot(self.trips, depot), out=problem.link)
        problem.link[self.pools[:, None] != self.pools] = np.inf
        return problem


def merge_groups(itinerary: np.ndarray, start: np.ndarray, within: float) -> np.ndarray:
    """Each trip's group: those of one itinerary that leave `within` minutes of the group's first. 0 merges none."""
    group, first = np.arange(len(start)), -1
    for trip in np.lexsort((start, itinerary)) if within else ():
        if first < 0 or itinerary[trip] != itinerary[first] or start[trip] > start[first] + within + TOLERANCE:
            first = trip
        group[trip] = first
    return np.unique(group, return_inverse=True)[1]
