"""The places between which the search travels, and the travel between them."""

from typing import NamedTuple

import numpy as np

from ...algorithms.rounds.problem import FORBIDDEN_MIN, NONE, Tables
from ...basics.progress import Progress
from ...spatial.travel import Travel
from ..model import Zone
from ..model.faces import Faces
from ..model.stops import Round, stop_positions

PORTS_A_VISIT, SITE = 3, 2  # its two kerbs, and its site where that is no kerb of its own


class Table(NamedTuple):
    """One of the search's tables of minutes."""

    travel: Travel
    metres_per_min: float


class Ports:
    """They are the depots, one for an open start or end, the terminals, and then three for each visit."""

    def __init__(self, faces: Faces, progress: Progress):
        zone = self.zone = faces.zone
        self.progress, self.address = progress, faces.visits.address
        positions = stop_positions(zone, faces.visits)
        terminals = positions.take([]) if zone.terminals is None else zone.spots_of(zone.terminals)
        self.open_end = zone.depot_count
        self.first_door = self.open_end + 1 + len(terminals.segment)
        doors = positions.take(np.repeat(np.arange(len(self.address)), PORTS_A_VISIT))
        doors.kerb[0::PORTS_A_VISIT], doors.kerb[1::PORTS_A_VISIT] = 0, 1
        sites = zone.sites.take(zone.depot_count + self.address)
        for column, values in zip(doors, sites, strict=True):
            column[SITE::PORTS_A_VISIT] = values
        self.spots = zone.sites.take(slice(zone.depot_count)).then(positions.take([0]), terminals, doors)
        # A door in a forbidden pair is parted from the other by a refill, even by one on its own doorstep.
        is_own_kerb = (sites.segment == positions.segment) & ~np.isin(self.address, zone.apart_addresses)
        self._site_of_visit = self.of_visits(np.arange(len(self.address)), np.where(is_own_kerb, positions.kerb, SITE))
        self._first_visit = np.unique(self.address, return_index=True)[1]
        self._tables = list(dict.fromkeys(table for own in zone.all_profiles for table in _tables_of(own)))
        travels = list(dict.fromkeys(table.travel for table in self._tables))
        self.is_symmetric = all(map(_is_symmetric, travels))
        progress.map(lambda travel: travel.prepare(progress), travels)

    def tables_of(self, own: Zone) -> list[int]:
        """That of a profile, and that of its van or NONE."""
        return [*map(self._tables.index, _tables_of(own)), NONE][:2]

    def of_visits(self, visit: np.ndarray, kerb: np.ndarray) -> np.ndarray:
        return np.where(visit >= 0, self.first_door + PORTS_A_VISIT * visit + kerb, NONE)

    def of_sites(self, site: np.ndarray) -> np.ndarray:
        address = (site - self.open_end).clip(0)
        return np.where(site < self.open_end, site, self._site_of_visit[self._first_visit[address]])

    def of_stops(self, one: Round) -> np.ndarray:
        at_doors = self.of_visits(self._first_visit[one.address], stop_positions(self.zone, one).kerb)
        return np.where(one.site >= 0, self.of_sites(one.site), at_doors)

    def as_sites(self, ports: np.ndarray) -> np.ndarray:
        return np.where(ports < self.open_end, ports, self.open_end + self.address[self._visit_at(ports)])

    def sites_at(self, ports: np.ndarray) -> np.ndarray:
        return np.where(ports < self.first_door, ports, self._site_of_visit[self._visit_at(ports)])

    def ends_of(self, own: Zone, district: int) -> tuple[int, int]:
        """Where a round of that carrier's starts and ends; both NONE if it is a circle."""
        rows = own.terminal_rows(district)
        if rows == (None, None) and not self.zone.open_ended:
            return NONE, NONE
        start, end = (self.open_end + (0 if row is None else 1 + row) for row in rows)
        return start, end

    def tables(self, ports: np.ndarray, tables: np.ndarray) -> Tables:
        zone, spots, wanted = self.zone, self.spots.take(ports), [self._tables[table] for table in tables.tolist()]
        minutes = flat_minutes = np.empty((len(wanted), len(ports), len(ports)), np.float32)
        # Nothing but a cap asks for true metres on hills, and they are dear.
        if zone.day_options.max_km and any(_has_hills(table.travel) for table in wanted):
            flat_minutes = np.empty_like(minutes)
        for travel in dict.fromkeys(table.travel for table in wanted):
            flat_m = metres = travel.distances(spots, spots, self.progress, np.float32)
            if flat_minutes is not minutes and _has_hills(travel):
                flat_m = travel.flat_distances(spots, spots, self.progress)
            for at in (at for at, table in enumerate(wanted) if table.travel is travel):
                self._fill(minutes[at], metres, wanted[at], ports, ports)
                if flat_minutes is not minutes:
                    self._fill(flat_minutes[at], flat_m, wanted[at], ports, ports)
                if zone.any_van is None or travel is not zone.any_van.travel:
                    self._forbid_pairs(minutes[at], ports)
        return Tables(minutes, flat_minutes)

    def between(self, table: int, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        minutes = np.empty((len(origins), len(destinations)), np.float32)
        if minutes.size:
            ends = self.spots.take(origins), self.spots.take(destinations)
            metres = self._tables[table].travel.distances(*ends, self.progress, np.float32)
            self._fill(minutes, metres, self._tables[table], origins, destinations)
        return minutes

    def _fill(
        self, minutes: np.ndarray, metres: np.ndarray, table: Table, origins: np.ndarray, destinations: np.ndarray
    ) -> None:
        np.divide(metres, np.float32(table.metres_per_min), out=minutes, casting="same_kind")
        minutes[origins == self.open_end] = minutes[:, destinations == self.open_end] = 0
        np.minimum(minutes, FORBIDDEN_MIN, out=minutes)

    def _visit_at(self, ports: np.ndarray) -> np.ndarray:
        return (ports - self.first_door).clip(0) // PORTS_A_VISIT

    def _forbid_pairs(self, table: np.ndarray, ports: np.ndarray) -> None:
        is_kerb = (ports >= self.first_door) & ((ports - self.first_door) % PORTS_A_VISIT != SITE)
        address, pairs = np.where(is_kerb, self.address[self._visit_at(ports)], -1), self.zone.apart_addresses
        for first, second in pairs[np.isin(pairs, address).all(axis=1)]:
            table[np.ix_(address == first, address == second)] = FORBIDDEN_MIN
            table[np.ix_(address == second, address == first)] = FORBIDDEN_MIN


def _tables_of(own: Zone) -> list[Table]:
    by_van = [] if own.van is None else [Table(own.van.travel, own.day_options.drive_speed_kmh * 1000 / 60)]
    return [Table(own.travel, own.pace.metres_per_min), *by_van]


def _has_hills(travel: Travel) -> bool:
    return bool((travel.slowness != 1).any())


def _is_symmetric(travel: Travel) -> bool:
    is_on_foot = travel.travel_costs.driving_side is None
    return is_on_foot and not travel.rules.column("oneway").any() and not _has_hills(travel)
