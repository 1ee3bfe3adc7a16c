"""Subscribers and depots: from any source to points with a ref, a quantity and an address."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roundsman.errors import InputError
from roundsman.options import Places, Reading
from roundsman.progress import Progress

from . import osm
from .addresses import house_number, street_key
from .files import existing, is_path
from .geocoder import AddressBook, Geocoder, Match
from .layers import read_table
from .network import Network
from .positions import positions
from .problems import Problems
from .shapes import POINTS, POLYGONS
from .tables import Table

ADDRESS_TAG = "addr:housenumber"
UNLIMITED_WORDS = ("unlimited", "inf", "infinity", "∞", "ilimitado", "sem limite")


@dataclass(frozen=True)
class PlaceReader:
    """Reads into frames with the columns ref, name, address, street, door, match, origin and geometry.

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

    def subscribers(self, source: Any, also: str | None = None) -> gpd.GeoDataFrame:
        """With the columns `copies` and `tally`: the numbers in the column `also`, or 1 for each subscriber."""
        self.progress.step("Reading the subscribers")
        options = self.options
        table = self._table(source, "subscribers", ADDRESS_TAG, options.subscribers_layer, also)
        places = self._places(
            table, "subscribers", refs_of(table, table.column("id", options.id_field), self.problems), options
        )
        column = table.column("copies", options.copies_field)
        copies = table.counts(column) if column else np.ones(len(places))
        for row in places[np.isnan(copies)].itertuples():
            self.problems.add(
                "copies_assumed", row.ref, f"{row.origin}: {column} is blank, and counts as 1.", row.geometry
            )
        if column is None and (spare := self._unexplained_numbers(table)):
            message = f"Each subscriber gets 1 copy. If {spare} holds the copies, name it with --copies-field."
            self.problems.add("copies_assumed", "subscribers", message)
        places["copies"] = np.nan_to_num(copies, nan=1).astype(np.int64)
        places["tally"] = places["copies"].astype(float) if also == "copies" else 1.0
        if also not in (None, "copies"):
            places["tally"] = np.nan_to_num(table.counts(table.named(str(also))))
        return places

    def depots(self, source: Any, what: str = "depots") -> gpd.GeoDataFrame:
        """With the column `stock`, which is NaN where unlimited."""
        self.progress.step(f"Reading the {what}")
        table = self._table(source, what, "shop", self.options.depots_layer)
        places = self.points(
            table, what, refs_of(table, table.column("id", self.options.depot_id_field), self.problems)
        )
        column = table.column("stock", self.options.stock_field)
        places["stock"] = table.counts(column, blanks=UNLIMITED_WORDS) if column else np.nan
        return places.assign(proposed=False)

    def points(self, table: Table, what: str, refs: np.ndarray) -> gpd.GeoDataFrame:
        """The rows of a table that is already read."""
        return self._places(table, what, refs, self._names_in(table))

    def terminals(self, source: Any, what: str) -> gpd.GeoDataFrame:
        """With the column `district`: a number from 1, or 0 where the row is for every district."""
        table = self._table(source, what, "amenity")
        column = table.column("district")
        places = self.points(table, what, refs_of(table, None, self.problems))
        return places.assign(district=np.nan_to_num(table.counts(column)).astype(int) if column else 0)

    def _table(self, source: Any, what: str, osm_key: str, layer: str | None = None, also: str | None = None) -> Table:
        if is_path(source) and osm.format_of(path := existing(source)):
            return osm.OsmFile(path, self.progress).places(osm_key)
        named = [also, *(value for name, value in vars(self.options).items() if name.endswith("_field"))]
        table = read_table(
            source,
            what,
            self.problems,
            shapes=POINTS + POLYGONS,
            layer=layer,
            layer_flag=f"--{what}-layer",
            encoding=self.reading.encoding,
            expected=named,
        )
        if table.rows.empty:
            raise InputError(f"{table.source} has no rows of {what}. Check the file, or the selection.")
        return table

    def _names_in(self, table: Table) -> Places:
        """The options that name a position's columns are the subscribers', and bind other tables only if they fit."""
        names = ("x_field", "y_field", "address_field", "street_field", "number_field")
        return Places(**{name: value for name in names if (value := getattr(self.options, name)) and table.has(value)})

    def _unexplained_numbers(self, table: Table) -> str:
        named = [value for name, value in vars(self.options).items() if name.endswith("_field")]
        small = [
            name for name in table.unknown_columns(named) if table.text(name).head(50).str.fullmatch(r"\d{1,3}").all()
        ]
        return " or ".join(small)

    def _places(self, table: Table, what: str, refs: np.ndarray, names: Places) -> gpd.GeoDataFrame:
        xy = positions(table, what, refs, self.network, names, self.reading, self.problems)
        typed = _typed(table, names)
        if xy is None and not typed.to_numpy().any():
            raise InputError(
                f"{table.source} gives no positions for the {what}: it needs columns lon and lat, x and y, or address. "
                f"It has: {table.listing}. Name others with --x-field and --y-field, or --address-field."
            )
        xy = np.full((len(refs), 2), np.nan) if xy is None else xy
        places = self._split(typed).assign(ref=refs, name=table.text(table.column("name")).to_numpy(), match="point")
        places["origin"] = [f"{Path(table.source).name}, {table.unit} {row}" for row in table.rows.index]
        missing = np.flatnonzero(np.isnan(xy[:, 0]))
        if len(missing) == len(xy) and typed.to_numpy().any() and not self._geocoder.knows_numbers:
            raise InputError(
                f"{table.source} has addresses but no positions, and the streets have no house numbers. "
                "Add coordinates, name the number columns with --range-fields, or give --address-points."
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
                self.problems.add(
                    "no_position", row.ref, f"{row.origin} has no position, or 0/0, and no address. Add one."
                )
            elif match.note:
                self.problems.add(
                    f"address_{match.quality}", row.ref, f"{row.origin}, {row.address!r}: {match.note}", point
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

    @cached_property
    def _street_names(self) -> Geocoder:
        return Geocoder(self.network.segments["name"].unique())

    @cached_property
    def _geocoder(self) -> Geocoder:
        if self.options.address_points is not None:
            self.book["address_points"] = self._known_points(
                self._table(self.options.address_points, "address points", ADDRESS_TAG)
            )
        elif self.network.osm_path is not None:
            with suppress(InputError):  # it has no addresses
                self.book["address_points"] = self._known_points(
                    osm.OsmFile(self.network.osm_path, self.progress).places(ADDRESS_TAG)
                )
        self._street_names.learn(self.book)
        return self._street_names

    def _known_points(self, table: Table) -> gpd.GeoDataFrame:
        names = self._names_in(table)
        xy = positions(
            table, "address points", table.rows.index.to_numpy(), self.network, names, self.reading, self.problems
        )
        typed = _typed(table, names)
        if xy is None or not typed.to_numpy().any():
            raise InputError(f"{table.source} needs both positions and addresses. It has the columns: {table.listing}.")
        for at in np.flatnonzero((typed["number"] == "") | (typed["street"] == "")):
            if reading := self._street_names.split(typed["address"].iloc[at] or typed["street"].iloc[at]):
                typed.iloc[at, 1:] = reading.street.title(), f"{reading.number} {reading.suffix}"
        usable = np.isfinite(xy[:, 0]) & (typed["street"] != "").to_numpy()
        return gpd.GeoDataFrame(
            typed[usable][["street", "number"]], geometry=shapely.points(xy[usable]), crs=self.network.crs
        )


def _typed(table: Table, names: Places) -> pd.DataFrame:
    """The columns address, street and number, as text. A whole address outranks its parts."""
    address = table.text(
        table.column("address", names.address_field) if names.address_field or not names.street_field else None
    )
    street = table.text(table.column("street", names.street_field))
    if kind := table.column("street_type"):
        street = (street + " " + table.text(kind)).str.strip()
    number = table.text(table.column("number", names.number_field))
    if not street.any() and number.any() and not address.str.contains(r"\d").all():
        address, street = street, address  # "address" beside "number" holds the street alone
    whole = address.str.contains(r"\d")
    return pd.DataFrame({"address": address, "street": street.mask(whole, ""), "number": number.mask(whole, "")})


def refs_of(table: Table, column: str | None, problems: Problems) -> np.ndarray:
    """Each row's id, or else its number."""
    if column is None:
        return np.arange(1, len(table.rows) + 1).astype(str).astype(object)
    refs = table.text(column)
    for row in refs.index[refs == ""]:
        refs[row] = f"{table.unit} {row}"
        problems.add("id_assumed", refs[row], f"{table.place(row)}: {column} is blank, so it is called {refs[row]!r}.")
    if (repeats := refs[refs.duplicated()]).size:
        first = refs.index[refs == repeats.iloc[0]][0]
        raise table.error(
            repeats.index[0],
            f"{column} {repeats.iloc[0]!r} is also on {table.unit} {first}. Give each its own, or merge the two.",
        )
    return refs.to_numpy()
