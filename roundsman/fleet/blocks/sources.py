"""Trips, and the tables that go with them, from a GTFS feed or from the user's own tables."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from ...basics.errors import InputError
from ...basics.options import Source, Tabular
from ...basics.signatures import pick
from ...spatial import limits
from ...spatial.problems import Problems
from ...spatial.tables import Records, Table
from ...spatial.tables.bundles import Bundle, is_bundle, noted
from ...spatial.tables.schemas import REQUIRED, Schema
from ...spatial.transit.feeds import Feed, is_feed
from ...spatial.transit.gtfs_reading import runs_of, stops_of, trips_on
from ...spatial.travel import user_matrix
from ..grounds import DEPOT_IDS, moment_of
from ..options import Service
from ..windows import on_one_day

TRIPS = {
    "trip": "trip_id id ref viagem",
    "from": "origin from_place from_stop start_place de origem",
    "to": "destination to_place to_stop end_place para destino",
    "departure": "departure_time departure_min start start_time start_min leaves partida saida",
    "arrival": "arrival_time arrival_min end end_time end_min arrives chegada",
    "demand": "passengers load demanda",
    "route": "route_id line linha",
    "block": "block_id operator_block",
    "mode": "route_type",
    "agency": "agency_id operator",
    "km": "distance distance_km length length_km",
    **{f"from_{axis}": f"origin_{axis} start_{axis}" for axis in ("lon", "lat")},
    **{f"to_{axis}": f"destination_{axis} end_{axis}" for axis in ("lon", "lat")},
}
PLACES = {"place": "place_id id stop_id stop terminal site name local nome"}
TYPES = {
    "vehicle_type": "type type_id id name tipo",
    "seats": "capacity places lugares capacidade",
    "cost_factor": "factor fator",
    "vehicles": "count number available quantidade",
}
DEPOTS = {"depot": DEPOT_IDS, "vehicles": f"{TYPES['vehicles']} capacity", "place": "stop_id location site local"}

SELECTORS = {"modes": ["mode", "route_type"], "agencies": ["agency", "agency_name"], "routes": ["route", "route_name"]}


@dataclass(frozen=True)
class Sources:
    """`trips` has ref, route, mode, agency, origin, destination, start, end, km, demand, operator_block and then."""

    trips: pd.DataFrame
    places: Table | None  # with the column place, and from a feed a name
    types: Records | None
    depots: Records | None
    matrix: Source
    block_prefix: str | None  # for a feed


def read_sources(trips: Source, depots: Source, types: Source, options: dict[str, Any], problems: Problems) -> Sources:
    service, reading, from_feed = pick(Service, options), pick(Tabular, options), is_feed(trips)
    bundle = Bundle(trips if not from_feed and is_bundle(trips, "trips") else {"trips": trips}, reading, problems)

    def table(given: Source, names: str, schema: Schema) -> Records | None:
        if given is None:
            return bundle.optional(names, schema)
        return noted(Records.read(given, names.split()[0], schema, problems, reading))

    listed_types = table(types, "vehicle_types types tipos", TYPES)
    by_type = {f"type {name}": name for name in listed_types.names("vehicle_type")} if listed_types else {}
    rest = (
        listed_types,
        table(depots, "depots garages garagens", DEPOTS | by_type),
        table(options.get("matrix"), "travel_times matrix deadheads", user_matrix.SCHEMA),
    )
    if from_feed:
        day = None if service.date is None else moment_of("--date", service.date, None).date()
        feed = Feed(trips, problems)
        every, stops = trips_on(feed, day), stops_of(feed)
        rows = runs_of(feed, chosen(every, service, str(feed.path)), stops if rest[2] is None else None)
        others = every["operator_block"][~every["trip_id"].isin(rows["trip_id"])]
        prefixes = (f"{day:%Y%m%d}-" + f"{nth}-" * (nth > 1) for nth in count(1))
        prefix = next(own for own in prefixes if not others.str.fullmatch(own + r"\d+").any())
        return Sources(rows.assign(demand=0.0), stops, *rest, prefix)
    listed = bundle.required("trips timetable viagens", TRIPS)
    listed = on_one_day(listed, reading, service.date, ("departure", "arrival"))
    rows = chosen(listed.sparing("trip", _trips), service, listed.table.source)
    limits.refuse_above(len(rows), limits.MAX_TRIPS, listed.table.source, "trips")
    listed, rows = listed.only(rows.index), rows.reset_index(drop=True)
    places = table(service.places, "places stops terminals locais", PLACES)
    if places is not None:
        named = places.table.rows.assign(place=places.names("place"))
        return Sources(rows, replace(places.table, rows=named), *rest, None)
    return Sources(rows, _ends(listed, rows), *rest, None)


def chosen(trips: pd.DataFrame, service: Service, source: str) -> pd.DataFrame:
    """Those of the modes, agencies and routes that were asked for."""
    for flag, columns in SELECTORS.items():
        if (text := getattr(service, flag)) is None:
            continue
        known = trips.filter(columns).map(str.casefold)
        is_whole = known.eq(text.strip().casefold()).any(axis=None)  # a name may hold a comma
        asked = [word.strip() for word in ([text] if is_whole else text.split(",")) if word.strip()] or [text]
        if missing := [word for word in asked if not known.eq(word.casefold()).any(axis=None)]:
            there = ", ".join(sorted(set(trips[columns[0]]) - {""})[:30]) or "none"
            raise InputError(
                f"--{flag} names {missing[0]!r}, which has no trips among those of {source}. They have: {there}."
            )
        trips = trips[known.isin([word.casefold() for word in asked]).any(axis=1)]
    return trips


def _trips(records: Records, refs: np.ndarray) -> pd.DataFrame:
    start, end = records.clocks("departure"), records.clocks("arrival")
    end = end + 1440 * (wraps := end < start - 720)
    records.refuse(end < start, "the trip arrives before it leaves. Correct it. After midnight, count on: 25:30.")
    for ref in refs[wraps]:
        records.problems.add(
            "trip_repaired", ref, f"Trip {ref} ends before it starts, so it is taken to end after midnight."
        )

    for name in filter(None, (records.column(f"{side}_{axis}") for side in ("from", "to") for axis in ("lon", "lat"))):
        records.refuse(np.isnan(records.table.numbers(name, grouping=False)), f"{name} is blank. Fill it in.")

    def named(end: str) -> np.ndarray:
        if records.column(end) or not records.column(f"{end}_lon"):
            return records.text(end, REQUIRED)
        return records.text(f"{end}_lon", REQUIRED) + " " + records.text(f"{end}_lat", REQUIRED)

    rows = {
        "ref": refs,
        **{role: records.text(role) for role in ("route", "mode", "agency")},
        "origin": named("from"),
        "destination": named("to"),
    }
    others = {"demand": records.numbers("demand", 0.0), "operator_block": records.text("block"), "then": ""}
    return pd.DataFrame(
        rows | {"start": start, "end": end, "km": records.amounts("km", np.nan)} | others, records.table.rows.index
    )


def _ends(records: Records, trips: pd.DataFrame) -> Table | None:
    """The places, where the trips carry their coordinates."""
    if not records.column("from_lon"):
        return None
    table, ends = records.table, []
    for end, column in (("from", "origin"), ("to", "destination")):
        xy = {
            axis: table.numbers(str(records.column(f"{end}_{axis}", required=True)), grouping=False)
            for axis in ("lon", "lat")
        }
        ends.append(pd.DataFrame({"place": trips[column].to_numpy(), **xy}, index=table.rows.index))
    places = pd.concat(ends).drop_duplicates()
    if (is_repeat := places["place"].duplicated()).any():
        raise table.error(
            places.index[is_repeat][0], f"{places['place'][is_repeat].iloc[0]!r} has two positions. Correct one."
        )
    return Table(table.source, places, table.unit)
