"""What the page offers for a GTFS feed: its days, and the modes and agencies that it has."""

import datetime as dt
from pathlib import Path
from typing import Any

from ..basics.errors import InputError
from ..basics.plain import counted
from ..spatial.problems import Problems
from ..spatial.transit.feeds import Calendar, Feed
from ..spatial.transit.gtfs_reading import listed_trips

MOST_DAYS = 400


def contents(path: Path, today: dt.date) -> dict[str, Any]:
    """`date` is the busiest of the first seven days from today, or of the feed's first if it has run out."""
    calendar, trips = Calendar(feed := Feed(path, Problems())), listed_trips(feed)
    (first, last), counts = calendar.span, trips["service"].value_counts().to_dict()
    for start in (today - dt.timedelta(days=30), first):
        dates = [
            dt.date.fromordinal(day) for day in range(max(first, start).toordinal(), last.toordinal() + 1)[:MOST_DAYS]
        ]
        if days := {day: count for day in dates if (count := sum(counts.get(own, 0) for own in calendar.on(day)))}:
            break
    else:
        raise InputError(f"{path} has no day with trips. Check its calendar.")
    week = ([day for day in days if day >= today] or list(days))[:7]
    agencies = trips.drop_duplicates("agency")
    return {
        "date": str(max(week, key=days.__getitem__)),
        "days": [
            (str(day), f"{day:%a} {day.day} {day:%b %Y}: {counted(count, 'trip')}") for day, count in days.items()
        ],
        "modes": [(mode, mode) for mode in trips["mode"].value_counts().index if mode],
        "agencies": [(own, name or own) for own, name in agencies[["agency", "agency_name"]].to_numpy() if own],
    }
