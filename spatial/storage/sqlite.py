"""Looking into a GeoPackage as the SQLite database that it is, without changing a byte of it."""

import sqlite3
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote


def address_of(path: PurePath, mode: str = "ro") -> str:
    """A URI with an empty host, which is the only form in which SQLite takes a network path."""
    place = (Path(path).resolve() if isinstance(path, Path) else path).as_posix()
    # Unless it is told that nothing changes, SQLite leaves helper files beside a database that QGIS has had open.
    is_still = mode == "ro" and not has_journal(Path(place))
    return f"file://{quote(place if place.startswith('/') else '/' + place, safe='/:')}?mode={mode}" + (
        "&immutable=1" * is_still
    )


def opened(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(address_of(path), uri=True))


def has_journal(path: Path) -> bool:
    """Whether another program's changes are still in a file beside this one. They would be replayed on to a new one."""
    journals = (Path(f"{path}{suffix}") for suffix in ("-wal", "-journal"))
    return any(journal.is_file() and journal.stat().st_size for journal in journals)


def is_locked(path: Path) -> bool:
    if has_journal(path.resolve()):
        return True
    try:
        with closing(sqlite3.connect(address_of(path, "rw"), uri=True, timeout=0, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
    return False


def rewrite(path: Path, source: Path) -> bool:
    """Make one database a copy of another, in one transaction. Programs that have it open may keep it so."""

    def give_up_if_busy(status: int, *_: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise sqlite3.OperationalError

    try:
        with opened(source) as new, closing(sqlite3.connect(address_of(path, "rw"), uri=True)) as old:
            new.backup(old, progress=give_up_if_busy)
    except sqlite3.Error:
        return False
    return True


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def columns_of(database: sqlite3.Connection, table: str, schema: str = "main") -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?, ?)", [table, schema])]
