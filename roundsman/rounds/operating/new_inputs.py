"""A stored plan's job under new inputs: other subscribers, depots, streets or rules."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...algorithms.districting.graph import FREE
from ...basics.errors import InputError
from ...basics.modes import Clock
from ...basics.options import Doors, Rules, Search, Source, flag_of
from ...basics.progress import Progress
from ...basics.signatures import pick
from ...spatial.addresses import PlaceReader, place
from ...spatial.addresses.matching import Match, ranges_of
from ...spatial.problems import BROKEN_RULES, COLUMN_IGNORED, FITS_NO_DAY, LATE, NOT_NEEDED, VACANT, Problems
from ...spatial.storage import Layers
from ...spatial.streets import Network, clipping, load_streets
from ...spatial.streets.links import with_drawn_links
from ...spatial.streets.slopes import with_slopes
from ..inputs import Choices
from ..inputs.carriers import Roster, as_stated, for_crew, homes_in, with_homes
from ..inputs.district_rules import carried_over, walkable, with_rules
from ..inputs.every_street import servable, with_passes
from ..inputs.reading import with_depots, work_of
from ..inputs.route_rules import may_start_on, with_closures, with_links
from ..model import Job, Zone, workload
from ..model.hard_doors import without_hard_doors
from ..model.numbers import as_labels
from ..model.placing import PLACED_COLUMNS, report_traps, with_subscribers
from ..model.shared_stops import with_leaders
from ..model.shared_streets import in_rounds, is_shared, neighbours_rounds
from ..planning.stocks import is_parking_place
from ..stored import job_of
from ..stored.plan_file import settings_of
from ..stored.reopening import check_agreement
from ..stored.week import whole_week
from . import identity
from .new_crew import check_streets_known, homes_of, with_doors_in_reach, with_new_crew

ON_LINE_M = 0.1
# The kinds of problem that are found afresh in any run, and whenever the subscribers are placed.
OF_ANY_RUN = {"borders_moved", "uneven", "start_unused", COLUMN_IGNORED, LATE, VACANT, NOT_NEEDED, *BROKEN_RULES}
OF_PLACING = {"outside_boundary", "no_copies", "too_far", "unreachable", "moved", "one_way_trap", "no_round"}
OF_PLACING |= {FITS_NO_DAY}
INPUT_OF_KIND = {  # for rows that do not say which input they are about
    "subscribers": "service_assumed copies_assumed id_assumed swapped no_position row_skipped address_approximate"
    " address_ambiguous address_unknown",
    "streets": "gap_closed junction_added crossing_joined overpass duplicate_line line_skipped clipped not_for_mode"
    " oneway_field turn_ignored stray_piece workload_assumed not_served_street",
    "depots": "depot_too_far",
}


@dataclass(frozen=True)
class Revision:
    """`earlier` is the stored plan, with its subscribers and depots under the refs that they now have."""

    job: Job
    district: np.ndarray
    choices: Choices
    problems: Problems
    same_streets: bool
    earlier: Layers


def standing_problems(layers: Layers, read_again: Collection[str] = (), placed_again: bool = False) -> pd.DataFrame:
    """The stored problems that a further run would not find for itself."""
    rows = layers["problems"]
    usual = rows["kind"].map({kind: name for name, kinds in INPUT_OF_KIND.items() for kind in kinds.split()})
    is_depot = rows["ref"].isin(set(layers["depots"]["ref"]) - set(layers["subscribers"]["ref"]))
    stated = rows.reindex(columns=["input"], fill_value="")["input"].fillna("")
    rows = rows.assign(input=stated.where(stated != "", usual.mask(is_depot, "depots").fillna("")))
    return rows[
        ~rows["kind"].isin(OF_ANY_RUN | (OF_PLACING if placed_again else set())) & ~rows["input"].isin(read_again)
    ]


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
    settings, layers, elevation = settings_of(layers), whole_week(layers), options.get("elevation")
    if subscribers is None and (named := [flag_of(entry) for entry in fields(Doors) if options.get(entry.name)]):
        raise InputError(f"{named[0]} is read from the list. Give --subscribers too.")
    check_agreement(layers)
    job, _ = job_of(layers, source, pick(Search, options))
    work = work_of(job)
    choices = Choices.for_plan(settings, work, options)
    if subscribers is not None:
        work = work._replace(has_subscribers=True, has_copies=True)
    given = {"streets": streets, "subscribers": subscribers, "depots": depots, "carriers": choices.staff.carriers}
    mending = streets, elevation, choices.routing.close, choices.routing.reopen, choices.streets.links
    same_streets = all(one is None for one in mending)
    places_again = subscribers is not None or choices.places.corrections is not None or not same_streets
    had_hard_doors = (layers["problems"]["kind"] == FITS_NO_DAY).any()  # they may fit now
    places_again |= had_hard_doors
    read_again = [name for name, own in given.items() if own is not None]
    problems = Problems(standing_problems(layers, read_again, places_again))
    roster = (
        None if choices.staff.carriers is None else Roster(choices.staff.carriers, choices, problems, unused=("zone",))
    )
    crew_rows = roster.rows if roster else as_stated(job.zone.crew) if job.zone.crew else None
    choices, homes = for_crew(choices, crew_rows), homes_of(job)
    job = job.with_day(choices.day.shift_min, choices.pace(work), choices.kerb_rules(work), choices.day_options())
    job = with_new_crew(replace(job, zone=replace(job.zone, clock=choices.clock)), layers, crew_rows, choices, work)
    zone, network, was_shared = job.zone, job.zone.network, is_shared(job.zone.network)
    if streets is None:  # the two sides of a main road need no more than snapping
        was_shared &= network.column("side") == ""
        network = with_links(network, choices.streets.links, choices.reading, problems)
    else:
        network = _new_streets(streets, job, choices, problems, progress)
        job = replace(job, address_book=job.address_book | ranges_of(network, choices.places.range_fields))
    check_streets_known(network, job, source)
    if elevation is not None:
        network = with_slopes(network, elevation, choices.workday.elevation_unit, job.mode, problems)
    elif "rise" in zone.network.segments and "rise" not in network.segments:
        raise InputError(f"{source} was planned with hills. Give --elevation again, for the new streets.")
    if not same_streets or had_hard_doors:
        travel = zone.travel.on(with_closures(network, choices.routing, choices.reading, problems))
        zone = replace(zone, travel=servable(travel, job.limits, zone.pace, choices.rules.keep_strays, problems))
    located = _located(zone.subscribers) if streets is None and choices.places.address_points is None else {}
    reader = PlaceReader(zone.network, problems, progress, choices.places, choices.reading, job.address_book, located)
    if job.field_min is not None:
        if roster or choices.clock != Clock():
            raise InputError(f"{source} was made from a workload, and carriers and times of day need routes.")
        if subscribers is not None:
            raise InputError(
                f"{source} was made from a workload, and has no subscribers to replace. Use plan --start-from."
            )
        job = replace(job, zone=zone)
        if streets is not None:
            job = _with_new_workloads(job, settings["input_workload"], choices.rules, problems)
        elif choices.streets.links is not None:  # a link cuts the streets that it joins
            minutes, secondary_load = (
                zone.network.column(name) * zone.network.column("share") for name in ("workload_min", "tally")
            )
            job = replace(job, field_min=minutes, field_secondary_load=secondary_load)
        return Revision(job, as_labels(zone.network.segments["district"]), choices, problems, same_streets, layers)
    if places_again:
        report_traps(zone.travel, problems)
    if subscribers is not None or (places_again and len(zone.subscribers)):
        listed = _unplaced(zone.subscribers)
        if subscribers is not None:
            listed = reader.subscribers(subscribers, choices.rules.cap_field, doors=choices.doors)
            listed, layers = _recognised(listed, layers, "subscribers", problems)
        if subscribers is not None or choices.places.corrections is not None:
            listed = reader.corrected(listed.assign(has_id=True))  # by now a ref means whom it meant before
        listed, reach_m = with_leaders(listed, layers.get("stops")), choices.places.reach_m
        unlinked = zone.network
        zone = with_subscribers(zone, listed, reach_m, choices.rules.keep_strays, problems, progress)
        zone, same_streets = (
            replace(zone, apart=layers.get("forbidden_pairs")),
            same_streets and zone.network is unlinked,
        )
        zone = _as_before(zone, layers["subscribers"], was_shared, same_streets)
    new_depots = None
    if depots is not None:
        new_depots, layers = _recognised(reader.depots(depots), layers, "depots", problems)
    if not same_streets:
        if zone.any_van is not None and zone.depots is not None:  # it parks anew
            real = zone.depots[~is_parking_place(zone.depots)].reset_index(drop=True)
            zone = replace(zone, depots=real if len(real) else None)
        if depots is None and zone.depots is not None:
            new_depots = _unplaced(zone.depots)
        if zone.terminals is not None:
            terminals, useful = _unplaced(zone.terminals), may_start_on(zone)
            zone = replace(zone, terminals=terminals.join(place(zone.network, terminals, useful, np.inf, progress)))
    if roster:
        homes = homes_in(roster.located(reader))
    if homes is not None and (roster or not same_streets):
        zone = with_homes(zone, homes, choices.places.reach_m, progress)
    job = with_depots(replace(job, zone=zone), new_depots, choices, problems, progress)
    job = with_doors_in_reach(job, problems, progress)
    job = without_hard_doors(job, problems)
    return Revision(job, as_labels(job.zone.network.segments["district"]), choices, problems, same_streets, layers)


def _with_new_workloads(job: Job, field: str, rules: Rules, problems: Problems) -> Job:
    zone = job.zone
    minutes = workload.from_field(zone.network, field, zone.pace, problems)
    minutes = workload.without_strays(zone.travel, minutes, job.limits.capacity, rules.keep_strays, problems)
    secondary_load = workload.from_field(zone.network, rules.cap_field, None, problems) if rules.cap_field else None
    return replace(job, field_min=minutes, field_secondary_load=secondary_load)


def _recognised(
    listed: gpd.GeoDataFrame, layers: Layers, name: str, problems: Problems
) -> tuple[gpd.GeoDataFrame, Layers]:
    """A new list and the stored plan, in which the same ref now means the same subscriber or depot."""
    if listed["has_id"].all():
        return listed, identity.renamed(layers, name, identity.renumbering(layers[name], listed))
    if layers[name].empty:
        return listed, layers
    refs = identity.inherited_refs(layers[name], listed)
    problems.about(name).rename(refs)
    return listed.assign(ref=listed["ref"].map(refs)), layers


def _as_before(zone: Zone, stored: gpd.GeoDataFrame, was_shared: np.ndarray, same_streets: bool) -> Zone:
    """Those who have not moved keep their place on unchanged streets, and their round on a street that is shared."""
    now = zone.subscribers.copy()
    old = stored.drop_duplicates("ref").set_index("ref").reindex(now["ref"]).set_axis(now.index)
    segment = as_labels(old["segment_id"])
    stays = (segment >= 0) & (now["segment"] >= 0) & shapely.dwithin(now.geometry.values, old.geometry.values, 0.01)
    if same_streets:
        is_same = stays & (old["address"].fillna("") == now["address"])
        for column, values in {"segment": segment, "offset_m": old["offset_m"], "side": old["side"]}.items():
            now[column] = np.where(is_same, values, now[column])
    zone = replace(zone, subscribers=now)
    if not was_shared.any():
        return zone
    wanted = np.where(stays & was_shared[segment], as_labels(old["district"]), FREE)
    wanted = neighbours_rounds(zone, wanted, np.flatnonzero(~stays))
    return in_rounds(zone, as_labels(zone.network.segments["district"]), wanted)[0]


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
    needed = rules.keep_together, rules.two_sides, rules.cap_field, choices.whole.serve_where, choices.whole.households
    network = load_streets(
        streets,
        problems,
        progress,
        mode=job.mode,
        other_modes={carrier.profile.mode for carrier in job.zone.crew.carriers},
        options=choices.streets,
        reading=choices.reading,
        also_columns=needed,
        crs=old.crs,
    )
    if network.boundary is None and old.boundary is not None:
        network = clipping.within(network, old.boundary)
    network = walkable(network, job.mode, job.zone.kerb_rules, job.barriers, problems)
    if len(old.drawn_links):
        network = with_drawn_links(network, old.drawn_links, problems.about("streets"))
    network = with_links(network, choices.streets.links, choices.reading, problems)
    network = with_rules(network, replace(rules, lock_field=None), job.barriers, None)
    if choices.whole.every_street:
        network = with_passes(network, choices.whole, choices.places.range_fields, problems, progress)
    network = _cut_at_borders(network, old)
    kept = {name: carried_over(network, old.segments, name) for name in ("district", "lock", "workload_min")}
    closed = carried_over(network, old.segments, "closed") == 1
    return replace(network, segments=network.segments.assign(**kept, closed=closed))


def _cut_at_borders(network: Network, old: Network) -> Network:
    """Where two rounds met in the middle of a street, they still can."""
    ends = pd.DataFrame({"junction": old.ends.ravel(), "district": as_labels(old.segments["district"]).repeat(2)})
    is_border = ends.groupby("junction")["district"].transform("nunique") > 1
    segment, end = np.divmod(ends[is_border].drop_duplicates("junction").index.to_numpy(), 2)
    borders = shapely.get_point(old.lines[segment], -end)
    border, cut = shapely.STRtree(network.lines).query(borders, "dwithin", ON_LINE_M)
    offset_m = shapely.line_locate_point(network.lines[cut], borders[border])
    is_inside = (offset_m > ON_LINE_M) & (offset_m < network.length_m[cut] - ON_LINE_M)
    return network.split(cut[is_inside], offset_m[is_inside]) if is_inside.any() else network
