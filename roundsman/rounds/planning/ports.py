"""The places between which the search travels, and the travel between them."""

import numpy as np

from ...algorithms.rounds.problem import FORBIDDEN_MIN, NONE, Tables
from ...basics.progress import Progress
from ...spatial.travel import Travel
from ..model.faces import Faces
from ..model.stops import Round, stop_positions

PORTS_A_VISIT, SITE = 3, 2  # its two kerbs, and its site where that is no kerb of its own
OWN_TABLE, VAN_TABLE = 0, 1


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
        self._has_hills = bool((zone.travel.slowness != 1).any())
        is_two_way = zone.travel.travel_costs.driving_side is None and not zone.network.column("oneway").any()
        self.is_symmetric = is_two_way and not self._has_hills and zone.van is None
        for travel, _ in self._travels():
            travel.prepare(progress)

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

    def ends_of(self, district: int) -> tuple[int, int]:
        """Where a round starts and ends; both NONE if it is a circle."""
        rows = self.zone.terminal_rows(district)
        if rows == (None, None) and not self.zone.open_ended:
            return NONE, NONE
        start, end = (self.open_end + (0 if row is None else 1 + row) for row in rows)
        return start, end

    def tables(self, ports: np.ndarray) -> Tables:
        zone, spots, travels = self.zone, self.spots.take(ports), self._travels()
        tables = [travel.distances(spots, spots, self.progress, np.float32) for travel, _ in travels]
        minutes = np.stack(tables) if len(tables) > 1 else np.ascontiguousarray(tables[0])[None]
        minutes /= np.array([metres_per_min for _, metres_per_min in travels], np.float32)[:, None, None]
        flat_minutes = minutes
        if self._has_hills and zone.day_options.max_km:  # nothing else asks for metres, and they are dear
            flat_minutes = minutes.copy()
            flat_minutes[OWN_TABLE] = zone.travel.flat_distances(spots, spots, self.progress) / zone.pace.metres_per_min
        for table in [minutes] if flat_minutes is minutes else [minutes, flat_minutes]:
            table[:, ports == self.open_end] = table[:, :, ports == self.open_end] = 0
            np.minimum(table, FORBIDDEN_MIN, out=table)
        self._forbid_pairs(minutes[OWN_TABLE], ports)
        return Tables(minutes, flat_minutes)

    def _travels(self) -> list[tuple[Travel, float]]:
        """Of each table, with its metres a minute."""
        zone = self.zone
        by_van = [] if zone.van is None else [(zone.van.travel, zone.day_options.drive_speed_kmh * 1000 / 60)]
        return [(zone.travel, zone.pace.metres_per_min), *by_van]

    def _visit_at(self, ports: np.ndarray) -> np.ndarray:
        return (ports - self.first_door).clip(0) // PORTS_A_VISIT

    def _forbid_pairs(self, table: np.ndarray, ports: np.ndarray) -> None:
        is_kerb = (ports >= self.first_door) & ((ports - self.first_door) % PORTS_A_VISIT != SITE)
        address, pairs = np.where(is_kerb, self.address[self._visit_at(ports)], -1), self.zone.apart_addresses
        for first, second in pairs[np.isin(pairs, address).all(axis=1)]:
            table[np.ix_(address == first, address == second)] = FORBIDDEN_MIN
            table[np.ix_(address == second, address == first)] = FORBIDDEN_MIN
