"""One round, ready to be set out on paper or on a phone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...basics.errors import InputError
from ...basics.options import Search
from ...basics.progress import Progress
from ...spatial.storage import Layers
from ...spatial.tables.table import as_text
from ...spatial.travel import Travel
from ..model.day import Walk, walk_of
from ..model.zone import terminal_of
from ..stored import job_of
from ..stored.plan_file import settings_of
from ..stored.reopening import is_complete, rounds_of
from ..stored.week import without_weekdays
from .directions import Step, steps_of
from .faces import Face, faces_of, place_of
from .map_page import elapsed
from .words import Words


@dataclass(frozen=True)
class CarriersDay:
    """`rows` are its `deliveries`. `opening` and `closing` are the first and last things that the carrier is told."""

    number: int
    title: str
    occasion: str
    figures: str
    opening: str
    closing: str
    steps: list[Step]
    rows: pd.DataFrame
    walk: Walk
    travel: Travel
    tree: shapely.STRtree
    words: Words

    @cached_property
    def faces(self) -> list[Face]:
        return faces_of(self.steps)[0]

    def only_extra(self) -> "CarriersDay":
        """In a plan that covers for absence: from the carrier's last own stop before the extra to the first after."""
        rows, words = self.rows, self.words
        extra, own = rows[rows["covers"] > 0], rows[rows["covers"] == 0]
        before, kept = own[own["seq"] < extra["seq"].min()].iloc[-1], []
        for _, block in extra.groupby("covers"):
            start_m = rows["along_m"][rows["seq"] < block["seq"].min()].max()
            end_m = np.min(rows["along_m"][rows["seq"] > block["seq"].max()].to_numpy(), initial=np.inf)
            seqs = set(block["seq"])
            kept += [
                replace(step, drops=[drop for drop in step.drops if drop.seq in seqs])
                for step in self.steps
                if (step.stop.seq in seqs if step.stop else step.end_m > start_m + 1e-6 and step.start_m < end_m - 1e-6)
            ]
        return replace(
            self,
            title=words["extra"].format(number=self.number, absent=", ".join(map(str, sorted(set(extra["covers"]))))),
            figures=words["extra_figures"].format(copies=extra["copies"][extra["kind"] == "delivery"].sum()),
            opening=words["leave"].format(
                place=before["address"] or before["ref"], hours=elapsed(before["arrival_min"])
            ),
            closing=words["rejoin"],
            steps=sorted(kept, key=lambda step: (step.start_m, step.end_m)),
        )


@dataclass(frozen=True)
class DayOff:
    """A round with nothing to deliver that day. It gets a sheet that says so, lest a missing one seem lost."""

    number: int
    title: str
    occasion: str
    words: Words


def days_off(layers: Layers, occasion: str, words: Words) -> list[DayOff]:
    districts = layers["districts"]
    idle = districts[~districts["district"].isin(working_rounds(layers))]
    return [
        DayOff(number, title_of(number, as_text(carrier), words), _with_name(layers, occasion), words)
        for number, carrier in zip(idle["district"], idle["carrier"], strict=True)
    ]


def carriers_days(
    layers: Layers, stops: pd.DataFrame, source: str, occasion: str, words: Words, progress: Progress
) -> list[CarriersDay]:
    """Of the rounds with work. `stops` are the plan's `deliveries`, and `occasion` its date and any weekday."""
    zone = job_of(layers | {"subscribers": without_weekdays(layers["subscribers"])}, source, Search())[0].zone
    tree, rounds, days = shapely.STRtree(zone.network.lines), rounds_of(layers["stops"], zone), list[CarriersDay]()
    counts, by_round = layers["stops"]["district"].value_counts(), dict(list(stops.groupby("district")))
    occasion, routes = _with_name(layers, occasion), layers["routes"]
    for route in routes[routes["district"].isin(working_rounds(layers))].itertuples():
        progress.step("Following the rounds", len(days) / len(counts))
        number, one = route.district, rounds.get(route.district - 1)
        if (
            one is None
            or len(one.site) != counts[number]
            or not is_complete(one, np.unique(one.address[one.address >= 0]), zone)
        ):
            raise InputError(f"{source}: the stops of round {number} were changed by hand. Run roundsman route on it.")
        walk, rows = walk_of(zone, number - 1, one, progress), by_round[number]
        steps, title = steps_of(zone, walk, rows), title_of(number, rows["carrier"].iloc[0], words)
        start, end = (_terminal(layers, kind, number, words) for kind in ("start", "end"))
        opening = words["start"].format(place=start or place_of(steps[0], words))
        closing = (
            words["back"] if route.geometry.is_closed else words["end"].format(place=end) if end else words["finish"]
        )
        days.append(
            CarriersDay(
                number,
                title,
                occasion,
                _figures(route, rows, words),
                opening,
                closing,
                steps,
                rows,
                walk,
                zone.travel,
                tree,
                words,
            )
        )
    return days


def title_of(number: int, carrier: str, words: Words) -> str:
    return " · ".join(filter(None, (words["round"].format(number=number), carrier)))


def working_rounds(layers: Layers) -> set[int]:
    """The rounds with deliveries to make. Subscribers who take copies count, even if their stops were deleted."""
    stops, subscribers = layers["stops"], layers["subscribers"]
    delivering = stops["district"][stops["kind"] == "delivery"]
    return {*delivering, *subscribers["district"][subscribers["copies"] > 0].dropna()}


def _with_name(layers: Layers, occasion: str) -> str:
    return " · ".join(filter(None, (settings_of(layers).get("name"), occasion)))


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
