"""Looking into a GeoPackage as the SQLite database that it is, while other programs may be writing to it."""

import hashlib
import marshal
import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote

PATIENCE_S = 5.0  # for another program to finish saving
WAL_FLAG_AT, WAL_FLAG = 18, b"\x02"  # in the file's header
PLAIN_MARSHAL = 2  # later versions spell equal values differently


def address_of(path: PurePath, mode: str = "rw") -> str:
    """A URI with an empty host, which is the only form in which SQLite takes a network path.

    Readers ask for "rw" too, and get less if they must. Only so does SQLite undo what a killed writer began, and
    remove its helper files afterwards.
    """
    place = (Path(path).resolve() if isinstance(path, Path) else path).as_posix()
    address = f"file://{quote(place if place.startswith('/') else '/' + place, safe='/:')}?mode={mode}"
    return address + "&immutable=1" * (mode == "rw" and isinstance(path, Path) and _needs_no_locks(path.resolve()))


def _needs_no_locks(path: Path) -> bool:
    """A file in WAL mode that nobody has open, where we may not make the helper files that locking it would take."""
    if os.access(path.parent, os.W_OK) or any(journal.exists() for journal in journals_of(path)):
        return False
    with path.open("rb") as file:
        return file.read(WAL_FLAG_AT + 1)[WAL_FLAG_AT:] == WAL_FLAG


def connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(address_of(path), uri=True, timeout=PATIENCE_S, isolation_level=None)


def opened(path: Path) -> closing[sqlite3.Connection]:
    """For reading. All that is read through it is of one moment."""
    database = connect(path)
    database.execute("PRAGMA query_only = ON")
    database.execute("BEGIN")
    return closing(database)


def is_busy(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def journals_of(path: Path) -> list[Path]:
    return [Path(f"{path}{suffix}") for suffix in ("-wal", "-journal")]


def holds_changes(journal: Path) -> bool:
    """SQLite fills in a journal's first bytes only once it counts."""
    if not journal.is_file():
        return False
    with journal.open("rb") as file:
        return any(file.read(1))


def digest(path: Path, tables: Iterable[str]) -> str:
    """Of all the rows of these tables."""
    summary = hashlib.sha256()
    with opened(path) as database:
        database.text_factory = bytes
        for table in sorted(tables):
            rows = database.execute(f"SELECT * FROM {quoted(table)}").fetchall()
            summary.update(marshal.dumps((table, rows), PLAIN_MARSHAL))
    return summary.hexdigest()


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def columns_of(database: sqlite3.Connection, table: str, schema: str = "main") -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?, ?)", [table, schema])]
