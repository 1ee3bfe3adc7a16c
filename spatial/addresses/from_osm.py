"""From OpenStreetMap's objects to addresses: one row for each, however many objects carry it or share it."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from roundsman.basics.arrays import components, grouped

from ..crs import metric_crs
from ..problems import Problems
from ..streets.osm_tags import PLACE_TAGS
from ..tables import Table
from ..tables.address_text import house_number, street_key

ONE_BUILDING_M = 120.0  # farther apart, two points with one address are taken to be in two towns
MOST_IN_A_RANGE = 1000
STEPS = {"odd": 2, "even": 2, "all": 1}
NUMBER = "addr:housenumber"


def addresses_in(objects: Table, problems: Problems) -> Table:
    """`objects` has their tags, and their refs in `id`. The result has id, street, housenumber, name and households."""
    rows = objects.rows
    tags = pd.DataFrame({tag: objects.text(tag if tag in rows else None).to_numpy() for tag in ("id", *PLACE_TAGS)})
    shapes = rows.geometry.to_numpy()
    street = tags["addr:street"].where(tags["addr:street"] != "", tags["addr:place"])
    tags = tags.assign(street=street, row=np.arange(len(tags)), geometry=_centres(shapes))
    listed = [entry for row in tags[tags[NUMBER] != ""].to_dict("records") for entry in _numbers_of(row)]
    lines = (tags[NUMBER] == "") & (tags["addr:interpolation"] != "") & (shapely.get_type_id(shapes) == 1)
    at_node = {(entry["geometry"].x, entry["geometry"].y): entry for entry in listed if entry["geometry"] is not None}
    for row in tags[lines].to_dict("records"):
        listed += _interpolated(row, shapes[row["row"]], at_node)
    found = gpd.GeoDataFrame(pd.DataFrame(listed, columns=[*tags.columns, "part"]), geometry="geometry", crs=rows.crs)
    kept = _without_repeats(found, objects.source, problems)
    own = {"id": kept["id"], "street": kept["street"], "housenumber": kept[NUMBER], "name": kept["name"]}
    further = rows.drop(columns=[*own, *PLACE_TAGS, "geometry"], errors="ignore").iloc[kept["row"]]
    frame = pd.DataFrame(own | {"households": kept["households"]}).set_axis(further.index)
    frame = gpd.GeoDataFrame(pd.concat([frame, further], axis=1), geometry=kept.geometry.to_numpy(), crs=rows.crs)
    return replace(objects, rows=frame.set_axis(kept["id"].to_numpy()), unit="object")


def _centres(shapes: np.ndarray) -> np.ndarray:
    """The mean of each shape's corners."""
    xy, owner = shapely.get_coordinates(shapely.extract_unique_points(shapes), return_index=True)
    count = np.bincount(owner, minlength=len(shapes))
    mean = np.column_stack([np.bincount(owner, axis, len(shapes)) for axis in xy.T]) / np.maximum(count, 1)[:, None]
    return np.where(count > 0, shapely.points(mean), np.array(None))


def _numbers_of(row: dict[str, Any]) -> list[dict[str, Any]]:
    """An object may list its numbers, as in 1;3 or 12a,b, or span them with a rule for those between."""
    numbers: list[str] = []
    for text in filter(None, map(str.strip, re.split("[;,]", row[NUMBER]))):
        low, _, high = text.partition("-")
        if between := _between(low.strip(), high.strip(), row["addr:interpolation"]):
            numbers += [low.strip(), *(number for number, _ in between), high.strip()]
        elif numbers and re.fullmatch("[A-Za-z]", text):
            numbers.append(numbers[-1].rstrip("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ") + text)
        elif numbers and not text[0].isdigit():
            numbers[-1] += f", {text}"  # a floor or a staircase
        else:
            numbers.append(text)
    numbers = list(dict.fromkeys(numbers)) or [row[NUMBER]]
    return [
        row | {NUMBER: number, "id": row["id"] + f"#{number}" * (len(numbers) > 1), "part": (at, len(numbers))}
        for at, number in enumerate(numbers)
    ]


def _between(first: str, last: str, rule: str) -> list[tuple[str, float]]:
    """The numbers strictly between two, each with its share of the way from the first to the last."""
    ends = [re.fullmatch(r"(\d{1,6}) ?([A-Za-z]?)", text) for text in (first, last)]
    if not (ends[0] and ends[1]):
        return []
    if rule == "alphabetic" and ends[0][1] == ends[1][1]:
        base = ord("A" if (ends[0][2] + ends[1][2]).isupper() else "a") - 1
        start, end = (ord(found[2]) - base if found[2] else 0 for found in (ends[0], ends[1]))
        inner = range(start, end, 1 if end > start else -1)[1:27]
        return [(f"{ends[0][1]}{chr(base + at)}", (at - start) / (end - start)) for at in inner if 0 < at <= 26]
    start, end, step = int(ends[0][1]), int(ends[1][1]), int(rule) if rule.isdecimal() else STEPS.get(rule, 0)
    if not step or abs(end - start) > step * MOST_IN_A_RANGE:
        return []
    low = min(start, end)
    low -= rule in ("odd", "even") and low % 2 != (rule == "odd")
    return [(str(number), (number - start) / (end - start)) for number in range(low + step, max(start, end), step)]


def _interpolated(row: dict[str, Any], line: shapely.LineString, at_node: dict[Any, Any]) -> list[dict[str, Any]]:
    """The addresses along a line, between each two of its nodes that have a number."""
    xy = shapely.get_coordinates(line)
    scale = (np.cos(np.radians(xy[0, 1])), 1) if np.abs(xy).max() <= 180 else (1, 1)
    along = np.r_[0, np.hypot(*(np.diff(xy, axis=0) * scale).T).cumsum()]
    numbered = [(at_node[key], far) for key, far in zip(map(tuple, xy.tolist()), along, strict=True) if key in at_node]
    return [
        row
        | {NUMBER: number, "id": f"{row['id']}#{number}", "street": row["street"] or first["street"] or last["street"]}
        | {"geometry": shapely.Point([np.interp(start + share * (end - start), along, axis) for axis in xy.T])}
        | {"part": None}
        for (first, start), (last, end) in pairwise(numbered)
        for number, share in _between(first[NUMBER], last[NUMBER], row["addr:interpolation"])
    ]


def _without_repeats(found: gpd.GeoDataFrame, source: str, problems: Problems) -> gpd.GeoDataFrame:
    """A building, its entrances and the shops in it may all carry one address. The likeliest door stands for them."""
    doors = pd.Series(
        [(street_key(row[0]), house_number(row[1]) or row[1]) for row in found[["street", NUMBER]].to_numpy()]
    )
    rows = np.flatnonzero((found["street"] != "") & found.geometry.notna() & doors.duplicated(keep=False))
    label = np.arange(len(found))
    if len(rows):
        xy = shapely.get_coordinates(found.iloc[rows].to_crs(metric_crs(found, source)).geometry.values)
        apart = 2 * ONE_BUILDING_M * pd.factorize(doors.iloc[rows])[0]
        near = cKDTree(np.column_stack([xy, apart])).query_pairs(ONE_BUILDING_M, output_type="ndarray")
        label = components(len(found), *rows[near].T)
    is_tenant = (found["shop"] != "") | (found["amenity"] != "") | (found["name"] != "")
    doubt = (4 * found["part"].isna() + 2 * is_tenant + found["id"].str.contains("#")).to_numpy()
    flats = found[["building:flats", "addr:flats", "addr:unit", "part"]].to_numpy()
    groups = grouped(label).values()
    best = np.array([own[doubt[own].argmin()] for own in groups], int)
    if repeats := len(found) - len(best):
        message = f"{source}: objects that repeat the address of another nearby, and are counted with it: {repeats:,}."
        problems.add("left_out", "addresses", message)
    return found.iloc[best].assign(households=[_households(flats[own]) for own in groups]).sort_index()


def _households(objects: np.ndarray) -> int:
    """The flats that are counted for the building, or those that its entrances list, whichever are more."""
    most, listed = 1, set()
    for counted, flats, unit, part in objects:
        at, parts = part if isinstance(part, tuple) else (0, 1)
        own = [flat for text in re.split("[;,]", flats) for flat in _flats(text.strip())] or [unit] * bool(unit)
        listed |= {(unit, flat) for flat in own[at::parts]}
        most = max(most, len(range(at, int(counted), parts)) if re.fullmatch(r"\d{1,4}", counted) else 1)
    return max(most, len(listed))


def _flats(text: str) -> list[str]:
    if (span := re.fullmatch(r"(\D*)(\d{1,5}) ?[-–] ?\1?(\d{1,5})", text)) and 0 <= int(span[3]) - int(
        span[2]
    ) < MOST_IN_A_RANGE:
        return [f"{span[1]}{number}" for number in range(int(span[2]), int(span[3]) + 1)]
    if span := re.fullmatch("([A-Za-z]) ?[-–] ?([A-Za-z])", text):
        return [chr(letter) for letter in range(ord(span[1].lower()), ord(span[2].lower()) + 1)]
    return [text] * bool(text)
