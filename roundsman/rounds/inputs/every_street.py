"""Which streets are to be served along their length, and how many households each has."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ...algorithms.districting.fewest import Limits
from ...basics.arrays import shared_out
from ...basics.errors import InputError
from ...basics.modes import Pace
from ...basics.options import DEFAULT_SHIFT_MIN, EveryStreet
from ...basics.progress import Progress
from ...spatial.addresses.matching import numbers_in_ranges
from ...spatial.problems import Problems
from ...spatial.streets import Network
from ...spatial.streets.access import Tags, is_uninhabited
from ...spatial.streets.osm_files import OsmFile
from ...spatial.tables.sources import matching
from ...spatial.travel import Travel
from ..model import workload

BUILDING_REACH_M = 100.0
MOST_HOUSEHOLDS = 100_000  # on one line
NO_HOMES = {"garage", "garages", "shed", "roof", "carport", "hut", "greenhouse", "barn", "farm_auxiliary", "service"}
NO_HOMES |= {"stable", "cowshed", "silo", "storage_tank", "ruins", "construction", "parking", "transformer_tower", "no"}


def with_passes(
    network: Network, options: EveryStreet, range_fields: str | None, problems: Problems, progress: Progress
) -> Network:
    """The network with the columns `passes` and `households`."""
    table, feature, problems = network.features, network.column("feature"), problems.about("streets")
    assert table is not None
    is_street = network.column("in_zone") & ~network.column("link") & (network.street == np.arange(len(network)))
    if options.serve_where:
        wanted = is_street & matching(table, options.serve_where, "--serve-where")[feature]
    else:
        wanted = is_street & network.column("serves") & ~is_uninhabited(Tags(table))[feature]
    if not wanted.any():
        cause = f"--serve-where {options.serve_where!r} matches none" if options.serve_where else "all seem uninhabited"
        raise InputError(f"No street of {table.source} is left to serve: {cause}. Choose some with --serve-where.")
    if not options.serve_where and (left_m := network.length_m[is_street & ~wanted].sum()):
        problems.add(
            "not_served_street",
            "streets",
            f"{left_m / 1000:,.1f} km of motorways, tracks, paths, tunnels and unnamed service roads are for travel "
            "only. Choose the streets yourself with --serve-where.",
        )
    households, source = _households(network, wanted, options.households, range_fields, problems, progress)
    problems.columns["streets"] += f"; households = {source}"
    columns = {"passes": wanted * (options.passes or 1), "households": wanted * households}
    return replace(network, segments=network.segments.assign(**columns))


def servable(travel: Travel, limits: Limits, pace: Pace, keep_strays: bool, problems: Problems) -> Travel:
    """With the column `required`: the passes, but for streets that no round can reach."""
    network = travel.network
    if "passes" not in network.segments:
        return travel
    passes = network.column("passes")
    for segment in np.flatnonzero((passes > 0) & (travel.piece < 0) & network.column("closed")):
        message = f"No round serves {network.describe(segment)}, as it is closed."
        problems.add("unreachable", f"segment {segment + 1}", message, network.lines[segment])
    if not (metres := passes * network.length_m * (travel.piece >= 0)).any():
        raise InputError("No street that is to be served can be entered and left. Check the one-ways and closures.")
    day_m = min(limits.capacity, DEFAULT_SHIFT_MIN) * pace.metres_per_min
    kept = workload.without_strays(travel, metres, day_m, keep_strays, problems) > 0
    return travel.on(replace(network, segments=network.segments.assign(required=passes * kept)))


def _households(
    network: Network, wanted: np.ndarray, source: str | None, ranges: str | None, problems: Problems, progress: Progress
) -> tuple[np.ndarray, str]:
    """By segment, and where they come from. A column of that name goes before a keyword."""
    table, feature = network.features, network.column("feature")
    assert table is not None
    if source is None:
        return np.zeros(len(network), int), "none, so the day is the travel alone"
    if source.lower() == "buildings" and not table.has(source):
        return _buildings(network, wanted, problems, progress), "buildings"
    if source.lower() == "ranges" and not table.has(source):
        counts, source = numbers_in_ranges(table, ranges), "the numbers in the address ranges"
    else:
        counts = table.counts(source := table.named(source))
        if blank := np.isnan(counts[np.unique(feature[wanted])]).sum():
            problems.add("workload_assumed", source, f"{source} is blank on {blank:,} streets, and counts as 0 there.")
    if (wrong := counts > MOST_HOUSEHOLDS).any():
        raise table.error(table.rows.index[wrong][0], f"its households must be at most {MOST_HOUSEHOLDS:,}.")
    share = network.column("share") * (np.bincount(network.street)[network.street] * wanted)
    return shared_out(np.nan_to_num(counts), feature, share), source


def _buildings(network: Network, wanted: np.ndarray, problems: Problems, progress: Progress) -> np.ndarray:
    """A household for each building or mapped flat, on the nearest street that is served."""
    if network.osm_path is None:
        raise InputError("--households buildings needs an OpenStreetMap file as the streets. Name a column instead.")
    rows = OsmFile(network.osm_path, progress).places("building", ["building", "building:flats"]).rows
    rows = rows[~rows["building"].isin(NO_HOMES) & rows.geometry.notna()].to_crs(network.crs)
    rows = rows if network.boundary is None else rows[rows.intersects(network.boundary)]
    flats = pd.to_numeric(rows.reindex(columns=["building:flats"])["building:flats"], errors="coerce")
    near, street = shapely.STRtree(network.lines[wanted]).query_nearest(
        rows.geometry.to_numpy(), BUILDING_REACH_M, all_matches=False
    )
    if far := len(rows) - len(near):
        message = f"{far:,} buildings are over {BUILDING_REACH_M:g} m from the streets served, and are not counted."
        problems.add("left_out", "buildings", message)
    homes = flats.where(flats.between(1, 2000), 1).to_numpy()[near]
    return np.bincount(np.flatnonzero(wanted)[street], homes, len(network)).astype(int)
