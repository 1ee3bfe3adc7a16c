"""What a carrier serves in one go: a face whole and in house order, or a quiet street in one zigzag pass."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algorithms.rounds.zigzag import interleave
from ...basics.arrays import spans
from ...basics.progress import Progress
from .day import standing_items
from .passes import required_of
from .stops import Round, stop_positions
from .timetable import Windows
from .zone import Zone

NARROW_MIN = 60.0  # a whole face might not fit in a window that is shorter
RUNS_A_BAG = 8  # where the order is free, the search starts from runs of doors this small


class Timing(NamedTuple):
    """Of some services on one day, from the first door that is due to the last. Visits are -1 if none is due."""

    first_visit: np.ndarray
    first_kerb: np.ndarray
    last_visit: np.ndarray
    last_kerb: np.ndarray
    minutes: np.ndarray
    metres: np.ndarray
    crossing_min: np.ndarray
    windows: Windows  # for its start


@dataclass(frozen=True)
class Faces:
    """`visits` are the zone's delivery stops, along each face in turn. A service is a run of them in `members`.

    The faces come first, cut where need be, and then the zigzags, each of the two faces in its row of `joins`.
    """

    zone: Zone
    visits: Round
    copies: np.ndarray  # by kind of day and visit
    members: np.ndarray
    first: np.ndarray
    joins: np.ndarray

    @staticmethod
    def of(zone: Zone, *, door_by_door: bool = False) -> "Faces":
        """An address that takes more than a bag gets full bags, and then the rest."""
        spots, pass_ends, bag = zone.addresses.spots, zone.addresses.pass_ends, zone.least_bag
        has_passes = required_of(zone.network)[spots.segment] > 0
        kerb = spots.kerb * (has_passes | (not zone.kerb_rules.is_plain))
        face = 4 * spots.segment + 2 * zone.addresses.of_pass_ends(pass_ends.is_apart) + kerb
        order = np.lexsort((spots.offset_m + zone.addresses.of_pass_ends(np.where(pass_ends.is_start, -1, 1)), face))
        address = np.repeat(order, zone.calls[order])
        delivered = spans(0 * order, zone.calls[order], bag)  # by the address's earlier visits
        copies = (zone.week.copies[:, address] - delivered).clip(0, bag)
        most = (zone.addresses.copies[address] - delivered).clip(max=bag)
        visits = Round(address, np.full(len(address), -1), most, np.zeros(len(address), bool))

        starts_face = np.diff(face[address], prepend=-1) != 0
        is_beside_pass = np.isin(face[address], face[zone.is_pass_end(np.arange(len(face)))])
        is_alone = np.isin(address, zone.apart_addresses) | door_by_door
        if zone.kerb_rules.any_order:
            is_alone |= most > bag / RUNS_A_BAG
        earliest, latest = zone.windows.take(address)
        is_alone |= (earliest > 0) & (latest - earliest < NARROW_MIN)
        is_alone &= ~is_beside_pass
        starts = starts_face | is_alone | np.roll(is_alone, 1)
        starts |= ((earliest != np.roll(earliest, 1)) | (latest != np.roll(latest, 1))) & ~is_beside_pass
        if with_van := [own for own in zone.all_profiles if own.van is not None]:
            starts |= _is_worth_driving(with_van[0], address)
        if zone.kerb_rules.any_order:
            before = most.cumsum() - most
            run = (before - np.maximum.accumulate(before * starts)) // (bag / RUNS_A_BAG)
            starts |= (np.diff(run, prepend=0) != 0) & ~is_beside_pass
        first = np.r_[_within_bag(np.flatnonzero(starts), copies, bag), len(address)]

        is_whole = starts_face[first[:-1]] & np.r_[starts_face, True][first[1:]] & ~is_alone[first[:-1]]
        segment, load = spots.segment[address[first[:-1]]], np.add.reduceat(copies, first[:-1], axis=1)
        by_travel = {own.travel: own for own in zone.all_profiles}.values()
        may_join = is_whole & np.any([own.may_zigzag[segment] for own in by_travel], axis=0)
        fit_together = (load[:, :-1] + load[:, 1:] <= bag).all(axis=0)
        left = np.flatnonzero(may_join[:-1] & may_join[1:] & (np.diff(segment) == 0) & fit_together)
        joins = np.column_stack([left, left + 1])
        counts = np.diff(first)[joins]
        zigzags = interleave(spots.offset_m[address], first[joins], counts, zone.travel.graph.across_m[segment[left]])
        first = np.r_[first, len(address) + counts.sum(axis=1).cumsum()]
        return Faces(zone, visits, copies, np.r_[np.arange(len(address)), zigzags], first, joins)

    def __len__(self) -> int:
        return len(self.first) - 1

    def sizes(self, services: np.ndarray) -> np.ndarray:
        return self.first[services + 1] - self.first[services]

    def is_due(self, day: int, visit: np.ndarray) -> np.ndarray:
        """A pass is made every day, and so is a visit that takes no copies on any."""
        is_daily = self.zone.is_pass_end(self.visits.address[visit]) | (self.visits.copies[visit] == 0)
        return is_daily | (self.copies[day, visit] > 0)

    def served(self, services: np.ndarray, way: np.ndarray) -> tuple[np.ndarray, Round]:
        """The visits of these services, each done along its segment (0) or against it (1), and their stops."""
        counts, zone = self.sizes(services), self.zone
        visit = self.members[spans(self.first[services] + way * (counts - 1), counts, 1 - 2 * way)]
        stops, side = self.visits.take(visit), zone.travel.travel_costs.driving_side
        segment, _, kerb = zone.addresses.spots.take(stops.address)
        may_swap = zone.addresses.of_pass_ends(zone.addresses.pass_ends.is_either_side)[stops.address]
        if zone.kerb_rules.driver_crosses and side is not None:
            may_swap |= zone.may_zigzag[segment] & zone.travel.usable[segment].all(axis=1)
        stops.across[:] = may_swap & (kerb != zone.own_side ^ np.repeat(way, counts))
        return visit, stops

    def is_open(self, services: np.ndarray, way: int) -> np.ndarray:
        """Whether the street lets each be done that way."""
        positions = stop_positions(self.zone, self.served(services, np.full(len(services), way))[1])
        owner = np.repeat(np.arange(len(services)), self.sizes(services))
        later = np.flatnonzero(np.diff(owner, prepend=-1) == 0)
        is_barred = np.isinf(self.zone.travel.direct(positions.take(later - 1), positions.take(later)))
        return np.bincount(owner[later], is_barred, len(services)) == 0

    def timing(self, services: np.ndarray, way: np.ndarray, day: int, windows: Windows, progress: Progress) -> Timing:
        """`windows` are by address. The minutes are infinite where the streets forbid a service."""
        zone, count, speed = self.zone, len(services), self.zone.pace.metres_per_min
        visit, stops = self.served(services, way)
        is_due = self.is_due(day, visit)
        visit, owner = visit[is_due], np.repeat(np.arange(count), self.sizes(services))[is_due]
        stops = replace(stops.take(is_due), copies=self.copies[day, visit])
        positions, later = stop_positions(zone, stops), np.flatnonzero(np.diff(owner, prepend=-1) == 0)
        is_pass = np.bincount(owner, zone.is_pass_end(stops.address), count) > 0
        cost_m, flat_m = zone.travel.legs(
            positions.take(later - 1), positions.take(later), is_pass[owner[later]], progress
        )
        crosses = positions.kerb[later - 1] != positions.kerb[later]
        across_m = np.where(crosses, zone.travel.graph.across_m[positions.segment[later]], 0)
        at_stop_min = np.sum(list(standing_items(zone, stops).values()), axis=0)
        standing_min = np.bincount(owner, at_stop_min, count)
        gap_min = np.zeros(len(owner))
        gap_min[later] = at_stop_min[later - 1] + np.nan_to_num(cost_m / speed, posinf=0.0)
        start_windows = _start_windows(owner, count, gap_min, windows.take(stops.address))
        ends = np.full((2, count), len(owner))
        ends[0, owner[::-1]], ends[1, owner] = np.arange(len(owner))[::-1], np.arange(len(owner))
        (first_visit, last_visit), (first_kerb, last_kerb) = np.r_[visit, -1][ends], np.r_[positions.kerb, 0][ends]
        cost_m, flat_m, across_m = (np.bincount(owner[later], legs, count) for legs in (cost_m, flat_m, across_m))
        minutes = standing_min + cost_m / speed
        minutes[owner[zone.travel.piece[positions.segment] < 0]] = np.inf
        return Timing(first_visit, first_kerb, last_visit, last_kerb, minutes, flat_m, across_m / speed, start_windows)


def _start_windows(owner: np.ndarray, count: int, gap_min: np.ndarray, windows: Windows) -> Windows:
    """When each service may begin for none of its stops to wait or be late. `gap_min` leads to each from the last."""
    elapsed_min = gap_min.cumsum()
    elapsed_min -= elapsed_min[np.searchsorted(owner, owner)]
    earliest, latest = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(earliest, owner, windows.earliest - elapsed_min)
    np.minimum.at(latest, owner, windows.latest - elapsed_min)
    return Windows(earliest, latest)


def _is_worth_driving(zone: Zone, address: np.ndarray) -> np.ndarray:
    """The visits to which the van would be quicker than a walk, which may have to be walked back too."""
    assert zone.van is not None
    (segment, offset_m, kerb), day_options = zone.addresses.spots.take(address), zone.day_options
    is_two_sided = np.bincount(2 * segment + kerb, minlength=2 * len(zone.network))[2 * segment + 1 - kerb] > 0
    saved = (2 - is_two_sided) / zone.pace.metres_per_min - 0.06 / day_options.drive_speed_kmh
    is_far = np.diff(offset_m, prepend=0) * saved > day_options.parking_min + zone.pace.refill_min
    return is_far & zone.van.may_stand[segment] & (required_of(zone.network)[segment] == 0)


def _within_bag(starts: np.ndarray, copies: np.ndarray, bag: int) -> np.ndarray:
    """The `starts` of runs, with each that exceeds the bag on some day cut into the fewest and most equal parts."""
    ends, more = np.r_[starts[1:], copies.shape[1]], [starts]
    for at in np.flatnonzero((np.add.reduceat(copies, starts, axis=1) > bag).any(axis=0)).tolist():
        run = copies[:, starts[at] : ends[at]]
        fewest, low, high = len(_cuts(run, bag)), run.max(), bag
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if len(_cuts(run, middle)) == fewest else (middle + 1, high)
        more.append(starts[at] + np.array(_cuts(run, high)))
    return np.sort(np.concatenate(more))


def _cuts(copies: np.ndarray, most: int) -> list[int]:
    """Where a run must be cut, as late as may be, for no part to take more than the `most` on any day."""
    delivered, cuts = np.pad(copies.cumsum(axis=1), ((0, 0), (1, 0))), [0]
    while cuts[-1] < copies.shape[1]:
        cuts.append(min(int(np.searchsorted(day, day[cuts[-1]] + most, "right")) - 1 for day in delivered))
    return cuts[1:-1]
