"""Times of day, as the hand-outs give them. In a plan without a clock they are NaN, and their words are blank."""

import math
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ...spatial.storage import Layers
from ...spatial.tables.times import clock_text
from ..model.lateness import ON_TIME_MIN
from ..stored.plan_file import settings_of
from .words import Words

WORTH_TELLING_MIN = 0.5  # of waiting


class RoundTimes(NamedTuple):
    """`margin_min` is NaN if no door is due, and `deadline_min` if the plan has none."""

    start_min: float
    end_min: float
    waiting_min: float
    margin_min: float
    deadline_min: float

    @property
    def start(self) -> str:
        return time_text(self.start_min)

    @property
    def end(self) -> str:
        return time_text(np.ceil(round(self.end_min, 1)))

    @property
    def span(self) -> str:
        return f"{self.start}–{self.end}"

    @property
    def spare_min(self) -> int | None:
        """The margin in whole minutes. It is below 0 whenever a door is late."""
        if math.isnan(self.margin_min):
            return None
        return -int(_whole_late_min(-self.margin_min)) or round(self.margin_min)

    def in_words(self, words: Words) -> str:
        parts = [words["starts"].format(time=self.start)]
        if not math.isnan(self.deadline_min):
            parts.append(words["deadline"].format(time=time_text(self.deadline_min)))
        if (spare_min := self.spare_min) is not None:
            parts.append(words["margin" if spare_min >= 0 else "no_margin"].format(minutes=abs(spare_min)))
        if self.waiting_min > WORTH_TELLING_MIN:
            parts.append(words["waiting"].format(minutes=round(self.waiting_min)))
        return " · ".join([*parts, words["ends"].format(time=self.end)])


def has_clock(layers: Layers) -> bool:
    return "start_min" in layers.get("routes", ())


def round_times(layers: Layers) -> dict[int, RoundTimes]:
    """By the number of each round that has work; empty without a clock."""
    if not has_clock(layers):
        return {}
    working = set(layers["stops"]["district"][layers["stops"]["kind"] == "delivery"])
    routes = layers["routes"].reindex(columns=["district", "start_min", "duration_min", "waiting_min", "margin_min"])
    return {
        int(number): RoundTimes(start_min, start_min + day_min, waiting_min, margin_min, _deadline_min(layers))
        for number, start_min, day_min, waiting_min, margin_min in routes.astype(float).to_numpy().tolist()
        if number in working
    }


def with_times(stops: gpd.GeoDataFrame, layers: Layers) -> gpd.GeoDataFrame:
    """The plan's `deliveries`, with `clock_min`, `late_min`, and the `earliest_min` and `latest_min` of their own.

    A refill's earliest is when its depot opens.
    """

    def looked_up(layer: str, column: str) -> pd.Series:
        rows = layers[layer].drop_duplicates("ref").set_index("ref").reindex(columns=[column])
        return stops["ref"].map(rows[column].astype(float)).astype(float)

    is_door, opens_min = stops["kind"] == "delivery", looked_up("depots", "opens_min")
    starts_min = {number: own.start_min for number, own in round_times(layers).items()}
    clock_min = stops["district"].map(starts_min).astype(float) + stops["arrival_min"]
    earliest_min = looked_up("subscribers", "earliest_min").where(is_door, opens_min)
    latest_min = looked_up("subscribers", "latest_min").where(is_door)
    late_min = clock_min - latest_min.fillna(_deadline_min(layers))
    return stops.assign(
        clock_min=clock_min,
        earliest_min=earliest_min.where(earliest_min > 0),
        latest_min=latest_min,
        late_min=_whole_late_min(late_min.where(is_door).to_numpy()),
    )


def window_of(row: Any, words: Words) -> str:
    """Of a row that is `with_times`."""
    earliest, latest = time_text(row.earliest_min), time_text(row.latest_min)
    if earliest and latest:
        return words["between"].format(earliest=earliest, latest=latest)
    if earliest:
        return words["opens" if row.kind == "refill" else "not_before"].format(time=earliest)
    return words["due_by"].format(time=latest) if latest else ""


def timing_of(row: Any, words: Words) -> str:
    """Whatever the clock has to say of one stop: its own window, any wait, and how late it is."""
    wait_min = getattr(row, "waiting_min", 0.0)
    parts = (
        window_of(row, words),
        words["wait"].format(minutes=round(wait_min)) if wait_min > WORTH_TELLING_MIN else "",
        words["late"].format(minutes=row.late_min) if row.late_min else "",
    )
    return ", ".join(filter(None, parts))


def time_text(minutes: float) -> str:
    return "" if math.isnan(minutes) else clock_text(minutes)


def _whole_late_min(late_min: np.ndarray | float) -> np.ndarray:
    """Rounded up, and 0 for whatever is on time."""
    return np.where(late_min > ON_TIME_MIN, np.maximum(np.ceil(np.round(late_min, 1)), 1), 0).astype(int)


def _deadline_min(layers: Layers) -> float:
    return float(settings_of(layers).get("deadline_min", "nan"))
