"""Each option, once; `fleet.options` has those of the vehicles. Functions and commands are built from these tables."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any
from zoneinfo import ZoneInfo

from .errors import InputError
from .modes import DOOR_SHARE, DRIVE_SPEED_KMH, PARK_AND_LOOP, PARKING_MIN, ROUND_MODES, DayOptions, Pace

DEFAULT_SHIFT_MIN = 400.0
LARGEST_NUMBER = 2**31 - 1

Source = Any  # a path, a (Geo)DataFrame or, for streets, a networkx graph


def option(
    kind: type,
    text: str,
    default: Any = None,
    *,
    flag: str | None = None,
    metavar: str | None = None,
    choices: Iterable[str] = (),
    above: float | None = None,
    least: float | None = None,
) -> Any:
    """A field that knows its help text and its valid values. `kind` is `object` for a file or a table."""
    about = {"kind": kind, "text": text, "flag": flag, "metavar": metavar}
    return field(default=default, metadata=about | {"choices": tuple(choices), "above": above, "least": least})


def flag_of(entry: Field[Any]) -> str:
    return entry.metadata["flag"] or "--" + entry.name.replace("_", "-")


def column(text: str) -> Any:
    return option(str, text, metavar="COLUMN")


def file(text: str) -> Any:
    return option(object, text, metavar="FILE")


@dataclass(frozen=True)
class Group:
    """Options that belong together. The first line of the docstring is their heading in the help."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            object.__setattr__(self, entry.name, entry.default if value is None else _checked(entry, value))


def _checked(entry: Field[Any], value: Any) -> Any:
    about = entry.metadata

    def refuse(wanted: str) -> InputError:
        return InputError(f"{flag_of(entry)} ({entry.name}) must be {wanted}, not {value!r}.")

    if about["kind"] in (int, float):
        if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
            raise refuse("a number")
        if about["kind"] is int and not isinstance(value, Integral) and float(value) % 1:
            raise refuse("a whole number")
        if about["above"] is not None and value <= about["above"]:
            raise refuse(f"above {about['above']:g}")
        if about["least"] is not None and value < about["least"]:
            raise refuse(f"at least {about['least']:g}")
        if float(value) > LARGEST_NUMBER and entry.name != "seed":
            raise refuse(f"at most {LARGEST_NUMBER:,}")
        return about["kind"](value)
    if about["choices"]:
        if str(value).lower() not in about["choices"]:
            raise refuse("one of " + ", ".join(about["choices"]))
        return str(value).lower()
    if about["kind"] is str and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if about["kind"] is str:
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    return value


@dataclass(frozen=True)
class Day(Group):
    """The carrier's day"""

    shift_min: float | None = option(
        float, "Longest working day, in minutes (default 400).", flag="--shift", metavar="MIN", above=0
    )
    districts: int | None = option(int, "Make exactly this many districts, with no shift.", metavar="N", least=1)
    mode: str | None = option(
        str, "Sets the usable streets and the defaults below (default walk).", choices=ROUND_MODES
    )
    bag: int | None = option(int, "Copies carried at once.", metavar="COPIES", least=1)
    speed_kmh: float | None = option(float, "Travel speed.", metavar="KMH", above=0)
    stop_min: float | None = option(float, "Minutes at each address.", metavar="MIN", least=0)
    copy_min: float | None = option(float, "Minutes for each copy.", metavar="MIN", least=0)
    refill_min: float | None = option(float, "Minutes for each refill.", metavar="MIN", least=0)
    overhead_min: float | None = option(float, "Minutes of sorting and getting to the round.", metavar="MIN", least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shift_min is not None and self.districts is not None:
            raise InputError("Give either --shift or --districts, not both: the one decides the other.")

    def pace(self, defaults: Pace) -> Pace:
        return defaults._replace(
            **{name: getattr(self, name) for name in Pace._fields if getattr(self, name) is not None}
        )


@dataclass(frozen=True)
class Staff(Group):
    """Carriers and the clock"""

    carriers: Source = file("The people: name, and any of mode, shift_min, home, earliest, pace and rates.")
    use_everyone: bool = option(bool, "Give every carrier a round, as volunteers expect.", False)
    start_time: str | None = option(str, "No carrier starts before this, unless the table says so.", metavar="HH:MM")
    deadline: str | None = option(str, "Every door is due by then, unless it has its own latest.", metavar="HH:MM")
    margin_min: float | None = option(
        float, "Rounds start early enough to be this far ahead of time (default 10).", metavar="MIN", least=0
    )


@dataclass(frozen=True)
class Kerbs(Group):
    """Kerbs, crossing and gaps"""

    crossing_m: float | None = option(
        float, "Crossing a street counts as this far (default 10), and a main road double.", metavar="METRES", least=0
    )
    any_order: bool = option(bool, "Serve doors in any order, not each side of a street whole.", False)
    turn_min: float | None = option(float, "Minutes for a vehicle to turn round.", metavar="MIN", least=0)
    traffic: str | None = option(str, "The side that vehicles keep to (default right).", choices=("left", "right"))
    driver_crosses: bool = option(bool, "A driver may walk over to the far side of a quiet street.", False)
    link_m: float | None = option(
        float, "Link pieces of the map across gaps of up to this size (default 15).", metavar="METRES", least=0
    )


@dataclass(frozen=True)
class Doors(Group):
    """Time at each door, notes and weekdays"""

    service_field: str | None = column("Each subscriber's minutes at the door, in place of --stop-min.")
    service_by_kind: str | None = option(
        str, "Or minutes by kind: house=0.3,flats=2, or a table of kind and minutes.", metavar="KIND=MIN,...|FILE"
    )
    kind_field: str | None = column("That kind (default: kind).")
    note_field: str | None = column("Notes for the sheets (default: note).")
    days: str | None = option(str, "Columns of copies, one for each weekday.", metavar="COLUMN,...")


@dataclass(frozen=True)
class Workday(Group):
    """More of the day: measured pace, limits, hills and the van"""

    pace: Source = option(object, "A pace that calibrate has fitted.", metavar="PACE.json")
    door_paths: bool = option(bool, "Add the walk from the kerb up to each door.", False)
    door_share: float | None = option(
        float, "The part of the way to the point that is walked (0.5).", metavar="SHARE", least=0
    )
    bag_kg: float | None = option(float, "The weight carried at once; needs --copy-kg.", metavar="KG", above=0)
    copy_kg: float | None = option(float, "The weight of a copy.", metavar="KG", above=0)
    max_km: float | None = option(float, "Farthest that a carrier may walk or ride in a day.", metavar="KM", above=0)
    break_min: float | None = option(float, "A break in the middle of each day.", metavar="MIN", least=0)
    elevation: Source = option(object, "Heights, which slow walkers and cyclists.", metavar="RASTER|lines")
    elevation_unit: str | None = option(str, "Their unit, if the file does not say.", choices=("m", "ft"))
    drive_speed_kmh: float | None = option(float, "park-and-loop: the van's speed (25).", metavar="KMH", above=0)
    parking_min: float | None = option(
        float, "park-and-loop: minutes to park and set off (0.6).", metavar="MIN", least=0
    )

    def day_options(self, mode: str) -> DayOptions:
        given = {name: value for name in DayOptions._fields if (value := getattr(self, name, None)) is not None}
        usual = DayOptions(DOOR_SHARE * self.door_paths, drive_speed_kmh=DRIVE_SPEED_KMH, parking_min=PARKING_MIN)
        options = usual._replace(**given)
        return options if mode == PARK_AND_LOOP else options._replace(drive_speed_kmh=0.0, parking_min=0.0)

    def check_van(self, modes: Iterable[str]) -> None:
        if PARK_AND_LOOP not in modes and (self.drive_speed_kmh, self.parking_min) != (None, None):
            raise InputError(f"--drive-speed-kmh and --parking-min are for --mode {PARK_AND_LOOP}. Leave them out.")

    def bag(self, copies: int) -> int:
        """The most of these copies that the weight allows."""
        if (self.bag_kg is None) != (self.copy_kg is None):
            raise InputError("Give --bag-kg and --copy-kg together: the weight of a bag, and that of a copy.")
        if self.bag_kg and self.copy_kg and self.copy_kg > self.bag_kg:
            raise InputError(
                f"A copy of {self.copy_kg:g} kg does not fit a bag of {self.bag_kg:g} kg. Check the units."
            )
        return min(copies, int(self.bag_kg / self.copy_kg + 1e-9)) if self.bag_kg and self.copy_kg else copies


@dataclass(frozen=True)
class EveryStreet(Group):
    """Serving whole streets"""

    every_street: bool = option(bool, "Pass along every street, with or without subscribers.", False)
    passes: int | None = option(int, "Once along each street (default), or once on each side.", metavar="1|2", least=1)
    serve_where: str | None = option(str, "Serve only the streets that match; the rest are for travel.", metavar="SQL")
    households: str | None = option(
        str, "The streets' column of households; or ranges, or buildings.", metavar="COLUMN|ranges|buildings"
    )
    serve_speed_kmh: float | None = option(float, "Speed while serving, if it is slower.", metavar="KMH", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.passes or 1) > 2:
            raise InputError(f"--passes (passes) must be 1 or 2, not {self.passes}.")
        if not self.every_street and (given := [entry for entry in fields(self) if getattr(self, entry.name)]):
            raise InputError(f"{flag_of(given[0])} is for rounds of whole streets. Give --every-street too.")


@dataclass(frozen=True)
class Reading(Group):
    """Reading files"""

    crs: str | None = option(str, "Coordinate system of files that state none, such as EPSG:2249.", metavar="CRS")
    encoding: str | None = option(str, "Code page of tables and shapefiles, such as cp1250.", metavar="NAME")


@dataclass(frozen=True)
class Tabular(Reading):
    """Reading files"""

    x_field: str | None = column("Longitudes, or x.")
    y_field: str | None = column("Latitudes, or y.")
    dates: str | None = option(str, "Whether 02/03/2026 has the day or the month first.", choices=("dmy", "mdy"))
    timezone: str | None = option(str, "Turn times that carry a zone into this one, as Europe/Paris.", metavar="ZONE")
    column: Any = option(list, "What a column of any table holds, as demand=KOL. Repeat it.", metavar="MEANING=NAME")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError):
                raise InputError(f"--timezone is {self.timezone!r}. Give a name such as Europe/Paris.") from None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        given = self.column or []
        texts = [f"{meaning}={name}" for meaning, name in given.items()] if isinstance(given, dict) else given
        texts = [texts] if isinstance(texts, str) else list(texts)
        texts = [part for text in texts for part in re.split(r"[,;](?=\s*[\w. ]+=)", str(text))]
        if wrong := [text for text in texts if "=" not in text]:
            raise InputError(f"--column is {wrong[0]!r}. Write it like demand=KOL.")
        pairs = [(meaning.strip(), name.strip()) for meaning, _, name in (text.partition("=") for text in texts)]
        return pairs + [(axis, name) for axis, name in (("x", self.x_field), ("y", self.y_field)) if name]


@dataclass(frozen=True)
class Streets(Group):
    """Streets"""

    layer: str | None = option(str, "Layer to read from a file that has several.", metavar="NAME")
    where: str | None = option(str, "Keep only the streets that match, as in \"Type <> 'RR'\".", metavar="SQL")
    boundary: Source = file("Polygon of the zone. Streets outside it are kept for travel only.")
    name_field: str | None = column("Street names.")
    level_field: str | None = column("Marks bridges and tunnels, which join no street that they cross.")
    gap_m: float = option(float, "Close gaps between lines up to this size.", 0.5, metavar="METRES", least=0.02)
    crossings: str = option(
        str,
        "Lines that cross with no shared vertex: a junction, or an overpass.",
        "auto",
        choices=("auto", "join", "apart"),
    )
    oneway_field: str | None = column("Marks one-way streets.")
    oneway_codes: str | None = option(
        str, "That column's codes for along and against the line, as in FT,TF or 1|yes,-1.", metavar="CODES"
    )
    turns: Source = file("Table of banned turns, with columns from and to.")
    links: Source = file("Lines that each join two streets, where the map lacks a way.")
    street_id_field: str | None = column("The street ids that the table of turns uses.")


@dataclass(frozen=True)
class Places(Group):
    """Subscribers and depots"""

    subscribers_layer: str | None = option(str, "Layer or sheet of the subscribers.", metavar="NAME")
    depots_layer: str | None = option(str, "Layer or sheet of the depots.", metavar="NAME")
    id_field: str | None = column("Subscriber ids.")
    copies_field: str | None = column("Copies for each subscriber.")
    depot_id_field: str | None = column("Depot ids.")
    stock_field: str | None = column("Each depot's stock.")
    x_field: str | None = column("Longitude or easting.")
    y_field: str | None = column("Latitude or northing.")
    address_field: str | None = column("Street and number together.")
    street_field: str | None = column("Street alone.")
    number_field: str | None = column("House number alone.")
    address_points: Source = file("Known addresses with positions, for placing typed ones.")
    range_fields: str | None = option(
        str, "The streets' house number columns: left from, left to, right from, right to.", metavar="A,B,C,D"
    )
    corrections: Source = file("Where addresses that were not placed really are. The plan remembers them.")
    reach_m: float = option(float, "Farthest a place may be from a street.", 300.0, metavar="METRES", above=0)


@dataclass(frozen=True)
class Effort(Group):
    """Search"""

    seed: int = option(int, "The same input and seed give the same result.", 0, metavar="N", least=0)
    time_limit_s: float | None = option(
        float, "Stop improving after this long.", flag="--time-limit", metavar="SECONDS", above=0
    )
    jobs: int | None = option(int, "Cores to use (default all). It does not change the result.", metavar="N", least=1)


@dataclass(frozen=True)
class Search(Effort):
    """Search"""

    effort: float = option(float, "Search this many times as long, for a better plan.", 1.0, metavar="N", above=0)
    method: str = option(str, "Ours, or the published GRASP.", "default", choices=("default", "grasp"))
    iterations: int | None = option(
        int, "grasp: restarts (default 10,000; for routes 5,000, fewer as they grow).", metavar="N", least=1
    )
    candidates: int | None = option(int, "grasp: candidate list (published: 30; 5 for routes).", metavar="N", least=1)
    alpha: float | None = option(float, "grasp: the higher, the fewer early refills (default 5 / bag).", least=0)


@dataclass(frozen=True)
class Rules(Group):
    """Rules for districts"""

    keep_together: str | None = column("Streets with one value here stay with one carrier; 'name' keeps whole streets.")
    two_sides: str | None = option(str, 'Main roads, whose sides are served separately: "lanes > 2".', metavar="SQL")
    barriers: Source = file("Lines, or polygons' outlines, that no district may span.")
    lock_field: str | None = column("The district that a street must be in; blank if free.")
    start_from: Source = file("An earlier plan to stay close to.")
    cap: float | None = option(float, "Most of a second quantity that a district may have.", metavar="N", above=0)
    cap_field: str | None = column("That quantity, on subscribers or streets (default: the number of subscribers).")
    shifts: str | None = option(
        str, "Shifts of districts 1, 2, ... where they differ, as in 240,300.", metavar="MIN,..."
    )
    reserve_min: float = option(
        float, "Keep this much of each shift free, for later changes.", 0.0, metavar="MIN", least=0
    )
    alternatives: int = option(int, "Also make the plans with up to this many districts more.", 0, metavar="Q", least=0)
    keep_strays: bool = option(bool, "Serve even the smallest unconnected pieces of the map.", False)


@dataclass(frozen=True)
class Download(Group):
    """The area, and where to ask"""

    place: str | None = option(str, "A town or district, looked up once in Nominatim.", metavar="NAME")
    box: str | None = option(str, "The area's corners, in degrees.", metavar="W,S,E,N")
    boundary: Source = file("The area's polygon.")
    overpass_url: str = option(str, "The Overpass server.", "https://overpass-api.de/api", metavar="URL")
    nominatim_url: str = option(str, "The Nominatim server.", "https://nominatim.openstreetmap.org", metavar="URL")
    cache: str | None = option(str, "Where replies are kept (default: your cache folder).", metavar="DIR")
    no_cache: bool = option(bool, "Ask the server even if its reply is kept.", False)


@dataclass(frozen=True)
class Routing(Group):
    """Rules for routes, and placing depots"""

    start: Source = option(object, "Where rounds begin: one place, or one for each district.", metavar="FILE|LON,LAT")
    end: Source = option(object, "Where they end (default: where they began).", metavar="FILE|LON,LAT")
    open_route: bool = option(bool, "End at the last delivery.", False)
    close: Source = file("Streets that no route may use: shapes on them, or a table of names or segment ids.")
    reopen: Source = file("Closed streets to open again.")
    forbid: Source = file("Subscribers that may not follow each other, in columns from and to.")
    depot_count: int | None = option(int, "Choose this many depots: among --depots, or anywhere.", metavar="N", least=1)
    depot_cost_min: float | None = option(
        float, "Choose the depots that save more than this a day.", metavar="MIN", least=0
    )

    @property
    def chooses_depots(self) -> bool:
        return self.depot_count is not None or self.depot_cost_min is not None


@dataclass(frozen=True)
class Rates(Group):
    """Costs: one number, or one for each plan with commas between"""

    carrier_cost: str | None = option(str, "For each carrier, a day.", metavar="RATE")
    hour_cost: str | None = option(str, "For each hour worked.", metavar="RATE")
    km_cost: str | None = option(str, "For each kilometre.", metavar="RATE")


@dataclass(frozen=True)
class Printing(Group):
    """Printing"""

    language: str = option(str, "The sheets' language.", "en", metavar="en|pt")
    paper: str = option(str, "The size of the sheets.", "a4", choices=("a4", "letter"))
    wall_paper: str | None = option(
        str, "The size of the wall map (default: as the zone needs).", choices=("a0", "a1", "a2", "a3", "a4", "letter")
    )
    date: str | None = option(str, "The date to print (default today).", metavar="TEXT")
    font: str | None = option(str, "A font for letters beyond Latin, Greek and Cyrillic.", metavar="FILE.ttf")


@dataclass(frozen=True)
class TourSearch(Effort):
    """Search"""

    method: str = option(str, "Ours, or Branchini's tabu search.", "default", choices=("default", "tabu"))
    fewest_vehicles: bool = option(bool, "Fewest vehicles first, and then least distance.", False)
    construction: str = option(
        str, "tabu: where it starts.", "reduction", choices=("reduction", "insertion", "savings")
    )
    iterations: int | None = option(int, "tabu: iterations (default 4 for each order).", metavar="N", least=1)


@dataclass(frozen=True)
class BlockSearch(Effort):
    """Search"""

    method: str = option(str, "Ours, or Rohde's heuristic.", "default", choices=("default", "rohde"))
    gap_percent: float | None = option(
        float,
        "Stop this close to the relaxation (rohde: 0.1; types, delays, merging: 0.5).",
        flag="--gap",
        metavar="PERCENT",
        least=0,
    )


@dataclass(frozen=True)
class Solving(Search, TourSearch, BlockSearch):
    """Search"""

    method: str = option(str, "Ours, or a published one.", "default", choices=("default", "grasp", "tabu", "rohde"))
    iterations: int | None = option(int, "grasp, tabu: iterations (default: as published).", metavar="N", least=1)


NOT_FOR_ROUTE = ("use_everyone", "link_m", "corrections")
NOT_FOR_ADOPT = ("districts", "use_everyone", "depot_count", "depot_cost_min")
NOT_FOR_UPDATE = ("use_everyone", "depot_count", "depot_cost_min", "method", "iterations", "candidates", "alpha")
NOT_FOR_BATCH = (
    "boundary",
    "barriers",
    "start_from",
    "alternatives",
    "start",
    "end",
    "close",
    "reopen",
    "forbid",
    "links",
)
