"""A table read by the roles of its columns, with times, durations and references checked row by row."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from roundsman.basics.errors import InputError
from roundsman.basics.options import LARGEST_NUMBER, Reading, Tabular

from .. import limits
from ..problems import Problems
from . import column_names, roles, times, units
from .column_evidence import Evidence
from .roles import PLACE_ROLES, Column, Schema
from .shapes import POINTS, POLYGONS
from .sources import read_table
from .table import BLANKS, RowError, Table, as_text, positions_among, refs_of
from .timing import Timing

Result = TypeVar("Result")
YES, NO = ("1", "yes", "y", "true", "x", "sim", "s"), ("0", "no", "n", "false", "nao")
REQUIRED: Any = object()
MOST_TRIES = 100  # at reading a table, each without the bad rows of the one before
CURRENCY = r"(?:[a-z]{0,2}\$|[€£¥₹₽₺₩₪₱]|eur|euros?|usd|gbp|chf|brl|cad|aud|nzd|[sdn][eko]k|kr\.?|zł|pln|kč|czk)"
PRICE = re.compile(rf"(?i){CURRENCY}? ?([-\d.,' ]*\d)(?:[.,][-–])? ?{CURRENCY}?")


class EmptyTableError(InputError):
    """It has a header and nothing else."""


@dataclass(frozen=True)
class Records:
    """A `default` stands in for a blank cell or a missing column. Where it is REQUIRED, both are errors."""

    table: Table
    schema: Schema
    problems: Problems
    found: Mapping[str, Column]
    what: str = ""
    timing: Timing = Timing()  # noqa: RUF009 (it cannot change)

    @staticmethod
    def read(
        source: Any, what: str, schema: Schema, problems: Problems, reading: Reading, layer: str | None = None
    ) -> "Records":
        names = [name for role, others in schema.items() for name in (role, *others.split())]
        names += [name for _, name in reading.pairs] if isinstance(reading, Tabular) else []
        table = read_table(
            source, what, problems, shapes=POINTS + POLYGONS, layer=layer, encoding=reading.encoding, expected=names
        )
        if table.rows.empty:
            raise EmptyTableError(f"{table.source} has no rows of {what}. Check the file, or the selection.")
        table, told = roles.told(table, what, schema, reading, problems)
        found = roles.assigned(table, schema, told, can_be_told=isinstance(reading, Tabular))
        return Records(table, schema, problems, found, what)

    def __len__(self) -> int:
        return len(self.table.rows)

    def only(self, rows: pd.Index) -> "Records":
        return replace(self, table=replace(self.table, rows=self.table.rows.loc[rows]))

    def without(self, *unwanted: str) -> "Records":
        return replace(self, found={role: column for role, column in self.found.items() if role not in unwanted})

    def located(self) -> "Records":
        """For a table whose rows are places."""
        return replace(self, table=roles.with_coordinates(self.table))

    def identified(self, role: str) -> "Records":
        """Where no name gives the ids away, their values may."""
        if role in self.found:
            return self
        found = Evidence(self.table, self._read).identifier()
        return (
            self
            if found is None or found in self._read
            else replace(self, found={role: Column(found, ""), **self.found})
        )

    def timed(self, timed_roles: Sequence[str], reading: Reading, *, one_day: bool = True) -> "Records":
        """With the clock that these columns share."""
        cells = [cell for role in timed_roles if not self.has_unit(role) for cell in self.cells(role) if as_text(cell)]
        order, zone = (reading.dates, reading.timezone) if isinstance(reading, Tabular) else (None, None)
        timing, note = Timing.of(self.table.source, cells, order, zone)
        if note:
            self.problems.add("zone_assumed", self.what, note)
        return replace(self, timing=timing.on_first_day_of(cells) if one_day else timing)

    def sparing(self, role: str, read: Callable[["Records", np.ndarray], Result]) -> Result:
        """`read` on the rows and their ids. Bad rows are listed and left out, unless most are bad."""
        numbers = pd.Series(np.arange(1, len(self) + 1).astype(str), self.table.rows.index, object)
        refs = self.table.text(self.column(role)) if role in self.found else numbers
        kept, faults, noted = self, dict[object, str](), len(self.problems)
        for tries in range(MOST_TRIES, -1, -1):
            try:
                result = read(kept, kept.ids(role) if role in self.found else refs[kept.table.rows.index].to_numpy())
                break
            except RowError as error:
                faults |= error.faults
                if error.source != self.table.source or 2 * len(faults) > len(self) or not tries:
                    raise
                kept = kept.only(kept.table.rows.index.drop(list(error.faults)))
                self.problems.keep_first(noted)
        for row, message in faults.items():
            self.problems.add("not_served", refs[row], f"{message} It is left out.")
        return result

    @property
    def _read(self) -> set[str | None]:
        return {column.name for column in self.found.values()} | set(map(self.table.column, PLACE_ROLES))

    @property
    def unread(self) -> list[str]:
        read = self._read | {"geometry"}
        return [name for name in self.table.rows.columns if name not in read]

    def unread_holding(self, is_such: Callable[[object], bool]) -> list[str]:
        """The columns that mean nothing here, though most of their values are of this sort."""
        samples = {name: self.table.rows[name].dropna().head(50) for name in self.unread}
        filled = {name: [cell for cell in cells if as_text(cell)] for name, cells in samples.items()}
        return [name for name, cells in filled.items() if 2 * sum(map(is_such, cells)) > len(cells)]

    def note_unread(self) -> "Records":
        """Says what was understood, and which columns mean nothing here, so that a misspelt one is noticed."""
        taken = {role: column.name for role, column in self.found.items()} | dict(self.table.told)
        said = [role if role == name else f"{role} = {name}" for role, name in taken.items()]
        self.problems.columns[self.what] = ", ".join(said)
        meanings = ", ".join(role for role in self.schema if not role.endswith(("_2", "_3")))
        advice = f"Say what one holds with --column MEANING=NAME. The meanings are: {meanings}."
        self.table.note_unused(self._read, self.problems, advice)
        return self

    def column(self, role: str, required: bool = False) -> str | None:
        if role not in self.found and required:
            self.table.check_header()
            raise InputError(
                f"{self.table.source} needs a column {role}. It has: {self.table.listing}."
                + f" Name it with --column {role}=NAME." * bool(self.what)
            )
        return self.found[role].name if role in self.found else None

    def cells(self, role: str) -> list[object]:
        return self.table.rows[self.found[role].name].tolist() if role in self.found else [None] * len(self)

    def unit(self, role: str) -> str:
        return self.found[role].unit if role in self.found else ""

    def refuse(self, wrong: np.ndarray, message: str | Callable[[int], str]) -> None:
        """Fails, naming the first row that is `wrong`."""
        if wrong.any():
            rows, first = self.table.rows.index, np.flatnonzero(wrong)[: limits.MAX_TRIPS].tolist()
            raise self.table.errors({rows[at]: message if isinstance(message, str) else message(at) for at in first})

    def ids(self, role: str) -> np.ndarray:
        return refs_of(self.table, self.column(role), self.problems)

    def names(self, role: str) -> np.ndarray:
        """Ids that other tables refer to, and so cannot be made up or repeated."""
        names = self.text(role, REQUIRED)
        is_repeat = pd.Series([name.casefold() for name in names]).duplicated().to_numpy()
        self.refuse(is_repeat, lambda at: f"{names[at]!r} is listed twice. Rename or remove one.")
        return names

    def text(self, role: str, default: Any = "") -> np.ndarray:
        name = self.column(role, default is REQUIRED)
        values = self.table.text(name).to_numpy()
        if default is REQUIRED:
            self.refuse(values == "", f"{name} is blank. Fill it in.")
            return values
        return np.where(values == "", default, values)

    def among(self, role: str, known: Sequence[str] | np.ndarray, what: str, default: Any = REQUIRED) -> np.ndarray:
        """Each row's position in `known`, whatever the letter case; -1 where it is blank and may be."""
        values = self.text(role, default)
        found = positions_among(known, values)
        listing = ", ".join(known[:8]) + (", ..." if len(known) > 8 else "")
        self.refuse(
            (found < 0) & (values != ""),
            lambda at: f"{self.column(role)} is {values[at]!r}, which is none of the {what} ({listing}). Correct it.",
        )
        return found

    def numbers(self, role: str, default: Any = REQUIRED, *, whole: bool = False, positive: bool = False) -> np.ndarray:
        name = self.column(role, default is REQUIRED)
        read = self.table.counts if whole else self.table.numbers
        values = read(name) if name else np.full(len(self), np.nan)
        self.refuse(
            (values <= 0 if positive else values < 0) | (values > LARGEST_NUMBER),
            lambda at: (
                f"{name} is {values[at]:g}, but must be {'above 0' if positive else '0 or more'}, and not huge. "
                "Correct it."
            ),
        )
        return self._filled(name, values, default)

    def prices(self, role: str, default: Any = REQUIRED) -> np.ndarray:
        """Numbers that may come with a currency, as €14, 14,50 EUR and 14,- do."""
        if (name := self.column(role)) is None:
            return self.numbers(role, default)
        cells = self.cells(role)
        bare = [
            found[1] if isinstance(cell, str) and (found := PRICE.fullmatch(as_text(cell))) else cell for cell in cells
        ]
        rows = self.table.rows.assign(**{name: np.array(bare, object)})
        return replace(self, table=replace(self.table, rows=rows)).numbers(role, default)

    def flags(self, role: str, default: Any) -> np.ndarray:
        words = np.array([column_names.without_accents(text) for text in self.text(role)], object)
        self.refuse(
            ~np.isin(words, (*YES, *NO, "")), lambda at: f"{self.column(role)} is {words[at]!r}. Write yes or no."
        )
        return np.where(words == "", default, np.isin(words, YES)).astype(bool)

    def size(self, role: str, quantity: str, usual: str) -> float:
        """The column's unit, in `usual` ones. One that is not known is refused."""
        sizes, unit = units.SIZES[quantity], self.unit(role) or usual
        if unit not in sizes:
            raise InputError(
                f"{self.table.source}: the unit of {self.column(role)} is not known as one of {quantity}. Convert the "
                f"column to one of {units.listing(quantity)}, and name it so."
            )
        if sizes[unit] != sizes[usual]:
            self.problems.readings[f"{self.column(role)}"] = f"converted from {unit} to {usual}"
        return sizes[unit] / sizes[usual]

    def amounts(self, role: str, default: Any = REQUIRED, *, positive: bool = False) -> np.ndarray:
        """In the unit that ends the role's name, whatever the column's own is."""
        usual = units.parsed(role)
        values = self.numbers(role, REQUIRED if default is REQUIRED else np.nan, positive=positive)
        return self._filled(None, values * self.size(role, min(usual.quantities), usual.unit), default)

    def has_unit(self, role: str) -> bool:
        """Whether the column's name ends in a unit of time."""
        return self.unit(role) in units.SIZES["time"]

    def clocks(self, role: str, default: Any = REQUIRED, *, is_deadline: bool = False) -> np.ndarray:
        """Minutes after midnight. A column whose name ends in a unit, as from_min does, holds plain numbers."""
        name = self.column(role, default is REQUIRED)
        if self.has_unit(role) and not any(
            map(times.has_date, self.table.text(name).str.replace(r"^[\d.,]*$", "", regex=True))
        ):
            return self.durations(role, default)
        minutes = self._each(name, lambda value: self.timing.clock(value, is_deadline=is_deadline))
        return self._filled(name, minutes, default)

    def durations(self, role: str, default: Any = REQUIRED, usual: str = "min") -> np.ndarray:
        """Minutes. A plain number is in the unit that ends the column's name, or else in the `usual` one."""
        if (name := self.column(role, default is REQUIRED)) is None:
            return self._filled(name, np.full(len(self), np.nan), default)
        spans = self._each(name, times.span)
        plain = self.table.rows.assign(**{name: self.table.rows[name].astype(object).where(np.isnan(spans), None)})
        rest = replace(self, table=replace(self.table, rows=plain)).numbers(role, np.nan)
        size = self.size(role, "time", usual) * units.SIZES["time"][usual] if np.isfinite(rest).any() else 1.0
        return self._filled(name, np.fmin(spans, rest * size), default)

    def moments(self, role: str, *, is_deadline: bool = False) -> list[dt.datetime | None]:
        """Dates with times. A deadline with no time is the end of its day."""

        def read(value: object) -> dt.datetime:
            found, has_time = self.timing.moment(value)
            return found + dt.timedelta(days=is_deadline and not has_time)

        return self.parsed(self.column(role), read)

    def parsed(self, name: str | None, read: Callable[[Any], Any]) -> list[Any]:
        """None where a cell is blank."""
        values, faults = list[Any](), {}
        for row, value in (self.table.rows[name] if name else pd.Series([None] * len(self))).items():
            try:
                values.append(None if as_text(value).lower() in BLANKS else read(value))
            except ValueError as cause:
                faults[row] = f"{name} is {as_text(value)!r}, {cause}"
        if faults:
            raise self.table.errors(faults)
        return values

    def _each(self, name: str | None, read: Callable[[object], float | None]) -> np.ndarray:
        return np.array(self.parsed(name, read), float)

    def _filled(self, name: str | None, values: np.ndarray, default: Any) -> np.ndarray:
        if default is REQUIRED:
            self.refuse(np.isnan(values), f"{name} is blank. Fill it in.")
            return values
        return np.where(np.isnan(values), default, values)
