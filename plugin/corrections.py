"""The planner's answers about addresses, in the file that the engine takes as --corrections."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

from qgis.PyQt.QtCore import QIODevice, QSaveFile

from . import results
from .engine import EngineError
from .words import tr


class Answer(NamedTuple):
    ref: str = ""
    address: str = ""
    street: str = ""
    on_street: str = ""
    lon: str = ""
    lat: str = ""

    @property
    def question(self) -> tuple[str, ...]:
        return self[:3]


def applied_in(plan: Path) -> list[Answer]:
    layer = results.open_layer(plan, "corrections")
    cells = ([results.value(row, name) for name in Answer._fields] for row in layer.getFeatures())
    return [Answer(*("" if cell is None else str(cell) for cell in row)) for row in cells]


def read(path: Path) -> list[Answer]:
    """Only a file in our own form is read, since it will be written back."""
    try:
        header, *rows = csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")))
        if tuple(header) == Answer._fields:
            return [Answer(*(cell.removeprefix("'") for cell in row)) for row in rows if any(row)]
    except (ValueError, TypeError, OSError, csv.Error):
        pass
    cure = tr("{path} is not as the panel saved it. Give it to Update as Corrections, and then move it away.")
    raise EngineError(cure.format(path=path))


def write(path: Path, answers: list[Answer]) -> None:
    text, file = io.StringIO(), QSaveFile(str(path))
    rows = ([*map(_as_text, answer[:4]), *answer[4:]] for answer in answers)
    csv.writer(text).writerows([Answer._fields, *rows])
    content = text.getvalue().encode("utf-8-sig")
    if not (file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(content) == len(content) and file.commit()):
        raise EngineError(tr("{path} cannot be saved: {cause}").format(path=path, cause=file.errorString()))


def _as_text(cell: str) -> str:
    """A spreadsheet would run it as a formula."""
    return "'" + cell if cell.startswith(tuple("=+-@'\t\r")) else cell
