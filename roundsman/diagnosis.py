"""What is installed, and where: for a bug report. It must work when little else does."""

import platform
import sqlite3
import sys
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from . import __version__
from .basics.optional import WITHOUT

NEEDED = (
    "numpy scipy pandas geopandas shapely pyproj pyogrio numba highspy osmium osmnx networkx folium openpyxl "
    "xlsxwriter fpdf pypdf rapidfuzz loky typer"
)


def examine() -> dict[str, Any]:
    versions, faults, packages = {}, {}, metadata.packages_distributions()
    for library in (*NEEDED.split(), *WITHOUT):
        try:
            import_module(library)
            versions[library] = metadata.version(packages.get(library, [library])[0])
        except Exception as error:  # a broken library may raise anything
            is_absent = isinstance(error, ModuleNotFoundError) and error.name == library
            faults[library] = "not installed" if is_absent else f"does not load ({error})"
    for name, library, attribute in (
        ("GDAL", "pyogrio", "__gdal_version_string__"),
        ("GEOS", "shapely", "geos_version_string"),
        ("PROJ", "pyproj", "proj_version_str"),
    ):
        if library in versions:
            versions[name] = getattr(sys.modules[library], attribute)
    broken = {library: fault for library, fault in faults.items() if library not in WITHOUT}
    return {
        "roundsman": __version__,
        "system": f"{platform.platform()}, Python {platform.python_version()}",
        "paths": {"Python": sys.executable, "Roundsman": str(Path(__file__).parent), **({} if broken else _places())},
        "versions": versions | {"SQLite": sqlite3.sqlite_version},
        "absent": {name: f"{fault}, so {WITHOUT[name]}" for name, fault in faults.items() if name in WITHOUT},
        "broken": broken,
    }


def _places() -> dict[str, str]:
    from .algorithms.rounds.kernels.anneal import anneal
    from .qgis_setup import plugin_in, usual_profile

    cache, plugin = getattr(getattr(anneal, "stats", None), "cache_path", None), plugin_in(usual_profile())
    return {
        "Compiled solvers": cache or "no folder can be written, so each run compiles; set NUMBA_CACHE_DIR",
        "QGIS plugin": str(plugin) if plugin.is_dir() else f"not in {usual_profile()}",
    }
