"""A stored plan's job under new inputs: other subscribers, depots, streets or rules."""

from dataclasses import dataclass, fields, replace
from typing import Any

import geopandas as gpd
import numpy as np

from ..errors import InputError
from ..options import Places, Reading, Rules, Source, Streets
from ..progress import Progress
from ..spatial import zones
from ..spatial.borders import split_at_barriers
from ..spatial.geocoder import Match, ranges_of
from ..spatial.geopackage import Layers
from ..spatial.network import Network
from ..spatial.placement import place
from ..spatial.places import PlaceReader
from ..spatial.planfile import settings_of
from ..spatial.problems import Problems
from ..spatial.streets import load_streets
from ..spatial.travel import Travel
from . import workload
from .constraints import with_closures
from .job import Job
from .reading import Choices, furnished
from .restoring import check_agreement, job_of
from .rules import as_labels, carried_over, with_rules
from .zone import place_subscribers, report_traps

PLACED_COLUMNS = ["segment", "offset_m", "side", "away_m"]
# The kinds of problem that are found afresh when each of these changes.
OF_ANY_RUN = {"borders_moved", "split", "overlong", "uneven"}
OF_PLACING = {"outside_boundary", "no_copies", "too_far", "unreachable", "moved", "one_way_trap"}
OF_SUBSCRIBERS = {"copies_assumed", "id_assumed", "swapped", "no_position", "row_skipped", "no_round"}
OF_SUBSCRIBERS |= {f"address_{quality}" for quality in ("approximate", "ambiguous", "unknown")}
OF_STREETS = {
    "gap_closed",
    "junction_added",
    "crossing_joined",
    "overpass",
    "duplicate_line",
    "line_skipped",
    "clipped",
}
OF_STREETS |= {"not_for_mode", "oneway_field", "turn_ignored", "stray_piece", "workload_assumed"}


@dataclass(frozen=True)
class Revision:
    job: Job
    district: np.ndarray
    choices: Choices
    problems: Problems
    same_streets: bool


def revised(
    layers: Layers,
    source: str,
    options: dict[str, Any],
    progress: Progress,
    *,
    subscribers: Source = None,
    depots: Source = None,
    streets: Source = None,
) -> Revision:
    """Options for reading files that are left out keep the values that the plan was made with."""
    settings = settings_of(layers)
    choices = Choices.of(
        _remembered(settings) | {name: value for name, value in options.items() if _is_set(name, value)}
    )
    check_agreement(layers)
    job, _ = job_of(layers, source, choices.search)
    job = job.with_day(choices.day)
    same_streets = streets is None and choices.routing.close is None and choices.routing.reopen is None
    stale = (
        OF_ANY_RUN
        | (OF_STREETS if streets is not None else set())
        | (OF_SUBSCRIBERS if subscribers is not None else set())
    )
    stale |= (OF_PLACING if subscribers is not None or not same_streets else set()) | (
        {"depot_too_far"} if depots is not None else set()
    )
    problems = Problems(layers["problems"][~layers["problems"]["kind"].isin(stale)])
    zone, network = job.zone, job.zone.network
    if streets is not None:
        network = _new_streets(streets, job, choices, problems, progress)
        job = replace(job, address_book=job.address_book | ranges_of(network, choices.places.range_fields))
    if not same_streets:
        zone = replace(zone, travel=Travel(with_closures(network, choices.routing, choices.reading, problems)))
    located = _located(zone.subscribers) if streets is None and choices.places.address_points is None else {}
    reader = PlaceReader(zone.network, problems, progress, choices.places, choices.reading, job.address_book, located)
    if job.field_min is not None:
        if subscribers is not None:
            raise InputError(
                f"{source} was made from a workload, and has no subscribers to replace. Use plan --start-from."
            )
        job = replace(job, zone=zone)
        if streets is not None:
            minutes = workload.from_field(zone.network, settings["input_workload"], zone.pace, problems)
            minutes = workload.without_strays(
                zone.travel, minutes, job.limits.capacity, choices.rules.keep_strays, problems
            )
            tally = workload.from_field(zone.network, cap, None, problems) if (cap := choices.rules.cap_field) else None
            job = replace(job, field_min=minutes, field_tally=tally)
        return Revision(job, as_labels(zone.network.segments["district"]), choices, problems, same_streets)
    if subscribers is not None or not same_streets:
        report_traps(zone.travel, problems)
        listed = (
            _unplaced(zone.subscribers)
            if subscribers is None
            else reader.subscribers(subscribers, choices.rules.cap_field)
        )
        reach_m, keep_strays = choices.places.reach_m, choices.rules.keep_strays
        zone = replace(
            zone, subscribers=place_subscribers(zone.travel, listed, reach_m, keep_strays, problems, progress)
        )
    new_depots = None if depots is None else reader.depots(depots)
    if not same_streets:
        if depots is None and zone.depots is not None:
            new_depots = _unplaced(zone.depots)
        if zone.terminals is not None:
            useful = np.isin(zone.travel.piece, zone.travel.piece[zone.addresses.spots.segment])
            terminals = _unplaced(zone.terminals)
            zone = replace(zone, terminals=terminals.join(place(zone.network, terminals, useful, np.inf, progress)))
    job = furnished(replace(job, zone=zone), new_depots, choices, problems, progress)
    return Revision(job, as_labels(job.zone.network.segments["district"]), choices, problems, same_streets)


def _remembered(settings: dict[str, str]) -> dict[str, Any]:
    remembered = {}
    for entry in (entry for group in (Rules, Streets, Places, Reading) for entry in fields(group)):
        if (text := settings.get(f"option_{entry.name}")) is not None:
            remembered[entry.name] = text == "True" if entry.metadata["kind"] is bool else entry.metadata["kind"](text)
    return remembered


def _is_set(name: str, value: Any) -> bool:
    defaults = {entry.name: entry.default for group in (Streets, Places) for entry in fields(group)}
    return value is not None and not (isinstance(value, str | float) and value == defaults.get(name))


def _located(subscribers: gpd.GeoDataFrame) -> dict[str, Match]:
    """The typed addresses that were placed beyond doubt."""
    sure = subscribers[subscribers["match"].isin(["address", "range"])]
    positions = map(tuple, sure.get_coordinates().to_numpy().tolist())
    return dict(zip(sure["address"], map(Match, sure["match"], positions, sure["street"]), strict=True))


def _unplaced(places: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return places.drop(columns=PLACED_COLUMNS, errors="ignore")


def _new_streets(streets: Source, job: Job, choices: Choices, problems: Problems, progress: Progress) -> Network:
    """Corrected streets, which take their districts, locks and closures from the old ones in the same places."""
    old, rules = job.zone.network, choices.rules
    needed = rules.keep_together, rules.two_sides, rules.cap_field
    network = load_streets(
        streets,
        problems,
        progress,
        mode=job.mode,
        options=choices.streets,
        reading=choices.reading,
        also_columns=needed,
        crs=old.crs,
    )
    if network.boundary is None and old.boundary is not None:
        network = zones.within(network, old.boundary)
    network = with_rules(network, replace(rules, lock_field=None), None, None)
    if job.barriers is not None:
        network = split_at_barriers(network, job.barriers)
    kept = {name: carried_over(network, old.segments, name) for name in ("district", "lock", "workload_min")}
    closed = carried_over(network, old.segments, "closed") == 1
    return replace(network, segments=network.segments.assign(**kept, closed=closed))
