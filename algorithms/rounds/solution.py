"""What the search answers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..districting.graph import FREE
from .kernels.layout import CARRIER
from .problem import Carrier, Problem, segments

PASSED_BY = -1
SLOW_ZIGZAG = 1.5  # times its two faces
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
    link_m: np.ndarray | None = None  # by service: half of the way to each neighbour in its trip

    @staticmethod
    def unevaluated(steps: np.ndarray, days: int) -> "Route":
        return Route(steps, steps[:0], np.empty((0, days), np.int64), segments(days), np.zeros(len(steps)))

    @property
    def services(self) -> np.ndarray:
        return self.steps[self.steps >= 0] // 2

    def laid_for(self, problem: Problem, carrier: Carrier) -> "Route":
        """Its order for another carrier, who refills at the same site again wherever the bag would run out.

        A zigzag that is far slower for them than its two faces is left out, to be inserted anew.
        """
        services, bag = problem.services, problem.profiles[carrier.profile].bag
        minutes = services.ways["minutes"][carrier.profile, :, :, 0]
        steps, refill, load = [], self.steps[0], np.zeros(len(problem.day_share), np.int64)
        for step in self.steps.tolist():
            service = step // 2
            if step < 0:
                refill, load = step, 0 * load
            elif services.zigzag[service] == service and _is_slow_zigzag(minutes, services.partner, service):
                continue
            elif (load := load + services.copies[service]).max() > bag:
                steps.append(refill)
                load = services.copies[service]
            steps.append(step)
        return Route.unevaluated(np.array(steps, np.int64), len(load))

    def takings(self, depots: int) -> np.ndarray:
        """The copies that it takes, by depot and day."""
        takings, is_depot = np.zeros((depots, len(self.days)), np.int64), self.sites < depots
        np.add.at(takings, self.sites[is_depot], self.taken[is_depot].clip(0))
        return takings


def _is_slow_zigzag(minutes: np.ndarray, partner: np.ndarray, zigzag: int) -> bool:
    faces = [partner[zigzag], partner[partner[zigzag]]]
    return bool(minutes[:, zigzag].sum() > SLOW_ZIGZAG * minutes[:, faces].sum())


@dataclass(frozen=True)
class Solution:
    """A district for each unit, and their routes. Those of the `protected` districts are still as they were given.

    `staff` says who of the problem's crew does which district. Arrays by route are in the order of `districts`.
    """

    problem: Problem
    label: np.ndarray
    routes: dict[int, Route]
    protected: frozenset[int] = frozenset()
    staff: Mapping[int, int] = field(default_factory=dict)

    def carrier_of(self, district: int) -> Carrier:
        return self.problem.crew[self.staff[district]] if district in self.staff else self.problem.carrier_of(district)

    @cached_property
    def carriers(self) -> np.ndarray:
        """By route."""
        return carrier_records(self.problem, [self.carrier_of(district) for district in self.districts.tolist()])

    @cached_property
    def hours_min(self) -> np.ndarray:
        """By route, the day that its shift and the clock allow. One with no limit counts as the longest that has."""
        hours_min = np.minimum(self.carriers["shift_min"], self.carriers["clock_min"])
        return np.nan_to_num(hours_min, posinf=hours_min[np.isfinite(hours_min)].max(initial=1.0))

    @property
    def has_vacancy(self) -> bool:
        return bool(self.problem.crew) and not self.staff.keys() >= set(self.districts.tolist())

    @property
    def wants_equal_days(self) -> bool:
        """Not while a round is vacant for want of people: the crew is then to take all that it can."""
        return self.problem.wants_equal_days and (self.problem.is_counted or not self.has_vacancy)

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
    def lateness_min(self) -> float:
        return float(self.days["lateness"].sum())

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
            carrier = self.carrier_of(district)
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
        """How far each route's value is from its share of its group's: an equal one, or in proportion to its hours."""
        share = self.hours_min
        return values - share * np.bincount(group, values)[group] / np.bincount(group, share)[group]

    def relabelled(self, label: np.ndarray) -> "Solution":
        """The districts that remain keep their carriers, and their routes to be mended."""
        is_moved, remaining = label != self.label, set(np.unique(label).tolist())
        routes = {district: self.routes[district] for district in self.routes.keys() & remaining}
        protected = self.protected.difference(label[is_moved].tolist(), self.label[is_moved].tolist())
        staff = {district: member for district, member in self.staff.items() if district in remaining}
        return Solution(self.problem, label, routes, protected, staff)

    def with_parts_of(self, other: "Solution", units: np.ndarray) -> "Solution":
        """This solution, but the `other` on a mask of units that no district of either reaches out of."""
        lost, gained = set(self.label[units].tolist()), set(other.label[units].tolist())
        routes = {district: route for district, route in self.routes.items() if district not in lost}
        routes |= {district: other.routes[district] for district in gained & other.routes.keys()}
        protected = (self.protected - lost) | (other.protected & gained)
        staff = {district: member for district, member in self.staff.items() if district not in lost}
        staff |= {district: other.staff[district] for district in gained & other.staff.keys()}
        return Solution(self.problem, np.where(units, other.label, self.label), routes, protected, staff)


def carrier_records(problem: Problem, carriers: list[Carrier]) -> np.ndarray:
    """Each carrier with its profile, as the kernels take them. Targets and penalties are still to be filled in."""
    records = np.zeros(len(carriers), CARRIER)
    for rows in (carriers, [problem.profiles[carrier.profile] for carrier in carriers]):
        for name, values in zip(rows[0]._fields, zip(*rows, strict=True), strict=True):
            records[name] = values
    return records
