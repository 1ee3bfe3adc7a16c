"""The one reader of CSV, TSV and xlsx files, as people really save them."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from roundsman.basics.errors import InputError

from .. import limits
from ..problems import Problems
from ..storage.files import archive_members
from . import column_names
from .headers import find_header, is_filled
from .table import Table, as_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".psv", ".dat")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
SEPARATORS = ",;\t|"
HEADER_WITHIN = 50
TOTAL = re.compile(r"(grand |sub)?(total|totals|sum|soma)( geral)?:?", re.IGNORECASE)
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Row = tuple[int, Sequence[Any]]


def is_sheet(path: Path) -> bool:
    return path.suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES


def read_sheet(
    path: Path,
    problems: Problems,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    expected: Iterable[str | None] = (),
    sheet_flag: str | None = None,
) -> Table:
    """`expected` are column names, beyond the usual ones, that help to find the header and the sheet."""
    limits.refuse_above(path.stat().st_size, limits.MAX_TABLE_BYTES, str(path), "bytes")
    known = column_names.KNOWN | {column_names.key(name) for name in expected if name}
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\x03\x04"
    if zipped or path.suffix.lower() in WORKBOOK_SUFFIXES:
        rows = _workbook_rows(path, sheet, known, sheet_flag)
    else:
        rows = _text_rows(path, decode(path.read_bytes(), str(path), encoding, problems), known)
    return _table(f"{path}, sheet {sheet}" if sheet and zipped else str(path), rows, known, problems)


def decode(data: bytes, source: str, encoding: str | None, problems: Problems) -> str:
    """Text from bytes. A byte-order mark is believed first, then the user, then UTF-8."""
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if marked is None and data[:2000].count(0) > len(data[:2000]) / 4:
        marked = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or checked_encoding(encoding) or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        if marked or encoding:
            raise InputError(
                f"{source}, row {line} is not valid {marked or encoding}. Save the file as UTF-8, or check --encoding."
            ) from None
    # In a Western text, accented letters stand among plain ones. A run of them is another alphabet.
    if re.search("[\udc80-\udcff]{4}", data.decode("utf-8", "surrogateescape")):
        raise InputError(
            f"{source}, row {line} is neither UTF-8 nor Western European. Save the file as UTF-8, "
            "or name its code page, as in --encoding cp1251."
        )
    problems.add("encoding", Path(source).name, assumed_code_page(f"{source}, row {line},"))
    # Byte by byte, since lists pasted together from two programs mix their encodings.
    return data.decode("utf-8", "roundsman-western")


def assumed_code_page(where: str) -> str:
    return f"{where} is not UTF-8, so it was read as Windows-1252. If names look wrong, give --encoding."


def checked_encoding(name: str | None) -> str | None:
    try:
        b"test".decode(name or "ascii", errors="ignore")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {name!r} is unknown. Try utf-8, cp1252 or cp1250.") from None
    return name


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("roundsman-western", _as_western)


def _text_rows(path: Path, text: str, known: frozenset[str]) -> Iterator[Row]:
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path} is not a text table. Save it as CSV or xlsx.")
    limits.refuse_above(text.count("\n") - HEADER_WITHIN, limits.MAX_ROWS, str(path), "rows")
    hint = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE)
    if hint:
        text = text[hint.end() :]
    separator = hint[1] if hint else max(SEPARATORS, key=lambda mark: _fit(text[:65536], mark, known))
    # Spaces after a closing quote are harmless, but would trip the strictness that catches an unclosed one.
    text = re.sub(rf'(?<=[^"{re.escape(separator)}\n])" +(?={re.escape(separator)}|\r|\n|$)', '"', text)
    line = 1
    try:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except (csv.Error, ValueError):
        raise InputError(
            f'{path}, row {line}: a quotation mark (") is not closed properly. Remove or double it.'
        ) from None


def _fit(sample: str, separator: str, known: frozenset[str]) -> tuple[int, int]:
    """How well a separator explains the first lines: by known names, then by rows of one width."""
    rows = list(islice(csv.reader(sample.splitlines(), delimiter=separator, skipinitialspace=True), HEADER_WITHIN))
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    return max((_known_names(cells, known) for cells in rows), default=0), max(widths.values(), default=0)


def _known_names(cells: Sequence[Any], known: frozenset[str]) -> int:
    return len(known.intersection(column_names.key(cell) for cell in cells if isinstance(cell, str)))


def sheet_names(path: Path) -> list[str]:
    with _workbook(path) as book:
        return book.sheetnames


def _workbook_rows(path: Path, wanted: str | None, known: frozenset[str], flag: str | None) -> Iterator[Row]:
    with _workbook(path) as book:
        sheet = _choose_sheet(path, book.worksheets, wanted, known, flag)
        sheet.reset_dimensions()  # some programs write a wrong size
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            yield number, [_as_shown(cell) for cell in cells]


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    archive_members(path)
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            yield openpyxl.load_workbook(file, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(f"{path} is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None


def _choose_sheet(path: Path, sheets: list[Any], wanted: str | None, known: frozenset[str], flag: str | None) -> Any:
    def has_header(sheet: Any) -> bool:
        return any(_known_names(cells, known) for cells in sheet.iter_rows(max_row=HEADER_WITHIN, values_only=True))

    def is_table(sheet: Any) -> bool:
        rows = sheet.iter_rows(max_row=HEADER_WITHIN, values_only=True)
        return sum(sum(cell is not None for cell in cells) > 1 for cells in rows) > 1

    if wanted:
        chosen = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
    else:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible" and has_header(sheet)]
        chosen = (
            chosen or [sheet for sheet in sheets if sheet.sheet_state == "visible" and is_table(sheet)] or sheets[:1]
        )
    if len(chosen) != 1:
        raise InputError(
            f"{path} has the sheets {', '.join(sheet.title for sheet in sheets)}. "
            + (f"Name the one to read with {flag}, or save it" if flag else "Save the one to read")
            + " as a file of its own."
        )
    return chosen[0]


def _as_shown(cell: Any) -> Any:
    """A cell's value, keeping the leading zeros that only its format supplies."""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _is_blank(cells: Sequence[Any]) -> bool:
    return all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in cells)


def _is_total(cells: Sequence[Any]) -> bool:
    first = next(cell for cell in cells if cell is not None and cell != "")
    if not (isinstance(first, str) and TOTAL.fullmatch(first.strip())):
        return False
    # A subscriber may be called Total, but then has an address or fills the row.
    texts = [as_text(cell) for cell in cells]
    return sum(any(map(str.isalpha, text)) for text in texts) == 1 and ("" in texts or len(texts) < 3)


def _table(source: str, rows: Iterator[Row], known: frozenset[str], problems: Problems) -> Table:
    filled = (row for row in rows if not _is_blank(row[1]))
    early = [_narrow(source, row) for row in islice(filled, 2 * HEADER_WITHIN)]
    if not early:
        raise InputError(f"{source} has no rows. Check that it is the right file.")
    start, is_header = find_header([cells for _, cells in early], known)
    header = early[start][1]
    for number, cells in early[:start]:
        if is_filled(cells, header):
            problems.add("row_skipped", f"row {number}", f"{source}, row {number} stands above the header.")
    numbers, body = [], []
    for number, cells in chain(early[start + 1 :], filled):
        if cells == header or _is_total(cells):
            cause = "repeats the header" if cells == header else "is a total"
            problems.add("row_skipped", f"row {number}", f"{source}, row {number} {cause}.")
            continue
        if len(cells) > len(header) and not _is_blank(cells[len(header) :]):
            raise InputError(
                f"{source}, row {number} has {len(cells)} cells, but the header has {len(header)}. "
                "Give every column a name, and put quotation marks around text that holds the separator."
            )
        numbers.append(number)
        body.append((*cells[: len(header)], *[None] * (len(header) - len(cells))))
        limits.refuse_above(len(body), limits.MAX_ROWS, source, "rows")
        limits.refuse_above(len(body) * len(header), limits.MAX_CELLS, source, "cells")
    frame = pd.DataFrame(body, index=numbers, columns=_distinct(header), dtype=object)
    return Table(source, frame, data_as_header=None if is_header else early[start][0])


def _narrow(source: str, row: Row) -> Row:
    """A spreadsheet may pad a row with thousands of empty cells, which do not count."""
    number, cells = row
    if not _is_blank(cells[limits.MAX_COLUMNS :]):
        limits.refuse_above(len(cells), limits.MAX_COLUMNS, source, "columns")
    return row if len(cells) <= limits.MAX_COLUMNS else (number, cells[: limits.MAX_COLUMNS])


def _distinct(header: Sequence[Any]) -> list[str]:
    """Repeated names gain trailing spaces, so that they still clash if the column is ever needed."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, start=1):
        name = as_text(cell) or f"column {position}"
        while name in names:
            name += " "
        names[name] = None
    return list(names)
