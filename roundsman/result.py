"""The plan that the public functions return."""

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from .basics.options import Printing
from .basics.progress import Progress, Report
from .basics.signatures import pick, takes
from .rounds.stored import plan_file, summary
from .rounds.stored.week import whole_week
from .spatial.storage import Layers, PathLike

if TYPE_CHECKING:
    import folium
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Districts and, if they have been routed, their rounds. Made by `plan`, `district`, `route` and `load`.

    Each table is a copy of the plan file's layer of that name, so changing it leaves the plan as it is.
    """

    _layers: Layers
    _source: str = field(default="the plan")
    alternatives: tuple["Plan", ...] = ()
    """The plans with one district more, two more and so on, if they were asked for."""
    _origin: Path | None = None  # the file that it comes from, which holds the user's own layers

    @property
    def segments(self) -> gpd.GeoDataFrame:
        """The streets from junction to junction, each with its workload and district."""
        return self._layers["segments"].copy()

    @property
    def districts(self) -> gpd.GeoDataFrame:
        return self._layers["districts"].copy()

    @property
    def subscribers(self) -> gpd.GeoDataFrame:
        """Every row that was given. Those with no district are explained in `problems`."""
        return self._layers["subscribers"].copy()

    @property
    def depots(self) -> gpd.GeoDataFrame:
        return self._layers["depots"].copy()

    @property
    def carriers(self) -> gpd.GeoDataFrame | None:
        """Each person, at their home, with their round if they have one; None without a table of carriers."""
        return self._layers["carriers"].copy() if "carriers" in self._layers else None

    @property
    def stops(self) -> gpd.GeoDataFrame | None:
        """Refills and deliveries in the order of travel; None before routing."""
        return self._layers["stops"].copy() if "stops" in self._layers else None

    @property
    def routes(self) -> gpd.GeoDataFrame | None:
        """A line for each round; None before routing."""
        return self._layers["routes"].copy() if "routes" in self._layers else None

    @property
    def problems(self) -> gpd.GeoDataFrame:
        """Every row that was repaired, skipped or not served."""
        return self._layers["problems"].copy()

    @property
    def settings(self) -> MappingProxyType[str, str]:
        return MappingProxyType(plan_file.settings_of(self._layers))

    @property
    def rounds(self) -> pd.DataFrame:
        """A row for each carrier: the day, the distance, and the numbers of stops, refills and copies."""
        return summary.rounds_table(self._layers)

    def summary(self) -> dict[str, Any]:
        """The plan's figures, as `--json` prints them. `print(plan)` gives them in words."""
        return summary.figures(self._layers)

    def handovers(self, district: int, *, progress: Report | None = None) -> pd.DataFrame:
        """The few hand-overs that would best shorten a round, best first. Give a row's `segments` and `to` to `edit`.

        `day_min` and `to_day_min` are the two days afterwards.
        """
        from .rounds.operating.relieving import best_handovers

        return best_handovers(whole_week(self._layers), self._source, district, Progress(progress))

    def save(self, path: PathLike) -> None:
        """Write the plan as a GeoPackage. Only an earlier plan is replaced, and what you added to it is kept."""
        plan_file.write(self._layers, path, self._origin)

    def graph(self) -> "nx.MultiDiGraph":
        """The streets as osmnx would hold them, with `district` and `workload_min` on each edge."""
        from .rounds.stored.reopening import network_of
        from .spatial.streets.graphs import to_graph

        return to_graph(
            network_of(self._layers),
            pd.DataFrame(self._layers["segments"][["segment_id", "name", "district", "workload_min"]]),
        )

    def map(self, *, title: str | None = None, basemap: str | None = None) -> "folium.Map":
        """An interactive map that needs no network, unless `basemap` is "osm" or the address of some tiles."""
        from .rounds.handouts.map_page import page_of
        from .spatial.maps.web_map import web_map

        return web_map(page_of(self._layers, title), basemap)

    def save_map(self, path: PathLike, *, title: str | None = None, basemap: str | None = None) -> None:
        """Write `map` as one HTML file."""
        from .spatial.maps.web_map import save_page

        save_page(self.map(title=title, basemap=basemap), path)

    @takes(Printing)
    def save_sheets(self, folder: PathLike, **options: Any) -> list[Path]:
        """Write what is handed out, and return the files' paths.

        For each carrier a PDF, a page for the phone and a GPX track; the wall map; the sorting and stocking lists;
        and the stops and layers for other programs. Text that a format cannot hold whole raises a warning.
        """
        from .rounds.handouts.folder import write_handouts

        paths, notes = write_handouts(self._layers, self._source, Path(folder), pick(Printing, options), Progress())
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return paths

    def _with_settings(self, **changes: str) -> "Plan":
        settings = plan_file.settings_table(dict(self.settings) | changes)
        return replace(self, _layers=self._layers | {"settings": settings})

    def _followed_by(self, layers: Layers) -> "Plan":
        return Plan(layers, _origin=self._origin)

    @property
    def notes(self) -> pd.DataFrame:
        """The dated notes that record why decisions were taken."""
        return self._layers.get("notes", pd.DataFrame(columns=["date", "note"])).copy()

    def __str__(self) -> str:
        return "\n".join([*summary.headline(figures := self.summary()), *summary.as_read(figures)])

    def __repr__(self) -> str:
        return f"<Plan of {summary.headline(self.summary())[0].rstrip('.')}>"

    def _repr_html_(self) -> str:
        return self.map()._repr_html_()
