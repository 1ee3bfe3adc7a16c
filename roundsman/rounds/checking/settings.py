"""The limits and the pace that a plan states, and how closely it must keep to them."""

from dataclasses import dataclass, fields
from math import inf
from typing import Any

import pandas as pd

from ...spatial.storage import Layers

NEAR_M = 0.05  # closer together than this, two points are one place
LIMIT_SLACK = 0.01  # on a shift, a cap or a sum of workloads, a cost or a time of day
ROUNDING_MIN = 0.1  # on the minutes that a plan states


@dataclass(frozen=True)
class Settings:
    """Each field is a key of the layer `settings`. The defaults are those of format 1, which states few of them.

    A carrier's round has their own in place of these, with their name and rates.
    """

    bag: float
    speed_kmh: float
    stop_min: float
    copy_min: float
    refill_min: float
    overhead_min: float
    shift_min: float = inf
    cap: float = inf
    option_bag_kg: float = inf
    option_copy_kg: float = 0.0
    max_km: float = 0.0
    crossing_m: float = 0.0
    turn_min: float = 0.0
    door_share: float = 0.0
    break_min: float = 0.0
    parking_min: float = 0.0
    drive_speed_kmh: float = 0.0
    serve_speed_kmh: float = 0.0
    start_min: float = 0.0
    deadline_min: float = inf
    hour_cost: float = 0.0
    km_cost: float = 0.0
    day_cost: float = 0.0
    carrier: str = ""
    mode: str = "walk"
    traffic: str = "right"
    any_order: bool = True
    driver_crosses: bool = False
    open_route: bool = False

    @staticmethod
    def of(layers: Layers) -> "Settings":
        """A number that cannot be read is NaN."""
        stated = layers["settings"].dropna(subset="value")
        texts = dict(zip(stated["key"], stated["value"].astype(str), strict=True))
        values: dict[str, Any] = {}
        for field in fields(Settings):
            if text := texts.get(field.name):
                if field.type is float:
                    values[field.name] = float(pd.to_numeric(text, errors="coerce"))
                else:
                    values[field.name] = text != "0" if field.type is bool else text
        return Settings(**values)

    @property
    def has_van(self) -> bool:
        return self.drive_speed_kmh > 0

    @property
    def is_plain(self) -> bool:
        """The model of format 1, in which every door lies on a centre line."""
        return self.any_order and not self.crossing_m


def metres_per_min(speed_kmh: float) -> float:
    return speed_kmh * 1000 / 60
