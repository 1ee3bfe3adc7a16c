"""A round followed along the streets, with its day itemised. It adds up to what the search's evaluator gives."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...basics.modes import MODES
from ...basics.progress import Progress
from ...spatial.travel import Spots
from ...spatial.travel.kerbs import Moves
from ...spatial.travel.on_streets import Way
from .stops import Round, Rounds, is_on_pass, stop_positions
from .timetable import Timetable, Windows, timetable
from .zone import Zone

ITEMS = (
    "overhead_min",
    "travel_min",
    "crossing_min",
    "door_min",
    "delivery_min",
    "refill_min",
    "parking_min",
    "break_min",
    "waiting_min",
)


class Walk(NamedTuple):
    """A round followed from its start to its end. `stops` picks its stops out of the `spots`."""

    spots: Spots
    stops: slice
    way: Way
    arrival_min: np.ndarray  # at each spot, from the start of the day
    items: dict[str, float]
    moving_min: np.ndarray  # up to each spot
    is_driven: np.ndarray  # by move, in the van of park and loop
    break_at: int  # the stop before which any break is taken
    timetable: Timetable | None  # where there is a clock

    @property
    def length_m(self) -> float:
        return float(np.abs(self.way.moves.to_m - self.way.moves.from_m).sum())

    @property
    def driven_m(self) -> float:
        return float(np.abs(self.way.moves.to_m - self.way.moves.from_m) @ self.is_driven)

    @property
    def walked_m(self) -> float:
        """With crossing and turning, and without the van's part."""
        moves = self.way.moves
        return float((np.abs(moves.to_m - moves.from_m) + moves.extra_m) @ ~self.is_driven)

    @property
    def duration_min(self) -> float:
        return sum(self.items.values())


def walk_of(zone: Zone, district: int, one: Round, progress: Progress) -> Walk:
    zone = zone.of_round(district)
    positions, (start, end), pace = stop_positions(zone, one), zone.terminals_of(district), zone.pace
    end = end or (None if zone.open_ended else positions.take([0]))
    start, end = (None, positions) if one.is_idle else (start, end)
    spots = (start.then(positions) if start else positions).then(*filter(None, [end]))
    first = int(start is not None)
    stops = slice(first, first + len(one.site))
    is_van, stays = np.ones(len(spots.segment), bool), np.zeros(len(spots.segment), bool)
    is_van[stops], stays[stops] = one.site >= 0, is_on_pass(zone, one.address)
    way, is_driven = _followed(zone, spots, is_van, stays, progress)
    moves, standing, at_spot = way.moves, standing_items(zone, one), np.zeros(len(spots.segment))
    speed = np.where(is_driven, zone.day_options.drive_speed_kmh * 1000 / 60, pace.metres_per_min)
    travel_min = np.where(is_driven, np.abs(moves.to_m - moves.from_m), zone.travel.effort_m(moves)) / speed
    moving_min = np.r_[0, (travel_min + moves.extra_m / speed).cumsum()][way.reached]
    at_spot[stops] = sum(standing.values())
    arrival_min = pace.overhead_min + moving_min + at_spot.cumsum() - at_spot
    items = {"overhead_min": pace.overhead_min, "travel_min": travel_min.sum()}
    items |= {name: minutes.sum() for name, minutes in standing.items()}
    items["crossing_min"] += moves.extra_m @ ~is_driven / pace.metres_per_min
    items["parking_min"] += (moves.extra_m / speed) @ is_driven
    items["break_min"] += zone.day_options.break_min
    # The break comes at the refill nearest to the middle of the day, or with none near, between two streets.
    is_inside = (np.diff(positions.segment, prepend=-1) == 0) & (one.site < 0)
    off_middle = np.abs(arrival_min[stops] / arrival_min[-1].clip(1e-9) - 0.5) + 0.1 * (one.site < 0) + is_inside
    arrival_min[stops.start + off_middle.argmin() + 1 :] += zone.day_options.break_min
    times = None
    if zone.has_clock:
        clock, windows = zone.clock, windows_of(zone, one)
        times = timetable(arrival_min[stops], windows, clock.start_min, clock.margin_min)
        arrival_min[stops] += times.waited_min
        arrival_min[stops.stop :] += times.waited_min[-1]
        items["waiting_min"] = times.waited_min[-1]
    items = {name: float(items[name]) for name in ITEMS if name in items}
    return Walk(spots, stops, way, arrival_min, items, moving_min, is_driven, int(off_middle.argmin()), times)


def windows_of(zone: Zone, one: Round) -> Windows:
    """By stop. A refill waits for its depot to open."""
    at_door, is_delivery = zone.windows.take(one.address), one.address >= 0
    opens_min = np.r_[zone.opens_min, 0.0][one.site.clip(max=zone.depot_count)]
    return Windows(np.where(is_delivery, at_door.earliest, opens_min), np.where(is_delivery, at_door.latest, np.inf))


def _followed(
    zone: Zone, spots: Spots, is_van: np.ndarray, stays: np.ndarray, progress: Progress
) -> tuple[Way, np.ndarray]:
    """The way, and which of its moves are driven. With a van, each loop goes back to it before it drives on."""
    if zone.van is None:
        way = zone.travel.follow(spots, progress, stays[:-1])
        return way, np.zeros(len(way.moves.segment), bool)
    vans = np.flatnonzero(is_van)
    drive = zone.van.travel.follow(spots.take(vans), progress) if len(vans) > 1 else None
    parts, driven, reached, used = [], [], [], 0
    for at, (van, onward) in enumerate(zip(vans, np.r_[vans[1:], len(is_van)], strict=True)):
        reached.append([used])
        if onward > van + 1:
            loop = zone.travel.follow(spots.take(np.r_[van:onward, van]), progress, stays[van:onward])
            parts.append(loop.moves)
            driven.append(np.zeros(len(loop.moves.segment), bool))
            reached.append(used + loop.reached[1:-1])
            used += len(loop.moves.segment)
        if drive and onward < len(is_van):
            parts.append(drive.moves.take(np.arange(*drive.reached[at : at + 2])))
            driven.append(np.ones(len(parts[-1].segment), bool))
            used += len(parts[-1].segment)
    return Way(Moves.joined(*parts), np.concatenate(reached)), np.concatenate(driven)


def timed(one: Round, district: int, zone: Zone, progress: Progress) -> Round:
    """The round with its legs and its minutes on the zone's present streets."""
    zone = zone.of_round(district)
    walk = walk_of(zone, district, one, progress)
    clock_min = None if walk.timetable is None else walk.timetable.start_min + walk.arrival_min[walk.stops]
    leg_min = np.diff(walk.moving_min, append=walk.moving_min[-1])[walk.stops]
    if days := {name: timed(day, district, zone, progress) for name, day in one.days.items()}:
        work_min, walked_m = np.max([(day.work_min, day.walked_m) for day in days.values()], axis=0)
    else:
        work_min, walked_m = (0, 0) if one.is_idle else (walk.duration_min - zone.pace.overhead_min, walk.walked_m)
    return replace(
        one, days=days, leg_min=leg_min, work_min=float(work_min), walked_m=float(walked_m), clock_min=clock_min
    )


def too_far_min(one: Round, zone: Zone) -> float:
    """The walking beyond the cap on it."""
    return max(one.walked_m - zone.day_options.max_m, 0) / zone.pace.metres_per_min


def standing_items(zone: Zone, one: Round) -> dict[str, np.ndarray]:
    """The minutes spent at each stop. A call that takes no copies only parts a forbidden pair, and is a break."""
    pace, is_refill = zone.pace, one.site >= 0
    over_m = np.zeros(len(is_refill))
    if one.across.any():
        over_m = (
            2 * (one.across & ~zone.is_pass_end(one.address)) * zone.widths_m[zone.addresses.spots.segment[one.address]]
        )
    return {
        "crossing_min": over_m / MODES["walk"].metres_per_min,
        "door_min": ~is_refill * zone.door_min[one.address],
        "delivery_min": ~is_refill * (zone.stop_min[one.address] + pace.copy_min * one.copies),
        "refill_min": (is_refill & (one.copies > 0)) * pace.refill_min,
        "parking_min": is_refill * zone.day_options.parking_min,
        "break_min": (is_refill & (one.copies == 0)) * pace.refill_min,
    }


def address_minutes(zone: Zone, rounds: Rounds) -> np.ndarray:
    """Each address's part of its round: its own service, half of the way to each neighbour, and the rest by copies."""
    minutes = zone.service_min.copy()
    for district, one in ((district, one) for district, one in rounds.items() if not one.is_idle):
        assert one.leg_min is not None
        is_delivery = one.address >= 0
        between, own = np.where(is_delivery & np.roll(is_delivery, -1), one.leg_min, 0), one.address[is_delivery]
        minutes[own] = zone.of_round(district).service_min[own]
        np.add.at(minutes, own, (between + np.roll(between, 1))[is_delivery] / 2)
        refilling = one.work_min - minutes[np.unique(own)].sum()
        share = one.copies[is_delivery] + 1e-9 if refilling > 0 else minutes[own] / zone.calls[own] + 1e-9
        np.add.at(minutes, own, refilling * share / share.sum())
    return minutes
