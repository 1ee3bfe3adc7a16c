"""The minutes of work on each segment: from a field, or estimated from travel, stops and copies."""

import numpy as np

from ...basics.arrays import members, spans
from ...basics.errors import InputError
from ...basics.modes import Pace
from ...spatial import limits
from ...spatial.problems import Problems
from ...spatial.streets import Network
from ...spatial.travel import Spots, Travel
from .passes import required_of
from .travelling import district_pieces
from .units import Units
from .zone import Zone

# Routes run along served streets, and the empty ones that connect them, about this many times.
SERVED_PASSES, CONNECTOR_PASSES = 1.25, 1.8
SECOND_PASS = 0.5  # the rest of it would have been walked anyway
DEPOT_PASSES = 1.5  # times that the way to the nearest depot is travelled for each bag
BLOCK_M = 90.0  # the usual distance between parallel streets, which turns a length of street into an area
HEAVY, PORTION = 0.25, 0.12  # a segment with this part of a day is cut, between addresses, into such parts
CUTTABLE_M = 0.2  # addresses that are closer along their street stay in one segment
STRAY_OF_DAY, STRAY_OF_LARGEST = 0.25, 0.05


def from_field(network: Network, field: str, pace: Pace | None, problems: Problems) -> np.ndarray:
    """Each feature's value, shared among its segments by length. With a `pace`, two built-in fields exist too."""
    table = network.features
    assert table is not None
    if pace and field in ("travel_min", "length_m") and not table.has(field):
        metres = network.length_m * network.column("serves") * network.column("in_zone")
        return metres / (pace.metres_per_min if field == "travel_min" else 1)
    column = table.named(field)
    values, used = table.numbers(column), np.unique(network.column("feature"))
    if (negative := used[values[used] < 0]).size:
        raise table.error(table.rows.index[negative[0]], f"{column} is {values[negative[0]]:g}. It must be 0 or more.")
    if np.isnan(values[used]).all():
        raise InputError(f"{column} is blank on every street of {table.source}. Name another column.")
    for blank in used[np.isnan(values[used])]:
        ref = f"street {table.unit} {table.rows.index[blank]}"
        problems.add("workload_assumed", ref, f"{column} is blank, and counts as 0.", table.rows.geometry.iloc[blank])
    return np.nan_to_num(values)[network.column("feature")] * network.column("share")


def without_strays(travel: Travel, minutes: np.ndarray, day_min: float, keep: bool, problems: Problems) -> np.ndarray:
    """The workloads, less those on pieces of the map too small to be worth a carrier."""
    network, piece = travel.network, district_pieces(travel)
    total = np.bincount(piece[piece >= 0], minutes[piece >= 0], 1)
    if not total.any():
        raise InputError("No street that can be served has any workload. Check --workload and --where.")
    stray = (total > 0) & (total < min(STRAY_OF_DAY * day_min, STRAY_OF_LARGEST * total.max())) & (not keep)
    stray[piece[(piece >= 0) & network.segments["lock"].notna()]] = False
    for at, own in enumerate(members(piece, len(total))):
        if stray[at]:
            message = (
                f"A piece of {network.length_m[own].sum():,.0f} m, with {total[at] / total.sum():.2%} of the work, "
                "joins no other and is in no district. Connect it, or give --keep-strays."
            )
            problems.add("stray_piece", f"segment {own[0] + 1}", message, network.lines[own[0]])
    return np.where((piece < 0) | stray[piece], 0.0, minutes)


def standing_min(zone: Zone) -> np.ndarray:
    """The minutes at each address, with its part of the stops to refill."""
    return zone.service_min + zone.addresses.copies / zone.pace.bag * zone.pace.refill_min


def with_passes_cut(zone: Zone, day_min: float) -> Zone:
    """The zone with each street cut evenly whose pass is more than the bag holds, or too much of a day."""
    pass_ends, length_m = zone.addresses.pass_ends, zone.network.length_m
    segment, homes = pass_ends.spots.segment[::2], pass_ends.households[::2]
    minutes = standing_min(zone)[len(zone.addresses.first) :].reshape(-1, 2).sum(axis=1)
    minutes = required_of(zone.network)[segment] * (minutes + length_m[segment] / zone.pace.metres_per_min)
    parts = np.ones(len(length_m), int)
    for needed in (homes / zone.least_bag, minutes / (PORTION * day_min) * (minutes > HEAVY * day_min)):
        np.maximum.at(parts, segment, np.ceil(needed).astype(int))
    limits.refuse_above(parts.sum(), limits.MAX_SEGMENTS, "The plan", "segments, once each fits the bag")
    cut = np.repeat(np.arange(len(parts)), parts - 1)
    offset_m = length_m[cut] * spans(np.ones_like(parts), parts - 1) / parts[cut]
    return zone.split(Spots.of(cut, offset_m)) if len(cut) else zone


def in_portions(zone: Zone, day_min: float) -> Zone:
    """The zone with its heaviest segments cut, so that a row of tower blocks can be shared between carriers."""
    minutes, spots = standing_min(zone), zone.addresses.spots
    heavy = np.flatnonzero(np.bincount(spots.segment, minutes) > HEAVY * day_min)
    cuts = cuts_between(zone, heavy, PORTION * day_min)
    return zone.split(cuts) if len(cuts.segment) else zone


def cuts_between(zone: Zone, segments: np.ndarray, portion_min: float) -> Spots:
    """Places between the addresses of `segments` that leave about `portion_min` of work from each to the next."""
    minutes, spots = standing_min(zone), zone.addresses.spots
    own = np.flatnonzero(np.isin(spots.segment, segments))
    own = own[np.lexsort((spots.offset_m[own], spots.segment[own]))]
    segment, offset, portion = (
        spots.segment[own],
        spots.offset_m[own],
        (minutes[own].cumsum() - minutes[own] / 2) // portion_min,
    )
    at = np.flatnonzero((np.diff(segment) == 0) & (np.diff(portion) > 0) & (np.diff(offset) > CUTTABLE_M))
    return Spots.of(segment[at], (offset[at] + offset[at + 1]) / 2)


def estimate(zone: Zone, units: Units, day_min: float, to_depot_m: np.ndarray | None = None) -> np.ndarray:
    """Minutes for each segment. The empty streets that lead to a segment count as its work."""
    network, pace, addresses = zone.network, zone.pace, zone.addresses
    segment, size = addresses.spots.segment, len(network)
    served_m = np.where(np.bincount(segment, minlength=size) > 0, network.length_m, 0)
    connectors = np.flatnonzero(units.connectors(np.zeros(units.graph.size, int)) & (served_m == 0))
    leading_m, unit_m = units.total(connectors, network.length_m[connectors]), units.total(np.arange(size), served_m)
    metres = served_m * (SERVED_PASSES + CONNECTOR_PASSES * (leading_m / np.maximum(unit_m, 1e-9))[units.of_segment])
    metres += (served_m > 0) * _sides_m(zone)
    minutes = metres / pace.metres_per_min + np.bincount(segment, standing_min(zone), size)
    if zone.van is not None:  # it drives what is empty, and is never far away
        return np.minimum(minutes, 3 * np.bincount(segment, standing_min(zone), size))
    # Going to refill takes about the radius of a district, or the way to the nearest depot and back.
    detour_m = np.full(len(segment), 0.5 * np.sqrt(BLOCK_M * metres.sum() * min(1, day_min / minutes.sum())))
    if to_depot_m is not None:
        detour_m = np.where(np.isfinite(to_depot_m), DEPOT_PASSES * to_depot_m, detour_m)
    return minutes + np.bincount(segment, addresses.copies / pace.bag * detour_m, size) / pace.metres_per_min


def _sides_m(zone: Zone) -> np.ndarray:
    """What each segment costs beyond its centre line: reaching its kerb, and then a zigzag or a second pass."""
    spots, length_m, travel_costs = zone.addresses.spots, zone.network.length_m, zone.travel.travel_costs
    fewer = np.bincount(2 * spots.segment + spots.kerb, minlength=2 * len(length_m)).reshape(-1, 2).min(axis=1)
    across_m = zone.widths_m if travel_costs.driving_side is None else np.full(len(length_m), travel_costs.turn_m / 2)
    zigzag_m = np.where(zone.may_zigzag, fewer * across_m, np.inf)
    return across_m + np.where(fewer > 0, np.minimum(zigzag_m, SECOND_PASS * length_m), 0)
