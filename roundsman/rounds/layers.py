"""A solution as the layers of a plan file, and back."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from .. import __version__
from ..algorithms.districting.colours import colour
from ..algorithms.districting.fewest import Limits
from ..arrays import members
from ..options import Pace, Search
from ..progress import Progress
from ..spatial import palette
from ..spatial.borders import touching
from ..spatial.network import Network
from ..spatial.planfile import FORMAT_VERSION, Layers, settings_of, settings_table
from ..spatial.problems import Problems
from ..spatial.travel import Spots, Travel
from .job import Job
from .routing import Round
from .rules import as_labels
from .solving import Solution
from .zone import Zone

NETWORK_COLUMNS = ["from_junction", "to_junction", "oneway", "serves", "in_zone", "closed", "side", "stretch"]


def to_layers(solution: Solution, problems: Problems, inputs: Mapping[str, str], progress: Progress) -> Layers:
    progress.step("Tracing the routes" if solution.rounds else "Drawing the plan")
    job, district = solution.job, solution.district
    network = job.zone.network
    colours = _colours(network, district)
    subscribers = _subscribers(job.zone, district)
    layers = {
        "segments": _segments(solution, colours),
        "districts": _districts(solution, subscribers, colours),
        "subscribers": subscribers,
    }
    sites = _sites(job.zone, solution.rounds or {})
    layers["depots"] = sites.drop(columns="segment").reset_index(drop=True)
    if solution.rounds:
        traced = progress.map(lambda entry: _traced(job.zone, sites, *entry, progress), sorted(solution.rounds.items()))
        stops = pd.DataFrame({name: np.concatenate([own[name] for _, own in traced]) for name in traced[0][1]})
        points = shapely.points(
            network.polylines.points(stops["segment_id"].to_numpy() - 1, stops["offset_m"].to_numpy())
        )
        layers["stops"] = gpd.GeoDataFrame(
            stops.assign(color=colours[stops["district"] - 1]), geometry=points, crs=network.crs
        )
        routes = gpd.GeoDataFrame([route for route, _ in traced], crs=network.crs)
        layers["routes"] = routes.assign(color=colours[routes["district"] - 1])
    layers["problems"] = problems.frame(network.crs)
    if len(network.banned_turns):
        turns = network.banned_turns + np.array([1, 0, 1])
        layers["turns"] = pd.DataFrame(turns, columns=["from_segment", "junction", "to_segment"])
    if job.barriers is not None:
        layers["barriers"] = gpd.GeoDataFrame(geometry=shapely.get_parts(job.barriers), crs=network.crs)
    layers["settings"] = settings_table({**_settings(solution), **inputs})
    return layers


def network_of(layers: Layers) -> Network:
    segments = layers["segments"].reset_index(drop=True)
    segments = segments.assign(feature=segments.index, share=1.0, earlier=np.nan)
    segments[["name", "side", "stretch"]] = segments[["name", "side", "stretch"]].fillna("").astype(object)
    turns = layers.get("turns", pd.DataFrame(columns=["from_segment", "junction", "to_segment"]))
    banned = np.column_stack(
        [_rows(layers, turns["from_segment"]), turns["junction"].to_numpy(np.int64), _rows(layers, turns["to_segment"])]
    )
    return Network(segments, banned[(banned >= 0).all(axis=1)], credit=settings_of(layers).get("credit", ""))


def job_of(layers: Layers, source: str, search: Search) -> tuple[Job, np.ndarray]:
    """The job that a plan answered, and each segment's district."""
    settings, network = settings_of(layers), network_of(layers)
    pace = Pace._make(float(settings[name]) for name in Pace._fields)._replace(bag=int(float(settings["bag"])))

    def placed(frame: pd.DataFrame, what: str) -> gpd.GeoDataFrame:
        frame = frame.reset_index(drop=True)
        text = [name for name in ("name", "address", "door", "side") if name in frame]
        frame[text] = frame[text].fillna("").astype(object)
        return frame.assign(
            segment=_rows(layers, frame["segment_id"]), origin=f"{source}, {what} " + frame["ref"].astype(str)
        )

    given = layers["depots"][~layers["depots"]["proposed"].astype(bool)]
    zone = Zone(
        Travel(network),
        pace,
        placed(layers["subscribers"], "subscriber"),
        placed(given, "depot") if len(given) else None,
    )
    listed = tuple(float(shift) - pace.overhead_min for shift in settings.get("shifts", "").split(",") if shift)
    capacity = float(settings.get("usual_shift_min", settings.get("shift_min", "inf"))) - pace.overhead_min
    limits = Limits(capacity, listed, float(settings.get("cap", "inf")))
    count = None if "shift_min" in settings else len(layers["districts"])
    barriers = shapely.multilinestrings(layers["barriers"].geometry.values) if "barriers" in layers else None
    return Job(zone, limits, count, settings["mode"], search, barriers), as_labels(network.segments["district"])


def _rows(layers: Layers, segment_ids: pd.Series) -> np.ndarray:
    return pd.Index(layers["segments"]["segment_id"]).get_indexer(segment_ids.to_numpy(float, na_value=np.nan))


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
        "tally": solution.job.tally.astype(float),
    }
    return gpd.GeoDataFrame(
        columns | {name: network.column(name) for name in NETWORK_COLUMNS}, geometry=network.lines, crs=network.crs
    )


def _districts(solution: Solution, subscribers: gpd.GeoDataFrame, colours: np.ndarray) -> gpd.GeoDataFrame:
    job, count = solution.job, solution.district.max() + 1
    own = {label: segments for label, segments in enumerate(members(solution.district, count)) if len(segments)}
    labels, served = np.array(list(own)), subscribers.dropna(subset="district")
    shifts = job.limits.of(labels) + job.zone.pace.overhead_min
    columns = {
        "district": labels + 1,
        "workload_min": [solution.minutes[segments].sum() for segments in own.values()],
        "shift_min": np.where(np.isfinite(shifts), shifts, np.nan),
        "subscribers": np.bincount(as_labels(served["district"]), minlength=count)[labels],
        "copies": np.bincount(as_labels(served["district"]), served["copies"], count)[labels].astype(np.int64),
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
            "geometry",
        ]
    ]


def _sites(zone: Zone, rounds: dict[int, Round]) -> gpd.GeoDataFrame:
    """The depots, given and proposed, indexed by their number as sites."""
    given = zone.subscribers.iloc[:0].assign(stock=np.nan) if zone.depots is None else zone.depots
    used: dict[int, int] = {}
    proposed = {}
    for district, one in sorted(rounds.items()):
        for site, copies in one.taken().items():
            used[site] = used.get(site, 0) + copies
            if site >= len(given):
                proposed[site] = f"proposed {district + 1}"
                while proposed[site] in given["ref"].array:
                    proposed[site] += "'"
    hosts = (
        zone.subscribers.iloc[zone.addresses.first[np.array(list(proposed), int) - len(given)]]
        if proposed
        else given.iloc[:0]
    )
    columns = ["ref", "name", "address", "stock", "proposed", "segment", "offset_m", "geometry"]
    parts = (
        given.assign(proposed=False),
        hosts.assign(ref=list(proposed.values()), name="", stock=np.nan, proposed=True),
    )
    sites = pd.concat([part[columns] for part in parts if len(part)] or [parts[0][columns]]).set_axis(
        [*range(len(given)), *proposed]
    )
    sites.insert(4, "used", np.array([used.get(site, 0) for site in sites.index], np.int64))
    sites.insert(6, "segment_id", _numbers(sites["segment"].to_numpy()))
    return sites.astype({"stock": "Int64"})


def _traced(
    zone: Zone, sites: gpd.GeoDataFrame, district: int, one: Round, progress: Progress
) -> tuple[dict[str, object], dict[str, np.ndarray]]:
    """A round's row in `routes`, and its columns of `stops`."""
    pace, is_refill = zone.pace, one.site >= 0
    depots, first = sites.loc[one.site[is_refill]], zone.addresses.first[one.address]
    segment, offset_m = zone.addresses.spots.take(one.address)
    ref, address = (zone.subscribers[name].array[first].to_numpy().astype(object) for name in ("ref", "address"))
    segment[is_refill], offset_m[is_refill], ref[is_refill] = depots["segment"], depots["offset_m"], depots["ref"]
    address[is_refill] = np.where(depots["name"] != "", depots["name"], depots["address"])
    line, along_m = zone.travel.trace(Spots(np.r_[segment, segment[0]], np.r_[offset_m, offset_m[0]]), progress)
    standing = np.where(is_refill, pace.refill_min, pace.stop_min + pace.copy_min * one.copies)
    arrival_min = pace.overhead_min + along_m / pace.metres_per_min + np.r_[0, standing.cumsum()]
    route = {"district": district + 1, "length_m": along_m[-1], "duration_min": arrival_min[-1]}
    route |= {"stops": (~is_refill).sum(), "refills": is_refill.sum(), "geometry": line}
    return route, {
        "district": np.full(len(ref), district + 1),
        "seq": np.arange(1, len(ref) + 1),
        "kind": np.where(is_refill, "refill", "delivery").astype(object),
        "ref": ref,
        "address": address,
        "copies": one.copies,
        "load": np.where(is_refill, one.copies, -one.copies).cumsum(),
        "arrival_min": arrival_min[:-1],
        "segment_id": segment + 1,
        "offset_m": offset_m,
        "along_m": along_m[:-1],
    }


def _colours(network: Network, district: np.ndarray) -> np.ndarray:
    """Districts are neighbours if they touch, or lie side by side across a gap."""
    own = np.flatnonzero(district >= 0)
    xy, label = network.midpoints[own], district[own]
    pairs = [district[np.column_stack(touching(network, np.where(district >= 0, 0, -1)))]]
    centres = pd.DataFrame(xy).groupby(label).mean()
    for points, labels, nearest in ((xy, label, 12), (centres.to_numpy(), centres.index.to_numpy(), 4)):
        near = cKDTree(points).query(points, np.arange(1, min(nearest, len(points)) + 1))[1]
        pairs.append(np.column_stack([np.repeat(labels, near.shape[1]), labels[near].ravel()]))
    every = np.vstack(pairs)
    return palette.COLOURS[
        colour(district.max() + 1, np.unique(every[every[:, 0] != every[:, 1]], axis=0), palette.contrast())
    ]


def _settings(solution: Solution) -> dict[str, str]:
    job = solution.job
    limits, pace = job.limits, job.zone.pace
    settings: dict[str, object] = {"format_version": FORMAT_VERSION, "roundsman_version": __version__, "mode": job.mode}
    settings |= pace._asdict() | {
        "method": job.search.method,
        "seed": job.search.seed,
        "credit": job.zone.network.credit,
    }
    if job.count is None:
        settings |= {"shift_min": job.longest_min + pace.overhead_min, "lower_bound": solution.lower_bound}
    if limits.listed:
        settings["shifts"] = ",".join(f"{own + pace.overhead_min:.12g}" for own in limits.listed)
        settings["usual_shift_min"] = limits.capacity + pace.overhead_min
    if np.isfinite(limits.tally_cap):
        settings["cap"] = limits.tally_cap
    return {key: f"{value:.12g}" if isinstance(value, float) else str(value) for key, value in settings.items()}
