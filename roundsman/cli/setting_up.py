"""The commands that come before planning: getting streets, the sample, and the QGIS plugin."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

import roundsman

from ..basics.options import Download, Reading
from ..basics.progress import Report
from .app import Outcome, app, command
from .help import Commands

qgis = Typer(cls=Commands, help="Install the QGIS plugin, or build its zip.", no_args_is_help=True)
app.add_typer(qgis, name="qgis", rich_help_panel="Setting up")


@command(parent=qgis)
def install(
    progress: Report,
    profile: Annotated[Path | None, Option(metavar="DIR", help="A QGIS profile folder (default: yours).")] = None,
) -> Outcome:
    """Install and enable the plugin, with this Python as its engine."""
    from .. import qgis_setup

    folder = qgis_setup.install(profile or qgis_setup.usual_profile())
    return Outcome(
        {"plugin": folder}, [f"Installed in {folder}", "Start QGIS. If it is open now, close it and run this again."]
    )


@command(name="zip", parent=qgis)
def pack(
    progress: Report,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.zip", help="The zip to write.")] = Path(
        "roundsman_qgis.zip"
    ),
) -> Outcome:
    """Build the zip for Plugins > Install from ZIP. It carries the engine."""
    from .. import qgis_setup

    qgis_setup.write_zip(output)
    return Outcome({"zip": output}, [f"Plugin: {output.absolute()}"])


@command(Download, Reading, panel="Setting up")
def download(
    progress: Report,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.osm.pbf", help="The file to write.", show_default=False)
    ],
    **options: Any,
) -> Outcome:
    """Fetch an area's streets, addresses and shops from OpenStreetMap."""
    from ..api import fetch

    place = fetch(output, options, progress)
    lines = [*[f"Place: {place}"] * bool(place), "Map data © OpenStreetMap contributors, ODbL."]
    return Outcome({"file": output, "place": place}, [*lines, f"Streets: {output.absolute()}"])


@command(panel="Setting up")
def sample(progress: Report) -> Outcome:
    """Say where the sample files are."""
    names = {
        "streets": "streets.shp",
        "subscribers": "subscribers.csv",
        "depots": "depots.csv",
        "osm": "helsinki.osm.pbf",
        "carriers": "carriers.csv",
        "orders": "orders.csv",
        "calls": "calls.csv",
        "garage": "garage.csv",
        "truckload": "truckload",
        "timetable": "timetable",
    }
    paths = {role: roundsman.sample(name) for role, name in names.items()}
    return Outcome(paths, [f"{role}: {path}" for role, path in paths.items()])


@command(panel="Setting up")
def doctor(progress: Report) -> Outcome:
    """Show versions, paths and what is missing, for a bug report. Exits with 1 if planning cannot work."""
    from ..diagnosis import examine

    found = examine()
    lines = [f"Roundsman {found['roundsman']} on {found['system']}", ""]
    lines += [f"{name + ':':<18}{path}" for name, path in found["paths"].items()]
    lines += [
        "",
        *textwrap.wrap(", ".join(f"{name}={version}" for name, version in found["versions"].items()), 100),
        "",
    ]
    lines += [f"{name}: {fault}." for name, fault in (found["absent"] | found["broken"]).items()]
    verdict = (
        "Planning cannot work. Install Roundsman again." if found["broken"] else "All that planning needs is here."
    )
    return Outcome(found, [*lines, verdict], int(bool(found["broken"])))
