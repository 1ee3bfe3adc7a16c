"""Who may use which street, in which direction, and who may be served from it."""

import re

import numpy as np
import pandas as pd

from roundsman.basics.errors import InputError
from roundsman.basics.options import Streets

from ..problems import Problems
from ..tables import Table, column_names
from .network import BACKWARD, FORWARD, TWO_WAY

NOT_STREETS = {"proposed", "planned", "construction", "abandoned", "disused", "razed", "platform", "raceway"}
NOT_STREETS |= {"bus_stop", "elevator", "corridor", "rest_area", "services", "escape", "via_ferrata", "no"}
FAST_ROADS = {"motorway", "motorway_link"}
BUS_ROADS = {"busway", "bus_guideway"}
PATHS = {"footway", "path", "pedestrian", "steps", "cycleway", "bridleway"}
ROADS = {"trunk", "primary", "secondary", "tertiary"}
ROADS |= {"unclassified", "residential", "living_street", "service", "track"}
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
GRANTED = {"yes", "designated", "permissive", "destination", "delivery", "private", "customers", "permit"}
REFUSED = {"no", "agricultural", "forestry", "military", "emergency", "psv", "bus"}
# Who passes a barrier that has no access tags. One that is not listed stops everyone.
OPENINGS = {"gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "bump_gate", "hampshire_gate"}
OPENINGS |= {"entrance", "cattle_grid", "toll_booth", "border_control", "height_restrictor", "kerb", "sally_port"}
OPENINGS |= {"arch", "coupure", "no", "none", "spikes", "checkpoint"}
NARROWS = {"bollard", "block", "cycle_barrier", "motorcycle_barrier", "chain", "rope", "bar", "log", "planter"}
NARROWS |= {"jersey_barrier", "bus_trap", "sump_buster", "wicket_gate", "door", "barrier_board", "delineator_kerb"}
STILES = {"stile", "kissing_gate", "turnstile", "full-height_turnstile", "horse_stile"}
PASSABLE = {"walk": OPENINGS | NARROWS | STILES, "bicycle": OPENINGS | NARROWS, "motorcycle": OPENINGS, "car": OPENINGS}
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
        self._codes: dict[str | None, pd.Series] = {}

    def __call__(self, *names: str) -> pd.Series:
        return self.of(self.table.first_of(column_names.key(name) for name in names))

    def of(self, column: str | None) -> pd.Series:
        """Where osmnx has merged ways, a bar stands between their values."""
        if column not in self._codes:
            text = self.table.text(column)
            if column and self.table.rows[column].dtype == object:
                is_merged = np.array([isinstance(cell, list) for cell in self.table.rows[column].tolist()], bool)
                text[is_merged] = text[is_merged].str.replace("; ", "|")
            self._codes[column] = text.map({value: column_names.without_accents(value) for value in text.unique()})
        return self._codes[column]

    @property
    def classes(self) -> pd.Series:
        return self("highway", "fclass")

    def any_of(self, name: str, values: set[str]) -> np.ndarray:
        codes = self.classes if name == "highway" else self(name)
        return codes.isin([code for code in codes.unique() if values & set(re.split(r"[;|]\s*", code))]).to_numpy()

    def refuses(self, name: str) -> np.ndarray:
        """A list opens a way to each class in it. Of merged ways, one that is closed closes all."""

        def is_closed(code: str) -> bool:
            lists = (set(re.split(r";\s*", way)) for way in code.split("|"))
            return any(values & REFUSED and not values & GRANTED for values in lists)

        return self(name).isin([code for code in self(name).unique() if is_closed(code)]).to_numpy()

    def allowed(self, usually: np.ndarray, mode: str) -> np.ndarray:
        """The tag that is most particular to the mode has the last word."""
        allowed = usually & ~self.refuses("access")
        for key in reversed(ACCESS_KEYS[mode]):
            allowed = (allowed | self.any_of(key, GRANTED)) & ~self.refuses(key)
        return allowed


def is_usable(tags: Tags, mode: str, *, all_streets: bool = False) -> np.ndarray:
    is_slow = mode in ("walk", "bicycle")
    closed = tags.any_of("highway", CLOSED[mode]) | (tags.any_of("motorroad", {"yes"}) & is_slow)
    usable = tags.allowed(~closed, mode) & ~tags.any_of("highway", NOT_STREETS)
    # A square is walked by its edge. Other areas only outline a road that is drawn as well.
    usable &= ~tags.any_of("area", {"yes"}) | (tags.any_of("highway", PATHS) & is_slow)
    return usable & (all_streets | ~_is_no_highway(tags)) & ~is_reversible(tags, mode)


def _is_no_highway(tags: Tags) -> np.ndarray:
    """An export of all OpenStreetMap's lines has rivers and fences too. A column of highway numbers is no class."""
    is_blank = tags("highway").eq("").to_numpy()
    is_classed = tags("highway").isin(PATHS | FAST_ROADS | ROADS).any()
    return is_blank & is_classed


def is_reversible(tags: Tags, mode: str) -> np.ndarray:
    """Its direction changes with the hour, so no route can rely on it."""
    return (
        _own_direction(tags, mode)
        .where(lambda own: own != "", tags("oneway") if mode != "walk" else "")
        .eq("reversible")
        .to_numpy()
    )


def stops_the_mode(barriers: Tags, mode: str) -> np.ndarray:
    is_opened = barriers.any_of("access", GRANTED - {"private"})  # private is for whoever has the key
    passes = (barriers.any_of("barrier", PASSABLE[mode]) | is_opened) & ~barriers.any_of("locked", {"yes"})
    is_locked = barriers.any_of("locked", {"yes"}) & ~barriers.any_of(ACCESS_KEYS[mode][0], {"yes", "designated"})
    return ~barriers.allowed(passes, mode) | is_locked


def _own_direction(tags: Tags, mode: str) -> pd.Series:
    """The value of the one-way tag that is most particular to the mode; blank where there is none."""
    own = tags.of(None)
    if mode == "bicycle":
        for key in ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both"):
            own = own.mask(tags(key).str.startswith("opposite"), "no")
    for key in reversed(ACCESS_KEYS[mode]):
        own = tags(f"oneway:{key}").where(lambda codes: codes != "", own)
    return own


def can_serve(tags: Tags) -> np.ndarray:
    """Nobody's door opens on a motorway, a slip road or a tunnel."""
    no_doors = tags.any_of("highway", FAST_ROADS | {"trunk_link"}) | tags.any_of("motorroad", {"yes"})
    return ~no_doors & tags(*TUNNEL_COLUMNS).isin(UNMARKED | {"building_passage"}).to_numpy()


def is_uninhabited(tags: Tags) -> np.ndarray:
    """By OpenStreetMap's classes, or the US census's: tracks, paths, slip roads, railways and the like."""
    is_back_way = tags.any_of("highway", {"service", "pedestrian"} | PATHS) & tags("name").eq("").to_numpy()
    is_track = tags.classes.str.fullmatch(r"track.*|.*_link|steps|cycleway|bridleway").to_numpy()
    is_coded = tags("mtfcc", "cfcc").str.fullmatch(r"s1(100|500|630|7[1-8]0|8[23]0)|r1\d+|a[157]\d|a63|b\d+").to_numpy()
    return is_back_way | is_track | is_coded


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
    column, own = tags.table.column("oneway", options.oneway_field), _own_direction(tags, mode)
    general = TWO_WAY if mode == "walk" else _general_directions(tags, column, options, problems, tagged)
    return np.select(
        [own.eq("yes"), own.eq("-1"), own.isin(["no", "alternating"])], [FORWARD, BACKWARD, TWO_WAY], general
    )


def _general_directions(
    tags: Tags, column: str | None, options: Streets, problems: Problems, tagged: bool
) -> np.ndarray:
    table = tags.table
    codes = tags.of(column)
    along, against = _codes(options.oneway_codes) if options.oneway_codes else (ALONG, AGAINST)
    if options.oneway_codes and column is None:
        raise InputError(f"--oneway-codes needs --oneway-field. {table.source} has the columns: {table.listing}.")
    if column and not options.oneway_codes and not tagged:
        unknown = ~codes.isin(ALONG | AGAINST | EITHER)
        if unknown.any() and not options.oneway_field and column_names.key(column) != "oneway":
            problems.add(
                "oneway_field",
                column,
                f"{column} holds no usual one-way codes, so all streets are two-way. "
                "Give its codes with --oneway-field and --oneway-codes.",
            )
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
    return np.select([codes.isin(along) | (codes.eq("") & implied), codes.isin(against)], [FORWARD, BACKWARD], TWO_WAY)


def _codes(text: str) -> tuple[set[str], set[str]]:
    along, _, against = column_names.without_accents(text).partition(",")
    if "," in against:
        raise InputError(f"--oneway-codes {text!r} must be ALONG,AGAINST. Put | between codes that mean the same.")
    return {code.strip() for code in along.split("|")} - {""}, {code.strip() for code in against.split("|")} - {""}
