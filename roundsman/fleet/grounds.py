"""From the user's options to the ground that vehicles travel on, and to the depots on it."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..basics.errors import InputError
from ..basics.options import Group, Source, Streets, Tabular
from ..basics.progress import Progress
from ..basics.signatures import pick
from ..spatial import limits
from ..spatial.problems import Problems
from ..spatial.streets import load_streets
from ..spatial.tables import Records, Table, times
from ..spatial.tables.roles import Schema, check_all_told
from ..spatial.travel import MatrixProvider
from ..spatial.travel.matrix_provider import Roads, RoadsAndBeyond
from ..spatial.travel.user_matrix import Matrix
from .options import Going

SPEED_KMH = 30.0
DETOUR = 1.3  # of roads over straight lines
DEPOT_IDS = "id ref depot_id garage codigo name nome"


def ground_of(
    options: dict[str, Any],
    problems: Problems,
    progress: Progress,
    *,
    detour: float = 1.0,
    square_unit: str = "km",
    beyond: bool = False,
) -> MatrixProvider:
    """With `beyond`, places off the streets are reached in straight lines."""
    going, reading = pick(Going, options), pick(Tabular, options)
    if going.matrix is not None:
        return Matrix(going.matrix, square_unit, going.speed_kmh or SPEED_KMH, reading, problems)
    if going.streets is None:
        return MatrixProvider(reading, problems, going.detour or detour)
    streets = pick(Streets, options)
    network = load_streets(going.streets, problems, progress, mode=going.mode, options=streets, reading=reading)
    if beyond:
        return RoadsAndBeyond(network, reading, going.reach_m, problems, progress, detour=going.detour or detour)
    return Roads(network, reading, going.reach_m, problems, progress)


def speed_of(options: dict[str, Any], provider: MatrixProvider, usual: float = SPEED_KMH) -> float:
    if (speed := pick(Going, options).speed_kmh) is None and not provider.has_times:
        provider.problems.defaults["--speed-kmh"] = f"{usual:g} km/h"
    return speed or usual


def check_columns(options: dict[str, Any], problems: Problems) -> None:
    """For when every table has been read."""
    check_all_told(pick(Tabular, options), problems)


def placed(provider: MatrixProvider, table: Table, what: str, refs: np.ndarray) -> np.ndarray:
    """The positions of rows that cannot be done without."""
    positions = provider.place(table, what, refs)
    if np.isnan(positions).any():
        raise InputError(provider.problems.message_about(refs[np.isnan(positions[:, 0])][0]))
    return positions


class Depots(NamedTuple):
    ref: np.ndarray
    position: np.ndarray
    records: Records | None


def depots_of(source: Source, schema: Schema, provider: MatrixProvider, around: np.ndarray, what: str) -> Depots:
    """The user's, or else one at the centre of the positions `around`, which are the `what`."""
    if source is None:
        position = provider.centre(around)[None]
        message = f"No depots were given, so one is assumed at the centre of the {what}. Give yours with --depots."
        provider.problems.add("depot_assumed", "depot", message, provider.points(position)[0])
        return Depots(np.array(["depot"], object), position, None)
    schema = {"depot": DEPOT_IDS, **schema}
    records = Records.read(typed_depot(source), "depots", schema, provider.problems, provider.reading).located()
    if typed_depot(source) is source:
        records.note_unread()
    limits.refuse_above(len(records), limits.MAX_VEHICLES, records.table.source, "depots")
    refs = records.ids("depot")
    return Depots(refs, placed(provider, records.table, "depots", refs), records)


def typed_depot(source: Source) -> Source:
    """LON,LAT as a table; anything else as it is."""
    try:
        lon, lat = map(float, source.split(",") if isinstance(source, str) else ())
    except ValueError:
        return source
    return pd.DataFrame({"id": ["depot"], "lon": [lon], "lat": [lat]})


def time_of(name: str, value: Any) -> float:
    """Minutes after midnight, from what a user typed for an argument."""
    try:
        return times.clock(value)
    except ValueError as cause:
        raise InputError(f"{name} is {str(value)!r}, {cause}") from None


def moment_of(name: str, value: Any, order: str | None) -> dt.datetime:
    try:
        return times.moment(times.split_zone(value)[0], order)[0]
    except ValueError as cause:
        raise InputError(f"{name} is {str(value)!r}, {cause}") from None


def time_option(group: Group, name: str, default: float = np.nan) -> float:
    value = getattr(group, name)
    return default if value is None else time_of("--" + name.replace("_", "-"), value)
