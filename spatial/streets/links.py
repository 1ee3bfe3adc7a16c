"""Made-up connections between pieces of a map that lie close together."""

from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from roundsman.basics.arrays import least_in_each, row_labels
from roundsman.basics.modes import MODES

from ..problems import Problems
from .network import TWO_WAY, Network
from .road_kinds import PATH

APART_M = 50.0  # links between the same two pieces are no closer than this
SNAP_M = 1.0  # a link that ends this near a junction ends on it
CLEARANCE_M = 0.1
NOT_INHERITED = {"closed": False, "side": "", "stretch": "", "district": np.nan, "lock": np.nan}
NOT_INHERITED |= dict.fromkeys(("passes", "required", "households", "workload_min", "tally"), 0)
NOT_INHERITED |= {f"oneway_{mode}": TWO_WAY for mode in MODES}


class Gaps(NamedTuple):
    """Straight lines from piece to piece, shortest first. Each end has its segment and its piece."""

    lines: np.ndarray
    segments: np.ndarray
    pieces: np.ndarray

    @property
    def length_m(self) -> np.ndarray:
        return shapely.length(self.lines)


def gaps_in(network: Network, piece: np.ndarray, widest_m: float, *, anywhere: bool = False) -> Gaps:
    """The narrowest places between the pieces (-1: none) that nothing bars, or else `anywhere`."""
    among = np.flatnonzero((piece >= 0) & (network.column("linkable") | anywhere))
    lesser = among[piece[among] != np.bincount(piece[among], minlength=1).argmax()]
    one, other = shapely.STRtree(network.lines[among]).query(network.lines[lesser], "dwithin", widest_m)
    pairs = np.sort(np.column_stack([lesser[one], among[other]]), axis=1)
    pairs = np.unique(pairs[piece[pairs[:, 0]] != piece[pairs[:, 1]]], axis=0)
    lines = shapely.shortest_line(*network.lines[pairs.T])
    # Lines that touch and yet do not join are on different levels.
    is_open = shapely.length(lines) > 0
    if not anywhere:
        is_open[shapely.STRtree(network.obstacles).query(lines, "dwithin", CLEARANCE_M)[0]] = False
    order = np.flatnonzero(is_open)[np.argsort(shapely.length(lines[is_open]), kind="stable")]
    return Gaps(lines[order], pairs[order], piece[pairs[order]])


def linked(network: Network, widest_m: float, problems: Problems) -> Network:
    """The network with a link across each gap of up to `widest_m`. This comes before any twins are made."""
    gaps = gaps_in(network, network.pieces(np.ones(len(network), bool)), widest_m + 1e-6) if widest_m else None
    if gaps is None or not len(chosen := _spaced(gaps)):
        return network
    why = "which the map leaves apart. See --link-m."
    return with_links_between(network, gaps.segments[chosen], gaps.lines[chosen], why, problems)


def with_links_between(network: Network, pairs: np.ndarray, lines: np.ndarray, why: str, problems: Problems) -> Network:
    """The network with a link along each straight line, which runs between its pair of segments."""
    tips = shapely.points(shapely.get_coordinates(lines))
    return _joined(network, network.street[pairs.ravel()], tips, why, problems)


def with_paths(network: Network, lines: np.ndarray, like: int) -> Network:
    """The network with these made-up lines as a piece of their own, on which doors may lie."""
    tips = shapely.get_coordinates(lines)
    junctions = network.junction_count + row_labels(*tips.T)
    paths = _as_links(network, np.full(len(lines), like), junctions, lines).assign(serves=True)
    return replace(network, segments=pd.concat([network.segments, paths], ignore_index=True))


def _as_links(network: Network, like: np.ndarray, junctions: np.ndarray, lines: np.ndarray) -> pd.DataFrame:
    """Rows for `segments`. `junctions` holds the two ends of each line in turn."""
    rows = network.segments.iloc[like]
    links = rows.assign(from_junction=junctions[::2], to_junction=junctions[1::2], oneway=TWO_WAY, name="", share=0.0)
    links = links.assign(road=PATH, serves=False, link=True, geometry=gpd.GeoSeries(lines, rows.index, network.crs))
    return links.assign(**{name: blank for name, blank in NOT_INHERITED.items() if name in links})


def with_drawn_links(network: Network, lines: np.ndarray, problems: Problems) -> Network:
    """The network with a straight link between the streets nearest to the ends of each line."""
    tips = shapely.get_point(np.repeat(lines, 2), np.tile([0, -1], len(lines)))
    segment = shapely.STRtree(network.lines).query_nearest(tips, all_matches=False)[1]
    network = _joined(network, network.street[segment], tips, "as it was drawn.", problems)
    return replace(network, drawn_links=np.r_[network.drawn_links, lines])


def _joined(network: Network, segment: np.ndarray, tips: np.ndarray, why: str, problems: Problems) -> Network:
    """`segment` and `tips` hold the two ends of each link in turn."""
    offset_m, length_m = shapely.line_locate_point(network.lines[segment], tips), network.length_m[segment]
    inner = np.flatnonzero((offset_m > SNAP_M) & (offset_m < length_m - SNAP_M))
    inner = inner[least_in_each(row_labels(segment[inner], offset_m[inner] // SNAP_M), offset_m[inner])]
    names = [
        " and ".join(name or "an unnamed way" for name in pair)
        for pair in network.column("name")[segment].reshape(-1, 2)
    ]
    uncut, piece = network, network.pieces(np.ones(len(network), bool))[segment]
    xy = network.polylines.points(segment, offset_m)
    cuts = pd.DataFrame({"street": network.street[segment[inner]], "offset_m": offset_m[inner]})
    cuts = cuts.merge(pd.DataFrame({"street": network.street, "twin": np.arange(len(network))}))
    network = network.split(cuts["twin"].to_numpy(), cuts["offset_m"].to_numpy()) if len(cuts) else network
    # A third coordinate keeps each tip on its own piece, however near the other is.
    own_piece = np.repeat(network.pieces(np.ones(len(network), bool)), 2)
    ends = network.polylines.ends.reshape(-1, 2)
    nearest = cKDTree(np.column_stack([ends, 1e6 * own_piece])).query(np.column_stack([xy, 1e6 * piece]))[1]
    junctions, lines = network.ends.ravel()[nearest], shapely.linestrings(ends[nearest].reshape(-1, 2, 2))
    links = _as_links(uncut, segment[::2], junctions, lines)
    is_real = shapely.length(lines) > 0
    for line, between in zip(lines[is_real], np.array(names)[is_real], strict=True):
        problems.add("link", "link", f"A link of {line.length:,.0f} m now joins {between}, {why}", line.centroid)
    return replace(network, segments=pd.concat([network.segments, links[is_real]], ignore_index=True))


def _spaced(gaps: Gaps) -> np.ndarray:
    middles, kept = shapely.get_coordinates(shapely.centroid(gaps.lines)), dict[frozenset[int], list[int]]()
    for at, pieces in enumerate(gaps.pieces.tolist()):
        others = kept.setdefault(frozenset(pieces), [])
        if not others or np.hypot(*(middles[others] - middles[at]).T).min() >= APART_M:
            others.append(at)
    return np.array(sorted(at for own in kept.values() for at in own), int)
