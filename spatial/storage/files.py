"""Finding the user's files, and replacing them only with whole ones."""

import os
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from roundsman.basics.errors import InputError, RoundsmanError

from .. import limits
from . import revisions, room
from .ownership import FileKind, check_target
from .scratch import discard_unfinished as discard_unfinished
from .scratch import scratch_beside

PathLike = str | os.PathLike[str]
PAUSES_S = (0.1, 0.3, 0.6)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def existing(source: PathLike) -> Path:
    path = Path(source).expanduser()
    try:
        if path.is_file():
            path.open("rb").close()
        size = path.stat().st_size
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if path.is_file() and not size:
        raise InputError(f"{path} is empty. Export or copy it again.")
    return path


def archive_members(path: Path, most_bytes: int | None = None) -> list[str]:
    """The files in a zip, refusing one that unpacks to more than the limit."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise InputError(f"{path} is damaged, or is not a {path.suffix} file. Save or download it again.") from None
    unpacked = sum(member.file_size for member in members)
    limits.refuse_above(unpacked, most_bytes or limits.MAX_UNPACKED_BYTES, str(path), "bytes when unpacked")
    return [member.filename for member in members if not member.filename.startswith("__MACOSX")]


@contextmanager
def drafting(target: PathLike, beside: Path) -> Iterator[Path]:
    """A scratch folder in which to make `target`. A failure to write there is told under that name."""
    try:
        with scratch_beside(beside) as folder:
            try:
                yield folder
            except Exception as error:
                is_explained = isinstance(error, RoundsmanError)
                if room.says_disk_full(error) or (not is_explained and room.has_run_out(folder)):
                    raise room.disk_full(target) from None
                raise
    except OSError as error:
        raise unwritable(target, error) from None


@contextmanager
def replacing(
    target: PathLike, kind: FileKind, revision_of: Callable[[Path], str] | None = None, *, is_update: bool = False
) -> Iterator[Path]:
    """A scratch path that becomes `target` if the block ends well, and vanishes otherwise.

    An update rests on what was read from the target, whose revision must then still be the same.
    """
    check_target(target, kind)
    path = Path(target).expanduser().resolve()
    with drafting(target, path) as folder:
        yield (draft := folder / path.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        with revisions.in_turn(path.parent):
            check_target(target, kind)  # writing may have taken a while
            if revision_of and is_update and path.exists():
                revisions.check_unchanged(path, revision_of(path))
            move_into_place(draft, path)
            if revision_of:
                revisions.note(path, revision_of(path))


def move_into_place(draft: Path, path: Path) -> None:
    """Windows replaces no file that is open, as one may be for a moment in a virus scanner."""
    with draft.open("rb+") as written:
        os.fsync(written.fileno())
    for pause_s in PAUSES_S:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause_s)
    draft.replace(path)


def unwritable(target: PathLike, error: OSError) -> InputError:
    if room.says_disk_full(error):
        return room.disk_full(target)
    return InputError(
        f"{target} cannot be written: {error.strerror}. Close it in other programs, or choose another place."
    )


def write_text(target: PathLike, kind: FileKind, text: str, encoding: str = "utf-8") -> None:
    with replacing(target, kind) as draft:
        draft.write_text(text, encoding=encoding, newline="")
