"""The van of park and loop: the streets that it may drive, and where it can stand."""

from dataclasses import replace

import numpy as np

from ...basics.errors import InfeasibleError
from ...spatial.streets.slopes import SLOPE_COLUMNS
from ...spatial.travel import Spots, Travel
from ...spatial.travel.kerbs import TravelCosts

VAN_COLUMNS = ["drivable", "drive_oneway"]


class Van:
    def __init__(self, on_foot: Travel, travel_costs: TravelCosts):
        network, segments = on_foot.network, on_foot.network.segments
        closed = segments["closed"] | (segments["drivable"] != 1) | segments["link"]
        segments = segments.drop(columns=SLOPE_COLUMNS, errors="ignore").assign(closed=closed)
        segments["oneway"] = segments["drive_oneway"].fillna(0).astype(int)
        roads = replace(network, segments=segments, banned_turns=network.mode_turns.get("car", network.banned_turns))
        self.on_foot, self.travel = on_foot, Travel(roads, travel_costs)
        self.may_stand = self.travel.largest_within(on_foot) & network.column("serves")
        self.may_stand &= ~on_foot.rules.column("closed")
        """In each piece of the walker's map, the van keeps to the largest part that it can get round."""

    def parking_for(self, doors: Spots) -> Spots:
        """At each door if it can, and else at the junction that is the shortest walk away."""
        network, away = self.on_foot.network, np.flatnonzero(~self.may_stand[doors.segment])
        segment = np.flatnonzero(self.may_stand)
        ends = Spots.of(np.tile(segment, 2), np.r_[0 * segment, network.length_m[segment]], 1)
        nearest = self.on_foot.nearest(ends, doors.take(away))[0] if len(away) and len(segment) else away - 2**40
        if (nearest < 0).any():
            raise InfeasibleError(
                f"No street that a van may drive leads near {network.describe(doors.segment[away[nearest < 0][0]])}. "
                "Check the one-ways and access tags, or plan that part with --mode walk."
            )
        index = np.arange(len(doors.segment))
        index[away] = len(index) + nearest
        return doors.then(ends).take(index)
