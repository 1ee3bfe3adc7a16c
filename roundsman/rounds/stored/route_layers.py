"""Rounds as the layers `routes` and `stops`, with the lines that maps draw."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.progress import Progress
from ...spatial.storage import Layers
from ...spatial.travel import Spots
from ...spatial.travel.at_kerb import spots_at_kerb, way_at_kerb
from ...spatial.travel.on_streets import Way
from ..model import Zone
from ..model.day import Walk, walk_of
from ..model.stops import Round, Rounds
from ..planning.postman import Postman

SIDES = np.array(["left", "right"], object)


def routes_and_stops(zone: Zone, rounds: Rounds, colours: np.ndarray, earlier: Layers, progress: Progress) -> Layers:
    postman, doors = Postman(zone), len(zone.addresses.first)
    crs, routes, stops, same = zone.network.crs, [], [], _lines_on_same_streets(zone, earlier)
    at_kerb, kerb_xy, driven = [], [], []
    for district, one in sorted(rounds.items()):
        own = zone.of_round(district)
        walk = walk_of(own, district, one, progress)
        is_refill, positions, along_m = one.site >= 0, walk.spots.take(walk.stops), walk.way.along_m
        line = zone.travel.line_of(walk.way)
        # Of equally short ways, a round that has not changed keeps the one that its carrier knows.
        if district + 1 in same and _follows(same[district + 1], line, along_m):
            line = same[district + 1]
        gap_min = np.nan if one.bound_min is None else one.work_min - one.bound_min
        route = {"district": district + 1, "length_m": walk.length_m, "duration_min": walk.duration_min}
        route |= {"bound_min": walk.duration_min - gap_min, "stops": (~is_refill).sum(), "refills": is_refill.sum()}
        if zone.has_passes:
            route |= {"stops": (~is_refill & ~zone.is_pass_end(one.address)).sum()} | _repeats(postman, one, line)
        if zone.any_van is not None:
            route["driven_m"] = walk.driven_m
        if own.van is not None:
            driven.append({"district": district + 1, "color": colours[district], "geometry": _driven(zone, walk)})
        if "rise" in zone.network.segments:
            route["climb_m"] = _climb_m(zone, walk)
        if walk.timetable is not None:
            margin_min = walk.timetable.margin_min if np.isfinite(walk.timetable.margin_min) else np.nan
            route |= {"start_min": walk.timetable.start_min, "margin_min": margin_min}
        if zone.crew.has_rates:
            route["cost"] = own.carrier.rates.cost_of(walk.duration_min, walk.length_m) if own.carrier else np.nan
        routes.append(route | walk.items | {"color": colours[district], "geometry": line})
        at_kerb.append(shapely.LineString(way_at_kerb(own.travel, walk.way)[0]))
        kerb_xy.append(spots_at_kerb(own.travel, positions))
        stops.append(
            {
                "district": np.full(len(is_refill), district + 1),
                "seq": np.arange(1, len(is_refill) + 1),
                "place": np.where(is_refill, len(zone.addresses) + one.site, one.address),
                "copies": one.copies,
                "load": np.where(is_refill, one.copies, -one.copies).cumsum(),
                "arrival_min": walk.arrival_min[walk.stops],
                "segment_id": positions.segment + 1,
                "offset_m": positions.offset_m,
                "side": SIDES[positions.kerb],
                "along_m": along_m[walk.stops],
            }
        )
    table = pd.DataFrame({name: np.concatenate([own[name] for own in stops]) for name in stops[0]})
    place, names = table.pop("place").to_numpy(), _names(zone)
    table.insert(2, "kind", np.where(place < len(zone.addresses), "delivery", "refill"))
    table.insert(3, "ref", names["ref"].to_numpy()[place])
    table.insert(4, "address", names["address"].to_numpy()[place])
    if zone.has_passes:
        table["post"] = ((place >= doors) & (place < len(zone.addresses))).astype(np.int32)
    positions = Spots.of(table["segment_id"] - 1, table["offset_m"], (table["side"] == "right").to_numpy())
    xy, layers = (
        zone.network.polylines.points(positions.segment, positions.offset_m),
        {"routes": gpd.GeoDataFrame(routes, crs=crs)},
    )
    if not zone.kerb_rules.is_plain:
        table[["kerb_dx_m", "kerb_dy_m"]] = (np.vstack(kerb_xy) - xy).round(2)
        lines = shapely.remove_repeated_points(at_kerb, 0.01)
        layers["kerb_lines"] = gpd.GeoDataFrame(layers["routes"][["district", "color"]], geometry=lines, crs=crs)
    if driven:
        layers["driven_lines"] = gpd.GeoDataFrame(driven, crs=crs)
    table["color"] = colours[table["district"] - 1]
    return {"stops": gpd.GeoDataFrame(table, geometry=shapely.points(xy), crs=crs), **layers}


def _driven(zone: Zone, walk: Walk) -> shapely.MultiLineString:
    """A line from each parking place to the next."""
    moves, edges = walk.way.moves, np.flatnonzero(np.diff(walk.is_driven, prepend=False, append=False))
    ways = (Way(moves.take(np.arange(start, end)), edges) for start, end in edges.reshape(-1, 2))
    return shapely.MultiLineString([line for line in map(zone.travel.line_of, ways) if line.length])


def _climb_m(zone: Zone, walk: Walk) -> float:
    moves, network = walk.way.moves, zone.network
    rise = np.where(moves.to_m > moves.from_m, *(network.column(name)[moves.segment] for name in ("rise", "fall")))
    return float((rise * ~walk.is_driven) @ np.abs(moves.to_m - moves.from_m))


def _repeats(postman: Postman, one: Round, line: shapely.LineString) -> dict[str, float]:
    zone = postman.zone
    passed = zone.addresses.spots.segment[one.address[zone.is_pass_end(one.address)]]
    least_m = postman.least_repeated_m(np.unique(passed)) if line.is_closed else 0.0
    repeated_m = max(line.length - zone.network.length_m[passed].sum() / 2, 0)
    return {"repeated_m": repeated_m, "repeated_bound_m": min(least_m, repeated_m)}  # equal but for rounding, at best


def _names(zone: Zone) -> pd.DataFrame:
    """The `ref` and `address` of each address, and then of each depot."""
    segment, depots = zone.addresses.pass_ends.spots.segment, zone.depots
    pass_ends = {"ref": [f"segment {at + 1}" for at in segment], "address": zone.network.column("name")[segment]}
    parts = [zone.subscribers[["ref", "address"]].iloc[zone.addresses.first], pd.DataFrame(pass_ends, dtype=object)]
    if depots is not None:
        parts.append(depots[["ref"]].assign(address=depots["name"].where(depots["name"] != "", depots["address"])))
    return pd.DataFrame(np.vstack([part.to_numpy(object) for part in parts]), columns=["ref", "address"])


def _lines_on_same_streets(zone: Zone, earlier: Layers) -> dict[int, shapely.LineString]:
    if "routes" not in earlier or len(earlier["segments"]) != len(zone.network) or zone.network.modes:
        return {}
    before, now = (own[["oneway", "closed"]].to_numpy(int) for own in (earlier["segments"], zone.network.segments))
    is_same = (before == now).all() and np.allclose(earlier["segments"]["length_m"], zone.network.length_m)
    is_same &= np.array_equal(earlier.get("turns", np.empty((0, 3))), zone.network.banned_turns + np.array([1, 0, 1]))
    return dict(earlier["routes"][["district", "geometry"]].to_numpy()) if is_same and zone.kerb_rules.is_plain else {}


def _follows(line: shapely.LineString, other: shapely.LineString, along_m: np.ndarray) -> bool:
    """Whether two lines are as long, and at the same places after these distances."""
    return abs(line.length - other.length) < 1e-3 and bool(
        shapely.dwithin(*(shapely.line_interpolate_point(own, along_m) for own in (line, other)), 1e-3).all()
    )
