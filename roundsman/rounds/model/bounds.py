"""What no plan can beat. These bounds depend on the job alone, and never on a search."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...basics.arrays import grouped
from ...spatial.travel.centre_lines import CentreLines
from .job import Job
from .passes import required_of
from .zone import Zone

ROUNDING_MIN = 1e-3


class Approaches:
    """The least travel that each address calls for, in metres: from a start, by a depot, and on to an end.

    Proposed depots are part of an answer, so they count as absent: a round may then refill at the door.
    """

    def __init__(self, zone: Zone, *, hills: bool = True):
        self.zone, self.count = zone, len(zone.addresses)
        spots = zone.addresses.spots
        self._depots = self._terminals = np.empty(0, int)
        if zone.depots is not None and not zone.depots["proposed"].any():
            usable = zone.depots[(zone.depots["segment"] >= 0) & (zone.depots["stock"].astype(float) != 0)]
            self._depots, spots = len(spots.segment) + np.arange(len(usable)), spots.then(zone.spots_of(usable))
        if zone.terminals is not None:
            self._terminals = len(spots.segment) + np.arange(len(zone.terminals))
            spots = spots.then(zone.spots_of(zone.terminals))
        self._size, self.lines = len(spots.segment), CentreLines(zone.travel, spots, hills=hills)

    @cached_property
    def from_depot_m(self) -> np.ndarray:
        return self._depot_m(backwards=False)

    @cached_property
    def to_depot_m(self) -> np.ndarray:
        return self._depot_m(backwards=True)

    @cached_property
    def from_start_m(self) -> np.ndarray:
        """Infinite where no street leads from a start."""
        return self._from_start_m[: self.count]

    @cached_property
    def to_end_m(self) -> np.ndarray:
        if self.zone.open_ended or not self._binds_all("start", "end"):
            return np.zeros(self.count)
        kinds = ["end"] if self._binds_all("end") else ["start", "end"]
        return self._from(self._terminals_of(*kinds), backwards=True)[: self.count]

    @cached_property
    def alone_m(self) -> np.ndarray:
        """Of a round that serves nothing else."""
        zone = self.zone
        at_depots = np.full(self._size, np.inf)
        at_depots[self._depots] = self._from_start_m[self._depots]
        by_depot_m = self.lines.onward(at_depots)[: self.count]
        out_m = np.where(np.isfinite(by_depot_m) & (zone.addresses.copies > 0), by_depot_m, self.from_start_m)
        is_circle = zone.terminals is None and not zone.open_ended
        back_m = self.to_depot_m if is_circle else self.to_end_m
        return out_m + (zone.calls - 1) * (self.to_depot_m + self.from_depot_m) + back_m

    def _depot_m(self, *, backwards: bool) -> np.ndarray:
        metres = self._from(self._depots, backwards)[: self.count]
        return np.where(np.isfinite(metres) & (self.zone.addresses.copies > 0), metres, 0)

    @cached_property
    def _from_start_m(self) -> np.ndarray:
        if not self._binds_all("start"):
            return np.zeros(self._size)
        return self._from(self._terminals_of("start"), backwards=False)

    def _terminals_of(self, *kinds: str) -> np.ndarray:
        assert self.zone.terminals is not None
        return self._terminals[self.zone.terminals["kind"].isin(kinds).to_numpy()]

    def _binds_all(self, *kinds: str) -> bool:
        """Whether every round has such a terminal, and not only those that have their own."""
        terminals = self.zone.terminals
        return terminals is not None and bool((terminals["kind"].isin(kinds) & (terminals["district"] == 0)).any())

    def _from(self, sources: np.ndarray, backwards: bool) -> np.ndarray:
        start_m = np.full(self._size, np.inf)
        start_m[sources] = 0
        return self.lines.onward(start_m, backwards=backwards) if len(sources) else start_m


def least_minutes(zone: Zone, metres: np.ndarray) -> np.ndarray:
    """For so much travel, at the best speed that the carrier has."""
    return metres / max(zone.pace.metres_per_min, zone.day_options.drive_speed_kmh * 1000 / 60)


def fewest_rounds(job: Job) -> int:
    """No plan has fewer rounds: on some day, they could not hold the work at the doors and the least travel."""
    zone = job.zone
    if zone.crew:
        return _fewest_of_crew(job)
    approaches = Approaches(zone, hills=zone.van is None)
    days = zone.days.values() or [zone.addresses.copies]
    return max(_fewest_on_day(job, approaches, copies) for copies in days)


def _fewest_of_crew(job: Job) -> int:
    """The time at the doors alone, each at the pace of whoever is quickest there."""
    zone, crew, copies = job.zone, job.zone.crew, job.zone.week.copies
    is_due = (copies > 0) | zone.is_pass_end(np.arange(len(zone.addresses)))
    least_min = np.inf
    for own in zone.all_profiles:
        least_min = np.minimum(least_min, is_due * (own.stop_min + own.door_min) + copies * own.pace.copy_min)
    work_min = np.sum(least_min, axis=1).max()
    rooms = _room_of_rounds(replace(job, limits=replace(job.limits, listed=tuple(map(crew.work_min, crew.carriers)))))
    return next(count for count, room_min in enumerate(rooms, start=1) if work_min <= room_min + ROUNDING_MIN)


def _fewest_on_day(job: Job, approaches: Approaches, copies: np.ndarray) -> int:
    zone, pace, network = job.zone, job.zone.pace, job.zone.network
    is_due = (copies > 0) | zone.is_pass_end(np.arange(len(copies)))
    if not is_due.any():
        return 1
    calls = np.maximum(np.ceil(copies / pace.bag), 1)
    standing_min = calls * (zone.stop_min + zone.door_min) + copies * pace.copy_min
    piece, required = zone.travel.piece[zone.addresses.spots.segment], required_of(network)
    passes_min = required * network.length_m * zone.travel.slowness.min(axis=1) / pace.metres_per_min
    joined, joining_m = approaches.lines.spanning_forest(np.flatnonzero(is_due), required > 0)
    is_circle = zone.terminals is None and not zone.open_ended
    # Each bag leaves a depot, and in a circle it returns to one (Haimovich and Rinnooy Kan's radial bound).
    radial_m = copies / pace.bag * (approaches.from_depot_m + is_circle * approaches.to_depot_m)
    ends_m = approaches.from_start_m, approaches.to_end_m
    fewest = 0
    for number, own in grouped(np.where(is_due, piece, -1)).items():
        bags = np.ceil(copies[own].sum() / pace.bag)
        fixed_min = standing_min[own].sum() + bags * (pace.refill_min + zone.day_options.parking_min)
        along_min = passes_min[zone.travel.piece == number].sum()
        forest_m = np.r_[np.sort(joining_m[piece[joined] == number]).cumsum()[::-1], 0]
        stem_m = sum(metres[own].min() for metres in ends_m)
        for count, room_min in enumerate(_room_of_rounds(job), start=1):
            # So many routes leave out that many, less one, of the longest ways between the doors.
            between_m = forest_m[min(count, len(forest_m)) - 1] + count * stem_m * (not along_min)
            travel_min = max(along_min + least_minutes(zone, between_m), least_minutes(zone, radial_m[own].sum()))
            if fixed_min + travel_min <= room_min + ROUNDING_MIN or count >= len(own):
                fewest += count
                break
    return max(fewest, int(np.ceil(job.secondary_load.sum() / job.limits.secondary_cap - 1e-9)))


def _room_of_rounds(job: Job) -> Iterator[float]:
    """The minutes that one, two and more rounds hold, the longest shifts first. A reserve may be used up later."""
    limits, less_min = job.limits, job.zone.day_options.break_min - job.reserve_min
    longer = sorted((minutes for minutes in limits.listed if minutes > limits.capacity), reverse=True)
    shifts = itertools.chain(longer, itertools.repeat(limits.capacity))
    return itertools.accumulate(minutes - less_min for minutes in shifts)
