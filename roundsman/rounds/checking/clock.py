"""The times of day: when each stop is reached, that nobody is too early, and that no door is late in silence."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...spatial.problems import LATE
from ...spatial.storage import Layers
from .crew import listed_as
from .doors import NOBODY, Doors
from .settings import LIMIT_SLACK, ROUNDING_MIN, Settings
from .streets import numbers, shown, stated_in, texts

TIE = 1e-6  # places for a break that are this much alike are equally good
AT_A_DOOR, WITHIN_A_STREET = 0.1, 1.0  # how much worse a place for a break these are, as shares of the day


class Unhindered(NamedTuple):
    """A round by the quickest way, with no break and no waiting, in minutes from its start.

    `last_min` is when it reaches its end, or its last stop if it has none. `detour_min` is what its line takes longer.
    """

    arrival_min: np.ndarray
    last_min: float
    detour_min: float


class Timing(NamedTuple):
    waiting_min: float
    faults: list[str]


class _Timetable(NamedTuple):
    arrival_min: np.ndarray
    waiting_min: float


class Clock:
    def __init__(self, layers: Layers, doors: Doors, settings: Settings):
        self.doors, self.deadline_min, depots = doors, settings.deadline_min, layers["depots"]
        self.opens_min = dict(zip(texts(depots, "ref"), numbers(depots, "opens_min"), strict=True))
        due_min = numbers(doors.served, "latest_min", settings.deadline_min)
        is_listed = pd.Index(doors.refs).isin(listed := listed_as(LATE, layers))
        self.listed, self.unlisted_due_min = listed, np.where(is_listed, np.inf, due_min)
        # A door keeps the tightest times of all who share it. The last entry is for stops at no door.
        self.earliest_min = np.r_[self._at_door(numbers(doors.served, "earliest_min"), "max"), 0]
        self.latest_min = np.r_[self._at_door(due_min, "min"), np.inf]
        self.silent_min = np.r_[self._at_door(self.unlisted_due_min, "min"), np.inf]

    def _at_door(self, minutes: np.ndarray, how: str) -> np.ndarray:
        return pd.Series(minutes).groupby(self.doors.door).transform(how).to_numpy()

    def timing(self, route: Any, stops: pd.DataFrame, unhindered: Unhindered, own: Settings) -> Timing:
        earliest_min, latest_min = self._windows(stops)
        if not hasattr(route, "start_min"):
            has_times = own.start_min or earliest_min.any() or np.isfinite(latest_min).any()
            return Timing(0.0, ["it has times of day to keep, but no start_min"] if has_times else [])
        start_min, stated_min = stated_in(route, "start_min"), numbers(stops, "arrival_min", np.nan)
        after_min = min(
            _with_a_break(stops, unhindered, own.break_min),
            key=lambda after_min: np.abs(_timetable(after_min, earliest_min - start_min)[0] - stated_min).sum(),
        )
        # The line does not show where a detour is made, so the times lie between those with and without it.
        soonest = _timetable(after_min, earliest_min - start_min)
        slowest = _timetable(after_min + unhindered.detour_min, earliest_min - start_min)
        arrival_min = np.fmin(np.fmax(stated_min, soonest.arrival_min), slowest.arrival_min)
        waiting_min = min(max(stated_in(route, "waiting_min"), slowest.waiting_min), soonest.waiting_min)
        faults = [
            *_start_faults(start_min, own),
            *_early_faults(stops, start_min + stated_min, earliest_min),
            *_arrival_faults(stops, arrival_min, stated_min),
            *self._late_faults(stops, start_min + arrival_min),
            *_margin_faults(route, (latest_min - start_min - arrival_min).min()),
        ]
        return Timing(waiting_min, faults)

    def _windows(self, stops: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """A refill waits for its depot to open, and a whole street is due by the deadline."""
        row = stops["subscriber"].to_numpy()
        opens_min = [self.opens_min.get(ref, 0.0) for ref in stops["ref"]]
        earliest_min = np.where(stops["is_refill"], opens_min, self.earliest_min[row])
        return earliest_min, np.where(stops["is_post"], self.deadline_min, self.latest_min[row])

    def _late_faults(self, stops: pd.DataFrame, at_min: np.ndarray) -> Iterator[str]:
        row, streets = stops["subscriber"].to_numpy(), "segment " + stops["segment_id"].astype(int).astype(str)
        is_silent_post = stops["is_post"] & ~streets.isin(self.listed)
        due_min = np.where(is_silent_post, self.deadline_min, self.silent_min[row])
        if not len(late := np.flatnonzero(at_min > due_min + LIMIT_SLACK)):
            return
        at, name = late[0], streets.iloc[late[0]]
        if row[at] != NOBODY:
            at_door = np.flatnonzero(self.doors.door == self.doors.door[row[at]])
            name = f"subscriber {self.doors.refs[at_door[self.unlisted_due_min[at_door].argmin()]]}"
        others = f" (in all, {len(late)} such stops)" if len(late) > 1 else ""
        yield f"{name} is served {at_min[at] - due_min[at]:.1f} min late, and is not listed as late{others}"


def _with_a_break(stops: pd.DataFrame, unhindered: Unhindered, break_min: float) -> Iterator[np.ndarray]:
    """It follows the refill nearest to the middle of the day, or with none near, the first stop on a street."""
    is_door = ~stops["is_refill"].to_numpy()
    is_within = is_door & (np.diff(numbers(stops, "segment_id"), prepend=np.nan) == 0)
    off_middle = np.abs(unhindered.arrival_min / max(unhindered.last_min, TIE) - 1 / 2)
    off_middle += AT_A_DOOR * is_door + WITHIN_A_STREET * is_within
    for at in np.flatnonzero(off_middle <= off_middle.min() + TIE):
        yield unhindered.arrival_min + break_min * (np.arange(len(stops)) > at)


def _timetable(after_min: np.ndarray, not_before_min: np.ndarray) -> _Timetable:
    """A wait at one stop delays all that follow."""
    waited_min = np.maximum.accumulate((not_before_min - after_min).clip(0))
    return _Timetable(after_min + waited_min, waited_min[-1])


def _start_faults(start_min: float, own: Settings) -> Iterator[str]:
    if start_min < own.start_min - LIMIT_SLACK:
        yield f"it starts {own.start_min - start_min:.1f} min before {own.carrier or 'a carrier'} can"


def _early_faults(stops: pd.DataFrame, at_min: np.ndarray, earliest_min: np.ndarray) -> Iterator[str]:
    early = np.flatnonzero(at_min < earliest_min - LIMIT_SLACK)
    first_of_each_kind = np.unique(stops["is_refill"].to_numpy()[early], return_index=True)[1]
    for at in early[first_of_each_kind]:
        stop = stops.iloc[at]
        what = f"depot {stop.ref} opens" if stop.is_refill else f"subscriber {stop.ref} may be served"
        yield f"stop {stop.seq} comes {earliest_min[at] - at_min[at]:.1f} min before {what}"


def _arrival_faults(stops: pd.DataFrame, arrival_min: np.ndarray, stated_min: np.ndarray) -> Iterator[str]:
    if len(wrong := np.flatnonzero(~(np.abs(arrival_min - stated_min) <= ROUNDING_MIN))):
        at = wrong[0]
        yield f"the arrival_min of stop {stops['seq'].iloc[at]} is {arrival_min[at]:.1f}, not {shown(stated_min[at])}"


def _margin_faults(route: Any, margin_min: float) -> Iterator[str]:
    stated_min = stated_in(route, "margin_min", np.nan)
    if np.isinf(margin_min):
        if not np.isnan(stated_min):
            yield "it has a margin_min, though nothing is due"
    elif not abs(margin_min - stated_min) <= ROUNDING_MIN:
        yield f"its margin_min is {margin_min:.1f}, not {shown(stated_min)}"
