"""Every row that was repaired, skipped or not served."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

COLUMNS = ["kind", "ref", "message", "geometry", "input", "street", "suggestions"]
HINTS = COLUMNS[-2:]
FITS_NO_DAY, LATE, VACANT, NOT_NEEDED = "fits_no_day", "late", "vacant", "not_needed"
COLUMN_IGNORED = "column_ignored"
NOT_SERVED = {
    FITS_NO_DAY,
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
BROKEN_RULES = {"split", "overlong", "over_cap", "spans_barrier"}


class Problems:
    """Collects the plan's `problems` layer, and what was understood of each input. Positions are in the plan's CRS."""

    def __init__(self, earlier: pd.DataFrame | None = None):
        self._rows: list[tuple[Any, ...]] = []
        self._input = ""
        self.columns: dict[str, str] = {}
        """For each input, which of its columns was taken for what."""
        self.readings: dict[str, str] = {}
        """How the unit of a column was taken, where that is not plain."""
        self.defaults: dict[str, str] = {}
        """Each option whose default shaped the result, with that default in words."""
        self.mapped: set[tuple[str, str]] = set()
        """Each --column that has found its table."""
        if earlier is not None:
            rows = earlier.assign(**{name: earlier[name].fillna("") if name in earlier else "" for name in COLUMNS[4:]})
            self._rows.extend(rows.reindex(columns=COLUMNS).itertuples(index=False, name=None))

    def __len__(self) -> int:
        return len(self._rows)

    def __bool__(self) -> bool:
        return True

    def keep_first(self, count: int) -> None:
        del self._rows[count:]

    def about(self, name: str) -> "Problems":
        """The same collection, for rows that stand until that input is read again."""
        view = copy.copy(self)
        view._input = name
        return view

    def add(
        self,
        kind: str,
        ref: object,
        message: str,
        where: shapely.Geometry | None = None,
        *,
        street: str = "",
        suggestions: Sequence[str] = (),
    ) -> None:
        """Of an address in doubt, `street` is as it was written, and `suggestions` are those that it may mean."""
        self._rows.append((kind, str(ref), message, where, self._input, street, "; ".join(suggestions)))

    def withdraw(self, kinds: Collection[str], refs: Collection[str]) -> None:
        """Forget these rows about this input."""
        self._rows[:] = [
            row for row in self._rows if not (row[0] in kinds and row[1] in refs and row[4] == self._input)
        ]

    def rename(self, refs: Mapping[str, str]) -> None:
        """Give new refs to the rows about this input."""
        self._rows[:] = [
            (row[0], refs.get(row[1], row[1]), *row[2:]) if row[4] == self._input else row for row in self._rows
        ]

    @property
    def missing_columns(self) -> str:
        """What may be the real cause of a failure to place anything."""
        return "".join(
            f" {row[2]}" for row in self._rows if row[0] == "column_missing" and row[1] in ("name", "street")
        )

    @property
    def last_message(self) -> str:
        return self._rows[-1][2]

    def refs(self, kind: str) -> set[str]:
        return {row[1] for row in self._rows if row[0] == kind}

    def message_about(self, ref: object) -> str:
        return next(row[2] for row in reversed(self._rows) if row[1] == str(ref))

    def frame(self, crs: Any) -> gpd.GeoDataFrame:
        rows = pd.DataFrame(self._rows, columns=COLUMNS)
        rows = rows if any(rows["street"]) else rows.drop(columns=HINTS)
        geometry = rows.pop("geometry").to_numpy(dtype=object)
        return gpd.GeoDataFrame(rows.astype(str), geometry=shapely.point_on_surface(geometry), crs=crs)
