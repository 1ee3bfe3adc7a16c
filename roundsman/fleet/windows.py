"""The time windows of orders and calls, and the day that they are on."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..basics.errors import InputError
from ..basics.options import Reading
from ..basics.plain import counted
from ..spatial import limits
from ..spatial.tables import Records, times
from ..spatial.tables.roles import Column
from ..spatial.tables.times import clock_text
from .grounds import moment_of


def _names(leads: str, ends: str) -> str:
    return " ".join(f"{lead}_{end}" for lead in leads.split() for end in ends.split())


_LEADS = "window time_window tw time slot delivery deliver pickup delivery_window pickup_window arrive arrival"
EARLIEST = (
    "earliest_start from ready ready_time start start_time open opens open_time not_before inicio earliest_min "
    "ready_min from_min earliest_time earliest_delivery earliest_arrival "
    + _names(_LEADS, "start from after early open")
)
LATEST = (
    "latest_start to until due due_time due_date deadline end end_time close closes close_time not_after fim "
    "latest_min due_min until_min latest_time latest_delivery latest_arrival due_by "
    + _names(_LEADS, "end to before by until late close")
)
WINDOW = "windows time_window time_windows delivery_window delivery_windows slot time_slot janela"
FURTHER = (2, 3)
WINDOWS = {
    "earliest": EARLIEST,
    "latest": LATEST,
    "window": WINDOW,
    "date": "delivery_date service_date pickup_date data",
}
WINDOWS["earliest"] += " " + _names(f"earliest {EARLIEST}", "1") + " tw1_start window1_start"
WINDOWS["latest"] += " " + _names(f"latest {LATEST}", "1") + " tw1_end window1_end"
WINDOWS["window"] += " window_1 time_window_1"
MORE_WINDOWS = {
    f"{role}_{nth}": f"{_names(names, str(nth))} tw{nth}_{end} window{nth}_{end}"
    for nth in FURTHER
    for role, names, end in (("earliest", EARLIEST, "start"), ("latest", LATEST, "end"), ("window", WINDOW, "both"))
}
NIGHT_ENDS = 6 * 60  # what starts before this may be the end of the day before


def on_one_day(records: Records, reading: Reading, date: str | None, also: Sequence[str] = ()) -> Records:
    """The rows of the chosen day, or of the only one. Each column of windows becomes two columns of times."""
    limits.refuse_above(len(records), limits.MAX_ROWS_OF_DAYS, records.table.source, "rows")
    records = _split(records)
    timed = [role for role in records.found if role.startswith(("earliest", "latest", "date", *also))]
    records = records.timed(timed, reading)
    if (first := records.timing.day) is None:
        return records
    minutes = pd.Series(np.nan, records.table.rows.index)
    for role in (role for role in ("date", "earliest", "latest", *also[:1]) if role in timed):
        own = [_minutes_if_dated(records, cell) for cell in records.cells(role)]
        minutes = minutes.fillna(pd.Series(own, minutes.index) + 720 * (role == "date"))
    days = minutes // 1440
    days -= (minutes % 1440 < NIGHT_ENDS) & (minutes % 1440 > 0) & (days - 1).isin(days[minutes % 1440 >= 1080])
    listed = [first + dt.timedelta(days=day) for day in sorted(days.dropna().unique())] or [first]
    day = listed[0] if date is None else moment_of("--date", date, records.timing.order)
    if day not in listed or (date is None and len(listed) > 1):
        named = ", ".join(f"{one:%Y-%m-%d}" for one in listed[:7]) + ", ..." * (len(listed) > 7)
        raise InputError(f"{records.table.source} has {records.what} for {named}. Choose one day with --date.")
    if others := int((is_other := days.notna() & days.ne((day - first).days)).sum()):
        message = f"{records.table.source}: {counted(others, 'row')} for other days than {day:%Y-%m-%d} left out."
        records.problems.add("left_out", records.what, message)
    return replace(records.only(days.index[~is_other]), timing=records.timing._replace(day=day))


def _minutes_if_dated(records: Records, cell: object) -> float:
    try:
        return records.timing.clock(cell) if times.has_date(cell) else np.nan
    except ValueError:
        return np.nan


def _split(records: Records) -> Records:
    """A text that is no window is kept as it is, to be refused with its row."""
    names = [name for role in records.found if role.startswith("window") and (name := records.column(role))]
    if not names or records.column("earliest") or records.column("latest"):
        return records

    def ends(text: str) -> list[tuple[object, object]]:
        limits.refuse_above(
            len(text), 60 * limits.MAX_WINDOWS, f"A cell of windows in {records.table.source}", "characters"
        )
        try:
            return records.timing.windows(text)
        except ValueError:
            return [(text, None)]

    texts = zip(*map(records.table.text, names), strict=True)
    listed = [[window for text in own for window in ends(text)] for own in texts]
    limits.refuse_above(max(map(len, listed)), limits.MAX_WINDOWS, records.table.source, "windows in a row")
    rows, found = records.table.rows.copy(), dict(records.found)
    for nth in range(max(map(len, listed))):
        for end, (role, word) in enumerate((("earliest", "start"), ("latest", "end"))):
            name = f"the {word} of {names[0]}" + f" {nth + 1}" * bool(nth)
            rows[name] = pd.Series([own[nth][end] if nth < len(own) else None for own in listed], rows.index, object)
            found[role + f"_{nth + 1}" * bool(nth)] = Column(name, "")
    return replace(records, table=replace(records.table, rows=rows), found=found)


def windows_in(records: Records) -> np.ndarray:
    """[row, window, end], in order. An end that is not set is NaN."""
    suffixes = sorted(
        {"", *(role.partition("_")[2] for role in records.found if role.startswith(("earliest", "latest")))}
    )
    windows = []
    for suffix in (f"_{suffix}" * bool(suffix) for suffix in suffixes):
        earliest = records.clocks(f"earliest{suffix}", np.nan)
        latest = records.clocks(f"latest{suffix}", np.nan, is_deadline=True)
        if (name := records.column("window")) and records.column("earliest") == f"the start of {name}":
            records.refuse(np.isnan(latest) & ~np.isnan(earliest), f"{name} needs two times, as in 08:00-10:00.")
        records.refuse(
            latest < earliest,
            lambda at, start=earliest, end=latest: (  # type: ignore[misc]
                f"the window ends at {clock_text(end[at])}, before it starts at {clock_text(start[at])}. "
                "Correct it. After midnight, count on: 25:30."
            ),
        )
        windows.append(np.column_stack([earliest.clip(min=0), latest]))
    stacked = np.stack(windows, axis=1)
    order = np.argsort(np.fmin(stacked[..., 0], stacked[..., 1]), axis=1, kind="stable")
    return np.take_along_axis(stacked, order[..., None], axis=1)


def warn_of_unread_times(records: Records) -> None:
    def is_time(cell: object) -> bool:
        return isinstance(cell, dt.time | dt.datetime) or bool(times.LOOKS_TIMED.search(str(cell)))

    if not records.found.keys() & {"earliest", "latest", "window"} and (names := records.unread_holding(is_time)):
        records.problems.add(
            "times_ignored",
            names[0],
            f"The {records.what} have NO time windows, though there are times in {', '.join(names)}. "
            "If those are the windows, say --column earliest=NAME --column latest=NAME.",
        )
