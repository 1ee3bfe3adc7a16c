"""Crossing a gap in the map once, where many doors would each be charged the way there and back."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import cKDTree

from ...basics.arrays import components, grouped, least_in_each
from ...spatial.problems import Problems
from ...spatial.streets import Network
from ...spatial.streets.links import gaps_in, with_links_between, with_paths
from ...spatial.travel.on_streets import shortest_edges
from .zone import AFAR_M

NEIGHBOURS = 8  # of each far door, among which its path is chosen
ESTATE_DOORS, ESTATE_SAVING_M = 5, 2000.0  # fewer doors, or a smaller saving, are not worth a made-up path
WHY = "as the doors beyond would each be a walk there and back."


def with_strays_linked(
    network: Network, piece: np.ndarray, is_real: np.ndarray, strays: pd.DataFrame, problems: Problems
) -> Network:
    """A link to each stray piece whose doors are nearer that way than one by one from the streets that are `is_real`.

    `strays` has each such door's `piece`, and how far it is `away_m` from those streets.
    """
    walks_m = strays["away_m"].where(strays["away_m"] > AFAR_M, 0).groupby(strays["piece"]).sum()
    segments, lines = [], []
    for stray, walk_m in walks_m[walks_m > 0].items():
        is_own = piece == stray
        widest_m = strays["away_m"][strays["piece"] == stray].min() + AFAR_M
        pair, line = _narrowest_gap(network, is_own, is_real, widest_m)
        if line is not None and line.length + network.length_m[is_own].sum() < walk_m:
            segments.append(pair)
            lines.append(line)
    return with_links_between(network, np.array(segments), np.array(lines), WHY, problems) if lines else network


def _narrowest_gap(
    network: Network, is_stray: np.ndarray, is_real: np.ndarray, widest_m: float
) -> tuple[np.ndarray, shapely.LineString | None]:
    """Its two segments and its line. One that nothing bars is preferred, but the doors are served across it anyway."""
    near = np.flatnonzero(
        is_real & shapely.dwithin(network.lines, shapely.union_all(network.lines[is_stray]), widest_m)
    )
    side = np.where(is_stray, 1, -1)
    side[near] = 0
    for may_be_barred in (False, True):
        gaps = gaps_in(network, side, widest_m, anywhere=may_be_barred)
        if len(gaps.lines):
            return gaps.segments[0], gaps.lines[0]
    return np.empty(0, int), None


def with_paths_to_estates(network: Network, xy: np.ndarray, placed: pd.DataFrame, problems: Problems) -> Network:
    """Made-up paths to crowds of doors that have no street on the map: the shortest tree from door to door.

    `placed` has the nearest `segment` of each far door at `xy`, and how far it is `away_m`.
    """
    xy, first = np.unique(xy.round(1), axis=0, return_index=True)
    if len(xy) < ESTATE_DOORS:
        return network
    segment, away_m, street = placed["segment"].to_numpy()[first], placed["away_m"].to_numpy()[first], len(xy)
    between_m, neighbour = cKDTree(xy).query(xy, np.arange(2, min(NEIGHBOURS + 1, len(xy)) + 1))
    door = np.repeat(np.arange(len(xy)), neighbour.shape[1])
    tail, head = np.r_[door, np.arange(len(xy))], np.r_[neighbour.ravel(), np.full(len(xy), street)]
    tree = minimum_spanning_tree(shortest_edges(len(xy) + 1, tail, head, np.r_[between_m.ravel(), away_m])).tocoo()
    is_path = (tree.row != street) & (tree.col != street)
    tail, head = tree.row[is_path], tree.col[is_path]
    estate = components(len(xy), tail, head)
    gate = least_in_each(estate, away_m)
    tree_m = np.bincount(estate[tail], tree.data[is_path], len(gate)) + away_m[gate]
    is_worth = (np.bincount(estate) >= ESTATE_DOORS) & (np.bincount(estate, away_m) - tree_m > ESTATE_SAVING_M)
    for number, edges in grouped(np.where(is_worth[estate[tail]], estate[tail], -1)).items():
        paths = shapely.linestrings(np.stack([xy[tail[edges]], xy[head[edges]]], axis=1))
        network = with_paths(network, paths, segment[gate[number]])
    if not is_worth.any():
        return network
    gates = shapely.points(xy[gate[is_worth]])
    on_path = shapely.STRtree(network.lines).query_nearest(gates, all_matches=False)[1]
    pairs = np.column_stack([segment[gate[is_worth]], on_path])
    return with_links_between(network, pairs, shapely.shortest_line(network.lines[pairs[:, 0]], gates), WHY, problems)
