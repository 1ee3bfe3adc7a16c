"""From any source of streets to a Network."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from roundsman.errors import InputError
from roundsman.options import Reading, Streets
from roundsman.progress import Progress

from . import access, columns, limits, osm, topology, zones
from .crs import metric_crs, with_crs
from .files import existing, is_path
from .layers import matching, read_table
from .network import FORWARD, TWO_WAY, Network
from .problems import Problems
from .shapes import LINES, POLYGONS, drawn, read_shapes
from .tables import Table
from .turns import Restriction, banned_turns, restrictions_in

STREET_ID_COLUMNS = ("id", "streetid", "segmentid", "osmid", "objectid", "fid")


@dataclass(frozen=True)
class _Source:
    table: Table
    kind: str  # "osm", "graph" or "drawing": what says where the lines meet
    directed: bool = False
    restrictions: list[Restriction] = field(default_factory=list)


def load_streets(
    source: Any,
    problems: Problems,
    progress: Progress,
    *,
    mode: str = "walk",
    options: Streets = Streets(),  # noqa: B008 (frozen)
    reading: Reading = Reading(),  # noqa: B008
    also_columns: tuple[str | None, ...] = (),
    crs: pyproj.CRS | None = None,
) -> Network:
    """The streets that `mode` may use, joined at their junctions, in `crs` or another of true metres."""
    progress.step("Reading the streets")
    mentioned = " ".join(filter(None, (*also_columns, options.where, options.name_field, options.oneway_field)))
    given = _read(source, options, reading, lambda tag: tag in mentioned, mode, problems, progress)
    table = given.table
    if options.where:
        table = replace(table, rows=table.rows[matching(table, options.where, "--where")])
    frame = with_crs(drawn(table, LINES, "streets"), table.source, reading.crs)
    crs = crs or metric_crs(frame, table.source)
    table = Table(table.source, frame.to_crs(crs), table.unit)
    boundary = _boundary(options.boundary, crs, reading, problems)
    progress.step("Joining the streets", 0.5)
    tags = access.Tags(table)
    from_osm = given.kind == "osm" or table.first_of(["osmid"]) is not None
    oneway = access.directions(tags, mode, options, problems, tagged=from_osm)
    if given.directed and mode != "walk" and not options.oneway_field:
        oneway = np.full(len(oneway), FORWARD)

    lines, feature = _usable_lines(table, access.is_usable(tags, mode), boundary, mode, problems)
    if given.kind == "osm":
        pieces = topology.split_at_shared_vertices(lines)
    elif given.kind == "graph":
        pieces = topology.join_at(lines, table.rows[["_start", "_end"]].to_numpy(np.int64)[feature])
    else:
        lines, parent = topology.untangle(lines)
        feature = feature[parent]

        def report(kind: str, line: int, message: str, xy: np.ndarray) -> None:
            problems.add(kind, _feature_ref(table, feature[line]), message, shapely.Point(xy))

        level = access.levels(tags, options.level_field)[feature]
        pieces = topology.find_junctions(lines, level, options.gap_m, options.crossings, report)
    pieces = pieces._replace(line=feature[pieces.line])
    _report_vanished(table, feature, pieces, problems)
    limits.refuse_above(len(pieces.line), limits.MAX_SEGMENTS, table.source, "segments")
    progress.check()

    expects_twins = given.kind == "graph" or (from_osm and given.kind == "drawing")
    segments = _segments(table, pieces, oneway[pieces.line], Problems() if expects_twins else problems)
    segments["name"] = _names(table, options.name_field)[segments["feature"]]
    segments["serves"] = access.can_serve(tags)[segments["feature"]]
    segments["in_zone"] = True
    network = Network(segments, features=table, source_crs=frame.crs, credit=osm.CREDIT * from_osm)
    if given.kind == "osm":
        network = replace(network, osm_path=existing(source))
    if mode != "walk" and (given.restrictions or options.turns is not None):
        ids = _street_ids(table, options.street_id_field)
        listed = [] if options.turns is None else restrictions_in(read_table(options.turns, "turns", problems), ids)
        own_ids = ids.to_numpy()[network.column("feature")]
        network = replace(
            network, banned_turns=banned_turns(network, own_ids, [*given.restrictions, *listed], mode, problems)
        )
    return network if boundary is None else zones.within(network, boundary)


def _read(
    source: Any,
    options: Streets,
    reading: Reading,
    wants_tag: Callable[[str], bool],
    mode: str,
    problems: Problems,
    progress: Progress,
) -> _Source:
    name = "the street graph"
    if is_path(source):
        path = existing(source)
        if osm.format_of(path):
            file = osm.OsmFile(path, progress)
            table = file.streets(wants_tag, problems)
            return _Source(table, "osm", restrictions=[] if mode == "walk" else list(file.restrictions()))
        if path.suffix.lower() == ".graphml":
            from .graphs import read_graphml

            name, source = str(path), read_graphml(path)
    # networkx is slow to import, and whoever holds a graph has imported it already.
    if "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph):
        from .graphs import edge_table

        return _Source(edge_table(source, name), "graph", source.is_directed())
    table = read_table(
        source,
        "streets",
        problems,
        shapes=LINES,
        layer=options.layer,
        encoding=reading.encoding,
        limit=limits.MAX_SEGMENTS,
    )
    return _Source(table, "drawing")


def _boundary(source: Any, crs: pyproj.CRS, reading: Reading, problems: Problems) -> shapely.Geometry | None:
    if source is None:
        return None
    area = shapely.union_all(shapely.make_valid(read_shapes(source, "boundary", POLYGONS, crs, reading, problems)))
    shapely.prepare(area)
    return area


def _feature_ref(table: Table, feature: int) -> str:
    return f"street {table.unit} {table.rows.index[feature]}"


def _usable_lines(
    table: Table, usable: np.ndarray, boundary: shapely.Geometry | None, mode: str, problems: Problems
) -> tuple[np.ndarray, np.ndarray]:
    """Single, flat lines, and the feature that each belongs to."""
    shapes = table.rows.geometry.to_numpy()
    parts, feature = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # a collection may hold multi-lines
    feature = feature[inner]
    is_line = (
        np.isin(shapely.get_type_id(parts), (1, 2)) & (shapely.length(parts) > 0) & np.isfinite(shapely.length(parts))
    )
    for empty in np.setdiff1d(np.flatnonzero(usable), feature[is_line]):
        where = shapes[empty] if shapes[empty] is not None and shapes[empty].is_valid else None
        problems.add("line_skipped", _feature_ref(table, empty), "It is empty, has no length or is not a line.", where)
    keep = is_line & usable[feature]
    if unused := (~usable).sum():
        problems.add(
            "not_for_mode",
            "streets",
            f"Left out, as no streets or as closed to the mode {mode}: {unused:,} of {len(usable):,} lines.",
        )
    if not keep.any():
        raise InputError(
            f"{table.source} has no street that may be used in the mode {mode}. Check the layer and --mode."
        )
    if boundary is not None:
        keep[keep] = shapely.dwithin(boundary, parts[keep], zones.SURROUNDINGS_M)
        if not keep.any():
            raise zones.outside(table.source)
    return shapely.force_2d(parts[keep]), feature[keep]


def _report_vanished(table: Table, feature: np.ndarray, pieces: topology.Pieces, problems: Problems) -> None:
    if not len(pieces.line):
        raise InputError(f"The lines of {table.source} are all shorter than a step. Check its CRS and its units.")
    for lost in np.setdiff1d(feature, pieces.line):
        where = table.rows.geometry.iloc[lost]
        problems.add("line_skipped", _feature_ref(table, lost), "It is so short that it became a junction.", where)


def _segments(table: Table, pieces: topology.Pieces, oneway: np.ndarray, problems: Problems) -> gpd.GeoDataFrame:
    """One segment for each piece. Of pieces drawn twice the first stays, open in every direction that either was."""
    length = shapely.length(pieces.geometry)
    share = length / np.bincount(pieces.line, length)[pieces.line]
    original, reverse = topology.twins(pieces)
    is_first = original == np.arange(len(original))
    oneway[original[np.where(reverse, -oneway, oneway) != oneway[original]]] = TWO_WAY
    for twin in np.flatnonzero(~is_first):
        message = f"It repeats {_feature_ref(table, pieces.line[original[twin]])}, and is counted once."
        problems.add("duplicate_line", _feature_ref(table, pieces.line[twin]), message, pieces.geometry[twin])
    kept = pieces.take(is_first)
    data = {"from_junction": kept.ends[:, 0], "to_junction": kept.ends[:, 1], "oneway": oneway[is_first], "side": ""}
    data |= {"feature": kept.line, "share": share[is_first], "closed": False}
    return gpd.GeoDataFrame(data, geometry=kept.geometry, crs=table.rows.crs)


def _names(table: Table, name_field: str | None) -> np.ndarray:
    if not name_field and table.first_of(["fename"]) and not table.first_of(["fullname"]):
        parts = (table.text(table.first_of([key])) for key in ("fedirp", "fename", "fetype", "fedirs"))  # US census
        return np.array([" ".join(filter(None, words)) for words in zip(*parts, strict=True)], object)
    return table.text(table.column("street_name", name_field)).to_numpy()


def _street_ids(table: Table, named: str | None) -> pd.Series:
    column = table.named(named) if named else table.first_of(map(columns.key, STREET_ID_COLUMNS))
    return table.text(column) if column else table.rows.index.to_series().astype(str)
