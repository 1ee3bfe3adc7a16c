"""From any source of streets to a Network."""

import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from roundsman.basics.arrays import row_labels
from roundsman.basics.errors import InputError
from roundsman.basics.modes import MODES, PARK_AND_LOOP, freest, street_mode
from roundsman.basics.options import Reading, Streets
from roundsman.basics.progress import Progress

from .. import limits
from ..crs import metric_crs, with_crs
from ..problems import Problems
from ..storage import existing, is_path
from ..tables import Table, column_names, read_shapes, read_table
from ..tables.column_evidence import Evidence, joined, named_parts
from ..tables.shapes import LINES, POLYGONS, drawn
from ..tables.sources import matching
from . import access, clipping, osm_files, osm_tags, road_kinds, topology
from .gates import closed_to_the_van, with_gates, with_gates_for
from .network import FORWARD, NO_TURNS, TWO_WAY, Network
from .turns import Restriction, banned_turns, restrictions_in

STREET_ID_COLUMNS = ("id", "streetid", "segmentid", "osmid", "objectid", "fid")


@dataclass(frozen=True)
class _Source:
    table: Table
    kind: str  # "osm", "graph" or "drawing": what says where the lines meet
    directed: bool = False
    restrictions: list[Restriction] = field(default_factory=list)
    barriers: Table | None = None
    is_tagged: bool = False  # its columns are OpenStreetMap's tags
    file: osm_files.OsmFile | None = None


@dataclass(frozen=True)
class _Modes:
    """Each list has the freest first. The van of park and loop keeps the rules of a car."""

    own: str
    carriers: list[str]  # by which someone goes from door to door
    has_van: bool

    @staticmethod
    def of(mode: str, others: Collection[str]) -> "_Modes":
        used = set(map(street_mode, (mode, *others)))
        return _Modes(street_mode(mode), [own for own in MODES if own in used], PARK_AND_LOOP in (mode, *others))

    @property
    def is_mixed(self) -> bool:
        return len(self.carriers) > 1

    @property
    def ruled(self) -> list[str]:
        return [mode for mode in MODES if mode in self.carriers or (mode == "car" and self.has_van)]

    @property
    def drivers(self) -> list[str]:
        return [mode for mode in self.ruled if mode != "walk"]


def load_streets(
    source: Any,
    problems: Problems,
    progress: Progress,
    *,
    mode: str = "walk",
    other_modes: Collection[str] = (),
    options: Streets = Streets(),  # noqa: B008 (frozen)
    reading: Reading = Reading(),  # noqa: B008
    also_columns: tuple[str | None, ...] = (),
    crs: pyproj.CRS | None = None,
    addresses: Table | None = None,
) -> Network:
    """The streets that `mode` or any `other_modes` may use, joined at their junctions, in `crs` or another in metres.

    A table of `addresses` helps to tell which column names the streets.
    """
    progress.step("Reading the streets")
    problems = problems.about("streets")
    mentioned = " ".join(filter(None, (*also_columns, options.where, options.name_field, options.oneway_field)))
    modes = _Modes.of(mode, other_modes)
    given = _read(source, options, reading, lambda tag: tag in mentioned, bool(modes.drivers), problems, progress)
    table = given.table
    is_wanted = matching(table, options.where, "--where") if options.where else np.ones(len(table.rows), bool)
    table = replace(table, rows=table.rows[is_wanted]) if options.where else table
    frame = with_crs(drawn(table, LINES, "streets"), table.source, reading.crs)
    crs = crs or metric_crs(frame, table.source)
    table = Table(table.source, frame.to_crs(crs), table.unit)
    boundary = _boundary(options.boundary, crs, reading, problems)
    progress.step("Joining the streets", 0.5)
    tags = access.Tags(table)
    from_osm = given.is_tagged
    names = _names(table, options.name_field, from_osm, addresses, problems)
    if modes.drivers:
        _report_road_rules(tags, given, modes.drivers[-1], options, problems)
    # What is to be said of the one-ways is said once.
    oneways = {own: _directions(tags, given, own, options, Problems()) for own in modes.ruled[:-1]}
    oneways[modes.ruled[-1]] = _directions(tags, given, modes.ruled[-1], options, problems)

    is_open = {own: access.is_usable(tags, own, all_streets=given.kind == "graph") for own in modes.ruled}
    usable = np.any([is_open[own] for own in modes.carriers], axis=0)
    lines, feature = _usable_lines(table, usable, boundary, " or ".join(modes.carriers), problems)
    lines, feature = _squares_last(lines, feature, tags.any_of("area", {"yes"}))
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
    segments, oneways = _segments(table, pieces, oneways, Problems() if expects_twins else problems)
    segments = segments.assign(**_rule_columns(modes, oneways, is_open, segments["feature"].to_numpy()))
    segments["name"] = names[segments["feature"]]
    segments["serves"] = access.can_serve(tags)[segments["feature"]]
    segments["in_zone"] = True
    road, signs = road_kinds.kinds_of(tags, names)
    problems.columns["streets"] += f"; main roads = {', '.join(signs)}" if signs else ""
    segments["road"], segments["link"] = road[segments["feature"]], False
    segments["linkable"] = segments["serves"] & (access.levels(tags, options.level_field) == 0)[segments["feature"]]
    unwanted = gpd.GeoSeries(given.table.rows.geometry[~is_wanted].to_numpy(), crs=frame.crs).to_crs(crs)
    obstacles = np.r_[unwanted.to_numpy(), table.rows.geometry.to_numpy()[~usable]]
    network = Network(segments, features=table, source_crs=frame.crs, credit=osm_files.CREDIT * from_osm)
    if given.file is not None:
        obstacles = np.r_[obstacles, given.file.obstacles().to_crs(crs).to_numpy()]
        network = replace(network, osm_path=existing(source), crossings=given.file.crossings().to_crs(crs).to_numpy())
    network = replace(network, obstacles=obstacles)
    if given.barriers is not None:
        rows = with_crs(given.barriers.rows, table.source, reading.crs)
        network = _with_barriers(network, replace(given.barriers, rows=rows), modes, problems)
    if modes.drivers and (given.restrictions or options.turns is not None):
        network = _with_banned_turns(network, given.restrictions, options, modes, problems)
    if modes.is_mixed:
        network = replace(network, banned_turns=network.mode_turns.get(modes.own, NO_TURNS))
    return network if boundary is None else clipping.within(network, boundary)


def _directions(tags: access.Tags, given: _Source, mode: str, options: Streets, problems: Problems) -> np.ndarray:
    oneway = access.directions(tags, mode, options, problems, tagged=given.is_tagged)
    return np.full(len(oneway), FORWARD) if given.directed and mode != "walk" and not options.oneway_field else oneway


def _rule_columns(
    modes: _Modes, oneways: dict[str, np.ndarray], is_open: dict[str, np.ndarray], feature: np.ndarray
) -> dict[str, Any]:
    columns: dict[str, Any] = {"oneway": oneways[modes.own]}
    if modes.has_van:
        columns |= {"drivable": is_open["car"][feature].astype(int), "drive_oneway": oneways["car"]}
    if modes.is_mixed:
        for mode in modes.ruled:
            columns |= {f"open_{mode}": is_open[mode][feature].astype(int), f"oneway_{mode}": oneways[mode]}
    elif modes.has_van:
        columns["oneway"] = TWO_WAY
    return columns


def _with_barriers(network: Network, barriers: Table, modes: _Modes, problems: Problems) -> Network:
    network = with_gates(network, barriers, freest(modes.carriers), problems)
    for mode in modes.carriers[1:]:
        network = with_gates_for(network, barriers, mode, problems)
    return closed_to_the_van(network, barriers) if modes.has_van else network


def _with_banned_turns(
    network: Network, restrictions: list[Restriction], options: Streets, modes: _Modes, problems: Problems
) -> Network:
    assert network.features is not None
    ids = _street_ids(network.features, options.street_id_field)
    listed = (
        [] if options.turns is None else restrictions_in(read_table(options.turns, "turns", problems), ids, problems)
    )
    own_ids, rules, turns = (
        ids.to_numpy()[network.column("feature")],
        [*restrictions, *listed],
        dict(network.mode_turns),
    )
    for mode in modes.drivers:
        banned = banned_turns(network, own_ids, rules, mode, problems if mode == modes.drivers[-1] else Problems())
        turns[mode] = np.vstack([turns.get(mode, NO_TURNS), banned])
    return replace(network, mode_turns=turns) if modes.is_mixed else replace(network, banned_turns=banned)


def _read(
    source: Any,
    options: Streets,
    reading: Reading,
    wants_tag: Callable[[str], bool],
    wants_turns: bool,
    problems: Problems,
    progress: Progress,
) -> _Source:
    name = "the street graph"
    if is_path(source):
        path = existing(source)
        if osm_files.format_of(path):
            file = osm_files.OsmFile(path, progress)
            table = file.streets(wants_tag, problems)
            restrictions = list(file.restrictions()) if wants_turns else []
            return _Source(table, "osm", restrictions=restrictions, barriers=file.barriers(), is_tagged=True, file=file)
        if path.suffix.lower() == ".graphml":
            from .graphs import read_graphml

            name, source = str(path), read_graphml(path)
    # networkx is slow to import, and whoever holds a graph has imported it already.
    if "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph):
        from .graphs import edge_table

        table = edge_table(source, name)
        return _Source(table, "graph", source.is_directed(), is_tagged=table.has("osmid"))
    table = read_table(
        source,
        "streets",
        problems,
        shapes=LINES,
        layer=options.layer,
        layer_flag="--layer",
        encoding=reading.encoding,
        limit=limits.MAX_SEGMENTS,
    )
    return _exported(table, wants_tag) if osm_tags.is_export(table) else _Source(table, "drawing")


def _exported(table: Table, wants_tag: Callable[[str], bool]) -> _Source:
    """An export of OpenStreetMap may hold its barriers as points, and its squares as polygons."""
    usual = {*osm_tags.STREET_TAGS, *osm_tags.BARRIER_TAGS, "layer"}
    table = osm_tags.with_tags(table, lambda tag: tag in usual or wants_tag(tag))
    if not isinstance(table.rows, gpd.GeoDataFrame):
        return _Source(table, "drawing", is_tagged=True)
    tags, dimensions = access.Tags(table), shapely.get_dimensions(table.rows.geometry.to_numpy())
    is_barrier, is_square = (dimensions == 0) & tags("barrier").ne(""), (dimensions == 2) & tags("highway").ne("")
    rows = table.rows.assign(area=tags("area").mask(is_square, "yes"))
    rows.loc[is_square, "geometry"] = rows.geometry[is_square].boundary
    barriers = replace(table, rows=rows[is_barrier].set_axis(osm_tags.object_refs(table)[is_barrier]))
    return _Source(replace(table, rows=rows[dimensions != 0]), "drawing", barriers=barriers, is_tagged=True)


def _report_road_rules(tags: access.Tags, given: _Source, mode: str, options: Streets, problems: Problems) -> None:
    """Say which rules of the road a vehicle is planned by, and which the file does not give."""
    table, classes = tags.table, tags.table.first_of(["highway", "fclass"])
    oneway = (
        "the graph's edges"
        if given.directed and not options.oneway_field
        else table.column("oneway", options.oneway_field)
    )
    if oneway is None:
        message = "No one-way column was found, so every street is two-way. Name one with --oneway-field."
        problems.add("column_missing", "oneway", f"{message} The columns are: {table.listing}.")
    if classes is None:
        message = "No road-class column (highway or fclass) was found, so paths and steps are driven too."
        problems.add("column_missing", "highway", f"{message} Leave them out with --where.")
    problems.columns["streets"] += f"; one-way = {oneway}" if oneway else "; no one-ways (--oneway-field)"
    problems.columns["streets"] += f"; class = {classes}" if classes else "; no road classes"
    notes = {
        "Its direction changes with the hour (oneway=reversible), so it is not used.": access.is_reversible(tags, mode),
        "It is one-way at some times (oneway:conditional), which is not applied.": tags("oneway:conditional").ne(""),
    }
    for message, holds in notes.items():
        for feature in np.flatnonzero(holds).tolist():
            problems.add("oneway_timed", _feature_ref(table, feature), message, table.rows.geometry.iloc[feature])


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
        keep[keep] = shapely.dwithin(boundary, parts[keep], clipping.SURROUNDINGS_M)
        if not keep.any():
            raise clipping.outside(table.source)
    return shapely.force_2d(parts[keep]), feature[keep]


def _squares_last(lines: np.ndarray, feature: np.ndarray, is_square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a square's edge runs along a street, the street is the one that stays."""
    order = np.argsort(is_square[feature], kind="stable")
    return lines[order], feature[order]


def _report_vanished(table: Table, feature: np.ndarray, pieces: topology.Parts, problems: Problems) -> None:
    if not len(pieces.line):
        raise InputError(f"The lines of {table.source} are all shorter than a step. Check its CRS and its units.")
    for lost in np.setdiff1d(feature, pieces.line):
        where = table.rows.geometry.iloc[lost]
        problems.add("line_skipped", _feature_ref(table, lost), "It is so short that it became a junction.", where)


def _segments(
    table: Table, pieces: topology.Parts, oneways: dict[str, np.ndarray], problems: Problems
) -> tuple[gpd.GeoDataFrame, dict[str, np.ndarray]]:
    """One segment for each piece, and each mode's `oneways` by segment instead of by line.

    Of pieces drawn twice the first stays, open in every direction that either was.
    """
    length = shapely.length(pieces.geometry)
    share = length / np.bincount(pieces.line, length)[pieces.line]
    original, reverse = topology.twins(pieces)
    is_first = original == np.arange(len(original))
    oneways = {mode: oneway[pieces.line] for mode, oneway in oneways.items()}
    for oneway in oneways.values():
        oneway[original[np.where(reverse, -oneway, oneway) != oneway[original]]] = TWO_WAY
    is_square = access.Tags(table).any_of("area", {"yes"})[pieces.line]
    for twin in np.flatnonzero(~is_first & ~is_square):
        message = f"It repeats {_feature_ref(table, pieces.line[original[twin]])}, and is counted once."
        problems.add("duplicate_line", _feature_ref(table, pieces.line[twin]), message, pieces.geometry[twin])
    kept = pieces.take(is_first)
    data = {"from_junction": kept.ends[:, 0], "to_junction": kept.ends[:, 1], "side": ""}
    data |= {"feature": kept.line, "share": share[is_first], "closed": False}
    segments = gpd.GeoDataFrame(data, geometry=kept.geometry, crs=table.rows.crs)
    return segments, {mode: oneway[is_first] for mode, oneway in oneways.items()}


def _names(table: Table, named: str | None, is_tagged: bool, addresses: Table | None, problems: Problems) -> np.ndarray:
    if named or (is_tagged and table.has("name")):
        parts = named_parts(table, named or "name")
    else:
        evidence, others = Evidence(table), [] if addresses is None else Evidence(addresses).street_keys()
        parts = evidence.street("street_name", others, lambda column: _continuity(table, column))
        if not parts and ((spare := evidence.unexplained()) or (addresses is not None and _has_addresses(addresses))):
            guess = f"If {' or '.join(spare[:5])} holds them, name it" if spare else "Add a column, and name it"
            problems.add("column_missing", "name", f"The streets have no names. {guess} with --name-field.")
    problems.columns["streets"] = f"name = {' + '.join(parts)}" if parts else "no name (--name-field)"
    return joined(table, parts).to_numpy()


def _has_addresses(table: Table) -> bool:
    return bool(table.column("address") or table.column("street"))


def _continuity(table: Table, column: str) -> float:
    """The share of line ends that meet another line of the same value. A name runs on; a cross street does not."""
    xy, owner = shapely.get_coordinates(table.rows.geometry.to_numpy(), return_index=True)
    ends = np.flatnonzero(np.r_[True, np.diff(owner) != 0] | np.r_[np.diff(owner) != 0, True])
    meeting = row_labels(*xy[ends].round().T, pd.factorize(table.text(column))[0][owner[ends]])
    return float((np.bincount(meeting)[meeting] > 1).mean())


def _street_ids(table: Table, named: str | None) -> pd.Series:
    column = table.named(named) if named else table.first_of(map(column_names.key, STREET_ID_COLUMNS))
    return table.text(column) if column else table.rows.index.to_series().astype(str)
