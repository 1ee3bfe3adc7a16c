"""The quickest way through a round's stops, from kerb to kerb. A line does not show crossings, but this does."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...basics.progress import Progress
from ...spatial.storage import Layers
from ...spatial.travel import Spots, Travel
from .settings import Settings
from .streets import Streets

EVERY_ROUND = 0  # the district of a terminal that all rounds share


class Metres(NamedTuple):
    """`effort_m` is the length on the flat that takes as long. `extra_m` is for crossing, or for turning round."""

    length_m: float = 0.0
    effort_m: float = 0.0
    extra_m: float = 0.0


class Way(NamedTuple):
    """What the carrier walks or rides, and what the van of park and loop drives."""

    carrier: Metres
    van: Metres


class Terminals:
    def __init__(self, layers: Layers, streets: Streets, settings: Settings):
        self._is_open = settings.open_route
        self._spots: dict[tuple[str, int], Spots] = {}
        if len(terminals := layers.get("terminals", ())):
            spots = streets.spots_of(terminals)
            for row, key in enumerate(zip(terminals["kind"], terminals["district"], strict=True)):
                self._spots.setdefault(key, spots.take([row]))

    def of(self, district: int) -> tuple[Spots | None, Spots | None]:
        """The round's fixed start and end, where it has them."""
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
    if settings.has_van and len(parked):
        carrier = _loops(streets.carrier_travel, spots, is_in_pass, parked)
        van = _metres(streets.van_travel, spots.take(parked), np.zeros(len(parked), bool))
    else:
        carrier, van = _metres(streets.carrier_travel, spots, is_in_pass), Metres()
    return None if carrier is None or van is None else Way(carrier, van)


def _loops(travel: Travel, spots: Spots, is_in_pass: np.ndarray, parked: np.ndarray) -> Metres | None:
    """From each parking place the carrier walks a loop back to the van, which then drives to the next."""
    count = len(spots.segment)
    loop_ends = np.r_[parked[1:], count]
    order = np.insert(np.arange(count), loop_ends, parked)
    is_driven = np.insert(np.zeros(count, bool), loop_ends, True)
    return _metres(travel, spots.take(order), is_in_pass[order], is_driven)


def _metres(travel: Travel, spots: Spots, stays: np.ndarray, is_skipped: np.ndarray | None = None) -> Metres | None:
    """The masks are of the leg that leaves each spot. One that `stays` keeps to its street."""
    if len(spots.segment) < 2:
        return Metres()
    counts = np.ones(len(stays) - 1, bool) if is_skipped is None else ~is_skipped[:-1]
    piece = travel.piece[spots.segment]
    if ((piece[:-1] < 0) | (piece[:-1] != piece[1:]))[counts].any():
        return None
    way = travel.follow(spots, Progress(), stays[:-1] | ~counts)
    moves = way.moves.take(np.repeat(counts, np.diff(way.reached)))
    metres = Metres(np.abs(moves.to_m - moves.from_m).sum(), travel.effort_m(moves).sum(), moves.extra_m.sum())
    return metres if np.isfinite(metres).all() else None
