"""The best way to serve both faces of a street in one pass, each in house order."""

import numpy as np

from roundsman.basics.compiled import inner, kernel


def interleave(offset_m: np.ndarray, first: np.ndarray, counts: np.ndarray, across_m: np.ndarray) -> np.ndarray:
    """The doors of each street in the order of its pass. `first` and `counts` have a column for each of its faces."""
    order, most = np.empty(counts.sum(), np.int64), counts.max(axis=0, initial=0) + 1
    _interleave_all(offset_m, first, counts, across_m, np.empty((*most, 2)), order)
    return order


@inner
def _onward(
    offset_m: np.ndarray, first: np.ndarray, rest: np.ndarray, left: int, right: int, at_m: float
) -> tuple[float, float]:
    """With so many doors of each face done: the cost of the rest if the next is on the left, and if on the right."""
    by_left = abs(offset_m[first[0] + left] - at_m) + rest[left + 1, right, 0] if left + 1 < len(rest) else np.inf
    if right + 1 == rest.shape[1]:
        return by_left, np.inf
    return by_left, abs(offset_m[first[1] + right] - at_m) + rest[left, right + 1, 1]


@kernel
def _interleave_all(
    offset_m: np.ndarray,
    first: np.ndarray,
    counts: np.ndarray,
    across_m: np.ndarray,
    space: np.ndarray,
    order: np.ndarray,
) -> None:
    """`rest[left, right, side]` is the way to the far end of the street from the door just served on that side."""
    used = 0
    for street in range(len(counts)):
        own, lefts, rights, across = first[street], counts[street, 0], counts[street, 1], across_m[street]
        rest = space[: lefts + 1, : rights + 1]
        for left in range(lefts, -1, -1):
            for right in range(rights, -1, -1):
                for side in range(2):
                    at_m = offset_m[own[side] + max((right if side else left) - 1, 0)]
                    by_left, by_right = _onward(offset_m, own, rest, left, right, at_m)
                    best = min(by_left + across * side, by_right + across * (1 - side))
                    rest[left, right, side] = best if best < np.inf else -at_m
        left, right, side, at_m = 0, 0, -1, 0.0
        for _ in range(lefts + rights):
            by_left, by_right = _onward(offset_m, own, rest, left, right, at_m)
            side = int(by_right + across * (side == 0) < by_left + across * (side == 1))
            order[used] = own[side] + (right if side else left)
            left, right, at_m, used = left + 1 - side, right + side, offset_m[order[used]], used + 1
