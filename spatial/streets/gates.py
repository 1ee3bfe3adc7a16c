"""OpenStreetMap's barrier nodes: the bollards, stiles and locked gates at which a street cannot be passed."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roundsman.basics.arrays import least_in_each, pairs_alike

from ..problems import Problems
from ..tables import Table
from .access import Tags, stops_the_mode
from .network import Network
from .topology import NOISE_M

FENCED_M = 30.0  # no link may lead round a barrier as near as this


def with_gates(network: Network, barriers: Table, mode: str, problems: Problems) -> Network:
    """A street is still served from each end, up to its barrier. This comes before any turns are banned."""
    network, points, junction = _cut_at_barriers(network, barriers, mode, problems)
    if not len(points):
        return network
    network = replace(network, obstacles=np.r_[network.obstacles, shapely.buffer(points, FENCED_M)])
    return network.parted(junction) if len(junction) else network


def with_gates_for(network: Network, barriers: Table, mode: str, problems: Problems) -> Network:
    """Where other modes pass a barrier, every turn through it is banned to this one."""
    network, _, junction = _cut_at_barriers(network, barriers, mode, problems)
    ends = np.flatnonzero(np.isin(network.ends.ravel(), junction))
    one, other = (ends[side] for side in pairs_alike(network.ends.ravel()[ends]))
    origin, onto = np.r_[one, other], np.r_[other, one]
    turns = np.column_stack([origin // 2, network.ends.ravel()[origin], onto // 2])
    return replace(network, mode_turns={**network.mode_turns, mode: turns})


def _cut_at_barriers(
    network: Network, barriers: Table, mode: str, problems: Problems
) -> tuple[Network, np.ndarray, np.ndarray]:
    """With a junction at each barrier that stops the mode; their points; and those junctions that are no dead ends."""
    tags = Tags(barriers)
    stops = stops_the_mode(tags, mode) & barriers.rows.geometry.notna().to_numpy()
    if not stops.any():
        return network, np.empty(0, object), np.empty(0, np.int64)
    points = barriers.rows[stops].to_crs(network.crs).geometry.to_numpy()
    barrier, segment = shapely.STRtree(network.lines).query(points, "dwithin", NOISE_M)
    # A node is on a way only as one of its vertices: a street that passes under it is not barred.
    is_on = shapely.dwithin(shapely.extract_unique_points(network.lines[segment]), points[barrier], NOISE_M)
    is_on &= ~network.for_mode(mode).column("closed")[segment]
    barrier, segment = barrier[is_on], segment[is_on]
    offset_m = shapely.line_locate_point(network.lines[segment], points[barrier])
    inner = (offset_m > NOISE_M) & (offset_m < network.length_m[segment] - NOISE_M)
    cuts = np.unique(np.column_stack([segment, offset_m])[inner], axis=0)
    if len(cuts):
        network = network.split(cuts[:, 0].astype(np.int64), cuts[:, 1])
    barrier = np.unique(barrier)
    end = cKDTree(network.polylines.ends.reshape(-1, 2)).query(shapely.get_coordinates(points[barrier]))[1]
    junction = network.ends.ravel()[end]
    is_passed = np.bincount(network.ends.ravel())[junction] > 1
    refs, kinds = barriers.rows.index[stops], tags("barrier").to_numpy()[stops]
    for at in barrier[is_passed]:
        problems.add("barrier", refs[at], f"barrier={kinds[at]} closes the way here to the mode {mode}.", points[at])
    return network, points[barrier], junction[is_passed]


def closed_to_the_van(network: Network, barriers: Table) -> Network:
    """A segment with a barrier that stops a car is only walked. At a junction, the shortest of its segments is."""
    stops = stops_the_mode(Tags(barriers), "car") & barriers.rows.geometry.notna().to_numpy()
    points = barriers.rows[stops].to_crs(network.crs).geometry.to_numpy()
    barrier, segment = shapely.STRtree(network.lines).query(points, "dwithin", NOISE_M)
    barrier, segment = (own[network.column("drivable")[segment] == 1] for own in (barrier, segment))
    drivable = network.column("drivable").copy()
    drivable[segment[least_in_each(barrier, network.length_m[segment])] if len(segment) else segment] = 0
    return replace(network, segments=network.segments.assign(drivable=drivable))
