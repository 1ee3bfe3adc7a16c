"""Replacing the hand-outs in a folder, so that no failure mixes two plans unseen.

All is written in a hidden draft first. While its files are moved in, and those of the earlier plan removed, the folder
holds a warning, which a killed run leaves there.
"""

import html
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...basics.errors import InputError
from ...spatial.maps.paper import PDF
from ...spatial.storage import FileKind, replacing, revisions, write_text
from ...spatial.storage.files import drafting
from ...spatial.storage.ownership import beginning, check_folder, check_target
from ...spatial.storage.scratch import remove_dead_drafts
from .data_files import KINDS, TRACK
from .sheet import PAGE

BY_SUFFIX = {".html": PAGE, ".gpx": TRACK, ".pdf": PDF}
PASSING = re.compile(r"(round|extra)-\d+\.(html|gpx|pdf)|(changes|sorting|rounds)\.pdf")  # not every plan has these
OCCASION = re.compile(r"<main><p>(.*?)<br>")  # on a phone page
UNFINISHED, UNFINISHED_EXTRAS = "UNFINISHED.txt", "UNFINISHED-extras.txt"
WARNING = "Roundsman has not finished writing here, so these sheets may be of two plans.\n"
ADVICE = "Hand none of them out. Write them again, and this file goes.\n"
WARNING_KIND = beginning("a warning of unfinished sheets", re.escape(WARNING.encode()))


@contextmanager
def draft_of(folder: Path) -> Iterator[Path]:
    check_folder(folder)
    remove_dead_drafts(folder.absolute().parent)  # where they are made while there is no such folder
    with drafting(folder, folder / "sheets") as scratch:
        (draft := scratch / "sheets").mkdir()
        yield draft


def move_in_sheets(draft: Path, folder: Path) -> tuple[list[Path], list[str]]:
    """The files, and a note on each that is not of this plan and was left."""
    names = _checked_names(draft, folder)
    current = list(dict.fromkeys([folder, *(folder / name.parent for name in names)]))
    folder.mkdir(parents=True, exist_ok=True)
    with revisions.in_turn(folder):
        dropped_days = [place for place in sorted(folder.iterdir()) if place not in current and _is_a_weekdays(place)]
        with _marked_unfinished([*current, *dropped_days], UNFINISHED):
            paths = _move(names, draft, folder)
            found = [path for place in current for path in place.iterdir() if PASSING.fullmatch(path.name)]
            found += [path for place in dropped_days for path in place.iterdir() if _is_named_as_ours(path)]
            notes = _remove(set(found) - set(paths), folder)
    for place in dropped_days:
        remove_dead_drafts(place)
        with suppress(OSError):  # the user's files are in it
            place.rmdir()
    return paths, notes


def move_in_extras(draft: Path, folder: Path) -> list[Path]:
    names = _checked_names(draft, folder)
    folder.mkdir(parents=True, exist_ok=True)
    with revisions.in_turn(folder), _marked_unfinished([folder], UNFINISHED_EXTRAS):
        paths = _move(names, draft, folder)
        _remove({path for path in folder.glob("extra-*") if PASSING.fullmatch(path.name)} - set(paths), folder)
    return paths


@contextmanager
def _marked_unfinished(folders: list[Path], name: str) -> Iterator[None]:
    """The warnings stay if the block fails."""
    for folder in folders:
        write_text(folder / name, WARNING_KIND, WARNING + ADVICE)
    yield
    for folder in reversed(folders):
        (folder / name).unlink(missing_ok=True)


def _kind_of(path: Path) -> FileKind:
    return KINDS.get(path.name) or BY_SUFFIX[path.suffix]


def _is_named_as_ours(path: Path) -> bool:
    return path.name in KINDS or PASSING.fullmatch(path.name) is not None


def _checked_names(draft: Path, folder: Path) -> list[Path]:
    """Those of the draft's files, none of which would replace one of the user's."""

    def order(path: Path) -> tuple[object, ...]:
        is_rounds = path.name.startswith("round-")
        return path.parent, not is_rounds, is_rounds and len(path.stem), path.stem, path.suffix != ".html"

    names = sorted((path.relative_to(draft) for path in draft.rglob("*") if path.is_file()), key=order)
    for name in names:
        check_target(folder / name, _kind_of(name))
    return names


def _move(names: list[Path], draft: Path, folder: Path) -> list[Path]:
    for name in names:
        with replacing(folder / name, _kind_of(name)) as place:
            shutil.move(draft / name, place)
    return [folder / name for name in names]


def _is_a_weekdays(place: Path) -> bool:
    """Its sheets bear its name as their day, or its writing was cut short.

    A copy under another name is the user's, and so is a folder with a wall map, which holds a plan of its own.
    """
    with suppress(OSError):
        if place.is_dir() and not place.is_symlink() and not (place / "wall-map.pdf").exists():
            pages = (page for page in place.glob("round-*.html") if PAGE.claims(page))
            return any(place.name in _occasion_of(page) for page in pages) or WARNING_KIND.claims(place / UNFINISHED)
    return False


def _occasion_of(page: Path) -> list[str]:
    found = OCCASION.search(page.read_text(encoding="utf-8", errors="replace"))
    return html.unescape(found[1]).split(" · ") if found else []


def _remove(stale: Iterable[Path], folder: Path) -> list[str]:
    """A round or a day that is no more must not be handed out."""
    notes = []
    for path in sorted(stale):
        try:
            check_target(path, _kind_of(path))
            path.unlink()
        except (InputError, OSError):
            notes.append(f"{path.relative_to(folder)} is not of this plan. It may be yours, so it was left.")
    return notes
