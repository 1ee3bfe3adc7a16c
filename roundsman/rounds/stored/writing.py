"""A solution as the layers of a plan file, and back."""

from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ... import __version__
from ...algorithms.districting.colours import colour
from ...basics.arrays import grouped
from ...basics.progress import Progress
from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.maps import palette
from ...spatial.problems import Problems
from ...spatial.storage import Layers
from ...spatial.streets import Network
from ...spatial.streets.borders import touching
from ...spatial.streets.network import MODE_COLUMNS
from ...spatial.streets.slopes import SLOPE_COLUMNS
from ..model import Job, Zone
from ..model.lateness import Lateness
from ..model.numbers import as_labels
from ..model.stops import taken_by
from ..model.van import VAN_COLUMNS
from ..planning import Solution
from .carriers import carriers_layer, report_crew
from .plan_file import FORMAT_VERSION, settings_of, settings_table
from .route_layers import routes_and_stops
from .week import DAY_LAYERS, with_days

INHERITED = (
    "input_",
    "columns_",
    "depots_chosen",
    "option_depot_count",
    "option_depot_cost_min",
    "in_use",
    "zone",
    "name",
)
REWRITTEN = {
    "stops",
    "routes",
    "kerb_lines",
    "driven_lines",
    *DAY_LAYERS,
    "turns",
    "mode_turns",
    "carriers",
    "barriers",
    "drawn_links",
    "round_areas",
    "boundary",
    "terminals",
    "forbidden_pairs",
    "undo_segments",
    "undo_stops",
    "undo_carriers",
}
NETWORK_COLUMNS = ["from_junction", "to_junction", "oneway", "serves", "in_zone", "closed", "side", "stretch"]
PASS_COLUMNS = ["passes", "required", "households"]
DOOR_COLUMNS = ("service_min", "note", "earliest_min", "latest_min")
TURN_COLUMNS = ["from_segment", "junction", "to_segment"]
FROM_ONE = np.array([1, 0, 1])  # segments are numbered so, and junctions are not


def to_layers(
    solution: Solution, problems: Problems, record: Mapping[str, str], progress: Progress, earlier: Layers | None = None
) -> Layers:
    """`record` adds settings. From an `earlier` plan come its notes, carriers and colours."""
    progress.step("Tracing the routes" if solution.rounds else "Drawing the plan")
    job, district, earlier = solution.job, solution.district, earlier or {}
    zone, network = job.zone, job.zone.network
    before = earlier["districts"].set_index(earlier["districts"]["district"] - 1) if earlier else pd.DataFrame()
    colours, subscribers = (
        _colours(network, district, before.get("color"), "segments" in earlier),
        _subscribers(zone, district),
    )
    if solution.rounds:
        Lateness(zone).report(solution.rounds, problems)
        report_crew(zone, solution.rounds, problems)
    layers = {
        "segments": _segments(solution, colours),
        "districts": _districts(solution, subscribers, colours, before.get("carrier")),
        "subscribers": subscribers,
        "depots": _depots(solution),
        **(routes_and_stops(zone, solution.rounds, colours, earlier, progress) if solution.rounds else {}),
        "problems": problems.frame(network.crs),
        **({"carriers": carriers_layer(zone, colours)} if zone.crew else {}),
        **_rules(job),
        **job.address_book,
    }
    inherited = {
        key: value for key, value in (settings_of(earlier) if earlier else {}).items() if key.startswith(INHERITED)
    }
    layers["settings"] = settings_table(inherited | _settings(solution) | columns_record(problems) | dict(record))
    if zone.days and solution.rounds:
        days = {day: {at: one.days[day] for at, one in solution.rounds.items()} for day in zone.days}
        layers = with_days(
            layers, {day: routes_and_stops(zone, own, colours, {}, progress) for day, own in days.items()}
        )
    return {name: frame for name, frame in earlier.items() if name not in REWRITTEN} | layers


def columns_record(problems: Problems) -> dict[str, str]:
    return {f"columns_{name}": text for name, text in problems.columns.items()}


def _rules(job: Job) -> Layers:
    zone, network, layers = job.zone, job.zone.network, {}
    if len(network.banned_turns):
        layers["turns"] = pd.DataFrame(network.banned_turns + FROM_ONE, columns=TURN_COLUMNS)
    by_mode = {mode: turns + FROM_ONE for mode, turns in network.mode_turns.items() if len(turns)}
    if by_mode:
        tables = (pd.DataFrame(turns, columns=TURN_COLUMNS).assign(mode=mode) for mode, turns in by_mode.items())
        layers["mode_turns"] = pd.concat(tables, ignore_index=True)
    for name, shape in (("barriers", job.barriers), ("boundary", network.boundary)):
        if shape is not None:
            layers[name] = gpd.GeoDataFrame(geometry=shapely.get_parts(shape), crs=network.crs)
    if len(network.drawn_links):
        layers["drawn_links"] = gpd.GeoDataFrame(geometry=network.drawn_links, crs=network.crs)
    if zone.terminals is not None and len(terminals := zone.terminals[zone.terminals["kind"] != "home"]):
        terminals = terminals.assign(segment_id=terminals["segment"] + 1)
        layers["terminals"] = terminals[
            ["kind", "district", "ref", "name", "address", "segment_id", "offset_m", "side", "geometry"]
        ]
    if zone.apart is not None:
        layers["forbidden_pairs"] = zone.apart
    return layers


def _numbers(labels: np.ndarray) -> pd.arrays.IntegerArray:
    """Labels from 0 as numbers from 1, with null for -1."""
    return pd.arrays.IntegerArray(np.asarray(labels, np.int64) + 1, np.asarray(labels) < 0)


def _segments(solution: Solution, colours: np.ndarray) -> gpd.GeoDataFrame:
    network, district = solution.job.zone.network, solution.district
    columns = {
        "segment_id": np.arange(1, len(network) + 1),
        "name": network.column("name"),
        "length_m": network.length_m,
        "workload_min": solution.minutes,
        "district": _numbers(district),
        "color": np.where(district >= 0, colours[district], None),
        "lock": _numbers(as_labels(network.segments["lock"])),
        "tally": solution.job.secondary_load.astype(float),
        "road": network.column("road"),
        "link": network.column("link").astype(np.int32),
    } | {
        name: network.column(name)
        for name in (*PASS_COLUMNS, *SLOPE_COLUMNS, *MODE_COLUMNS)
        if name in network.segments
    }
    columns |= {
        name: network.segments[name].fillna(0).to_numpy(int) for name in VAN_COLUMNS if name in network.segments
    }
    columns |= {"climb_m": network.column("rise") * network.length_m} if "rise" in columns else {}
    return gpd.GeoDataFrame(
        columns | {name: network.column(name) for name in NETWORK_COLUMNS}, geometry=network.lines, crs=network.crs
    )


def _districts(
    solution: Solution, subscribers: gpd.GeoDataFrame, colours: np.ndarray, carriers: pd.Series | None
) -> gpd.GeoDataFrame:
    job, count = solution.job, solution.district.max() + 1
    own = grouped(solution.district)
    labels, served = np.array(list(own)), subscribers.dropna(subset="district")
    shifts, crew = job.limits.of(labels) + job.reserve_min + list(map(job.overhead_min, labels.tolist())), job.zone.crew
    if crew:
        carriers = pd.Series(
            {district: crew.carriers[member].name for district, member in crew.staff.items()}, dtype=object
        )
    pass_ends = job.zone.addresses.pass_ends
    owners = np.r_[as_labels(served["district"]), solution.district[pass_ends.spots.segment]]
    columns = {
        "district": labels + 1,
        "carrier": "" if carriers is None else [carriers.get(label) or "" for label in labels],
        "workload_min": [solution.minutes[segments].sum() for segments in own.values()],
        "shift_min": np.where(np.isfinite(shifts), shifts, np.nan),
        "subscribers": np.bincount(as_labels(served["district"]), minlength=count)[labels],
        "copies": np.bincount(owners, np.r_[served["copies"], pass_ends.households], count)[labels].astype(np.int64),
        "color": colours[labels],
    }
    network = job.zone.network
    return gpd.GeoDataFrame(
        columns,
        geometry=[shapely.multilinestrings(network.lines[segments]) for segments in own.values()],
        crs=network.crs,
    )


def _subscribers(zone: Zone, district: np.ndarray) -> gpd.GeoDataFrame:
    places, segment = zone.subscribers, zone.subscribers["segment"].to_numpy()
    kerb = zone.network.column("side")[segment]
    return places.assign(
        segment_id=_numbers(segment),
        district=_numbers(np.where(segment >= 0, district[segment], -1)),
        offset_m=places["offset_m"].where(segment >= 0),
        side=np.where(segment < 0, "", np.where(kerb == "", places["side"], kerb)),
    )[
        [
            "ref",
            "name",
            "address",
            "copies",
            "segment_id",
            "district",
            "offset_m",
            "side",
            "match",
            "door",
            "tally",
            *(name for name in places if name in DOOR_COLUMNS or name.startswith(DAY_PREFIX)),
            "geometry",
        ]
    ]


def _depots(solution: Solution) -> gpd.GeoDataFrame:
    zone = solution.job.zone
    depots = zone.subscribers.iloc[:0].assign(stock=np.nan, proposed=False) if zone.depots is None else zone.depots
    used = taken_by((solution.rounds or {}).values(), zone).max(axis=1)
    saved_min = depots.get("saves_min", np.nan) if solution.saved_min is None else solution.saved_min
    depots = depots.assign(used=used, saves_min=saved_min, segment_id=_numbers(depots["segment"].to_numpy()))
    columns = ["ref", "name", "address", "stock", "used", "proposed", "saves_min", "segment_id", "offset_m", "side"]
    columns += ["opens_min"] if zone.opens_min.any() else []
    return depots[[*columns, "geometry"]].astype({"stock": "Int64", "proposed": bool, "saves_min": float})


def _colours(network: Network, district: np.ndarray, earlier: pd.Series | None, is_same_plan: bool) -> np.ndarray:
    """A round keeps its `earlier` colour, unless it is planned afresh and then touches another of that colour.

    Neighbours touch, or lie side by side across a gap.
    """
    own = np.flatnonzero(district >= 0)
    xy, label = network.midpoints[own], district[own]
    pairs = [district[np.column_stack(touching(network, np.where(district >= 0, 0, -1)))]]
    centres = pd.DataFrame(xy).groupby(label).mean()
    for points, labels, nearest in ((xy, label, 12), (centres.to_numpy(), centres.index.to_numpy(), 4)):
        near = cKDTree(points).query(points, np.arange(1, min(nearest, len(points)) + 1))[1]
        pairs.append(np.column_stack([np.repeat(labels, near.shape[1]), labels[near].ravel()]))
    every, count = np.vstack(pairs), district.max() + 1
    kept = np.full(count, "", object)
    if earlier is not None:
        kept = earlier.groupby(level=0).first().reindex(range(count), fill_value="").to_numpy(object).copy()
    if not is_same_plan:
        one, other = np.sort(pairs[0], axis=1).T
        kept[other[(one != other) & (kept[one] == kept[other])]] = ""
    fixed = pd.Index(palette.COLOURS).get_indexer(kept)
    chosen = colour(count, np.unique(every[every[:, 0] != every[:, 1]], axis=0), palette.contrast(), fixed)
    return np.where(kept == "", palette.COLOURS[chosen], kept)


def _settings(solution: Solution) -> dict[str, str]:
    job = solution.job
    limits, pace = replace(job.limits, listed=()) if job.zone.crew else job.limits, job.zone.pace
    settings: dict[str, object] = {"format_version": FORMAT_VERSION, "roundsman_version": __version__, "mode": job.mode}
    settings |= {
        name: int(value) if isinstance(value, bool) else value for name, value in job.zone.kerb_rules._asdict().items()
    }
    settings |= pace._asdict() | {
        "method": job.search.method,
        "seed": job.search.seed,
        "credit": job.zone.network.credit,
    }
    if np.isfinite(limits.capacity):
        longest_min = max((limits.capacity, *limits.listed))
        settings |= {"shift_min": longest_min + job.beyond_work_min, "lower_bound": solution.lower_bound}
    if job.zone.has_clock:
        settings |= {name: value for name, value in job.zone.clock._asdict().items() if np.isfinite(value)}
    settings |= {
        name: value
        for name, value in job.zone.day_options._asdict().items()
        if value or (job.zone.van and name == "parking_min")
    }
    if job.search.effort != 1:
        settings["effort"] = job.search.effort
    if job.zone.open_ended:
        settings["open_route"] = 1
    if limits.listed:
        settings["shifts"] = ",".join(f"{own + job.beyond_work_min:.12g}" for own in limits.listed)
        settings["usual_shift_min"] = limits.capacity + job.beyond_work_min
    if np.isfinite(limits.secondary_cap):
        settings["cap"] = limits.secondary_cap
    return {key: f"{value:.12g}" if isinstance(value, float) else str(value) for key, value in settings.items()}
