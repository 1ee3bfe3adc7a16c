"""Reading any source as a Table: a DataFrame, a sheet, or a layer that GDAL opens."""

import re
import sqlite3
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from roundsman.basics.errors import InputError

from .. import limits
from ..problems import Problems
from ..storage import existing, is_path
from ..storage.files import archive_members
from .spreadsheets import assumed_code_page, checked_encoding, is_sheet, read_sheet
from .table import Table, as_text

ZIPPED_DATA = re.compile(r".*?\.gdb(?=/)|.*\.(shp|gpkg|geojson|sqlite|tab|mif|fgb|kml|gml)$", re.IGNORECASE)
PARQUET_SUFFIXES, KML_SUFFIXES = (".parquet", ".geoparquet", ".pq"), (".kml", ".kmz")
KML_COLUMNS = ("id", "description", "timestamp", "begin", "end")  # there whether the file has them or not
KML_DRAWING = ["altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon", "snippet"]
UTF8_AS_LATIN = re.compile("[\xc2-\xdf][\x80-\xbf\u0152-\u2122]")


def read_table(
    source: Any,
    what: str,
    problems: Problems,
    *,
    shapes: tuple[str, ...] = (),
    layer: str | None = None,
    layer_flag: str | None = None,
    encoding: str | None = None,
    expected: Iterable[str | None] = (),
    limit: int | None = None,
) -> Table:
    """The rows of `source`. In a file of several layers, the only one of the wanted `shapes` is taken.

    `layer_flag` is the option that chooses among them, if there is one for this file.
    """
    limit = limit or limits.MAX_ROWS
    if isinstance(source, gpd.GeoSeries):
        source = source.to_frame("geometry")
    if isinstance(source, pd.DataFrame):
        limits.refuse_above(len(source), limit, f"The {what} table", "rows")
        return _numbered(f"the {what} table", source, "row")
    if not is_path(source):
        raise InputError(f"The {what} must be a path or a GeoDataFrame, not a {type(source).__name__}.")
    path = existing(source)
    if is_sheet(path):
        table = read_sheet(path, problems, sheet=layer, encoding=encoding, expected=expected, sheet_flag=layer_flag)
        limits.refuse_above(len(table.rows), limit, table.source, "rows")
        return table
    if path.suffix.lower() in PARQUET_SUFFIXES:
        return _numbered(str(path), _read_parquet(path, what, limit), "row")
    try:
        with warnings.catch_warnings(action="ignore"):
            if path.suffix.lower() in KML_SUFFIXES and layer is None:
                return _numbered(str(path), _read_folders(path, shapes, limit, problems), "feature")
            dataset, name = _choose_layer(path, shapes, layer or what, layer_flag, required=layer is not None)
            info = pyogrio.read_info(dataset, layer=name, encoding=_lenient(dataset))
            limits.refuse_above(info["features"], limit, str(path), "features")
            limits.refuse_above(len(info["fields"]), limits.MAX_COLUMNS, str(path), "columns")
            frame = _read_text_safely(dataset, name, info["driver"], checked_encoding(encoding), path, problems)
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as {what}: {_cause(path, error)}") from None
    limits.refuse_above(len(frame), limit, str(path), "features")
    return _numbered(str(path), frame, "feature")


def matching(table: Table, condition: str, flag: str) -> np.ndarray:
    """Which rows match an SQL condition. It is SQLite's dialect, whatever the source."""
    data = table.rows.drop(columns="geometry", errors="ignore")
    data = data.loc[:, ~data.columns.str.lower().duplicated()].reset_index(drop=True)
    for name in data.columns[data.dtypes == "object"]:
        data[name] = [value if isinstance(value, int | float) else as_text(value) or None for value in data[name]]
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            data.to_sql("streets", database, index_label="_position")
            matches = database.execute(f"SELECT _position FROM streets WHERE ({condition}\n)").fetchall()
    except (sqlite3.Error, ValueError) as error:
        raise InputError(
            f"{flag} {condition!r} fails on {table.source}: {error}. Its columns are: {table.listing}."
        ) from None
    if not matches:
        raise InputError(f"{flag} {condition!r} matches nothing in {table.source}. Check the spelling of its values.")
    return data.index.isin([row[0] for row in matches])


def _numbered(source: str, frame: pd.DataFrame, unit: str) -> Table:
    limits.refuse_above(frame.shape[1], limits.MAX_COLUMNS, source, "columns")
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name not in (None, "geometry"):
        frame = frame.drop(columns="geometry", errors="ignore").rename_geometry("geometry")
    if isinstance(frame.index.name, str) and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    frame = frame.loc[:, ~frame.columns.duplicated()].rename(columns=str)
    return Table(source, frame.set_axis(np.arange(1, len(frame) + 1)), unit)


def _read_parquet(path: Path, what: str, limit: int) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{path} is Parquet, which needs the optional package pyarrow. Install it with: pip install pyarrow"
        ) from None
    try:
        about = pyarrow.parquet.read_metadata(path)
        limits.refuse_above(about.num_rows, limit, str(path), "rows")
        return gpd.read_parquet(path) if b"geo" in (about.metadata or {}) else pd.read_parquet(path)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError, ShapelyError, CRSError) as error:
        raise InputError(f"{path} cannot be read as {what}: {_cause(path, error)}") from None


def _read_folders(path: Path, shapes: tuple[str, ...], limit: int, problems: Problems) -> pd.DataFrame:
    """GDAL shows each folder of a KML file as a layer, though they are only the way its author tidied it."""
    folders = [
        pyogrio.read_dataframe(path, layer=at, force_2d=True, on_invalid="ignore").assign(folder=name)
        for at, (name, _) in enumerate(pyogrio.list_layers(path))
    ]
    if not any(map(len, folders)):
        raise InputError(f"{path} holds no placemarks. Check the file.")
    frame = pd.concat([folder for folder in folders if len(folder)], ignore_index=True)
    limits.refuse_above(len(frame), limit, str(path), "features")
    frame = frame.drop(columns=[name for name in frame if name in KML_COLUMNS and frame[name].isna().all()])
    frame = frame.drop(columns=KML_DRAWING, errors="ignore")
    # Beside points, a polygon is more likely an area than a building.
    wanted = ["Point"] if "Point" in shapes and frame.geom_type.eq("Point").any() else [*shapes, "Collection"]
    fits = frame.geom_type.str.contains("|".join(wanted), na=False)
    if not shapes or fits.all() or not fits.any():
        return frame
    message = f"{path}: {(~fits).sum():,} of {len(fits):,} placemarks are of another shape, and are left out."
    problems.add("left_out", path.name, message)
    return frame[fits]


def _choose_layer(
    path: Path, shapes: tuple[str, ...], wanted: str, flag: str | None, required: bool
) -> tuple[str, str]:
    datasets = [str(path)]
    if path.suffix.lower() == ".zip":
        inside = dict.fromkeys(found[0] for name in archive_members(path) if (found := ZIPPED_DATA.match(name)))
        datasets = [f"/vsizip/{{{path.resolve().as_posix()}}}/{name}" for name in inside]
    layers = [(dataset, name, kind) for dataset in datasets for name, kind in pyogrio.list_layers(dataset)]
    layers = [entry for entry in layers if entry[1] != "layer_styles"]
    if not layers:
        raise InputError(f"{path} holds no map layer. Unpack it and give the file itself.")
    named = [entry for entry in layers if entry[1].casefold() == wanted.casefold()]
    fitting = [entry for entry in layers if any(shape in (entry[2] or "") for shape in (*shapes, "Unknown"))]
    chosen = named if named or required else fitting or layers
    if len(chosen) != 1:
        listing = ", ".join(f"{name} ({kind or 'table'})" for _, name, kind in layers)
        trouble = f"has no layer {wanted!r}" if required else "has several layers"
        cure = f"Choose with {flag}" if flag else "Save the one to read as a file of its own"
        raise InputError(f"{path} {trouble}. {cure}: {listing}.")
    return chosen[0][:2]


def _lenient(dataset: str) -> str | None:
    return "latin-1" if dataset.lower().endswith(".shp") else None


def _read_text_safely(
    dataset: str, layer: str, driver: str, encoding: str | None, path: Path, problems: Problems
) -> pd.DataFrame:
    """A shapefile's stated code page is often missing or wrong, so its text is tested."""

    def read(code_page: str | None) -> pd.DataFrame:
        return pyogrio.read_dataframe(dataset, layer=layer, encoding=code_page, force_2d=True, on_invalid="ignore")

    if driver != "ESRI Shapefile" or encoding:
        return read(encoding if driver == "ESRI Shapefile" else None)
    try:
        frame = read(None)
        text = " ".join(frame.select_dtypes(["object", "string"]).stack().dropna().astype(str).unique())
    except UnicodeDecodeError:
        problems.add("encoding", path.name, assumed_code_page(str(path)))
        return read("cp1252")
    if UTF8_AS_LATIN.search(text):
        try:
            frame = read("utf-8")
            problems.add("encoding", path.name, f"{path} holds UTF-8 text without saying so. It was read as UTF-8.")
        except UnicodeDecodeError:
            pass  # the look-alike letters were real
    return frame


def _cause(path: Path, error: Exception) -> str:
    if ".shx" in str(error).lower():
        return "its .shx file is missing. Copy the .shp, .shx, .dbf and .prj files together."
    if path.suffix.lower() == ".xls":
        return "save it as xlsx or CSV."
    return f"{str(error).split(';')[0].rstrip('.')}. Export it again, for instance as a GeoPackage."
