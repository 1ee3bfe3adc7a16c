"""How hard each street is to cross: the column `road` of a network."""

import numpy as np
import pandas as pd
import shapely

from roundsman.basics.arrays import least_in_each, row_labels

from .access import PATHS, UNMARKED, Tags
from .network import Network

PATH, CROSSING, STREET, MAIN, TWO_SIDES = "path", "crossing", "street", "main", "two sides"
WIDTHS = {PATH: 0.0, CROSSING: 0.0, STREET: 1.0, MAIN: 2.0, TWO_SIDES: 2.0}  # in ordinary streets
MAIN_CLASSES = {f"{kind}{link}" for kind in ("motorway", "trunk", "primary", "secondary") for link in ("", "_link")}
MAIN_CODES = r"s1[12]00|a[123]\d"  # the US census's classes
MAIN_MARKS = ("majorroad", "major", "mainroad", "arterial")
LANE_COLUMNS, SPEED_COLUMNS = ("lanes", "numlanes", "lanecount"), ("maxspeed", "speedlimit")
ON_ROAD_M, BY_JUNCTION_M = 0.05, 20.0
MAIN_LANES, MAIN_KMH, KM_A_MILE = 4, 65, 1.609


def kinds_of(tags: Tags, names: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each line's kind, and the columns that showed some to be main roads."""
    speed, find = tags(*SPEED_COLUMNS), tags.table.first_of
    signs = {
        find(["highway", "fclass"]): tags.any_of("highway", MAIN_CLASSES),
        find(["mtfcc", "cfcc"]): tags("mtfcc", "cfcc").str.fullmatch(MAIN_CODES),
        find(MAIN_MARKS): ~tags(*MAIN_MARKS).isin(UNMARKED),
        find(LANE_COLUMNS): _number(tags(*LANE_COLUMNS)) >= MAIN_LANES,
        find(SPEED_COLUMNS): _number(speed) * np.where(speed.str.contains("mph"), KM_A_MILE, 1) >= MAIN_KMH,
    }
    shown = {column: np.asarray(holds) for column, holds in signs.items() if column and holds.any()}
    is_path = tags.any_of("highway", PATHS)
    is_crossing = is_path & np.any([tags(key).eq("crossing") for key in ("footway", "cycleway", "path")], axis=0)
    is_main = np.any([np.zeros(len(names), bool), *shown.values()], axis=0)
    kinds = np.select([is_crossing, is_path, is_main, names == ""], [CROSSING, PATH, MAIN, PATH], STREET)
    return kinds.astype(object), list(shown)


def crossing_widths(network: Network, crossing_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The cost of crossing each segment, and that at its two ends. A drawn crossing has a length, and so no cost."""
    road = network.segments["road"]
    width_m = crossing_m * road.map(WIDTHS).fillna(1).to_numpy(float)
    return width_m, np.where(np.isin(network.ends, network.ends[road == CROSSING]), 0.0, width_m[:, None])


def is_uncrossable(network: Network, crossing_m: float) -> np.ndarray:
    """A main road is crossed only at its junctions, unless crossing is free and the planner has not named it."""
    road = network.column("road")
    return (road == TWO_SIDES) | ((road == MAIN) & (crossing_m > 0))


def _number(codes: pd.Series) -> np.ndarray:
    values = pd.Series(codes.unique())
    numbers = values.str.extract(r"^(\d+)", expand=False).astype(float)
    return codes.map(dict(zip(values, numbers, strict=True))).to_numpy(float)


def with_mapped_crossings(network: Network) -> Network:
    """A junction at each crossing that is mapped on a main road, which is where it can be crossed."""
    main = np.flatnonzero(network.column("road") == MAIN)
    crossing, at = shapely.STRtree(network.lines[main]).query(network.crossings, "dwithin", ON_ROAD_M)
    segment = main[at]
    offset_m = shapely.line_locate_point(network.lines[segment], network.crossings[crossing])
    inner = np.flatnonzero((offset_m > BY_JUNCTION_M) & (offset_m < network.length_m[segment] - BY_JUNCTION_M))
    inner = inner[least_in_each(row_labels(segment[inner], offset_m[inner] // BY_JUNCTION_M), offset_m[inner])]
    return network.split(segment[inner], offset_m[inner]) if len(inner) else network
