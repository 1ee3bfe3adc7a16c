"""From dates, working days and opening hours to the solver's clock."""

import datetime as dt
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.truckload.hours import Clock
from ...basics.errors import InputError
from ...spatial import limits
from ...spatial.tables import Records, column_names, times
from ...spatial.tables.bundles import Bundle
from ...spatial.tables.timing import Timing
from ..grounds import moment_of, time_of
from ..options import Calendar

WINDOWS = ("load_from", "load_by", "unload_from", "unload_by")
WEEKDAYS = ("mon seg", "tue ter", "wed qua", "thu qui", "fri sex", "sat sab", "sun dom")
HOLIDAYS = {"date": "day holiday data dia feriado"}
DISSERTATION_MONDAY = dt.datetime(1998, 6, 1)
OPEN_END_DAYS = 28  # a load with no deadline is planned within this long of the last date given
HOUR = dt.timedelta(hours=1)


@dataclass(frozen=True)
class Days:
    """Real hours count from `zero`, the midnight before `begin`."""

    begin: dt.datetime
    shift: np.ndarray  # rows of from and to, in hours after midnight
    weekdays: frozenset[int]
    holidays: frozenset[dt.date]
    timing: Timing

    @property
    def zero(self) -> dt.datetime:
        return dt.datetime.combine(self.begin, dt.time())

    def hour_of(self, moment: dt.datetime | None) -> float:
        return np.nan if moment is None else (moment - self.zero) / HOUR

    def text(self, hour: float) -> str:
        return f"{self.zero + dt.timedelta(minutes=math.floor(hour * 60 + 1e-4)):%Y-%m-%d %H:%M}"

    def hours_in(self, records: Records, role: str, *, is_deadline: bool = False) -> np.ndarray:
        """A column of dates, or of hours from the beginning; NaN where blank."""
        if records.has_unit(role):
            hours = records.durations(role, np.nan) / 60 + self.hour_of(self.begin)
        else:
            hours = np.array(
                [*map(self.hour_of, replace(records, timing=self.timing).moments(role, is_deadline=is_deadline))]
            )
        records.refuse(
            hours > 24 * (limits.MAX_CALENDAR_DAYS - 4 * OPEN_END_DAYS),
            f"{records.column(role)} is years after the plan begins, on {self.begin:%Y-%m-%d}. Check the dates.",
        )
        return hours

    def window_in(self, records: Records, role: str) -> np.ndarray:
        """One of WINDOWS. Where a column gives the day, that is the window, or the day of its times."""
        is_deadline, on = role.endswith("by"), role.partition("_")[0] + "_on"
        if not records.column(on):
            return self.hours_in(records, role, is_deadline=is_deadline)
        day, hours = self.hours_in(records, on), self.hours_in(records, on, is_deadline=is_deadline)
        hours = np.where(is_deadline & (hours == day), (day // 24 + 1) * 24, hours)  # a time is when it may start
        if _holds_clocks(records, role):
            own = day // 24 * 24 + records.clocks(role, np.nan) / 60
        else:
            own = self.hours_in(records, role, is_deadline=is_deadline)
        return np.where(np.isnan(own), hours, own)

    def clock(self, last_hour: float, spare_hours: float, opening: np.ndarray) -> Clock:
        """It runs on for `spare_hours` of work after `last_hour`. `opening` has each site's hours of the day."""
        days = np.arange(-1, limits.MAX_CALENDAR_DAYS)
        dates = [self.zero.date() + dt.timedelta(days=int(day)) for day in days]
        worked = days[[date.weekday() in self.weekdays and date not in self.holidays for date in dates]]
        needed = np.searchsorted(worked, last_hour / 24) + spare_hours // np.diff(self.shift).sum() + 2
        if needed > len(worked):
            raise InputError(
                f"The plan would run past the limit of {limits.MAX_CALENDAR_DAYS:,} days. "
                "Check the speeds, the distances, --hours and --days."
            )
        shifts = (24 * worked[: int(needed), None, None] + self.shift).reshape(-1, 2)
        every_day = 24 * days[days <= shifts.max() / 24, None]
        return Clock.of(shifts.clip(min=self.hour_of(self.begin)), [every_day + hours for hours in opening])


def _holds_clocks(tasks: Records, role: str) -> bool:
    is_beside_a_day = tasks.column(role.partition("_")[0] + "_on") and role in WINDOWS
    return bool(is_beside_a_day) and not tasks.has_unit(role) and not any(map(times.has_date, tasks.cells(role)))


def read_days(options: Calendar, tasks: Records, bundle: Bundle, begin: dt.datetime | None = None) -> Days:
    """`begin` is that of an earlier schedule."""
    shift, holidays = _shift(options.hours), bundle.optional("holidays feriados", HOLIDAYS)
    dated = [
        role for role in (*WINDOWS, "load_on", "unload_on") if not (tasks.has_unit(role) or _holds_clocks(tasks, role))
    ]
    timing = tasks.timed(dated, bundle.reading, one_day=False).timing
    if holidays is not None:
        timing = timing._replace(
            order=timing.order or holidays.timed(["date"], bundle.reading, one_day=False).timing.order
        )
    off = [moment_of("--holidays", text, timing.order) for text in (options.holidays or "").split(",") if text.strip()]
    if holidays is not None:
        holidays.column("date", required=True)
        off += filter(None, replace(holidays, timing=timing).moments("date"))
    given = []
    for cell in (cell for role in dated for cell in tasks.cells(role)):
        with suppress(ValueError):  # its row is refused later
            given.append(timing.moment(cell)[0])
    if not any(map(tasks.column, (*WINDOWS, "load_on", "unload_on"))) and (
        unread := tasks.unread_holding(times.has_date)
    ):
        raise InputError(
            f"{tasks.table.source} has dates only in columns that are not understood: {', '.join(unread)}. Say what "
            "they are with --column load_on=NAME, or unload_on, load_from, load_by, unload_from or unload_by."
        )
    if options.begin is not None:
        begin = moment_of("--begin", options.begin, timing.order)
    elif begin is None and given:
        begin = dt.datetime.combine(min(given), dt.time())
    elif begin is None:
        begin = DISSERTATION_MONDAY
        message = f"The tasks have no dates, so hours count from the first shift of Monday {begin:%Y-%m-%d}."
        bundle.problems.add("begin_assumed", "calendar", f"{message} Give --begin for another day.")
    bundle.problems.defaults |= {
        f"--{name}": f"crews work {own}"
        for name in ("hours", "days")
        if (own := getattr(options, name)) == getattr(Calendar, name)
    }
    if begin.time() == dt.time():
        begin += shift[:, 0].min() * HOUR
    return Days(begin, shift, _weekdays(options.days), frozenset(day.date() for day in off), timing)


def _shift(text: str) -> np.ndarray:
    spells = [re.split(r"\s*[-–]\s*", part.strip()) for part in re.split("[,;]", text)]
    if any(len(spell) != 2 for spell in spells):
        raise InputError(f"--hours is {text!r}. Write it like 08:00-18:00, or 8:00-12:00,13:00-18:00.")
    hours = np.array([[time_of("--hours", end) / 60 for end in spell] for spell in spells])
    hours[hours[:, 1] <= hours[:, 0], 1] += 24  # a night shift belongs to the day on which it starts
    if not 0 < np.diff(hours).min() <= np.diff(hours).sum() <= 24:
        raise InputError(f"--hours is {text!r}, which does not fit into a day. Correct it.")
    return hours


def _weekdays(text: str) -> frozenset[int]:
    numbers = {name: number for number, names in enumerate(WEEKDAYS) for name in names.split()}
    days: set[int] = set()
    for part in re.split("[,;]", column_names.without_accents(text)):
        ends = [numbers.get(name.strip()[:3], -1) for name in re.split("[-–]", part)]
        if min(ends) < 0 or len(ends) > 2:
            raise InputError(f"--days is {text!r}. Write it like mon-fri, or mon,wed,sat.")
        days |= {(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)}
    return frozenset(days)
