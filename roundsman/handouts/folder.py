"""Writing everything that is handed out into one folder."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..options import Search
from ..rounds.layers import spots_of
from ..rounds.restoring import check_agreement, is_complete, job_of, rounds_of
from ..rounds.zone import terminal_of
from ..spatial import exports
from ..spatial.crs import DEGREES, transform
from ..spatial.files import write_text
from ..spatial.geopackage import Layers
from ..spatial.tables import as_text
from .directions import steps_of
from .sheet import carrier_sheet, stocking_sheet
from .words import LANGUAGES

ROUND_FILE = re.compile(r"round-\d+\.(html|gpx)")


def write_handouts(layers: Layers, source: str, folder: Path, language: str) -> list[Path]:
    if (words := LANGUAGES.get(language.lower()[:2])) is None:
        raise InputError(f"--language must be one of {', '.join(LANGUAGES)}, not {language!r}.")
    if "routes" not in layers:
        raise InputError(f"{source} has no routes to hand out. Run roundsman route on it first.")
    check_agreement(layers)
    zone, stops, written = job_of(layers, source, Search())[0].zone, _stops(layers), []
    tree, rounds = shapely.STRtree(zone.network.lines), rounds_of(layers["stops"], zone)

    for district, count in stops["district"].value_counts().items():
        one = rounds.get(district - 1)
        if (
            one is None
            or len(one.site) != count
            or not is_complete(one, np.unique(one.address[one.address >= 0]), zone)
        ):
            raise InputError(
                f"{source}: the stops of round {district} were changed by hand. Run roundsman route on it."
            )

    def target(name: str) -> Path:
        written.append(folder.expanduser() / name)
        return written[-1]

    for route in layers["routes"].itertuples():
        own, stem = stops[stops["district"] == route.district], f"round-{route.district:02}"
        spots, first = spots_of(zone, route.district - 1, rounds[route.district - 1])
        steps = steps_of(zone.travel, spots, first, own, route.geometry)
        ends = _terminal(layers, "start", route.district), _terminal(layers, "end", route.district)
        write_text(
            target(f"{stem}.html"),
            carrier_sheet(zone.network, tree, route, own, steps, own["carrier"].iloc[0], ends, words),
        )
        write_text(target(f"{stem}.gpx"), _gpx(words["round"].format(number=route.district), route, own))
    listed = pd.DataFrame(
        stops[
            [
                "district",
                "carrier",
                "seq",
                "kind",
                "ref",
                "name",
                "address",
                "copies",
                "load",
                "arrival_min",
                "lon",
                "lat",
            ]
        ]
    )
    listed, stocking = listed.round({"arrival_min": 1}), _stocking(layers)
    exports.write_csv(listed, target("stops.csv"))
    exports.write_csv(stocking, target("stocking.csv"))
    exports.write_workbook({"stops": listed, "stocking": stocking}, target("stops.xlsx"))
    write_text(target("stocking.html"), stocking_sheet(stocking, words))
    shapes = {name: layers[name] for name in ("districts", "routes", "stops", "depots")}
    for name, layer in shapes.items():
        exports.write_geojson(layer, target(f"{name}.geojson"))
    exports.write_shapefiles(shapes, target("shapefiles.zip"))
    for path in written[0].parent.iterdir():
        if ROUND_FILE.fullmatch(path.name) and path not in written:  # a round that is no more must not be handed out
            path.unlink()
    return written


def _stops(layers: Layers) -> gpd.GeoDataFrame:
    stops, subscribers = layers["stops"].sort_values(["district", "seq"]), layers["subscribers"].set_index("ref")
    lon, lat = transform(shapely.get_coordinates(stops.geometry.values), stops.crs, DEGREES).round(6).T
    own = {
        name: stops["ref"].map(subscribers[name]).where(stops["kind"] == "delivery").fillna("")
        for name in ("name", "side")
    }
    carrier = stops["district"].map(layers["districts"].set_index("district")["carrier"]).fillna("")
    return stops.assign(**own, carrier=carrier, address=stops["address"].fillna(""), lon=lon, lat=lat)


def _terminal(layers: Layers, kind: str, district: int) -> str | None:
    own = terminal_of(layers.get("terminals"), kind, district)
    return None if own is None else as_text(own["name"]) or as_text(own["address"])


def _stocking(layers: Layers) -> pd.DataFrame:
    refills, depots = (
        layers["stops"].query("kind == 'refill'"),
        layers["depots"].set_index("ref").fillna({"name": "", "address": ""}),
    )
    rows = [
        {
            "depot": ref,
            "name": depots["name"][ref],
            "address": depots["address"][ref],
            "copies": own["copies"].sum(),
            "first_needed_min": round(own["arrival_min"].min(), 1),
            "by_round": "; ".join(
                f"{district}: {copies}" for district, copies in own.groupby("district")["copies"].sum().items()
            ),
        }
        for ref, own in refills.groupby("ref")
    ]
    return pd.DataFrame(rows)


def _gpx(title: str, route: Any, stops: gpd.GeoDataFrame) -> str:
    root = Element("gpx", version="1.1", creator="Roundsman", xmlns="http://www.topografix.com/GPX/1/1")
    for stop in stops.itertuples():
        point = SubElement(root, "wpt", lat=f"{stop.lat:.6f}", lon=f"{stop.lon:.6f}")
        sign = "+" if stop.kind == "refill" else ""
        SubElement(point, "name").text = exports.printable(
            f"{stop.seq}. {stop.address or stop.ref} ({sign}{stop.copies})"
        )
        SubElement(point, "type").text = stop.kind
    track = SubElement(root, "trk")
    SubElement(track, "name").text = title
    points = SubElement(track, "trkseg")
    for lon, lat in transform(shapely.get_coordinates(route.geometry), stops.crs, DEGREES):
        SubElement(points, "trkpt", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode")
