"""A GTFS feed's tables, and its calendar."""

import datetime as dt
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

import numpy as np
import pandas as pd

from roundsman.basics.errors import InputError

from .. import limits
from ..problems import Problems
from ..storage import PathLike, existing, is_path
from ..storage.files import archive_members
from ..tables import Records, Table
from ..tables.roles import Column
from ..tables.schemas import REQUIRED

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
CHUNK_ROWS = 200_000


def is_feed(source: Any) -> bool:
    return is_path(source) and (
        (path := existing(source)).suffix.lower() == ".zip" or (path / "stop_times.txt").exists()
    )


class Feed:
    """A zip or a folder. `files` has each file's plain name, and its name in there."""

    def __init__(self, source: PathLike, problems: Problems):
        self.path, self.problems = existing(source), problems
        names = (
            [file.name for file in self.path.iterdir() if file.is_file()]
            if self.path.is_dir()
            else archive_members(self.path)
        )
        folders = [PurePosixPath(name).parent for name in names if PurePosixPath(name).name.lower() == "stop_times.txt"]
        if len(folders) != 1:
            raise InputError(
                f"{self.path} must hold one GTFS feed, but has {len(folders)} files stop_times.txt. Check it."
            )
        self.files = {
            PurePosixPath(name).name.lower(): name
            for name in names
            if PurePosixPath(name).parent == folders[0] and name[-1] != "/"
        }

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        if name not in self.files:
            raise InputError(f"{self.path} lacks {name}, which a GTFS feed needs. Export it again.")
        try:
            if self.path.is_dir():
                with (self.path / self.files[name]).open("rb") as file:
                    yield file
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.files[name]) as file:
                    yield file
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
            raise InputError(f"{self.path}: {name} cannot be read ({str(error).strip()}). Export it again.") from None

    def chunks(self, name: str, errors: str = "roundsman-western") -> Iterator[pd.DataFrame]:
        """As text, indexed by row. A feed's tables are too long to hold whole, and their form is fixed."""
        with self.open(name) as file:
            options: dict[str, Any] = {
                "dtype": object,
                "na_filter": False,
                "index_col": False,
                "skipinitialspace": True,
            }
            try:
                for rows in pd.read_csv(
                    file, encoding="utf-8-sig", encoding_errors=errors, chunksize=CHUNK_ROWS, **options
                ):
                    yield rows.rename(columns=lambda column: column.strip().lower()).set_axis(rows.index + 2)
            except pd.errors.EmptyDataError:
                return

    def records(self, name: str, roles: str, wanted: pd.Index | None = None, optional: bool = False) -> Records:
        """Only the rows that have a `wanted` value in the first role, if any are given."""
        kept = [pd.DataFrame(columns=roles.split(), dtype=object)]
        for at, rows in enumerate(() if optional and name not in self.files else self.chunks(name)):
            rows = rows[rows.columns.intersection(roles.split())]
            is_kept = (
                rows[key].str.strip().isin(wanted)
                if wanted is not None and (key := roles.split()[0]) in rows
                else rows.ne("").any(axis=1)
            )
            kept[0 if at == 0 else len(kept) :] = [rows[is_kept]]
            limits.refuse_above(sum(map(len, kept)), limits.MAX_ROWS, f"{self.path}: {name}", "rows")
        table = Table(f"{self.path}: {name}", pd.concat(kept))
        found = {role: Column(role, "") for role in table.rows.columns}
        return Records(table, dict.fromkeys(roles.split(), ""), self.problems, found)


class Calendar:
    """Which services run on which days."""

    def __init__(self, feed: Feed):
        self.path = feed.path
        weekly = feed.records("calendar.txt", " ".join(("service_id start_date end_date", *WEEKDAYS)), optional=True)
        changes = feed.records("calendar_dates.txt", "service_id date exception_type", optional=True)
        self._first, self._last, self._dates = (
            _dates(weekly, "start_date"),
            _dates(weekly, "end_date"),
            _dates(changes, "date"),
        )
        self._weekly, self._changed = weekly.text("service_id", REQUIRED), changes.text("service_id", REQUIRED)
        self._weekdays, self._is_added = (
            [weekly.flags(day, False) for day in WEEKDAYS],
            changes.numbers("exception_type") == 1,
        )
        if not len(known := np.r_[self._first, self._last, self._dates[self._is_added]]):
            raise InputError(f"{self.path} has no days of service in calendar.txt or calendar_dates.txt. Add them.")
        self.span: tuple[dt.date, dt.date] = known.min().item(), known.max().item()

    def on(self, day: dt.date) -> set[str]:
        date = np.datetime64(day)
        is_on, is_changed = (
            (self._first <= date) & (date <= self._last) & self._weekdays[day.weekday()],
            self._dates == date,
        )
        return {*self._weekly[is_on]} - {*self._changed[is_changed]} | {*self._changed[is_changed & self._is_added]}

    def beyond(self, day: dt.date) -> set[str]:
        """Those that may run on another day."""
        date = np.datetime64(day)
        is_longer = (self._first != date) | (self._last != date)
        return {*self._weekly[is_longer], *self._changed[self._is_added & (self._dates != date)]}

    @property
    def services(self) -> set[str]:
        return {*self._weekly, *self._changed}


def _dates(records: Records, role: str) -> np.ndarray:
    """A service with no end is often written to last until the year 9999."""

    def read(text: str) -> dt.date:
        try:
            return dt.date.fromisoformat(text.strip())
        except ValueError:
            return records.timing.moment(text)[0].date()

    records.text(role, REQUIRED)
    return np.array(records.parsed(records.column(role), read), "datetime64[D]")
