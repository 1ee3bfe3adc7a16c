"""From the user's files and options to a Job."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from ...basics.errors import InputError
from ...basics.modes import ROUND_MODES, Clock
from ...basics.options import Source
from ...basics.progress import Progress
from ...spatial.addresses import PlaceReader, read_places
from ...spatial.addresses.doors import named_columns
from ...spatial.addresses.matching import AddressBook, ranges_of
from ...spatial.problems import Problems
from ...spatial.storage import Layers
from ...spatial.streets import Network, load_streets
from ...spatial.streets.slopes import with_slopes
from ..model import Job, Zone, workload
from ..model.placing import place_depots, report_traps, with_subscribers
from ..model.travelling import travel_on
from .carriers import Roster, as_stated, crew_of, for_crew, homes_in, staff_by_round, with_homes
from .choices import Choices, Work
from .district_rules import limits_of, read_barriers, walkable, with_rules
from .every_street import servable, with_passes
from .route_rules import with_closures, with_links, with_route_rules

SUBSCRIBER_COLUMNS = dict.fromkeys(("ref", "name", "address", "door", "match", "side"), "O")
SUBSCRIBER_COLUMNS |= {"copies": "i8", "tally": "f8", "segment": "i8", "offset_m": "f8"}


@dataclass(frozen=True)
class Inputs:
    """What the files say, before anything is placed on the streets."""

    network: Network
    subscribers: gpd.GeoDataFrame | None
    depots: gpd.GeoDataFrame | None
    book: AddressBook
    carriers: gpd.GeoDataFrame | None = None


def read_inputs(
    streets: Source,
    subscribers: Source,
    depots: Source,
    choices: Choices,
    problems: Problems,
    progress: Progress,
    column: str | None = None,
    carriers_use: tuple[str, ...] = (),
) -> Inputs:
    """`column` names one that will be needed: of the streets, or for today's rounds of the subscribers.

    `carriers_use` has whichever of the carriers' `round` and `zone` will be.
    """
    rules, whole, roster = choices.rules, choices.whole, None
    if choices.staff.carriers is not None:
        roster = Roster(choices.staff.carriers, choices, problems, unused=tuple({"round", "zone"} - {*carriers_use}))
    elif choices.staff.use_everyone:
        raise InputError("--use-everyone needs --carriers, the table of those people.")
    choices = for_crew(choices, roster and roster.rows)
    choices.clock  # noqa: B018 (fail before reading)
    limits_of(
        choices.day, rules, choices.day.pace(ROUND_MODES[choices.mode]._replace(overhead_min=0.0))
    )  # fail before reading
    if subscribers is not None:
        progress.step("Reading the subscribers")
        noted, needed = problems.about("subscribers"), (rules.cap_field, column, *named_columns(choices.doors))
        subscribers = read_places(subscribers, "subscribers", choices.places, choices.reading, noted, progress, needed)
    network = load_streets(
        streets,
        problems,
        progress.part(0, 0.6),
        mode=choices.mode,
        other_modes=set(roster.rows["mode"].dropna()) if roster else (),
        options=choices.streets,
        reading=choices.reading,
        also_columns=(
            column,
            rules.keep_together,
            rules.two_sides,
            rules.lock_field,
            rules.cap_field,
            whole.serve_where,
            whole.households,
        ),
        addresses=subscribers,
    )
    book = {} if subscribers is None else ranges_of(network, choices.places.range_fields)
    reader = PlaceReader(network, problems, progress.part(0.6, 1), choices.places, choices.reading, book)
    listed = None if subscribers is None else reader.subscribers(subscribers, rules.cap_field, column, choices.doors)
    listed = None if listed is None else reader.corrected(listed)
    depots = None if depots is None else reader.depots(depots)
    return Inputs(network, listed, depots, book, roster and roster.located(reader))


def make_job(
    inputs: Inputs,
    field: str | None,
    choices: Choices,
    earlier: Layers | None,
    problems: Problems,
    progress: Progress,
) -> Job:
    """The workload comes from the subscribers, or else from the streets' `field`. `earlier` is a plan to start from."""
    choices = for_crew(choices, inputs.carriers)
    day, rules = choices.day, choices.rules
    work = Work(field is not None, inputs.subscribers is not None, has_copies=True)
    pace = choices.pace(work)
    limits = limits_of(day, rules, pace)
    if choices.search.method == "grasp" and (rules.lock_field or rules.cap or rules.shifts or earlier is not None):
        raise InputError(
            "The published GRASP knows no locks, caps, differing shifts or earlier plans. Leave out --method."
        )
    barriers = read_barriers(rules, inputs.network, choices.reading, problems)
    kerb_rules, whole = choices.kerb_rules(work), choices.whole
    network = with_rules(
        with_links(
            walkable(inputs.network, choices.mode, kerb_rules, barriers, problems),
            choices.streets.links,
            choices.reading,
            problems,
        ),
        rules,
        barriers,
        earlier["segments"] if earlier else None,
    )
    if choices.workday.elevation is not None:
        network = with_slopes(
            network, choices.workday.elevation, choices.workday.elevation_unit, choices.mode, problems
        )
    if whole.every_street:
        network = with_passes(network, whole, choices.places.range_fields, problems, progress)
    travel = travel_on(
        with_closures(network, choices.routing, choices.reading, problems), choices.mode, pace, kerb_rules
    )
    travel = servable(travel, limits, pace, rules.keep_strays, problems)
    report_traps(travel, problems)
    nobody = gpd.GeoDataFrame(
        {name: np.empty(0, kind) for name, kind in SUBSCRIBER_COLUMNS.items()}, geometry=[], crs=network.crs
    )
    job = Job(
        Zone(travel, pace, kerb_rules, nobody, day_options=choices.day_options(), clock=choices.clock),
        limits,
        day.districts,
        choices.mode,
        choices.search,
        barriers,
        address_book=inputs.book,
        reserve_min=rules.reserve_min,
    )
    if field is not None:
        if inputs.carriers is not None or choices.clock != Clock():
            raise InputError("Carriers and times of day need routes. Give --subscribers instead of --workload.")
        if rules.cap and not rules.cap_field:
            raise InputError("With --workload, --cap needs --cap-field, the streets' column that it limits.")
        minutes = workload.from_field(travel.network, field, pace, problems)
        day_min = minutes.sum() / day.districts if day.districts else limits.capacity
        secondary_load = (
            workload.from_field(travel.network, rules.cap_field, None, problems) if rules.cap_field else None
        )
        return replace(
            job,
            field_min=workload.without_strays(travel, minutes, day_min, rules.keep_strays, problems),
            field_secondary_load=secondary_load,
        )
    zone = replace(job.zone, apart=(earlier or {}).get("forbidden_pairs"))
    if inputs.carriers is not None:
        zone = replace(zone, crew=crew_of(inputs.carriers, choices, work))
    if inputs.subscribers is not None:
        zone = with_subscribers(zone, inputs.subscribers, choices.places.reach_m, rules.keep_strays, problems, progress)
    if inputs.carriers is not None:
        zone = with_homes(zone, homes_in(inputs.carriers), choices.places.reach_m, progress)
    job = with_depots(replace(job, zone=zone), inputs.depots, choices, problems, progress)
    return (
        job
        if inputs.carriers is None or earlier is None
        else job.staffed(_earlier_staff(job, inputs.carriers, earlier))
    )


def _earlier_staff(job: Job, carriers: gpd.GeoDataFrame, earlier: Layers) -> dict[int, int]:
    """Those whom an earlier plan names keep their rounds. Failing any, the table may say who has which."""
    names = earlier["districts"].reindex(columns=["district", "carrier"]).dropna().to_numpy()
    staff = job.zone.crew.staff_named({int(number) - 1: name for number, name in names}) or staff_by_round(carriers)
    return {
        district: member for district, member in staff.items() if district + 1 in set(earlier["districts"]["district"])
    }


def with_depots(
    job: Job, depots: gpd.GeoDataFrame | None, choices: Choices, problems: Problems, progress: Progress
) -> Job:
    """The job with any new `depots` in their places, its rules for routes, and its heaviest segments cut."""
    zone, routing = job.zone, choices.routing
    _check_methods(zone, choices)
    if zone.day_options.break_min >= job.limits.capacity:
        raise InputError(f"A break of {zone.day_options.break_min:g} min leaves no time to work. Lower --break-min.")
    if all(own.van for own in zone.all_profiles) and depots is not None:  # the van is loaded there, once
        if len(depots) > 1 or routing.start is not None:
            raise InputError(
                "In park and loop the van is the depot. Give one office, as --start or as --depots; "
                "or give each carrier their own, as the home in --carriers."
            )
        if "opens_min" in depots:
            message = "A van is loaded where its day starts, so the office's opens is not used. Give --start-time."
            problems.about("depots").add("times_ignored", "opens", message)
        routing, depots = replace(routing, start=depots[["geometry"]]), None
    if zone.has_passes:
        _check_serve_speed(zone)
        crew = replace(zone.crew, carriers=crew_of(as_stated(zone.crew), choices, work_of(job)).carriers)
        zone = replace(zone, pace=choices.pace(work_of(job)), crew=crew)
        zone = workload.with_passes_cut(zone, job.shortest_min)
    if depots is not None:
        zone = replace(zone, depots=place_depots(zone, depots, choices.places.reach_m, problems, progress))
    zone = with_route_rules(zone, routing, choices.places, choices.reading, problems, progress)
    return replace(job, zone=zone if job.count else workload.in_portions(zone, replace(job, zone=zone).shortest_min))


def _check_methods(zone: Zone, choices: Choices) -> None:
    if choices.search.method == "grasp" and zone.beyond_published:
        raise InputError(f"--method grasp does not go with {zone.beyond_published}. Leave one out.")
    if choices.routing.chooses_depots and zone.any_van is not None:
        raise InputError("In park and loop the van is the depot. Leave out --depot-count and --depot-cost-min.")


def work_of(job: Job) -> Work:
    zone = job.zone
    return Work(job.field_min is not None, len(zone.subscribers) > 0, bool(zone.addresses.copies.any()))


def _check_serve_speed(zone: Zone) -> None:
    if zone.day_options.serve_speed_kmh > max(own.pace.speed_kmh for own in zone.all_profiles):
        raise InputError(
            f"--serve-speed-kmh must be at most the speed of travel, {zone.pace.speed_kmh:g}. Raise --speed-kmh."
        )
