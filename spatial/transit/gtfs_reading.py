"""The trips of one day in a GTFS feed. A trip that cannot be read is listed and left out."""

import datetime as dt
from collections.abc import Callable
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from pyproj import Geod

from roundsman.basics.errors import InputError

from .. import limits
from ..tables import Records, Table
from ..tables.schemas import REQUIRED
from ..tables.table import RowError
from ..tables.times import clock_text
from .feeds import Calendar, Feed

MODES = {
    "tram": (0, *range(900, 1000)),
    "metro": (1, *range(400, 405)),
    "rail": (2, *range(100, 200)),
    "bus": (3, *range(700, 800)),
    "ferry": (4, *range(1000, 1100), 1200),
    "cable-tram": (5,),
    "lift": (6, *range(1300, 1400)),
    "funicular": (7, 1400),
    "trolleybus": (11, 800),
    "monorail": (12, 405),
    "coach": tuple(range(200, 300)),
}
MODE_OF = {str(number): mode for mode, numbers in MODES.items() for number in numbers}
SAME_VEHICLE = ("4", "5")  # the types of transfer that link two trips
ON_DEMAND = "start_pickup_drop_off_window"


def listed_trips(feed: Feed) -> pd.DataFrame:
    """Those of every day, each with its route, mode and agency."""
    trips = feed.records("trips.txt", "trip_id service_id route_id block_id shape_id")
    for role in ("trip_id", "service_id"):
        trips.column(role, required=True)
    routes = feed.records("routes.txt", "route_id route_short_name route_type agency_id", optional=True)
    agencies = feed.records("agency.txt", "agency_id agency_name", optional=True)
    names = dict(zip(agencies.text("agency_id"), agencies.text("agency_name"), strict=True))
    agency = routes.text("agency_id", next(iter(names)) if len(names) == 1 else "")
    about = {"route_name": routes.text("route_short_name"), "route_type": routes.text("route_type"), "agency": agency}
    about |= {"route": routes.text("route_id"), "agency_name": np.array([names.get(own, "") for own in agency], object)}
    roles = {
        "trip_id": "trip_id",
        "service": "service_id",
        "route": "route_id",
        "operator_block": "block_id",
        "shape": "shape_id",
    }
    rows = pd.DataFrame({name: trips.text(role) for name, role in roles.items()}, dtype=object)
    rows = rows.merge(pd.DataFrame(about, dtype=object).drop_duplicates("route"), how="left", on="route").fillna("")
    return rows.assign(mode=[MODE_OF.get(own, own) for own in rows["route_type"]])


def trips_on(feed: Feed, day: dt.date | None) -> pd.DataFrame:
    """Those of `listed_trips` that run on that day."""
    calendar = Calendar(feed)
    if day is None or not (services := calendar.on(day)):
        trouble = "needs a day" if day is None else f"has no service on {day}"
        raise InputError(f"{feed.path} {trouble}. Give --date, between {calendar.span[0]} and {calendar.span[1]}.")
    trips = (listed := listed_trips(feed))[listed["service"].isin(services)]
    if trips.empty:
        raise InputError(f"{feed.path} has no trips on {day}. Try another day.")
    for trip in trips["trip_id"][trips["trip_id"].duplicated()]:
        feed.problems.add("duplicate", trip, f"{feed.path}: trips.txt lists {trip} twice. The first is taken.")
    return trips.drop_duplicates("trip_id")


def stops_of(feed: Feed) -> Table:
    """Those that have a position, with the columns place, label, lon and lat."""
    stops = feed.records("stops.txt", "stop_id stop_name stop_lon stop_lat")
    rows = pd.DataFrame({"place": stops.text("stop_id"), "label": stops.text("stop_name")}, stops.table.rows.index)
    for axis in ("lon", "lat"):
        stops.column(f"stop_{axis}", required=True)
        rows[axis] = pd.to_numeric([text.replace(",", ".") for text in stops.text(f"stop_{axis}")], errors="coerce")
    is_placed = (rows["lon"].abs() <= 180) & (rows["lat"].abs() <= 90) & rows[["lon", "lat"]].any(axis=1)
    return Table(stops.table.source, rows[is_placed].drop_duplicates("place"))


def runs_of(feed: Feed, trips: pd.DataFrame, stops: Table | None) -> pd.DataFrame:
    """A row for each run, with its ends, times, km and `stops`. `shift_min` is from the times that the feed lists.

    `then` is the trip that the same vehicle must run next. With `stops`, a trip's ends must be among them.
    """
    limits.refuse_above(len(trips), limits.MAX_TRIPS, f"{feed.path} on that day", "trips")
    wanted = pd.Index(trips["trip_id"])
    times = feed.records(
        "stop_times.txt", f"trip_id stop_id stop_sequence arrival_time departure_time {ON_DEMAND}", wanted
    )
    counts = pd.Series(times.text("trip_id", REQUIRED)).value_counts()
    for trip in wanted.difference(counts.index[counts > 1]):
        feed.problems.add("not_served", trip, f"{feed.path}: trip {trip} has fewer than two stops in stop_times.txt.")
    ends, _ = _sparing(times, partial(_ends, stops=stops))
    spells = feed.records("frequencies.txt", "trip_id start_time end_time headway_secs", ends.index, optional=True)
    departures, faulty = _sparing(spells, _departures)
    if (trips := trips.join(ends.drop(faulty), on="trip_id", how="inner")).empty:
        raise InputError(f"No trip can be planned. {feed.problems.last_message}")
    trips = trips.assign(km=_lengths(feed, trips, stops), then=_linked(feed, trips, departures["trip_id"]))
    trips = trips.merge(departures, how="left", on="trip_id")
    limits.refuse_above(len(trips), limits.MAX_TRIPS, f"{feed.path} on that day", "trips")
    leaves = trips.pop("leaves")
    shift, nth = (leaves - trips["start"]).fillna(0), trips.groupby("trip_id").cumcount()
    return trips.assign(
        ref=trips["trip_id"].where(nth == 0, trips["trip_id"] + "#" + (nth + 1).astype(str)),
        operator_block=trips["operator_block"].where(leaves.isna(), ""),
        start=trips["start"] + shift,
        end=trips["end"] + shift,
        shift_min=shift,
    )


def _sparing(records: Records, read: Callable[[Records], pd.DataFrame]) -> tuple[pd.DataFrame, list[str]]:
    """`read` without the trips that have a bad row; and those."""
    faults = dict[str, str]()
    while True:
        try:
            result = read(records)
            break
        except RowError as error:
            trip = pd.Series(records.text("trip_id"), records.table.rows.index)
            faults |= {trip[row]: message for row, message in error.faults.items()}
            records = records.only(trip.index[~trip.isin(faults)])
    for trip, message in faults.items():
        records.problems.add("not_served", trip, f"Trip {trip} is left out. {message}")
    return result, list(faults)


def _ends(times: Records, stops: Table | None) -> pd.DataFrame:
    columns = {"trip": times.text("trip_id"), "stop": times.text("stop_id"), "order": times.numbers("stop_sequence")}
    rows = pd.DataFrame(columns, index=times.table.rows.index).sort_values("order", kind="stable")
    rows = rows[rows.duplicated("trip", keep=False)]
    first, last = (rows.drop_duplicates("trip", keep=keep).sort_values("trip") for keep in ("first", "last"))
    leaving, arriving = times.only(first.index), times.only(last.index)
    start = np.fmax(leaving.clocks("departure_time", np.nan), leaving.clocks("arrival_time", np.nan))
    end = np.fmin(arriving.clocks("arrival_time", np.nan), arriving.clocks("departure_time", np.nan))
    for own, time in ((leaving, start), (arriving, end)):
        own.refuse(np.isnan(time) & (own.text(ON_DEMAND) != ""), "it runs on demand, with no fixed times.")
        own.refuse(np.isnan(time), "a trip's first and last stops need a time. Fill it in.")
        named = own.text("stop_id", REQUIRED)
        if stops is not None:
            cause = "the stop {!r} has no position in stops.txt. Add it."
            own.refuse(~pd.Index(named).isin(stops.rows["place"]), lambda at: cause.format(named[at]))  # noqa: B023
    wraps = end < start - 720
    end = end + 1440 * wraps
    arriving.refuse(end < start, "a trip's last stop needs a time after its first. Correct it.")
    for trip, time in zip(first["trip"][wraps], end[wraps], strict=True):
        message = f"Trip {trip} ends before it starts, so it is taken to end after midnight, at {clock_text(time)}."
        times.problems.add("trip_repaired", trip, message)
    passed = rows.groupby("trip")["stop"].agg(list)[first["trip"]].to_numpy()
    ends = {"origin": leaving.text("stop_id"), "destination": arriving.text("stop_id"), "start": start, "end": end}
    return pd.DataFrame(ends | {"stops": passed}, pd.Index(first["trip"], object))


def _departures(spells: Records) -> pd.DataFrame:
    """A trip in frequencies.txt is a pattern, which runs at each headway."""
    start, end = spells.clocks("start_time"), spells.clocks("end_time")
    end, headway = end + 1440 * (end < start), spells.numbers("headway_secs", positive=True) / 60
    counts = np.ceil((end - start) / headway - 1e-9).clip(min=1)
    limits.refuse_above(counts.sum(), limits.MAX_TRIPS, spells.table.source, "trips on that day")
    spell = np.repeat(np.arange(len(spells)), counts.astype(int))
    leaves = start[spell] + headway[spell] * (np.arange(len(spell)) - np.searchsorted(spell, spell))
    return pd.DataFrame(
        {"trip_id": pd.Series(spells.text("trip_id")[spell], dtype=object), "leaves": leaves}
    ).drop_duplicates()


def _lengths(feed: Feed, trips: pd.DataFrame, stops: Table | None) -> np.ndarray:
    """Along each trip's shape, or else from stop to stop."""

    def km(rows: pd.DataFrame) -> float:
        return Geod(ellps="WGS84").line_length(rows["lon"].to_numpy(), rows["lat"].to_numpy()) / 1000

    points = feed.records(
        "shapes.txt", "shape_id shape_pt_lon shape_pt_lat shape_pt_sequence", pd.Index(trips["shape"]), optional=True
    )
    columns = {
        name: pd.to_numeric(points.text(f"shape_pt_{name}"), errors="coerce") for name in ("lon", "lat", "sequence")
    }
    shapes = pd.DataFrame(columns | {"shape": points.text("shape_id")}).dropna().sort_values("sequence")
    drawn = trips["shape"].map({shape: km(rows) or np.nan for shape, rows in shapes.groupby("shape")}).to_numpy(float)
    if stops is None:
        return drawn
    places, patterns = stops.rows.set_index("place")[["lon", "lat"]], [*map(tuple, trips["stops"])]
    direct = {own: km(places.reindex(list(own)).dropna()) for own in {*compress(patterns, np.isnan(drawn))}}
    return np.array([direct[own] if np.isnan(length) else length for own, length in zip(patterns, drawn, strict=True)])


def _linked(feed: Feed, trips: pd.DataFrame, patterns: pd.Series) -> list[str]:
    links = feed.records(
        "transfers.txt", "transfer_type from_trip_id to_trip_id", pd.Index(SAME_VEHICLE), optional=True
    )
    start, end = (dict(zip(trips["trip_id"], trips[name], strict=True)) for name in ("start", "end"))
    then, followers, repeated = dict[str, str](), set[str](), set(patterns)
    for first, second in dict.fromkeys(zip(links.text("from_trip_id"), links.text("to_trip_id"), strict=True)):
        if first not in start or second not in start:
            continue
        if first in then or second in followers:
            cause = "one of them is linked to another trip too"
        elif first in repeated or second in repeated:
            cause = "one of them runs by frequency"
        elif start[second] < end[first] or start[second] <= start[first]:
            cause = "the second leaves before the first arrives"
        else:
            then[first] = second
            followers.add(second)
            continue
        message = f"transfers.txt has {first} and {second} on one vehicle. That is not kept, as {cause}."
        feed.problems.add("link_not_kept", first, message)
    return [then.get(trip, "") for trip in trips["trip_id"]]
