"""Many lines as flat arrays, so that cutting them costs no Python loop."""

import numpy as np
import shapely

from roundsman.basics.arrays import spans

SAME_M = 1e-6


class Polylines:
    def __init__(self, lines: np.ndarray):
        self.xy, owner = shapely.get_coordinates(lines, return_index=True)
        self.first = np.searchsorted(owner, np.arange(len(lines) + 1))
        strides = np.hypot(*np.diff(self.xy, axis=0).T)
        # One ruler runs along all the lines, with a metre left between each and the next.
        self.ruler = np.r_[0.0, np.where(owner[1:] == owner[:-1], strides, 1.0).cumsum()]

    @property
    def ends(self) -> np.ndarray:
        """Shape (lines, 2, 2): each line's first and last point."""
        return np.stack([self.xy[self.first[:-1]], self.xy[self.first[1:] - 1]], axis=1)

    def points(self, line: np.ndarray, offset_m: np.ndarray) -> np.ndarray:
        before, share = self._locate(line, offset_m)
        return np.where(
            share >= 1, self.xy[before + 1], self.xy[before] + share * (self.xy[before + 1] - self.xy[before])
        )

    def headings(self, line: np.ndarray, offset_m: np.ndarray) -> np.ndarray:
        """Unit vectors along the lines."""
        before, _ = self._locate(line, offset_m)
        stride = self.xy[before + 1] - self.xy[before]
        return stride / np.maximum(np.hypot(*stride.T), SAME_M)[:, None]

    def is_left(self, line: np.ndarray, offset_m: np.ndarray, xy: np.ndarray) -> np.ndarray:
        heading, away = self.headings(line, offset_m), xy - self.points(line, offset_m)
        return heading[:, 0] * away[:, 1] > heading[:, 1] * away[:, 0]

    def stretches(self, line: np.ndarray, start_m: np.ndarray, end_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vertices from `start_m` to `end_m`, backwards where need be, and how many each stretch has."""
        low = np.searchsorted(self.ruler, self._mark(line, np.minimum(start_m, end_m)) + SAME_M, "right")
        high = np.searchsorted(self.ruler, self._mark(line, np.maximum(start_m, end_m)) - SAME_M, "left")
        counts = np.maximum(high - low, 0) + 2
        forward = end_m >= start_m
        vertices = spans(np.where(forward, low - 1, high), counts, np.where(forward, 1, -1))
        xy = self.xy[vertices.clip(0, len(self.xy) - 1)]
        xy[counts.cumsum() - counts] = self.points(line, start_m)
        xy[counts.cumsum() - 1] = self.points(line, end_m)
        return xy, counts

    def _mark(self, line: np.ndarray, offset_m: np.ndarray) -> np.ndarray:
        start, end = self.ruler[self.first[line]], self.ruler[self.first[line + 1] - 1]
        mark = start + np.maximum(offset_m, 0)
        return np.where(mark > end - SAME_M, end, mark)

    def _locate(self, line: np.ndarray, offset_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mark = self._mark(line, offset_m)
        before = np.minimum(np.searchsorted(self.ruler, mark, "right") - 1, self.first[line + 1] - 2)
        stride = np.maximum(self.ruler[before + 1] - self.ruler[before], 1e-12)
        return before, ((mark - self.ruler[before]) / stride)[:, None]


def join(xy: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Line strings of `counts` vertices each."""
    return shapely.linestrings(xy, indices=np.repeat(np.arange(len(counts)), counts))
