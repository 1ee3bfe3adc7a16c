"""Placing typed addresses, offline: by known address points, or by the streets' number ranges."""

import math
import re
import string
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rapidfuzz import process
from rapidfuzz.distance import OSA, Prefix

from roundsman.basics.arrays import least_in_each
from roundsman.basics.errors import InputError

from ..streets import Network
from ..tables import Table, column_names
from ..tables.address_text import DIRECTION_WORDS, TYPE_WORDS, Reading, house_number, readings, street_key, street_words

RANGE_COLUMNS = (
    "lfrom lto rfrom rto",
    "fraddl toaddl fraddr toaddr",
    "lfromadd ltoadd rfromadd rtoadd",
    "lfromhn ltohn rfromhn rtohn",
    "lfadd ltadd rfadd rtadd",
    "leftfrom leftto rightfrom rightto",
    "fromleft toleft fromright toright",
    "fromaddrl toaddrl fromaddrr toaddrr",
    "iniesq fimesq inidir fimdir",
    "esqini esqfim dirini dirfim",
)
BOOK_LAYERS = ("address_ranges", "address_points", "corrections")
AddressBook = dict[str, gpd.GeoDataFrame]  # those layers, which a plan keeps for placing later addresses
SETBACK_M = 6.0  # from the centre line, so that the point shows its side
JUST_OUTSIDE = 50  # house numbers beyond the nearest known one
SAME_PLACE_M = 400.0  # matches farther apart than this are two addresses
TYPE_KEYS, DIRECTION_KEYS = set(TYPE_WORDS.values()), set(DIRECTION_WORDS.values())


class Match(NamedTuple):
    """`quality` is address, range, approximate, ambiguous or unknown. The last two have no position."""

    quality: str
    xy: tuple[float, float] = (np.nan, np.nan)
    street: str = ""
    note: str = ""
    written: str = ""  # the street as the address has it
    suggestions: tuple[str, ...] = ()


class _Range(NamedTuple):
    start: int
    end: int
    line: shapely.LineString
    is_left: bool

    def miss(self, number: int) -> float:
        """How far a number is from belonging here. The wrong side of the right block is a near miss."""
        outside = max(min(self.start, self.end) - number, number - max(self.start, self.end), 0)
        return outside + 4.5 * (self.start % 2 == self.end % 2 != number % 2)

    def position(self, number: int) -> tuple[float, float]:
        # Each number has a plot of equal width, so the end ones stand clear of the corners.
        share = min(max((number - self.start) / (self.end - self.start), 0), 1) if self.end != self.start else 0.5
        plots = abs(self.end - self.start) // 2 + 1
        along = self.line.length * (0.5 + share * (plots - 1)) / plots
        (x, y), (ahead_x, ahead_y) = shapely.get_coordinates(
            shapely.line_interpolate_point(self.line, [along, along + 0.01])
        ).tolist()
        aside = SETBACK_M * (1 if self.is_left else -1) / (math.hypot(ahead_x - x, ahead_y - y) or 1)
        return x - (ahead_y - y) * aside, y + (ahead_x - x) * aside


class Geocoder:
    def __init__(self, street_names: Iterable[str]):
        self._ranges: dict[str, list[_Range]] = defaultdict(list)
        self._points: dict[str, dict[int, list[tuple[str, float, float]]]] = defaultdict(lambda: defaultdict(list))
        self._names: dict[str, str] = {}
        self._variants: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for names in street_names:
            for name in names.split(";"):
                self._learn(name.strip())
        self.locate = cache(self._locate)
        self._similar = cache(self._find_similar)

    @property
    def knows_numbers(self) -> bool:
        return bool(self._ranges or self._points)

    def learn(self, book: AddressBook) -> None:
        if (ranges := book.get("address_ranges")) is not None:
            for street, side, start, end, line in ranges[["street", "side", "start", "end", "geometry"]].to_numpy():
                self._ranges[self._learn(street)].append(_Range(start, end, line, side == "left"))
        if (points := book.get("address_points")) is not None:
            for street, numbered, (x, y) in zip(
                points["street"], points["number"], points.get_coordinates().to_numpy().tolist(), strict=True
            ):
                for parsed in filter(None, map(house_number, re.split("[;,]", numbered))):
                    self._points[self._learn(street)][parsed[0]].append((parsed[1], x, y))

    def split(self, address: str) -> Reading | None:
        """The reading that names a known street, or failing that the likeliest."""
        options = list(readings(address))
        return next(
            (option for option in options if street_key(option.street) in self._names), options[0] if options else None
        )

    def nearest_on(self, key: str, number: int) -> tuple[float, float] | None:
        """The best place for a number that is known to be on this street, if any of its numbers are known."""
        points, ranges = self._points.get(key, {}), self._ranges.get(key, [])
        options = [(block.miss(number), block.position(number)) for block in ranges]
        options += [
            (abs(known - number) + 4.5 * (known % 2 != number % 2) - 0.5, own[0][1:]) for known, own in points.items()
        ]
        return min(options)[1] if options else None

    def _learn(self, name: str) -> str:
        key, words = street_key(name), street_words(name)
        if key and key not in self._names:
            self._names[key] = name
            for left_out in (set(), TYPE_KEYS, DIRECTION_KEYS, TYPE_KEYS | DIRECTION_KEYS):
                self._variants[tuple(sorted(word for word in words if word not in left_out))].add(key)
        return key

    def _locate(self, address: str, street: str, number: str) -> Match:
        parsed = house_number(number) if street else None
        options = [Reading(street, *parsed)] if parsed else []
        options += readings(address) if address else readings(street) if not parsed else []
        if not options:
            return Match("unknown", note="It has no house number.")
        for option in options:
            if street_key(option.street) in self._names:
                return self._asked(self._on_street(key := street_key(option.street), option), option.street, [key])
        for option in options:
            if keys := self._similar(option.street):
                if len(keys) > 1:
                    match = Match("ambiguous", note=f"It could be on {self._listing(keys, ' or ')}.")
                    return self._asked(match, option.street, keys)
                match = self._on_street(keys[0], option)
                note = f"The street was read as {self._names[keys[0]]}. {match.note}".strip()
                match = match._replace(quality="approximate" if match.street else match.quality, note=note)
                return self._asked(match, option.street, keys)
        longest = max((street_key(option.street) for option in options), key=len)
        nearest = [
            key for key, *_ in process.extract(longest, list(self._names), scorer=OSA.normalized_similarity, limit=3)
        ]
        match = Match(
            "unknown", note=f"The map has no such street. The nearest names are {self._listing(nearest, ', ')}."
        )
        likely = sorted({*self._namesakes(options[0].street), *nearest})
        likely.sort(key=lambda key: (-Prefix.similarity(key, longest), -OSA.normalized_similarity(key, longest)))
        return self._asked(match, options[0].street, likely)

    def _asked(self, match: Match, written: str, keys: list[str]) -> Match:
        """A match in doubt, with what the planner needs to settle it."""
        if not match.note:
            return match
        return match._replace(written=string.capwords(written), suggestions=tuple(self._names[key] for key in keys[:5]))

    def _namesakes(self, street: str) -> list[str]:
        """A court or a terrace usually lies off the street that it is named after."""
        words = [word for word in street_words(street) if word not in TYPE_KEYS | DIRECTION_KEYS]
        options = (self._variants.get(tuple(sorted(words[:count])), ()) for count in range(len(words), 0, -1))
        return sorted(next(filter(None, options), ()))

    def _find_similar(self, street: str) -> list[str]:
        """Streets that differ by word order, a missing type or direction, or a small typo."""
        words, key = street_words(street), street_key(street)
        if words and (variants := self._variants.get(tuple(sorted(words)))):
            return sorted(variants)
        slips = 2 if len(key) >= 14 else int(len(key) >= 6)

        def is_typo(other: str) -> bool:
            """Another number, type or direction makes another street, however alike the letters."""
            differing = set(words) ^ set(street_words(self._names[other]))
            fixed = [word for word in differing if word in TYPE_KEYS or word in DIRECTION_KEYS]
            return not any(map(str.isdigit, "".join(differing))) and len(fixed) < min(2, len(differing))

        close = process.extract(key, list(self._names), scorer=OSA.distance, score_cutoff=slips, limit=None)
        typos = [(distance, other) for other, distance, _ in close if is_typo(other)]
        return [other for distance, other in typos if distance == typos[0][0]]

    def _on_street(self, key: str, wanted: Reading) -> Match:
        name, number = self._names[key], wanted.number
        points, ranges = self._points.get(key, {}), self._ranges.get(key, [])
        if here := points.get(number):
            same = [point[1:] for point in here if point[0] == wanted.suffix] or [point[1:] for point in here]
            return _agreed("address", same, name)
        miss = min((block.miss(number) for block in ranges), default=np.inf)
        if miss == 0:
            return _agreed("range", [block.position(number) for block in ranges if not block.miss(number)], name)
        neighbour = min(points, key=lambda known: abs(known - number) + 4.5 * (known % 2 != number % 2), default=None)
        if neighbour is not None and abs(neighbour - number) <= min(miss, JUST_OUTSIDE):
            match = _agreed("approximate", [point[1:] for point in points[neighbour]], name)
            return match._replace(note=match.note or f"{name} has no known number {number}; it was put at {neighbour}.")
        if not ranges:
            known = f"its nearest known number is {neighbour}" if points else "it has no known house numbers"
            return Match("unknown", note=f"{name} exists, but {known}.")
        block = min(ranges, key=lambda block: block.miss(number))
        note = f"Number {number} is in no range of {name}; the nearest is {block.start} to {block.end}."
        return (
            Match("approximate", block.position(number), name, note)
            if miss <= JUST_OUTSIDE
            else Match("unknown", note=note)
        )

    def _listing(self, keys: list[str], joiner: str) -> str:
        return joiner.join(self._names[key] for key in keys[:5]) or "none"


def _agreed(quality: str, positions: list[tuple[float, float]], street: str) -> Match:
    apart = np.hypot(*np.ptp(positions, axis=0)) if len(positions) > 1 else 0
    if apart > SAME_PLACE_M:
        places = " and ".join(f"({x:.0f}, {y:.0f})" for x, y in positions[:3])
        return Match("ambiguous", note=f"{street} has this number in places {apart:,.0f} m apart: {places}.")
    return Match(quality, positions[0], street)


def ranges_of(network: Network, range_fields: str | None) -> AddressBook:
    """The house number ranges in the streets' own columns, if they have any."""
    table = network.features
    if table is None or not (found := _range_columns(table, range_fields)):
        return {}
    names = network.segments.groupby("feature")["name"].first()
    bounds = _bounds(table, found)
    parts, owner = shapely.get_parts(
        shapely.line_merge(table.rows.geometry.to_numpy()[names.index], directed=True), return_index=True
    )
    lines, (start, end) = (
        parts[least_in_each(owner, -shapely.length(parts))],
        bounds[names.index].reshape(-1, 2).T.astype(int),
    )
    columns = {"street": np.repeat(names.to_numpy(), 2), "side": np.tile(["left", "right"], len(names))}
    columns |= {
        "start": np.where(start > 0, start, end),
        "end": np.where(end > 0, end, start),
    }  # 0 and -1 both mean none
    ranges = gpd.GeoDataFrame(columns, geometry=np.repeat(lines, 2), crs=network.crs)
    return {"address_ranges": ranges[(ranges["start"] > 0) & (ranges["street"] != "")].reset_index(drop=True)}


def numbers_in_ranges(table: Table, range_fields: str | None) -> np.ndarray:
    """How many house numbers each street's two ranges allow."""
    if not (found := _range_columns(table, range_fields)):
        raise InputError(f"{table.source} has no address ranges that are known by name. Give --range-fields.")
    low, high = np.sort(_bounds(table, found).reshape(-1, 2), axis=1).T
    counts = np.where(low > 0, (high - low) // (2 - (high - low) % 2) + 1, high > 0)
    return counts.reshape(-1, 2).sum(axis=1)


def _bounds(table: Table, columns: list[str]) -> np.ndarray:
    return np.column_stack(
        [pd.to_numeric(table.text(name).str.extract(r"^(-?\d{1,6})")[0]).fillna(0) for name in columns]
    )


def _range_columns(table: Table, range_fields: str | None) -> list[str]:
    if range_fields:
        names = [table.named(name.strip()) for name in range_fields.split(",")]
        if len(names) != 4:
            raise InputError("--range-fields takes four columns: left from, left to, right from, right to.")
        return names
    present = {column_names.key(str(name)): name for name in table.rows.columns}
    usual = (keys for keys in map(str.split, RANGE_COLUMNS) if all(key in present for key in keys))
    return [present[key] for key in next(usual, [])]
