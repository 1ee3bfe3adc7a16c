"""A round's day, worked out item by item, against what its row in `routes` states."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...basics.modes import MODES, on_foot
from ...spatial.travel.at_kerb import KERB_M
from .clock import Clock, Unhindered
from .lines import LENGTH_SLACK_M
from .settings import ROUNDING_MIN, Settings, metres_per_min
from .streets import Streets, numbers, shown, stated_in
from .ways import Metres, Way

AFAR_M = 50.0  # a door farther than this from its stop costs the whole way there and back
CAP_SLACK_M = 1.0


class _Moving(NamedTuple):
    """The minutes between the stops. `turning_min` is the van's."""

    travel_min: float
    crossing_min: float
    turning_min: float


def time_faults(
    route: Any, stops: pd.DataFrame, way: Way, streets: Streets, clock: Clock, settings: Settings
) -> Iterator[str]:
    standing = _standing_items(stops, streets, settings)
    items = {"overhead_min": settings.overhead_min} | {name: minutes.sum() for name, minutes in standing.items()}
    moving = _moving(route, way, items, streets, settings)
    timing = clock.timing(route, stops, _unhindered(way, standing, moving, settings), settings)
    yield from timing.faults
    items["travel_min"] = moving.travel_min
    items["crossing_min"] += moving.crossing_min
    items["parking_min"] += moving.turning_min
    items["break_min"] += settings.break_min
    items["waiting_min"] = timing.waiting_min
    if hasattr(route, "travel_min"):  # format 1 states only the sum
        for name, minutes in items.items():
            if not abs(minutes - stated_in(route, name)) <= ROUNDING_MIN:
                yield f"its {name} is {minutes:.1f}, not {shown(stated_in(route, name))}"
    if not abs(sum(items.values()) - route.duration_min) <= ROUNDING_MIN:
        yield f"the route takes {sum(items.values()):.1f} min, not {route.duration_min:.1f}"
    covered_m = route.geometry.length - stated_in(route, "driven_m")
    covered_m += moving.crossing_min * metres_per_min(settings.speed_kmh)
    if settings.max_km and covered_m > 1000 * settings.max_km + CAP_SLACK_M:
        yield f"the carrier covers {covered_m / 1000:.2f} km, more than the cap of {settings.max_km:g}"


def _unhindered(way: Way, standing: dict[str, np.ndarray], moving: _Moving, settings: Settings) -> Unhindered:
    leg_min = way.leg_min(settings)
    spent_min = leg_min.copy()
    spent_min[way.stops] += sum(standing.values())
    arrival_min = settings.overhead_min + spent_min.cumsum() - spent_min
    return Unhindered(arrival_min[way.stops], arrival_min[-1], max(sum(moving) - leg_min.sum(), 0))


def _standing_items(stops: pd.DataFrame, streets: Streets, settings: Settings) -> dict[str, np.ndarray]:
    """The minutes that are spent at each stop. A refill that takes no copies is a break."""
    is_refill, has_copies = stops["is_refill"].to_numpy(), numbers(stops, "copies") > 0
    is_crossed = stops["is_across"].to_numpy() & settings.driver_crosses
    crossed_m = np.where(is_crossed, streets.width_m[streets.rows_of(stops["segment_id"])], 0)
    return {
        "crossing_min": 2 * crossed_m / MODES["walk"].metres_per_min,
        "door_min": _door_min(stops["away_m"].to_numpy(), settings),
        "delivery_min": _delivery_min(stops, settings),
        "refill_min": settings.refill_min * (is_refill & has_copies),
        "parking_min": settings.parking_min * is_refill,
        "break_min": settings.refill_min * (is_refill & ~has_copies),
    }


def _door_min(away_m: np.ndarray, settings: Settings) -> np.ndarray:
    """There and back: the share of each path that counts, on foot, or the whole way to a far door if that is longer."""
    walking_kmh = settings.speed_kmh if on_foot(settings.mode) else min(settings.speed_kmh, MODES["walk"].speed_kmh)
    path_min = settings.door_share * (away_m - KERB_M).clip(0) / metres_per_min(walking_kmh)
    is_afar = (away_m > AFAR_M) & (not settings.is_plain)
    afar_min = is_afar * away_m / metres_per_min(settings.speed_kmh)
    return 2 * np.maximum(path_min, afar_min)


def _delivery_min(stops: pd.DataFrame, settings: Settings) -> np.ndarray:
    """A pass along a whole street stops at each of its households, and may go slowly, but never faster."""
    copies, is_post = numbers(stops, "copies"), stops["is_post"].to_numpy()
    minutes = numbers(stops, "visit_min", settings.stop_min) + settings.stop_min * copies * is_post
    minutes += settings.copy_min * copies * ~stops["is_refill"].to_numpy()
    if 0 < settings.serve_speed_kmh < settings.speed_kmh:
        served_m = numbers(stops, "offset_m") * is_post  # each pass has a post at 0, and one at its length
        minutes += served_m / metres_per_min(settings.serve_speed_kmh) - served_m / metres_per_min(settings.speed_kmh)
    return minutes


def _moving(route: Any, way: Way, standing: dict[str, float], streets: Streets, settings: Settings) -> _Moving:
    """Those of the quickest way, if the line is as long as that.

    Another line may be as quick, with more street and less crossing, or may be a detour. Its length then bounds the
    travel, and the crossing must at least make up what is left of the quickest way's time.
    """
    speed = metres_per_min(settings.speed_kmh)
    van_speed = metres_per_min(settings.drive_speed_kmh) if settings.has_van else speed
    driven_m = stated_in(route, "driven_m") if settings.has_van else 0.0
    walked_m, driving_min = route.geometry.length - driven_m, driven_m / van_speed
    carrier, van = (Metres._make(np.sum(metres, axis=1)) for metres in (way.carrier, way.van))
    if max(abs(walked_m - carrier.length_m), abs(driven_m - van.length_m)) <= LENGTH_SLACK_M:
        travel_min = carrier.effort_m / speed + driving_min
        return _Moving(travel_min, carrier.extra_m / speed, van.extra_m / van_speed)
    slowness = streets.carrier_travel(settings).slowness
    least_min, most_min = walked_m * slowness.min() / speed, walked_m * slowness.max() / speed
    walking_min = min(max(stated_in(route, "travel_min") - driving_min, least_min), most_min)
    least_crossing_min = (carrier.effort_m + carrier.extra_m) / speed - walking_min
    least_turning_min = (van.length_m + van.extra_m) / van_speed - driving_min
    crossing_min = max(0.0, least_crossing_min, stated_in(route, "crossing_min") - standing["crossing_min"])
    turning_min = max(0.0, least_turning_min, stated_in(route, "parking_min") - standing["parking_min"])
    return _Moving(walking_min + driving_min, crossing_min, turning_min if settings.has_van else 0.0)
