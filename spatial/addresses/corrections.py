"""The planner's answers about addresses. They are kept apart from the list, and so apply to the next one too.

A row asks about an `address`, a `ref` or a whole `street`, and answers with `on_street`, or with `lon` and `lat`.
"""

import zlib
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roundsman.basics.errors import InputError
from roundsman.basics.options import Reading

from ..crs import DEGREES, transform
from ..problems import Problems
from ..streets import Network
from ..tables import read_table
from ..tables.address_text import readings, street_key
from .coordinates import positions
from .matching import SETBACK_M, Geocoder
from .snapping import segments_by_street

QUESTIONS, COLUMNS = ["ref", "address", "street"], ["ref", "address", "street", "on_street", "lon", "lat"]
IN_DOUBT = ("approximate", "ambiguous", "unknown", "corrected")
SETTLED = {"no_position", "swapped", "corrected", *(f"address_{quality}" for quality in IN_DOUBT)}
HUDDLE_M = 2.0


def read_corrections(source: Any, network: Network, reading: Reading, problems: Problems) -> pd.DataFrame:
    table = read_table(source, "corrections", problems, encoding=reading.encoding, expected=COLUMNS)
    roles = {"ref": "id", "address": "address", "street": "street"}
    found = {name: table.column(role) for name, role in roles.items()} | {"on_street": table.first_of(["onstreet"])}
    xy_columns = tuple(filter(None, (table.column("x"), table.column("y"))))
    xy = None
    if len(xy_columns) != 1:
        xy = positions(table, "corrections", table.rows.index.to_numpy(), network, xy_columns, reading, problems)
    if not any(found[name] for name in QUESTIONS) or (xy is None and (xy_columns or not found["on_street"])):
        raise InputError(
            f"{table.source} needs a column address, street or ref, and the answer in on_street, or in lon and lat. "
            f"It has: {table.listing}."
        )
    table.note_unused([*found.values(), *(xy_columns or [table.shape_column])], problems)
    rows = pd.DataFrame({name: table.text(column).str.removeprefix("'") for name, column in found.items()})
    rows[["lon", "lat"]] = np.nan if xy is None else transform(xy, network.crs, DEGREES).round(7)
    known = segments_by_street(network, np.ones(len(network), bool))
    for row in rows.itertuples():
        if not (row.ref or row.address or row.street):
            raise table.error(row.Index, "it names no address, street or ref. Fill in one, or remove the row.")
        if not row.on_street and np.isnan(row.lon):
            raise table.error(row.Index, "it has no answer. Fill in on_street, or lon and lat, or remove the row.")
        if row.on_street and street_key(row.on_street) not in known:
            raise table.error(row.Index, f"the map has no street {row.on_street!r}. Correct it, or give lon and lat.")
    return rows.reset_index(drop=True)


def corrected(
    places: gpd.GeoDataFrame,
    corrections: pd.DataFrame,
    network: Network,
    geocoder: Callable[[], Geocoder],
    problems: Problems,
) -> gpd.GeoDataFrame:
    """The places where the corrections put them. An answer about one address beats one about its street."""
    corrections = corrections.fillna(dict.fromkeys([*QUESTIONS, "on_street"], ""))
    chosen, places = _answers(places, corrections), places.copy()
    spots = transform(corrections[["lon", "lat"]].to_numpy(float), DEGREES, network.crs)
    streets = segments_by_street(network, np.ones(len(network), bool))
    problems.withdraw({"correction_unused"}, {"corrections"})
    notes = {}
    for at, row in zip(np.flatnonzero(chosen >= 0), places[chosen >= 0].itertuples(), strict=True):
        answer, xy = corrections.iloc[chosen[at]], spots[chosen[at]]
        key, number = street_key(answer["on_street"]), int(row.door.split()[1]) if row.door.strip() else 0
        if np.isnan(xy[0]):
            if key not in streets:  # it was on the map when the correction was read
                continue
            xy = np.array(geocoder().nearest_on(key, number) or _beside_middle(network, streets[key], number))
        if np.isnan(answer["lon"]) or not (answer["ref"] or answer["address"]):
            # Doors at one point would share a stop, and their time with it.
            xy = xy + HUDDLE_M * (np.array(divmod(zlib.crc32(row.door.encode()) % 10_000, 100)) / 100 - 0.5)
        places.loc[row.Index, ["geometry", "match", "street"]] = shapely.Point(xy), "corrected", key or row.street
        where = f"on {answer['on_street']}" if key else "at the spot that was given"
        notes[row.ref] = f"{row.address or row.ref!r} is {where}, by the corrections.", shapely.Point(xy)
    problems.withdraw(SETTLED, notes)
    for ref, (message, point) in notes.items():
        problems.add("corrected", ref, message, point)
    if len(unused := corrections[QUESTIONS].drop(chosen[chosen >= 0]).drop_duplicates()):
        example = next(filter(None, unused.iloc[0]))
        message = f"Corrections that change nobody in this list: {len(unused):,}, such as that for {example!r}."
        problems.add("correction_unused", "corrections", message)
    return places


def _answers(places: gpd.GeoDataFrame, corrections: pd.DataFrame) -> np.ndarray:
    """Each place's row of the corrections, or -1. Of two rows that ask the same, the later holds."""
    asked: dict[tuple[str, ...], int] = {}
    for at, (ref, address, street) in enumerate(corrections[QUESTIONS].to_numpy().tolist()):
        asked[(ref, _address_key(address)) if ref or address else (street_key(street),)] = at
    refs = places["ref"].where(places.get("has_id", places["ref"].notna()), "")  # a row's number means nobody
    streets = places["door"].str.partition(" ")[0].where(places["match"].isin(IN_DOUBT), "")
    questions = (
        ((ref, key), (ref, ""), ("", key), (street,))
        for ref, key, street in zip(refs, map(_address_key, places["address"]), streets, strict=True)
    )
    return np.array([next((asked[one] for one in own if any(one) and one in asked), -1) for own in questions], int)


def _address_key(address: str) -> str:
    """Equal for the spellings of one house's address."""
    read = readings(address)
    return f"{street_key(read[0].street)} {read[0].number} {read[0].suffix}" if read else street_key(address)


def _beside_middle(network: Network, segments: np.ndarray, number: int) -> np.ndarray:
    middles = network.midpoints[segments]
    middle = segments[[np.hypot(*(middles - middles.mean(axis=0)).T).argmin()]]
    left = network.polylines.headings(middle, network.length_m[middle] / 2)[0, ::-1] * (-1, 1)
    return network.midpoints[middle[0]] + left * SETBACK_M * (1 if number % 2 else -1)
