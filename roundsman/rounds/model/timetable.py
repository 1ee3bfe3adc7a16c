"""When a round starts, and where it waits."""

from typing import NamedTuple

import numpy as np

DECIMALS = 6  # so that a round which is just on time has a margin of 0, and not a hair below


class Windows(NamedTuple):
    """The times of day between which the work at each place should begin."""

    earliest: np.ndarray
    latest: np.ndarray

    def take(self, which: np.ndarray) -> "Windows":
        return Windows(self.earliest[which], self.latest[which])


class Timetable(NamedTuple):
    start_min: float
    waited_min: np.ndarray  # in all, by the time that the work at each stop begins
    margin_min: float  # by which the tightest door is in time; below 0 if it is late, and infinite if none is due


def timetable(after_min: np.ndarray, windows: Windows, earliest_start: float, margin_min: float) -> Timetable:
    """For stops that come so long after the start if nobody waits.

    The round starts as late as leaves every door its `margin_min`, and later if that saves waiting. It never starts so
    late that a door is late, or later than it must be. With nothing due, it starts as soon as it need not wait.
    """
    unhindered = np.maximum.accumulate(np.maximum(windows.earliest - after_min, earliest_start))
    last_start = np.maximum(windows.latest - after_min, unhindered).min()
    relaxed_start = np.floor(last_start - margin_min) if np.isfinite(last_start) else earliest_start
    start_min = min(max(relaxed_start, unhindered[-1]), last_start)
    waited_min = np.maximum(unhindered - start_min, 0)
    least_margin_min = float((windows.latest - start_min - after_min - waited_min).min())
    return Timetable(float(start_min), waited_min, round(least_margin_min, DECIMALS) + 0.0)
