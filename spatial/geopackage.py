"""GeoPackages that are written whole or not at all. Each kind of file is known by a table that only it has."""

import sqlite3
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from roundsman.errors import InputError

from .files import PathLike, check_writable, replacing

Layers = dict[str, pd.DataFrame]


def tables_in(path: Path) -> set[str]:
    """Empty if the file is no GeoPackage."""
    if not path.is_file():
        return set()
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
            return {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
    except sqlite3.Error:
        return set()


def check_target(target: PathLike, kind: str, marker: str) -> None:
    """Refuse a name that is not a GeoPackage's, and never replace a file of another kind."""
    path = Path(target).expanduser()
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"{target} must end in .gpkg, since a {kind} is a GeoPackage.")
    check_writable(path)
    if (tables := tables_in(path)) and marker not in tables:
        raise InputError(f"{target} holds layers that are not a {kind}, and would be lost. Choose another name.")


def write(layers: Layers, shapes: Mapping[str, str], target: PathLike) -> None:
    with replacing(target) as draft, warnings.catch_warnings(action="ignore"):
        try:
            for name, frame in layers.items():
                shape = shapes.get(name) if isinstance(frame, gpd.GeoDataFrame) else None
                pyogrio.write_dataframe(
                    frame, draft, layer=name, driver="GPKG", geometry_type=shape, dataset_options={"VERSION": "1.3"}
                )
        except (DataSourceError, DataLayerError) as error:
            raise InputError(f"{target} cannot be written: {error}. Check that the disk has room.") from None
        journal = Path(f"{Path(target).expanduser()}-wal")
        if journal.exists() and journal.stat().st_size:  # SQLite would replay it onto the new file
            raise InputError(f"{target} is being edited in another program. Close it there, or choose another name.")


def read(path: Path, kind: str, marker: str) -> Layers:
    """Every layer, the user's own additions included."""
    try:
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
            if marker not in names:
                raise InputError(
                    f"{path} is not a {kind}: it has no {marker} layer. Give a {kind} written by Roundsman."
                )
            return {name: pyogrio.read_dataframe(path, layer=name) for name in names}
    except (DataSourceError, DataLayerError, UnicodeError):
        raise InputError(f"{path} is damaged, or is not a {kind} file. Give a .gpkg written by Roundsman.") from None


def check_amounts(path: Path, name: str, layer: pd.DataFrame, columns: list[str], least: float = 0.0) -> None:
    """A file may have been edited by hand. Those of the columns that the layer has must hold a number in each row."""
    for column in layer.columns.intersection(columns):
        values = pd.to_numeric(layer[column], errors="coerce").astype(float)
        if not (is_sound := values.between(least, 1e15)).all():
            raise InputError(
                f"{path}: {column} is blank or out of range in feature {is_sound.argmin() + 1} of {name}. Undo "
                "the edit."
            )
