"""Times of day, durations and dates, as people and spreadsheets write them. Each reader raises a ValueError whose
text ends a sentence that names the value.
"""

import datetime as dt
import math
import re
import unicodedata
import warnings
from collections.abc import Sequence

from dateutil import parser

from .table import as_text

CLOCK = re.compile(
    r"(\d{1,2})(?:\s*[:h]\s*(?:(\d\d)(?:\s*[:m]\s*(\d\d(?:[.,]\d+)?)s?)?)?|\.(\d\d)(?=\s*(?:[ap]|uhr)))?"
    r"\s*(?:hs|hrs?|h|uhr|min|m)?\s*(?:([ap])\.?\s?m?\.?)?",
    re.ASCII,
)
MILITARY = r"0\d\.?\d\d"  # the leading zero shows that 0430 and 04.30 are hours and minutes
DOTTED = re.compile(r"([01]?\d|2[0-3])[.,][0-5]\d?")
AMOUNT = r"(\d+(?:[.,]\d+)?)\s*"
SPAN = re.compile(rf"(?:{AMOUNT}h[a-z]*)?\s*(?:{AMOUNT}(m[a-z]*|'|$))?\s*(?:{AMOUNT}s[a-z]*)?", re.ASCII)
NUMERIC_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})\.?(?:[\st,]+(.+))?", re.ASCII)
# A minus is an offset's only after seconds or an ISO time: 08:00-10:00 is a window.
ZONE = re.compile(
    r"(?P<time>.*\d:\d\d(?:[.,]\d+)?)\s*(?:z|utc|gmt|(?:utc|gmt)?(?P<offset>(?:\+|(?<=:\d\d:\d\d)-|(?<=t\d\d:\d\d)-|"
    r"(?<=\.\d{3})-|(?<=\.\d{6})-|(?<=[ct])-|(?<=\d\d:\d\d:\d\d )-)\d\d?)(?::?(?P<minutes>\d\d))?)"
)
DATED = re.compile(
    r"\d[-/.]\d+[-/.]\d|^\d{8}[ t]|^\d{5}([.,]\d+)?$|\d.*\b(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)"
)
LOOKS_TIMED = re.compile(r"(?i)\d[:h]\d\d|\d\s*[ap]m\b")
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun|seg|ter|qua|qui|sex|s[aá]b|dom)[a-zç-]*\.?,?\s+")
WORDS = {"noon": 720.0, "midday": 720.0, "meio-dia": 720.0, "midnight": 1440.0, "meia-noite": 1440.0}
SPREADSHEET_ZERO = dt.datetime(1899, 12, 30)
LATEST_HOUR = 48  # timetables run past midnight
YEARS = range(1950, 2201)


def _plain(value: object) -> str:
    return unicodedata.normalize("NFKC", as_text(value)).lower().lstrip("'")


def _minutes(time: dt.time | dt.datetime) -> float:
    return time.hour * 60 + time.minute + round(time.second + time.microsecond / 1e6) / 60


def clock(value: object, *, military: bool = False) -> float:
    """Minutes after midnight. With `military`, three or four digits are hours and minutes."""
    if isinstance(value, dt.datetime) and value.year > 1900:
        raise ValueError("which has a date. Give the time of day alone, as in 08:30.")
    if isinstance(value, dt.datetime):  # a spreadsheet's time from 24:00 on
        return _minutes(value) + 1440 * (value >= dt.datetime(1899, 12, 31))
    if isinstance(value, dt.time):
        return _minutes(value)
    if isinstance(value, dt.timedelta):
        return round(value.total_seconds()) / 60
    text = _plain(value)
    if text in WORDS:
        return WORDS[text]
    if re.fullmatch(MILITARY + r"|\d{3,4}|\d\d\.\d\d" * military, text, re.ASCII):
        text = f"{text[:-2].rstrip('.')}:{text[-2:]}"
    if re.fullmatch(r"0?[.,]\d+|1[.,]\d{4,}", text, re.ASCII):  # a spreadsheet's share of a day
        return round(float(text.replace(",", ".")) * 86400) / 60
    if re.fullmatch(r"\d{3,4}|\d\d?[.,]\d+", text, re.ASCII):
        raise ValueError("which can be read as a time in more than one way. Write it like 08:30.")
    if found := CLOCK.fullmatch(text):
        hour, minute, second = int(found[1]), int(found[2] or found[4] or 0), float((found[3] or "0").replace(",", "."))
        if minute < 60 and second < 60 and (1 <= hour <= 12 if found[5] else hour <= LATEST_HOUR):
            return (hour % 12 + 12 * (found[5] == "p") if found[5] else hour) * 60 + minute + second / 60
    raise ValueError("which is not a time of day. Write it like 08:30 or 2:15 PM.")


def are_clocks(cells: Sequence[object]) -> bool:
    """Whether a column with these filled cells is meant as times of day, and not as dates, words or counts."""
    texts = list(map(_plain, cells))
    unclear = [(text.isdecimal() and not re.fullmatch(MILITARY, text)) or text in WORDS for text in texts]
    clear = sum(_is_meant_as_clock(cell) for cell, is_unclear in zip(cells, unclear, strict=True) if not is_unclear)
    return clear > 0 and 2 * (clear + sum(unclear)) >= len(cells)


def _is_meant_as_clock(cell: object) -> bool:
    try:
        return clock(split_zone(cell)[0]) >= 0
    except ValueError:
        return bool(DOTTED.fullmatch(_plain(cell)))


def split_zone(value: object) -> tuple[object, dt.timedelta | None]:
    """The value without its time zone, and that zone's offset from UTC."""
    if isinstance(value, dt.datetime | dt.time):
        return value.replace(tzinfo=None), value.utcoffset()
    if not isinstance(value, str) or len(value) > 60 or not (found := ZONE.fullmatch(_plain(value))):
        return value, None
    hours = found["offset"] or "0"
    minutes = 60 * abs(int(hours)) + int(found["minutes"] or 0)
    return found["time"], dt.timedelta(minutes=-minutes if hours[0] == "-" else minutes)


def has_date(value: object) -> bool:
    if isinstance(value, dt.date):
        return value.year > 1900
    text = _plain(value)[:60]
    return bool(DATED.search(text) or (DATED.search(f"0 {text}") and re.search(r"\d{4}", text)))


def span(value: object) -> float | None:
    """Minutes, if the value carries its own unit, as 0:15, 15 min and 1h30 do. None for anything else."""
    if isinstance(value, dt.time | dt.timedelta):
        return clock(value)
    text = _plain(value)
    if found := re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?", text, re.ASCII):
        return int(found[1]) * 60 + int(found[2]) + int(found[3] or 0) / 60
    found = SPAN.fullmatch(text[:40])
    if found is None or not (found[1] or found[3] or found[4]):
        return None
    hours, minutes, seconds = (float((found[at] or "0").replace(",", ".")) for at in (1, 2, 4))
    return hours * 60 + minutes + seconds / 60


def order_shown_by(value: object) -> str | None:
    """ "dmy" or "mdy", if the value is a date that can only be read in that order."""
    found = NUMERIC_DATE.fullmatch(WEEKDAY.sub("", _plain(value))) if isinstance(value, str) else None
    if found is None or len(found[1]) > 2 or len(found[3]) < 4:
        return None
    return "dmy" if int(found[1]) > 12 else "mdy" if int(found[2]) > 12 else None


def moment(value: object, order: str | None = None) -> tuple[dt.datetime, bool]:
    """A local date and time, and whether the time was given. `order` is "dmy" or "mdy"."""
    try:
        found, has_time = _moment(value, order)
    except OverflowError:
        found, has_time = dt.datetime.max, False
    if found.year not in YEARS:
        raise ValueError("which is not a likely date. Write it like 2026-03-31 08:30.")
    return found, has_time


def _moment(value: object, order: str | None) -> tuple[dt.datetime, bool]:
    if isinstance(value, dt.datetime):
        day = dt.datetime(value.year, value.month, value.day)
        return day + dt.timedelta(minutes=_minutes(value)), bool(_minutes(value))
    if isinstance(value, dt.date):
        return dt.datetime(value.year, value.month, value.day), False
    text = WEEKDAY.sub("", _plain(value))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII):  # a spreadsheet's count of days
        days = float(text.replace(",", "."))
        return SPREADSHEET_ZERO + dt.timedelta(seconds=round(days * 86400)), days != math.floor(days)
    if ":" in text and ZONE.search(text):
        raise ValueError("which has a time zone. Give the local time, without one.")
    if found := NUMERIC_DATE.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)(?=$|[ t])", r"\1-\2-\3", text)):
        day = _numeric_date(found[1], found[2], found[3], order)
        return day + dt.timedelta(minutes=clock(found[4]) if found[4] else 0), bool(found[4])
    return _with_month_name(text)


def _numeric_date(first: str, second: str, third: str, order: str | None) -> dt.datetime:
    if len(first) == 4:
        year, month, day = int(first), int(second), int(third)
    else:
        if len(third) == 2 and order is None:
            raise ValueError("whose year is cut short. Write it in full, or say --dates dmy or --dates mdy.")
        order = order or order_shown_by(f"{first}/{second}/{third}")
        if order is None and int(first) != int(second):
            raise ValueError(
                "whose day and month could be either way round. Which is it? Say --dates dmy or --dates mdy."
            )
        year = int(third) + (len(third) == 2) * (2000 if int(third) < 70 else 1900)
        month, day = (int(first), int(second)) if order == "mdy" else (int(second), int(first))
    try:
        return dt.datetime(year, month, day)
    except ValueError:
        raise ValueError(
            f"but there is no day {day} in month {month} of {year}. Correct it, or check --dates."
        ) from None


def _with_month_name(text: str) -> tuple[dt.datetime, bool]:
    """Read twice with different defaults, which shows what the text leaves out."""
    refusal = ValueError("which is not a date. Write it like 2026-03-31 08:30.")
    if not re.search("[a-z]{3}", text) or len(text) > 60:
        raise refusal
    try:
        with warnings.catch_warnings(action="ignore"):
            one, other = (
                parser.parse(text, default=default, dayfirst=True, ignoretz=True)
                for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2, 1))
            )
    except (ValueError, ArithmeticError):
        raise refusal from None
    if one.date() != other.date():
        raise refusal
    return one, one == other


def clock_text(minutes: float) -> str:
    """To the minute. After midnight the hours count on, as in a timetable."""
    whole = math.floor(minutes + 1e-6)
    return "{}{:02}:{:02}".format("-" * (whole < 0), *divmod(abs(whole), 60))


def exact_clock_text(minutes: float) -> str:
    """To the second, and not before midnight."""
    whole, seconds = divmod(max(round(60 * minutes), 0), 60)
    return f"{clock_text(whole)}:{seconds:02}"
