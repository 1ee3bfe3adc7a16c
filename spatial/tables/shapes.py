"""Making sure that a layer has the kind of geometry that its job needs."""

from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from roundsman.basics.errors import InputError
from roundsman.basics.options import Reading

from ..crs import with_crs
from ..problems import Problems
from .sources import read_table
from .table import Table

POINTS, LINES, POLYGONS = ("Point",), ("LineString", "Curve", "LinearRing"), ("Polygon", "Surface")
WORDS = {POINTS: "points", LINES: "lines", POLYGONS: "polygons"}


def geometry_of(table: Table) -> gpd.GeoDataFrame | None:
    """The rows with their geometry, which may be written out in a WKT column. None if they have none."""
    if isinstance(table.rows, gpd.GeoDataFrame) and table.rows.active_geometry_name:
        return table.rows
    if (column := table.column("wkt")) is None:
        return None
    text = table.text(column)
    shapes = shapely.from_wkt(text.where(text != "", None).to_numpy(), on_invalid="ignore")
    if (broken := shapely.is_missing(shapes) & (text != "").to_numpy()).any():
        raise table.error(text.index[broken][0], f"{column} is not WKT, such as POINT (24.94 60.17). Correct it.")
    return gpd.GeoDataFrame(table.rows.drop(columns=column), geometry=shapes)


def drawn(table: Table, kinds: tuple[str, ...], what: str) -> gpd.GeoDataFrame:
    """The rows, provided that some have one of the `kinds` of geometry."""
    wanted = " or ".join(word for shapes, word in WORDS.items() if shapes[0] in kinds)
    frame = geometry_of(table)
    if frame is None:
        raise InputError(f"{table.source} has no geometry, but the {what} must be {wanted}. Check the file.")
    found = sorted(set(frame.geom_type[~frame.is_empty].dropna()))
    if not found:
        raise InputError(f"{table.source} holds no features with a geometry. Check the file, or the selection.")
    if not any(kind in name for name in found for kind in (*kinds, "Collection")):
        raise InputError(f"{table.source} holds {' and '.join(found)} features, but the {what} must be {wanted}.")
    return frame


def read_shapes(
    source: Any, what: str, kinds: tuple[str, ...], crs: pyproj.CRS, reading: Reading, problems: Problems
) -> np.ndarray:
    """The geometries of a layer, in `crs`."""
    table = read_table(source, what, problems, shapes=kinds, encoding=reading.encoding)
    shapes = with_crs(drawn(table, kinds, what), table.source, reading.crs).to_crs(crs).geometry.to_numpy()
    return shapes[~shapely.is_missing(shapes)]
