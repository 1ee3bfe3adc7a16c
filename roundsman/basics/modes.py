"""How each mode of travel works unless the user says otherwise."""

from collections.abc import Iterable
from typing import NamedTuple


class Pace(NamedTuple):
    """How fast a carrier works."""

    speed_kmh: float
    stop_min: float
    copy_min: float
    refill_min: float
    overhead_min: float
    bag: int

    @property
    def metres_per_min(self) -> float:
        return self.speed_kmh * 1000 / 60


class KerbRules(NamedTuple):
    """How a carrier deals with the two sides of a street, and with gaps in the map."""

    crossing_m: float = 10.0
    any_order: bool = False
    turn_min: float = 0.0
    traffic: str = "right"
    driver_crosses: bool = False
    link_m: float = 15.0

    @property
    def is_plain(self) -> bool:
        """The model of format 1: doors on centre lines, in any order."""
        return self.any_order and not self.crossing_m


class DayOptions(NamedTuple):
    """The optional parts of a day. Each is off at 0."""

    door_share: float = 0.0
    break_min: float = 0.0
    max_km: float = 0.0
    drive_speed_kmh: float = 0.0
    parking_min: float = 0.0
    serve_speed_kmh: float = 0.0

    @property
    def max_m(self) -> float:
        return 1000 * self.max_km or float("inf")


class Clock(NamedTuple):
    """Times of day are minutes after midnight. A round starts early enough to keep the `margin_min`, where it can."""

    start_min: float = 0.0
    deadline_min: float = float("inf")
    margin_min: float = 10.0


DOOR_SHARE, DRIVE_SPEED_KMH, PARKING_MIN = 0.5, 25.0, 0.6
PLAIN = KerbRules(crossing_m=0.0, any_order=True, link_m=0.0)
MODES = {
    "walk": Pace(speed_kmh=4.5, stop_min=0.4, copy_min=0.1, refill_min=2.0, overhead_min=20.0, bag=50),
    "bicycle": Pace(speed_kmh=12.0, stop_min=0.55, copy_min=0.1, refill_min=3.0, overhead_min=20.0, bag=120),
    "motorcycle": Pace(speed_kmh=25.0, stop_min=0.7, copy_min=0.1, refill_min=4.0, overhead_min=20.0, bag=250),
    "car": Pace(speed_kmh=25.0, stop_min=1.0, copy_min=0.1, refill_min=8.0, overhead_min=20.0, bag=1000),
}
PARK_AND_LOOP = "park-and-loop"
ROUND_MODES = MODES | {PARK_AND_LOOP: MODES["walk"]._replace(refill_min=0.0)}
TURN_MIN = {"walk": 0.0, PARK_AND_LOOP: 0.5, "bicycle": 0.1, "motorcycle": 0.2, "car": 0.5}


def on_foot(mode: str) -> bool:
    return mode in ("walk", PARK_AND_LOOP)


def street_mode(mode: str) -> str:
    """The one of MODES by whose rules a carrier goes from door to door."""
    return "walk" if on_foot(mode) else mode


def freest(modes: Iterable[str]) -> str:
    """The mode that is barred from the fewest streets."""
    return min(modes, key=["walk", PARK_AND_LOOP, "bicycle", "motorcycle", "car"].index)
