"""What the search answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..districting.graph import FREE
from .problem import Problem, segments

PASSED_BY = -1
LEAST_LEG = 1e-3  # of a service's share of the work, where all the doors are in one place


class Route(NamedTuple):
    """`steps` are in order, from a refill. Service s is 2s or 2s + 1, by its way round. A refill at port p is ~p.

    `taken` has a row for each of the `sites`, with the copies taken on each day, or PASSED_BY. These are the refills of
    the steps, unless the route comes from outside with days that refill elsewhere.
    """

    steps: np.ndarray
    sites: np.ndarray
    taken: np.ndarray
    days: np.ndarray  # a segment for each
    by_step: np.ndarray  # the mean day, shared out but for its stem
    stem_min: float = 0.0  # what it would take even with next to no work: from its start, to its end, and any break
    overflow: int = 0  # copies beyond the bag

    @staticmethod
    def unevaluated(steps: np.ndarray, days: int) -> "Route":
        return Route(steps, steps[:0], np.empty((0, days), np.int64), segments(days), np.zeros(len(steps)))

    @property
    def services(self) -> np.ndarray:
        return self.steps[self.steps >= 0] // 2

    def takings(self, depots: int) -> np.ndarray:
        """The copies that it takes, by depot and day."""
        takings, is_depot = np.zeros((depots, len(self.days)), np.int64), self.sites < depots
        np.add.at(takings, self.sites[is_depot], self.taken[is_depot].clip(0))
        return takings


@dataclass(frozen=True)
class Solution:
    """A district for each unit, and their routes. Those of the `protected` districts are still as they were given.

    Arrays by route are in the order of `districts`.
    """

    problem: Problem
    label: np.ndarray
    routes: dict[int, Route]
    protected: frozenset[int] = frozenset()

    @cached_property
    def districts(self) -> np.ndarray:
        return np.unique(self.label)

    @cached_property
    def position(self) -> np.ndarray:
        """Each unit's district, as a position in `districts`."""
        return np.searchsorted(self.districts, self.label)

    @cached_property
    def component(self) -> np.ndarray:
        """By route."""
        return self.problem.component[np.unique(self.label, return_index=True)[1]]

    @cached_property
    def days(self) -> np.ndarray:
        """A segment by route and day."""
        days = segments((len(self.districts), len(self.problem.day_share)))
        for at, district in enumerate(self.districts.tolist()):
            if district in self.routes:
                days[at] = self.routes[district].days
        return days

    @cached_property
    def minutes(self) -> np.ndarray:
        """Each route's mean day."""
        return self.days["minutes"] @ self.problem.day_share

    @cached_property
    def unevenness(self) -> np.ndarray:
        """How far each route's mean day is above its share of its component's."""
        return self.gaps(self.minutes, self.component)

    @property
    def counts(self) -> np.ndarray:
        """The rounds in each component."""
        return np.bincount(self.component)

    @property
    def is_divisible(self) -> np.ndarray:
        """By route: whether it has several units, and one of them may go to another."""
        return (np.bincount(self.position) > 1) & (np.bincount(self.position, self.problem.graph.pin == FREE) > 0)

    @cached_property
    def stem_min(self) -> float:
        """Of the mean route."""
        return float(np.mean([route.stem_min for route in self.routes.values()] or [0]))

    @cached_property
    def unit_minutes(self) -> np.ndarray:
        """Each unit's part of its route's mean day, or its estimate if it is in none."""
        graph, routes = self.problem.graph, self.routes.values()
        services = np.concatenate([np.empty(0, int), *(route.services for route in routes)])
        minutes = np.concatenate([np.empty(0), *(route.by_step[route.steps >= 0] for route in routes)])
        routed = np.bincount(self.problem.services.unit[services], minutes, graph.size)
        return np.where(routed > 0, routed, graph.weight)

    @cached_property
    def travel_min(self) -> float:
        """What a better order might save on the mean day: all but the services themselves."""
        problem, travel_min = self.problem, 0.0
        for district, route in self.routes.items():
            carrier = problem.carrier_of(district)
            own_min = problem.services.ways["minutes"][carrier.profile][:, route.services, 0].sum(axis=1)
            travel_min += (route.days["minutes"] - own_min - carrier.fixed_min).clip(0) @ problem.day_share
        return float(travel_min)

    @cached_property
    def leg_min(self) -> float:
        """The mean travel for each service, which sets the scale of the search's costs."""
        least_min = LEAST_LEG * self.problem.graph.weight.sum() or 1.0
        return max(self.travel_min, least_min) / self.problem.face_count

    @cached_property
    def stock_left(self) -> np.ndarray:
        """By depot and day."""
        return self.problem.stock - self.taken_by(self.routes)

    def taken_by(self, districts: Iterable[int]) -> np.ndarray:
        """The copies that these rounds take, by depot and day."""
        taken = np.zeros((len(self.problem.stock), len(self.problem.day_share)), np.int64)
        for district in self.routes.keys() & districts if len(taken) else ():
            taken += self.routes[district].takings(len(taken))
        return taken

    def gaps(self, values: np.ndarray, group: np.ndarray) -> np.ndarray:
        """How far each route's value is from its share of its group's: an equal one, or in proportion to its shift."""
        share = np.nan_to_num(self.problem.shifts_of(self.districts), posinf=1.0)
        return values - share * np.bincount(group, values)[group] / np.bincount(group, share)[group]

    def with_parts_of(self, other: "Solution", units: np.ndarray) -> "Solution":
        """This solution, but the `other` on a mask of units that no district of either reaches out of."""
        lost, gained = set(self.label[units].tolist()), set(other.label[units].tolist())
        routes = {district: route for district, route in self.routes.items() if district not in lost}
        routes |= {district: other.routes[district] for district in gained & other.routes.keys()}
        protected = (self.protected - lost) | (other.protected & gained)
        return Solution(self.problem, np.where(units, other.label, self.label), routes, protected)
