"""The ground that belongs to each group of lines: whatever is near to them, and nearer than to any other group."""

import numpy as np
import shapely
from scipy.spatial import Voronoi, cKDTree

from roundsman.basics.arrays import row_labels

LEAST_REACH_M, MOST_REACH_M = 55.0, 400.0
MOST_POINTS = 40_000
NOBODY = -1


def territories(lines: np.ndarray, label: np.ndarray) -> dict[int, shapely.MultiPolygon]:
    """Voronoi cells of points along the lines, hemmed in by a ring of points that are nobody's."""
    length_m = shapely.length(lines)
    if not length_m.sum():
        return {}
    reach_m = float(np.clip(0.7 * np.median(length_m), LEAST_REACH_M, MOST_REACH_M))
    step_m = max(reach_m / 3, length_m.sum() / MOST_POINTS)
    reach_m = max(reach_m, 1.5 * step_m)
    counts = np.ceil(length_m / step_m).astype(int)
    owner = np.repeat(np.arange(len(lines)), counts)
    share = (np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts) + 0.5) / counts[owner]
    xy = shapely.get_coordinates(shapely.line_interpolate_point(lines[owner], share, normalized=True))
    origin = xy.min(axis=0)
    kept = np.unique(row_labels(label[owner], *((xy - origin) // (step_m / 2)).T), return_index=True)[1]
    xy, label = xy[kept] - origin, label[owner[kept]]
    ring = _ring(xy, 2 * reach_m)
    xy, label = np.vstack([xy, ring]), np.r_[label, np.full(len(ring), NOBODY)]
    xy = xy + np.random.default_rng(0).uniform(-0.01, 0.01, xy.shape)  # points in a row have no cells
    cells = Voronoi(xy)
    corners = np.array(cells.ridge_vertices)[np.ptp(label[cells.ridge_points], axis=1) > 0]
    borders = shapely.linestrings(cells.vertices[corners[(corners >= 0).all(axis=1)]])
    pieces = shapely.get_parts(shapely.polygonize(borders))
    pieces = pieces[shapely.is_valid(pieces)]
    owners = label[cKDTree(xy).query(shapely.get_coordinates(shapely.point_on_surface(pieces)))[1]]
    pieces = shapely.transform(shapely.coverage_simplify(pieces, step_m / 3), lambda at: at + origin)
    return {own: shapely.multipolygons(pieces[owners == own]) for own in set(owners.tolist()) - {NOBODY}}


def _ring(xy: np.ndarray, away_m: float) -> np.ndarray:
    """Points this far from the nearest of `xy`, wherever there is room for them."""
    turns = np.arange(16) * np.pi / 8
    centres = xy[np.unique(row_labels(*(xy // (away_m / 4)).T), return_index=True)[1]]
    ring = (centres[:, None] + away_m * np.column_stack([np.cos(turns), np.sin(turns)])).reshape(-1, 2)
    clear_m = cKDTree(xy).query(ring)[0]
    ring = ring[np.argsort(-clear_m, kind="stable")[: (clear_m > 0.85 * away_m).sum()]]
    return ring[np.unique(row_labels(*(ring // (away_m / 4)).T), return_index=True)[1]]
