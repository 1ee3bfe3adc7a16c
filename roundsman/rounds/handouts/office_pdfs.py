"""What is printed for the sorting bench: each bag's addresses, and each carrier's slip of changes."""

import pandas as pd

from ...spatial.maps.paper import Paper, Run
from .columns import Entry, Flow, Layout, heading, phrases
from .words import Words

SORTING_COLUMNS = "district,carrier,bag,position,address,name,copies,note,ref"


def sorting_list(stops: pd.DataFrame) -> pd.DataFrame:
    """From the plan's `deliveries`. A pass along a whole street is one row."""
    bag = ((stops["kind"] == "refill") & (stops["copies"] > 0)).groupby(stops["district"]).cumsum()
    rows = pd.DataFrame(stops).assign(bag=bag)[(stops["kind"] == "delivery") & (stops["copies"] > 0)]
    rows = rows.assign(position=rows.groupby(["district", "bag"]).cumcount() + 1)
    return rows[SORTING_COLUMNS.split(",")]


def write_sorting(
    paper: Paper, page: tuple[float, float], rows: pd.DataFrame, title: str, occasion: str, words: Words
) -> None:
    entries, last = [], None
    totals = rows.groupby("bag")["copies"].sum().to_dict()
    for bag, address, name, copies, ref in rows[["bag", "address", "name", "copies", "ref"]].to_numpy().tolist():
        if bag != last:
            entries.append(
                Entry("", phrases(words["bag_of"].format(number=bag, copies=totals[bag]), True), is_heading=True)
            )
        last = bag
        entries.append(Entry(f"{copies}×" * (copies != 1), [Run(", ".join(filter(None, (address, name))) or ref)]))
    _write(paper, page, entries, Layout(8, 4), (title, words["sorting"], occasion), words)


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
