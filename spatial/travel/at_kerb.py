"""Where a way is drawn: beside the centre line, on the pavement or in the lane that it uses."""

import numpy as np

from .kerbs import RIGHT
from .on_streets import Spots, Travel, Way

KERB_M = 4.0
PATH_M = 1.0  # where there are no kerbs, there and back are drawn this far to the right


def way_at_kerb(travel: Travel, way: Way, least_m: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The vertices, and how far along the centre lines each lies. A small map sets them `least_m` aside."""
    moves = way.moves
    xy, counts = travel.network.polylines.stretches(moves.segment, moves.from_m, moves.to_m)
    move, is_backwards = np.repeat(np.arange(len(counts)), counts), moves.to_m < moves.from_m
    along_m = np.r_[0, (np.hypot(*np.diff(xy, axis=0).T) * (move[1:] == move[:-1])).cumsum()]
    gone_m = along_m - along_m[counts.cumsum() - counts][move]
    kerb = np.where(_has_kerbs(travel)[moves.segment], moves.kerb, RIGHT ^ is_backwards)
    offset_m = moves.from_m[move] + np.where(is_backwards[move], -gone_m, gone_m)
    return spots_at_kerb(travel, Spots(moves.segment[move], offset_m, kerb[move]), least_m), along_m


def spots_at_kerb(travel: Travel, spots: Spots, least_m: float = 0.0) -> np.ndarray:
    """A kerb stops short of each junction, where that of the next street begins."""
    lines, length_m = travel.network.polylines, travel.network.length_m[spots.segment]
    aside_m = np.maximum(np.where(_has_kerbs(travel)[spots.segment], KERB_M, PATH_M), least_m)
    short_m = np.minimum(aside_m, length_m / 2)
    offset_m = spots.offset_m.clip(short_m, length_m - short_m)
    ahead = lines.points(spots.segment, offset_m + short_m) - lines.points(spots.segment, offset_m - short_m)
    left = ahead[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*ahead.T), 1e-9)[:, None]
    return lines.points(spots.segment, offset_m) + left * (aside_m * (1 - 2 * spots.kerb))[:, None]


def _has_kerbs(travel: Travel) -> np.ndarray:
    return (travel.graph.across_m > 0) | (travel.travel_costs.driving_side is not None)
