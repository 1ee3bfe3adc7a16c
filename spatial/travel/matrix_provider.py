"""What vehicles travel on: streets, or straight lines. A position is two numbers that only its ground can read."""

from typing import Any

import numpy as np
import pyproj
import shapely

from roundsman.basics.errors import InputError
from roundsman.basics.options import Places, Reading
from roundsman.basics.progress import Progress

from ..addresses import PlaceReader, place
from ..addresses.coordinates import coordinate_columns, has_shapes, stated_positions
from ..addresses.matching import ranges_of
from ..crs import DEGREES, has_true_metres, look_like_degrees, parse, transform
from ..problems import Problems
from ..streets import Network
from ..tables import Table
from .on_streets import Spots, Travel

EARTH_KM = 6371.0


class MatrixProvider:
    """Straight lines, lengthened by `detour`. Positions are coordinates, in the system of the first table placed."""

    has_times = False  # so that they come from the speed

    def __init__(self, reading: Reading, problems: Problems, detour: float = 1.0, crs: pyproj.CRS | None = None):
        self.reading, self.problems, self.detour, self.crs = reading, problems, detour, crs
        self.credit = ""

    def __str__(self) -> str:
        return "straight lines" + (f" times {self.detour:g}" if self.detour != 1 else "")

    def place(self, table: Table, what: str, refs: np.ndarray) -> np.ndarray:
        """The position of each row. NaN where there is none; the problems then say why."""
        if (xy := self._coordinates(table, what)) is None:
            raise InputError(
                f"{table.source} gives no positions for the {what}: it needs columns lon and lat, or x and y. "
                f"It has: {table.listing}. Name others with --x-field and --y-field. Typed addresses need --streets."
            )
        for at in np.flatnonzero(np.isnan(xy[:, 0])):
            message = f"{table.place(table.rows.index[at])} has no position, or 0/0. Add one."
            self.problems.add("no_position", refs[at], message)
        return xy

    def km(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        return self.detour * self._straight_km(origins[:, None], destinations)

    def km_within(self, positions: np.ndarray) -> np.ndarray:
        """Between two doors of one place, which may be a whole town."""
        return np.zeros(len(positions))

    def legs(self, positions: np.ndarray, speed_kmh: float) -> tuple[np.ndarray, np.ndarray]:
        """Kilometres and minutes between all the positions; infinite where there is no way."""
        distinct, which = np.unique(positions, axis=0, return_inverse=True)
        km = self.km(distinct, distinct)[np.ix_(which.ravel(), which.ravel())]
        return km, km * (60 / speed_kmh)

    def along(self, origin: np.ndarray, destination: np.ndarray, share: float) -> np.ndarray:
        return origin + share * (destination - origin)

    def xy(self, positions: np.ndarray) -> np.ndarray:
        """Coordinates in `crs`; NaN where they are unknown."""
        return positions

    def points(self, positions: np.ndarray) -> np.ndarray:
        xy = self.xy(positions)
        return np.where(np.isnan(xy[:, 0]), np.array(None), shapely.points(np.nan_to_num(xy)))

    def line(self, positions: np.ndarray) -> tuple[shapely.LineString | None, np.ndarray]:
        """The way through the positions in order, and the share of it that lies before each."""
        xy = self.xy(positions)
        if np.isnan(xy).any():
            return None, np.zeros(len(xy))
        return shapely.LineString(xy), _shares(np.r_[0, np.cumsum(self._straight_km(xy[:-1], xy[1:]))])

    def centre(self, positions: np.ndarray) -> np.ndarray:
        return positions.mean(axis=0)

    def backdrop(self) -> np.ndarray:
        """Lines to draw under a map."""
        return np.empty(0, object)

    def _straight_km(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        assert self.crs is not None
        (x, y), (to_x, to_y) = np.moveaxis(origins, -1, 0), np.moveaxis(destinations, -1, 0)
        if self.crs.is_projected:
            return np.hypot(to_x - x, to_y - y) / 1000
        lon, lat, to_lon, to_lat = map(np.radians, (x, y, to_x, to_y))
        half_chord = np.sin((to_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(to_lat) * np.sin((to_lon - lon) / 2) ** 2
        return 2 * EARTH_KM * np.arcsin(np.sqrt(half_chord.clip(0, 1)))

    def _coordinates(self, table: Table, what: str) -> np.ndarray | None:
        table.check_header()
        xy_columns = () if has_shapes(table) else coordinate_columns(table, Places())
        if (stated := stated_positions(table, what, xy_columns, self.reading)) is None:
            return None
        given = parse(self.reading.crs) if self.reading.crs else None
        crs = stated.crs or (DEGREES if stated.named_degrees and not (given and given.is_geographic) else given)
        if crs is None and not look_like_degrees(stated.xy):
            raise InputError(
                f"{table.source} has coordinates that are not degrees. Name their system, as in --crs EPSG:32632."
            )
        crs = crs or DEGREES
        degrees = transform(stated.xy, crs, DEGREES)
        wrong = np.isfinite(stated.xy[:, 0]) & ~((np.abs(degrees) <= (180, 90)).all(axis=1))
        if wrong.any():
            raise table.error(
                table.rows.index[wrong.argmax()],
                f"the coordinates cannot be {crs.name}. Check that they are not swapped, or give --crs.",
            )
        if self.crs is None and np.isfinite(degrees).any():
            self.crs = crs if has_true_metres(crs, *np.nanmedian(degrees, axis=0)) else DEGREES
        return transform(stated.xy, crs, self.crs or DEGREES)


class Roads(MatrixProvider):
    """The largest piece of a network in which every street can be reached and left. Positions are spots."""

    def __init__(self, network: Network, reading: Reading, reach_m: float, problems: Problems, progress: Progress):
        super().__init__(reading, problems, crs=network.crs)
        self.network, self.travel, self.reach_m, self.progress = network, Travel(network), reach_m, progress
        self.credit, piece = network.credit, self.travel.piece
        if not (piece >= 0).any():
            raise InputError("No street can be both entered and left. Check the streets' one-way column.")
        largest = piece == np.bincount(piece[piece >= 0], network.length_m[piece >= 0]).argmax()
        self.allowed = largest & network.column("serves") if (largest & network.column("serves")).any() else largest
        self.reader = PlaceReader(network, problems, progress, Places(), reading, ranges_of(network, None))

    def __str__(self) -> str:
        return "the streets"

    def place(self, table: Table, what: str, refs: np.ndarray) -> np.ndarray:
        places = self.reader.points(table, what, refs)
        spots = place(self.network, places, self.allowed, self.reach_m, self.progress)
        positions = np.where(spots[["segment"]] >= 0, spots[["segment", "offset_m"]].to_numpy(float), np.nan)
        for at, (row, away) in enumerate(zip(places.itertuples(), spots["away_m"], strict=True)):
            if self.reach_m < away < np.inf:
                positions[at] = self._out_of_reach(row, away)
        return positions

    def _out_of_reach(self, place: Any, away_m: float) -> tuple[float, float]:
        message = f"{place.origin} is {away_m:,.0f} m from the nearest street that a vehicle can reach and leave."
        self.problems.add("too_far", place.ref, f"{message} Move it, or raise --reach-m.", place.geometry)
        return np.nan, np.nan

    def km(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        return self.travel.distances(_spots(origins), _spots(destinations), self.progress) / 1000

    def along(self, origin: np.ndarray, destination: np.ndarray, share: float) -> np.ndarray:
        way = self.travel.follow(_spots(np.array([origin, destination])), self.progress).moves
        ends = np.abs(way.to_m - way.from_m).cumsum()
        at = min(int(np.searchsorted(ends, share * ends[-1])), len(ends) - 1)
        short = (ends[at] - share * ends[-1]) * np.sign(way.to_m[at] - way.from_m[at])
        return np.array([way.segment[at], way.to_m[at] - short])

    def xy(self, positions: np.ndarray) -> np.ndarray:
        xy, is_placed = np.full(positions.shape, np.nan), np.isfinite(positions[:, 0])
        xy[is_placed] = self.network.polylines.points(*_spots(positions[is_placed])[:2])
        return xy

    def line(self, positions: np.ndarray) -> tuple[shapely.LineString | None, np.ndarray]:
        line, along_m = self.travel.trace(_spots(positions), self.progress)
        return line, _shares(along_m)

    def centre(self, positions: np.ndarray) -> np.ndarray:
        away = np.hypot(*(self.network.midpoints - self.xy(positions).mean(axis=0)).T)
        segment = np.where(self.allowed, away, np.inf).argmin()
        return np.array([segment, self.network.length_m[segment] / 2])

    def anywhere(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Positions spread evenly along the streets."""
        weight = self.network.length_m * self.allowed
        segment = random.choice(len(weight), count, p=weight / weight.sum())
        return np.column_stack([segment, random.uniform(0.1, 0.9, count) * self.network.length_m[segment]])

    def backdrop(self) -> np.ndarray:
        return self.network.lines


class RoadsAndBeyond(Roads):
    """Places off the map are kept, and reached in straight lines. Such a position is minus its number, and 0."""

    def __init__(self, *arguments: Any, detour: float):
        super().__init__(*arguments)
        self.straight, self.beyond = MatrixProvider(self.reading, self.problems, detour, self.crs), np.empty((0, 2))

    def _out_of_reach(self, place: Any, away_m: float) -> tuple[float, float]:
        message = f"{place.ref} ({place.origin}) is off the map, {away_m:,.0f} m from its streets."
        self.problems.add(
            "off_the_map", place.ref, f"{message} Travel to and from it is estimated by straight lines.", place.geometry
        )
        self.beyond = np.r_[shapely.get_coordinates(place.geometry.centroid), self.beyond]
        return -len(self.beyond), 0.0

    def km(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        km, leaves, arrives = (
            self.straight.km(self.xy(origins), self.xy(destinations)),
            origins[:, 0] >= 0,
            destinations[:, 0] >= 0,
        )
        if leaves.any() and arrives.any():
            km[np.ix_(leaves, arrives)] = super().km(origins[leaves], destinations[arrives])
        return km

    def xy(self, positions: np.ndarray) -> np.ndarray:
        is_beyond = positions[:, 0] < 0
        xy = super().xy(np.where(is_beyond[:, None], np.nan, positions))
        xy[is_beyond] = self.beyond[positions[is_beyond, 0].astype(int)]
        return xy

    def line(self, positions: np.ndarray) -> tuple[shapely.LineString | None, np.ndarray]:
        if (positions[:, 0] >= 0).all():
            return super().line(positions)
        pairs = [positions[at : at + 2] for at in range(len(positions) - 1)]
        legs = [self.straight.line(self.xy(own))[0] if own[:, 0].min() < 0 else self.line(own)[0] for own in pairs]
        return shapely.LineString(shapely.get_coordinates(legs)), _shares(
            np.r_[0, np.nan_to_num(shapely.length(legs)).cumsum()]
        )


def _spots(positions: np.ndarray) -> Spots:
    return Spots.of(positions[:, 0], positions[:, 1])


def _shares(along: Any) -> np.ndarray:
    return along / (along[-1] or 1.0)
