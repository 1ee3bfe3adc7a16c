"""Every row that was repaired, skipped or not served."""

from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

COLUMNS = ["kind", "ref", "message", "geometry"]
NOT_SERVED = {
    "no_position",
    "address_unknown",
    "address_ambiguous",
    "too_far",
    "unreachable",
    "stray_piece",
    "no_round",
    "not_served",
    "rule_broken",
}


class Problems:
    """Collects the plan's `problems` layer. Positions are in the plan's CRS."""

    def __init__(self, earlier: pd.DataFrame | None = None):
        self._rows: list[tuple[Any, ...]] = []
        if earlier is not None:
            self._rows.extend(earlier[COLUMNS].itertuples(index=False, name=None))

    def add(self, kind: str, ref: object, message: str, where: shapely.Geometry | None = None) -> None:
        self._rows.append((kind, str(ref), message, where))

    @property
    def last_message(self) -> str:
        return self._rows[-1][2]

    def message_about(self, ref: object) -> str:
        return next(row[2] for row in reversed(self._rows) if row[1] == str(ref))

    def frame(self, crs: Any) -> gpd.GeoDataFrame:
        rows = pd.DataFrame(self._rows, columns=COLUMNS)
        geometry = rows.pop("geometry").to_numpy(dtype=object)
        return gpd.GeoDataFrame(rows.astype(str), geometry=shapely.point_on_surface(geometry), crs=crs)
