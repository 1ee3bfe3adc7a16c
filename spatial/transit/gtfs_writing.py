"""A copy of a GTFS feed with the planned blocks in it, and every other day as it was.

A planned trip that also runs on other days stays for those. The planned day gets a copy of it, in a service of its own.
"""

import datetime as dt
import io
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from roundsman.basics.errors import InputError

from ..problems import Problems
from ..storage import PathLike, ownership, replacing
from ..tables import times
from .feeds import Calendar, Feed, is_feed

OF_TRIPS = ("trips.txt", "stop_times.txt", "frequencies.txt")
OF_SERVICES = ("calendar.txt", "calendar_dates.txt")
NAMING_TRIPS = {
    "transfers.txt": ["from_trip_id", "to_trip_id"],
    "attributions.txt": ["trip_id"],
    "translations.txt": ["record_id"],
}
COMMENT = b"Blocks by Roundsman"


def _is_copy(archive: zipfile.ZipFile) -> bool:
    """Version 0.1 left no comment. Its members are undated, and only stop_times.txt is in the 64-bit form."""
    large = [member.filename for member in archive.infolist() if member.extract_version >= zipfile.ZIP64_VERSION]
    is_undated = all(member.date_time == (1980, 1, 1, 0, 0, 0) for member in archive.infolist())
    return archive.comment == COMMENT or (is_undated and large == ["stop_times.txt"])


COPY = ownership.zipped("a copy of a feed", _is_copy)


def check_target(source: PathLike, target: PathLike) -> None:
    if not is_feed(source):
        raise InputError(f"{source} is not a GTFS feed, so there is none to copy. Write a --timetable instead.")
    path = Path(target).expanduser()
    if path.suffix.lower() != ".zip" or path.resolve() == Path(source).expanduser().resolve():
        raise InputError(f"{target} must end in .zip, and not be the feed itself. Choose another name.")
    ownership.check_target(target, COPY)


def write_feed(source: PathLike, runs: pd.DataFrame, target: PathLike) -> None:
    """Each run of a trip by frequency becomes a trip; a delayed trip is moved, and a dropped one removed.

    `runs` has trip_id, ref, block_id (null if it is dropped), shift_min and delay_min.
    """
    check_target(source, target)
    feed = Feed(source, Problems())
    if unknown := set(runs["trip_id"]) - set(feed.records("trips.txt", "trip_id").text("trip_id")):
        raise InputError(f"{source} has no trip {min(unknown)}. Give the feed that was planned.")
    day = PlannedDay(feed, runs)
    with replacing(target, COPY) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = COMMENT
        for name in dict.fromkeys([*feed.files, *OF_SERVICES[1:] * bool(day.ended)]):
            with archive.open(name, "w", force_zip64=name == "stop_times.txt") as new:
                if name in (*OF_TRIPS, *OF_SERVICES, *NAMING_TRIPS):
                    with io.TextIOWrapper(new, "utf-8", newline="") as text:
                        for at, rows in enumerate(day.rewritten(name)):
                            rows.to_csv(text, index=False, header=not at, lineterminator="\n")
                else:
                    with feed.open(name) as old:
                        shutil.copyfileobj(old, new)


class PlannedDay:
    def __init__(self, feed: Feed, runs: pd.DataFrame):
        kept, listed, calendar = (
            runs[runs["block_id"].notna()],
            feed.records("trips.txt", "trip_id service_id"),
            Calendar(feed),
        )
        self.feed, self.date = feed, kept["block_id"].iloc[0][:8]
        trips = pd.Series(listed.text("service_id"), listed.text("trip_id"))
        day, is_planned = dt.date.fromisoformat(self.date), trips.index.isin(runs["trip_id"])
        if not set(trips[is_planned]) & calendar.on(day):
            raise InputError(f"{feed.path} does not run these trips on {day}. Give the feed that was planned.")
        stays = is_planned & trips.isin(calendar.beyond(day))
        self.stay, self.replaced = set(trips.index[stays]), set(trips.index[is_planned & ~stays])
        self.service = _unused(f"on-{self.date}", calendar.services)
        # Where a service has trips that were not planned, those that were move to a twin of it that lacks the day.
        shared = sorted(set(trips[stays]) & set(trips[~is_planned]))
        self.twin = {own: _unused(f"{own}-not-{self.date}", calendar.services) for own in shared}
        self.ended = sorted({self.twin.get(own, own) for own in trips[stays]})
        known = set(trips.index)
        ids = [
            ref
            if ref == trip and trip in self.replaced
            else _unused(ref + f"@{self.date}" * (trip in self.stay), known)
            for ref, trip in zip(kept["ref"], kept["trip_id"], strict=True)
        ]
        shift = kept["shift_min"] + kept["delay_min"]
        self.copies = pd.DataFrame({"_trip": kept["trip_id"], "_id": ids, "_block": kept["block_id"], "_shift": shift})

    def rewritten(self, name: str) -> Iterator[pd.DataFrame]:
        columns = pd.Index(["service_id", "date", "exception_type"])
        for rows in self.feed.chunks(name) if name in self.feed.files else ():
            if name in OF_SERVICES:
                columns = rows.columns
                yield self._services(rows)
            else:
                yield self._mentions(rows, name) if name in NAMING_TRIPS else self._trips(rows, name)
        if name == "calendar_dates.txt" and self.ended:
            changes = {"service_id": [*self.ended, self.service], "exception_type": [*"2" * len(self.ended), "1"]}
            yield pd.DataFrame(changes).assign(date=self.date).reindex(columns=columns)

    def _services(self, rows: pd.DataFrame) -> pd.DataFrame:
        if "service_id" not in rows:
            return rows
        twins = rows.assign(service_id=rows["service_id"].str.strip().map(self.twin)).dropna()
        rows = pd.concat([rows, twins], ignore_index=True)
        if "date" not in rows:
            return rows
        is_the_day = rows["date"].str.replace(r"\D", "", regex=True) == self.date
        return rows[~(is_the_day & rows["service_id"].str.strip().isin(self.ended))]

    def _trips(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        if "trip_id" not in rows:
            return rows
        trip = rows["trip_id"].str.strip()
        if name == "frequencies.txt":
            return rows[~trip.isin(self.replaced)]
        new = rows.assign(_trip=trip).merge(self.copies, on="_trip")
        new["trip_id"] = new["_id"]
        if name == "trips.txt":
            twin = rows["service_id"].str.strip().map(self.twin).where(trip.isin(self.stay))
            rows = rows.assign(
                block_id=rows.get("block_id", ""), service_id=twin.where(twin.notna(), rows["service_id"])
            )
            new = new.assign(
                block_id=new["_block"], service_id=new["service_id"].mask(new["_trip"].isin(self.stay), self.service)
            )
        for column in new.columns.intersection(["arrival_time", "departure_time"]):
            moves = new["_shift"].ne(0) & new[column].str.strip().ne("")
            new.loc[moves, column] = [*map(_moved, new[column][moves], new["_shift"][moves])]
        return pd.concat([rows[~trip.isin(self.replaced)], new[rows.columns]])

    def _mentions(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        """A row that names a planned trip is repeated for its copy."""
        named = rows.filter(NAMING_TRIPS[name]).map(str.strip)
        if "table_name" in rows:
            named.loc[~rows["table_name"].isin(["trips", "stop_times"])] = ""
        first = self.copies.drop_duplicates("_trip").set_index("_trip")["_id"].to_dict()
        is_planned, new = named.isin(self.stay | self.replaced), rows.copy()
        for column in named:
            new[column] = named[column].map(first).where(is_planned[column], rows[column])
        if "attribution_id" in new:
            new["attribution_id"] += new["attribution_id"].ne("").map({True: f"@{self.date}", False: ""})
        return pd.concat([rows[~named.isin(self.replaced).any(axis=1)], new[is_planned.any(axis=1)].dropna()])


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "+"
    return name


def _moved(time: str, minutes: float) -> str:
    try:
        return times.exact_clock_text(times.clock(time) + minutes)
    except ValueError as cause:
        raise InputError(f"The feed's stop_times.txt has the time {time!r}, {cause}") from None
