"""The part of a network that one zone needs."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import coo_array, csgraph

from roundsman.basics.errors import InputError

from .network import Network

SURROUNDINGS_M = 1500.0


def within(network: Network, boundary: shapely.Geometry, approach: shapely.Geometry | None = None) -> Network:
    """The streets in and around a boundary, and around any `approach` to it.

    One that crosses the boundary is in the zone, with part of its workload.
    """
    assert network.features is not None
    shapely.prepare(boundary)
    west, south, east, north = shapely.bounds(network.lines).T
    extent = shapely.total_bounds([boundary, approach])
    low, high = np.reshape(extent, (2, 2)) + np.array([[-SURROUNDINGS_M], [SURROUNDINGS_M]])
    near = np.flatnonzero((east >= low[0]) & (north >= low[1]) & (west <= high[0]) & (south <= high[1]))
    lines = network.lines[near]
    inside = shapely.covers(boundary, lines).astype(float)
    crossing = shapely.intersects(boundary, lines) & (inside == 0)
    inner_m = shapely.length(shapely.intersection(lines[crossing], boundary))
    inside[crossing] = np.where(inner_m > 1, inner_m / shapely.length(lines[crossing]), 0)
    if not inside.any():
        raise outside(network.features.source)
    features, feature = np.unique(network.column("feature")[near], return_inverse=True)
    segments = network.segments.iloc[near].assign(
        in_zone=inside > 0, share=network.column("share")[near] * inside, feature=feature
    )
    part = network.rebuilt(segments, near)
    # Junctions are numbered afresh, so that a zone's arrays do not grow with the city.
    junctions, ends = np.unique(part.ends, return_inverse=True)
    part = part.with_turns(lambda turns: np.c_[turns[:, 0], np.searchsorted(junctions, turns[:, 1]), turns[:, 2]])
    segments = part.segments.assign(from_junction=ends.reshape(-1, 2)[:, 0], to_junction=ends.reshape(-1, 2)[:, 1])
    table = replace(network.features, rows=network.features.rows.iloc[features])
    around = shapely.box(*low, *high)
    obstacles, crossings = (own[shapely.intersects(around, own)] for own in (network.obstacles, network.crossings))
    part = replace(part, obstacles=obstacles, crossings=crossings)
    return replace(part, segments=segments, features=table, boundary=boundary)


def nearest_by_road(
    network: Network, places: np.ndarray, boundary: shapely.Geometry, reach_m: float
) -> tuple[int, shapely.Geometry] | None:
    """Which of the places is the shortest drive from the boundary, and points along that way; None if no road leads.

    One-way streets are ignored, as the way only shows which streets the zone needs.
    """
    is_road = network.column("drivable") == 1
    lines, ends, length_m = network.lines[is_road], network.ends[is_road], network.length_m[is_road]
    count = int(network.ends.max()) + 1
    shortest_first = np.argsort(length_m, kind="stable")  # of several roads between two junctions, one counts
    kept = shortest_first[np.unique(ends[shortest_first], axis=0, return_index=True)[1]]
    graph = coo_array((length_m[kept], tuple(ends[kept].T.astype(np.int32))), shape=(count, count)).tocsr()
    in_zone = np.unique(ends[shapely.intersects(boundary, lines)])
    if not len(in_zone):
        return None
    away_m, towards_zone, _ = csgraph.dijkstra(graph, False, in_zone, return_predecessors=True, min_only=True)
    joined = np.flatnonzero(np.isfinite(away_m[ends[:, 0]]))
    place, road = shapely.STRtree(lines[joined]).query_nearest(places, reach_m, all_matches=False)
    if not len(place):
        return None
    road = joined[road]
    along_m = shapely.line_locate_point(lines[road], places[place])
    drives_m = away_m[ends[road]] + np.column_stack([along_m, length_m[road] - along_m])
    best, end = np.unravel_index(drives_m.argmin(), drives_m.shape)
    junctions = [ends[road[best], end]]
    while towards_zone[junctions[-1]] >= 0:
        junctions.append(towards_zone[junctions[-1]])
    way = lines[np.isin(ends, junctions).all(axis=1)]
    return int(place[best]), shapely.multipoints(
        shapely.get_coordinates([places[place[best]], lines[road[best]], *way])
    )


def outside(source: str) -> InputError:
    return InputError(f"No street of {source} lies inside the boundary. Check the CRS of both.")
