"""Where the rows of a table are, in the plan's CRS: from their geometry or their coordinate columns."""

from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from roundsman.basics.errors import InputError
from roundsman.basics.options import Places, Reading

from ..crs import DEGREES, look_like_degrees, parse, transform, with_crs
from ..problems import Problems
from ..streets import Network
from ..tables import Table
from ..tables.shapes import POINTS, POLYGONS, drawn, geometry_of

MARGIN_M = 5000.0  # around the streets: a position beyond it is suspected of being swapped


class Stated(NamedTuple):
    xy: np.ndarray
    crs: pyproj.CRS | None  # a layer's; columns state none
    named_degrees: bool = False


def has_shapes(table: Table) -> bool:
    frame = geometry_of(table)
    return frame is not None and not (frame.geometry.isna() | frame.is_empty).all()


def coordinate_columns(table: Table, options: Places) -> tuple[str, ...]:
    """x and y by their names, or neither."""
    x_name, y_name = table.column("x", options.x_field), table.column("y", options.y_field)
    if (x_name is None) != (y_name is None):
        raise InputError(
            f"{table.source} has the column {x_name or y_name} but not its partner. Name both, with "
            "--x-field and --y-field."
        )
    return (x_name, y_name) if x_name and y_name else ()


def stated_positions(table: Table, what: str, xy_columns: tuple[str, ...], reading: Reading) -> Stated | None:
    """The coordinates in those columns, or else of the shapes; NaN where there are none. None if it has neither."""
    if xy_columns:
        xy = np.column_stack([table.numbers(name, grouping=False) for name in xy_columns])
        x_name, y_name = (name.lower().strip() for name in xy_columns)
        stated = Stated(xy, None, x_name.startswith("l") and y_name.startswith("lat"))
    elif has_shapes(table):
        frame = drawn(table, POINTS + POLYGONS, what)
        crs = with_crs(frame, table.source, reading.crs).crs if frame is table.rows else None
        stated = Stated(_points_of(frame.geometry.to_numpy()), crs)
    else:
        return None
    stated.xy[(stated.xy == 0).all(axis=1) | np.isnan(stated.xy).any(axis=1)] = np.nan  # failed geocoders write 0/0
    return stated


def positions(
    table: Table,
    what: str,
    refs: np.ndarray,
    network: Network,
    xy_columns: tuple[str, ...],
    reading: Reading,
    problems: Problems,
) -> np.ndarray | None:
    """Shape (rows, 2), NaN for a row without a position. None if the table has no way to state one."""
    if (stated := stated_positions(table, what, xy_columns, reading)) is None:
        return None
    xy, crs = stated.xy, stated.crs or _table_crs(stated.xy, stated.named_degrees, network, reading)
    placed, swapped = transform(xy, crs, network.crs), transform(xy[:, ::-1], crs, network.crs)
    wrong_way = ~_is_near(placed, network) & _is_near(swapped, network)
    placed[wrong_way] = swapped[wrong_way]
    if wrong_way.sum() == np.isfinite(xy[:, 0]).sum() > 1:
        problems.add("swapped", what, f"{table.source} has its two coordinates the wrong way round. They were swapped.")
    else:
        for at in np.flatnonzero(wrong_way):
            message = f"{table.place(table.rows.index[at])} has its coordinates the wrong way round. They were swapped."
            problems.add("swapped", refs[at], message, shapely.Point(placed[at]))
    if np.isfinite(xy[:, 0]).any() and np.isnan(placed).all():
        raise InputError(f"The coordinates in {table.source} cannot be {crs.name}. Check the columns, or give --crs.")
    return placed


def share_near(xy: np.ndarray, network: Network, reading: Reading) -> float:
    """The share of some pairs of numbers that would lie by the streets, if they were coordinates."""
    return float(_is_near(transform(xy, _table_crs(xy, False, network, reading), network.crs), network).mean())


def _points_of(shapes: np.ndarray) -> np.ndarray:
    """A building stands at its centre."""
    centres = shapely.centroid(shapes)
    return np.column_stack(
        [np.where(shapely.is_empty(centres), np.nan, shapely.bounds(centres)[:, axis]) for axis in (0, 1)]
    )


def _table_crs(xy: np.ndarray, named_degrees: bool, network: Network, reading: Reading) -> pyproj.CRS:
    """Degrees if they look it; else the user's CRS, or that of the streets."""
    given = parse(reading.crs) if reading.crs else None
    stated = np.isfinite(xy).all(axis=1) & xy.any(axis=1)
    typical = np.median(xy[stated], axis=0, keepdims=True) if stated.any() else np.zeros((1, 2))
    projected = given or network.source_crs or network.crs
    fits_projected = projected.is_projected and _is_near(transform(typical, projected, network.crs), network)[0]
    if look_like_degrees(typical) and (named_degrees or not fits_projected):
        return given if given and given.is_geographic else DEGREES
    return projected


def _is_near(xy: np.ndarray, network: Network) -> np.ndarray:
    low, high = network.polylines.xy.min(axis=0) - MARGIN_M, network.polylines.xy.max(axis=0) + MARGIN_M
    return ((xy >= low) & (xy <= high)).all(axis=1)
