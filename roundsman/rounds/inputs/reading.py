"""From the user's files and options to a Job."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from ...basics.errors import InputError
from ...basics.modes import ROUND_MODES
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
from ..model.zone import travel_on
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


def read_inputs(
    streets: Source,
    subscribers: Source,
    depots: Source,
    choices: Choices,
    problems: Problems,
    progress: Progress,
    column: str | None = None,
) -> Inputs:
    """`column` names one that will be needed: of the streets, or for today's rounds of the subscribers."""
    rules, whole = choices.rules, choices.whole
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
    return Inputs(network, listed, None if depots is None else reader.depots(depots), book)


def make_job(
    inputs: Inputs,
    field: str | None,
    choices: Choices,
    earlier: Layers | None,
    problems: Problems,
    progress: Progress,
) -> Job:
    """The workload comes from the subscribers, or else from the streets' `field`. `earlier` is a plan to start from."""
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
        Zone(travel, pace, kerb_rules, nobody, day_options=choices.day_options()),
        limits,
        day.districts,
        choices.mode,
        choices.search,
        barriers,
        address_book=inputs.book,
        reserve_min=rules.reserve_min,
    )
    if field is not None:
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
    if inputs.subscribers is not None:
        zone = with_subscribers(zone, inputs.subscribers, choices.places.reach_m, rules.keep_strays, problems, progress)
    return with_depots(replace(job, zone=zone), inputs.depots, choices, problems, progress)


def with_depots(
    job: Job, depots: gpd.GeoDataFrame | None, choices: Choices, problems: Problems, progress: Progress
) -> Job:
    """The job with any new `depots` in their places, its rules for routes, and its heaviest segments cut."""
    zone, routing = job.zone, choices.routing
    _check_methods(zone, choices)
    if zone.day_options.break_min >= job.limits.capacity:
        raise InputError(f"A break of {zone.day_options.break_min:g} min leaves no time to work. Lower --break-min.")
    if zone.van is not None and depots is not None:  # the van is loaded there, once
        if len(depots) > 1 or routing.start is not None:
            raise InputError("In park and loop the van is the depot. Give one office, as --start or as --depots.")
        routing, depots = replace(routing, start=depots[["geometry"]]), None
    if zone.has_passes:
        _check_serve_speed(zone)
        zone = replace(zone, pace=choices.pace(work_of(job)))
        zone = workload.with_passes_cut(zone, job.limits.capacity)
    if depots is not None:
        zone = replace(zone, depots=place_depots(zone, depots, choices.places.reach_m, problems, progress))
    zone = with_route_rules(zone, routing, choices.places, choices.reading, problems, progress)
    return replace(job, zone=zone if job.count else workload.in_portions(zone, job.limits.capacity))


def _check_methods(zone: Zone, choices: Choices) -> None:
    if choices.search.method == "grasp" and zone.beyond_published:
        raise InputError(f"--method grasp does not go with {zone.beyond_published}. Leave one out.")
    if choices.routing.chooses_depots and zone.van is not None:
        raise InputError("In park and loop the van is the depot. Leave out --depot-count and --depot-cost-min.")


def work_of(job: Job) -> Work:
    zone = job.zone
    return Work(job.field_min is not None, len(zone.subscribers) > 0, bool(zone.addresses.copies.any()))


def _check_serve_speed(zone: Zone) -> None:
    if zone.day_options.serve_speed_kmh > zone.pace.speed_kmh:
        raise InputError(
            f"--serve-speed-kmh must be at most the speed of travel, {zone.pace.speed_kmh:g}. Raise --speed-kmh."
        )
