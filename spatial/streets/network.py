"""The street network: segments from junction to junction, and how they may be used."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from roundsman.basics.arrays import components, row_labels, shared_out
from roundsman.basics.modes import MODES

from ..tables import Table
from .polylines import Polylines, join

TWO_WAY, FORWARD, BACKWARD = 0, 1, -1
PARTING_M = 0.3
NO_TURNS = np.empty((0, 3), np.int64)
BY_MODE = "open", "oneway", "slow_along", "slow_against"
MODE_COLUMNS = [f"{name}_{mode}" for mode in MODES for name in BY_MODE]


@dataclass(frozen=True)
class Network:
    """Segments are known by their position in `segments`, which has these columns:

    `from_junction`, `to_junction`, `name`, `oneway` (TWO_WAY, FORWARD or BACKWARD), `serves` (subscribers may be
    placed on it), `in_zone` (it may join a district), `closed` (no route may use it), `road` (see
    `road_kinds`), `side` (blank, or the side of a main road that it stands for), `link` (it is made up), `linkable`
    (a link may end on it), `feature` (its row in `features`) and `share` (its part of that row).

    Where streets are served along their length there are also `passes` (as asked), `required` (as can be done) and
    `households`.

    A network for several modes has every street that any may use. Each mode then has its own `mode_turns`, and its own
    columns, such as `open_car` and `oneway_car`.

    No link may cross the `obstacles`. `crossings` are the points where a crossing is mapped.
    """

    segments: gpd.GeoDataFrame
    banned_turns: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int64))  # from, junction, to
    features: Table | None = None
    source_crs: pyproj.CRS | None = None
    boundary: shapely.Geometry | None = None
    credit: str = ""
    osm_path: Path | None = None
    obstacles: np.ndarray = field(default_factory=lambda: np.empty(0, object))
    crossings: np.ndarray = field(default_factory=lambda: np.empty(0, object))
    drawn_links: np.ndarray = field(default_factory=lambda: np.empty(0, object))  # as the planner drew them
    mode_turns: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.segments)

    @property
    def crs(self) -> pyproj.CRS:
        return self.segments.crs

    @cached_property
    def lines(self) -> np.ndarray:
        return self.segments.geometry.to_numpy()

    @cached_property
    def length_m(self) -> np.ndarray:
        return shapely.length(self.lines)

    @cached_property
    def ends(self) -> np.ndarray:
        """Shape (segments, 2): the junctions at each segment's start and end."""
        return self.segments[["from_junction", "to_junction"]].to_numpy(np.int64)

    @cached_property
    def junction_count(self) -> int:
        return int(self.ends.max()) + 1

    @cached_property
    def polylines(self) -> Polylines:
        return Polylines(self.lines)

    @cached_property
    def midpoints(self) -> np.ndarray:
        return self.polylines.points(np.arange(len(self)), self.length_m / 2)

    @cached_property
    def street(self) -> np.ndarray:
        """For each segment, the first that has the very same line. Such twins are one street, shared by rounds."""
        same = row_labels(*self.ends.T, self.length_m, *shapely.bounds(self.lines).T)
        return np.unique(same, return_index=True)[1][same]

    def column(self, name: str) -> np.ndarray:
        return self.segments[name].to_numpy()

    @property
    def modes(self) -> list[str]:
        """Those that have columns of their own."""
        return [mode for mode in MODES if f"open_{mode}" in self.segments]

    def for_mode(self, mode: str) -> "Network":
        """With that mode's rules in the plain columns, and the streets that it may not use as closed."""
        if mode not in self.modes:
            return self
        segments = self.segments
        own = {name: segments[f"{name}_{mode}"] for name in BY_MODE if f"{name}_{mode}" in segments}
        closed = segments["closed"].astype(bool) | (own.pop("open") == 0)
        banned_turns = self.mode_turns.get(mode, NO_TURNS)
        return replace(self, segments=segments.assign(**own, closed=closed), banned_turns=banned_turns)

    def with_turns(self, changed: Callable[[np.ndarray], np.ndarray]) -> "Network":
        """With one change made to the banned turns of every mode."""
        mode_turns = {mode: changed(turns) for mode, turns in self.mode_turns.items()}
        return replace(self, banned_turns=changed(self.banned_turns), mode_turns=mode_turns)

    def pieces(self, among: np.ndarray) -> np.ndarray:
        """Which connected piece each segment lies in, ignoring direction; -1 outside the mask `among`."""
        label = components(self.junction_count, *self.ends[among].T)[self.ends[:, 0]]
        pieces = np.full(len(self), -1)
        pieces[among] = np.unique(label[among], return_inverse=True)[1]
        return pieces

    def describe(self, segment: int | np.integer) -> str:
        name = self.segments["name"].iloc[segment]
        return f"segment {segment + 1} ({name})" if name else f"segment {segment + 1}"

    def split(self, segment: np.ndarray, offset_m: np.ndarray) -> "Network":
        """The same streets with a new junction at each given place. Twins that are cut alike stay twins."""
        count = len(self)
        owner = np.r_[np.arange(count), np.arange(count), segment]
        offset = np.r_[np.zeros(count), self.length_m, offset_m]
        junction = np.r_[self.ends.T.ravel(), self.junction_count + row_labels(self.street[segment], offset_m)]
        order = np.lexsort((offset, owner))
        alike = owner[order[:-1]] == owner[order[1:]]
        start, end = order[:-1][alike], order[1:][alike]
        parent = owner[start]
        parts = self.segments.iloc[parent].assign(
            from_junction=junction[start],
            to_junction=junction[end],
            share=self.column("share")[parent] * (offset[end] - offset[start]) / self.length_m[parent],
            geometry=join(*self.polylines.stretches(self.street[parent], offset[start], offset[end])),
        )
        if "households" in parts:
            share = (offset[end] - offset[start]) / self.length_m[parent]
            parts["households"] = shared_out(self.column("households"), parent, share)
        return self.rebuilt(parts, parent)

    def parted(self, junctions: np.ndarray) -> "Network":
        """The same streets, each stopping just short of these junctions, so that nothing passes them."""
        is_parted, ends = np.isin(self.ends, junctions), self.ends.copy()
        ends[is_parted] = self.junction_count + np.arange(is_parted.sum())
        own, lines = np.flatnonzero(is_parted.any(axis=1)), self.lines.copy()
        short_m = np.minimum(PARTING_M, self.length_m[own] / 4)[:, None] * is_parted[own]
        lines[own] = join(*self.polylines.stretches(own, short_m[:, 0], self.length_m[own] - short_m[:, 1]))
        ends = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)
        segments = self.segments.assign(from_junction=ends[:, 0], to_junction=ends[:, 1], geometry=lines)
        return replace(self, segments=segments.set_crs(self.crs, allow_override=True))

    def rebuilt(self, segments: pd.DataFrame, parent: np.ndarray) -> "Network":
        """This network with other segments, each standing for its `parent` in the banned turns."""
        segments = gpd.GeoDataFrame(segments.reset_index(drop=True)).set_crs(self.crs, allow_override=True)
        touches = pd.DataFrame(
            {
                "segment": np.tile(np.arange(len(parent)), 2),
                "parent": np.tile(parent, 2),
                "junction": np.r_[segments["from_junction"], segments["to_junction"]],
            }
        )

        def inherited(banned: np.ndarray) -> np.ndarray:
            turns = pd.DataFrame(banned, columns=["parent", "junction", "onto"]).merge(touches)
            turns = turns.merge(touches.rename(columns={"parent": "onto", "segment": "next"}))
            return turns[["segment", "junction", "next"]].to_numpy(np.int64)

        return replace(self.with_turns(inherited), segments=segments)
