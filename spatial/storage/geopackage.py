"""GeoPackages that are written whole or not at all, and keep what the user has added to them."""

import json
import re
import sqlite3
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from roundsman.basics.errors import InputError

from . import additions, ownership, revisions, rewriting, sqlite
from .files import PathLike, drafting
from .ownership import FileKind

Layers = dict[str, pd.DataFrame]
LISTING = "optional_columns"
ATTEMPTS = 3  # at reading or writing a file to which another program saves meanwhile
FAULTS = (DataSourceError, DataLayerError, UnicodeError, sqlite3.Error)
STORAGE_COLUMNS = {"fid", "geom"}
# Beside an unregistered table of the user's, GDAL would leave ours unregistered too.
WRITING = {"driver": "GPKG", "dataset_options": {"VERSION": "1.3"}, "ASPATIAL_VARIANT": "GPKG_ATTRIBUTES"}


@dataclass(frozen=True)
class Format:
    """A kind of GeoPackage. Its table `marker` has a key format_version, and it always has the layers in `always`.

    `layers` names all that it may have, each with the columns that tell it from a user's layer of the same name.
    Columns that the user adds to a layer follow its rows by their `keys`. One whose name matches a layer's
    `optional` pattern is ours only if the marker lists it.
    """

    noun: str
    marker: str
    always: tuple[str, ...]
    layers: Mapping[str, Collection[str]]
    shapes: Mapping[str, str]
    keys: Mapping[str, list[str]] = field(default_factory=dict)
    optional: Mapping[str, str] = field(default_factory=dict)

    @property
    def kind(self) -> FileKind:
        return FileKind(f"a {self.noun}", self._may_replace)

    def matches(self, path: Path) -> bool:
        """Of a locked file nothing can be told, so that is an error."""
        try:
            return path.is_file() and self._is_marked(path)
        except (sqlite3.Error, OSError) as error:
            if sqlite.is_busy(error):
                raise _locked(path) from None
            return False

    def is_something_else(self, path: Path) -> bool:
        """A damaged file is neither this nor something else."""
        try:
            return not self._is_marked(path)
        except (sqlite3.Error, OSError):
            return False

    def check_target(self, target: PathLike) -> None:
        if Path(target).suffix.lower() != ".gpkg":
            raise InputError(f"{target} must end in .gpkg, since a {self.noun} is a GeoPackage.")
        ownership.check_target(target, self.kind)

    def own_layers(self, path: Path) -> list[str]:
        def is_ours(name: str, columns: set[str]) -> bool:
            # A layer of bare shapes is known by having nothing else. One of ours may have lost a column.
            wanted = set(self.layers[name])
            return name in self.always or (len(columns & wanted) > len(wanted) * 2 / 3 if wanted else not columns)

        with sqlite.opened(path) as database:
            listed = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            return [
                name
                for name in listed
                if name in self.layers and is_ours(name, set(sqlite.columns_of(database, name)) - STORAGE_COLUMNS)
            ]

    def read(self, path: Path, *, only_ours: bool = True) -> Layers:
        """GDAL reads layer by layer, so it begins again if another run has replaced them meanwhile."""
        for _ in range(ATTEMPTS):
            written_at = self._written_at(path)
            try:
                revision = self._revision(path)
                with warnings.catch_warnings(action="ignore"):
                    layers = self._read_layers(path, only_ours)
            except FAULTS as error:
                if sqlite.is_busy(error) or "database is locked" in str(error):
                    raise _locked(path) from None
                if self._written_at(path) == written_at:
                    raise InputError(
                        f"{path} is damaged, or is not a {self.noun} file. Give a .gpkg written by Roundsman."
                    ) from None
                continue
            if self._written_at(path) == written_at:
                revisions.note(path, revision)
                return layers
        raise _locked(path)

    def write(self, layers: Layers, styles: pd.DataFrame, target: PathLike, origin: Path | None = None) -> None:
        """The user's additions come from the file that is replaced, and then from the `origin` of these layers."""
        self.check_target(target)
        try:
            for _ in range(ATTEMPTS):
                if self._write_unless_overtaken(self._with_listing(layers), styles, target, origin):
                    return
        except FAULTS as error:
            raise InputError(f"{target} cannot be written: {error}. Choose another place, or a shorter path.") from None
        raise rewriting.being_edited(Path(target))

    def _read_layers(self, path: Path, only_ours: bool) -> Layers:
        names = [name for name, _ in pyogrio.list_layers(path) if name != additions.STYLES]
        if self.marker not in names:
            raise InputError(
                f"{path} is not a {self.noun}: it has no {self.marker} layer. Give a {self.noun} written by Roundsman."
            )
        wanted = self.own_layers(path) if only_ours else names
        layers = {name: pyogrio.read_dataframe(path, layer=name) for name in names if name in wanted}
        listed = self._listed(path) if self.optional else set()
        for name in layers.keys() & self.optional.keys():  # the user's stay in the file, and mean nothing to us
            theirs = [column for column in self._optional_in(name, layers[name]) if f"{name}.{column}" not in listed]
            layers[name] = layers[name].drop(columns=theirs)
        if listed:
            layers[self.marker] = layers[self.marker].query("key != @LISTING").reset_index(drop=True)
        return layers

    def _write_unless_overtaken(
        self, layers: Layers, styles: pd.DataFrame, target: PathLike, origin: Path | None
    ) -> bool:
        """False if another program has saved to the target meanwhile, which the draft would then lack."""
        path = Path(target).expanduser().resolve()
        with drafting(target, path) as folder, rewriting.destination(path) as destination:
            donors = [donor for donor in dict.fromkeys((path, origin)) if donor and self.matches(donor)]
            with warnings.catch_warnings(action="ignore"):
                self._write_draft(layers, styles, donors, draft := folder / path.name)
            revision = self._revision(draft)
            path.parent.mkdir(parents=True, exist_ok=True)
            with revisions.in_turn(path.parent):
                self.check_target(target)  # writing may have taken a while
                if origin == path and path in donors:
                    revisions.check_unchanged(path, self._revision(path))
                if not destination.take(draft):
                    return False
        revisions.note(path, revision)
        return True

    def _write_draft(self, layers: Layers, styles: pd.DataFrame, donors: list[Path], draft: Path) -> None:
        for donor in donors:
            ours = self.own_layers(donor)
            layers = self._without_the_users(layers, donor, ours)
            additions.copy_tables(donor, ours, draft)
            layers = layers | {
                name: self._with_added_columns(layers[name], donor, name)
                for name in layers.keys() & ours & self.keys.keys()
            }
        for name, frame in (layers | {additions.STYLES: styles}).items():
            shape = self.shapes.get(name) if isinstance(frame, gpd.GeoDataFrame) else None
            pyogrio.write_dataframe(frame, draft, layer=name, geometry_type=shape, **WRITING)
        for donor in reversed(donors):
            additions.copy_styles(donor, draft)

    def _revision(self, path: Path) -> str:
        """It changes with any row of our layers. The user's own layers and styles leave it as it is."""
        return sqlite.digest(path, self.own_layers(path))

    def _written_at(self, path: Path) -> str:
        query = "SELECT last_change FROM gpkg_contents WHERE table_name = ?"
        with suppress(sqlite3.Error), sqlite.opened(path) as database:
            return str(database.execute(query, [self.marker]).fetchone() or "")
        return ""

    def _optional_in(self, name: str, columns: Iterable[str]) -> list[str]:
        return [own for own in columns if name in self.optional and re.fullmatch(self.optional[name], own)]

    def _with_listing(self, layers: Layers) -> Layers:
        listed = [f"{name}.{own}" for name, frame in layers.items() for own in self._optional_in(name, frame)]
        marker = layers[self.marker][layers[self.marker]["key"] != LISTING]
        row = pd.DataFrame({"key": [LISTING], "value": [json.dumps(listed)]})
        return layers | {self.marker: pd.concat([marker, row], ignore_index=True) if listed else marker}

    def _listed(self, path: Path) -> set[str]:
        with sqlite.opened(path) as database:
            if not {"key", "value"} <= set(sqlite.columns_of(database, self.marker)):
                return set()
            row = database.execute(
                f"SELECT value FROM {sqlite.quoted(self.marker)} WHERE key = ?", [LISTING]
            ).fetchone()
        try:
            return set(json.loads(row[0]))
        except (TypeError, ValueError):
            return set()

    def _is_marked(self, path: Path) -> bool:
        with sqlite.opened(path) as database:
            if not all(sqlite.columns_of(database, name) for name in ("gpkg_contents", *self.always)):
                return False
            query = f"SELECT 1 FROM {sqlite.quoted(self.marker)} WHERE key = 'format_version'"
            has_keys = {"key", "value"} <= set(sqlite.columns_of(database, self.marker))
            return has_keys and database.execute(query).fetchone() is not None

    def _may_replace(self, path: Path) -> bool:
        try:
            is_ours = self._is_marked(path)
        except sqlite3.Error as error:
            raise rewriting.being_edited(path) if sqlite.is_busy(error) else ownership.unreadable(path, error) from None
        if not is_ours:
            raise InputError(f"{path} holds layers that are not a {self.noun}, and would be lost. Choose another name.")
        rewriting.check_not_edited(path)
        return True

    def _without_the_users(self, layers: Layers, donor: Path, ours: list[str]) -> Layers:
        """Layers of theirs that were read along with ours are copied from the file instead."""
        with sqlite.opened(donor) as database:
            theirs = {name for name in layers.keys() - ours if sqlite.columns_of(database, name)}
        if clashing := theirs & self.layers.keys():
            raise InputError(
                f"{donor} has a layer of yours called {min(clashing)}, and the {self.noun} now needs that name. "
                "Rename your layer."
            )
        return {name: frame for name, frame in layers.items() if name not in theirs}

    def _with_added_columns(self, frame: pd.DataFrame, donor: Path, name: str) -> pd.DataFrame:
        known, listed = {column.lower() for column in frame} | STORAGE_COLUMNS, self._listed(donor)
        with sqlite.opened(donor) as database:
            unlisted = [column for column in sqlite.columns_of(database, name) if f"{name}.{column}" not in listed]
        if clashing := set(self._optional_in(name, unlisted)) & set(frame):
            raise InputError(
                f"{donor} has a column of yours called {min(clashing)} in {name}, and the {self.noun} now needs that "
                "name. Rename your column."
            )
        added = [column for column in unlisted if column.lower() not in known]
        if not added:
            return frame
        earlier = pyogrio.read_dataframe(donor, layer=name)
        if not set(self.keys[name]) <= set(earlier):
            return frame
        values = pd.DataFrame(earlier[earlier.columns.intersection(added)]).convert_dtypes()
        values = values.set_axis(_row_keys(earlier, self.keys[name])).reindex(_row_keys(frame, self.keys[name]))
        return frame.assign(**{column: values[column].array for column in values})


def _row_keys(frame: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    """Rows with the same key are told apart by their order."""
    parts = [frame.geometry.to_wkt(rounding_precision=2) if name == "geometry" else frame[name] for name in columns]
    keys = pd.DataFrame({at: part.astype(str).to_numpy() for at, part in enumerate(parts)})
    return pd.MultiIndex.from_frame(keys.assign(repeat=keys.groupby(list(keys), dropna=False).cumcount()))


def _locked(path: Path) -> InputError:
    return InputError(f"{path} cannot be read while another program is writing to it. Try again when that is done.")


def check_amounts(path: Path, name: str, layer: pd.DataFrame, columns: list[str], least: float = 0.0) -> None:
    """A file may have been edited by hand. Those of the columns that the layer has must hold a number in each row."""
    for column in layer.columns.intersection(columns):
        values = pd.to_numeric(layer[column], errors="coerce").astype(float)
        if not (is_sound := values.between(least, 1e15)).all():
            raise InputError(
                f"{path}: {column} is blank or out of range in feature {is_sound.argmin() + 1} of {name}. Undo "
                "the edit."
            )
