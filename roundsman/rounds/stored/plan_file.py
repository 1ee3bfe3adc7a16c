"""The plan file: one GeoPackage, written whole or not at all."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.errors import InputError
from ...basics.modes import Clock, DayOptions
from ...spatial.maps.territories import territories
from ...spatial.storage import Layers, PathLike, existing, geopackage, qgis_styles
from ...spatial.streets.network import MODE_COLUMNS
from ..model.day import ITEMS

FORMAT_VERSION = 3

SHAPES = (
    dict.fromkeys(("districts", "driven_lines"), "MultiLineString")
    | {"round_areas": "MultiPolygon"}
    | dict.fromkeys(
        ("segments", "routes", "day_routes", "week_routes", "kerb_lines", "barriers", "drawn_links"), "LineString"
    )
)
SHAPES |= dict.fromkeys(("subscribers", "depots", "stops", "day_stops", "week_stops", "problems", "terminals"), "Point")
SHAPES["carriers"] = "Point"
REQUIRED = {
    "settings": ["key", "value"],
    "segments": ["segment_id", "name", "length_m", "workload_min", "district", "geometry"],
    "districts": ["district", "workload_min", "color", "geometry"],
    "subscribers": ["ref", "copies", "segment_id", "district", "geometry"],
    "depots": ["ref", "stock", "used", "proposed", "geometry"],
    "problems": ["kind", "ref", "message"],
    "stops": ["district", "seq", "kind", "ref", "copies", "load", "arrival_min", "geometry"],
    "routes": ["district", "length_m", "duration_min", "geometry"],
    "carriers": ["name", "district", "mode", "shift_min", "bag", "speed_kmh", "segment_id", "offset_m", "geometry"],
}
NUMERIC_SETTINGS = ("bag", "speed_kmh", "stop_min", "copy_min", "refill_min", "overhead_min")
KERB_SETTINGS = ("crossing_m", "turn_min", "link_m", *DayOptions._fields, *Clock._fields)
CHOICE_SETTINGS = {"traffic": ("right", "left"), "any_order": ("0", "1"), "driver_crosses": ("0", "1")}
AMOUNTS = {  # never blank or negative, where a plan has the column
    "segments": ["segment_id", "length_m", "workload_min", "passes", "required", "households"],
    "districts": ["district", "workload_min", "subscribers", "copies"],
    "subscribers": ["copies"],
    "depots": ["used"],
    "stops": ["district", "seq", "copies", "arrival_min", "segment_id", "offset_m", "along_m"],
    "routes": ["district", "length_m", "duration_min", "stops", "refills", "start_min", *ITEMS],
    "carriers": [*NUMERIC_SETTINGS, "hour_cost", "km_cost", "day_cost", "earliest_min", "turn_min"],
}
TIMES = {"subscribers": ["earliest_min", "latest_min"], "depots": ["opens_min"], "carriers": ["shift_min"]}  # or blank
TEXTS = ("ref", "kind", "message")
NULLABLE = ("district", "segment_id", "stock", "lock")
ALWAYS = ("settings", "segments", "districts", "subscribers", "depots", "problems")
OPTIONAL = {  # with the columns that show each to be ours
    "stops": ["district", "seq", "kind", "load", "arrival_min"],
    "routes": ["district", "length_m", "duration_min", "refills"],
    "kerb_lines": ["district", "color"],
    "driven_lines": ["district", "color"],
    **{f"{span}_routes": ["district", "length_m", "duration_min"] for span in ("day", "week")},
    **{f"{span}_stops": ["district", "seq", "kind", "load"] for span in ("day", "week")},
    "turns": ["from_segment", "junction", "to_segment"],
    "mode_turns": ["mode", "from_segment", "junction", "to_segment"],
    "carriers": ["name", "district", "earliest_min", "stated"],
    "round_areas": ["district", "carrier", "color"],
    "barriers": [],
    "drawn_links": [],
    "corrections": ["ref", "address", "street", "on_street", "lon", "lat"],
    "previous_list": ["ref", "address", "amount", "district"],
    "boundary": [],
    "terminals": ["kind", "segment_id", "offset_m"],
    "forbidden_pairs": ["from_ref", "to_ref"],
    "address_ranges": ["street", "side", "start", "end"],
    "address_points": ["street", "number"],
    "notes": ["date", "note"],
    "undo_segments": ["segment_id", "step"],
    "undo_stops": ["seq", "step"],
    "undo_carriers": ["name", "district", "step"],
}
ROW_KEYS = {"segments": ["geometry"], "stops": ["kind", "ref"], "problems": ["kind", "ref"]}
ROW_KEYS |= {
    "districts": ["district"],
    "routes": ["district"],
    "round_areas": ["district"],
    "subscribers": ["ref"],
    "depots": ["ref"],
    "carriers": ["name"],
}
OPTIONAL_COLUMNS = {
    "segments": "|".join(
        ["passes|required|households|rise|fall|slow_along|slow_against|climb_m|drivable|drive_oneway", *MODE_COLUMNS]
    ),
    "subscribers": "service_min|note|copies_.+|earliest_min|latest_min",
    "depots": "opens_min",
    "problems": "street|suggestions",
    "stops": "kerb_d[xy]_m|post|covers",
    "routes": "repeated_m|repeated_bound_m|driven_m|climb_m|start_min|waiting_min|margin_min|cost",
}
PLAN = geopackage.Format(
    "plan", "settings", ALWAYS, dict.fromkeys(ALWAYS, ()) | OPTIONAL, SHAPES, ROW_KEYS, OPTIONAL_COLUMNS
)


def settings_of(layers: Layers) -> dict[str, str]:
    return dict(zip(layers["settings"]["key"], layers["settings"]["value"].fillna("").astype(str), strict=True))


def settings_table(settings: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame({"key": list(settings), "value": list(settings.values())})


def round_areas(layers: Layers) -> gpd.GeoDataFrame:
    """The ground that each round covers, for maps alone."""
    owned, districts = layers["segments"].dropna(subset="district"), layers["districts"]
    areas = territories(owned.geometry.to_numpy(), owned["district"].to_numpy(int))
    shapes = [areas.get(number, shapely.MultiPolygon()) for number in districts["district"]]
    return gpd.GeoDataFrame(districts.reindex(columns=["district", "carrier", "color"]), geometry=shapes, crs=owned.crs)


def write(layers: Layers, target: PathLike, origin: Path | None = None) -> None:
    layers = layers | {"round_areas": round_areas(layers)}
    PLAN.write(layers, qgis_styles.table(qgis_styles.of_plan(layers), layers), target, origin)


def read(source: PathLike) -> Layers:
    """The plan's own layers. The user's stay in the file, from which `write` takes them."""
    path = existing(source)
    layers = PLAN.read(path)
    _check_format(path, layers)
    for name in REQUIRED.keys() & layers.keys():
        for column in layers[name].columns.intersection(NULLABLE):
            numbers = pd.to_numeric(layers[name][column], errors="coerce")
            if (
                (numbers.notna() != layers[name][column].notna()).any()
                or not numbers.dropna().abs().lt(2**31).all()
                or (numbers.dropna() % 1 != 0).any()
            ):
                raise InputError(f"{path}: {column} in the layer {name} must hold whole numbers. Undo the edit.")
            layers[name][column] = numbers.astype("Int64")
        geopackage.check_amounts(path, name, layers[name], AMOUNTS.get(name, []))
        layers[name] = layers[name].fillna(dict.fromkeys(TEXTS, ""))
    for name in layers.keys() & TIMES.keys():
        for column in layers[name].columns.intersection(TIMES[name]):
            geopackage.check_amounts(path, name, layers[name].fillna({column: 0}), [column])
    for name in layers.keys() & {"districts", "routes"}:
        layers[name] = layers[name].fillna({"color": "#5b6472"})
    return layers


def _check_format(path: Path, layers: Layers) -> None:
    settings = settings_of(layers) if {"key", "value"} <= set(layers["settings"]) else {}
    version = pd.to_numeric(settings.get("format_version", ""), errors="coerce")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version:g}; this Roundsman reads up to {FORMAT_VERSION}. Upgrade it."
        )
    is_routed = "routes" in layers or "stops" in layers
    for name, wanted in REQUIRED.items():
        missing = [column for column in wanted if column not in layers.get(name, ())]
        if missing and (name in (*layers, *ALWAYS) or (is_routed and name in ("stops", "routes"))):
            what = f"the column {missing[0]} in the layer {name}" if name in layers else f"the layer {name}"
            raise InputError(f"{path} is not a whole plan: it lacks {what}. Restore a copy, or plan again.")
    for key in (
        "format_version",
        *NUMERIC_SETTINGS,
        *settings.keys() & {"shift_min", "usual_shift_min", "lower_bound", "cap", "seed", *KERB_SETTINGS},
    ):
        value = pd.to_numeric(settings.get(key, ""), errors="coerce")
        if not 0 <= value < (np.inf if key == "seed" else 1e12) or (key in ("bag", "speed_kmh") and not value):
            raise InputError(
                f"{path}: the setting {key} is missing, or is not a usable number. Correct it, or plan again."
            )
    for key, allowed in CHOICE_SETTINGS.items():
        if settings.get(key, allowed[0]) not in allowed:
            raise InputError(f"{path}: the setting {key} must be {' or '.join(allowed)}. Correct it, or plan again.")
    for name in ("segments", "districts"):
        if layers[name].empty:
            raise InputError(f"{path} is not a whole plan: its layer {name} is empty. Restore a copy, or plan again.")
    for name in ("segments", "districts", "routes", "stops"):
        if name in layers and (blank := layers[name].geometry.isna() | layers[name].is_empty).any():
            raise InputError(
                f"{path}: feature {blank.argmax() + 1} of {name} has no geometry. Restore a copy, or plan again."
            )
