"""Rows from any source, with errors that name the file and the row."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

import numpy as np
import pandas as pd

from roundsman.basics.errors import InputError
from roundsman.basics.options import LARGEST_NUMBER

from ..problems import COLUMN_IGNORED, Problems
from . import column_names

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n"})
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
DECIMAL = re.compile(r"[+-]?\d*([.,])\d+")
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
NAMES_SHOWN, LONGEST_NAME = 12, 40


class RowError(InputError):
    """`faults` has a message for each row that is known to be wrong in this way."""

    source: str
    faults: dict[object, str]


@dataclass(frozen=True)
class Table:
    """`rows` is indexed by the number that the user sees: a file's line, or a layer's feature counted from 1."""

    source: str
    rows: pd.DataFrame
    unit: str = "row"
    data_as_header: int | None = None  # the row that stands as the header, though it looks like data
    told: Mapping[str, str] = field(default_factory=dict)  # the columns of some roles, whatever their names

    def check_header(self) -> None:
        """For tables whose columns are never named by figures, as a square of distances may be."""
        if self.data_as_header is not None:
            raise InputError(
                f"{self.source} has no header: row {self.data_as_header} already holds data. Add a first row of "
                "column names, such as id, address, lon, lat."
            )

    def place(self, row: object) -> str:
        return f"{self.source}, {self.unit} {row}"

    def error(self, row: object, message: str) -> InputError:
        return self.errors({row: message})

    def errors(self, messages: Mapping[object, str]) -> InputError:
        faults = {row: f"{self.place(row)}: {message}" for row, message in messages.items()}
        error = RowError(next(iter(faults.values())))
        error.source, error.faults = self.source, faults
        return error

    @property
    def listing(self) -> str:
        return ", ".join(str(name) for name in self.rows.columns if name != "geometry") or "none"

    def column(self, role: str, named: str | None = None) -> str | None:
        """The column that the user named, or else one with a usual name for `role`."""
        return self.named(named) if named else self.told.get(role) or self.first_of(column_names.KEYS[role])

    @property
    def shape_column(self) -> str | None:
        """The column of WKT, unless the rows have a geometry of their own."""
        return None if getattr(self.rows, "active_geometry_name", None) else self.column("wkt")

    def has(self, name: str) -> bool:
        return self.first_of([column_names.key(name)]) is not None

    def unknown_columns(self, named: Iterable[str | None]) -> list[str]:
        known = column_names.KNOWN | {column_names.key(name) for name in named if name}
        return [name for name in self.rows.columns if column_names.key(name) not in known]

    def note_unused(self, used: Iterable[str | None], problems: Problems, advice: str = "") -> None:
        """Name the columns that hold something and were not read, so that a misspelt one is noticed."""
        if self.unit == "object":  # OpenStreetMap's tags are not the user's columns
            return
        read, file = {*used, "geometry"}, PurePath(self.source).name
        unused = [
            name for name in self.rows.columns if name not in read and any(map(as_text, self.rows[name].dropna()))
        ]
        problems.withdraw({COLUMN_IGNORED}, {file})  # one run may read a file twice
        if unused:
            shown = ", ".join(as_text(name)[:LONGEST_NAME] for name in unused[:NAMES_SHOWN])
            more = f" and {len(unused) - NAMES_SHOWN:,} more" * (len(unused) > NAMES_SHOWN)
            problems.add(COLUMN_IGNORED, file, f"{file}: not used: {shown}{more}. {advice}".rstrip())

    def named(self, name: str) -> str:
        found = name if name in self.rows.columns else self.first_of([column_names.key(name)])
        if found is None:
            self.check_header()
            raise InputError(f"{self.source} has no column {name!r}. Its columns are: {self.listing}.")
        return found

    def first_of(self, keys: Iterable[str]) -> str | None:
        for key in keys:
            found = [name for name in self.rows.columns if column_names.key(str(name)) == key]
            if len(found) > 1 and not self.rows[found[0]].equals(self.rows[found[1]]):
                raise InputError(f"{self.source} has two columns called {found[0]!r}. Rename or remove one.")
            if found:
                return found[0]
        return None

    def text(self, name: str | None) -> pd.Series:
        """The column as trimmed text; blank where there is no value or no column."""
        values = [""] * len(self.rows) if name is None else [as_text(value) for value in self.rows[name].tolist()]
        return pd.Series(values, index=self.rows.index, dtype=object)

    def filled(self, name: str) -> list[object]:
        """The cells of a column that say something."""
        return [cell for cell in self.rows[name].dropna().tolist() if as_text(cell).lower() not in BLANKS]

    def pairs(self, known: set[str], complaint: str, problems: Problems) -> pd.DataFrame:
        """The columns from and to, whose values must all be `known`."""
        names = self.column("from"), self.column("to")
        if None in names:
            self.check_header()
            raise InputError(f"{self.source} needs the columns from and to. It has: {self.listing}.")
        pairs = pd.DataFrame({"from": self.text(names[0]), "to": self.text(names[1])})
        for row, *pair in pairs.itertuples():
            if unknown := [name for name in pair if name not in known]:
                raise self.error(row, f"{complaint} {unknown[0]!r}. Correct it, or check which column holds the ids.")
        self.note_unused(names, problems)
        return pairs

    def numbers(self, name: str, *, grouping: bool = True, blanks: Iterable[str] = ()) -> np.ndarray:
        """The column as floats, NaN where blank. Without `grouping`, a lone mark is always a decimal mark."""
        return self._parsed(name, self._decimal_mark if grouping else "any", BLANKS.union(blanks))

    def counts(self, name: str, *, blanks: Iterable[str] = ()) -> np.ndarray:
        """The column as whole numbers of zero or more, NaN where blank."""
        values = self._parsed(name, self._decimal_mark, BLANKS.union(blanks), whole=True)
        wrong = (values < 0) | (values % 1 > 0) | (values > LARGEST_NUMBER)
        if wrong.any():
            raise self.error(
                self.rows.index[wrong][0],
                f"{name} is {values[wrong][0]:g}, but must be a whole number, not negative or huge. "
                f"Correct it{_others(int(wrong.sum()))}.",
            )
        return values

    def _parsed(self, name: str, mark: str | None, blanks: frozenset[str], whole: bool = False) -> np.ndarray:
        column = self.rows[name]
        if (
            pd.api.types.is_numeric_dtype(column)
            and not np.isinf(values := column.to_numpy(float, na_value=np.nan)).any()
        ):
            return values
        numbers = np.full(len(column), np.nan)
        for position, value in enumerate(column.tolist()):
            if (text := as_text(value)).lower() in blanks:
                continue
            try:
                numbers[position] = _number(text, "any" if isinstance(value, float) else mark, whole)
            except ValueError as cause:
                raise self.error(column.index[position], f"{name} is {text!r}, {cause}") from None
        return numbers

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's unmistakable decimals use, if they agree."""
        cells = (cell.strip() for cell in self.rows.head(2000).to_numpy().ravel() if isinstance(cell, str))
        marks = {found[1] for cell in cells if (found := DECIMAL.fullmatch(cell)) and not GROUPED.fullmatch(cell)}
        return marks.pop() if len(marks) == 1 else None


def as_text(value: object) -> str:
    if isinstance(value, str):
        composed = unicodedata.normalize("NFC", value)  # a Mac may save an accent apart from its letter
        return " ".join(composed.replace("\u200b", "").replace("\ufeff", "").split())
    if isinstance(value, list | tuple | set | np.ndarray):
        return "; ".join(dict.fromkeys(map(as_text, value)))
    if pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def positions_among(known: Iterable[str], names: Iterable[str]) -> np.ndarray:
    """Each name's position in `known`, as spelt or else in any letter case; -1 if it is not there."""
    listed = list(enumerate(known))
    index = {name.casefold(): at for at, name in listed} | {name: at for at, name in listed}
    return np.array([index.get(name, index.get(name.casefold(), -1)) for name in names], int)


def _number(text: str, mark: str | None, whole: bool) -> float:
    text = (
        re.sub(r"^'|(?<=\d)[ '’](?=\d{3}(?!\d))|°$", "", unicodedata.normalize("NFKC", text))
        .replace("−", "-")
        .replace("–", "-")
    )
    if grouped := GROUPED.fullmatch(text):
        lone = not grouped[2]
        # A count written 1.200 beside coordinates like 8.25 may still mean twelve hundred.
        if lone and (mark is None or (whole and mark == grouped[1])):
            raise ValueError(
                f"which could mean {float(text.replace(',', '.')):g} or {text.replace(grouped[1], '')}. "
                "Write it without a thousands mark, or with another number of decimals."
            )
        if not lone or mark not in ("any", grouped[1]):
            text = text.replace(grouped[1], "")
    elif "," in text and "." in text:
        text = text.replace("," if text.rfind(".") > text.rfind(",") else ".", "")
    text = text.replace(",", ".")
    if not PLAIN.fullmatch(text) or not np.isfinite(number := float(text)):
        raise ValueError("which is not a number. Correct it, or leave the cell blank.")
    return number


def _others(count: int) -> str:
    return f", and {count - 1:,} more like it" if count > 1 else ""


def refs_of(table: Table, column: str | None, problems: Problems) -> np.ndarray:
    """Each row's id, or else its number."""
    if column is None:
        return np.arange(1, len(table.rows) + 1).astype(str).astype(object)
    refs = table.text(column)
    for row in refs.index[refs == ""]:
        refs[row] = f"{table.unit} {row}"
        problems.add("id_assumed", refs[row], f"{table.place(row)}: {column} is blank, so it is called {refs[row]!r}.")
    if (repeats := refs[refs.duplicated()]).size:
        first = {ref: row for row, ref in refs.drop_duplicates().items()}
        cure = "Give each its own, or merge the two."
        raise table.errors(
            {row: f"{column} {ref!r} is also on {table.unit} {first[ref]}. {cure}" for row, ref in repeats.items()}
        )
    return refs.to_numpy()
