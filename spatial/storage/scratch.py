"""Hidden folders for drafts. Those that a killed run has left are removed by the next, as they hold addresses."""

import re
import secrets
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from . import revisions, sqlite

NAME = re.compile(r"\.roundsman-[0-9a-f]{8}")
LOCK = ".in-use"
_unfinished: set[Path] = set()


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A folder on the same disk, which vanishes afterwards.

    It is not private, as the system's temporary folders are: on Windows its files would stay so when they are moved.
    """
    parent = next(place for place in path.absolute().parents if place.exists())
    folder = parent / f".roundsman-{secrets.token_hex(4)}"
    remove_dead_drafts(parent)
    with ExitStack() as cleanup:
        with revisions.in_turn(parent):  # or another run might find it before it is locked
            folder.mkdir()
            _unfinished.add(folder)
            cleanup.callback(_discard, folder)
            with suppress(sqlite3.Error):  # a disk without locks, on which no draft is ever taken for dead
                cleanup.enter_context(_locked(folder))
        yield folder


def remove_dead_drafts(parent: Path) -> None:
    with revisions.in_turn(parent):
        for folder in parent.glob(".roundsman-*"):
            if NAME.fullmatch(folder.name) and not folder.is_symlink() and _is_abandoned(folder):
                shutil.rmtree(folder, ignore_errors=True)


def discard_unfinished() -> None:
    """For a process about to exit in mid-write."""
    for folder in list(_unfinished):
        _discard(folder)


def _discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _unfinished.discard(folder)


def _is_abandoned(folder: Path) -> bool:
    with suppress(sqlite3.Error), _locked(folder):
        return True
    return False


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """SQLite's lock works on every system, and ends with its process, however that ends."""
    address = sqlite.address_of(folder / LOCK, "rwc")
    with closing(sqlite3.connect(address, uri=True, timeout=0, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN EXCLUSIVE")
        yield
