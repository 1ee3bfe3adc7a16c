"""The commands that plan rounds, and the list of all."""

from dataclasses import replace

from ..words import mode_names, tr
from .days import day_commands, door_fields, printing_fields, staff_fields, workday_fields
from .fields import Command, Field, column, field, section
from .vehicles import vehicle_commands


def rounds_in(layer: str, label: str) -> Field:
    return replace(column(f"{layer}_ROUNDS_FIELD", label, layer), flag="--rounds-field")


def commands() -> list[Command]:
    streets = section(
        tr("Streets"),
        field("INPUT", "lines", tr("Streets"), flag="", required=True, guesses=("street", "road", "rua", "lines")),
        column("NAME_FIELD", tr("Street name"), "INPUT"),
    )
    subscribers = section(
        tr("Subscribers"),
        field(
            "SUBSCRIBERS", "places", tr("Subscribers"), required=True, guesses=("subscri", "addr", "custom", "assin")
        ),
        column("ID_FIELD", tr("Subscriber id"), "SUBSCRIBERS", "id ref codigo subscriber_id customer_id address_id"),
        column("COPIES_FIELD", tr("Copies"), "SUBSCRIBERS", "copies quantity qty exemplares quantidade"),
        column("ADDRESS_FIELD", tr("Address"), "SUBSCRIBERS"),
    )
    depots = section(
        tr("Depots"),
        field("DEPOTS", "places", tr("Depots"), guesses=("depot", "depós", "depos"), blank=tr("Propose depots")),
        column("STOCK_FIELD", tr("Stock"), "DEPOTS", "stock estoque"),
    )
    siting = section(
        tr("Choosing depots"),
        field("DEPOT_COUNT", "count", tr("Choose this many"), blank=tr("No choice")),
        field("DEPOT_COST_MIN", "number", tr("Or at a cost each (min)"), blank=tr("No choice")),
        advanced=True,
    )
    routing = section(
        tr("Rules for routes"),
        field("CLOSE", "any", tr("Closed streets")),
        field("REOPEN", "any", tr("Reopened streets")),
        field("START", "places", tr("Start")),
        field("END", "places", tr("End")),
        field("OPEN_ROUTE", "switch", tr("End at the last delivery"), default=False),
        field("FORBID", "any", tr("Forbidden pairs")),
        advanced=True,
    )
    doors, workday = door_fields(), workday_fields()
    carriers, _, *clock = staff = staff_fields()
    usual = tr("As usual")
    mode, shift, count, bag = section(
        tr("The carrier's day"),
        field("MODE", "choice", tr("Mode"), choices=tuple(mode_names().items()), default=0),
        field("SHIFT", "number", tr("Shift (min)"), default=400),
        field("DISTRICTS", "count", tr("Or this many districts"), blank=tr("As few as possible")),
        field("BAG", "count", tr("Bag (copies)"), blank=usual),
    )
    pace = section(
        tr("Pace"),
        field("SPEED_KMH", "number", tr("Speed (km/h)"), blank=usual),
        field("STOP_MIN", "number", tr("Minutes at each address"), blank=usual),
        field("COPY_MIN", "number", tr("Minutes for each copy"), blank=usual),
        field("REFILL_MIN", "number", tr("Minutes for each refill"), blank=usual),
        field("OVERHEAD_MIN", "number", tr("Minutes before the round"), blank=usual),
        advanced=True,
    )
    sides = ("right", tr("On the right")), ("left", tr("On the left"))
    crossing, any_order, turning, _, driver, _ = kerbs = section(
        tr("Kerbs, crossing and gaps"),
        field("CROSSING_M", "number", tr("Crossing a street counts as (m)"), default=10),
        field("ANY_ORDER", "switch", tr("Serve doors in any order"), default=False),
        field("TURN_MIN", "number", tr("Minutes to turn a vehicle round"), blank=usual),
        field("TRAFFIC", "choice", tr("Traffic keeps"), choices=sides, default=0),
        field("DRIVER_CROSSES", "switch", tr("A driver may walk across a quiet street"), default=False),
        field("LINK_M", "number", tr("Link gaps of up to (m)"), default=15),
        advanced=True,
    )
    corrections, links, *_ = reading = section(
        tr("Street and address details"),
        field("CORRECTIONS", "file", tr("Corrections")),
        field("LINKS", "lines", tr("Drawn links")),
        field("BOUNDARY", "polygons", tr("Boundary of the zone")),
        column("ONEWAY_FIELD", tr("One-way column"), "INPUT"),
        field("ONEWAY_CODES", "text", tr("Its codes: along,against")),
        field("ADDRESS_POINTS", "places", tr("Known address points")),
        field("REACH_M", "number", tr("Farthest from a street (m)"), default=300),
        advanced=True,
    )
    rules = section(
        tr("Rules for districts"),
        column("KEEP_TOGETHER", tr("Keep together by"), "INPUT"),
        field("TWO_SIDES", "text", tr("Two-sided roads (SQL)")),
        field("BARRIERS", "shapes", tr("Barriers")),
        column("LOCK_FIELD", tr("Locked to district"), "INPUT"),
        field("START_FROM", "plan", tr("Start from a plan")),
        field("CAP", "number", tr("Cap for each district"), blank=tr("None")),
        field("CAP_FIELD", "text", tr("Column that is capped")),
        field("SHIFTS", "text", tr("Shifts of districts 1, 2, ...")),
        field("RESERVE_MIN", "number", tr("Keep free of each shift (min)"), default=0),
        field("ALTERNATIVES", "count", tr("Alternatives with more districts"), default=0),
        advanced=True,
    )
    methods = ("default", tr("Roundsman's")), ("grasp", tr("The published GRASP"))
    _, effort, *_ = search = section(
        tr("Search"),
        field("METHOD", "choice", tr("Method"), choices=methods, default=0),
        field("EFFORT", "number", tr("Effort (times the usual)"), blank=usual),
        field("SEED", "count", tr("Seed"), default=0),
        field("TIME_LIMIT", "number", tr("Time limit (s)"), blank=tr("None")),
        advanced=True,
    )
    (workload,) = section(tr("Streets"), column("WORKLOAD", tr("Or workload (min)"), "INPUT"))
    plan, keep, exact = section(
        tr("Plan"),
        field("INPUT", "plan", tr("Plan file"), flag="", required=True),
        field("KEEP_DISTRICTS", "switch", tr("Never move a border"), default=False),
        field("EXACT", "switch", tr("Prove the routes (slow)"), default=False),
    )
    unchanged = tr("As in the plan")
    as_planned = [replace(one, default=None, blank=unchanged) for one in (shift, bag, *pace)]
    new_carriers = replace(carriers, key="NEW_CARRIERS", blank=unchanged)
    clock_as_planned = [replace(one, blank=unchanged) for one in clock]
    kerbs_as_planned = [replace(one, default=None, blank=unchanged) for one in (crossing, turning)] + [
        any_order,
        driver,
    ]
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
                *staff,
                *siting,
                *pace,
                *rules,
                *routing,
                *reading,
                *search,
                *(*kerbs, *doors, *workday),
            ),
        ),
        Command(
            "every_street",
            tr("Plan rounds of whole streets"),
            tr(
                "Makes equal rounds that pass along every street, once or on both sides, with no list of addresses. "
                "Households, if there are any, set the time and the refills."
            ),
            (
                *streets,
                *section(
                    tr("What to serve"),
                    field(
                        "PASSES",
                        "choice",
                        tr("Passes"),
                        choices=(("1", tr("Once")), ("2", tr("Both sides"))),
                        default=0,
                    ),
                    field("SERVE_WHERE", "text", tr("Only these streets (SQL)")),
                    field("HOUSEHOLDS", "text", tr("Households: a column, or ranges")),
                    field(
                        "SERVE_SPEED_KMH", "number", tr("Speed while serving (km/h)"), blank=tr("As when travelling")
                    ),
                ),
                *(mode, shift, count, bag, *staff),
                *(replace(one, required=False, guesses=(), advanced=True) for one in (*subscribers, *depots)),
                *(*pace, *rules, *routing, *reading, *search, *workday),
                *(
                    replace(one, default=None, blank=usual) if one is crossing else one
                    for one in kerbs
                    if one is not any_order
                ),
            ),
            runs=("plan", "--every-street"),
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
                *(*pace, *rules, *reading, *search, *kerbs),
            ),
        ),
        Command(
            "route",
            tr("Route a plan's districts"),
            tr(
                "Finds a route with refills for each district of a plan file, for instance once its depots are agreed. "
                "Where a day would be too long, borders move, unless you forbid that."
            ),
            (
                *(plan, keep, exact, *depots, *siting, *as_planned, new_carriers, *clock_as_planned),
                *(*routing, *search, *kerbs_as_planned, *workday),
            ),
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
                *section(
                    tr("What has changed"),
                    field("NEW_SUBSCRIBERS", "places", tr("Subscribers"), flag="--subscribers", blank=unchanged),
                    *(replace(one, parent="NEW_SUBSCRIBERS", guesses=()) for one in subscribers[1:3]),
                    field("NEW_STREETS", "lines", tr("Streets"), flag="--streets", blank=unchanged),
                    field("NEW_DEPOTS", "places", tr("Depots"), flag="--depots", blank=unchanged),
                    new_carriers,
                    *routing[:2],
                ),
                *(*clock_as_planned, *routing[2:], corrections, links, effort),
            ),
        ),
        Command(
            "adopt",
            tr("Score today's rounds"),
            tr(
                "Routes the rounds that you have, from a column of the subscribers or the streets or from polygons, "
                "even where they break the rules. The result can be compared with any other plan."
            ),
            (
                *(*streets, *subscribers),
                *section(
                    tr("Today's rounds"),
                    rounds_in("SUBSCRIBERS", tr("The subscribers' column")),
                    column("ROUNDS_FIELD", tr("Or the streets' column"), "INPUT"),
                    field("ROUNDS", "polygons", tr("Or polygons")),
                    rounds_in("ROUNDS", tr("The polygons' column")),
                ),
                *(*depots, mode, shift, bag, carriers, *clock, *pace, *reading, effort, *kerbs, *doors, *workday),
            ),
        ),
        *day_commands(plan),
        Command(
            "sheets",
            tr("Write the carriers' sheets"),
            tr(
                "Writes a PDF, a phone page and a GPX track for each carrier, the wall map, the sorting and stocking "
                "lists, GeoJSON and shapefiles."
            ),
            (plan, *printing_fields()),
            writes="folder",
        ),
        Command(
            "batch",
            tr("Plan many zones"),
            tr("Plans each polygon of a layer into a folder. One bad zone does not stop the rest."),
            (
                *section(
                    tr("Zones"),
                    field("ZONES", "polygons", tr("Zones"), required=True, guesses=("zon",)),
                    column("ZONE_FIELD", tr("Name"), "ZONES"),
                    field("SCHEDULER", "text", tr("Dask scheduler")),
                ),
                *(*streets, *subscribers, *depots, mode, shift, bag, *staff),
                *(*pace, *search, *kerbs, *doors, *workday),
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
                *section(
                    tr("Area"),
                    field("PLACE", "text", tr("Place name")),
                    field("BOX", "text", tr("Or west,south,east,north")),
                    field("BOUNDARY", "polygons", tr("Or a boundary")),
                ),
                *section(
                    tr("Servers"),
                    field("OVERPASS_URL", "text", "Overpass"),
                    field("NOMINATIM_URL", "text", "Nominatim"),
                    advanced=True,
                ),
            ),
            writes="osm",
        ),
        *vehicle_commands(),
    ]
