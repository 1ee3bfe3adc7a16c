"""One round, ready to be set out on paper or on a phone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ...basics.errors import InputError
from ...basics.options import Search
from ...basics.progress import Progress
from ...spatial.storage import Layers
from ...spatial.tables.table import as_text
from ...spatial.travel import Travel
from ..model import Zone
from ..model.day import Walk, walk_of
from ..model.zone import terminal_of
from ..stored import job_of
from ..stored.plan_file import settings_of
from ..stored.reopening import is_complete, rounds_of
from ..stored.week import without_weekdays
from .directions import Step, steps_of
from .faces import Face, faces_of, place_of
from .map_page import elapsed
from .staffing import homes_of, names_of, title_of
from .times import RoundTimes, round_times, time_text, window_of
from .words import Words

LINES_NAMED = 12


class Notice(NamedTuple):
    """Something that the carrier is told, with its time of day if there is a clock."""

    text: str
    time: str = ""


@dataclass(frozen=True)
class CarriersDay:
    """`rows` are its `deliveries`. `opening` and `closing` are the first and last things that the carrier is told."""

    number: int
    title: str
    occasion: str
    figures: str
    opening: Notice
    closing: Notice
    steps: list[Step]
    rows: pd.DataFrame
    walk: Walk
    travel: Travel
    tree: shapely.STRtree
    words: Words
    times: RoundTimes | None
    is_from_home: bool
    name_on_extra: str

    @cached_property
    def faces(self) -> list[Face]:
        return faces_of(self.steps)[0]

    @property
    def warnings(self) -> list[str]:
        """Which lines have doors with their own times, and which have late ones."""
        found: dict[str, list[int]] = {"own_times": [], "late_doors": []}
        for face in self.faces:
            rows = [drop.row for drop in face.step.drops]
            found["own_times"] += [face.number] * any(window_of(row, self.words) for row in rows)
            found["late_doors"] += [face.number] * any(own.late_min for own in (face.step, *rows))
        return [self.words[key].format(lines=_in_ranges(numbers)) for key, numbers in found.items() if numbers]

    def only_extra(self) -> "CarriersDay":
        """In a plan that covers for absence: from the carrier's last own stop before the extra to the first after.

        To a stand-in, all is extra.
        """
        rows, words, kept = self.rows, self.words, []
        extra, own = rows[rows["covers"] > 0], rows[rows["covers"] == 0]
        if self.number in set(extra["covers"]):
            return replace(self, title=words["stand_in"].format(title=self.title))
        for _, block in extra.groupby("covers"):
            start_m = np.max(rows["along_m"][rows["seq"] < block["seq"].min()].to_numpy(), initial=0)
            end_m = np.min(rows["along_m"][rows["seq"] > block["seq"].max()].to_numpy(), initial=np.inf)
            seqs = set(block["seq"])
            kept += [
                replace(step, drops=[drop for drop in step.drops if drop.seq in seqs])
                for step in self.steps
                if (step.stop.seq in seqs if step.stop else step.end_m > start_m + 1e-6 and step.start_m < end_m - 1e-6)
            ]
        title = words["extra"].format(number=self.number, absent=", ".join(map(str, sorted(set(extra["covers"])))))
        before = own[own["seq"] < extra["seq"].min()]
        return replace(
            self,
            title=" · ".join(filter(None, (title, self.name_on_extra))),
            figures=words["extra_figures"].format(copies=extra["copies"][extra["kind"] == "delivery"].sum()),
            opening=self._leaving(before.iloc[-1]) if len(before) else self.opening,
            closing=Notice(words["rejoin"]),
            steps=sorted(kept, key=lambda step: (step.start_m, step.end_m)),
        )

    def _leaving(self, stop: pd.Series) -> Notice:
        told = self.words["leave_at" if self.times else "leave"]
        place = stop["address"] or stop["ref"]
        return Notice(told.format(place=place, hours=elapsed(stop["arrival_min"])), time_text(stop["clock_min"]))


@dataclass(frozen=True)
class DayOff:
    """A round with nothing to deliver that day. It gets a sheet that says so, lest a missing one seem lost."""

    number: int
    title: str
    occasion: str
    words: Words


def days_off(layers: Layers, occasion: str, words: Words) -> list[DayOff]:
    working = working_rounds(layers)
    return [
        DayOff(number, title_of(number, carrier, words), _with_name(layers, occasion), words)
        for number, carrier in names_of(layers, words).items()
        if number not in working
    ]


def carriers_days(
    layers: Layers, stops: pd.DataFrame, source: str, occasion: str, words: Words, progress: Progress
) -> list[CarriersDay]:
    """Of the rounds with work. `stops` are the plan's `stop_list`, and `occasion` its date and any weekday."""
    zone = job_of(layers | {"subscribers": without_weekdays(layers["subscribers"])}, source, Search())[0].zone
    tree, rounds, days = shapely.STRtree(zone.network.lines), rounds_of(layers["stops"], zone), list[CarriersDay]()
    counts, by_round = layers["stops"]["district"].value_counts(), dict(list(stops.groupby("district")))
    occasion, routes = _with_name(layers, occasion), layers["routes"]
    names, homes, times = names_of(layers, words), homes_of(layers), round_times(layers)
    for route in routes[routes["district"].isin(working_rounds(layers))].itertuples():
        progress.step("Following the rounds", len(days) / len(counts))
        number, one = route.district, rounds.get(route.district - 1)
        own = zone.of_round(number - 1)
        if (
            one is None
            or len(one.site) != counts[number]
            or not is_complete(one, np.unique(one.address[one.address >= 0]), own)
        ):
            raise InputError(f"{source}: the stops of round {number} were changed by hand. Run roundsman route on it.")
        walk = walk_of(zone, number - 1, one, progress)
        rows = _with_waits(by_round[number], walk)
        steps, clock = steps_of(own, walk, rows), times.get(number)
        opening, closing = _ends(layers, route, steps[0], homes.get(number), words)
        figures = _figures(route, rows, words)
        if zone.crew:
            figures = f"{words[_mode_of(own, layers)].capitalize()} · {figures}"
        if zone.crew and own.van:
            opening += " " + words["load_van"].format(copies=rows["copies"][rows["kind"] == "refill"].sum())
        days.append(
            CarriersDay(
                number,
                title_of(number, names[number], words),
                occasion,
                figures,
                Notice(opening, clock.start if clock else ""),
                Notice(closing, clock.end if clock else ""),
                steps,
                rows,
                walk,
                own.travel,
                tree,
                words,
                clock,
                number in homes,
                own.carrier.name if own.carrier else "",
            )
        )
    return days


def working_rounds(layers: Layers) -> set[int]:
    """The rounds with deliveries to make. Subscribers who take copies count, even if their stops were deleted."""
    stops, subscribers = layers["stops"], layers["subscribers"]
    delivering = stops["district"][stops["kind"] == "delivery"]
    return {*delivering, *subscribers["district"][subscribers["copies"] > 0].dropna()}


def _with_name(layers: Layers, occasion: str) -> str:
    return " · ".join(filter(None, (settings_of(layers).get("name"), occasion)))


def _with_waits(rows: pd.DataFrame, walk: Walk) -> pd.DataFrame:
    """A wait at a shared stop is told once."""
    if walk.timetable is None:
        return rows
    waits_min = np.diff(walk.timetable.waited_min, prepend=0)
    return rows.assign(waiting_min=waits_min[pd.factorize(rows["seq"])[0]] * ~rows["seq"].duplicated())


def _mode_of(own: Zone, layers: Layers) -> str:
    return own.carrier.profile.mode if own.carrier else settings_of(layers)["mode"]


def _ends(layers: Layers, route: Any, first: Step, home: str | None, words: Words) -> tuple[str, str]:
    """The first and the last thing that the carrier is told."""
    if home is not None:
        closing = words["finish" if "open_route" in settings_of(layers) else "back_home"]
        return words["start_home"].format(address=f" ({home})" * bool(home)), closing
    start, end = (_terminal(layers, kind, route.district, words) for kind in ("start", "end"))
    closing = words["back"] if route.geometry.is_closed else words["end"].format(place=end) if end else words["finish"]
    return words["start"].format(place=start or place_of(first, words)), closing


def _in_ranges(numbers: list[int]) -> str:
    """Numbers that follow each other are given by their first and last."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    texts = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(texts[:LINES_NAMED] + ["…"] * (len(texts) > LINES_NAMED))


def _terminal(layers: Layers, kind: str, district: int, words: Words) -> str:
    own = terminal_of(layers.get("terminals"), kind, district)
    return "" if own is None else as_text(own["name"]) or as_text(own["address"]) or words["given_place"]


def _figures(route: Any, rows: pd.DataFrame, words: Words) -> str:
    deliveries = rows[rows["kind"] == "delivery"]
    doors = deliveries[deliveries["post"] != 1] if "post" in deliveries else deliveries
    figures = words["figures"].format(
        hours=elapsed(route.duration_min),
        km=f"{route.length_m / 1000:.1f}".replace(".", words["decimal"]),
        stops=doors["seq"].nunique(),
        copies=deliveries["copies"].sum(),
        refills=len(rows) - len(deliveries),
    )
    singular = dict(pair.split("=") for pair in words["singulars"].split(","))
    return " · ".join(singular.get(part, part) for part in figures.split(" · ") if not part.startswith("0 "))
