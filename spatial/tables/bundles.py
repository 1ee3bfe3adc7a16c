"""Several named tables that come together: in a folder, in a workbook, or in a dict."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from roundsman.basics.errors import InputError
from roundsman.basics.options import Reading

from ..problems import Problems
from ..storage import existing, is_path
from . import column_names
from .schemas import EmptyTableError, Records, Schema
from .spreadsheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, sheet_names

SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".shp", ".gpkg", ".geojson")


def noted(records: Records) -> Records:
    """With its position, if it is a table of places."""
    is_of_places = records.what in ("depots", "places", "sites")
    return (
        records
        if records.what in ("travel_times", "site_distances")
        else (records.located() if is_of_places else records).note_unread()
    )


def is_bundle(source: Any, main: str) -> bool:
    """A workbook is one if it has a sheet called `main`."""
    if not is_path(source):
        return isinstance(source, Mapping)
    path = existing(source)
    return path.is_dir() or (
        path.suffix.lower() in WORKBOOK_SUFFIXES and main in map(column_names.key, sheet_names(path))
    )


class Bundle:
    def __init__(self, source: Any, reading: Reading, problems: Problems):
        self.reading, self.problems = reading, problems
        self.folder: Path | None = None
        self._entries: list[tuple[str, Any, str | None]]  # name, source and sheet
        if isinstance(source, Mapping):
            self.source, self._entries = "The dict", [(str(name), table, None) for name, table in source.items()]
        elif is_path(source) and (path := existing(source)).is_dir():
            files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in SUFFIXES]
            self.source, self._entries, self.folder = str(path), [(file.stem, file, None) for file in files], path
        elif is_path(source) and path.suffix.lower() in WORKBOOK_SUFFIXES:
            self.source, self._entries = str(path), [(name, path, name) for name in sheet_names(path)]
        else:
            given = source if is_path(source) else f"A {type(source).__name__}"
            raise InputError(f"{given} is not a folder or an xlsx workbook. Give the folder that holds the tables.")

    def has(self, names: str) -> bool:
        return bool(self._matching(names))

    def optional(self, names: str, schema: Schema) -> Records | None:
        """A table with a header and no rows counts as absent."""
        try:
            return self.required(names, schema) if self.has(names) else None
        except EmptyTableError:
            return None

    def required(self, names: str, schema: Schema) -> Records:
        """The table that goes by one of `names`, of which the first is the usual."""
        what, found = names.split()[0], self._matching(names)
        if len(found) != 1:
            listing = ", ".join(Path(entry[1]).name if self.folder else entry[0] for entry in found or self._entries)
            trouble = f"has several tables of {what}. Keep one of" if found else f"needs a table called {what}. It has"
            raise InputError(f"{self.source} {trouble}: {listing[:300] or 'none'}.")
        _, source, sheet = found[0]
        return noted(Records.read(source, what, schema, self.problems, self.reading, sheet))

    def _matching(self, names: str) -> list[tuple[str, Any, str | None]]:
        keys = {column_names.key(name) for name in names.split()}
        return [entry for entry in self._entries if column_names.key(entry[0]) in keys and entry[1] is not None]
