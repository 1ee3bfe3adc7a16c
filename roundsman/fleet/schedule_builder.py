"""What each vehicle does and when, collected into the layers of a schedule."""

import datetime as dt
import math
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..spatial.maps.palette import COLOURS
from ..spatial.storage import Layers
from ..spatial.tables.times import clock_text
from ..spatial.travel import MatrixProvider

SHORTEST_MIN = 1e-3


class Kind(NamedTuple):
    label: str
    style: str  # in the timeline
    is_stop: bool = False


KINDS = {
    "delivery": Kind("Delivery", "work", True),
    "pickup": Kind("Pickup", "work", True),
    "reload": Kind("Reloading", "loaded"),
    "load": Kind("Loading", "work", True),
    "unload": Kind("Unloading", "work", True),
    "trip": Kind("Trip", "work", True),
    "haul": Kind("Loaded", "loaded"),
    "drive": Kind("Driving", "move"),
    "reposition": Kind("Repositioning", "move"),
    "divert": Kind("Turning round", "move"),
    "empty": Kind("Empty", "move"),
    "deadhead": Kind("Deadhead", "move"),
    "pull_out": Kind("Pull-out", "move"),
    "pull_in": Kind("Pull-in", "move"),
    "lunch": Kind("Lunch", "rest"),
    "break": Kind("Break", "rest"),
    "delay": Kind("Held up", "off"),
    "breakdown": Kind("Breakdown", "off", True),
    "wait": Kind("Waiting", "wait"),
    "at_depot": Kind("At the depot", "wait"),
    "off_duty": Kind("Off duty", "off"),
}


class ScheduleBuilder:
    """Times are minutes from midnight, or from `zero` if that is given. Gaps between activities are waiting."""

    def __init__(self, provider: MatrixProvider, zero: dt.datetime | None = None):
        self.provider, self.zero = provider, zero
        self._vehicles: list[dict[str, Any]] = []
        self._acts: list[list[dict[str, Any]]] = []
        self._positions: list[list[Any]] = []
        self._ends: list[list[int]] = []  # each activity's place among the positions

    def vehicle(self, position: Any, **columns: Any) -> None:
        """The activities that follow are this vehicle's, which starts at `position`."""
        self._vehicles.append(columns)
        self._acts.append([])
        self._positions.append([position])
        self._ends.append([])

    def add(
        self, kind: str, start: float, end: float, position: Any = None, km: float = 0.0, via: Any = (), **columns: Any
    ) -> None:
        """An activity that ends at `position`, by default where the vehicle is."""
        acts, positions = self._acts[-1], self._positions[-1]
        if acts and start > acts[-1]["end_min"] + SHORTEST_MIN:
            self.add("wait", acts[-1]["end_min"], start, place=acts[-1]["place"])
        if end - start > SHORTEST_MIN or km or KINDS[kind].is_stop:
            row = {"kind": kind, "ref": "", "place": "", "start": self.text(start), "end": self.text(end), "km": km}
            acts.append(row | columns | {"start_min": float(start), "end_min": float(end)})
            positions += [*via, positions[-1] if position is None else position]
            self._ends[-1].append(len(positions) - 1)

    def text(self, minutes: float) -> str:
        if self.zero is None:
            return clock_text(minutes)
        return f"{self.zero + dt.timedelta(minutes=math.floor(minutes + 1e-6)):%Y-%m-%d %H:%M}"

    def layers(self, depots: np.ndarray, depot_positions: np.ndarray) -> Layers:
        routes, timetable, lines, places = [], [], [], []
        for number, (columns, acts, positions, ends) in enumerate(
            zip(self._vehicles, self._acts, self._positions, self._ends, strict=True), start=1
        ):
            line, along = self.provider.line(np.array(positions, float))
            color = COLOURS[(number - 1) % len(COLOURS)]
            totals = {
                "start": acts[0]["start"],
                "end": acts[-1]["end"],
                "duration_min": acts[-1]["end_min"] - acts[0]["start_min"],
                "km": sum(act["km"] for act in acts),
            }
            routes.append({"vehicle": number} | columns | totals | {"color": color})
            timetable += [
                {"vehicle": number, "seq": seq} | act | {"along": share, "color": color}
                for seq, (act, share) in enumerate(zip(acts, along[ends], strict=True), start=1)
            ]
            lines.append(line)
            places += [positions[end] for end in ends]
        last = ["start_min", "end_min", "along", "color"]
        rows = pd.DataFrame(timetable)
        return {
            "routes": self.layer(pd.DataFrame(routes), lines),
            "timetable": self.layer(
                rows[[*rows.columns.drop(last), *last]], self.provider.points(np.array(places, float))
            ),
            "depots": self.layer(pd.DataFrame({"ref": depots}), self.provider.points(depot_positions)),
            "problems": self.provider.problems.frame(self.provider.crs).drop(columns="input"),
        }

    def layer(self, rows: pd.DataFrame, shapes: Any) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(rows.reset_index(drop=True), geometry=list(shapes), crs=self.provider.crs)
