"""Giving a GeoPackage new contents while another program may have it open.

The file is never swapped for another. QGIS holds no lock on layers that it merely shows, so nobody can tell that it has
them, and it would later save pages of the old file into the new. SQLite writes into the same file instead, in one
transaction.

A file that is open for editing is refused. Edits wait in QGIS under their rows' numbers, which new contents would give
to other rows.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from roundsman.basics.errors import InputError

from . import sqlite
from .files import move_into_place

CACHE_KIB = 1 << 18  # so much is kept back until the commit, which leaves a kill the least time to interrupt it


@dataclass(frozen=True)
class Destination:
    """`database` is None where there was no file. `version` tells whether anyone has written to it since."""

    path: Path
    database: sqlite3.Connection | None = None
    version: int = 0

    def take(self, draft: Path) -> bool:
        """Become a copy of the draft. False, with nothing written, if another program has written here meanwhile."""
        if self.database is None:
            if _has_contents(self.path):
                return False
            _clear_journals(self.path)
            move_into_place(draft, self.path)
            return True
        with _refused_if_busy(self.path):
            _leave_wal(self.database)
            _lock_until_closed(self.database)
            if _version(self.database) != self.version:
                return False
            self.database.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
            with sqlite.opened(draft) as new:
                new.backup(self.database)
        return True


@contextmanager
def destination(path: Path) -> Iterator[Destination]:
    """To be entered before anything is read from the file."""
    if not _has_contents(path):
        yield Destination(path)
        return
    with closing(sqlite.connect(path)) as database:
        with _refused_if_busy(path):
            _leave_wal(database)
            version = _version(database)
        yield Destination(path, database, version)


def check_not_edited(path: Path) -> None:
    """In WAL mode, to which QGIS turns a file for editing, every program that has it open holds a lock."""
    with suppress(sqlite3.Error), _refused_if_busy(path), closing(sqlite.connect(path)) as database:
        _lock_until_closed(database)


def being_edited(path: Path) -> InputError:
    return InputError(
        f"{path} is being edited in another program, so nothing was written. Save your edits and close it there (in "
        "QGIS, remove its layers or close the project), or choose another name."
    )


@contextmanager
def _refused_if_busy(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if sqlite.is_busy(error):
            raise being_edited(path) from None
        raise


def _has_contents(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _leave_wal(database: sqlite3.Connection) -> None:
    """It is busy if anyone else has the file open in that mode."""
    database.execute("SELECT count(*) FROM sqlite_master").fetchall()  # reading finds out the mode
    database.execute("PRAGMA journal_mode = DELETE").fetchall()


def _lock_until_closed(database: sqlite3.Connection) -> None:
    database.execute("PRAGMA locking_mode = EXCLUSIVE").fetchall()
    database.execute("BEGIN EXCLUSIVE")
    database.execute("COMMIT")


def _version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA data_version").fetchall()[0][0])


def _clear_journals(path: Path) -> None:
    """Those of an earlier file of this name would be played into the new one."""
    for journal in sqlite.journals_of(path):
        if sqlite.holds_changes(journal):
            raise InputError(
                f"{journal} holds changes to an earlier {path.name}, which would damage a new one. Close the program "
                "that has it open, or else remove it, or choose another name."
            )
    for helper in (*sqlite.journals_of(path), Path(f"{path}-shm")):
        helper.unlink(missing_ok=True)
