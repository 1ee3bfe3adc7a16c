"""Who may use which street, in which direction, and who may be served from it."""

import re

import numpy as np
import pandas as pd

from roundsman.errors import InputError
from roundsman.options import Streets

from . import columns
from .network import BACKWARD, FORWARD, TWO_WAY
from .problems import Problems
from .tables import Table

NOT_STREETS = {"proposed", "planned", "construction", "abandoned", "disused", "razed", "platform", "raceway"}
NOT_STREETS |= {"bus_stop", "elevator", "corridor", "rest_area", "services", "escape", "via_ferrata", "no"}
FAST_ROADS = {"motorway", "motorway_link"}
BUS_ROADS = {"busway", "bus_guideway"}
PATHS = {"footway", "path", "pedestrian", "steps", "cycleway", "bridleway"}
# Closed to a mode unless the mode's own tag opens it. A bicycle may be pushed where one may walk, but not up steps.
CLOSED = {
    "walk": FAST_ROADS | BUS_ROADS,
    "bicycle": FAST_ROADS | BUS_ROADS | {"steps"},
    "motorcycle": PATHS | BUS_ROADS,
    "car": PATHS | BUS_ROADS,
}
ACCESS_KEYS = {
    "walk": ["foot"],
    "bicycle": ["bicycle", "vehicle"],
    "motorcycle": ["motorcycle", "motor_vehicle", "vehicle"],
    "car": ["motorcar", "motor_vehicle", "vehicle"],
}
# Private ways stay open: the carrier is expected there.
GRANTED = {"yes", "designated", "permissive", "destination", "delivery", "private", "customers"}
REFUSED = {"no", "agricultural", "forestry", "military", "emergency", "psv", "bus"}
UNMARKED = {"", "no", "n", "f", "false", "0", "nao", "none"}

ALONG = {"yes", "y", "true", "1", "ft", "f", "forward", "sim", "s"}
AGAINST = {"-1", "tf", "t", "reverse", "backward"}
EITHER = {"", "no", "n", "false", "0", "b", "both", "nao", "dupla", "duplo", "ambos", "reversible", "alternating"}
BRIDGE_COLUMNS = ("bridge", "ponte", "viaduto")
TUNNEL_COLUMNS = ("tunnel", "tunel")
LEVEL_COLUMNS = ("layer", "level", "zlevel", "nivel")


class Tags:
    """A street table's columns as lower-case codes; blank where the column is absent."""

    def __init__(self, table: Table):
        self.table = table

    def __call__(self, *names: str) -> pd.Series:
        return self.of(self.table.first_of(columns.key(name) for name in names))

    def of(self, column: str | None) -> pd.Series:
        text = self.table.text(column)
        return text.map({value: columns.without_accents(value) for value in text.unique()})

    def any_of(self, name: str, values: set[str]) -> np.ndarray:
        """osmnx lists several values where it has merged ways."""
        codes = self("highway", "fclass") if name == "highway" else self(name)
        return codes.isin([code for code in codes.unique() if values & set(re.split(r";\s*", code))]).to_numpy()


def is_usable(tags: Tags, mode: str) -> np.ndarray:
    usable = ~tags.any_of("highway", CLOSED[mode]) & ~tags.any_of("access", REFUSED)
    if mode in ("walk", "bicycle"):
        usable &= ~tags.any_of("motorroad", {"yes"})
    for key in reversed(ACCESS_KEYS[mode]):
        usable = (usable | tags.any_of(key, GRANTED)) & ~tags.any_of(key, REFUSED)
    is_square = tags.any_of("area", {"yes"})
    return usable & ~tags.any_of("highway", NOT_STREETS) & ~is_square


def can_serve(tags: Tags) -> np.ndarray:
    """Nobody's door opens on a motorway, a slip road or a tunnel."""
    no_doors = tags.any_of("highway", FAST_ROADS | {"trunk_link"}) | tags.any_of("motorroad", {"yes"})
    return ~no_doors & tags(*TUNNEL_COLUMNS).isin(UNMARKED | {"building_passage"}).to_numpy()


def levels(tags: Tags, level_field: str | None) -> np.ndarray:
    """A code for the level that each line runs on; 0 on the ground."""
    if level_field:
        marks = tags.of(tags.table.named(level_field))
        return np.where(marks.isin(UNMARKED), 0, pd.factorize(marks)[0] + 1)
    stated = pd.to_numeric(tags(*LEVEL_COLUMNS), errors="coerce").fillna(0).to_numpy()
    bridge, tunnel = (~tags(*names).isin(UNMARKED).to_numpy() for names in (BRIDGE_COLUMNS, TUNNEL_COLUMNS))
    return np.where(stated != 0, stated, bridge.astype(int) - tunnel).clip(-99, 99).astype(int)


def directions(tags: Tags, mode: str, options: Streets, problems: Problems, *, tagged: bool) -> np.ndarray:
    """FORWARD, BACKWARD or TWO_WAY for each line. `tagged` data is OpenStreetMap's, where odd values are common."""
    table = tags.table
    column = table.column("oneway", options.oneway_field)
    if mode == "walk":
        return np.full(len(table.rows), TWO_WAY)
    codes = tags.of(column)
    along, against = _codes(options.oneway_codes) if options.oneway_codes else (ALONG, AGAINST)
    if options.oneway_codes and column is None:
        raise InputError(f"--oneway-codes needs --oneway-field. {table.source} has the columns: {table.listing}.")
    if column and not options.oneway_codes and not tagged:
        unknown = ~codes.isin(ALONG | AGAINST | EITHER)
        if unknown.any() and not options.oneway_field and columns.key(column) != "oneway":
            problems.add("oneway_field", column, f"{column} holds no usual one-way codes, so all streets are two-way.")
            return np.full(len(codes), TWO_WAY)
        # T and F are to and from in some files, true and false in others.
        unclear = unknown if unknown.any() or codes.eq("b").any() else codes.isin(["t", "f"])
        if unclear.any():
            raise table.error(
                codes.index[unclear][0],
                f"{column} is {codes[unclear].iloc[0]!r}, which may or may not mean one-way. "
                "Say which codes mean along and against the line, as in --oneway-codes FT,TF.",
            )
        if not options.oneway_field and codes.isin(ALONG | AGAINST).any():
            problems.add(
                "oneway_field", column, f"One-way streets were read from {column}. Change it with --oneway-field."
            )
    implied = tags.any_of("junction", {"roundabout", "circular"}) | tags.any_of("highway", {"motorway"})
    oneway = np.select(
        [codes.isin(along) | (codes.eq("") & implied), codes.isin(against)], [FORWARD, BACKWARD], TWO_WAY
    )
    if mode == "bicycle":
        contraflow = tags.any_of("oneway:bicycle", {"no"}) | tags("cycleway").str.startswith("opposite").to_numpy()
        oneway = np.select([contraflow, tags.any_of("oneway:bicycle", {"yes"})], [TWO_WAY, FORWARD], oneway)
    return oneway


def _codes(text: str) -> tuple[set[str], set[str]]:
    along, _, against = columns.without_accents(text).partition(",")
    if "," in against:
        raise InputError(f"--oneway-codes {text!r} must be ALONG,AGAINST. Put | between codes that mean the same.")
    return {code.strip() for code in along.split("|")} - {""}, {code.strip() for code in against.split("|")} - {""}
