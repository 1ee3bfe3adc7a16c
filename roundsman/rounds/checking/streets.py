"""The plan's segments as a network, on which the checks find their own ways."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.arrays import row_labels
from ...basics.modes import on_foot, street_mode
from ...spatial.storage import Layers
from ...spatial.streets import Network
from ...spatial.streets.network import MODE_COLUMNS, NO_TURNS
from ...spatial.streets.road_kinds import STREET, crossing_widths
from ...spatial.travel import Spots, Travel
from ...spatial.travel.kerbs import LEFT, RIGHT, TravelCosts
from .settings import Settings, metres_per_min

JUNCTION_COLUMNS = ["from_junction", "to_junction"]
TURN_DECIMALS = 6  # carriers of a mode turn round in as many metres at any speed, but for rounding


def numbers(rows: pd.DataFrame, column: str, default: float = 0.0) -> np.ndarray:
    """A column that a plan may lack, or leave blank."""
    if column not in rows:
        return np.full(len(rows), default)
    return pd.to_numeric(rows[column], errors="coerce").to_numpy(float, na_value=default)


def texts(rows: pd.DataFrame, column: str, default: str = "") -> np.ndarray:
    if column not in rows:
        return np.full(len(rows), default, object)
    return rows[column].fillna(default).astype(str).to_numpy(object)


def stated_in(route: Any, column: str, absent: float = 0.0) -> float:
    """NaN if it is blank, or no number."""
    value = pd.to_numeric(getattr(route, column, absent), errors="coerce")
    return np.nan if pd.isna(value) else float(value)


def shown(value: float, decimals: int = 1) -> str:
    return "blank" if np.isnan(value) else f"{value:.{decimals}f}"


class Streets:
    """Segments are known here by their row, and `ids` has the plan's numbers for them."""

    def __init__(self, layers: Layers, settings: Settings):
        self.segments, self.settings, self._turns = layers["segments"], settings, layers.get("turns")
        self._mode_turns = layers.get("mode_turns")
        self._travels: dict[tuple[bool, TravelCosts], Travel] = {}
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
        columns |= {name: numbers(segments, name) for name in MODE_COLUMNS if name in segments}
        by_mode = self._mode_turns.groupby("mode") if self._mode_turns is not None and len(self._mode_turns) else ()
        return Network(
            gpd.GeoDataFrame(columns, geometry=self.lines, crs=segments.crs),
            self._banned_turns(self._turns, junctions),
            mode_turns={mode: self._banned_turns(rows, junctions) for mode, rows in by_mode},
        )

    def _banned_turns(self, rows: pd.DataFrame | None, junctions: np.ndarray) -> np.ndarray:
        if rows is None or rows.empty:
            return NO_TURNS
        origin, onto = self.rows_of(rows["from_segment"]), self.rows_of(rows["to_segment"])
        turns = np.column_stack([origin, pd.Index(junctions).get_indexer(rows["junction"]), onto])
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
        banned_turns = self.network.mode_turns.get("car", self.network.banned_turns)
        return replace(self.network, segments=segments, banned_turns=banned_turns)

    def carrier_travel(self, own: Settings) -> Travel:
        """Its `rules` are the streets as that carrier may use them."""
        costs = TravelCosts(own.crossing_m, driving_side=None) if on_foot(own.mode) else _driving(own, own.speed_kmh)
        return self._shared(costs._replace(mode=street_mode(own.mode)), is_van=False)

    def van_travel(self, own: Settings) -> Travel:
        return self._shared(_driving(own, own.drive_speed_kmh), is_van=True)

    def _shared(self, costs: TravelCosts, *, is_van: bool) -> Travel:
        """All who travel alike have one graph."""
        if (is_van, costs) not in self._travels:
            self._travels[is_van, costs] = Travel(self.van_network if is_van else self.network, costs)
        return self._travels[is_van, costs]

    @cached_property
    def width_m(self) -> np.ndarray:
        """What it costs to cross each segment."""
        return crossing_widths(self.network, self.settings.crossing_m)[0]


def _driving(own: Settings, speed_kmh: float) -> TravelCosts:
    side = LEFT if own.traffic == "left" else RIGHT
    return TravelCosts(turn_m=round(own.turn_min * metres_per_min(speed_kmh), TURN_DECIMALS), driving_side=side)
