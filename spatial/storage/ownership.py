"""Telling Roundsman's files from the user's. Each writer names its kind of file, and replaces no other."""

import os
import re
import stat
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from roundsman.basics.errors import InputError

HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class FileKind:
    """`is_ours` reads a file that exists. It may raise OSError or ValueError, or an InputError that says more."""

    noun: str
    is_ours: Callable[[Path], bool]

    def claims(self, path: Path) -> bool:
        try:
            return path.is_file() and self.is_ours(path)
        except (OSError, ValueError):
            return False


def beginning(noun: str, pattern: bytes) -> FileKind:
    """Files whose first bytes match `pattern`."""

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return re.match(pattern, file.read(HEAD_BYTES), re.DOTALL) is not None

    return FileKind(noun, is_ours)


def zipped(noun: str, holds_ours: Callable[[zipfile.ZipFile], bool]) -> FileKind:
    def is_ours(path: Path) -> bool:
        try:
            with zipfile.ZipFile(path) as archive:
                return holds_ours(archive)
        except (zipfile.BadZipFile, KeyError, RuntimeError):
            return False

    return FileKind(noun, is_ours)


def check_target(target: str | os.PathLike[str], kind: FileKind) -> None:
    """Fail now, not after the work, if `target` cannot be written or holds something that is not ours to replace."""
    path = Path(target).expanduser().absolute()
    try:
        if path.is_dir():
            raise InputError(f"{target} is a folder. Give a file name.")
        check_folder(path.parent)
        if not path.exists():
            return
        about = path.stat()
        if not stat.S_ISREG(about.st_mode) or (about.st_size and not kind.is_ours(path)):
            raise InputError(
                f"{target} exists, and is not {kind.noun} as Roundsman writes it, so it is not replaced. "
                "Choose another name, or remove it yourself."
            )
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise unreadable(target, getattr(error, "strerror", None) or error) from None
    if not (about.st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"{target} is read-only, so it is not replaced. Choose another name.")


def check_folder(folder: Path) -> None:
    """It need not exist yet."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Nothing can be written in {folder}, because {nearest} is not a folder you may write in.")


def unreadable(target: object, cause: object) -> InputError:
    return InputError(f"{target} exists but cannot be read ({cause}), so it is not replaced. Choose another name.")
