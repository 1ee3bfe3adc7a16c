"""Refusing to write over a change that another program has made to a file since this one read it."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from roundsman.basics.errors import InputError

_seen: dict[Path, str] = {}
_turns: set[tuple[int, Path]] = set()  # each with the thread that has it


def note(path: Path, revision: str) -> None:
    """This program has just read or written that revision."""
    _seen[path.resolve()] = revision


def check_unchanged(path: Path, revision: str) -> None:
    if revision and _seen.get(path.resolve(), revision) != revision:
        raise InputError(
            f"{path} was changed by another run or program after this one read it, and that change would be lost. "
            "Nothing was written. Do this again on the file as it is now, or save under another name."
        )


@contextmanager
def in_turn(folder: Path) -> Iterator[None]:
    """One program at a time, where the system can lock a folder. The lock ends with the program, however that ends."""
    turn = threading.get_ident(), folder.resolve()
    if sys.platform == "win32" or turn in _turns:
        yield
        return
    import fcntl

    handle = -1
    try:
        with suppress(OSError):  # as on some network drives
            fcntl.flock(handle := os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
        _turns.add(turn)
        yield
    finally:
        _turns.discard(turn)
        if handle >= 0:
            os.close(handle)
