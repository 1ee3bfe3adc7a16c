"""The schedule that tours, dispatch, truckload and blocks return."""

import datetime as dt
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from ..basics.errors import InputError
from ..spatial.storage import Layers, PathLike, existing, geopackage, qgis_styles
from ..spatial.tables.times import YEARS
from . import timetables
from .presentation import LOOKS
from .schedule_builder import KINDS, ScheduleBuilder

if TYPE_CHECKING:
    import folium

FORMAT_VERSION = 1
SHAPES = dict.fromkeys(("routes", "streets"), "LineString") | dict.fromkeys(
    ("timetable", "depots", "problems"), "Point"
)
REQUIRED = {
    "about": ["key", "value"],
    "routes": ["vehicle", "start", "end", "duration_min", "km", "color", "geometry"],
    "timetable": ["vehicle", "kind", "ref", "place", "start", "end", "start_min", "end_min", "along", "geometry"],
    "depots": ["ref", "geometry"],
    "problems": ["kind", "ref", "message", "geometry"],
}
FURTHER = {"breaks": ["start_min", "end_min"], "requests": ["called_min", "start_min", "geometry"]}
ABOUT = {"format_version": int, "kind": str, "summary": dict, "lines": list, "zero": str, "credit": str}
BACKDROP_M = 1500.0
OPTIONAL = {  # with the columns that show each to be ours
    "streets": [],
    "breaks": ["start_min", "end_min"],
    "requests": ["called_min", "start_min"],
    "orders": ["ref", "vehicle"],
    "trips": ["ref", "vehicle"],
} | {name: [*columns] for look in LOOKS.values() for name, (_, columns) in look.tables.items()}
SCHEDULE = geopackage.Format("schedule", "about", tuple(REQUIRED), dict.fromkeys(REQUIRED, ()) | OPTIONAL, SHAPES)


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """What each vehicle does, and when. Each table is a copy, so changing it leaves the schedule as it is."""

    _layers: Layers
    _origin: Path | None = None

    @property
    def routes(self) -> gpd.GeoDataFrame:
        """A row and a line for each vehicle that is used."""
        return self._layers["routes"].copy()

    @property
    def timetable(self) -> gpd.GeoDataFrame:
        """Every activity of every vehicle in order, at the point where it ends."""
        return self._layers["timetable"].copy()

    @property
    def problems(self) -> gpd.GeoDataFrame:
        """All that was assumed, ignored or not served, with the reason."""
        return self._layers["problems"].copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The further tables of this kind of schedule, such as orders, policies, tasks or trips."""
        return {
            name: table.copy() for name, table in self._layers.items() if name not in (*REQUIRED, "streets", "breaks")
        }

    def summary(self) -> dict[str, Any]:
        """The figures, as `--json` prints them. `print(schedule)` gives them in words."""
        return self._about["summary"]

    def save(self, path: PathLike) -> None:
        """Write a GeoPackage. An earlier file is replaced only by a whole new one."""
        stops = [kind for kind, about in KINDS.items() if about.is_stop]
        presentation = qgis_styles.table(qgis_styles.of_schedule(self._layers, stops), self._layers)
        SCHEDULE.write(self._layers, presentation, path, self._origin)

    def save_timetable(self, path: PathLike) -> None:
        """Write the timetable as .csv; or all the tables as .xlsx, .json or .xml."""
        tables = {"timetable": self.timetable, "routes": self.routes, **self.tables, "problems": self.problems}
        timetables.write(self.summary(), tables, Path(path))

    def save_feed(self, feed: PathLike, path: PathLike) -> None:
        """For blocks: write a copy of the GTFS `feed` that was planned, with `block_id` filled in."""
        from ..spatial.transit.gtfs_writing import write_feed

        if "block_id" not in self._layers.get("trips", ()):
            raise InputError("Only blocks that were planned from a GTFS feed can be written as one.")
        write_feed(feed, self._layers["trips"], path)

    def map(self, *, title: str | None = None, basemap: str | None = None) -> "folium.Map":
        """A map with a timeline and a time slider. It needs no network, unless there is a `basemap`."""
        from ..spatial.maps.web_map import web_map
        from .drawing import page_of

        return web_map(page_of(self._layers, self._about, title), basemap)

    def save_map(self, path: PathLike, *, title: str | None = None, basemap: str | None = None) -> None:
        """Write `map` as one HTML file."""
        from ..spatial.maps.web_map import save_page

        save_page(self.map(title=title, basemap=basemap), path)

    @property
    def _about(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self._layers["about"][["key", "value"]].to_numpy()}

    @property
    def _zero(self) -> dt.datetime:
        return dt.datetime.fromisoformat(self._about["zero"])

    def __str__(self) -> str:
        return "\n".join(self._about["lines"])

    def __repr__(self) -> str:
        return f"<Schedule of {self._about['lines'][0].rstrip('.')}>"

    def _repr_html_(self) -> str:
        return self.map()._repr_html_()


def schedule_of(
    kind: str, builder: ScheduleBuilder, layers: Layers, summary: dict[str, Any], lines: list[str]
) -> Schedule:
    problems = builder.provider.problems
    summary = summary | {"columns": problems.columns, "units": problems.readings, "defaults": problems.defaults}
    if read := "; ".join(f"{name}: {text}" for name, text in problems.columns.items() if text):
        lines = [*lines, f"Columns of {read}."]
    if problems.readings:
        lines = [*lines, f"Units: {'; '.join(f'{name} is {text}' for name, text in problems.readings.items())}."]
    if problems.defaults:
        lines = [*lines, f"Defaults: {'; '.join(f'{text} ({flag})' for flag, text in problems.defaults.items())}."]
    zero = builder.zero.isoformat() if builder.zero else ""
    about = zip(ABOUT, (FORMAT_VERSION, kind, summary, lines, zero, builder.provider.credit), strict=True)
    rows = [(key, json.dumps(value, default=lambda number: number.item(), allow_nan=False)) for key, value in about]
    layers = layers | {"about": pd.DataFrame(rows, columns=["key", "value"])}
    if len(streets := gpd.GeoSeries(builder.provider.backdrop(), crs=builder.provider.crs)):
        west, south, east, north = layers["routes"].total_bounds
        near = streets.cx[west - BACKDROP_M : east + BACKDROP_M, south - BACKDROP_M : north + BACKDROP_M]
        layers["streets"] = gpd.GeoDataFrame(geometry=near.reset_index(drop=True))
    return Schedule(layers)


def read(source: PathLike) -> Schedule:
    path = existing(source)
    schedule = Schedule(layers := SCHEDULE.read(path, only_ours=False), path.resolve())
    damaged = f"{path} is not a whole schedule: {{}}. Restore a copy, or plan again."
    try:
        about = schedule._about
    except (KeyError, ValueError, TypeError):
        raise InputError(damaged.format("its layer about was changed")) from None
    if isinstance(about.get("format_version"), int) and about["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} has a newer format than this Roundsman reads. Upgrade it.")
    if not all(isinstance(about.get(key), kind) for key, kind in ABOUT.items()):
        raise InputError(damaged.format("its layer about was changed"))
    look = LOOKS.get(about["kind"])
    if look is None or not (
        about["lines"] and look.figures.keys() <= about["summary"].keys() and _is_moment(about["zero"])
    ):
        raise InputError(damaged.format("its layer about was changed"))
    shown = {name: [*columns] for name, (_, columns) in look.tables.items()} | FURTHER
    wanted = REQUIRED | {name: columns for name, columns in shown.items() if name in layers}
    for name, columns in (wanted | {"routes": [*REQUIRED["routes"], *look.routes]}).items():
        if missing := [column for column in columns if column not in layers.get(name, ())]:
            raise InputError(damaged.format(f"it lacks the column {missing[0]} of the layer {name}"))
    for name in layers.keys() & {"routes", "timetable", "breaks"}:
        amounts = ["vehicle", "start_min", "end_min", "along", "fleet_row", "truck", next(iter(look.routes))]
        geopackage.check_amounts(path, name, layers[name], amounts, least=-1e9)
    for name in layers.keys() & {"routes", "timetable", "depots", "problems"}:
        layers[name] = layers[name].fillna(dict.fromkeys(("ref", "place", "start", "end", "color", "message"), ""))
    timetable = layers["timetable"]
    if (
        timetable.empty
        or set(timetable["vehicle"]) != set(layers["routes"]["vehicle"])
        or not timetable["kind"].isin(KINDS).all()
    ):
        raise InputError(damaged.format("its timetable was changed"))
    return schedule


def _is_moment(text: str) -> bool:
    try:
        return not text or dt.datetime.fromisoformat(text).year in YEARS
    except ValueError:
        return False
