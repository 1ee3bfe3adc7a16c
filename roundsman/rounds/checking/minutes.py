"""A round's day, worked out item by item, against what its row in `routes` states."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...basics.modes import MODES, on_foot
from ...spatial.travel.at_kerb import KERB_M
from .lines import LENGTH_SLACK_M
from .settings import Settings, metres_per_min
from .streets import Streets, numbers
from .ways import Way

AFAR_M = 50.0  # a door farther than this from its stop costs the whole way there and back
ROUNDING_MIN = 0.1
CAP_SLACK_M = 1.0


class _Moving(NamedTuple):
    """The minutes between the stops. `turning_min` is the van's."""

    travel_min: float
    crossing_min: float
    turning_min: float


def time_faults(route: Any, stops: pd.DataFrame, way: Way, streets: Streets, settings: Settings) -> Iterator[str]:
    items = _standing_items(stops, streets, settings)
    moving = _moving(route, way, items, streets, settings)
    items["travel_min"] = moving.travel_min
    items["crossing_min"] += moving.crossing_min
    items["parking_min"] += moving.turning_min
    if hasattr(route, "travel_min"):  # format 1 states only the sum
        for name, minutes in items.items():
            if not abs(minutes - _stated(route, name)) <= ROUNDING_MIN:
                yield f"its {name} is {minutes:.1f}, not {_stated(route, name):.1f}"
    if not abs(sum(items.values()) - route.duration_min) <= ROUNDING_MIN:
        yield f"the route takes {sum(items.values()):.1f} min, not {route.duration_min:.1f}"
    covered_m = route.geometry.length - _stated(route, "driven_m")
    covered_m += moving.crossing_min * metres_per_min(settings.speed_kmh)
    if settings.max_km and covered_m > 1000 * settings.max_km + CAP_SLACK_M:
        yield f"the carrier covers {covered_m / 1000:.2f} km, more than the cap of {settings.max_km:g}"


def _stated(route: Any, column: str) -> float:
    """An absent column is 0."""
    return float(pd.to_numeric(getattr(route, column, 0.0), errors="coerce"))


def _standing_items(stops: pd.DataFrame, streets: Streets, settings: Settings) -> dict[str, float]:
    """The minutes that are not spent between stops. A refill that takes no copies is a break."""
    refills = numbers(stops, "copies")[stops["is_refill"].to_numpy()]
    crossed = streets.rows_of(stops["segment_id"])[stops["is_across"].to_numpy() & settings.driver_crosses]
    return {
        "overhead_min": settings.overhead_min,
        "crossing_min": 2 * streets.width_m[crossed].sum() / MODES["walk"].metres_per_min,
        "door_min": _door_min(stops["away_m"].to_numpy(), settings),
        "delivery_min": _delivery_min(stops, settings),
        "refill_min": settings.refill_min * (refills > 0).sum(),
        "parking_min": settings.parking_min * len(refills),
        "break_min": settings.refill_min * (refills == 0).sum() + settings.break_min,
    }


def _door_min(away_m: np.ndarray, settings: Settings) -> float:
    """There and back: the share of each path that counts, on foot, or the whole way to a far door if that is longer."""
    walking_kmh = settings.speed_kmh if on_foot(settings.mode) else min(settings.speed_kmh, MODES["walk"].speed_kmh)
    path_min = settings.door_share * (away_m - KERB_M).clip(0) / metres_per_min(walking_kmh)
    is_afar = (away_m > AFAR_M) & (not settings.is_plain)
    afar_min = is_afar * away_m / metres_per_min(settings.speed_kmh)
    return 2 * np.maximum(path_min, afar_min).sum()


def _delivery_min(stops: pd.DataFrame, settings: Settings) -> float:
    """A pass along a whole street stops at each of its households, and may go slowly."""
    copies, is_post = numbers(stops, "copies"), stops["is_post"].to_numpy()
    minutes = stops["visit_min"].sum() + settings.stop_min * copies[is_post].sum()
    minutes += settings.copy_min * copies[~stops["is_refill"].to_numpy()].sum()
    if settings.serve_speed_kmh:
        served_m = numbers(stops, "offset_m")[is_post].sum()  # each pass has a post at 0, and one at its length
        minutes += served_m / metres_per_min(settings.serve_speed_kmh) - served_m / metres_per_min(settings.speed_kmh)
    return minutes


def _moving(route: Any, way: Way, standing: dict[str, float], streets: Streets, settings: Settings) -> _Moving:
    """Those of the quickest way, if the line is as long as that.

    Another line may be as quick, with more street and less crossing, or may be a detour. Its length then bounds the
    travel, and the crossing must at least make up what is left of the quickest way's time.
    """
    speed = metres_per_min(settings.speed_kmh)
    van_speed = metres_per_min(settings.drive_speed_kmh) if settings.has_van else speed
    driven_m = _stated(route, "driven_m") if settings.has_van else 0.0
    walked_m, driving_min = route.geometry.length - driven_m, driven_m / van_speed
    if max(abs(walked_m - way.carrier.length_m), abs(driven_m - way.van.length_m)) <= LENGTH_SLACK_M:
        travel_min = way.carrier.effort_m / speed + driving_min
        return _Moving(travel_min, way.carrier.extra_m / speed, way.van.extra_m / van_speed)
    slowness = streets.carrier_travel.slowness
    least_min, most_min = walked_m * slowness.min() / speed, walked_m * slowness.max() / speed
    walking_min = min(max(_stated(route, "travel_min") - driving_min, least_min), most_min)
    least_crossing_min = (way.carrier.effort_m + way.carrier.extra_m) / speed - walking_min
    least_turning_min = (way.van.length_m + way.van.extra_m) / van_speed - driving_min
    crossing_min = max(0.0, least_crossing_min, _stated(route, "crossing_min") - standing["crossing_min"])
    turning_min = max(0.0, least_turning_min, _stated(route, "parking_min") - standing["parking_min"])
    return _Moving(walking_min + driving_min, crossing_min, turning_min if settings.has_van else 0.0)
