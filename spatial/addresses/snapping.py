"""Putting each point at its position along a segment."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roundsman.basics.arrays import least_in_each
from roundsman.basics.progress import Progress

from ..streets import Network
from ..tables.address_text import street_key

NAMED_DETOUR_M = 150.0  # how much farther than the nearest street the one in the address may be
CLEAR_OF_JUNCTION_M = 0.5  # a stop on the junction itself would belong to no one segment, and could hide a turn
BATCH = 20_000


def place(
    network: Network, places: gpd.GeoDataFrame, allowed: np.ndarray, reach_m: float, progress: Progress
) -> pd.DataFrame:
    """Each place's `segment` among the `allowed` (-1 if none is in reach), `offset_m`, `side` and `away_m`."""
    points, streets = places.geometry.to_numpy(), places["street"].to_numpy()
    segment, away = _nearest(network, np.flatnonzero(allowed), points, progress)
    named = segments_by_street(network, allowed) if any(streets) else {}
    for street, rows in pd.Series(streets).groupby(streets).indices.items():
        if street in named:
            own, distance = _nearest(network, named[street], points[rows], progress)
            better = distance <= np.minimum(away[rows] + NAMED_DETOUR_M, reach_m)
            better &= ~network.column("link")[segment[rows]]  # a made-up path is there for these very doors
            segment[rows[better]], away[rows[better]] = own[better], distance[better]
    found = away <= reach_m
    segment[~found] = -1
    offset, side = np.full(len(points), np.nan), np.full(len(points), "", object)
    offset[found] = position_along(network, segment[found], points[found])
    is_left = network.polylines.is_left(segment[found], offset[found], shapely.get_coordinates(points[found]))
    side[found] = np.where(is_left, "left", "right")
    return pd.DataFrame({"segment": segment, "offset_m": offset, "side": side, "away_m": away}, index=places.index)


def position_along(network: Network, segment: np.ndarray, points: np.ndarray) -> np.ndarray:
    length = network.length_m[segment]
    margin = np.minimum(CLEAR_OF_JUNCTION_M, length / 2)
    return shapely.line_locate_point(network.lines[segment], points).clip(margin, length - margin)


def _nearest(
    network: Network, among: np.ndarray, points: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    segment, away = np.full(len(points), -1), np.full(len(points), np.inf)
    tree = shapely.STRtree(network.lines[among])
    for start in range(0, len(points) if len(among) else 0, BATCH):
        (rows, hits), distance = tree.query_nearest(points[start : start + BATCH], return_distance=True)
        first = least_in_each(rows, hits)
        segment[start + rows[first]], away[start + rows[first]] = among[hits[first]], distance[first]
        progress.check()
    return segment, away


def segments_by_street(network: Network, allowed: np.ndarray) -> dict[str, np.ndarray]:
    names = network.segments["name"][allowed].str.split(";").explode()
    keys = names.map({name: street_key(name) for name in names.unique()})
    return {key: keys.index.to_numpy()[rows] for key, rows in keys.groupby(keys.to_numpy()).indices.items() if key}
