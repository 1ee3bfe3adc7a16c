"""The one map builder: a single HTML file that needs no network.

A page is described by plain data (see `assets/page.js`), and all text in it is shown as text.
"""

import json
import re
from functools import cache
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any

import folium
import numpy as np
import pandas as pd
import pyproj
import shapely
from branca.element import Element, Figure, MacroElement
from xstatic.pkg import jquery, leaflet

from roundsman.basics.errors import InputError

from ..crs import DEGREES, transform
from ..problems import NOT_SERVED
from ..storage import PathLike, write_text
from ..storage.ownership import beginning, check_target
from ..streets.osm_files import CREDIT

OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
# That server's policy asks for a referrer, which no browser sends for a page that is opened as a file.
SERVED_ONLY = (
    "OpenStreetMap's tiles show only when this page comes from a web server. Publish it, or run "
    "python -m http.server --bind 127.0.0.1 in its folder and open the address that this prints."
)
SMOOTHING_M = 0.3
HEAD = '<meta charset="utf-8"><link rel="icon" href="data:,"><style>'
PAGE = beginning(
    "a map",
    rb"<!DOCTYPE html>\s*<html>\s*<head>.{0,400}" + re.escape(HEAD.encode()) + rb".{0,200}\.leaflet-"
    # A comparison may also be the bare table that the first releases wrote.
    rb'|<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>Plans side by side</title><style>@page ',
)


class Verbatim(Element):
    """Text that reaches the page untouched; an ordinary element would read it as a template."""

    def __init__(self, text: str):
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Page(MacroElement):
    def __init__(self, data: dict[str, Any]):
        super().__init__()
        self.data = data

    def render(self, **kwargs: Any) -> Any:
        root, chart = self.get_root(), self._parent
        assert isinstance(root, Figure)
        assert chart is not None
        root.header.add_child(Verbatim(_head()), "roundsman", index=0)
        root.script.add_child(Verbatim(f"roundsmanPage({chart.get_name()}, {as_script(self.data)});"), self.get_name())


def web_map(data: dict[str, Any], basemap: str | None = None) -> folium.Map:
    """`basemap` is None, "osm", or the address of tiles with {z}, {x} and {y} in it."""
    if basemap and basemap != "osm" and not re.match(r"https?://.*\{z\}", basemap):
        raise InputError(f"The basemap must be osm, or a tile address with {{z}}, {{x}} and {{y}}, not {basemap!r}.")
    chart = folium.Map(tiles=None, prefer_canvas=True, zoom_snap=0.25, maxZoom=21, control_scale=True)
    chart.default_js, chart.default_css = [], []
    chart.glyphicons_css = ""  # type: ignore[attr-defined, unused-ignore]  # it names fonts on the web
    tiles = (
        {"tiles": OSM_TILES, "credit": CREDIT, "servedOnly": SERVED_ONLY} if basemap == "osm" else {"tiles": basemap}
    )
    chart.add_child(_Page(data | tiles))
    return chart


def check_page_target(path: PathLike) -> None:
    if not str(path).lower().endswith((".html", ".htm")):
        raise InputError(f"{path} must end in .html, since the map is a web page.")
    check_target(path, PAGE)


def save_page(chart: folium.Map, path: PathLike) -> None:
    check_page_target(path)
    write_text(path, PAGE, chart.get_root().render())


def as_script(data: Any) -> str:
    """JSON that cannot end its script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False, default=lambda value: value.item()).replace(
        "<", "\\u003c"
    )


def lat_lons(points: np.ndarray, crs: pyproj.CRS) -> list[list[float] | None]:
    """Each point as Leaflet wants it; None where it is missing."""
    xy = transform(shapely.bounds(points)[:, :2], crs, DEGREES)[:, ::-1].round(6)
    return [None if np.isnan(at[0]) else at for at in xy.tolist()]


def paths(lines: np.ndarray, crs: pyproj.CRS, *, smooth: bool = True) -> list[list[list[float]]]:
    """The parts of the lines as lists of positions. Routes are not smoothed, which would swallow their turning back."""
    parts = shapely.get_parts(lines)
    xy, owner = shapely.get_coordinates(
        shapely.simplify(parts, SMOOTHING_M, preserve_topology=True) if smooth else parts, return_index=True
    )
    positions = transform(xy, crs, DEGREES)[:, ::-1].round(6).tolist()
    bounds = np.searchsorted(owner, np.arange(len(parts) + 1)).tolist()
    return [positions[start:end] for start, end in pairwise(bounds)]


def problem_marks(problems: pd.DataFrame, crs: Any) -> list[dict[str, Any]]:
    places = lat_lons(problems.geometry.to_numpy(), crs) if "geometry" in problems else [None] * len(problems)
    return [
        {
            "at": at,
            "serious": row.kind in NOT_SERVED,
            "title": f"{row.ref}: {str(row.kind).replace('_', ' ')}",
            "detail": str(row.message),
        }
        for row, at in zip(problems.itertuples(), places, strict=True)
    ]


def asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


@cache
def _head() -> str:
    library = [
        Path(folder, name).read_text(encoding="utf-8")
        for folder, name in (
            (leaflet.BASE_DIR, "leaflet.css"),
            (leaflet.BASE_DIR, "leaflet.js"),
            (jquery.BASE_DIR, "jquery.min.js"),
        )
    ]
    scripts = re.sub(
        r"//# sourceMappingURL=\S+",
        "",
        "\n".join([*library[1:], asset("overlay.js"), asset("timeline.js"), asset("page.js")]),
    )
    style = library[0] + asset("page.css")
    return f"{HEAD}{style}</style><script>{scripts}</script>"
