"""What the planner's web map shows of the carriers and the clock. It has homes and costs, so it is not handed out."""

from typing import Any

import pandas as pd

from ...basics.plain import counted
from ...spatial.maps.web_map import lat_lons
from ...spatial.problems import LATE, NOT_NEEDED, VACANT
from ...spatial.storage import Layers
from ...spatial.tables.table import as_text
from .times import RoundTimes, round_times
from .words import ENGLISH

LISTED_APART = (LATE, VACANT, NOT_NEEDED)
KEPT_COLUMNS = ("km", "Copies")  # the others make room, and are told when the round is chosen
Mark = dict[str, Any]


def rounds_in_detail(
    layers: Layers, table: pd.DataFrame, headings: list[str], cells: list[list[str]]
) -> tuple[list[str], list[dict[str, Any]]]:
    """From the usual `headings` and `cells` of the `rounds_table`: the headings, and what each round gains."""
    times, late_rounds, details, columns = round_times(layers), _late_rounds(layers), [], {}
    for row, own in zip(table.itertuples(), cells, strict=True):
        (day_heading, day), *others = zip(headings, own, strict=True)
        clock, late_count = times.get(row.district), late_rounds.count(row.district)
        carrier, mode = as_text(row.carrier), getattr(row, "mode", "")
        is_vacant = "carriers" in layers and not carrier
        columns = {day_heading: day if pd.isna(row.shift_min) else f"{day} of {row.shift_min:.0f}"}
        if times:
            columns |= _clock_cells(clock)
        if "cost" in table:
            columns["Cost"] = "" if pd.isna(row.cost) else f"{row.cost:,.2f}"
        columns |= {heading: cell for heading, cell in others if heading in KEPT_COLUMNS}
        about = (
            " ".join(filter(None, (carrier or "Vacant" * is_vacant, ENGLISH.get(mode)))),
            clock.in_words(ENGLISH) if clock else "",
            " · ".join(f"{heading}: {cell}" for heading, cell in others if heading not in KEPT_COLUMNS),
        )
        details.append(
            {
                "cells": list(columns.values()),
                "mode": mode,
                "vacant": is_vacant,
                "flags": ["vacant"] * is_vacant + [f"{late_count:,} late"] * bool(late_count),
                "about": "\n".join(filter(None, about)),
            }
        )
    return list(columns), details


def home_marks(layers: Layers) -> list[Mark]:
    return [mark for mark in _carrier_marks(layers) if mark["at"]]


def lists_of(layers: Layers, problem_marks: list[Mark]) -> list[dict[str, Any]]:
    """`problem_marks` has one for each row of the plan's problems."""
    kinds = layers["problems"]["kind"]
    late, vacant = (
        [mark for mark, kind in zip(problem_marks, kinds, strict=True) if kind == wanted] for wanted in (LATE, VACANT)
    )
    late = [
        mark | {"late": True, "round": str(number)} for mark, number in zip(late, _late_rounds(layers), strict=True)
    ]
    vacant = [mark | {"title": mark["title"].replace("district", "Round")} for mark in vacant]
    idle = [mark for mark in _carrier_marks(layers) if not mark["round"]]
    lists = {"Late": late, "Vacant rounds": vacant, "Without a round" if vacant else "Not needed": idle}
    return [{"title": title, "open": True, "marks": marks} for title, marks in lists.items() if marks]


def legend(homes: list[Mark], lists: list[dict[str, Any]]) -> list[tuple[str, str]]:
    entries = [
        ("home", "Home, with its round", any(home["round"] for home in homes)),
        ("spare", "Home, without a round", any(not home["round"] for home in homes)),
        ("late", "Late", any(mark.get("late") for own in lists for mark in own["marks"])),
    ]
    return [(kind, text) for kind, text, is_shown in entries if is_shown]


def _clock_cells(clock: RoundTimes | None) -> dict[str, str]:
    if clock is None:
        return dict.fromkeys(("Start", "End", "Margin"), "")
    return {"Start": clock.start, "End": clock.end, "Margin": "" if clock.spare_min is None else str(clock.spare_min)}


def _late_rounds(layers: Layers) -> list[int]:
    """The round of each late door or street, in the order of the problems; 0 if it is not known."""
    late = layers["problems"]["ref"][layers["problems"]["kind"] == LATE]
    if late.empty:
        return []
    served, segments = (layers[name].dropna(subset="district") for name in ("subscribers", "segments"))
    rounds = dict(zip("segment " + segments["segment_id"].astype(str), segments["district"], strict=True))
    rounds |= dict(zip(served["ref"], served["district"], strict=True))
    return [int(rounds.get(ref, 0)) for ref in late]


def _carrier_marks(layers: Layers) -> list[Mark]:
    if "carriers" not in layers:
        return []
    carriers, marks = layers["carriers"], []
    colours = dict(layers["districts"][["district", "color"]].to_numpy())
    for row, at in zip(carriers.itertuples(), lat_lons(carriers.geometry.to_numpy(), carriers.crs), strict=True):
        number = "" if pd.isna(row.district) else str(row.district)
        facts = (
            f"Round {number}" if number else "No round",
            ENGLISH.get(row.mode),
            "" if pd.isna(row.shift_min) else f"up to {counted(round(row.shift_min), 'minute')}",
            as_text(getattr(row, "address", "")),
        )
        mark = {"at": at, "round": number, "color": colours.get(row.district) if number else None}
        marks.append(mark | {"title": as_text(row.name), "detail": " · ".join(filter(None, facts))})
    return marks
