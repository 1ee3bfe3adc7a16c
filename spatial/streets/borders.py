"""Where a district may not pass: barriers, and the middle of a main road."""

import numpy as np
import shapely

from roundsman.basics.arrays import pairs_alike

from .network import Network

# A barrier drawn along a street would touch it everywhere. Shifted a hair, it leaves the street on one side.
NUDGE_M = (0.0031, 0.0017)
SHORTEST_PART_M = 1.0


def touching(
    network: Network, piece: np.ndarray, barriers: shapely.Geometry | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of segments of one piece that share a junction, with no barrier between their middles."""
    one, other = pairs_alike(network.ends.ravel())
    keep = (piece[one // 2] >= 0) & (piece[one // 2] == piece[other // 2]) & (one // 2 != other // 2)
    if barriers is not None:
        segment, offset = _crossings(network, shapely.transform(barriers, lambda xy: xy + NUDGE_M))
        crossed = np.bincount(2 * segment + (offset > network.length_m[segment] / 2), minlength=2 * len(network))
        keep &= (crossed[one] + crossed[other]) % 2 == 0
    return one[keep] // 2, other[keep] // 2


def split_at_barriers(network: Network, barriers: shapely.Geometry) -> Network:
    segment, offset = _crossings(network, barriers)
    inner = (offset > SHORTEST_PART_M) & (offset < network.length_m[segment] - SHORTEST_PART_M)
    inner[1:] &= (np.diff(segment) != 0) | (np.diff(offset) > SHORTEST_PART_M)
    return network.split(segment[inner], offset[inner])


def with_two_sides(network: Network, chosen: np.ndarray) -> Network:
    """Each chosen segment stands for its left side, and a twin after all the others for its right."""
    parent = np.r_[np.arange(len(network)), np.flatnonzero(chosen)]
    segments = network.segments.iloc[parent].reset_index(drop=True)
    is_side = chosen[parent]
    segments.loc[is_side, "side"] = np.where(segments.index[is_side] < len(network), "left", "right")
    segments.loc[is_side, "share"] /= 2
    return network.rebuilt(segments, parent) if chosen.any() else network


def on_own_side(network: Network, segment: np.ndarray, side: np.ndarray) -> np.ndarray:
    """For places on these segments (-1: none) and sides, the twin that stands for that side, if there is one."""
    segment, stands_for = segment.copy(), network.column("side")
    for name in ("left", "right"):
        twin, rows = np.full(len(network), -1), np.flatnonzero(stands_for == name)
        twin[network.street[rows]] = rows
        own = np.where((segment >= 0) & (side == name) & (stands_for[segment] != ""), twin[network.street[segment]], -1)
        segment[own >= 0] = own[own >= 0]
    return segment


def _crossings(network: Network, barriers: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Each segment and offset at which a barrier crosses, in order."""
    parts = shapely.get_parts(barriers)
    part, segment = shapely.STRtree(network.lines).query(parts, "intersects")
    hits, pair = shapely.get_parts(shapely.intersection(parts[part], network.lines[segment]), return_index=True)
    is_point = shapely.get_type_id(hits) == 0
    segment = segment[pair[is_point]]
    offset = shapely.line_locate_point(network.lines[segment], hits[is_point])
    order = np.lexsort((offset, segment))
    return segment[order], offset[order]
