"""Fetching an area's streets, turn rules, addresses and shops from OpenStreetMap, within the services' policies.

Only the place name and the area's outline are ever sent.
"""

import os
import socket
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import osmium
import osmnx
import requests
import shapely
from osmnx._nominatim import _download_nominatim_element  # the public one takes the first outline, whatever it is
from osmnx._overpass import _overpass_request  # the public functions drop turn rules and addresses

from roundsman.basics.errors import InputError
from roundsman.basics.options import Download, Reading
from roundsman.basics.progress import Progress

from ..crs import DEGREES, metric_crs
from ..problems import Problems
from ..storage import FileKind, PathLike, replacing
from ..storage.ownership import check_target
from ..tables import read_shapes
from ..tables.shapes import POLYGONS
from . import osm_files
from .nominatim import Place, choose_place

MAX_AREA_KM2 = 1000
SURROUNDINGS_M = 500.0
WAITS_S = (15.0, 30.0, 60.0)  # before each further try, unless the server names a time
AFTER_429_S = 30.0  # the least that Overpass asks of a client that it has turned away
GENERATOR = "Roundsman"
LONGEST_WAIT_S = 180.0
TIMEOUT_S = 180
Answer = TypeVar("Answer")
_one_at_a_time = threading.Lock()


class _TryAgainError(Exception):
    def __init__(self, cause: str, after_s: float | None = None, least_s: float = 0.0):
        super().__init__(cause)
        self.after_s, self.least_s = after_s, least_s


def _is_download(path: Path) -> bool:
    try:
        with osmium.io.Reader(
            osmium.io.File(str(path), osm_files.format_of(path) or "osm"), osmium.osm.NOTHING
        ) as reader:
            return reader.header().get("generator") == GENERATOR
    except RuntimeError:
        return False


DOWNLOAD = FileKind("a download", _is_download)


def download(target: PathLike, options: Download, reading: Reading, agent: str, progress: Progress) -> str | None:
    """Returns the full name of the place that was chosen, if one was asked for."""
    form = osm_files.format_of(Path(target))
    if form not in ("osm", "pbf"):
        raise InputError(f"{target} must end in .osm.pbf or .osm.")
    check_target(target, DOWNLOAD)
    if sum(given is not None for given in (options.place, options.box, options.boundary)) != 1:
        raise InputError("Give one area to download: --place, --box or --boundary.")
    with _one_at_a_time, _osmnx_set_to(options, agent):
        place = None if options.place is None else _looked_up(options, progress)
        area = _area(options, reading) if place is None else place.outline
        query = OrderedDict(data=_query(area))
        elements = _patiently(lambda: _overpass_request(query), options.overpass_url, progress, place)["elements"]
    with replacing(target, DOWNLOAD) as draft:
        _write(elements, area, osmium.io.File(str(draft), f"{form},add_metadata=false"))
    return None if place is None else place.name


def usual_cache() -> Path:
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache") / "roundsman"
    )


@contextmanager
def _osmnx_set_to(options: Download, agent: str) -> Iterator[None]:
    """osmnx's settings are global, and it replaces the process's name resolver. Both are put back."""
    wanted = {
        "http_user_agent": agent,
        "http_referer": agent,
        "overpass_url": options.overpass_url,
        "nominatim_url": options.nominatim_url,
        "doh_url_template": None,
        "overpass_rate_limit": False,  # its own waits cannot be seen or cancelled
        "requests_timeout": TIMEOUT_S + 20,
        "requests_kwargs": osmnx.settings.requests_kwargs | {"hooks": {"response": _inspect}},
        "use_cache": not options.no_cache,
        "cache_folder": Path(options.cache or usual_cache()).expanduser(),
    }
    before, resolver = {name: getattr(osmnx.settings, name) for name in wanted}, socket.getaddrinfo
    vars(osmnx.settings).update(wanted)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)
        socket.getaddrinfo = resolver


def _inspect(response: requests.Response, **_: Any) -> None:
    """Runs before osmnx sees a reply, so that it neither retries without end nor caches a useless one."""
    if response.is_redirect:
        return
    if response.status_code in (429, 502, 503, 504):
        named = response.headers.get("Retry-After", "")
        least_s = AFTER_429_S * (response.status_code == 429)
        raise _TryAgainError(f"is busy ({response.status_code})", float(named) if named.isdecimal() else None, least_s)
    if not response.ok:
        raise InputError(
            f"{response.url.partition('?')[0]} refused the request ({response.status_code}). Check the address."
        )
    try:
        reply = response.json()
    except (ValueError, requests.RequestException):
        raise _TryAgainError("sent a reply that was cut short") from None
    if response.request.method == "POST":
        if not isinstance(reply, dict) or "error" in reply.get("remark", "") or "elements" not in reply:
            raise _TryAgainError("could not finish the query")
        if not any("highway" in element.get("tags", ()) and element["type"] == "way" for element in reply["elements"]):
            raise InputError("OpenStreetMap has no streets in that area. Check it: a box is west,south,east,north.")


def _patiently(ask: Callable[[], Answer], server: str, progress: Progress, place: Place | None = None) -> Answer:
    for usual_s in (*WAITS_S, None):
        progress.step("Waiting for OpenStreetMap" + (f": {place.name}" if place else ""), 0.1)
        try:
            return progress.wait_for(ask)
        except _TryAgainError as error:
            cause, wait_s, least_s = str(error), error.after_s, error.least_s
        except (requests.RequestException, OSError):
            raise InputError(f"{server} cannot be reached. Check the network and the address, or use a file.") from None
        if usual_s is None or (wait_s or 0) > LONGEST_WAIT_S:
            break
        until = time.monotonic() + max(usual_s if wait_s is None else wait_s, least_s)
        while (left := until - time.monotonic()) > 0:
            progress.step(f"Waiting for OpenStreetMap: it {cause}; trying again in {left:.0f} s", 0.1)
            time.sleep(min(left, 0.2))
    raise InputError(f"{server} {cause}. Try again later, ask for a smaller area, or name another server.")


def _area(options: Download, reading: Reading) -> shapely.Geometry:
    if options.boundary is not None:
        return shapely.union_all(
            shapely.make_valid(read_shapes(options.boundary, "boundary", POLYGONS, DEGREES, reading, Problems()))
        )
    try:
        west, south, east, north = map(float, str(options.box).split(","))
    except ValueError:
        west = south = east = north = 0
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(
            f"--box must be west,south,east,north in degrees, as in 24.93,60.16,24.96,60.18; not {options.box!r}."
        )
    return shapely.box(west, south, east, north)


def _looked_up(options: Download, progress: Progress) -> Place:
    def ask() -> list[dict[str, Any]]:
        try:
            return _download_nominatim_element(str(options.place), limit=10)
        except osmnx._errors.InsufficientResponseError:
            return []

    return choose_place(str(options.place), _patiently(ask, options.nominatim_url, progress))


def _query(area: shapely.Geometry) -> str:
    frame = gpd.GeoDataFrame(geometry=[area], crs=DEGREES)
    hull = frame.to_crs(metric_crs(frame, "The area")).convex_hull
    if not hull.area.item() <= MAX_AREA_KM2 * 1e6:
        raise InputError(
            f"The area is larger than the limit of {MAX_AREA_KM2:,} km². Download a regional extract instead."
        )
    outline = hull.buffer(SURROUNDINGS_M).simplify(100).to_crs(DEGREES).item()
    within = '(poly:"{}")'.format(" ".join(f"{lat:.5f} {lon:.5f}" for lon, lat in outline.exterior.coords[:-1]))
    return (
        f'[out:json][timeout:{TIMEOUT_S}];way["highway"]{within}->.streets;'
        f'(.streets;nwr["addr:housenumber"]{within};nwr["shop"]{within};way["addr:interpolation"]{within};'
        f'rel["highway"]["type"="multipolygon"]{within};)->.wanted;'
        '(.wanted;.wanted >;rel(bw.streets)["type"~"^(restriction|associatedStreet|street)"];);out body;'
    )


def _write(elements: list[dict[str, Any]], area: shapely.Geometry, file: Any) -> None:
    """The streets around the area are kept for travel, but addresses and shops only inside it."""
    known = {(element["type"], element["id"]): element for element in elements}
    shapely.prepare(area)

    def is_outside(element: dict[str, Any] | None) -> bool:
        if element is None or element["type"] == "node":
            return element is None or not shapely.intersects_xy(area, element["lon"], element["lat"])
        parts = [("node", ref) for ref in element.get("nodes", ())]
        parts += [
            (member["type"], member["ref"]) for member in element.get("members", ()) if member["type"] != "relation"
        ]
        return all(is_outside(known.get(part)) for part in parts)

    header = osmium.io.Header()
    header.set("generator", GENERATOR)
    with osmium.SimpleWriter(file, header=header) as writer:
        for kind, number in sorted(known, key=lambda key: ("nwr".index(key[0][0]), key[1])):
            element = known[kind, number]
            tags = element.get("tags", {})
            if ("addr:housenumber" in tags or "shop" in tags) and is_outside(element):
                tags = {key: value for key, value in tags.items() if key not in ("addr:housenumber", "shop")}
            if kind == "node":
                writer.add(osmium.osm.mutable.Node(id=number, tags=tags, location=(element["lon"], element["lat"])))
            elif kind == "way":
                writer.add(osmium.osm.mutable.Way(id=number, tags=tags, nodes=element["nodes"]))
            else:
                members = [(member["type"][0], member["ref"], member["role"]) for member in element["members"]]
                writer.add(osmium.osm.mutable.Relation(id=number, tags=tags, members=members))
