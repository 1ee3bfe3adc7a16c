"""Reading OpenStreetMap files, PBF or XML: clipped, unsorted or freshly edited ones too."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely
from osmium.filter import IdFilter, KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY

from roundsman.basics.errors import InputError
from roundsman.basics.progress import Progress

from .. import limits
from ..crs import DEGREES
from ..problems import Problems
from ..tables import Table
from .osm_tags import BARRIER_TAGS, KINDS, PLACE_TAGS, STREET_TAGS
from .turns import Restriction

CREDIT = "© OpenStreetMap contributors"
FORMATS = {".pbf": "pbf", ".osm": "osm", ".xml": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2", ".o5m": "o5m"}
NATURAL_OBSTACLES = ("water", "coastline", "cliff")
NO_OBSTACLES = {"tram", "abandoned", "razed", "proposed", "kerb"}
Position = tuple[float, float]


def format_of(path: Path) -> str | None:
    return next((name for suffix, name in FORMATS.items() if path.name.lower().endswith(suffix)), None)


class OsmFile:
    """Nodes, ways and relations are read in separate passes, so their order in the file does not matter."""

    def __init__(self, path: Path, progress: Progress):
        form = format_of(path) or "osm"
        limits.refuse_above(
            path.stat().st_size, limits.MAX_OSM_BYTES["xml" if form == "osm" else "pbf"], str(path), "bytes"
        )
        self.path, self.progress = path, progress
        self._file = osmium.io.File(str(path.absolute()), form)
        self._store = osmium.index.create_map("flex_mem")
        self._locator = osmium.NodeLocationsForWays(self._store)
        self._locator.ignore_errors()
        with self._explained(), osmium.io.Reader(self._file, NODE) as reader:
            osmium.apply(reader, self._locator)

    def streets(self, wants_tag: Callable[[str], bool], problems: Problems) -> Table:
        """A row for each unbroken run of a highway, with the tags that routing needs and those asked for."""
        keep = dict.fromkeys(STREET_TAGS, True)
        factory = osmium.geom.WKBFactory()
        rows, shapes, clipped = [], [], 0
        for way, tags in self._highways():
            row = {"osm_id": way.id}
            for key, value in tags:
                if keep[key] if key in keep else keep.setdefault(key, wants_tag(key)):
                    row[key] = value
            try:
                runs = [bytes.fromhex(factory.create_linestring(way))]
            except (osmium.InvalidLocationError, RuntimeError):
                # The way is cut at each absent node: joining across the gap would invent a street.
                positions = self._positions(way)
                clipped += None in positions
                parts = [list(part) for present, part in groupby(positions, bool) if present]
                runs = [shapely.LineString(part).wkb for part in parts if len(part) > 1]
            rows += [row] * len(runs)
            shapes += runs
            limits.refuse_above(len(rows), limits.MAX_SEGMENTS, str(self.path), "streets")
        if not rows:
            raise InputError(f"{self.path} holds no streets (ways tagged highway, with their nodes). Export it again.")
        if clipped:
            problems.add("clipped", self.path.name, f"Ways that leave the extract, and are cut short: {clipped:,}.")
        tags = pd.DataFrame(rows, columns=["osm_id", *(key for key, wanted in keep.items() if wanted)], dtype=object)
        frame = gpd.GeoDataFrame(tags, geometry=shapely.from_wkb(shapes), crs=DEGREES)
        return Table(str(self.path), frame.set_axis(tags["osm_id"].to_numpy(np.int64)).sort_index(kind="stable"), "way")

    def _highways(self) -> Iterator[tuple[Any, Any]]:
        """Each way with its tags. Those that outline a square drawn as a multipolygon have the square's."""
        for way in self._objects(WAY, KeyFilter("highway"), self._locator):
            yield way, way.tags
        squares = {
            member.ref: [*dict(relation.tags).items(), ("area", "yes")]
            for relation in self._objects(RELATION, KeyFilter("highway"))
            if relation.tags.get("type") == "multipolygon"
            for member in relation.members
            if member.type == "w"
        }
        for way in self._ways(squares):
            if "highway" not in way.tags:
                yield way, squares[way.id]

    def barriers(self) -> Table:
        """A point for each node that is one, with its access tags."""
        nodes = [
            (f"node/{node.id}", _lonlat(node.location), *map(node.tags.get, BARRIER_TAGS))
            for node in self._objects(NODE, KeyFilter("barrier"))
        ]
        rows = pd.DataFrame(nodes, columns=["id", "at", *BARRIER_TAGS], dtype=object).set_index("id")
        points = [at and shapely.Point(at) for at in rows.pop("at")]
        return Table(str(self.path), gpd.GeoDataFrame(rows, geometry=points, crs=DEGREES), "object")

    def crossings(self) -> gpd.GeoSeries:
        nodes = self._objects(NODE, TagFilter(("highway", "crossing")))
        return gpd.GeoSeries([shapely.Point(at) for node in nodes if (at := _lonlat(node.location))], crs=DEGREES)

    def obstacles(self) -> gpd.GeoSeries:
        """Railways, water and fences, where they are above ground."""
        waters = {
            member.ref
            for relation in self._objects(RELATION, TagFilter(("natural", "water")))
            for member in relation.members
            if member.type == "w"
        }
        ways = self._objects(WAY, KeyFilter("railway", "waterway", "barrier"), self._locator)
        shores = self._objects(WAY, TagFilter(*(("natural", kind) for kind in NATURAL_OBSTACLES)), self._locator)
        lines = [
            list(filter(None, self._positions(way)))
            for way in chain(ways, shores, self._ways(waters))
            if way.tags.get("tunnel", "no") == "no"
            and not NO_OBSTACLES.intersection(map(way.tags.get, ("railway", "barrier")))
        ]
        return gpd.GeoSeries([shapely.LineString(line) for line in lines if len(line) > 1], crs=DEGREES)

    def restrictions(self) -> Iterator[Restriction]:
        for relation in self._objects(RELATION):
            if relation.tags.get("type", "").startswith("restriction"):
                members = [(member.role, member.type, member.ref) for member in relation.members]
                via_nodes = [ref for role, kind, ref in members if (role, kind) == ("via", "n")]
                yield Restriction(
                    ref=f"relation/{relation.id}",
                    origins=[str(ref) for role, _, ref in members if role == "from"],
                    targets=[str(ref) for role, _, ref in members if role == "to"],
                    via_lonlat=self._position(via_nodes[0]) if via_nodes else None,
                    via_ways=any((role, kind) == ("via", "w") for role, kind, _ in members),
                    tags=dict(relation.tags),
                )

    def places(self, key: str, further_tags: Iterable[str] = ()) -> Table:
        """A point for every node, way and relation that has the tag `key`, with its tags and its ref as `id`.

        For house numbers there are also the lines along which more are interpolated.
        """
        names, has_numbers = list(dict.fromkeys((*PLACE_TAGS, *further_tags))), key == "addr:housenumber"
        tags: dict[str, tuple[str | None, ...]] = {}
        shapes: dict[str, shapely.Geometry | None] = {}
        outlines: dict[str, list[Position | None]] = {}
        owners: dict[int, list[str]] = {}

        def record(kind: str, thing: Any) -> str:
            tags[ref := f"{kind}/{thing.id}"] = tuple(map(thing.tags.get, names))
            limits.refuse_above(len(tags), limits.MAX_ROWS, str(self.path), "places")
            return ref

        for node in self._objects(NODE, KeyFilter(key)):
            outlines[record("node", node)] = [_lonlat(node.location)]
        for way in self._objects(WAY, KeyFilter(key, *["addr:interpolation"] * has_numbers), self._locator):
            if key in way.tags:
                outlines[record("way", way)] = self._positions(way)
            elif len(line := list(filter(None, self._positions(way)))) > 1:
                shapes[record("way", way)] = shapely.LineString(line)
        for relation in self._objects(RELATION, KeyFilter(key)):
            ref = record("relation", relation)
            outlines[ref] = [self._position(member.ref) for member in relation.members if member.type == "n"]
            for member in relation.members:
                if member.type == "w":
                    owners.setdefault(member.ref, []).append(ref)
        for way in self._ways(owners):
            for ref in owners[way.id]:
                outlines[ref] += self._positions(way)
        if not outlines:
            raise InputError(f"{self.path} has nothing tagged {key}. Give a table or a point layer instead.")
        shapes |= {ref: _centre(outline) for ref, outline in outlines.items()}
        refs = sorted(tags, key=lambda ref: (ref.partition("/")[0], int(ref.partition("/")[2])))
        rows = pd.DataFrame([tags[ref] for ref in refs], refs, names, dtype=object)
        rows = rows[[name for name in names if name in PLACE_TAGS or rows[name].notna().any()]].assign(id=refs)
        rows["addr:street"] = rows["addr:street"].where(
            rows["addr:street"].notna(), rows["id"].map(self._streets_of_houses())
        )
        return Table(str(self.path), gpd.GeoDataFrame(rows, geometry=[*map(shapes.get, refs)], crs=DEGREES), "object")

    def _streets_of_houses(self) -> dict[str, str]:
        """From the relations that tie houses to a street. One with no name has that of its street."""
        names: dict[str, str] = {}
        nameless: dict[int, list[str]] = {}
        for relation in self._objects(RELATION, KeyFilter("type")):
            if relation.tags["type"] in ("associatedStreet", "street"):
                members = [(member.role, member.type, member.ref) for member in relation.members]
                houses = [f"{KINDS[kind]}/{ref}" for role, kind, ref in members if role != "street"]
                if name := relation.tags.get("name") or relation.tags.get("addr:street"):
                    names |= dict.fromkeys(houses, name)
                else:
                    nameless |= {ref: houses for role, kind, ref in members if (role, kind) == ("street", "w")}
        for way in self._ways(nameless):
            names |= dict.fromkeys(nameless[way.id] if "name" in way.tags else (), way.tags.get("name"))
        return names

    def _ways(self, numbers: Collection[int]) -> Iterator[Any]:
        narrowing = [IdFilter(numbers)] if min(numbers, default=0) > 0 else []  # it takes no editor's negative ids
        yield from (
            way for way in (self._objects(WAY, *narrowing, self._locator) if numbers else ()) if way.id in numbers
        )

    def _objects(self, kind: Any, *filters: Any) -> Iterator[Any]:
        with self._explained():
            processor = osmium.FileProcessor(self._file, kind)
            for step in filters:
                processor.with_filter(step)
            for count, thing in enumerate(processor):
                if not count % 4096:
                    self.progress.check()
                yield thing

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InputError(f"{self.path} is not a whole OpenStreetMap file ({error}). Export it again.") from None

    def _positions(self, way: Any) -> list[Position | None]:
        return [_lonlat(node.location) if node.ref >= 0 else self._position(node.ref) for node in way.nodes]

    def _position(self, node: int) -> Position | None:
        try:
            return _lonlat(self._store.get(node)) if node >= 0 else self._drafted[node]
        except KeyError:
            return None

    @cached_property
    def _drafted(self) -> dict[int, Position | None]:
        """Editors give new nodes negative ids, which libosmium's store does not hold."""
        return {node.id: _lonlat(node.location) for node in self._objects(NODE) if node.id < 0}


def _lonlat(location: Any) -> Position | None:
    return (location.lon, location.lat) if location.valid() else None


def _centre(outline: list[Position | None]) -> shapely.Point | None:
    corners = [position for position in dict.fromkeys(outline) if position]
    return shapely.Point(np.mean(corners, axis=0)) if corners else None
