"""A route's line: it keeps to the streets and their rules, and passes its stops in order from start to end."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...basics.arrays import members
from ...spatial.storage import Layers
from ...spatial.streets import Network
from ...spatial.travel import Spots
from .settings import NEAR_M, Settings
from .streets import Streets, stated_in

ON_LINE_M = 1e-4
SHORTEST_LEG_M = 1e-3  # a shorter one has no direction to speak of
PROBES = (0.3, 0.7)  # shares of a leg's length
LENGTH_SLACK_M = 0.5


def legs_of(xy: np.ndarray) -> np.ndarray:
    """The straight pieces of a line."""
    return shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))


class LineAudit:
    def __init__(self, layers: Layers, streets: Streets):
        self.streets = streets
        self.tree = shapely.STRtree(streets.lines)
        driven = layers.get("driven_lines")
        self.driven = {} if driven is None else dict(zip(driven["district"], driven.geometry, strict=True))

    def faults(
        self, route: Any, stops: pd.DataFrame, start: Spots | None, end: Spots | None, own: Settings
    ) -> Iterator[str]:
        xy, stop_xy = shapely.get_coordinates(route.geometry), stops[["x", "y"]].to_numpy()
        if abs(route.geometry.length - route.length_m) > LENGTH_SLACK_M:
            yield f"the route is {route.geometry.length:.0f} m long, not {route.length_m:.0f}"
        spots = self.streets.spots_of(stops)
        is_astray = np.hypot(*(self.streets.points_at(spots) - stop_xy).T) > NEAR_M
        is_astray |= spots.offset_m > self.streets.network.length_m[spots.segment] + NEAR_M
        if is_astray.any():
            yield f"stop {stops['seq'][is_astray].iloc[0]} is not drawn at its segment_id and offset_m"
        if (self.streets.district[spots.segment] != route.district)[~stops["is_refill"]].any():
            yield "a delivery stop is off the district's streets"
        yield from self._end_faults(xy, stops, start, end, own)
        if not _passes_in_order(xy, stop_xy):
            yield "the route does not pass its stops in order"
        yield from self._street_faults(xy, self.streets.carrier_travel(own).rules, minds_turns=not own.has_van)

    def van_faults(self, route: Any, own: Settings) -> Iterator[str]:
        if not own.has_van or route.district not in self.driven:
            return
        parts = shapely.get_parts(self.driven[route.district])
        if not shapely.length(parts).any() and stated_in(route, "driven_m") > LENGTH_SLACK_M:
            yield "its van drives, but has no line in driven_lines"
        for part in parts:
            yield from self._street_faults(shapely.get_coordinates(part), self.streets.van_network, minds_turns=True)

    def _end_faults(
        self, xy: np.ndarray, stops: pd.DataFrame, start: Spots | None, end: Spots | None, own: Settings
    ) -> Iterator[str]:
        if start is not None and not _is_at(xy[0], self.streets.points_at(start)):
            yield "the route does not begin at its fixed start, or its carrier's home"
        if own.open_route:
            last = stops[stops["is_refill"]] if own.has_van else stops  # a loop goes back to the van
            finish = last[["x", "y"]].to_numpy()[-1:]
        elif end is not None:
            finish = self.streets.points_at(end)
        else:
            if not _is_at(xy[-1], xy[:1]):
                yield "the route is not closed"
            return
        if not _is_at(xy[-1], finish):
            yield "the route does not end where it should"

    def _street_faults(self, xy: np.ndarray, network: Network, *, minds_turns: bool) -> Iterator[str]:
        """Each straight leg must lie on a segment, and go a way that the segment allows."""
        lines, stride = self.streets.lines, np.diff(xy, axis=0)
        is_long = np.hypot(*stride.T) > SHORTEST_LEG_M
        if not is_long.any():
            return
        early, late = (shapely.points((xy[:-1] + share * stride)[is_long]) for share in PROBES)
        leg, segment = self.tree.query(early, "dwithin", NEAR_M)
        off_m = np.maximum(*(shapely.distance(probes[leg], lines[segment]) for probes in (early, late)))
        if len(np.unique(leg[off_m <= NEAR_M])) < len(early):
            yield "the route leaves the streets"
            return
        early_m, late_m = (shapely.line_locate_point(lines[segment], probes[leg]) for probes in (early, late))
        way = np.sign(late_m - early_m)
        is_against, is_closed = network.column("oneway")[segment] * way < 0, network.column("closed")[segment]
        # Where two segments overlap, the leg is given the benefit of the doubt.
        order = np.lexsort((is_against | is_closed, np.maximum(off_m, ON_LINE_M), leg))
        best = order[np.unique(leg[order], return_index=True)[1]]
        for row in np.unique(segment[best][is_against[best]]):
            yield f"the route runs against the one-way segment {self.streets.ids[row]}"
        for row in np.unique(segment[best][is_closed[best]]):
            yield f"the route uses the closed segment {self.streets.ids[row]}"
        if len(network.banned_turns) and minds_turns:
            yield from self._turn_faults(network, segment[best], way[best] > 0, xy[1:][is_long])

    def _turn_faults(
        self, network: Network, segment: np.ndarray, is_along: np.ndarray, reached: np.ndarray
    ) -> Iterator[str]:
        ids, end = self.streets.ids, is_along.astype(int)
        banned = set(map(tuple, network.banned_turns.tolist()))
        is_at_junction = np.hypot(*(network.polylines.ends[segment, end] - reached).T) <= ON_LINE_M
        for leg in np.flatnonzero(is_at_junction[:-1]):
            origin, onto = segment[leg], segment[leg + 1]
            if (origin, network.ends[origin, end[leg]], onto) in banned:
                yield f"the route makes the banned turn from segment {ids[origin]} into segment {ids[onto]}"


def _is_at(point: np.ndarray, places: np.ndarray) -> bool:
    return bool((np.hypot(*(places - point).T) <= NEAR_M).any())


def _passes_in_order(xy: np.ndarray, stops: np.ndarray) -> bool:
    legs = legs_of(xy)
    stop, leg = shapely.STRtree(legs).query(shapely.points(stops), "dwithin", NEAR_M)
    along_m = np.r_[0, shapely.length(legs).cumsum()][leg] + np.hypot(*(stops[stop] - xy[leg]).T)
    reached_m = 0.0
    for passings in members(stop, len(stops)):
        ahead_m = [metres for metres in along_m[passings].tolist() if metres >= reached_m - 2 * NEAR_M]
        if not ahead_m:
            return False
        reached_m = min(ahead_m)
    return True
