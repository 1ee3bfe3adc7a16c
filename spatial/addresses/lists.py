"""Subscribers and depots: from any source to points with a ref, a quantity and an address."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roundsman.basics.errors import InputError
from roundsman.basics.options import Doors, Places, Reading
from roundsman.basics.progress import Progress

from ..problems import Problems
from ..streets import Network
from ..tables import Table
from ..tables.address_text import house_number, street_key
from ..tables.table import refs_of
from .coordinates import has_shapes, positions
from .corrections import corrected, read_corrections
from .doors import columns_read, door_columns, named_columns
from .homes import home_columns, tidied
from .list_columns import PlaceColumns, read_places
from .matching import AddressBook, Geocoder, Match
from .windows import OF_DEPOTS, OF_DOORS, advice_on, times_in

UNLIMITED_WORDS = ("unlimited", "inf", "infinity", "∞", "ilimitado", "sem limite")


@dataclass(frozen=True)
class PlaceReader:
    """Reads into frames with the columns ref, has_id, name, address, street, door, match, origin and geometry.

    `door` is equal for rows at one address, and blank where unknown. `origin` names the file and row, for messages.
    A row with no position has an empty point, and is listed in the problems.
    """

    network: Network
    problems: Problems
    progress: Progress
    options: Places
    reading: Reading
    book: AddressBook = field(default_factory=dict)  # gains the address points, if they come to be read
    located: dict[str, Match] = field(default_factory=dict)  # typed addresses that need no looking up

    def subscribers(
        self, source: Any, secondary_load: str | None = None, rounds: str | None = None, doors: Doors | None = None
    ) -> gpd.GeoDataFrame:
        """With the columns `copies`; `tally`, the secondary load or else 1; and `round`, if the table has one."""
        self.progress.step("Reading the subscribers")
        options, problems = self.options, self.problems.about("subscribers")
        named = secondary_load, rounds, *named_columns(doors := doors or Doors())
        table = self._table(source, "subscribers", problems, named)
        more, more_read = door_columns(table, doors, problems)
        windows, timed = times_in(table, OF_DOORS, self.reading, problems)
        more, more_read = more | windows, more_read + _listed(timed)
        column = table.column("copies", options.copies_field) or ("households" if table.unit == "object" else None)
        column = None if doors.days else column
        taken = (column, *timed.values(), *(table.named(name) for name in named if name and table.has(name)))
        found = PlaceColumns.of(table, options, self.network, self.reading, taken)
        places = self._places(table, "subscribers", refs_of(table, found.id, problems), found, problems)
        copies = table.counts(column) if column else np.ones(len(places))
        for row in places[np.isnan(copies)].itertuples():
            problems.add("copies_assumed", row.ref, f"{row.origin}: {column} is blank, and counts as 1.", row.geometry)
        if (
            column is None
            and not doors.days
            and (spare := self._unexplained_numbers(table, (*taken, found.id, *found.number)))
        ):
            message = f"Each subscriber gets 1 copy. If {spare} holds the copies, name it with --copies-field."
            problems.add("copies_assumed", "subscribers", message)
        if found.number and not (found.street or found.address):
            guess = (
                f"If {' or '.join(found.spare[:5])} holds it, name it" if found.spare else "Add a column, or name it"
            )
            message = f"{table.source} has house numbers but no street. {guess} with --street-field."
            problems.add("column_missing", "street", message)
        problems.columns["subscribers"] = (
            found.described("--id-field", "copies", doors.days or column, "1 each (--copies-field)") + more_read
        )
        asked = [table.named(name) for name in (secondary_load, rounds) if name and table.has(name)]
        used = [*found.all_read(table), column, *asked, *timed.values(), *columns_read(table, doors)]
        table.note_unused(used, problems, advice_on(table, OF_DOORS, timed))
        places["copies"] = np.nan_to_num(copies, nan=1).astype(np.int64)
        places = places.assign(**more)
        places["tally"] = places["copies"].astype(float) if secondary_load == "copies" else 1.0
        if secondary_load not in (None, "copies"):
            places["tally"] = np.nan_to_num(table.counts(table.named(str(secondary_load))))
        if rounds and table.has(rounds):
            places["round"] = table.text(table.named(rounds)).to_numpy()
        return places

    def corrected(self, subscribers: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """With the corrections that are given now, or else those in the book."""
        problems = self.problems.about("subscribers")
        if self.options.corrections is not None:
            self.book["corrections"] = read_corrections(self.options.corrections, self.network, self.reading, problems)
        if "corrections" not in self.book or subscribers.empty:
            return subscribers
        return corrected(subscribers, self.book["corrections"], self.network, lambda: self._geocoder, problems)

    def depots(self, source: Any) -> gpd.GeoDataFrame:
        """With the column `stock`, which is NaN where unlimited."""
        self.progress.step("Reading the depots")
        problems = self.problems.about("depots")
        table = self._table(source, "depots", problems)
        column = table.column("stock", self.options.stock_field)
        opening, timed = times_in(table, OF_DEPOTS, self.reading, problems)
        found = self._columns_of(table, self.options.depot_id_field, (column, *timed.values()))
        places = self._places(table, "depots", refs_of(table, found.id, problems), found, problems)
        places["stock"] = table.counts(column, blanks=UNLIMITED_WORDS) if column else np.nan
        described = found.described("--depot-id-field", "stock", column, "unlimited (--stock-field)")
        problems.columns["depots"] = described + _listed(timed)
        used = [*found.all_read(table), column, *timed.values()]
        table.note_unused(used, problems, advice_on(table, OF_DEPOTS, timed))
        return places.assign(proposed=False, **opening)

    def homes(self, table: Table, taken: Iterable[str], problems: Problems) -> tuple[gpd.GeoDataFrame, list[str]]:
        """For a table whose rows need not have a position: their places, with refs from 0; and the columns read."""
        rest = replace(table, rows=table.rows.drop(columns=list(taken)))
        found, refs = home_columns(rest), np.arange(len(table.rows)).astype(str).astype(object)
        columns = found.of_position(rest) + ["geometry"] * ("geometry" in rest.rows and has_shapes(rest))
        if any(map(rest.filled, columns)):
            return self._places(tidied(rest, found), "carriers", refs, found, problems), columns
        nowhere = {"address": [""] * len(refs), "street": ""}
        return gpd.GeoDataFrame(nowhere, geometry=[shapely.Point()] * len(refs), crs=self.network.crs), []

    def points(self, table: Table, what: str, refs: np.ndarray) -> gpd.GeoDataFrame:
        """The rows of a table that is already read."""
        table.check_header()
        return self._places(table, what, refs, self._columns_of(table), self.problems)

    def terminals(self, source: Any, what: str) -> gpd.GeoDataFrame:
        """With the column `district`: a number from 1, or 0 where the row is for every district."""
        table = self._table(source, what, self.problems)
        column, found = table.column("district"), self._columns_of(table)
        places = self._places(table, what, refs_of(table, None, self.problems), found, self.problems)
        table.note_unused([*found.all_read(table), column], self.problems)
        return places.assign(district=np.nan_to_num(table.counts(column)).astype(int) if column else 0)

    def _table(self, source: Any, what: str, problems: Problems, also: tuple[str | None, ...] = ()) -> Table:
        return read_places(source, what, self.options, self.reading, problems, self.progress, also)

    def _columns_of(
        self, table: Table, id_field: str | None = None, taken: tuple[str | None, ...] = ()
    ) -> PlaceColumns:
        """The options that name a position's columns are the subscribers', and bind other tables only if they fit."""
        names = ("x_field", "y_field", "address_field", "street_field", "number_field")
        fitting = {
            name: value
            for name in names
            if (value := getattr(self.options, name)) and (table.has(value) or all(map(table.has, value.split(","))))
        }
        fitting |= {f"{role}_field": name for role, name in table.told.items() if f"{role}_field" in names}
        return PlaceColumns.of(table, replace(Places(**fitting), id_field=id_field), self.network, self.reading, taken)

    def _unexplained_numbers(self, table: Table, explained: tuple[str | None, ...]) -> str:
        named = [*explained, *(value for name, value in vars(self.options).items() if name.endswith("_field"))]
        first = replace(table, rows=table.rows.head(50))
        small = [name for name in table.unknown_columns(named) if first.text(name).str.fullmatch(r"\d{1,3}").all()]
        return " or ".join(small[:5])

    def _places(
        self, table: Table, what: str, refs: np.ndarray, found: PlaceColumns, problems: Problems
    ) -> gpd.GeoDataFrame:
        xy = positions(table, what, refs, self.network, found.xy, self.reading, problems)
        typed = found.typed(table)
        others = f"It has: {table.listing}. Name others with --x-field and --y-field"
        if xy is None and not typed.to_numpy().any():
            raise InputError(
                f"{table.source} gives no positions for the {what}: it needs columns lon and lat, x and y, or address. "
                f"{others}, or --address-field."
            )
        xy = np.full((len(refs), 2), np.nan) if xy is None else xy
        name = table.text(None if table.column("name") in (*found.street, found.address) else table.column("name"))
        places = self._split(typed).assign(ref=refs, has_id=found.id is not None, name=name.to_numpy(), match="point")
        places["origin"] = [f"{Path(table.source).name}, {table.unit} {row}" for row in table.rows.index]
        missing = np.flatnonzero(np.isnan(xy[:, 0]))
        if (
            len(missing) == len(xy)
            and typed.to_numpy().any()
            and not (self._geocoder.knows_numbers or self._has_corrections)
        ):
            raise InputError(
                f"{table.source} gives no positions for the {what}: it has addresses only, and the streets "
                f"have no house numbers. {others}; or name the streets' number columns with --range-fields, or give "
                f"--address-points.{self.problems.missing_columns}"
            )
        matches = []
        for at, shown, text in zip(
            missing, places["address"][missing], typed.to_numpy()[missing].tolist(), strict=True
        ):
            matches.append(self.located.get(shown) or (self._geocoder.locate(*text) if any(text) else Match("none")))
            xy[at] = matches[-1].xy
            self.progress.check()
        points = np.where(np.isnan(xy[:, 0]), shapely.Point(), shapely.points(np.nan_to_num(xy)))
        places.loc[missing, "match"] = [match.quality for match in matches]
        places.loc[missing, "street"] = [street_key(match.street) for match in matches]
        for row, point, match in zip(places.iloc[missing].itertuples(), points[missing], matches, strict=True):
            if match.quality == "none":
                problems.add("no_position", row.ref, f"{row.origin} has no position, or 0/0, and no address. Add one.")
            elif match.note:
                message = f"{row.origin}, {row.address!r}: {match.note}"
                problems.add(
                    f"address_{match.quality}",
                    row.ref,
                    message,
                    point,
                    street=match.written,
                    suggestions=match.suggestions,
                )
        return gpd.GeoDataFrame(places, geometry=points, crs=self.network.crs)

    def _split(self, typed: pd.DataFrame) -> pd.DataFrame:
        """The address to show, the street's key, and the door."""
        rows = []
        for address, street, number in typed.to_numpy().tolist():
            shown, house = address or f"{street} {number}".strip(), house_number(number) if street else None
            if house is None and (
                reading := self._street_names.split(address or street) if address or street else None
            ):
                street, house = reading.street, (reading.number, reading.suffix)
            key = street_key(street)
            rows.append((shown, key, f"{key} {house[0]} {house[1]}" if house else ""))
        return pd.DataFrame(rows, columns=["address", "street", "door"], dtype=object)

    @property
    def _has_corrections(self) -> bool:
        return self.options.corrections is not None or "corrections" in self.book

    @cached_property
    def _street_names(self) -> Geocoder:
        return Geocoder(self.network.segments["name"].unique())

    @cached_property
    def _geocoder(self) -> Geocoder:
        if self.options.address_points is not None:
            table = self._table(self.options.address_points, "address points", self.problems)
            self.book["address_points"] = self._known_points(table)
        elif self.network.osm_path is not None:
            with suppress(InputError):  # it has no addresses
                table = self._table(self.network.osm_path, "address points", Problems())
                self.book["address_points"] = self._known_points(table)
        self._street_names.learn(self.book)
        return self._street_names

    def _known_points(self, table: Table) -> gpd.GeoDataFrame:
        found, refs = self._columns_of(table), table.rows.index.to_numpy()
        xy = positions(table, "address points", refs, self.network, found.xy, self.reading, self.problems)
        typed = found.typed(table)
        if xy is None or not typed.to_numpy().any():
            raise InputError(f"{table.source} needs both positions and addresses. It has the columns: {table.listing}.")
        table.note_unused(found.of_position(table), self.problems)
        for at in np.flatnonzero((typed["number"] == "") | (typed["street"] == "")):
            if reading := self._street_names.split(typed["address"].iloc[at] or typed["street"].iloc[at]):
                typed.iloc[at, 1:] = reading.street.title(), f"{reading.number} {reading.suffix}"
        usable = np.isfinite(xy[:, 0]) & (typed["street"] != "").to_numpy()
        return gpd.GeoDataFrame(
            typed[usable][["street", "number"]], geometry=shapely.points(xy[usable]), crs=self.network.crs
        )


def _listed(columns: dict[str, str]) -> str:
    return "".join(f"; {role} = {name}" for role, name in columns.items())
