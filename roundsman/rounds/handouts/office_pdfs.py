"""What is printed for the sorting bench: each bag's addresses, and each carrier's slip of changes."""

from typing import Any

import pandas as pd

from ...spatial.maps.paper import Paper, Run
from .columns import Entry, Flow, Layout, heading, phrases
from .times import time_text, timing_of, window_of
from .words import Words


def sorting_list(stops: pd.DataFrame) -> pd.DataFrame:
    """From the plan's `stop_list`, with its `bag`, `position` and `bag_min`. A pass along a whole street is one row."""
    is_filled = (stops["kind"] == "refill") & (stops["copies"] > 0)
    bag, bag_min = is_filled.groupby(stops["district"]).cumsum(), stops["clock_min"].where(is_filled).ffill()
    rows = pd.DataFrame(stops).assign(bag=bag, bag_min=bag_min)[(stops["kind"] == "delivery") & (stops["copies"] > 0)]
    return rows.assign(position=rows.groupby(["district", "bag"]).cumcount() + 1)


def write_sorting(
    paper: Paper, page: tuple[float, float], rows: pd.DataFrame, texts: tuple[str, str, str], words: Words
) -> None:
    """`texts` are the title, the round's times, and the occasion."""
    title, times, occasion = texts
    entries = [Entry("", phrases(part, True)) for part in times.split(" · ") if part]
    for number, own in rows.groupby("bag"):
        bag = words["bag_of"].format(number=number, copies=own["copies"].sum())
        if time := time_text(own["bag_min"].iloc[0]):
            bag = words["bag_at"].format(bag=bag, time=time)
        entries.append(Entry("", phrases(bag, True), is_heading=True))
        entries += [_item(row, words) for row in own.itertuples()]
    _write(paper, page, entries, Layout(8, 4), (title, words["sorting"], occasion), words)


def _item(row: Any, words: Words) -> Entry:
    who, timing = ", ".join(filter(None, (row.address, row.name))) or row.ref, timing_of(row, words)
    runs = [Run(f"{who} "), Run(f"[{timing}]", True)] if timing else [Run(who)]
    return Entry(f"{row.copies}×" * (row.copies != 1), runs)


def write_slip(
    paper: Paper,
    page: tuple[float, float],
    changes: pd.DataFrame,
    stops: pd.DataFrame,
    title: str,
    occasion: str,
    words: Words,
) -> None:
    """`changes` and `stops` are the round's own. Starts are in walking order, each with the door before it."""
    doors = stops[stops["kind"] == "delivery"].drop_duplicates("ref")
    position = pd.Series(range(len(doors)), doors["ref"], dtype=float)
    called = pd.Series(doors["address"].where(doors["address"] != "", doors["ref"]).to_numpy(), doors["ref"])
    before = called.shift().where(called != called.shift()).ffill().fillna("")
    windows = {door.ref: window_of(door, words) for door in doors.itertuples()}
    changes, entries = changes.assign(position=changes["ref"].map(position)).sort_values(["position", "address"]), []
    for change, mark in (("start", "+"), ("stop", "−"), ("change", "•")):
        own = changes[changes["change"] == change]
        entries += [Entry("", phrases(f"{words[f'slip_{change}']} ({len(own)})", True), is_heading=True)] * bool(
            len(own)
        )
        for row in own.itertuples():
            details = [
                words["slip_was"].format(now=row.amount, was=row.was)
                if row.was not in ("", row.amount)
                else f"×{row.amount}" * (change != "stop"),
                row.note * (change != "stop"),
                windows.get(row.ref, "") * (change != "stop"),
                words["slip_after"].format(place=before[row.ref]) if change == "start" and before.get(row.ref) else "",
                words[f"slip_other_{change}"].format(number=row.other) if row.other else "",
            ]
            who = ", ".join(filter(None, (row.address, row.name))) + f" [{row.ref}]" * (not row.name)
            entries.append(Entry(mark, phrases(who, True) + phrases("; ".join(filter(None, details)))))
    _write(paper, page, entries, Layout(10, 2), (title, words["slip"], occasion), words)


def _write(
    paper: Paper,
    page: tuple[float, float],
    entries: list[Entry],
    layout: Layout,
    texts: tuple[str, str, str],
    words: Words,
) -> None:
    flow = Flow(paper, page, entries, layout)
    for number in range(flow.page_count):
        paper.add_page(page, "" if number else texts[0])
        heading(paper, page, *texts, words["page"].format(page=number + 1, pages=flow.page_count))
        flow.write(number)
