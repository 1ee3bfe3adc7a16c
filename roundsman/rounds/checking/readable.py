"""What the other checks rely on, and an edit by hand can spoil: that the columns are there, and hold numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...basics.modes import PARK_AND_LOOP, ROUND_MODES, street_mode
from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.storage import Layers
from ...spatial.streets.network import MODE_COLUMNS
from .crew import OWN_NUMBERS, VAN
from .days import DAY_LAYERS
from .settings import Settings
from .streets import numbers

PLACE = ["segment_id", "offset_m"]
NEEDED = {
    "subscribers": ["ref", "copies", "district", *PLACE, "geometry"],
    "stops": ["district", "seq", "kind", "ref", "copies", "load", *PLACE, "geometry"],
    "routes": ["district", "length_m", "duration_min", "geometry"],
    "terminals": ["kind", "district", *PLACE],
    "turns": ["from_segment", "junction", "to_segment"],
    "mode_turns": ["mode", "from_segment", "junction", "to_segment"],
    "carriers": ["name", "mode", "earliest_min", *OWN_NUMBERS],
    "forbidden_pairs": ["from_ref", "to_ref"],
    "driven_lines": ["district"],  # a van that stays where it is has an empty line
}
TEXTS = {"ref", "kind", "day", "name", "mode", "from_ref", "to_ref", "geometry"}
BY_MODE = [name for name in MODE_COLUMNS if not name.startswith("oneway")]  # a one-way may be -1
OPTIONAL_NUMBERS = {
    "segments": ["from_junction", "to_junction", "slow_along", "slow_against", *BY_MODE],
    "routes": ["driven_m", "start_min"],
}


def unreadable_parts(layers: Layers) -> Iterator[str]:
    for key, value in vars(Settings.of(layers)).items():
        if isinstance(value, float) and not value >= 0:
            yield f"The setting {key} is not a usable number."
    if layers["segments"]["segment_id"].duplicated().any():
        yield "Two segments have the same segment_id."
    names = ["segments", "turns", "mode_turns", "carriers", *((*NEEDED, *DAY_LAYERS) if "routes" in layers else ())]
    for name in dict.fromkeys(names):
        rows = layers.get(name)
        if rows is not None and name == "subscribers":
            rows = rows.dropna(subset="district")
        if rows is not None and len(rows):
            yield from _column_faults(name, rows, layers["segments"])
    if "carriers" in layers:
        yield from _carrier_faults(layers["carriers"], layers["segments"], Settings.of(layers))


def _carrier_faults(carriers: pd.DataFrame, segments: pd.DataFrame, settings: Settings) -> Iterator[str]:
    rows = pd.DataFrame(carriers).reindex(columns=["mode", *PLACE])
    has_van, has_home = rows["mode"] == PARK_AND_LOOP, rows["segment_id"].notna()
    is_drawn = ~_is_unusable(carriers["geometry"], segments)
    unusable = {name: numbers(carriers, name, 1) == 0 for name in ("bag", "speed_kmh")}
    unusable["mode"] = ~rows["mode"].isin(ROUND_MODES)
    unusable |= {name: (has_home | is_drawn) & _is_unusable(rows[name], segments) for name in PLACE}
    unusable |= {name: ~(numbers(carriers, name) >= 0) for name in VAN}
    unusable["drive_speed_kmh"] |= has_van != (numbers(carriers, "drive_speed_kmh") > 0)
    for column, is_wrong in unusable.items():
        if is_wrong.any():
            yield f"Feature {np.argmax(is_wrong) + 1} of carriers has no usable {column}."
    modes = {street_mode(mode) for mode in (settings.mode, *rows["mode"][~unusable["mode"]])}
    for mode in sorted(modes):
        if len(modes) > 1 and f"open_{mode}" not in segments:
            yield f"The layer segments lacks the column open_{mode}, so the plan cannot be verified."


def _column_faults(name: str, rows: pd.DataFrame, segments: pd.DataFrame) -> Iterator[str]:
    kind = name.removeprefix("day_")
    needed = NEEDED.get(kind, []) + ["day"] * (name in DAY_LAYERS)
    optional = [column for column in rows if column in OPTIONAL_NUMBERS.get(kind, ()) or column.startswith(DAY_PREFIX)]
    for column in (*needed, *optional):
        if column not in rows:
            yield f"The layer {name} lacks the column {column}, so the plan cannot be verified."
        elif (is_wrong := _is_unusable(rows[column], segments)).any():
            yield f"Feature {rows.index[is_wrong][0] + 1} of {name} has no usable {column}."


def _is_unusable(values: pd.Series, segments: pd.DataFrame) -> np.ndarray:
    if values.name == "geometry":
        return (values.isna() | values.is_empty).to_numpy()
    if values.name in TEXTS:
        return values.isna().to_numpy()
    if values.name == "segment_id":
        return ~values.isin(segments["segment_id"]).to_numpy(bool)
    amounts = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    return ~(np.isfinite(amounts) & (amounts >= 0))
