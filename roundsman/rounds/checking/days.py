"""The days that a plan holds, and whether each carrier's fits the shift."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.storage import Layers
from .crew import Crew
from .settings import LIMIT_SLACK, Settings

DAY_LAYERS = ("day_routes", "day_stops")


class Day(NamedTuple):
    """A weekday, or with no `name` the plain layers. `column` is that of the subscribers' copies."""

    name: str
    column: str
    routes: pd.DataFrame
    stops: pd.DataFrame


def days_in(layers: Layers) -> Iterator[Day]:
    """The subscribers say which weekdays there are, so a day whose rows are all lost is still looked for."""
    yield Day("", "copies", layers["routes"], layers["stops"])
    names = [column.removeprefix(DAY_PREFIX) for column in layers["subscribers"] if column.startswith(DAY_PREFIX)]
    for layer in DAY_LAYERS:
        names += list(layers[layer]["day"].unique()) if len(layers.get(layer, ())) else []
    for name in dict.fromkeys(names):
        yield Day(name, f"{DAY_PREFIX}{name}", _rows_on(layers, "routes", name), _rows_on(layers, "stops", name))


def _rows_on(layers: Layers, layer: str, day: str) -> pd.DataFrame:
    if not len(rows := layers.get(f"day_{layer}", ())):
        return layers[layer][:0]
    return rows[rows["day"] == day]


def days_of(layers: Layers) -> pd.Series:
    """Each carrier's minutes, by district: as routed, or else the workload and the overhead."""
    if "routes" in layers:
        return layers["routes"].groupby("district")["duration_min"].max()
    return layers["districts"].groupby("district")["workload_min"].max() + Settings.of(layers).overhead_min


def shift_faults(layers: Layers, crew: Crew) -> Iterator[str]:
    """A carrier's own shift holds, even if it is longer than the plan's."""
    day_min = days_of(layers)
    districts = layers["districts"].reindex(columns=["district", "shift_min"])
    listed_min = districts.groupby("district")["shift_min"].first().reindex(day_min.index).astype(float)
    for district, minutes in day_min.items():
        own = crew.of(district)
        shift_min = own.shift_min if own.carrier else np.fmin(listed_min[district], own.shift_min)
        if minutes > shift_min + LIMIT_SLACK:
            yield f"District {district} takes {minutes:.1f} min, more than its shift of {shift_min:g}."
