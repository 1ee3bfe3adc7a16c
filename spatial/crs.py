"""Coordinate systems: knowing what a file uses, and choosing one in true metres."""

import re
import warnings

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from roundsman.basics.errors import InputError

DEGREES = pyproj.CRS(4326)
MAX_SCALE_ERROR = 0.005
OLD_SPELLING = re.compile(r"\W*init\W+(\w+:\d+)\W*(?:no_defs\W*(?:True)?\W*)?", re.IGNORECASE)  # +init=..., or a dict


def parse(crs: object) -> pyproj.CRS:
    if old_spelling := OLD_SPELLING.fullmatch(str(crs)):
        crs = old_spelling[1]
    try:
        return pyproj.CRS.from_user_input(int(crs) if isinstance(crs, str) and crs.isdigit() else crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{crs!r} is not a known coordinate system. Give one like --crs EPSG:4326.") from None


def with_crs(frame: gpd.GeoDataFrame, source: str, given: str | None) -> gpd.GeoDataFrame:
    """`frame` with a CRS: its own if it states one, or else the user's."""
    stated = frame.crs
    if stated is not None and (stated.is_projected or stated.is_geographic) and "Undefined" not in stated.name:
        return frame
    if given is None:
        hint = "EPSG:4326, as these look like degrees" if look_like_degrees(frame.total_bounds) else "EPSG:<its code>"
        raise InputError(
            f"{source} states no coordinate system (CRS) that is known. Add its .prj file, or give --crs {hint}."
        )
    return frame.set_crs(parse(given), allow_override=True)


def look_like_degrees(values: np.ndarray) -> bool:
    return bool(np.all(np.abs(values[np.isfinite(values)]) <= 360))


def metric_crs(frame: gpd.GeoDataFrame, source: str) -> pyproj.CRS:
    """The frame's own CRS if its metres are true here (Web Mercator's are not), or else the local UTM zone."""
    crs = frame.crs.to_2d()
    corners = shapely.bounds(frame.geometry.values)[:, :2]
    with warnings.catch_warnings(action="ignore"):
        lon, lat = transform(np.nanmedian(corners, axis=0, keepdims=True), crs, DEGREES)[0]
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError(
            f"{source} says that it is in {crs.name}, but its coordinates cannot be. "
            "Correct its CRS, or remove the .prj file and give --crs."
        )
    if has_true_metres(crs, lon, lat):
        return crs
    return pyproj.CRS((32600 if lat >= 0 else 32700) + int((lon + 180) // 6) % 60 + 1)


def has_true_metres(crs: pyproj.CRS, lon: float, lat: float) -> bool:
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        return False
    scale = pyproj.Proj(crs).get_factors(lon, lat)
    return max(abs(scale.meridional_scale - 1), abs(scale.parallel_scale - 1)) <= MAX_SCALE_ERROR


def transform(xy: np.ndarray, source: pyproj.CRS, target: pyproj.CRS) -> np.ndarray:
    """Coordinates in another CRS; NaN where they have no place in it."""
    if source == target or not len(xy):
        return xy.astype(float)
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    moved = np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)
