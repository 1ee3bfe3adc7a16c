"""Putting subscribers and depots on streets that a carrier can really serve."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.errors import InputError
from ...basics.progress import Progress
from ...spatial.addresses import place
from ...spatial.problems import Problems
from ...spatial.streets import Network
from ...spatial.streets.borders import on_own_side
from ...spatial.travel import Travel
from .gaps import with_paths_to_estates, with_strays_linked
from .shared_stops import leaders
from .travelling import district_pieces
from .zone import AFAR_M, Zone

# A piece of the map is stray unless it has this much street and this many subscribers, or these shares of the
# longest piece and of all subscribers.
REAL_PIECE_M, REAL_PIECE_SHARE = 2000.0, 0.25
REAL_CROWD, REAL_CROWD_SHARE = 25, 0.1
PLACED_COLUMNS = ["segment", "offset_m", "side", "away_m"]
ROUND_THE_CORNER_M = 25.0  # a vehicle that cannot use a street may serve it from this much farther away
QUARTER_WALK_M = 2000.0  # from the road to the doors up some paths and back, in all


def report_traps(travel: Travel, problems: Problems) -> None:
    network = travel.network
    for segment in np.flatnonzero((travel.piece < 0) & network.column("in_zone") & ~travel.rules.column("closed")):
        message = f"One-way rules leave no way into {network.describe(segment)}, or none out. It is not used."
        problems.add("one_way_trap", f"segment {segment + 1}", message, network.lines[segment])


def with_subscribers(
    zone: Zone, subscribers: gpd.GeoDataFrame, reach_m: float, keep_strays: bool, problems: Problems, progress: Progress
) -> Zone:
    """Put each subscriber on a street that a carrier can really serve, or say why there is none.

    The streets gain links, where that spares many doors a long way each.
    """
    progress.step("Placing the subscribers")
    placed = _placed(zone.travel, subscribers, reach_m, keep_strays, problems, progress)
    for with_links in (_with_strays_linked, _with_estates_linked) if zone.kerb_rules.link_m else ():
        network = with_links(zone.travel, subscribers, placed, problems.about("streets"))
        if network is not zone.network:
            zone = replace(zone, travel=zone.travel.on(network))
            placed = _placed(zone.travel, subscribers, reach_m, keep_strays, problems, progress)
    if len(zone.travels) > 1:
        placed = _within_reach_of_all(zone, subscribers, placed, reach_m, progress)
    result = _one_stop_for_each_door(subscribers.join(placed[PLACED_COLUMNS]))
    result["segment"] = on_own_side(zone.network, result["segment"].to_numpy(), result["side"].to_numpy())
    _report(result, placed, reach_m, problems)
    return replace(zone, subscribers=result)


def _placed(
    travel: Travel,
    subscribers: gpd.GeoDataFrame,
    reach_m: float,
    keep_strays: bool,
    problems: Problems,
    progress: Progress,
) -> pd.DataFrame:
    """The PLACED_COLUMNS; the `nearest` segment; and masks of the tests that each subscriber passed or failed."""
    network, piece = travel.network, district_pieces(travel)
    is_barred = travel.rules.column("closed") & ~network.column("closed")
    doors = network.column("serves") & network.column("in_zone") & ~is_barred
    piece = np.where(travel.piece >= 0, piece, -1)
    placed = place(network, subscribers, doors, reach_m, progress)
    located, wanted = ~subscribers.is_empty.to_numpy(), subscribers["copies"].to_numpy() > 0
    inside = located if network.boundary is None else shapely.intersects(network.boundary, subscribers.geometry.values)
    reached = placed["segment"].to_numpy() >= 0
    if (reached & inside).sum() < inside.sum() / 2 or not inside.any():
        raise _nowhere_near(subscribers, placed, inside, located, reach_m, problems)

    nearest, counted = placed["segment"].to_numpy().copy(), reached & inside & wanted
    real = _real_pieces(network, piece, piece[nearest[counted]], keep_strays)
    astray = counted & ~np.isin(piece[nearest], real)
    again = place(network, subscribers[astray], doors & np.isin(piece, real), reach_m, progress)
    # Far from any real street, a stray piece with a crowd on it is a hamlet; a trap has no such remedy.
    trapped = (travel.piece[nearest] < 0) | _joined_to(network, np.isin(piece, real))[nearest]
    lost = (again["segment"] < 0) | (
        trapped[astray] & (again["away_m"] > placed["away_m"][astray] + ROUND_THE_CORNER_M)
    )
    hamlets = _crowded(piece[nearest[astray][lost & ~trapped[astray]]], counted.sum())
    stays = np.isin(piece[nearest[astray]], hamlets)
    again.loc[lost, "segment"] = -1
    placed.loc[again.index[~stays]] = again[~stays]
    placed.loc[~counted, "segment"] = -1
    tests = {"located": located, "inside": inside, "wanted": wanted, "reached": reached}
    moved = astray & (placed["segment"] >= 0) & (placed["segment"] != nearest)
    return placed.assign(nearest=nearest, astray=astray, trapped=trapped, moved=moved, **tests)


def _within_reach_of_all(
    zone: Zone, subscribers: gpd.GeoDataFrame, placed: pd.DataFrame, reach_m: float, progress: Progress
) -> pd.DataFrame:
    """A few doors up a path are served from the road, by anyone. A quarter closed to cars is left to the others."""
    network, segment = zone.network, placed["segment"].to_numpy()
    rows = np.flatnonzero((segment >= 0) & ~zone.is_open_to_all[segment])
    roads = zone.is_open_to_all & network.column("serves") & network.column("in_zone")
    roads &= np.isin(zone.travel.piece, zone.travel.piece[segment[segment >= 0]])
    again = place(network, subscribers.iloc[rows], roads, reach_m, progress)
    away_m = again["away_m"].where(again["segment"] >= 0, np.inf).to_numpy()
    is_near = away_m <= placed["away_m"].to_numpy()[rows] + ROUND_THE_CORNER_M
    quarter = network.pieces(~zone.is_open_to_all)[segment[rows]]
    is_few = np.bincount(quarter, np.where(is_near, 0, 2 * away_m))[quarter] <= QUARTER_WALK_M
    placed = placed.copy()
    placed.loc[again.index[is_near | is_few], PLACED_COLUMNS] = again[is_near | is_few]
    return placed


def within_own_reach(zone: Zone, wanted: np.ndarray, problems: Problems, progress: Progress) -> Zone:
    """Those whose `wanted` round cannot get to their street are served from the nearest that it can."""
    subscribers, network = zone.subscribers.copy(), zone.network
    by_travel: dict[Travel, list[int]] = {}
    for district in zone.crew.staff:
        by_travel.setdefault(zone.of_round(district).travel, []).append(district)
    for travel, districts in by_travel.items():
        is_open, segment = travel.largest_within(zone.travel), subscribers["segment"].to_numpy()
        barred = subscribers[np.isin(wanted, districts) & (segment >= 0) & ~is_open[segment]]
        is_open &= np.isin(zone.travel.piece, zone.travel.piece[barred["segment"]]) & network.column("serves")
        again = place(network, barred, is_open & network.column("in_zone"), np.inf, progress).query("segment >= 0")
        subscribers.loc[again.index, ["segment", "offset_m", "side"]] = again[["segment", "offset_m", "side"]]
        for row, away_m in zip(barred.loc[again.index].itertuples(), again["away_m"], strict=True):
            cause = f"is on a street closed to its carrier's mode, and is served from another, {away_m:,.0f} m away."
            problems.add("moved", row.ref, f"{row.origin} {cause}", row.geometry)
    return (
        zone if subscribers["segment"].equals(zone.subscribers["segment"]) else replace(zone, subscribers=subscribers)
    )


def _with_strays_linked(
    travel: Travel, subscribers: gpd.GeoDataFrame, placed: pd.DataFrame, problems: Problems
) -> Network:
    is_across_gap = placed["moved"] & ~placed["trapped"]
    if not is_across_gap.any():
        return travel.network
    network, piece = travel.network, district_pieces(travel)
    doors = placed[is_across_gap][~subscribers.geometry[is_across_gap].to_wkb().duplicated()]
    is_real = np.isin(piece, piece[doors["segment"]]) & network.column("serves") & (travel.piece >= 0)
    return with_strays_linked(network, piece, is_real, doors.assign(piece=piece[doors["nearest"]]), problems)


def _with_estates_linked(
    travel: Travel, subscribers: gpd.GeoDataFrame, placed: pd.DataFrame, problems: Problems
) -> Network:
    network, is_far = travel.network, ((placed["segment"] >= 0) & (placed["away_m"] > AFAR_M)).to_numpy()
    points = subscribers.geometry.to_numpy()[is_far]
    streets = np.flatnonzero(network.column("serves") & network.column("in_zone"))
    is_streetless = np.ones(len(points), bool)
    if len(points):
        is_streetless[shapely.STRtree(network.lines[streets]).query(points, "dwithin", AFAR_M)[0]] = False
    xy = shapely.get_coordinates(points[is_streetless])
    return with_paths_to_estates(network, xy, placed[is_far][is_streetless], problems)


def _report(result: gpd.GeoDataFrame, placed: pd.DataFrame, reach_m: float, problems: Problems) -> None:
    located, inside, wanted, reached, astray, trapped, moved = (
        placed[name].to_numpy() for name in ("located", "inside", "wanted", "reached", "astray", "trapped", "moved")
    )

    def report(kind: str, rows: np.ndarray, text: str) -> None:
        for row in result[rows].itertuples():
            problems.add(kind, row.ref, f"{row.origin} {text.format(away_m=row.away_m, reach_m=reach_m)}", row.geometry)

    unserved = result["segment"].to_numpy() < 0
    report("outside_boundary", located & ~inside, "lies outside the boundary.")
    report("no_copies", inside & ~wanted, "takes no copies, and needs no visit.")
    report(
        "too_far",
        inside & wanted & ~reached,
        "is {away_m:,.0f} m from a street (limit {reach_m:,.0f} m). Move it, or raise --reach-m.",
    )
    report(
        "unreachable",
        astray & unserved & trapped,
        "is on a street that a round cannot enter, or cannot leave. Check the closures and one-ways.",
    )
    report(
        "unreachable",
        astray & unserved & ~trapped,
        "is on a piece of the map that joins no other. Connect it, or give --keep-strays.",
    )
    report(
        "moved",
        moved,
        "is nearest to a street that no round can reach, and is served from another, {away_m:,.0f} m away.",
    )
    if unserved.all():
        raise InputError(f"No subscriber can be served. For instance: {problems.last_message}")


def place_depots(
    zone: Zone, depots: gpd.GeoDataFrame, reach_m: float, problems: Problems, progress: Progress
) -> gpd.GeoDataFrame:
    """Put each depot on a street from which some subscriber can be reached."""
    network, travel = zone.network, zone.travel
    useful = network.column("serves") & np.isin(travel.piece, travel.piece[zone.addresses.spots.segment])
    result = depots.join(place(network, depots, useful & zone.is_open_to_all, reach_m, progress))
    if len(zone.travels) > 1 and (is_off_road := result["segment"] < 0).any():
        result.loc[is_off_road, PLACED_COLUMNS] = place(network, depots[is_off_road], useful, reach_m, progress)
    for row in result[(result["segment"] < 0) & ~result.is_empty].itertuples():
        message = f"{row.origin} is {row.away_m:,.0f} m from the streets that are served (limit {reach_m:,.0f} m)"
        problems.add(
            "depot_too_far", row.ref, f"{message}. Check its position and CRS, or raise --reach-m.", row.geometry
        )
    if (result["segment"] < 0).all():
        raise InputError(f"No depot can be used. For instance: {problems.last_message}")
    return result


def _one_stop_for_each_door(subscribers: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Points of one building may lie along different segments. Those near the first take its place."""
    rows = np.flatnonzero((subscribers["segment"] >= 0) & (subscribers["door"] != ""))
    door = pd.factorize(subscribers["door"].to_numpy()[rows])[0]
    first = rows[leaders(subscribers.iloc[rows], door)][door]
    points = subscribers.geometry.to_numpy()
    near = shapely.dwithin(points[rows], points[first], AFAR_M)
    for column in ("segment", "offset_m", "side"):
        subscribers.loc[rows[near], column] = subscribers[column].to_numpy()[first[near]]
    return subscribers


def _real_pieces(network: Network, piece: np.ndarray, subscriber_piece: np.ndarray, keep_strays: bool) -> np.ndarray:
    length = np.bincount(piece[piece >= 0], network.length_m[piece >= 0], 1)
    used = np.unique(subscriber_piece[subscriber_piece >= 0])
    if keep_strays:
        return used
    long_enough = np.flatnonzero(length >= min(REAL_PIECE_M, REAL_PIECE_SHARE * length.max()))
    return np.union1d(np.intersect1d(_crowded(subscriber_piece, len(subscriber_piece)), long_enough), [length.argmax()])


def _crowded(subscriber_piece: np.ndarray, everyone: int) -> np.ndarray:
    pieces, counts = np.unique(subscriber_piece[subscriber_piece >= 0], return_counts=True)
    return pieces[counts >= min(REAL_CROWD, max(2, REAL_CROWD_SHARE * everyone))]


def _joined_to(network: Network, real: np.ndarray) -> np.ndarray:
    """The segments that one could walk to from the `real` ones, were it not for one-ways."""
    piece = network.pieces(network.column("in_zone"))
    return np.isin(piece, piece[real])


def _nowhere_near(
    subscribers: gpd.GeoDataFrame,
    placed: pd.DataFrame,
    inside: np.ndarray,
    located: np.ndarray,
    reach_m: float,
    problems: Problems,
) -> InputError:
    if not located.any():
        return InputError(
            f"No subscriber could be placed. For instance: {problems.last_message}{problems.missing_columns}"
        )
    if not inside.any():
        return InputError("No subscriber lies inside the boundary. Check the CRS of both.")
    far = np.flatnonzero(inside & (placed["segment"] < 0))
    return InputError(
        f"{len(far):,} of {inside.sum():,} subscribers are far from the streets: "
        f"{subscribers['origin'].iloc[far[0]]} is "
        f"{placed['away_m'].iloc[far[0]]:,.0f} m from the nearest (limit {reach_m:,.0f} m). Check that both files "
        "cover "
        "the same place and have the right CRS (--crs). Or give --boundary, or raise --reach-m."
    )
