"""From the user's files and options to a Job."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..errors import InputError
from ..options import MODES, Day, Places, Reading, Rules, Search, Streets
from ..progress import Progress
from ..spatial.places import PlaceReader
from ..spatial.problems import Problems
from ..spatial.streets import load_streets
from ..spatial.travel import Travel
from . import workload
from .job import Job
from .rules import limits_of, read_barriers, with_rules
from .zone import Zone, place_depots, place_subscribers, report_traps

SUBSCRIBER_COLUMNS = {"ref": object, "name": object, "address": object, "door": object, "match": object, "side": object}
SUBSCRIBER_COLUMNS |= {"copies": np.int64, "tally": float, "segment": np.int64, "offset_m": float}


@dataclass(frozen=True)
class Choices:
    """The options of one run, by group."""

    day: Day
    search: Search
    rules: Rules
    streets: Streets
    places: Places
    reading: Reading


def read_job(
    streets: Any,
    subscribers: Any,
    field: str | None,
    choices: Choices,
    earlier: gpd.GeoDataFrame | None,
    problems: Problems,
    progress: Progress,
) -> Job:
    """The workload comes from the `subscribers`, or else from the streets' `field`."""
    day, rules = choices.day, choices.rules
    mode = day.mode or "walk"
    pace = day.pace(MODES[mode] if field is None else MODES[mode]._replace(overhead_min=0.0))
    limits = limits_of(day, rules, pace)
    if choices.search.method == "grasp" and (rules.lock_field or rules.cap or rules.shifts or earlier is not None):
        raise InputError(
            "The published GRASP knows no locks, caps, differing shifts or earlier plans. Leave out --method."
        )
    network = load_streets(
        streets,
        problems,
        progress.part(0, 0.6),
        mode=mode,
        options=choices.streets,
        reading=choices.reading,
        also_columns=(field, rules.keep_together, rules.two_sides, rules.lock_field, rules.cap_field),
    )
    barriers = read_barriers(rules, network, choices.reading, problems)
    travel = Travel(with_rules(network, rules, barriers, earlier))
    report_traps(travel, problems)
    if field is not None:
        if rules.cap and not rules.cap_field:
            raise InputError("With --workload, --cap needs --cap-field, the streets' column that it limits.")
        minutes = workload.from_field(travel.network, field, pace, problems)
        day_min = minutes.sum() / day.districts if day.districts else limits.capacity
        minutes = workload.without_strays(travel, minutes, day_min, rules.keep_strays, problems)
        tally = workload.from_field(travel.network, rules.cap_field, None, problems) if rules.cap_field else None
        nobody = gpd.GeoDataFrame(
            {name: np.empty(0, kind) for name, kind in SUBSCRIBER_COLUMNS.items()},
            geometry=shapely.points(np.empty((0, 2))),
            crs=network.crs,
        )
        return Job(Zone(travel, pace, nobody), limits, day.districts, mode, choices.search, barriers, minutes, tally)
    reader = PlaceReader(network, problems, progress.part(0.6, 1), choices.places, choices.reading)
    listed = reader.subscribers(subscribers, rules.cap_field)
    zone = Zone(
        travel, pace, place_subscribers(travel, listed, choices.places.reach_m, rules.keep_strays, problems, progress)
    )
    if day.districts is None:
        zone = workload.in_portions(zone, limits.capacity)
    return Job(zone, limits, day.districts, mode, choices.search, barriers)


def with_depots(
    zone: Zone, depots: Any, places: Places, reading: Reading, problems: Problems, progress: Progress
) -> Zone:
    listed = PlaceReader(zone.network, problems, progress, places, reading).depots(depots)
    return Zone(
        zone.travel, zone.pace, zone.subscribers, place_depots(zone, listed, places.reach_m, problems, progress)
    )
