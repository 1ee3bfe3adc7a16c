"""Who does each round: their own limits and pace, that they have one round only, and what it costs."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from ...spatial.problems import VACANT
from ...spatial.storage import Layers
from .settings import LIMIT_SLACK, Settings
from .streets import numbers, shown, stated_in, texts

PACE = ["bag", "speed_kmh", "stop_min", "copy_min", "refill_min", "overhead_min"]
RATES = ["hour_cost", "km_cost", "day_cost"]
OWN_NUMBERS = [*PACE, *RATES, "turn_min"]
VAN = ["drive_speed_kmh", "parking_min"]


class Crew:
    """A round's carrier has the last word on its settings. A round that nobody has keeps to the plan's."""

    def __init__(self, layers: Layers, settings: Settings):
        self.layers, self.settings = layers, settings
        self.rows = rows = layers.get("carriers", pd.DataFrame())
        self.districts = numbers(rows, "district", np.nan)
        self.names = texts(rows, "name")
        own = {name: numbers(rows, name) for name in (*OWN_NUMBERS, *VAN)}
        own |= {"shift_min": numbers(rows, "shift_min", inf), "start_min": numbers(rows, "earliest_min")}
        own |= {"mode": texts(rows, "mode"), "carrier": self.names}
        self._own = {
            int(self.districts[row]): replace(settings, **{name: values[row] for name, values in own.items()})
            for row in np.flatnonzero(~np.isnan(self.districts))
        }
        self.least_bag = own["bag"].min(initial=settings.bag)
        self.has_rates = any(own[name].any() for name in RATES)

    def of(self, district: int) -> Settings:
        return self._own.get(district, self.settings)

    def staff_faults(self) -> Iterator[str]:
        """Without the layer `carriers`, a district's `carrier` is only a note."""
        if "carriers" not in self.layers:
            return
        names, districts = pd.Series(self.names), self.layers["districts"]
        for name in names[names.str.casefold().duplicated()]:
            yield f"{name} is listed twice among the carriers, but a person has one round at most."
        for district, own in names.groupby(self.districts):
            if len(own) > 1:
                yield f"District {district:g} has more than one carrier: {', '.join(own)}."
        for district in sorted(self._own.keys() - set(districts["district"])):
            yield f"{self.of(district).carrier} has district {district}, which does not exist."
        vacant = listed_as(VACANT, self.layers)
        for district, named in zip(districts["district"], texts(districts, "carrier"), strict=True):
            if named != (name := self.of(district).carrier):
                yield f"District {district} names {named or 'nobody'}, but its carrier is {name or 'nobody'}."
            if not name and "routes" in self.layers and f"district {district}" not in vacant:
                yield f"District {district} has no carrier, and is not listed as vacant."

    def cost_faults(self, route: Any) -> Iterator[str]:
        own, stated = self.of(route.district), stated_in(route, "cost", np.nan)
        cost = own.day_cost + own.hour_cost * route.duration_min / 60 + own.km_cost * route.length_m / 1000
        if not own.carrier:
            if "carriers" in self.layers and not np.isnan(stated):
                yield "it has a cost, though it has no carrier"
        elif (self.has_rates or not np.isnan(stated)) and not abs(cost - stated) <= LIMIT_SLACK:
            yield f"its cost is {cost:.2f}, not {shown(stated, 2)}"


def listed_as(kind: str, layers: Layers) -> set[str]:
    """The refs of the problems of that kind."""
    problems = layers["problems"]
    return set(texts(problems, "ref")[texts(problems, "kind") == kind])
