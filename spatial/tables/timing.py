"""The clock that a table's times are read on: its day, its order of day and month, and its time zone."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from zoneinfo import ZoneInfo

from roundsman.basics.errors import InputError

from . import times
from .table import as_text

MINUTE = dt.timedelta(minutes=1)
DASH = re.compile(r"(?i)\s*(?:[-–—/]|\bto\b|\bàs?\b|\bbis\b)\s*")
BETWEEN_WINDOWS = re.compile(r"(?i)\s*(?:[;|&]|,(?=\s*\d{1,2}\s*(?:[:h-]|[ap]m)[^,]*[-–—t])|\b(?:and|or|ou)\b)\s*")


class Timing(NamedTuple):
    """Minutes count from the midnight that begins `day`. Without a `zone`, times are as written."""

    order: str | None = None
    zone: dt.tzinfo | None = None
    day: dt.datetime | None = None
    military: bool = False

    @staticmethod
    def of(source: str, cells: Sequence[object], order: str | None, zone: str | None) -> tuple["Timing", str]:
        """With a note on the zones, if one is due."""
        bare, offsets = zip(*map(times.split_zone, cells), strict=True) if cells else ((), ())
        shown = {times.order_shown_by(value) for value in bare} - {None}
        if len(shown) > 1 and not order:
            raise InputError(f"{source} has dates with the day first and with the month first. Use one form.")
        military = any(re.fullmatch(times.MILITARY, cell.strip()) for cell in cells if isinstance(cell, str))
        timing = Timing(order or next(iter(shown), None), ZoneInfo(zone) if zone else None, None, military)
        counts = Counter(offset for offset in offsets if offset is not None and abs(offset) < 1440 * MINUTE)
        if zone or not counts or (len(counts) == 1 and any(counts)):
            return timing, ""
        usual = dt.timezone(counts.most_common(1)[0][0])
        return timing._replace(zone=usual), f"{source}: all times are taken and shown in {usual}. See --timezone."

    def moment(self, value: object) -> tuple[dt.datetime, bool]:
        """A local date and time, and whether the time was given."""
        bare, offset = times.split_zone(value)
        found, has_time = times.moment(bare, self.order)
        return self._local(found, offset), has_time or offset is not None

    def clock(self, value: object, *, is_deadline: bool = False) -> float:
        bare, offset = times.split_zone(value)
        if times.has_date(bare):
            found, has_time = self.moment(value)
            return (found - (self.day or midnight(found))) / MINUTE + 1440 * (is_deadline and not has_time)
        minutes = times.clock(bare, military=self.military)
        if offset is None or self.zone is None:
            return minutes
        day = self.day or midnight(dt.datetime.now())
        return (self._local(day + minutes * MINUTE, offset) - day) / MINUTE % 1440

    def on_first_day_of(self, cells: Sequence[object]) -> "Timing":
        """Dates that could be read either way round are read so that they lie closest together."""
        dated, tried = {as_text(cell): cell for cell in cells if times.has_date(cell)}.values(), []
        for order in [self.order] if self.order else ["dmy", "mdy"]:
            own, days = self._replace(order=order), []
            for cell in dated:
                with suppress(ValueError):
                    days.append(midnight(own.moment(cell)[0]))
            if days:
                tried.append(((-len(days), max(days) - min(days)), own._replace(day=min(days))))
        return min(tried, key=lambda entry: entry[0])[1] if tried else self

    def windows(self, text: str) -> list[tuple[object, object]]:
        """The two ends of each, in a text such as 8:00-10:00; 14:00-16:00."""
        return [self._ends(part) for part in BETWEEN_WINDOWS.split(text) if part]

    def _ends(self, text: str) -> tuple[object, object]:
        trial = self._replace(order=self.order or "dmy")
        for dash in reversed(list(DASH.finditer(text))):
            first, last = text[: dash.start()], text[dash.end() :]
            with suppress(ValueError):
                trial.clock(first), trial.clock(last)
                if times.has_date(first) and not times.has_date(last):
                    last = f"{re.split('[ T](?=[0-9]+[:h])', first)[0]} {last}"
                return first, last
        raise ValueError("but needs two times, as in 08:00-10:00.")

    def _local(self, moment: dt.datetime, offset: dt.timedelta | None) -> dt.datetime:
        if offset is None or self.zone is None:
            return moment
        return (moment - offset).replace(tzinfo=dt.UTC).astimezone(self.zone).replace(tzinfo=None)


def midnight(moment: dt.datetime) -> dt.datetime:
    return dt.datetime(moment.year, moment.month, moment.day)
