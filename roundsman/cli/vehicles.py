"""The commands for the vehicles behind the rounds."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, echo

import roundsman

from ..basics.options import BlockSearch, Effort, Streets, Tabular, TourSearch
from ..basics.plain import records
from ..basics.progress import Report
from ..fleet.options import (
    NOT_FOR_DISPATCH,
    NOT_FOR_TRUCKLOAD,
    BlockCosts,
    Calendar,
    Going,
    Haulage,
    Pickups,
    Service,
    Trial,
    VanRules,
    Vans,
)
from .app import Outcome, app, command, plain_errors
from .display import problem_lines, table_of
from .help import Command

if TYPE_CHECKING:
    from ..fleet.schedule import Schedule

PANEL = "Vehicles"
File = tuple[str, Path | None, Callable[[Path], None], Callable[["Schedule", Path], None]]  # how to check and save it
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE.gpkg", help="The schedule to write.")]
Page = Annotated[Path | None, Option("--map", metavar="MAP.html", help="Write the map, with its timeline.")]
Timetable = Annotated[
    Path | None, Option("--timetable", metavar="FILE", help="Write it as .csv, .xlsx, .json or .xml.")
]
Depots = Annotated[
    str | None, Option("--depots", metavar="FILE|LON,LAT", help="Where vehicles start (default: the centre).")
]


@command(Vans, VanRules, TourSearch, Going, Streets, Tabular, without=("boundary",), panel=PANEL)
def tours(
    progress: Report,
    orders: Annotated[
        str, Argument(metavar="ORDERS", help="A table or layer of orders; or a plan file, to stock its depots.")
    ],
    depots: Depots = None,
    fleet: Annotated[str | None, Option("--fleet", metavar="FILE", help="A row for each kind of vehicle.")] = None,
    output: Output = None,
    page: Page = None,
    timetable: Timetable = None,
    **options: Any,
) -> Outcome:
    """Plan van tours that keep time windows."""
    return _written(
        lambda: roundsman.tours(orders, depots, fleet, progress=progress, **options), output, page, timetable
    )


@command(Trial, Pickups, Effort, Going, Streets, Tabular, without=NOT_FOR_DISPATCH, panel=PANEL)
def dispatch(
    progress: Report,
    calls: Annotated[
        str | None, Argument(metavar="[CALLS]", help="A table or layer of calls; or use --generate.")
    ] = None,
    depots: Depots = None,
    output: Output = None,
    page: Page = None,
    timetable: Timetable = None,
    **options: Any,
) -> Outcome:
    """Replay a day of same-day pickups under several policies."""
    return _written(lambda: roundsman.dispatch(calls, depots, progress=progress, **options), output, page, timetable)


@command(Calendar, Haulage, Going, Streets, Tabular, without=NOT_FOR_TRUCKLOAD, panel=PANEL)
def truckload(
    progress: Report,
    tables: Annotated[
        str, Argument(metavar="FOLDER", help="A folder or workbook with tasks, fleet, vehicle_types and sites.")
    ],
    output: Output = None,
    page: Page = None,
    timetable: Timetable = None,
    **options: Any,
) -> Outcome:
    """Plan full truckloads over days."""
    return _written(lambda: roundsman.truckload(tables, progress=progress, **options), output, page, timetable)


@command(Service, BlockCosts, BlockSearch, Going, Streets, Tabular, without=("boundary",), panel=PANEL)
def blocks(
    progress: Report,
    trips: Annotated[
        str,
        Argument(metavar="FEED.zip|TRIPS", help="A GTFS feed; a table of trips; or a folder or workbook of tables."),
    ],
    depots: Depots = None,
    types: Annotated[str | None, Option("--types", metavar="FILE", help="A row for each type of vehicle.")] = None,
    output: Output = None,
    page: Page = None,
    timetable: Timetable = None,
    feed: Annotated[Path | None, Option("--gtfs", metavar="NEW.zip", help="Write the feed with block_id.")] = None,
    **options: Any,
) -> Outcome:
    """Run a timetable with the fewest vehicles."""
    from ..spatial.transit.gtfs_writing import check_target

    copy = ("Feed", feed, lambda path: check_target(trips, path), lambda made, path: made.save_feed(trips, path))
    return _written(
        lambda: roundsman.blocks(trips, depots, types, progress=progress, **options), output, page, timetable, copy
    )


@app.command(cls=Command, rich_help_panel=PANEL)
def serve(
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")] = 8765,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="The address to listen on. There is no log-in, so others would see all.")
    ] = "127.0.0.1",
) -> None:
    """Plan blocks in a browser."""
    from ..web import serve as run_server

    with plain_errors():
        run_server(host, port, echo)


def _written(
    make: Callable[[], "Schedule"], output: Path | None, page: Path | None, timetable: Path | None, *more: File
) -> Outcome:
    """The names of the files are checked before the work is done."""
    from ..fleet import presentation, schedule, timetables
    from ..spatial.maps.web_map import check_page_target

    files: list[File] = [
        ("Schedule", output, schedule.SCHEDULE.check_target, schedule.Schedule.save),
        ("Map", page, check_page_target, schedule.Schedule.save_map),
        ("Timetable", timetable, timetables.check_target, schedule.Schedule.save_timetable),
        *more,
    ]
    wanted = [(label, path, check, save) for label, path, check, save in files if path is not None]
    for _, path, check, _ in wanted:
        check(path)
    made = make()
    for _, path, _, save in wanted:
        save(made, path)
    look = presentation.LOOKS[made._about["kind"]]
    tables = {"routes": made.routes, **made.tables, "problems": made.problems}
    shown = [table_of(made.routes, {"vehicle": (look.noun, "{:d}"), "depot": ("Depot", "{}")} | look.routes)]
    shown += [
        table_of(tables[name], columns) for name, (_, columns) in look.tables.items() if len(tables.get(name, ()))
    ]
    lines = [f"{label}: {path.absolute()}" for label, path, _, _ in wanted] or [
        "Nothing was saved: see -o, --map and --timetable."
    ]
    data = {name: records(timetables.plain(table)) for name, table in tables.items()} | made.summary()
    data |= {"schedule": output, "map": page, "layers": list(made._layers)}
    return Outcome(data, [str(made), *lines, *shown, *problem_lines(made.problems)])
