"""What the plugin offers. The Processing algorithms and the panel's form are both built from this table.

To add a command, list its fields in a Command. Each field becomes a parameter, a widget and an engine argument.
"""

from dataclasses import dataclass, replace
from typing import Any

from .words import tr


@dataclass(frozen=True)
class Field:
    """One input of a command.

    `kind` is a kind of layer (see `is_layer`), or column, plan, file, folder, number, count, choice, text or switch.
    A field with no `flag` is a positional argument, and one with no value is left to the engine.
    `guesses` are parts of a layer's name, or whole names of a column of the layer `parent`.
    """

    key: str
    flag: str
    kind: str
    label: str
    section: str
    default: Any = None
    required: bool = False
    parent: str = ""
    guesses: tuple[str, ...] = ()
    choices: tuple[tuple[str, str], ...] = ()
    blank: str = ""
    advanced: bool = False

    @property
    def is_layer(self) -> bool:
        return self.kind in ("lines", "places", "shapes", "polygons", "any")


@dataclass(frozen=True)
class Command:
    """`writes` is "plan" for a plan file, or else "folder" or the suffix of another file."""

    name: str
    title: str
    help: str
    fields: tuple[Field, ...]
    writes: str = "plan"


def _in(section: str, *fields: Field, advanced: bool = False) -> tuple[Field, ...]:
    return tuple(replace(field, section=section, advanced=advanced) for field in fields)


def _field(key: str, kind: str, label: str, **details: Any) -> Field:
    return Field(key, details.pop("flag", "--" + key.lower().replace("_", "-")), kind, label, "", **details)


def _column(key: str, label: str, parent: str, guesses: str = "") -> Field:
    return _field(key, "column", label, parent=parent, guesses=tuple(guesses.split()))


def commands() -> list[Command]:
    streets = _in(
        tr("Streets"),
        _field("INPUT", "lines", tr("Streets"), flag="", required=True, guesses=("street", "road", "rua", "lines")),
        _column("NAME_FIELD", tr("Street name"), "INPUT", "name street nome logradouro"),
    )
    subscribers = _in(
        tr("Subscribers"),
        _field(
            "SUBSCRIBERS", "places", tr("Subscribers"), required=True, guesses=("subscri", "addr", "custom", "assin")
        ),
        _column("ID_FIELD", tr("Subscriber id"), "SUBSCRIBERS", "id ref codigo"),
        _column("COPIES_FIELD", tr("Copies"), "SUBSCRIBERS", "copies quantity qty exemplares quantidade"),
        _column("ADDRESS_FIELD", tr("Address"), "SUBSCRIBERS", "address full_address endereco"),
    )
    depots = _in(
        tr("Depots"),
        _field("DEPOTS", "places", tr("Depots"), guesses=("depot", "depós", "depos"), blank=tr("Propose depots")),
        _column("STOCK_FIELD", tr("Stock"), "DEPOTS", "stock estoque"),
    )
    siting = _in(
        tr("Choosing depots"),
        _field("DEPOT_COUNT", "count", tr("Choose this many"), blank=tr("No choice")),
        _field("DEPOT_COST_MIN", "number", tr("Or at a cost each (min)"), blank=tr("No choice")),
        advanced=True,
    )
    routing = _in(
        tr("Rules for routes"),
        _field("CLOSE", "any", tr("Closed streets")),
        _field("REOPEN", "any", tr("Reopened streets")),
        _field("START", "places", tr("Start")),
        _field("END", "places", tr("End")),
        _field("OPEN_ROUTE", "switch", tr("End at the last delivery"), default=False),
        _field("FORBID", "any", tr("Forbidden pairs")),
        advanced=True,
    )
    modes = ("walk", tr("On foot")), ("bicycle", tr("Bicycle")), ("motorcycle", tr("Motorcycle")), ("car", tr("Car"))
    usual = tr("As usual for the mode")
    mode, shift, count, bag = _in(
        tr("The carrier's day"),
        _field("MODE", "choice", tr("Mode"), choices=modes, default=0),
        _field("SHIFT", "number", tr("Shift (min)"), default=400),
        _field("DISTRICTS", "count", tr("Or this many districts"), blank=tr("As few as possible")),
        _field("BAG", "count", tr("Bag (copies)"), blank=usual),
    )
    pace = _in(
        tr("Pace"),
        _field("SPEED_KMH", "number", tr("Speed (km/h)"), blank=usual),
        _field("STOP_MIN", "number", tr("Minutes at each address"), blank=usual),
        _field("COPY_MIN", "number", tr("Minutes for each copy"), blank=usual),
        _field("REFILL_MIN", "number", tr("Minutes for each refill"), blank=usual),
        _field("OVERHEAD_MIN", "number", tr("Minutes before the round"), blank=usual),
        advanced=True,
    )
    reading = _in(
        tr("Street and address details"),
        _field("BOUNDARY", "polygons", tr("Boundary of the zone")),
        _column("ONEWAY_FIELD", tr("One-way column"), "INPUT"),
        _field("ONEWAY_CODES", "text", tr("Its codes: along,against")),
        _field("ADDRESS_POINTS", "places", tr("Known address points")),
        _field("REACH_M", "number", tr("Farthest from a street (m)"), default=300),
        advanced=True,
    )
    rules = _in(
        tr("Rules for districts"),
        _column("KEEP_TOGETHER", tr("Keep together by"), "INPUT"),
        _field("TWO_SIDES", "text", tr("Two-sided roads (SQL)")),
        _field("BARRIERS", "shapes", tr("Barriers")),
        _column("LOCK_FIELD", tr("Locked to district"), "INPUT"),
        _field("START_FROM", "plan", tr("Start from a plan")),
        _field("CAP", "number", tr("Cap for each district"), blank=tr("None")),
        _field("CAP_FIELD", "text", tr("Column that is capped")),
        _field("SHIFTS", "text", tr("Shifts of districts 1, 2, ...")),
        _field("RESERVE_MIN", "number", tr("Keep free of each shift (min)"), default=0),
        _field("ALTERNATIVES", "count", tr("Alternatives with more districts"), default=0),
        advanced=True,
    )
    methods = ("default", tr("Roundsman's")), ("grasp", tr("The published GRASP"))
    search = _in(
        tr("Search"),
        _field("METHOD", "choice", tr("Method"), choices=methods, default=0),
        _field("SEED", "count", tr("Seed"), default=0),
        _field("TIME_LIMIT", "number", tr("Time limit (s)"), blank=tr("None")),
        advanced=True,
    )
    (workload,) = _in(tr("Streets"), _column("WORKLOAD", tr("Or workload (min)"), "INPUT"))
    plan, keep, exact = _in(
        tr("Plan"),
        _field("INPUT", "plan", tr("Plan file"), flag="", required=True),
        _field("KEEP_DISTRICTS", "switch", tr("Never move a border"), default=False),
        _field("EXACT", "switch", tr("Prove the routes (slow)"), default=False),
    )
    unchanged, languages = tr("As in the plan"), (("en", "English"), ("pt", "Português"))
    as_planned = [replace(field, default=None, blank=unchanged) for field in (shift, bag, *pace)]
    return [
        Command(
            "plan",
            tr("Plan rounds"),
            tr(
                "Makes the fewest rounds that fit the shift, with equal days: a connected district and a route with "
                "refills for each carrier. Subscribers and depots may be points, polygons, or tables with coordinates "
                "or addresses. With no depots, they are proposed. A number of districts overrides the shift."
            ),
            (
                *streets,
                *subscribers,
                *depots,
                mode,
                shift,
                count,
                bag,
                *siting,
                *pace,
                *rules,
                *routing,
                *reading,
                *search,
            ),
        ),
        Command(
            "district",
            tr("Make districts only"),
            tr(
                "Splits the streets into the fewest connected districts of equal workload, without routes. Give "
                "either subscribers, from which the workload is estimated, or the streets' column of minutes."
            ),
            (
                *streets,
                workload,
                replace(subscribers[0], required=False),
                *subscribers[1:],
                *(mode, shift, count, bag),
                *(*pace, *rules, *reading, *search),
            ),
        ),
        Command(
            "route",
            tr("Route a plan's districts"),
            tr(
                "Finds a route with refills for each district of a plan file, for instance once its depots are agreed. "
                "Where a day would be too long, borders move, unless you forbid that."
            ),
            (plan, keep, exact, *depots, *siting, *as_planned, *routing, *search),
        ),
        Command(
            "update",
            tr("Update a plan"),
            tr(
                "Repairs a plan after a change of subscribers, streets or closures, with the least change: districts "
                "keep their numbers, and untouched rounds their routes. It says if a new plan would be better."
            ),
            (
                plan,
                *_in(
                    tr("What has changed"),
                    _field("NEW_SUBSCRIBERS", "places", tr("Subscribers"), flag="--subscribers", blank=unchanged),
                    _field("NEW_STREETS", "lines", tr("Streets"), flag="--streets", blank=unchanged),
                    _field("NEW_DEPOTS", "places", tr("Depots"), flag="--depots", blank=unchanged),
                    *routing[:2],
                ),
                *routing[2:],
            ),
        ),
        Command(
            "adopt",
            tr("Score today's rounds"),
            tr(
                "Routes the rounds that you have, from a column of the streets or from polygons, even where they "
                "break the rules. The result can be compared with any other plan."
            ),
            (
                *streets,
                *_in(
                    tr("Today's rounds"),
                    _column("ROUNDS_FIELD", tr("The streets' column"), "INPUT"),
                    _field("ROUNDS", "polygons", tr("Or polygons")),
                ),
                *(*subscribers, *depots, mode, shift, bag, *pace, *reading),
            ),
        ),
        Command(
            "sheets",
            tr("Write the carriers' sheets"),
            tr(
                "Writes a printable sheet and a GPX track for each carrier, the stop list, the depots' stocking "
                "lists, GeoJSON and shapefiles."
            ),
            (plan, *_in(tr("Plan"), _field("LANGUAGE", "choice", tr("Language"), choices=languages, default=0))),
            writes="folder",
        ),
        Command(
            "batch",
            tr("Plan many zones"),
            tr("Plans each polygon of a layer into a folder. One bad zone does not stop the rest."),
            (
                *_in(
                    tr("Zones"),
                    _field("ZONES", "polygons", tr("Zones"), required=True, guesses=("zon",)),
                    _column("ZONE_FIELD", tr("Name"), "ZONES"),
                    _field("SCHEDULER", "text", tr("Dask scheduler")),
                ),
                *(*streets, *subscribers, *depots, mode, shift, bag, *pace, *search),
            ),
            writes="folder",
        ),
        Command(
            "download",
            tr("Download streets"),
            tr(
                "Fetches an area's streets, turn rules, addresses and shops from OpenStreetMap. Give a place, a box "
                "or a boundary. Nothing but that is sent. The data is © OpenStreetMap contributors, under the ODbL."
            ),
            (
                *_in(
                    tr("Area"),
                    _field("PLACE", "text", tr("Place name")),
                    _field("BOX", "text", tr("Or west,south,east,north")),
                    _field("BOUNDARY", "polygons", tr("Or a boundary")),
                ),
                *_in(
                    tr("Servers"),
                    _field("OVERPASS_URL", "text", "Overpass"),
                    _field("NOMINATIM_URL", "text", "Nominatim"),
                    advanced=True,
                ),
            ),
            writes="osm",
        ),
    ]
