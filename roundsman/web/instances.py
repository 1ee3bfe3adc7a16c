"""An instance: the page's tables and settings as plain data, which is saved as JSON or XML."""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ..basics.errors import InputError
from ..basics.options import Reading
from ..fleet.blocks import sources
from ..spatial.problems import Problems
from ..spatial.tables import Records
from ..spatial.tables.schemas import Schema
from ..spatial.tables.spreadsheets import decode
from ..spatial.tables.table import as_text
from ..spatial.tables.times import exact_clock_text
from ..spatial.travel import user_matrix

FORMAT_VERSION = 1
Rows = list[dict[str, str]]
TABLES: dict[str, Schema] = {
    "places": sources.PLACES | {"lon": "longitude lng x", "lat": "latitude y", "depot": "is_depot", "vehicles": ""},
    "types": sources.TYPES,
    "travel": {role: user_matrix.SCHEMA[role] for role in ("from", "to")}
    | {"minutes": "min time duration time_min travel_min"},
    "trips": {role: names for role, names in sources.TRIPS.items() if "_" not in role},
}
SETTINGS = ("date", "layover_min", "delay_min", "merge_min", "time_limit_s", "max_km", "modes", "agencies", "mix")
ONLY_IF_SET = ("max_km", "modes", "agencies", "mix", "mode", "agency", "km")
WORDS = ("date", "modes", "agencies", "mix")
LABELS = {
    "layover_min": "Layover",
    "delay_min": "Delay",
    "merge_min": "Merge",
    "time_limit_s": "Time limit",
    "max_km": "Range",
}


def checked(data: Any, source: str) -> dict[str, Any]:
    """With every table present, and every cell as text."""
    try:
        if int(data["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{source} has a newer format than this Roundsman reads. Upgrade it.")
        settings = {name: as_text((data.get("settings") or {}).get(name)) for name in SETTINGS}
        tables = {
            name: [{role: as_text(row.get(role)) for role in schema} for row in data.get(name) or []]
            for name, schema in TABLES.items()
        }
    except InputError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{source} is not an instance. Give a file that this page saved.") from None
    tables["trips"] = [*map(_without_blanks, tables["trips"])]
    return {"format_version": FORMAT_VERSION, "settings": _without_blanks(settings), **tables}


def _without_blanks(cells: dict[str, str]) -> dict[str, str]:
    return {name: text for name, text in cells.items() if text or name not in ONLY_IF_SET}


def parse(content: bytes, source: str) -> dict[str, Any]:
    text = decode(content, source, None, Problems()).strip()
    if "<!DOCTYPE" in text and text.startswith("<"):
        raise InputError(f"{source} has a DOCTYPE, which an instance never has. Remove it.")
    try:
        return checked(_plain(ElementTree.fromstring(text)) if text.startswith("<") else json.loads(text), source)
    except (json.JSONDecodeError, ElementTree.ParseError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON or XML ({error}). Give a file that this page saved.") from None


def _plain(element: ElementTree.Element) -> Any:
    if not len(element):
        return (element.text or "").strip()
    return [*map(_plain, element)] if element[0].tag == "row" else {child.tag: _plain(child) for child in element}


def rows_in(path: Path, name: str) -> tuple[Rows, list[str]]:
    """One table from the user's file, with what was noticed in reading it."""
    records = Records.read(path, name, TABLES[name], problems := Problems(), Reading())
    if name == "travel":
        pairs = user_matrix.pairs_in(records, "minutes")
        if "minutes" not in pairs:
            raise InputError(f"{path} needs a column minutes. It has: {records.table.listing}.")
        rows = pairs[[*TABLES[name]]].map(as_text)
    else:
        records.note_unread().column("from" if name == "trips" else next(iter(TABLES[name])), required=True)
        rows = pd.DataFrame({role: records.text(role) for role in TABLES[name]})
        if name == "trips":
            rows["km"] = [as_text(km) for km in records.amounts("km", np.nan)]
        for role in {"departure", "arrival"} & {*rows}:
            rows[role] = [exact_clock_text(minutes).removesuffix(":00") for minutes in records.clocks(role)]
        if name == "places":
            rows["depot"] = ["yes" * int(is_depot) for is_depot in records.flags("depot", False)]
    return rows.to_dict("records"), problems.frame(None)["message"].tolist()


def arguments_of(instance: dict[str, Any], feed: Path | None) -> dict[str, Any]:
    """For `roundsman.blocks`."""
    tables = {
        name: pd.DataFrame(instance[name], columns=[*schema], dtype=object).fillna("")
        for name, schema in TABLES.items()
    }
    places, types, travel, trips = (rows[rows.ne("").any(axis=1)] for rows in tables.values())
    if feed is None and trips.empty:
        raise InputError("There are no trips. Drop a GTFS zip, or enter a timetable.")
    places = places if places["lon"].ne("").any() else places.drop(columns=["lon", "lat"])
    is_depot = places["depot"].str.lower().isin(["yes", "true", "1"])
    given = {
        "depots": places[is_depot].assign(depot=places["place"][is_depot]).drop(columns="place"),
        "types": types,
        "matrix": travel[travel["minutes"] != ""],
        "places": places.drop(columns=["depot", "vehicles"]) if "lon" in places else places[:0],
    }
    settings: dict[str, Any] = {name: value for name, value in instance["settings"].items() if value}
    settings = {name: value for name, value in settings.items() if feed or name not in WORDS[:3]}
    for name in settings.keys() - WORDS:
        try:
            settings[name] = float(settings[name].replace(",", "."))
        except ValueError:
            raise InputError(f"{LABELS[name]} is {settings[name]!r}, which is not a number. Correct it.") from None
    return {"trips": feed or trips} | {name: rows for name, rows in given.items() if len(rows)} | settings
