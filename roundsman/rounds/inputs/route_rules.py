"""The planner's rules for routes: closed and linked streets, a fixed start or end, and pairs to keep apart."""

import re
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.errors import InputError
from ...basics.options import Places, Reading, Routing
from ...basics.progress import Progress
from ...spatial.addresses import PlaceReader, place
from ...spatial.crs import with_crs
from ...spatial.problems import Problems
from ...spatial.streets import Network
from ...spatial.streets.links import with_drawn_links
from ...spatial.tables import Table, read_table
from ...spatial.tables.address_text import street_key
from ...spatial.tables.shapes import LINES, drawn, geometry_of
from ..model import Zone

ALONG_M = 5.0  # a drawn line covers the segments that lie this close to it for most of their length
POINTED_M = 30.0
LON_LAT = re.compile(r"\s*(-?\d+(?:\.\d*)?)\s*,\s*(-?\d+(?:\.\d*)?)\s*")


def chosen_segments(source: Any, what: str, network: Network, reading: Reading, problems: Problems) -> np.ndarray:
    """A mask of the segments that some points, lines or polygons lie on, or that a table names."""
    table = read_table(source, what, problems, encoding=reading.encoding, expected=["segment_id"])
    frame = geometry_of(table)
    if frame is None:
        hits = _named_segments(table, network, problems)
    else:
        table.note_unused([table.shape_column], problems)
        shapes = (
            with_crs(frame, table.source, reading.crs or network.crs.to_wkt()).to_crs(network.crs).geometry.to_numpy()
        )
        tree = shapely.STRtree(network.lines)
        hits = [_segments_under(shape, network, tree) for shape in shapes]
    for row, found in zip(table.rows.index, hits, strict=True):
        if not len(found):
            raise table.error(row, "it matches no street. Draw it along or around one, or check its name and CRS.")
    return np.isin(np.arange(len(network)), np.concatenate([np.empty(0, int), *hits]))


def _segments_under(shape: shapely.Geometry | None, network: Network, tree: shapely.STRtree) -> np.ndarray:
    if shape is None or shape.is_empty:
        return np.empty(0, int)
    if shapely.get_dimensions(shape) == 0:
        return tree.query_nearest(shapely.get_parts(shape), POINTED_M, all_matches=False)[1]
    if shapely.get_dimensions(shape) == 2:
        near = tree.query(shape, "intersects")
        return near[shapely.length(shapely.intersection(network.lines[near], shapely.make_valid(shape))) > 0.1]
    exact = tree.query(shape.buffer(0.1), "contains")
    if len(exact) and network.length_m[exact].sum() > 0.9 * shape.length:  # a copy of some segments
        return exact
    band = shape.buffer(ALONG_M, cap_style="flat")
    near = tree.query(band, "intersects")
    covered_m = shapely.length(shapely.intersection(network.lines[near], band))
    along = near[covered_m > np.minimum(0.6 * network.length_m[near], 4 * ALONG_M)]
    return along if len(along) else tree.query(shape, "crosses")  # a short stroke across a street


def _named_segments(table: Table, network: Network, problems: Problems) -> list[np.ndarray]:
    if column := table.first_of(["segmentid"]):
        table.note_unused([column], problems)
        return [np.flatnonzero(np.arange(1, len(network) + 1) == number) for number in table.counts(column)]
    if not (column := table.column("street_name")):
        raise InputError(f"{table.source} needs a geometry, or a column segment_id or street. It has: {table.listing}.")
    table.note_unused([column], problems)
    keys = network.segments["name"].map(street_key).to_numpy()
    return [np.flatnonzero((keys == street_key(name)) & (keys != "")) for name in table.text(column)]


def with_closures(network: Network, routing: Routing, reading: Reading, problems: Problems) -> Network:
    def chosen(source: Any, what: str) -> np.ndarray:
        street = network.street  # a street that is shared is closed to all
        return np.isin(street, street[chosen_segments(source, what, network, reading, problems)])

    closed = network.column("closed").astype(bool)
    if routing.reopen is not None:
        closed = closed & ~chosen(routing.reopen, "reopened streets")
    if routing.close is not None:
        closed = closed | chosen(routing.close, "closed streets")
    return replace(network, segments=network.segments.assign(closed=closed))


def with_links(network: Network, source: Any, reading: Reading, problems: Problems) -> Network:
    if source is None:
        return network
    table = read_table(source, "links", problems, shapes=LINES, encoding=reading.encoding)
    frame = with_crs(drawn(table, LINES, "links"), table.source, reading.crs or network.crs.to_wkt())
    lines, owner = shapely.get_parts(frame.to_crs(network.crs).geometry.to_numpy(), return_index=True)
    tree = shapely.STRtree(network.lines)
    for row, line in zip(frame.index[owner], lines, strict=True):
        tips = shapely.get_point(line, [0, -1])
        is_drawn = not (line.is_empty or line.is_closed) and (np.abs(shapely.get_coordinates(line)) < 1e9).all()
        if not is_drawn or tree.query_nearest(tips, POINTED_M, all_matches=False).shape[1] < 2:
            raise table.error(row, f"a link must run between two places within {POINTED_M:g} m of a street. Redraw it.")
    lines = lines[~np.isin(shapely.to_wkt(lines, 1), shapely.to_wkt(network.drawn_links, 1))]
    return with_drawn_links(network, lines, problems.about("streets")) if len(lines) else network


def with_route_rules(
    zone: Zone, routing: Routing, places: Places, reading: Reading, problems: Problems, progress: Progress
) -> Zone:
    """A new start or end replaces the zone's own; forbidden pairs are added to those it has."""
    if routing.open_route and routing.end is not None:
        raise InputError("Give either --end or --open-route, not both: an open route ends at its last delivery.")
    reader, terminals = PlaceReader(zone.network, problems, progress, places, reading), zone.terminals
    for kind, source in (("start", routing.start), ("end", routing.end)):
        if source is not None:
            kept = None if terminals is None else terminals[terminals["kind"] != kind]
            terminals = pd.concat([kept, _terminals(zone, reader, source, kind)], ignore_index=True)
    apart = zone.apart
    if routing.forbid is not None:
        apart = pd.concat([apart, _pairs(zone, routing.forbid, reading, problems)]).drop_duplicates(ignore_index=True)
    return replace(
        zone,
        terminals=terminals,
        apart=apart,
        open_ended=routing.open_route,
    )


def report_unused_terminals(zone: Zone, district: np.ndarray, problems: Problems) -> None:
    for row in () if zone.terminals is None else zone.terminals.itertuples():
        if row.district and row.district - 1 not in district:
            message = f"The {row.kind} of round {row.district} is not used, as the plan has no such round."
            problems.add("start_unused", f"district {row.district}", f"{message} Check its number.", row.geometry)


def may_start_on(zone: Zone) -> np.ndarray:
    useful = np.isin(zone.travel.piece, zone.travel.piece[zone.addresses.spots.segment]) & zone.is_open_to_all
    has_van = any(own.van for own in zone.all_profiles)
    return useful & zone.any_van.may_stand if zone.any_van and has_van else useful


def _terminals(zone: Zone, reader: PlaceReader, source: Any, kind: str) -> gpd.GeoDataFrame:
    if isinstance(source, tuple | list):
        source = ",".join(map(str, source))
    if isinstance(source, str) and (found := LON_LAT.fullmatch(source)):
        source = pd.DataFrame({"x": [float(found[1])], "y": [float(found[2])]})
    rows = reader.terminals(source, kind)
    if zone.crew and rows["district"].any():
        raise InputError(f"With --carriers, give one --{kind} for all. A carrier's own is their home, in that table.")
    if (repeated := rows["district"].duplicated()).any():
        raise InputError(
            f"{rows['origin'][repeated].iloc[0]} is a second {kind}. Give one for all, or a column district."
        )
    rows = rows.join(place(zone.network, rows, may_start_on(zone), reader.options.reach_m, reader.progress)).assign(
        kind=kind
    )
    if (lost := rows["segment"] < 0).any():
        raise InputError(
            f"{rows['origin'][lost].iloc[0]}: this {kind} is near no street that is served. Check its position, "
            "or raise --reach-m."
        )
    return rows


def _pairs(zone: Zone, source: Any, reading: Reading, problems: Problems) -> pd.DataFrame:
    table = read_table(source, "forbidden pairs", problems, encoding=reading.encoding)
    pairs = table.pairs(set(zone.subscribers["ref"]), "no subscriber has the id", problems)
    address = pd.Series(zone.addresses.of_subscriber, zone.subscribers["ref"])
    for row, one, other in pairs.itertuples():
        if address[one] == address[other] >= 0:
            raise table.error(row, f"{one} and {other} share one stop, and cannot be kept apart. Remove the pair.")
    return pairs.set_axis(["from_ref", "to_ref"], axis=1)
