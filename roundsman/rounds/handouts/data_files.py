"""The plan for other programs: lists, tracks and layers."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import pandas as pd
import shapely

from ...spatial.crs import DEGREES, transform
from ...spatial.storage import FileKind, Layers, exports, write_text
from ...spatial.storage.ownership import beginning
from ..model.shared_stops import deliveries
from .carriers_day import working_rounds
from .office_pdfs import SORTING_COLUMNS, sorting_list
from .sheet import PAGE, stocking_sheet
from .words import Words

STOP_COLUMNS = "district,carrier,seq,kind,ref,name,address,copies,load,arrival_min,lon,lat"
STOCKING_COLUMNS = "depot,name,address,copies,first_needed_min,by_round"
LAYERS = {  # with columns that only a plan's has
    "districts": ("workload_min", "shift_min", "color"),
    "routes": ("duration_min", "bound_min", "refills"),
    "stops": ("arrival_min", "along_m", "color"),
    "depots": ("proposed", "saves_min", "offset_m"),
}
KINDS = {
    "stops.csv": exports.csv_kind("a stop list", STOP_COLUMNS),
    "stocking.csv": exports.csv_kind("a stocking list", STOCKING_COLUMNS),
    "sorting.csv": exports.csv_kind("a sorting list", SORTING_COLUMNS),
    "stops.xlsx": exports.workbook_kind("a stop list", "stops,stocking"),
    "stocking.html": PAGE,
    **{f"{name}.geojson": exports.geojson_kind(name, columns) for name, columns in LAYERS.items()},
    "shapefiles.zip": exports.shapefiles_kind(LAYERS),
}
TRACK = beginning("a track", rb'<\?xml [^>]*>\s*<gpx version="1.1" creator="Roundsman"')


def write_data(layers: Layers, stops: gpd.GeoDataFrame, folder: Path, words: Words) -> list[str]:
    """Returns notes on whatever was cut short."""

    def at(name: str) -> tuple[Path, FileKind]:
        return folder / name, KINDS[name]

    by_round = dict(list(stops.groupby("district")))
    routes = layers["routes"]
    for route in routes[routes["district"].isin(working_rounds(layers))].itertuples():
        track = _gpx(words["round"].format(number=route.district), route, by_round[route.district])
        write_text(folder / f"round-{route.district:02}.gpx", TRACK, track)
    exports.write_csv(sorting_list(stops), *at("sorting.csv"))
    listed, stocking = pd.DataFrame(stops[STOP_COLUMNS.split(",")]).round({"arrival_min": 1}), _stocking(layers)
    exports.write_csv(listed, *at("stops.csv"))
    exports.write_csv(stocking, *at("stocking.csv"))
    notes = exports.write_workbook({"stops": listed, "stocking": stocking}, *at("stops.xlsx"))
    write_text(*at("stocking.html"), stocking_sheet(stocking, words))
    shapes = {name: layers[name] for name in LAYERS} | {"stops": stops[layers["stops"].columns]}
    for name, layer in shapes.items():
        exports.write_geojson(layer, *at(f"{name}.geojson"))
    notes += exports.write_shapefiles(shapes, *at("shapefiles.zip"))
    return notes


def stop_list(layers: Layers) -> gpd.GeoDataFrame:
    """The `deliveries`, with their carriers and their degrees."""
    stops = deliveries(layers)
    lon, lat = transform(shapely.get_coordinates(stops.geometry.values), stops.crs, DEGREES).round(6).T
    carrier = stops["district"].map(layers["districts"].set_index("district")["carrier"]).fillna("")
    return stops.assign(carrier=carrier, lon=lon, lat=lat)


def _stocking(layers: Layers) -> pd.DataFrame:
    stops, depots = layers["stops"], layers["depots"].set_index("ref").fillna({"name": "", "address": ""})
    refills = stops[(stops["kind"] == "refill") & stops["district"].isin(working_rounds(layers))]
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
    return pd.DataFrame(rows, columns=STOCKING_COLUMNS.split(","))


def _gpx(title: str, route: Any, stops: gpd.GeoDataFrame) -> str:
    root = Element("gpx", version="1.1", creator="Roundsman", xmlns="http://www.topografix.com/GPX/1/1")
    for stop in stops.itertuples():
        point = SubElement(root, "wpt", lat=f"{stop.lat:.6f}", lon=f"{stop.lon:.6f}")
        sign = "+" if stop.kind == "refill" else ""
        SubElement(point, "name").text = exports.printable(
            f"{stop.seq}. {stop.address or stop.ref} ({sign}{stop.copies})"
        )
        SubElement(point, "desc").text = exports.printable(", ".join(filter(None, (stop.name, stop.ref, stop.note))))
        SubElement(point, "type").text = stop.kind
    track = SubElement(root, "trk")
    SubElement(track, "name").text = title
    points = SubElement(track, "trkseg")
    for lon, lat in transform(shapely.get_coordinates(route.geometry), stops.crs, DEGREES):
        SubElement(points, "trkpt", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode")
