"""The commands for the vehicles behind the rounds."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import roundsman

from ..options import NOT_FOR_DISPATCH, Effort, Going, Pickups, Reading, Streets, TourSearch, Trial, Vans
from ..progress import Report
from ..tabular import records
from .app import Outcome, command
from .display import problem_lines, table_of

if TYPE_CHECKING:
    from ..fleet.schedule import Schedule

PANEL = "Vehicles"
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE.gpkg", help="The schedule to write.")]
Page = Annotated[Path | None, Option("--map", metavar="MAP.html", help="Write the map, with its timeline.")]
Timetable = Annotated[
    Path | None, Option("--timetable", metavar="FILE", help="Write it as .csv, .xlsx, .json or .xml.")
]
Depots = Annotated[
    str | None, Option("--depots", metavar="FILE|LON,LAT", help="Where vehicles start (default: the centre).")
]


@command(Vans, TourSearch, Going, Streets, Reading, without=("boundary",), panel=PANEL)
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


@command(Trial, Pickups, Effort, Going, Streets, Reading, without=NOT_FOR_DISPATCH, panel=PANEL)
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


def _written(make: Callable[[], "Schedule"], output: Path | None, page: Path | None, timetable: Path | None) -> Outcome:
    """The names of the files are checked before the work is done."""
    from ..fleet import looks, schedule, timetables
    from ..spatial.webmap import check_page_target

    files = [
        ("Schedule", output, schedule.check_target, schedule.Schedule.save),
        ("Map", page, check_page_target, schedule.Schedule.save_map),
        ("Timetable", timetable, timetables.check_target, schedule.Schedule.save_timetable),
    ]
    wanted = [(label, path, check, save) for label, path, check, save in files if path is not None]
    for _, path, check, _ in wanted:
        check(path)
    made = make()
    for _, path, _, save in wanted:
        save(made, path)
    look = looks.LOOKS[made._about["kind"]]
    tables = {"routes": made.routes, **made.tables, "problems": made.problems}
    shown = [table_of(made.routes, {"vehicle": (look.noun, "{:d}"), "depot": ("Depot", "{}")} | look.routes)]
    shown += [table_of(tables[name], columns) for name, (_, columns) in look.tables.items() if len(tables[name])]
    lines = [f"{label}: {path.absolute()}" for label, path, _, _ in wanted] or [
        "Nothing was saved: see -o, --map and --timetable."
    ]
    data = {name: records(timetables.plain(table)) for name, table in tables.items()} | made.summary()
    data |= {"schedule": output, "map": page, "layers": list(made._layers)}
    return Outcome(data, [*shown, str(made), *problem_lines(made.problems), "", *lines])
