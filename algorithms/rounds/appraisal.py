"""What each district would take with each carrier of the crew, without routing it again.

A day is a stem and its work. The stem leads from home to a depot, on to the district, and home again. The work is the
services, the ways between them as the last routes had them, and the further bags.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .problem import FORBIDDEN_MIN, NONE, Problem
from .solution import Solution, carrier_records

DEPOTS_TRIED = 3  # for a district's first bag
LINKED_SHARE = 0.7  # of the travel in a unit's first estimate, that lies between services
FIRST_BAG = 0.6  # of a bag: the copies that need no further trip, as the last is seldom full
REFILL_DETOUR = 1.6  # times the mean way to a depot, since a trip begins and ends on the near side


class Appraisal(NamedTuple):
    """Of the heaviest day, by district and carrier. The last column is the problem's usual carrier."""

    stem_min: np.ndarray
    work_min: np.ndarray
    room_min: np.ndarray  # for work, within the shift and the clock
    stem_cost: np.ndarray  # with that of the day itself
    work_cost: np.ndarray

    @property
    def is_possible(self) -> np.ndarray:
        return (self.room_min > 0) & (self.stem_min + self.work_min < FORBIDDEN_MIN)


class Appraiser:
    def __init__(self, problem: Problem):
        self.problem, services = problem, problem.services
        self.carriers = carrier_records(problem, [*problem.crew, problem.usual])
        faces = np.flatnonzero(services.is_face)
        is_due = services.ways["enter"][0, :, :, 0].T != NONE
        ways = services.ways[:, (services.copies + is_due).argmax(axis=1)[faces], faces, 0]
        self._of_face = _membership(services.unit[faces], problem.graph.size)
        self.own_min, self.own_m = (self._of_face @ ways[name].T for name in ("minutes", "metres"))
        self.copies = self._of_face @ services.copies[faces].max(axis=1)
        self.faces = self._of_face.sum(axis=1)

        usual = self.carriers[-1]
        first_face = np.searchsorted(services.unit[faces], np.arange(problem.graph.size)).clip(max=len(faces) - 1)
        doors = ways["enter"][usual["profile"], first_face]
        self.latest = services.ways["latest"].max()
        self.depots = np.flatnonzero(problem.stock.any(axis=1))
        self.depot_m = usual["metres_per_min"] * problem.travel.between(usual["table"], self.depots, doors).T
        self.home_min = self._from_homes(doors)
        self.to_depot_min = self._from_homes(self.depots)

        travel_min = (problem.graph.weight - self.own_min[:, usual["profile"]]).clip(0)
        self.link_m = LINKED_SHARE * travel_min * usual["metres_per_min"]
        self.bias = np.ones(len(problem.profiles))  # real minutes of work, for each that is appraised

    def _from_homes(self, ports: np.ndarray) -> np.ndarray:
        """By port and carrier; 0 for one who has no start."""
        carriers, minutes = self.carriers, np.zeros((len(ports), len(self.carriers)), np.float32)
        table = np.where(carriers["van"] == NONE, carriers["table"], carriers["van"])
        for shared in np.unique(table[carriers["start"] != NONE]).tolist():
            users = np.flatnonzero((table == shared) & (carriers["start"] != NONE))
            destinations = self.problem.travel.sites_at(ports) if carriers["van"][users[0]] != NONE else ports
            minutes[:, users] = self.problem.travel.between(shared, carriers["start"][users], destinations).T
        return minutes

    def learn(self, solution: Solution) -> None:
        """From real routes: the ways between services, and by how much the appraisal of each profile is out."""
        units = self.problem.services.unit
        for route in solution.routes.values():
            if route.link_m is not None and route.link_m.max(initial=0) < FORBIDDEN_MIN:
                self.link_m[units[route.services]] = 0
                np.add.at(self.link_m, units[route.services], route.link_m)
        self.bias[:] = 1
        appraisal, rows = self.of(solution), np.arange(len(solution.districts))
        own = rows, columns_of(solution)
        real_min = solution.days["minutes"].max(axis=1) - appraisal.stem_min[own]
        is_known = appraisal.is_possible[own] & (real_min > 0) & (real_min < FORBIDDEN_MIN)
        profile = solution.carriers["profile"][is_known]
        real, appraised = (
            np.bincount(profile, minutes[is_known], len(self.bias)) for minutes in (real_min, appraisal.work_min[own])
        )
        np.divide(real, appraised, out=self.bias, where=appraised > 0)

    @property
    def unit_min(self) -> np.ndarray:
        """Each unit's work for the usual carrier: a common measure, in which districts are drawn."""
        usual = self.carriers[-1]
        trip_m = REFILL_DETOUR * self.depot_m.min(axis=1, initial=np.inf) if len(self.depots) else np.zeros(1)
        trip_m = np.where(trip_m < FORBIDDEN_MIN, trip_m, 0)
        refilling_min = self.copies / usual["bag"] * (usual["refill_min"] + trip_m / usual["metres_per_min"])
        return self.own_min[:, usual["profile"]] + self.link_m / usual["metres_per_min"] + refilling_min

    def of(self, solution: Solution) -> Appraisal:
        carriers, speed = self.carriers, self.carriers["metres_per_min"]
        total = _membership(solution.position, len(solution.districts))
        mean = total * self.faces / np.maximum(total @ self.faces, 1)[:, None]
        home_min, depot_m = mean @ self.home_min, mean @ self.depot_m
        stem_min, room_min = self._stems(home_min, depot_m)

        further_bags = ((total @ self.copies)[:, None] / carriers["bag"] - FIRST_BAG).clip(0)
        nearest_m = depot_m.min(axis=1, initial=np.inf, keepdims=True)
        trip_m = np.where((nearest_m < FORBIDDEN_MIN) & (carriers["van"] == NONE), REFILL_DETOUR * nearest_m, 0)
        travel_m = (total @ self.link_m)[:, None] + further_bags * trip_m
        work_min = (total @ self.own_min)[:, carriers["profile"]] + travel_m / speed
        work_min = (work_min + further_bags * carriers["refill_min"]) * self.bias[carriers["profile"]]
        work_m = (total @ self.own_m)[:, carriers["profile"]] + travel_m

        stem_m = (stem_min - carriers["fixed_min"]) * np.maximum(speed, carriers["van_metres_per_min"])
        stem_cost = carriers["day_cost"] + carriers["minute_cost"] * stem_min + carriers["metre_cost"] * stem_m
        work_cost = carriers["minute_cost"] * work_min + carriers["metre_cost"] * work_m
        return Appraisal(stem_min, work_min, room_min, stem_cost, work_cost)

    def _stems(self, home_min: np.ndarray, depot_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stem and the room for work, by the depot that leaves the most room."""
        carriers, rows = self.carriers, np.arange(len(home_min))
        has_home, needs_depot = carriers["start"] != NONE, carriers["van"] == NONE
        stem_min, room_min = self._stem_by(home_min, home_min, carriers["earliest"] + home_min)
        for rank, depot in enumerate(np.argsort(depot_m, axis=1, kind="stable").T[:DEPOTS_TRIED]):
            onward_min = depot_m[rows, depot][:, None] / carriers["metres_per_min"]
            opens = 0.0 if self.problem.opens is None else self.problem.opens[self.depots[depot], None]
            loads_at = np.maximum(carriers["earliest"] + self.to_depot_min[depot], opens)
            out_min, back_min = self.to_depot_min[depot] + onward_min, np.where(has_home, home_min, onward_min)
            stem, room = self._stem_by(out_min, back_min, loads_at + onward_min)
            # A piece of the map with no depot gets a proposed one.
            is_better = needs_depot & (depot_m[rows, depot] < FORBIDDEN_MIN)[:, None] & ((room > room_min) | (not rank))
            stem_min, room_min = np.where(is_better, stem, stem_min), np.where(is_better, room, room_min)
        return stem_min, room_min

    def _stem_by(self, out_min: np.ndarray, back_min: np.ndarray, arrival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        carriers = self.carriers
        stem_min = carriers["fixed_min"] + carriers["refill_min"] + out_min + back_min
        by_clock = self.latest - arrival - carriers["fixed_min"] - carriers["refill_min"]
        return stem_min, np.minimum(carriers["shift_min"] - stem_min, by_clock)


def columns_of(solution: Solution) -> np.ndarray:
    """By route, its carrier's column in an appraisal."""
    vacant = len(solution.problem.crew)
    return np.array([solution.staff.get(district, vacant) for district in solution.districts.tolist()])


def _membership(group: np.ndarray, count: int) -> csr_array:
    """Multiplying by it adds up the members of each group."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (count, len(group)))
