"""The interrupted clock. The solver counts working hours only, so driving is plain addition.

One working hour names two instants where a shift ends: what finishes there does so in the evening, and what starts
there does so the next morning.
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline

TOLERANCE = 1e-7


class Clock(NamedTuple):
    shift_end: np.ndarray  # in working hours
    off_before: np.ndarray  # the off-duty hours before each shift
    site_first: np.ndarray  # each site's spells of opening begin here in the next two, and end with an infinite one
    opens: np.ndarray
    closes: np.ndarray

    @staticmethod
    def of(shifts: np.ndarray, sites: list[np.ndarray]) -> "Clock":
        """From rows of start and end in real hours: the crew's, and each site's."""
        shifts = merged(shifts)
        ends = np.cumsum(shifts[:, 1] - shifts[:, 0])
        nothing = np.empty(0)
        crew = Clock(ends, shifts[:, 1] - ends, np.zeros(1, np.int64), nothing, nothing)
        spells = [np.r_[merged(crew.worked(site)), [[np.inf, np.inf]]] for site in sites]
        opens, closes = np.concatenate(spells).T.copy()
        return crew._replace(site_first=np.cumsum([0, *map(len, spells)]), opens=opens, closes=closes)

    @property
    def shifts(self) -> np.ndarray:
        return np.column_stack([np.r_[0, self.shift_end[:-1]], self.shift_end]) + self.off_before[:, None]

    def worked(self, real: np.ndarray | float) -> np.ndarray:
        shifts = self.shifts
        return np.interp(real, shifts.ravel(), (shifts - self.off_before[:, None]).ravel())

    def starting(self, worked: float) -> float:
        """The real hour of something that starts then."""
        return worked + self._off(worked + TOLERANCE)

    def ending(self, worked: float) -> float:
        return worked + self._off(worked - TOLERANCE)

    def _off(self, worked: float) -> float:
        return float(self.off_before[np.searchsorted(self.shift_end[:-1], worked, "right")])


def merged(spells: np.ndarray) -> np.ndarray:
    """In order, with those that touch joined and the empty ones left out."""
    spells = spells[spells[:, 1] > spells[:, 0] + TOLERANCE]
    if not len(spells):
        return spells
    starts, ends = np.sort(spells, axis=0).T
    is_apart = starts[1:] > ends[:-1] + TOLERANCE
    return np.column_stack([starts[np.r_[True, is_apart]], ends[np.r_[is_apart, True]]])


@inline
def first_above(values: np.ndarray, low: int, high: int, value: float) -> int:
    """Between `low` and `high`, and `high` if there is none."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def shift_at(clock: Clock, worked: float) -> int:
    return first_above(clock.shift_end, 0, len(clock.shift_end) - 1, worked)


@inline
def off_on_leaving(clock: Clock, worked: float) -> float:
    return clock.off_before[shift_at(clock, worked + TOLERANCE)]


@inline
def off_on_arriving(clock: Clock, worked: float) -> float:
    return clock.off_before[shift_at(clock, worked - TOLERANCE)]


@inline
def work(clock: Clock, site: int, ready: float, hours: float) -> tuple[float, float]:
    """The start and the end of work that needs the site open; infinite if it does not open for long enough."""
    last = clock.site_first[site + 1] - 1
    spell = first_above(clock.closes, clock.site_first[site], last, ready + TOLERANCE)
    start = max(ready, clock.opens[spell])
    end = start + hours
    while spell < last and end > clock.closes[spell] + TOLERANCE:
        end += clock.opens[spell + 1] - clock.closes[spell]
        spell += 1
    return start, end
