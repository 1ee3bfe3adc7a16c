"""Doors that are served after their time, and why."""

from functools import cached_property

import numpy as np

from ...spatial.problems import LATE, Problems
from ...spatial.tables.times import clock_text
from ...spatial.travel.centre_lines import CentreLines
from .stops import Round, Rounds
from .timetable import Windows
from .zone import Zone

ON_TIME_MIN = 0.005  # later than this is late
EXCUSED_MIN = 0.5  # a door that is late anyway may be this much later still
HURRIED_SHARE = 0.25  # of the doors: more than this cannot all be put first


class Lateness:
    def __init__(self, zone: Zone):
        self.zone = zone

    @cached_property
    def soonest_min(self) -> np.ndarray:
        """By address: nobody can be there with the papers before this time of day."""
        zone, crew = self.zone, self.zone.crew.carriers
        if not np.isfinite(zone.windows.latest).any():
            return zone.windows.earliest
        owns = [zone.of_carrier(carrier) for carrier in crew] or [zone]
        alike: dict[object, list[Zone]] = {}
        for own in owns:
            alike.setdefault((own.travel, own.van), []).append(own)
        return np.maximum(np.min([_soonest_min(own) for own in alike.values()], axis=0), zone.windows.earliest)

    @cached_property
    def is_excused(self) -> np.ndarray:
        """By address: it cannot be on time, or the plan that is being changed had it late."""
        zone, is_excused = self.zone, self.soonest_min > self.zone.windows.latest
        if "was_late" in zone.subscribers:
            address = zone.addresses.of_subscriber[zone.subscribers["was_late"].to_numpy(bool, na_value=False)]
            is_excused[address[address >= 0]] = True
        return is_excused

    @property
    def hurries(self) -> bool:
        """Whether there are doors that are excused, and few enough to be put first."""
        return 0 < self.is_excused.sum() <= max(HURRIED_SHARE * len(self.is_excused), 1)

    def windows(self, rounds: Rounds) -> Windows:
        """What a search is held to. A door that is hurried to is due when these rounds reach it, or else at once."""
        earliest, latest = self.zone.windows
        due_min = np.fmax(np.fmax(self.soonest_min, served_at(self.zone, rounds)) + EXCUSED_MIN, latest)
        due_min += self.zone.day_options.break_min  # a search reckons with it before every door
        return Windows(earliest, np.where(self.is_excused, due_min if self.hurries else np.inf, latest))

    def late_min(self, one: Round) -> float:
        """Of the round's latest door that is not excused."""
        late_min = 0.0
        for day in (day for day in one.real_days if day.clock_min is not None):
            counts = (day.address >= 0) & ~self.is_excused[day.address]
            late_min = np.max(day.clock_min - self.zone.windows.latest[day.address], where=counts, initial=late_min)
        return late_min if late_min > ON_TIME_MIN else 0.0

    def report(self, rounds: Rounds, problems: Problems) -> None:
        zone, at_min = self.zone, served_at(self.zone, rounds)
        address, subscribers = zone.addresses.of_subscriber, zone.subscribers
        due_min = (
            subscribers.reindex(columns=["latest_min"])["latest_min"].astype(float).fillna(zone.clock.deadline_min)
        )
        is_late = (address >= 0) & (at_min[address] > due_min + ON_TIME_MIN)
        for row, at, due in zip(subscribers[is_late].itertuples(), address[is_late], due_min[is_late], strict=True):
            message = f"{row.address or row.ref} is served {self._late_words(at_min[at], due, at)}"
            problems.add(LATE, row.ref, message, row.geometry)
        late_ends = np.flatnonzero(
            (at_min > zone.windows.latest + ON_TIME_MIN) & zone.is_pass_end(np.arange(len(at_min)))
        )
        late_ends = late_ends[np.argsort(at_min[late_ends])]
        for segment, at in dict(
            zip(zone.addresses.spots.segment[late_ends].tolist(), late_ends.tolist(), strict=True)
        ).items():
            message = f"{zone.describe(at)} is done {self._late_words(at_min[at], zone.windows.latest[at], at)}"
            problems.add(LATE, f"segment {segment + 1}", message, zone.network.lines[segment])

    def _late_words(self, at_min: float, due_min: float, address: int) -> str:
        when = f"at {clock_text(np.ceil(at_min))}, and is due by {clock_text(due_min)}"
        if (opens_min := self.zone.windows.earliest[address]) > due_min:
            return (
                f"{when}: its door may not be served before {clock_text(opens_min)}. Change its earliest or its latest."
            )
        if (soonest_min := self.soonest_min[address]) > due_min:
            return (
                f"{when}: nobody can be there with the papers before {clock_text(soonest_min)}. "
                "Start earlier, or open a depot earlier or nearer."
            )
        return f"{when}: its round cannot reach all its doors in time. Hand some over, or start earlier."


def served_at(zone: Zone, rounds: Rounds) -> np.ndarray:
    """By address, the latest time of day at which it is served on any day; NaN if it is not."""
    at_min = np.full(len(zone.addresses), np.nan)
    for day in (day for one in rounds.values() for day in one.real_days if day.clock_min is not None):
        assert day.clock_min is not None
        np.fmax.at(at_min, day.address[day.address >= 0], day.clock_min[day.address >= 0])
    return at_min


def _soonest_min(owns: list[Zone]) -> np.ndarray:
    """For the zones of carriers who travel alike, at the best speed and refill of any."""
    zone, count = owns[0], len(owns[0].addresses)
    speed = max(max(own.pace.metres_per_min, own.day_options.drive_speed_kmh * 1000 / 60) for own in owns)
    has_depots = zone.depots is not None and zone.van is None and not zone.depots["proposed"].any()
    depots = np.flatnonzero(zone.depots["segment"] >= 0) if has_depots and zone.depots is not None else np.empty(0, int)
    starts = [own.terminals_of(-1)[0] for own in owns]
    spots = zone.addresses.spots.then(zone.sites.take(depots), *filter(None, starts))
    lines = CentreLines(zone.travel, spots, hills=zone.van is None)
    ready_min = np.array([own.clock.start_min + own.pace.overhead_min for own in owns])
    has_start = np.array([start is not None for start in starts])
    ready_m = np.r_[np.full(count + len(depots), np.inf), speed * ready_min[has_start]]
    reached_m = lines.onward(ready_m) if has_start.any() else ready_m
    reached_m = np.minimum(reached_m, speed * ready_min[~has_start].min(initial=np.inf))
    loaded_m = np.full(len(reached_m), np.inf)
    loaded_m[count:][: len(depots)] = np.maximum(reached_m[count:][: len(depots)], speed * zone.opens_min[depots])
    by_depot_m = lines.onward(loaded_m) if np.isfinite(loaded_m).any() else loaded_m
    soonest_m = np.where(np.isfinite(by_depot_m), by_depot_m, reached_m)[:count]
    return soonest_m / speed + min(own.pace.refill_min for own in owns) * (zone.addresses.copies > 0)
