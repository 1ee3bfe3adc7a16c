"""What the web page of a schedule shows."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..basics.plain import records
from ..spatial.crs import DEGREES
from ..spatial.maps.web_map import lat_lons, paths, problem_marks
from ..spatial.storage import Layers
from ..spatial.tables.times import clock_text
from .presentation import LOOKS, Columns
from .schedule_builder import KINDS, SHORTEST_MIN
from .timetables import plain

MOST_TICKS, MOST_NAMES = 12, 20
REFUSAL_SHOWN_MIN = 30


def page_of(layers: Layers, about: dict[str, Any], title: str | None) -> dict[str, Any]:
    look, routes, timetable = LOOKS[about["kind"]], layers["routes"], layers["timetable"]
    crs = routes.crs or DEGREES
    timetable = timetable.assign(at=pd.Series(lat_lons(timetable.geometry.to_numpy(), crs), timetable.index, object))
    acts = dict(iter(timetable.groupby("vehicle")))
    breaks = layers["breaks"][["start_min", "end_min"]].to_numpy() if "breaks" in layers else np.empty((0, 2))
    shown = {name: column for name, column in look.routes.items() if routes[name].ne("").any()}
    measure = routes[next(iter(shown))]
    rounds = [
        {"label": str(route.vehicle), "color": route.color, "bar": share, "cells": cells, "area": []}
        | _drawn(route.geometry, acts[route.vehicle], breaks, crs)
        for route, share, cells in zip(
            routes.itertuples(), measure / (measure.max() or 1), _cells(routes, shown), strict=True
        )
    ]
    depots = layers["depots"]
    problems = problem_marks(layers["problems"], crs)
    is_missed = any(problem["serious"] and problem["at"] for problem in problems)
    return {
        "title": title or look.title,
        "noun": look.noun,
        "figures": [[form.format(about["summary"][key]), label] for key, (label, form) in look.figures.items()],
        "lines": about["lines"][1:],
        "columns": [heading for heading, _ in shown.values()],
        "rounds": rounds,
        "tables": [
            {
                "title": heading,
                "open": name == "policies",
                "columns": [column[0] for column in columns.values()],
                "rows": _cells(layers[name], columns),
            }
            for name, (heading, columns) in look.tables.items()
            if len(layers.get(name, ()))
        ],
        "timeline": _timeline(timetable, about["zero"], len(breaks) > 0) | {"calls": _calls(layers, crs)},
        "streets": paths(layers["streets"].geometry.to_numpy(), crs) if "streets" in layers else [],
        "depots": [
            {"at": at, "used": True, "title": f"Depot {ref}", "detail": ""}
            for ref, at in zip(depots["ref"], lat_lons(depots.geometry.to_numpy(), crs), strict=True)
        ],
        "names": _names(timetable) if look.names_places else [],
        "problems": problems,
        "legend": [
            ("depot", "Depot"),
            ("stop", "Stop, in order"),
            *[("call", "Call that is waiting")] * ("requests" in layers),
            *[("problem", "Not served")] * is_missed,
        ],
        "credit": about["credit"],
    }


def _names(timetable: pd.DataFrame) -> list[list[Any]]:
    named = timetable[timetable["place"].ne("") & timetable["at"].notna()].drop_duplicates("place")
    return named[["at", "place"]].to_numpy().tolist() if len(named) <= MOST_NAMES else []


def _cells(table: pd.DataFrame, columns: Columns) -> list[list[str]]:
    return [
        ["" if row.get(name) is None else form.format(row[name]) for name, (_, form) in columns.items()]
        for row in records(plain(table))
    ]


def _drawn(line: shapely.LineString | None, acts: pd.DataFrame, breaks: np.ndarray, crs: Any) -> dict[str, Any]:
    share = 0.25 + 0.5 * (acts["vehicle"].iloc[0] * 0.618 % 1)  # so that the numbers of vehicles on one road lie apart
    stops, bars = [], list[list[Any]]()
    for act in acts.itertuples():
        kind, when = KINDS[act.kind], f"{act.start} to {act.end}"
        title = " ".join(filter(None, (kind.label, act.ref)))
        before = bars[-1][-1] if bars else 0.0
        for start, end, is_off, done in _pieces(act.start_min, act.end_min, breaks):
            style, words = ("off", "Off duty") if is_off else (kind.style, f"{title}, {when}")
            bars.append([round(start, 2), round(end, 2), style, words, round(before + done * (act.along - before), 6)])
        if kind.is_stop:
            stops.append([act.at, False, title, " · ".join(filter(None, (when, act.place)))])
    return {
        "route": [] if line is None else paths(np.array([line]), crs, smooth=False)[0],
        "centre": lat_lons(np.array([shapely.line_interpolate_point(line, share, normalized=True)]), crs)[0],
        "stops": stops,
        "bars": bars,
    }


def _pieces(start: float, end: float, breaks: np.ndarray) -> list[tuple[float, float, bool, float]]:
    """An activity cut at the breaks: each piece's start and end, whether it is a break, and the share done by then."""
    inside = breaks[(breaks[:, 1] > start + SHORTEST_MIN) & (breaks[:, 0] < end - SHORTEST_MIN)].clip(start, end)
    if not len(inside):
        return [(start, end, False, 1.0)]
    cuts = np.r_[start, inside.ravel(), end]
    is_off = np.arange(len(cuts) - 1) % 2 == 1
    done = np.cumsum(np.diff(cuts) * ~is_off)
    pieces = zip(cuts[:-1], cuts[1:], is_off, done / (done[-1] or 1), strict=True)
    return [piece for piece in pieces if piece[1] > piece[0]]


def _timeline(timetable: pd.DataFrame, zero: str, has_breaks: bool) -> dict[str, Any]:
    start, end = timetable["start_min"].min(), max(timetable["end_min"].max(), timetable["start_min"].min() + 1)
    steps = [5, 15, 30, 60, 120, 240] * (not zero) + [1440 * days for days in (1, 2, 3, 7, 14, 28, 91, 365)]
    step = next((step for step in steps if (end - start) / step <= MOST_TICKS), steps[-1])
    ticks = [
        [
            minute,
            f"{dt.datetime.fromisoformat(zero) + dt.timedelta(minutes=minute):%a %d %b}"
            if zero
            else clock_text(minute),
        ]
        for minute in np.arange(-(-start // step) * step, end - (end - start) / 30, step).tolist()
    ]
    labels: dict[str, list[str]] = {}
    for name in (name for name in KINDS if name in {*timetable["kind"], "off_duty" * has_breaks}):
        labels.setdefault(KINDS[name].style, []).append(KINDS[name].label.lower())
    key = [[style, ", ".join(words).capitalize()] for style, words in labels.items()]
    return {"from": start, "to": end, "zero": zero, "ticks": ticks, "key": key}


def _calls(layers: Layers, crs: Any) -> list[list[Any]]:
    if (requests := layers.get("requests")) is None:
        return []
    until = requests["start_min"].fillna(requests["called_min"] + REFUSAL_SHOWN_MIN)
    columns = lat_lons(requests.geometry.to_numpy(), crs), requests["called_min"], until, requests["start_min"].isna()
    return [list(call) for call in zip(*columns, strict=True) if call[0]]
