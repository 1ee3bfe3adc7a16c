"""What the other checks rely on, and an edit by hand can spoil: that the columns are there, and hold numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.storage import Layers
from .days import DAY_LAYERS
from .settings import Settings

PLACE = ["segment_id", "offset_m"]
NEEDED = {
    "subscribers": ["ref", "copies", "district", *PLACE, "geometry"],
    "stops": ["district", "seq", "kind", "ref", "copies", "load", *PLACE, "geometry"],
    "routes": ["district", "length_m", "duration_min", "geometry"],
    "terminals": ["kind", "district", *PLACE],
    "turns": ["from_segment", "junction", "to_segment"],
    "forbidden_pairs": ["from_ref", "to_ref"],
    "driven_lines": ["district", "geometry"],
}
TEXTS = {"ref", "kind", "day", "from_ref", "to_ref", "geometry"}
OPTIONAL_NUMBERS = {
    "segments": ["from_junction", "to_junction", "slow_along", "slow_against"],
    "routes": ["driven_m"],
}


def unreadable_parts(layers: Layers) -> Iterator[str]:
    for key, value in vars(Settings.of(layers)).items():
        if isinstance(value, float) and not value >= 0:
            yield f"The setting {key} is not a usable number."
    if layers["segments"]["segment_id"].duplicated().any():
        yield "Two segments have the same segment_id."
    names = ["segments", "turns", *((*NEEDED, *DAY_LAYERS) if "routes" in layers else ())]
    for name in dict.fromkeys(names):
        rows = layers.get(name)
        if rows is not None and name == "subscribers":
            rows = rows.dropna(subset="district")
        if rows is not None and len(rows):
            yield from _column_faults(name, rows, layers["segments"])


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
