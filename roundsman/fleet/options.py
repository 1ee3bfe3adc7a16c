"""The options of the commands that plan vehicles."""

from dataclasses import dataclass
from typing import Any

from ..basics.errors import InputError
from ..basics.modes import MODES
from ..basics.options import Effort, Group, Source, file, option


@dataclass(frozen=True)
class Going(Group):
    """Travel: on streets, by a matrix, or else in straight lines"""

    streets: Source = file("The streets to drive on.")
    matrix: Source = file("Rows of from, to, and km or minutes; or a square of either.")
    mode: str = option(str, "Who uses the streets.", "car", choices=MODES)
    speed_kmh: float | None = option(float, "Travel speed (default 30; for dispatch 40).", metavar="KMH", above=0)
    detour: float | None = option(
        float, "Lengthens straight lines (default 1; for truckload and blocks 1.3).", metavar="N", least=1
    )
    reach_m: float = option(float, "Farthest a place may be from a street.", 300.0, metavar="METRES", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.streets is not None and self.matrix is not None:
            raise InputError("Give either --streets or --matrix, not both.")


def time_of_day(text: str, default: str | None = None) -> Any:
    return option(str, text, default, metavar="TIME")


@dataclass(frozen=True)
class Vans(Group):
    """Vehicles, where no --fleet says otherwise"""

    vehicles: int | None = option(int, "At each depot (default: as many as needed).", metavar="N", least=1)
    capacity: float | None = option(float, "What each can carry (default: anything).", metavar="N", above=0)
    shift_min: float | None = option(
        float, "Longest tour (default: from --opens to --closes, or else 400).", flag="--shift", metavar="MIN", above=0
    )
    opens: str | None = time_of_day("The earliest departure (default 08:00, or earlier if an order needs it).")
    closes: str | None = time_of_day("The latest return.")
    service_min: float = option(float, "Minutes at an order that states none.", 5.0, metavar="MIN", least=0)
    carriers_start: str = time_of_day("With a plan file: when its carriers begin their day.", "06:00")
    date: str | None = option(str, "The day to plan, if the orders are for several.", metavar="DATE")


@dataclass(frozen=True)
class VanRules(Group):
    """Further rules, where no --fleet says otherwise"""

    capacity_kg: float | None = option(float, "The weight that each can carry.", metavar="KG", above=0)
    capacity_m3: float | None = option(float, "The volume that each can carry.", metavar="M3", above=0)
    reload: bool = option(bool, "Vehicles may come back for more, as they always may when stocking a plan.", False)
    reload_min: float | None = option(float, "Minutes for a reload (default 15).", metavar="MIN", least=0)
    break_min: float = option(float, "Length of the driver's break.", 0.0, metavar="MIN", least=0)
    break_from: str | None = time_of_day("Its earliest start.")
    break_until: str | None = time_of_day("Its latest start.")
    break_after_min: float | None = option(
        float,
        "Most work on either side of it (default 270, or --break-until).",
        flag="--break-after",
        metavar="MIN",
        above=0,
    )
    ends_at: str | None = option(
        str, "Where tours end; anywhere is at the last order.", metavar="DEPOT|LON,LAT|anywhere"
    )


@dataclass(frozen=True)
class Pickups(Group):
    """The fleet, its day and its costs"""

    vehicles: int = option(int, "The fleet.", 70, metavar="N", least=1)
    capacity: float = option(float, "What each can collect in a day.", 1800.0, metavar="N", above=0)
    opens: str = time_of_day("When vehicles leave.", "08:00")
    closes: str = time_of_day("When all must be back.", "17:00")
    lunch_min: float = option(float, "Length of lunch; 0 for none.", 60.0, metavar="MIN", least=0)
    lunch_from: str = time_of_day("Its earliest start.", "11:00")
    lunch_until: str = time_of_day("Its latest start.", "14:00")
    priority_until: str = time_of_day("Calls before this have priority, unless they say otherwise.", "14:00")
    km_cost: float = option(float, "For each kilometre.", 0.49, metavar="RATE", least=0)
    vehicle_cost: float = option(float, "For each vehicle sent out.", 142.0, metavar="RATE", least=0)
    fine: float = option(float, "For being late by the length of the window.", 200.0, metavar="RATE", least=0)
    most_late_min: float = option(float, "Later than this is not allowed.", 120.0, metavar="MIN", least=0)


@dataclass(frozen=True)
class Trial(Group):
    """What to simulate"""

    generate: str | None = option(str, "Make up a day, after one of Branchini's towns.", choices=("a", "b", "c"))
    policies: str = option(
        str,
        "Each is nearest, insertion, local or tabu, with any of +waiting, +positioning and +diversion; or all.",
        "nearest+waiting,insertion+waiting,local+waiting+positioning+diversion",
        metavar="POLICY,...",
    )
    date: str | None = option(str, "The day to replay, if the calls are from several.", metavar="DATE")
    incidents: Source = file("Vehicles that are late or break down: rows of time, vehicle, event and minutes.")
    no_hindsight: bool = option(bool, "Leave out the comparison with a day known in advance.", False)


@dataclass(frozen=True)
class Calendar(Group):
    """The crews' calendar"""

    hours: str = option(str, "The shift; with a break, as in 8:00-12:00,13:00-18:00.", "08:00-18:00", metavar="FROM-TO")
    days: str = option(str, "The working days.", "mon-fri", metavar="DAY-DAY,...")
    holidays: str | None = option(str, "Days off, besides those of a table holidays.", metavar="DATE,...")
    begin: str | None = option(str, "No truck leaves before this (default: the first load's day).", metavar="DATE")


@dataclass(frozen=True)
class Haulage(Effort):
    """Planning"""

    method: str = option(
        str,
        "List all routes, or generate them as needed. The default goes by size.",
        "default",
        choices=("default", "enumeration", "columns"),
    )
    departure: str = option(
        str,
        "Leave on the cheapest day, or when the first window opens.",
        "best-day",
        choices=("best-day", "window-open"),
    )
    start_by: bool = option(bool, "Deadlines are for the start of loading and unloading, not the end.", False)
    start_from: Source = file("An earlier schedule, whose work up to --now is kept.")
    now: str | None = option(str, "The moment of replanning.", metavar="DATE")
    routes: Source = file("Cost and check your own routes: rows of depot, vehicle_type and tasks.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.start_from is None) != (self.now is None):
            raise InputError("Replanning needs both --start-from, the earlier schedule, and --now.")
        if self.start_from is not None and self.routes is not None:
            raise InputError("Give either --routes or --start-from, not both.")


@dataclass(frozen=True)
class Service(Group):
    """The timetable"""

    date: str | None = option(str, "The day of a GTFS feed to plan.", metavar="YYYY-MM-DD")
    modes: str | None = option(str, "Plan only these: bus, tram, rail, ferry, ... or route types.", metavar="MODE,...")
    agencies: str | None = option(str, "Plan only these, by id or name.", metavar="AGENCY,...")
    routes: str | None = option(str, "Plan only these, by id or short name.", metavar="ROUTE,...")
    mix: str | None = option(str, "Let one vehicle serve several.", choices=("modes", "agencies", "all"))
    max_km: float | None = option(float, "The longest block, with its empty running.", metavar="KM", above=0)
    places: Source = file("Positions of the places that a table of trips names.")
    layover_min: float = option(float, "Least time between two trips.", 0.0, flag="--layover", metavar="MIN", least=0)
    delay_min: int = option(
        int, "A trip may leave this much later, up to 15.", 0, flag="--delay", metavar="MIN", least=0
    )
    merge_min: float = option(
        float,
        "Trips of one itinerary that leave this close may be merged.",
        0.0,
        flag="--merge",
        metavar="MIN",
        least=0,
    )


@dataclass(frozen=True)
class BlockCosts(Group):
    """Costs, each times the factor of the vehicle's type"""

    vehicle_cost: float = option(float, "For each vehicle.", 1_000_000.0, metavar="RATE", least=0)
    service_cost: float = option(float, "For each minute on a trip.", 10.0, metavar="RATE", least=0)
    deadhead_cost: float = option(float, "For each minute of empty running.", 8.0, metavar="RATE", least=0)
    wait_cost: float = option(float, "For each minute of waiting outside the depot.", 1.0, metavar="RATE", least=0)
    pull_cost: float | None = option(
        float, "For each pull-out and pull-in (default: as empty running).", metavar="RATE", least=0
    )
    delay_cost: float = option(float, "For each delayed trip.", 2000.0, metavar="RATE", least=0)


NOT_FOR_TRUCKLOAD = ("speed_kmh", "boundary")
NOT_FOR_DISPATCH = ("matrix", "boundary")
