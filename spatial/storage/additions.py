"""What a user has put into one of our GeoPackages, carried into the file that takes its place.

Tables are copied with SQLite, row for row, so that rasters, saved projects and whatever else GDAL does not list
come through unchanged.
"""

import re
import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

from . import qgis_styles
from .sqlite import PATIENCE_S, address_of, columns_of, quoted

STYLES = "layer_styles"
SHARED = re.compile(r"gpkg_.*|gpkgext_.*|qgis_projects")  # their rows are merged; any other table is taken whole
# Rows of these describe how a table is stored. GDAL writes them anew for ours.
REGISTERS = {"gpkg_contents", "gpkg_geometry_columns", "gpkg_ogr_contents", "gpkg_extensions"}
APPLICATION_ID, VERSION = 0x47504B47, 10300


def copy_tables(donor: Path, ours: Collection[str], draft: Path) -> None:
    """Copy all but the tables that are `ours`. A table that the draft has from an earlier donor stays as it is."""
    with closing(_attached(draft, donor)) as database, database:
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {VERSION}")
        present = {name.lower() for (name,) in database.execute("SELECT name FROM main.sqlite_master")}
        passed_over = {name.lower() for name in (*ours, STYLES)} | {
            name for name in present if not SHARED.fullmatch(name)
        }
        indexes = tuple(f"rtree_{name.lower()}_geom" for name in (*ours, STYLES))
        # Virtual tables come first, as they make their own helper tables; triggers last, as the rows are final.
        objects = database.execute(
            "SELECT type, name, tbl_name, sql FROM donor.sqlite_master"
            " WHERE sql IS NOT NULL AND substr(name, 1, 7) <> 'sqlite_'"
            " ORDER BY type <> 'table', type = 'trigger', sql NOT LIKE 'CREATE VIRTUAL%', rowid"
        ).fetchall()
        systems = _free_system_ids(database) if present else {}
        for kind, name, table, sql in objects:
            if table.lower() in passed_over or table.lower().startswith(indexes):
                continue
            is_new = not database.execute("SELECT 1 FROM main.sqlite_master WHERE name = ?", [name]).fetchone()
            if is_new:
                database.execute(sql)
            if kind == "table" and SHARED.fullmatch(name):
                _merge_rows(database, name, passed_over if name in REGISTERS or "tile" in name else set(), systems)
            elif kind == "table" and is_new:
                names = ", ".join(map(quoted, columns_of(database, name, "donor")))
                database.execute(f"INSERT INTO main.{quoted(name)} ({names}) SELECT {names} FROM donor.{quoted(name)}")


def copy_styles(donor: Path, draft: Path) -> None:
    """Add the user's styles to ours. One that they made the default stays so."""
    with closing(_attached(draft, donor)) as database, database:
        theirs = [name for name in columns_of(database, STYLES, "donor") if name.lower() not in ("id", "fid")]
        if not {"f_table_name", "styleName", "styleQML"} <= set(theirs):
            return
        for name in set(theirs) - set(columns_of(database, STYLES)):
            database.execute(f"ALTER TABLE main.{STYLES} ADD COLUMN {quoted(name)} TEXT")
        names, same = ", ".join(map(quoted, theirs)), "f_table_name = ? AND styleName = ?"
        for values in database.execute(f"SELECT {names} FROM donor.{STYLES}").fetchall():
            row = dict(zip(theirs, values, strict=True))
            if qgis_styles.is_ours(row):
                continue
            key = row["f_table_name"], row["styleName"]
            database.execute(f"DELETE FROM main.{STYLES} WHERE {same}", key)
            if row.get("useAsDefault"):
                database.execute(f"UPDATE main.{STYLES} SET useAsDefault = 0 WHERE f_table_name = ?", key[:1])
            database.execute(f"INSERT INTO main.{STYLES} ({names}) VALUES ({', '.join('?' * len(theirs))})", values)


def _attached(draft: Path, donor: Path) -> sqlite3.Connection:
    database = sqlite3.connect(address_of(draft, "rwc"), uri=True, timeout=PATIENCE_S)
    database.execute("ATTACH ? AS donor", [address_of(donor)])
    database.execute("BEGIN")  # all that is read from the donor is then of one moment
    return database


def _free_system_ids(database: sqlite3.Connection) -> dict[int, int]:
    """New ids for the donor's coordinate systems whose own id means another system in the draft."""
    query = "SELECT srs_id, organization, organization_coordsys_id, definition FROM {}.gpkg_spatial_ref_sys"
    taken, given = ({row[0]: row[1:] for row in database.execute(query.format(side))} for side in ("main", "donor"))
    clashing = [key for key, system in given.items() if taken.get(key, system) != system and system[0] != "EPSG"]
    return {key: max(*taken, *given) + step for step, key in enumerate(clashing, start=1)}


def _merge_rows(database: sqlite3.Connection, table: str, passed_over: set[str], systems: dict[int, int]) -> None:
    names = [name for name in columns_of(database, table, "donor") if name in columns_of(database, table)]
    listing = ", ".join(map(quoted, names))
    present = set(database.execute(f"SELECT {listing} FROM main.{quoted(table)}"))
    for values in database.execute(f"SELECT {listing} FROM donor.{quoted(table)}").fetchall():
        row = dict(zip(names, values, strict=True))
        if values not in present and str(row.get("table_name")).lower() not in passed_over:
            moved = [systems.get(value, value) if name == "srs_id" else value for name, value in row.items()]
            blanks = ", ".join("?" * len(names))
            database.execute(f"INSERT OR IGNORE INTO main.{quoted(table)} ({listing}) VALUES ({blanks})", moved)
