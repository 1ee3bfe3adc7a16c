"""The quickest way through a round's stops, from kerb to kerb. A line does not show crossings, but this does."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...basics.progress import Progress
from ...spatial.storage import Layers
from ...spatial.travel import Spots, Travel
from .settings import Settings, metres_per_min
from .streets import Streets

EVERY_ROUND = 0  # the district of a terminal that all rounds share


class Metres(NamedTuple):
    """Of the leg that leaves each spot.

    `effort_m` is the length on the flat that takes as long. `extra_m` is for crossing, or for turning round.
    """

    length_m: np.ndarray
    effort_m: np.ndarray
    extra_m: np.ndarray

    @staticmethod
    def none(count: int) -> "Metres":
        return Metres(*np.zeros((len(Metres._fields), count)))


class Way(NamedTuple):
    """What the carrier walks or rides, and what the van of park and loop drives. `stops` are among its spots."""

    carrier: Metres
    van: Metres
    stops: slice

    def leg_min(self, own: Settings) -> np.ndarray:
        minutes = (self.carrier.effort_m + self.carrier.extra_m) / metres_per_min(own.speed_kmh)
        if own.has_van:
            minutes += (self.van.length_m + self.van.extra_m) / metres_per_min(own.drive_speed_kmh)
        return minutes


class Terminals:
    def __init__(self, layers: Layers, streets: Streets, settings: Settings):
        self._is_open = settings.open_route
        self._spots: dict[tuple[str, int], Spots] = {}
        if len(terminals := layers.get("terminals", ())):
            spots = streets.spots_of(terminals)
            for row, key in enumerate(zip(terminals["kind"], terminals["district"], strict=True)):
                self._spots.setdefault(key, spots.take([row]))
        if "carriers" in layers and len(housed := layers["carriers"].dropna(subset=["district", "segment_id"])):
            homes = streets.spots_of(housed)
            for row, district in enumerate(housed["district"]):
                self._spots["start", district] = self._spots["end", district] = homes.take([row])

    def of(self, district: int) -> tuple[Spots | None, Spots | None]:
        """The round's fixed start and end, where it has them. Its carrier's home goes before any other."""
        start, end = (
            self._spots.get((kind, district), self._spots.get((kind, EVERY_ROUND))) for kind in ("start", "end")
        )
        return start, None if self._is_open else end


def quickest_way(
    stops: pd.DataFrame, start: Spots | None, end: Spots | None, streets: Streets, settings: Settings
) -> Way | None:
    """None if there is no way. A round with no fixed end goes back to where it began, unless it is open."""
    spots = streets.spots_of(stops)
    spots = spots if start is None else start.then(spots)
    if not settings.open_route:
        spots = spots.then(spots.take([0]) if end is None else end)
    terminals = int(start is not None), int(not settings.open_route)
    is_in_pass = np.pad(stops["is_post"].to_numpy(), terminals).cumsum() % 2 == 1
    parked = np.flatnonzero(np.pad(stops["is_refill"].to_numpy(), terminals, constant_values=True))
    travel, first = streets.carrier_travel(settings), terminals[0]
    if settings.has_van and len(parked):
        carrier, van = _loops(travel, spots, is_in_pass, parked), _drives(streets.van_travel(settings), spots, parked)
    else:
        carrier, van = _metres(travel, spots, is_in_pass), Metres.none(len(is_in_pass))
    return None if carrier is None or van is None else Way(carrier, van, slice(first, first + len(stops)))


def _loops(travel: Travel, spots: Spots, is_in_pass: np.ndarray, parked: np.ndarray) -> Metres | None:
    """From each parking place the carrier walks a loop back to the van, which then drives to the next."""
    count = len(spots.segment)
    loop_ends = np.r_[parked[1:], count]
    order = np.insert(np.arange(count), loop_ends, parked)
    is_driven = np.insert(np.zeros(count, bool), loop_ends, True)
    metres = _metres(travel, spots.take(order), is_in_pass[order], is_driven)
    return None if metres is None else Metres(*(by_leg[~is_driven] for by_leg in metres))


def _drives(travel: Travel, spots: Spots, parked: np.ndarray) -> Metres | None:
    """Each drive belongs to the leg that ends at its parking place."""
    if (metres := _metres(travel, spots.take(parked), np.zeros(len(parked), bool))) is None:
        return None
    return Metres(*(_summed(parked[1:] - 1, by_drive[:-1], len(spots.segment)) for by_drive in metres))


def _metres(travel: Travel, spots: Spots, stays: np.ndarray, is_skipped: np.ndarray | None = None) -> Metres | None:
    """The masks are of the leg that leaves each spot. One that `stays` keeps to its street."""
    if len(stays) < 2:
        return Metres.none(len(stays))
    counts = np.ones(len(stays) - 1, bool) if is_skipped is None else ~is_skipped[:-1]
    piece = travel.piece[spots.segment]
    if ((piece[:-1] < 0) | (piece[:-1] != piece[1:]))[counts].any():
        return None
    way = travel.follow(spots, Progress(), stays[:-1] | ~counts)
    leg = np.repeat(np.arange(len(counts)), np.diff(way.reached))
    moves, leg = way.moves.take(counts[leg]), leg[counts[leg]]
    by_move = np.abs(moves.to_m - moves.from_m), travel.effort_m(moves), moves.extra_m
    metres = Metres(*(_summed(leg, values, len(stays)) for values in by_move))
    return metres if np.isfinite(metres).all() else None


def _summed(leg: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(leg, values, count).astype(float)
