"""The plan for other programs: lists, tracks and layers."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...spatial.crs import DEGREES, transform
from ...spatial.storage import FileKind, Layers, exports, write_text
from ...spatial.storage.ownership import beginning
from ..model.shared_stops import deliveries
from .carriers_day import working_rounds
from .office_pdfs import sorting_list
from .sheet import PAGE, stocking_sheet
from .staffing import van_rounds
from .times import has_clock, round_times, time_text, with_times
from .words import Words

STOP_COLUMNS = "district,carrier,seq,kind,ref,name,address,copies,load,arrival_min,lon,lat"
STOCKING_COLUMNS = "depot,name,address,copies,first_needed_min,by_round"
SORTING_COLUMNS = "district,carrier,bag,position,address,name,copies,note,ref"
# What each list gains in a plan with a clock.
SORTING_TIMES = "time,earliest,latest,late_min"
STOP_TIMES = f"{SORTING_TIMES},waiting_min,round_start,round_end,margin_min"
STOCKING_TIMES = "opens,first_visit"
LAYERS = {  # with columns that only a plan's has
    "districts": ("workload_min", "shift_min", "color"),
    "routes": ("duration_min", "bound_min", "refills"),
    "stops": ("arrival_min", "along_m", "color"),
    "depots": ("proposed", "saves_min", "offset_m"),
}
KINDS = {
    "stops.csv": exports.csv_kind("a stop list", f"{STOP_COLUMNS}(,{STOP_TIMES})?"),
    "stocking.csv": exports.csv_kind("a stocking list", f"{STOCKING_COLUMNS}(,{STOCKING_TIMES})?"),
    "sorting.csv": exports.csv_kind("a sorting list", f"{SORTING_COLUMNS}(,{SORTING_TIMES})?"),
    "stops.xlsx": exports.workbook_kind("a stop list", "stops,stocking"),
    "stocking.html": PAGE,
    **{f"{name}.geojson": exports.geojson_kind(name, columns) for name, columns in LAYERS.items()},
    "shapefiles.zip": exports.shapefiles_kind(LAYERS),
}
TRACK = beginning("a track", rb'<\?xml [^>]*>\s*<gpx version="1.1" creator="Roundsman"')


def write_tracks(layers: Layers, stops: gpd.GeoDataFrame, folder: Path, words: Words) -> None:
    """Each is its carrier's own, and may lead from their home."""
    by_round = dict(list(stops.groupby("district")))
    routes = layers["routes"]
    for route in routes[routes["district"].isin(working_rounds(layers))].itertuples():
        track = _gpx(words["round"].format(number=route.district), route, by_round[route.district])
        write_text(folder / f"round-{route.district:02}.gpx", TRACK, track)


def write_data(layers: Layers, stops: gpd.GeoDataFrame, folder: Path, words: Words) -> list[str]:
    """Of a plan that is `shareable`. Returns notes on whatever was cut short."""

    def at(name: str) -> tuple[Path, FileKind]:
        return folder / name, KINDS[name]

    def picked(table: pd.DataFrame, columns: str, times: str) -> pd.DataFrame:
        return pd.DataFrame(table).reindex(columns=columns.split(",") + times.split(",") * has_clock(layers))

    worded = _with_time_texts(stops, layers) if has_clock(layers) else stops
    exports.write_csv(picked(sorting_list(worded), SORTING_COLUMNS, SORTING_TIMES), *at("sorting.csv"))
    listed = picked(worded, STOP_COLUMNS, STOP_TIMES).round({"arrival_min": 1, "waiting_min": 1, "margin_min": 1})
    stocking = picked(_stocking(layers, stops, words), STOCKING_COLUMNS, STOCKING_TIMES)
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
    """The `deliveries`, with their carriers, their degrees and their times."""
    stops = with_times(deliveries(layers), layers)
    lon, lat = transform(shapely.get_coordinates(stops.geometry.values), stops.crs, DEGREES).round(6).T
    carrier = stops["district"].map(layers["districts"].set_index("district")["carrier"]).fillna("")
    return stops.assign(carrier=carrier, lon=lon, lat=lat)


def _with_time_texts(stops: gpd.GeoDataFrame, layers: Layers) -> gpd.GeoDataFrame:
    times, district = round_times(layers), stops["district"]
    return stops.assign(
        time=stops["clock_min"].map(time_text),
        earliest=stops["earliest_min"].map(time_text),
        latest=stops["latest_min"].map(time_text),
        round_start=district.map({number: own.start for number, own in times.items()}),
        round_end=district.map({number: own.end for number, own in times.items()}),
        margin_min=district.map({number: own.margin_min for number, own in times.items()}),
    )


def _stocking(layers: Layers, stops: gpd.GeoDataFrame, words: Words) -> pd.DataFrame:
    depots = layers["depots"].set_index("ref").reindex(columns=["name", "address"]).fillna("")
    refills = stops[(stops["kind"] == "refill") & stops["district"].isin(working_rounds(layers))]
    # A carrier's van is loaded before it sets out, and so needs all its copies at the start.
    is_van = refills["district"].isin(van_rounds(layers) if "carriers" in layers else ())
    vans = refills[is_van].assign(
        clock_min=refills["clock_min"][is_van] - refills["arrival_min"][is_van], arrival_min=0.0
    )
    places = [(ref, *depots.loc[ref], own) for ref, own in refills[~is_van].groupby("ref")]
    places += [
        (words["van_of"].format(number=number), own["carrier"].iloc[0], "", own.assign(earliest_min=np.nan))
        for number, own in vans.groupby("district")
    ]
    rows = [
        {
            "depot": depot,
            "name": name,
            "address": address,
            "copies": own["copies"].sum(),
            "first_needed_min": round(own["arrival_min"].min(), 1),
            "by_round": "; ".join(
                f"{district}: {copies}" for district, copies in own.groupby("district")["copies"].sum().items()
            ),
            "opens": time_text(own["earliest_min"].min()),
            "first_visit": time_text(own["clock_min"].min()),
        }
        for depot, name, address, own in places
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
        SubElement(point, "desc").text = exports.printable(", ".join(filter(None, (stop.name, stop.ref, stop.note))))
        SubElement(point, "type").text = stop.kind
    track = SubElement(root, "trk")
    SubElement(track, "name").text = title
    points = SubElement(track, "trkseg")
    for lon, lat in transform(shapely.get_coordinates(route.geometry), stops.crs, DEGREES):
        SubElement(points, "trkpt", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode")
