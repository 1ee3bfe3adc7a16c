"""The commands that plan vehicles."""

from ..words import tr
from .fields import Command, field, section


def vehicle_commands() -> list[Command]:
    usual = tr("As usual")
    depots = field("DEPOTS", "places", tr("Depots"), guesses=("garage",), blank=tr("At the centre"))
    streets, matrix, speed, detour = section(
        tr("Travel"),
        field("STREETS", "lines", tr("Streets"), blank=tr("Straight lines")),
        field("MATRIX", "any", tr("Or a matrix")),
        field("SPEED_KMH", "number", tr("Speed (km/h)"), blank=usual),
        field("DETOUR", "number", tr("Detour of straight lines"), blank=usual),
    )
    seed, time_limit = section(
        tr("Search"),
        field("SEED", "count", tr("Seed"), default=0),
        field("TIME_LIMIT", "number", tr("Time limit (s)"), blank=tr("None")),
        advanced=True,
    )
    ours = "default", tr("Roundsman's")
    timetable = {"TIMETABLE": (tr("Timetable"), "Excel (*.xlsx);;CSV (*.csv);;JSON (*.json);;XML (*.xml)")}
    figures = {"vehicles": tr("Vehicles"), "km": tr("Distance (km)")}
    costs = {"cost": tr("Cost"), "bound": tr("Lower bound")}
    return [
        Command(
            "tours",
            tr("Plan timed tours"),
            tr(
                "Plans van tours that keep the orders' time windows. Orders may have the columns demand, earliest, "
                "latest and service_min. Given a plan file instead, it stocks that plan's depots in time."
            ),
            (
                *section(
                    tr("Orders"),
                    field("INPUT", "places", tr("Orders"), flag="", guesses=("order", "pedido")),
                    field("PLAN", "plan", tr("Or a plan to stock"), flag=""),
                    field("CARRIERS_START", "text", tr("Its carriers start at")),
                ),
                *section(
                    tr("Vehicles"),
                    depots,
                    field("FLEET", "any", tr("Table of vehicles")),
                    field("VEHICLES", "count", tr("Or vehicles at each depot"), blank=tr("As needed")),
                    field("CAPACITY", "number", tr("Capacity"), blank=tr("None")),
                    field("SHIFT", "number", tr("Shift (min)"), blank=usual),
                    field("OPENS", "text", tr("Earliest departure")),
                    field("CLOSES", "text", tr("Latest return")),
                    field("RELOAD", "switch", tr("Reload at the depot"), default=False),
                    field("FEWEST_VEHICLES", "switch", tr("Fewest vehicles first"), default=False),
                ),
                *(streets, matrix, speed, detour),
                *section(
                    tr("Further rules"),
                    field("CAPACITY_KG", "number", tr("Weight limit (kg)"), blank=tr("None")),
                    field("CAPACITY_M3", "number", tr("Volume limit (m³)"), blank=tr("None")),
                    field("BREAK_MIN", "number", tr("Driver's break (min)"), blank=tr("None")),
                    field("BREAK_FROM", "text", tr("Its earliest start")),
                    field("BREAK_UNTIL", "text", tr("Its latest start")),
                    field("ENDS_AT", "text", tr("End at (a depot, or anywhere)")),
                    field("DATE", "text", tr("Date (YYYY-MM-DD)")),
                    advanced=True,
                ),
                *section(
                    tr("Search"),
                    field("METHOD", "choice", tr("Method"), choices=(ours, ("tabu", tr("Tabu search"))), default=0),
                    advanced=True,
                ),
                *(seed, time_limit),
            ),
            "schedule",
            figures | {"not_served": tr("Not served")},
            timetable,
            one_of=("INPUT", "PLAN"),
            sample={"INPUT": "orders", "DEPOTS": "garage"},
        ),
        Command(
            "dispatch",
            tr("Simulate same-day dispatch"),
            tr(
                "Replays a day of calls for pickups under several policies, and compares them with hindsight. Calls "
                "need the column called, and may have earliest, latest, demand, service_min, revenue and priority."
            ),
            (
                *section(
                    tr("Calls"),
                    field("INPUT", "places", tr("Calls"), flag="", guesses=("call", "chamad")),
                    field("GENERATE", "text", tr("Or a made-up town (a, b, c)")),
                    field("POLICIES", "text", tr("Policies")),
                ),
                *section(
                    tr("Vehicles"),
                    depots,
                    field("VEHICLES", "count", tr("Vehicles"), default=70),
                    field("CAPACITY", "number", tr("Capacity"), default=1800),
                    field("OPENS", "text", tr("Earliest departure")),
                    field("CLOSES", "text", tr("Latest return")),
                    field("LUNCH_MIN", "number", tr("Lunch (min)"), default=60),
                    field("KM_COST", "number", tr("Cost for each km"), blank=usual),
                    field("VEHICLE_COST", "number", tr("Cost for each vehicle"), blank=usual),
                    field("FINE", "number", tr("Fine for lateness"), blank=usual),
                ),
                *(streets, speed, detour, seed),
            ),
            "schedule",
            figures | {"profit": tr("Profit"), "not_served": tr("Not served")},
            timetable,
            one_of=("INPUT", "GENERATE"),
            sample={"INPUT": "calls", "DEPOTS": "garage"},
        ),
        Command(
            "truckload",
            tr("Plan full truckloads"),
            tr(
                "Plans whole loads over days, at the least cost in distance and off-duty hours. The folder or workbook "
                "holds the tables tasks, fleet, vehicle_types and sites."
            ),
            (
                *section(
                    tr("Tables"),
                    field("INPUT", "folder", tr("Folder"), flag=""),
                    field("WORKBOOK", "file", tr("Or a workbook"), flag=""),
                ),
                *section(
                    tr("Calendar"),
                    field("HOURS", "text", tr("Working hours"), default="08:00-18:00"),
                    field("DAYS", "text", tr("Working days"), default="mon-fri"),
                    field("HOLIDAYS", "text", tr("Holidays")),
                    field("BEGIN", "text", tr("Earliest departure")),
                    field("DATES", "text", tr("Order of dates (dmy, mdy)")),
                ),
                *(streets, matrix, detour),
                *section(
                    tr("Replanning"),
                    field("START_FROM", "plan", tr("Earlier schedule")),
                    field("NOW", "text", tr("Keep what was begun by")),
                    advanced=True,
                ),
                time_limit,
            ),
            "schedule",
            figures | costs | {"not_served": tr("Not served")},
            timetable,
            one_of=("INPUT", "WORKBOOK"),
            sample={"INPUT": "truckload"},
        ),
        Command(
            "blocks",
            tr("Plan vehicle blocks"),
            tr(
                "Runs trips at fixed times with the fewest vehicles. Give a GTFS feed and a date, or trips with the "
                "columns from, to, departure and arrival."
            ),
            (
                *section(
                    tr("Timetable"),
                    field("INPUT", "file", tr("GTFS feed or workbook"), flag=""),
                    field("DATE", "text", tr("Date (YYYY-MM-DD)")),
                    field("TRIPS", "any", tr("Or a table of trips"), flag="", guesses=("trips", "viagens")),
                    field("PLACES", "places", tr("Its places"), guesses=("places", "locais")),
                ),
                *section(
                    tr("Vehicles"),
                    depots,
                    field("TYPES", "any", tr("Types of vehicle"), guesses=("types", "tipos")),
                    field("LAYOVER", "number", tr("Layover (min)"), default=0),
                    field("DELAY", "count", tr("Longest delay (min)"), default=0),
                    field("MERGE", "number", tr("Merge trips within (min)"), default=0),
                ),
                *section(
                    tr("Further rules"),
                    field("MAX_KM", "number", tr("Longest block (km)"), blank=tr("None")),
                    field("MODES", "text", tr("Only these modes")),
                    field("AGENCIES", "text", tr("Only these agencies")),
                    field("ROUTES", "text", tr("Only these routes")),
                    advanced=True,
                ),
                *(streets, matrix, speed, detour),
                *section(
                    tr("Search"),
                    field(
                        "METHOD", "choice", tr("Method"), choices=(ours, ("rohde", tr("Rohde's heuristic"))), default=0
                    ),
                    advanced=True,
                ),
                *(seed, time_limit),
            ),
            "schedule",
            figures | costs,
            timetable | {"GTFS": (tr("GTFS feed with blocks"), "GTFS (*.zip)")},
            one_of=("INPUT", "TRIPS"),
            sample={"INPUT": "timetable"},
        ),
    ]
