"""Travel from the user's own table: rows of from, to, and km or minutes; or a square of either."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from roundsman.basics.errors import InputError
from roundsman.basics.options import Reading

from .. import limits
from ..problems import Problems
from ..tables import Records, Table, units
from ..tables.roles import Column
from ..tables.schemas import REQUIRED
from ..tables.table import positions_among
from .matrix_provider import MatrixProvider

SCHEMA = {
    "from": "from_id origin from_place from_stop from_site site_a de origem",
    "to": "to_id destination to_place to_stop to_site site_b para destino",
    "km": "distance length dist distancia travel_km travel_distance driving_distance",
    "minutes": "time duration travel_min travel_time drive_time driving_time tempo",
}
PLACE_COLUMNS = ("place", "location", "site", "local")
FORBIDDEN = -1
QUANTITIES = {"km": "length", "minutes": "time"}


class Matrix(MatrixProvider):
    """A position is a place's number, and 0. A pair that is listed only one way round counts for both."""

    def __init__(self, source: Any, square_unit: str, speed_kmh: float, reading: Reading, problems: Problems):
        super().__init__(reading, problems)
        records = source if isinstance(source, Records) else Records.read(source, "matrix", SCHEMA, problems, reading)
        self.source = records.table.source
        pairs = pairs_in(records, square_unit)
        ends, self.names = pd.factorize(np.r_[pairs["from"], pairs["to"]])
        limits.refuse_above(len(self.names), limits.MAX_ORDERS, self.source, "places")
        self._xy = np.full((len(self.names), 2), np.nan)
        self._taken: dict[int, str] = {}
        given = {
            unit: self._table(ends.reshape(2, -1), pairs[unit].to_numpy())
            for unit in ("km", "minutes")
            if unit in pairs
        }
        self._km = given["km"] if "km" in given else given["minutes"] * speed_kmh / 60
        self._minutes = given.get("minutes")
        self.has_times = self._minutes is not None
        self._within = self._km.diagonal().copy()
        for table in given.values():
            np.fill_diagonal(table, 0.0)

    def __str__(self) -> str:
        return "the matrix"

    def place(self, table: Table, what: str, refs: np.ndarray) -> np.ndarray:
        """By the column `place`, or else by the id. Coordinates, if there are any, only serve the map."""
        column = table.first_of(PLACE_COLUMNS)
        names = table.text(column).to_numpy() if column else refs
        found = positions_among(self.names, names)
        for row, ref, name, number in zip(table.rows.index, refs, names, found, strict=True):
            if number < 0:
                self.problems.add(
                    "no_position", ref, f"{table.place(row)}: {name!r} is not in {self.source}. Add it there."
                )
            elif column is None and self._taken.setdefault(number, what) != what:
                raise table.error(
                    row,
                    f"{name!r} is also one of the {self._taken[number]}, so the matrix cannot tell them apart. "
                    "Rename it.",
                )
        if (xy := self._coordinates(table, what)) is not None:
            self._xy[found[found >= 0]] = xy[found >= 0]
        return np.where(found[:, None] >= 0, np.column_stack([found, np.zeros(len(found))]), np.nan)

    def km(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        return self._km[np.ix_(origins[:, 0].astype(int), destinations[:, 0].astype(int))]

    def km_within(self, positions: np.ndarray) -> np.ndarray:
        return self._within[positions[:, 0].astype(int)]

    def legs(self, positions: np.ndarray, speed_kmh: float) -> tuple[np.ndarray, np.ndarray]:
        km, minutes = super().legs(positions, speed_kmh)
        numbers = positions[:, 0].astype(int)
        minutes = minutes if self._minutes is None else self._minutes[np.ix_(numbers, numbers)]
        is_open = np.isfinite(km + minutes)
        return np.where(is_open, km, np.inf), np.where(is_open, minutes, np.inf)

    def xy(self, positions: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(positions[:, :1]), self._xy[np.nan_to_num(positions[:, 0]).astype(int)], np.nan)

    def centre(self, positions: np.ndarray) -> np.ndarray:
        km = np.nan_to_num(self.km(positions, positions), posinf=1e9)
        return positions[(km + km.T).sum(axis=1).argmin()]

    def _table(self, ends: np.ndarray, values: np.ndarray) -> np.ndarray:
        table = np.full((len(self.names),) * 2, np.nan)
        table[ends[0], ends[1]] = values
        if (clash := np.isfinite(values) & (table[ends[0], ends[1]] != values)).any():
            origin, destination = self.names[ends[:, clash.argmax()]]
            raise InputError(f"{self.source} has two values from {origin} to {destination}. Remove one.")
        if (mirrored := np.isnan(table) & np.isfinite(table.T)).any():
            message = (
                f"{self.source} lists {mirrored.sum():,} pairs one way only. The way back is taken to be the same."
            )
            self.problems.add("matrix_mirrored", "matrix", message)
        table = np.where(mirrored, table.T, table)
        np.fill_diagonal(table, np.nan_to_num(table.diagonal()).clip(min=0))
        return np.where(table >= 0, table, np.inf)


def pairs_in(records: Records, square_unit: str) -> pd.DataFrame:
    return _listed(records) if records.column("from") and records.column("to") else _square(records, square_unit)


def _values(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    if (wrong := ((values < 0) & (values != FORBIDDEN)) | (values > 1e9)).any():
        message = f"{name} is {values[wrong][0]:g}. Give 0 or more, or -1 where there is no way."
        raise table.error(table.rows.index[wrong.argmax()], message)
    return values


def _converted(values: np.ndarray, size: float) -> np.ndarray:
    return np.where(values == FORBIDDEN, FORBIDDEN, values * size)


def _listed(records: Records) -> pd.DataFrame:
    pairs = pd.DataFrame({end: records.text(end, REQUIRED) for end in ("from", "to")})
    for role, quantity in QUANTITIES.items():
        if name := records.column(role):
            pairs[role] = _converted(_values(records.table, name), records.size(role, quantity, role))
            if not records.unit(role):
                records.problems.readings[name] = f"taken as {role}"
    if len(pairs.columns) == 2:
        raise InputError(f"{records.table.source} needs a column km or minutes. It has: {records.table.listing}.")
    records.note_unread()
    return pairs


def _square(records: Records, usual_unit: str) -> pd.DataFrame:
    """The corner cell may name the unit."""
    table = records.table
    corner, *names = table.rows.columns
    origins = table.text(corner).to_numpy()
    if not names or set(origins) != set(names):
        raise InputError(
            f"{table.source} must have the columns from, to, and km or minutes; or be a square whose first row and "
            f"first column list the same places. It has: {table.listing[:200]}."
        )
    values = np.concatenate([_values(table, name) for name in names])
    unit = next((role for role in QUANTITIES if records.column(role) == corner), None)
    if unit is None and not units.BRACKETS.search(corner):
        message = f"{table.source} was read as {usual_unit}. To be sure, write km or minutes in its corner."
        records.problems.add("unit_assumed", "matrix", message)
        unit = usual_unit
    else:
        own = units.parsed(corner)
        unit = unit or next((role for role in QUANTITIES if QUANTITIES[role] in own.quantities), usual_unit)
        sized = replace(records, found={unit: Column(corner, own.unit)})
        values = _converted(values, sized.size(unit, QUANTITIES[unit], unit))
    return pd.DataFrame({"from": np.tile(origins, len(names)), "to": np.repeat(names, len(origins)), unit: values})
