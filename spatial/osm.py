"""Reading OpenStreetMap files, PBF or XML: clipped, unsorted or freshly edited ones too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely
from osmium.filter import KeyFilter
from osmium.osm import NODE, RELATION, WAY

from roundsman.errors import InputError
from roundsman.progress import Progress

from . import limits
from .crs import DEGREES
from .problems import Problems
from .tables import Table
from .turns import Restriction

CREDIT = "© OpenStreetMap contributors"
FORMATS = {".pbf": "pbf", ".osm": "osm", ".xml": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2", ".o5m": "o5m"}
USUAL_TAGS = ("highway", "name", "oneway", "bridge", "tunnel", "access", "service", "surface", "ref")
ACCESS_TAGS = ("area", "junction", "motorroad", "foot", "bicycle", "vehicle", "motor_vehicle", "motorcycle", "motorcar")
CYCLING_TAGS = ("oneway:bicycle", "cycleway")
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
        keep = dict.fromkeys(USUAL_TAGS + ACCESS_TAGS + CYCLING_TAGS, True)
        factory = osmium.geom.WKBFactory()
        rows, shapes, clipped = [], [], 0
        for way in self._objects(WAY, KeyFilter("highway"), self._locator):
            row = {"osm_id": way.id}
            for key, value in way.tags:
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

    def places(self, key: str) -> Table:
        """A point for every node, way and relation that has the tag `key`."""
        tags: dict[str, tuple[str | None, ...]] = {}
        outlines: dict[str, list[Position | None]] = {}
        owners: dict[int, list[str]] = {}

        def record(kind: str, thing: Any) -> str:
            get, ref = thing.tags.get, f"{kind}/{thing.id}"
            tags[ref] = (ref, get("addr:street") or get("addr:place"), get("addr:housenumber"), get("name"))
            limits.refuse_above(len(tags), limits.MAX_ROWS, str(self.path), "places")
            return ref

        for node in self._objects(NODE, KeyFilter(key)):
            outlines[record("node", node)] = [_lonlat(node.location)]
        for way in self._objects(WAY, KeyFilter(key), self._locator):
            outlines[record("way", way)] = self._positions(way)
        for relation in self._objects(RELATION, KeyFilter(key)):
            ref = record("relation", relation)
            outlines[ref] = [self._position(member.ref) for member in relation.members if member.type == "n"]
            for member in relation.members:
                if member.type == "w":
                    owners.setdefault(member.ref, []).append(ref)
        for way in self._objects(WAY, self._locator) if owners else ():
            for ref in owners.get(way.id, ()):
                outlines[ref] += self._positions(way)
        if not tags:
            raise InputError(f"{self.path} has nothing tagged {key}. Give a table or a point layer instead.")
        refs = sorted(tags, key=lambda ref: (ref.partition("/")[0], int(ref.partition("/")[2])))
        rows = pd.DataFrame([tags[ref] for ref in refs], refs, ["id", "street", "housenumber", "name"], dtype=object)
        points = [_centre(outlines[ref]) for ref in refs]
        return Table(str(self.path), gpd.GeoDataFrame(rows, geometry=points, crs=DEGREES), "object")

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
