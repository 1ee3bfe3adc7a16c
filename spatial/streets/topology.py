"""Finding the junctions of drawn lines, and repairing the drawing where that is safe."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from roundsman.basics.arrays import components, least_in_each, row_labels

from .polylines import Polylines, join

NOISE_M = 0.015
# A layer of this many junctions, with this few bare crossings for each, was drawn with care: those are overpasses.
CAREFUL_JUNCTIONS, CAREFUL_CROSSINGS = 200, 0.05
STRAIGHT_ON = -0.85

Report = Callable[[str, int, str, np.ndarray], None]  # kind, line, message, position


class Parts(NamedTuple):
    """Lines cut from junction to junction."""

    line: np.ndarray
    geometry: np.ndarray
    ends: np.ndarray

    def take(self, keep: np.ndarray) -> "Parts":
        return Parts(*(values[keep] for values in self))


class Cuts(NamedTuple):
    """Places along lines, each tied to one of the points that become junctions."""

    line: np.ndarray
    offset_m: np.ndarray
    point: np.ndarray


def split_at_shared_vertices(lines: np.ndarray) -> Parts:
    """For OpenStreetMap, where ways meet if and only if they share a node."""
    flat = Polylines(lines)
    owner = np.repeat(np.arange(len(lines)), np.diff(flat.first))
    vertex = row_labels(*flat.xy.T)
    is_junction = np.bincount(vertex)[vertex] > 1
    is_junction[np.r_[flat.first[:-1], flat.first[1:] - 1]] = True
    at = np.flatnonzero(is_junction)
    position = np.empty((vertex.max() + 1, 2))
    position[vertex] = flat.xy
    cuts = Cuts(owner[at], flat.ruler[at] - flat.ruler[flat.first[owner[at]]], vertex[at])
    return _cut(flat, cuts, position, NOISE_M)


def join_at(lines: np.ndarray, ends: np.ndarray) -> Parts:
    """For a graph, which says itself where its edges meet."""
    flat = Polylines(lines)
    position = np.empty((ends.max() + 1, 2))
    position[ends] = flat.ends
    return _cut(flat, _end_cuts(lines, ends), position, NOISE_M)


def find_junctions(lines: np.ndarray, level: np.ndarray, gap_m: float, crossings: str, report: Report) -> Parts:
    """Join lines where they touch, nearly touch or cross, unless they run on different levels."""
    flat = Polylines(lines)
    ends = _meeting_ends(flat, lines, level)
    ends = _close_gaps(flat, ends, gap_m, report)
    position = np.empty((ends.max() + 1, 2))
    # Where ends differ slightly, those that already agree with others keep their place.
    agreeing = row_labels(*flat.ends.reshape(-1, 2).T)
    best = least_in_each(ends.ravel(), -np.bincount(agreeing)[agreeing])
    position[ends.ravel()[best]] = flat.ends.reshape(-1, 2)[best]

    tree = shapely.STRtree(lines)
    tees = _tees(flat, lines, tree, level, ends, position, gap_m, report)
    first, second, crossing_xy = _crossings(lines, tree, level, position, gap_m)
    part = components(len(position), np.r_[ends[:, 0], ends[tees.line, 0]], np.r_[ends[:, 1], tees.point])[ends[:, 0]]
    careful = len(position) >= CAREFUL_JUNCTIONS and len(first) + len(tees.line) <= CAREFUL_CROSSINGS * len(position)
    joined = _is_vertex_of(lines[first], crossing_xy) & _is_vertex_of(lines[second], crossing_xy)
    if crossings != "apart":
        joined |= (part[first] != part[second]) | (crossings == "join" or not careful)
    for line, is_joined, xy in zip(first, joined, crossing_xy, strict=True):
        if is_joined:
            report("crossing_joined", line, "It crosses another line with no junction; one was made.", xy)
        else:
            report("overpass", line, "It crosses another line, and is taken to pass over it. See --crossings.", xy)
    first, second, crossing_xy = first[joined], second[joined], crossing_xy[joined]
    near = cKDTree(crossing_xy).query_pairs(gap_m, output_type="ndarray")
    crossing = len(position) + components(len(crossing_xy), *near.T)
    position = np.vstack([position, crossing_xy[np.unique(crossing, return_index=True)[1]]])
    crossed = np.r_[first, second]
    along = shapely.line_locate_point(lines[crossed], shapely.points(np.tile(crossing_xy, (2, 1))))
    every = zip(_end_cuts(lines, ends), tees, Cuts(crossed, along, np.tile(crossing, 2)), strict=True)
    return _cut(flat, Cuts(*map(np.concatenate, every)), position, 2 * gap_m)


def untangle(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut the lines that touch or cross themselves. Returns the parts, and the line that each came from."""
    tangled = ~shapely.is_simple(lines)
    lines = lines.copy()
    lines[tangled] = shapely.node(lines[tangled])
    return shapely.get_parts(lines, return_index=True)


def twins(parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """For each part: the first that covers the same ground (often itself), and whether it runs the other way."""
    low, high = np.sort(parts.ends, axis=1).T
    group = row_labels(low, high)
    original, reverse = np.arange(len(group)), np.zeros(len(group), bool)
    suspects = np.flatnonzero(np.bincount(group)[group] > 1)
    flat, length = Polylines(parts.geometry[suspects]), shapely.length(parts.geometry[suspects])
    probes = np.stack([flat.points(np.arange(len(suspects)), length * share) for share in (0.25, 0.5, 0.75)], axis=1)
    for alike in pd.Series(suspects).groupby(group[suspects]).indices.values():
        for rank, later in enumerate(alike[1:], start=1):
            for earlier in alike[:rank]:
                same, mirrored = (np.abs(probes[later, ::step] - probes[earlier]).max() < 0.1 for step in (1, -1))
                if same or mirrored:
                    original[suspects[later]] = original[suspects[earlier]]
                    reverse[suspects[later]] = reverse[suspects[earlier]] ^ (not same)
                    break
    return original, reverse


def _end_cuts(lines: np.ndarray, ends: np.ndarray) -> Cuts:
    return Cuts(np.tile(np.arange(len(lines)), 2), np.r_[np.zeros(len(lines)), shapely.length(lines)], ends.T.ravel())


def _meeting_ends(flat: Polylines, lines: np.ndarray, level: np.ndarray) -> np.ndarray:
    """A junction number for each end of each line, shape (lines, 2)."""
    xy = flat.ends.reshape(-1, 2)
    exact = row_labels(*xy.T)
    distinct = xy[np.unique(exact, return_index=True)[1]]
    junction = components(len(distinct), *cKDTree(distinct).query_pairs(NOISE_M, output_type="ndarray").T)[exact]
    # Some layers cut a bridge and the street below it at the same point. Both then run straight through.
    end_level = np.repeat(level, 2)
    deck = row_labels(junction, end_level)
    every = np.arange(len(lines))
    outward = np.stack([flat.headings(every, every * 0.0), -flat.headings(every, shapely.length(lines))], axis=1)
    spread = np.hypot(*(np.bincount(deck, axis) for axis in outward.reshape(-1, 2).T))
    through = (np.bincount(deck) == 2) & (spread**2 < 2 + 2 * STRAIGHT_ON)
    stacked = (np.bincount(junction) == 4) & (np.bincount(junction, through[deck]) == 4)
    return row_labels(junction, np.where(stacked[junction], end_level, 0)).reshape(-1, 2)


def _close_gaps(flat: Polylines, ends: np.ndarray, gap_m: float, report: Report) -> np.ndarray:
    _, example, degree = np.unique(ends, return_index=True, return_counts=True)
    xy = flat.ends.reshape(-1, 2)[example]
    part = components(len(xy), *ends.T)
    a, b = cKDTree(xy).query_pairs(gap_m, output_type="ndarray").T
    # Two through junctions of one part are close by design, as along a finely drawn curve.
    is_gap = ((degree[a] == 1) | (degree[b] == 1) | (part[a] != part[b])) & (np.hypot(*(xy[a] - xy[b]).T) > NOISE_M)
    for one, other in sorted(zip(a[is_gap], b[is_gap], strict=True)):
        gap = np.hypot(*(xy[one] - xy[other]))
        report("gap_closed", example[one] // 2, f"A gap of {gap:.2f} m to the next line was closed.", xy[one])
    return components(len(xy), a[is_gap], b[is_gap])[ends]


def _tees(
    flat: Polylines,
    lines: np.ndarray,
    tree: shapely.STRtree,
    level: np.ndarray,
    ends: np.ndarray,
    position: np.ndarray,
    gap_m: float,
    report: Report,
) -> Cuts:
    """Where a line ends on the side of another. Moves a loose end's `position` onto that line."""
    points = shapely.points(position)
    junction, line = tree.query(points, "dwithin", gap_m)
    foreign = (ends[line] != junction[:, None]).all(axis=1)
    junction, line = junction[foreign], line[foreign]
    offset = shapely.line_locate_point(lines[line], points[junction])
    loose = np.bincount(ends.ravel())[junction] == 1
    decks = pd.MultiIndex.from_arrays([ends.ravel(), np.repeat(level, 2)])
    same_level = pd.MultiIndex.from_arrays([junction, level[line]]).isin(decks)
    # A bridge may come down on the middle of a street; a street that stops under a bridge does not climb it.
    may_join = same_level | (loose & ((level[line] == 0) | _is_vertex_of(lines[line], position[junction])))
    beside_end = np.minimum(offset, shapely.length(lines[line]) - offset) <= gap_m
    touching = shapely.distance(lines[line], points[junction]) <= NOISE_M
    part = components(len(position), *ends.T)
    needed = loose | (part[junction] != part[ends[line, 0]]) | (touching & ~beside_end)
    keep = may_join & needed & (offset > NOISE_M) & (offset < shapely.length(lines[line]) - NOISE_M)
    junction, line, offset, loose = junction[keep], line[keep], offset[keep], loose[keep]
    position[junction[loose]] = flat.points(line[loose], offset[loose])
    for at, met in zip(junction, line, strict=True):
        report("junction_added", met, "Another line ends on its side; a junction was made there.", position[at])
    return Cuts(line, offset, junction)


def _crossings(
    lines: np.ndarray, tree: shapely.STRtree, level: np.ndarray, junction_xy: np.ndarray, gap_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of lines that cross on one level, away from any junction, and where."""
    first, second = tree.query(lines)
    candidate = (first < second) & (level[first] == level[second])
    first, second = first[candidate], second[candidate]
    crossing = shapely.crosses(lines[first], lines[second])
    first, second = first[crossing], second[crossing]
    xy, pair = shapely.get_coordinates(shapely.intersection(lines[first], lines[second]), return_index=True)
    clear = cKDTree(junction_xy).query(xy)[0] > gap_m
    return first[pair[clear]], second[pair[clear]], xy[clear]


def _is_vertex_of(lines: np.ndarray, xy: np.ndarray) -> np.ndarray:
    return shapely.dwithin(shapely.extract_unique_points(lines), shapely.points(xy), NOISE_M)


def _cut(flat: Polylines, cuts: Cuts, position: np.ndarray, shortest_loop_m: float) -> Parts:
    order = np.lexsort((cuts.offset_m, cuts.line))
    alike = cuts.line[order[:-1]] == cuts.line[order[1:]]
    start, end = order[:-1][alike], order[1:][alike]
    length = cuts.offset_m[end] - cuts.offset_m[start]
    ends = np.column_stack([cuts.point[start], cuts.point[end]])
    # A part of no length goes, and its two junctions become one.
    speck = (length < NOISE_M) | (np.hypot(*(position[ends[:, 0]] - position[ends[:, 1]]).T) < NOISE_M) & (
        length < shortest_loop_m
    )
    merged = components(len(position), *ends[speck].T)
    position, ends = position[np.unique(merged, return_index=True)[1]], merged[ends]
    keep = ~speck & ((ends[:, 0] != ends[:, 1]) | (length > shortest_loop_m))
    start, end, ends = start[keep], end[keep], ends[keep]
    xy, counts = flat.stretches(cuts.line[start], cuts.offset_m[start], cuts.offset_m[end])
    xy[counts.cumsum() - counts], xy[counts.cumsum() - 1] = position[ends[:, 0]], position[ends[:, 1]]
    return Parts(cuts.line[start], join(xy, counts), np.unique(ends, return_inverse=True)[1].reshape(-1, 2))
