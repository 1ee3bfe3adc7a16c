"""The plan's segments as a network, on which the checks find their own ways."""

from dataclasses import replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.arrays import row_labels
from ...basics.modes import on_foot
from ...spatial.storage import Layers
from ...spatial.streets import Network
from ...spatial.streets.road_kinds import STREET, crossing_widths
from ...spatial.travel import Spots, Travel
from ...spatial.travel.kerbs import LEFT, RIGHT, TravelCosts
from .settings import Settings, metres_per_min

JUNCTION_COLUMNS = ["from_junction", "to_junction"]


def numbers(rows: pd.DataFrame, column: str, default: float = 0.0) -> np.ndarray:
    """A column that a plan may lack, or leave blank."""
    if column not in rows:
        return np.full(len(rows), default)
    return pd.to_numeric(rows[column], errors="coerce").to_numpy(float, na_value=default)


def texts(rows: pd.DataFrame, column: str, default: str = "") -> np.ndarray:
    if column not in rows:
        return np.full(len(rows), default, object)
    return rows[column].fillna(default).astype(str).to_numpy(object)


class Streets:
    """Segments are known here by their row, and `ids` has the plan's numbers for them."""

    def __init__(self, layers: Layers, settings: Settings):
        self.segments, self.settings, self._turns = layers["segments"], settings, layers.get("turns")
        self.ids = pd.Index(self.segments["segment_id"].to_numpy(np.int64))
        self.lines = self.segments.geometry.to_numpy()
        self.district = numbers(self.segments, "district", np.nan)

    def rows_of(self, segment_ids: pd.Series) -> np.ndarray:
        """-1 for an id that no segment has."""
        return self.ids.get_indexer(segment_ids.to_numpy(np.int64))

    def spots_of(self, places: pd.DataFrame) -> Spots:
        is_right = texts(places, "side") == "right"
        return Spots.of(self.rows_of(places["segment_id"]), numbers(places, "offset_m"), is_right)

    def points_at(self, spots: Spots) -> np.ndarray:
        return self.network.polylines.points(spots.segment, spots.offset_m)

    def located(self, stops: pd.DataFrame) -> pd.DataFrame:
        """The stops with `x` and `y` as drawn, `is_refill`, and `is_post` (it is an end of a pass)."""
        x, y = shapely.get_coordinates(stops.geometry.to_numpy()).T
        is_refill = texts(stops, "kind") == "refill"
        is_post = ~is_refill & (numbers(stops, "post") == 1)
        return pd.DataFrame(stops).assign(ref=texts(stops, "ref"), x=x, y=y, is_refill=is_refill, is_post=is_post)

    @cached_property
    def drawn_ends(self) -> np.ndarray:
        """Shape (segments, 2): a number for each place where lines end."""
        corners = [shapely.get_coordinates(shapely.get_point(self.lines, end)) for end in (0, -1)]
        return row_labels(*np.vstack(corners).round(2).T).reshape(2, -1).T

    @cached_property
    def network(self) -> Network:
        segments = self.segments
        stated = segments[JUNCTION_COLUMNS].to_numpy() if set(JUNCTION_COLUMNS) <= set(segments) else self.drawn_ends
        junctions, ends = np.unique(stated.ravel(), return_inverse=True)
        columns = {
            "from_junction": ends[::2],
            "to_junction": ends[1::2],
            "district": self.district,
            "oneway": numbers(segments, "oneway"),
            "closed": numbers(segments, "closed") != 0,
            "road": texts(segments, "road", STREET),
            "link": numbers(segments, "link") == 1,
            "share": 1.0,
            "slow_along": numbers(segments, "slow_along", 1),
            "slow_against": numbers(segments, "slow_against", 1),
        }
        return Network(gpd.GeoDataFrame(columns, geometry=self.lines, crs=segments.crs), self._banned_turns(junctions))

    def _banned_turns(self, junctions: np.ndarray) -> np.ndarray:
        if self._turns is None or self._turns.empty:
            return np.empty((0, 3), np.int64)
        origin, onto = self.rows_of(self._turns["from_segment"]), self.rows_of(self._turns["to_segment"])
        turns = np.column_stack([origin, pd.Index(junctions).get_indexer(self._turns["junction"]), onto])
        return turns[(turns >= 0).all(axis=1)]

    @cached_property
    def van_network(self) -> Network:
        """The van of park and loop keeps to real roads, has one-ways of its own, and minds no hill."""
        is_road = (numbers(self.segments, "drivable") == 1) & ~self.network.column("link")
        segments = self.network.segments.assign(
            closed=self.network.column("closed") | ~is_road,
            oneway=numbers(self.segments, "drive_oneway"),
            slow_along=1.0,
            slow_against=1.0,
        )
        return replace(self.network, segments=segments)

    @cached_property
    def carrier_travel(self) -> Travel:
        if on_foot(self.settings.mode):
            return Travel(self.network, TravelCosts(self.settings.crossing_m, driving_side=None))
        return Travel(self.network, self._driving(self.settings.speed_kmh))

    @cached_property
    def van_travel(self) -> Travel:
        return Travel(self.van_network, self._driving(self.settings.drive_speed_kmh))

    def _driving(self, speed_kmh: float) -> TravelCosts:
        side = LEFT if self.settings.traffic == "left" else RIGHT
        return TravelCosts(turn_m=self.settings.turn_min * metres_per_min(speed_kmh), driving_side=side)

    @cached_property
    def width_m(self) -> np.ndarray:
        """What it costs to cross each segment."""
        return crossing_widths(self.network, self.settings.crossing_m)[0]
