"""Who has which round, and what of theirs the shared hand-outs must not show."""

import pandas as pd
import shapely
from shapely.ops import substring

from ...spatial.storage import Layers
from ...spatial.tables.table import as_text
from .words import Words

SHARED_LAYERS = ("settings", "segments", "districts", "subscribers", "depots", "routes", "stops", "previous_list")
SHARED_COLUMNS = {"carriers": ["name", "district", "mode"], "driven_lines": ["district"]}


def names_of(layers: Layers, words: Words) -> dict[int, str]:
    """By round. One without a name is vacant only in a plan that has carriers."""
    districts, nobody = layers["districts"], words["vacant"] * ("carriers" in layers)
    names = districts.reindex(columns=["carrier"])["carrier"]
    return {number: as_text(name) or nobody for number, name in zip(districts["district"], names, strict=True)}


def title_of(number: int, carrier: str, words: Words) -> str:
    return " · ".join(filter(None, (words["round"].format(number=number), carrier)))


def homes_of(layers: Layers) -> dict[int, str]:
    """The address, which may be blank, by the number of each round that starts from a home."""
    if "carriers" not in layers:
        return {}
    housed = layers["carriers"].dropna(subset=["district", "segment_id"]).reindex(columns=["district", "address"])
    return {int(number): as_text(address) for number, address in housed.to_numpy()}


def van_rounds(layers: Layers) -> set[int]:
    """Those of park and loop."""
    return set(layers["driven_lines"]["district"]) if "driven_lines" in layers else set()


def shareable(layers: Layers) -> Layers:
    """The plan as anyone may see it, without homes, rates or costs.

    A round from home is cut to the part between its first stop and its last, and its metres count along that part.
    """
    routes, stops = layers["routes"].drop(columns="cost", errors="ignore"), layers["stops"].copy()
    for at in routes.index[routes["district"].isin(homes_of(layers))]:
        is_own = stops["district"] == routes["district"][at]
        first_m, last_m = stops["along_m"][is_own].agg(["min", "max"])
        part = shapely.get_coordinates(substring(routes.geometry[at], first_m, last_m))
        routes.loc[at, "geometry"] = shapely.LineString(part if len(part) > 1 else [*part, *part])
        if "driven_m" in routes:  # a van is driven all the way from home and back
            commute_m = routes["length_m"][at] - (last_m - first_m)
            routes.loc[at, "driven_m"] = max(routes["driven_m"][at] - commute_m, 0)
        routes.loc[at, "length_m"] = last_m - first_m
        stops.loc[is_own, "along_m"] -= first_m
    kept = {name: layers[name] for name in SHARED_LAYERS if name in layers}
    parts = {name: pd.DataFrame(layers[name])[columns] for name, columns in SHARED_COLUMNS.items() if name in layers}
    return kept | parts | {"routes": routes, "stops": stops}
