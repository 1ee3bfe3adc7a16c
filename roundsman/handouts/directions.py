"""A route as steps that a carrier can follow, street by street."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..progress import Progress
from ..spatial.addresses import readings, street_key
from ..spatial.travel import Spots, Travel

SIGHT_M = 8.0  # a turn is judged over this much of the way before and after it
BEAR, TURN = 25.0, 55.0  # degrees


@dataclass(frozen=True)
class Drop:
    side: str  # as the carrier faces on arriving
    label: str
    copies: int


@dataclass
class Step:
    """`action` is head, straight, bear_left, bear_right, left, right, turn_round or refill."""

    action: str
    street: str
    start_m: float
    end_m: float
    compass: int = 0  # where it sets off, in eighths of a circle clockwise from north
    drops: list[Drop] = field(default_factory=list)
    stop: Any = None  # a refill's row


def steps_of(travel: Travel, spots: Spots, first: int, stops: pd.DataFrame, line: shapely.LineString) -> list[Step]:
    """`stops` has a `side` as the segment is drawn, and begins at position `first` of the route's `spots`."""
    network, way = travel.network, travel.follow(spots, Progress())
    names, degree = network.column("name"), np.bincount(network.ends.ravel())
    along_m = np.r_[0, np.abs(way.to_m - way.from_m).cumsum()]
    arriving: dict[int, list[Any]] = {}
    for position, stop in enumerate(stops.itertuples(), start=first):
        arriving.setdefault(way.reached[position], []).append(stop)
    steps: list[Step] = []
    last: tuple[int, bool] | None = None  # the segment just travelled, and whether forwards
    for at in range(len(way.segment) + 1):
        for stop in arriving.get(at, ()):
            street = names[stop.segment_id - 1]
            if stop.kind == "refill":
                steps.append(Step("refill", street, along_m[at], along_m[at], stop=stop))
            else:
                side = (
                    "here"
                    if last is None or steps[-1].action == "refill"
                    else "left"
                    if (stop.side == "left") == last[1]
                    else "right"
                )
                steps[-1].drops.append(Drop(side, _label(stop, street), stop.copies))
        if at == len(way.segment) or way.from_m[at] == way.to_m[at]:
            continue
        segment, forwards = way.segment[at], way.to_m[at] > way.from_m[at]
        angle, compass = _turn(line, along_m[at])
        action = None
        if last is None or steps[-1].action == "refill":
            action = "head"
        elif last == (segment, not forwards):
            action = "turn_round"
        elif last[0] != segment:
            is_choice = degree[network.ends[segment, int(not forwards)]] > 2
            if names[segment] != steps[-1].street or (is_choice and abs(angle) > (TURN if names[segment] else BEAR)):
                action = _action(angle)
        if action:
            steps.append(Step(action, names[segment], along_m[at], along_m[at], compass))
        steps[-1].end_m, last = along_m[at + 1], (segment, forwards)
    return steps


def _turn(line: shapely.LineString, at_m: float) -> tuple[float, int]:
    """Degrees to the left, and the compass point of the way on."""
    before, here, after = shapely.get_coordinates(
        shapely.line_interpolate_point(line, [max(at_m - SIGHT_M, 0), at_m, at_m + SIGHT_M])
    )
    came, goes = (np.degrees(np.arctan2(*stride[::-1])) for stride in (here - before, after - here))
    return (goes - came + 180) % 360 - 180, round((90 - goes) / 45) % 8


def _action(angle: float) -> str:
    side = "left" if angle > 0 else "right"
    return "straight" if abs(angle) < BEAR else f"bear_{side}" if abs(angle) < TURN else side


def _label(stop: Any, street: str) -> str:
    """The house number alone if the address is on this street, and else all that is known."""
    address, name = stop.address or "", street.partition(";")[0]
    for reading in readings(address):
        if street_key(reading.street) == street_key(name):
            return (
                f"{reading.number}{reading.suffix.upper()}"
                if reading.suffix.isalpha() or not reading.suffix
                else address
            )
    return address or stop.name or stop.ref
