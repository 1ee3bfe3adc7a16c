"""The commands for delivery rounds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import roundsman

from ..basics.options import (
    NOT_FOR_ROUTE,
    Day,
    Doors,
    EveryStreet,
    Kerbs,
    Places,
    Reading,
    Routing,
    Rules,
    Search,
    Staff,
    Streets,
    Workday,
)
from ..basics.plain import records
from ..basics.progress import Report
from .app import Outcome, command
from .display import problem_lines, table_of

if TYPE_CHECKING:
    from ..result import Plan

StreetsFile = Annotated[
    str, Argument(metavar="STREETS", help="Shapefile, GeoPackage, OSM PBF or XML, GraphML, ...", show_default=False)
]
PlanFile = Annotated[str, Argument(metavar="PLAN.gpkg", help="A plan file.", show_default=False)]
Output = Annotated[
    Path, Option("--output", "-o", metavar="PLAN.gpkg", help="The plan file to write.", show_default=False)
]
SUBSCRIBERS = Option(
    "--subscribers", metavar="FILE", help="Points, a table, or an OSM file's addresses.", show_default=False
)
Depots = Annotated[str | None, Option("--depots", metavar="FILE", help="The same, with stock; or an OSM file's shops.")]
Workload = Annotated[
    str | None, Option("--workload", metavar="FIELD", help="The streets' minutes; or travel_min, to go along each.")
]
MapFile = Annotated[Path | None, Option("--map", metavar="MAP.html", help="Also write the map.")]

ROUND_COLUMNS = {
    "district": ("Round", "{:d}"),
    "who": ("Carrier", "{}"),
    "mode": ("Mode", "{}"),
    "day_min": ("Day (min)", "{:.1f}"),
    "of_shift": ("Minutes", "{:s}"),
    "start": ("Start", "{}"),
    "margin_min": ("Margin", "{:.0f}"),
    "km": ("km", "{:.1f}"),
    "repeated_m": ("Repeated (m)", "{:,.0f}"),
    "repeated_bound_m": ("At least", "{:,.0f}"),
    "driven_m": ("Driven (m)", "{:,.0f}"),
    "climb_m": ("Climb (m)", "{:,.0f}"),
    "stops": ("Stops", "{:,}"),
    "refills": ("Refills", "{:,}"),
    "copies": ("Copies", "{:,}"),
    "gap": ("Gap", "{:.2%}"),
    "cost": ("Cost", "{:,.2f}"),
    "carrier": ("Carrier", "{}"),
}
DEPOT_COLUMNS = {
    "ref": ("Depot", "{}"),
    "address": ("At", "{}"),
    "used": ("Copies to leave", "{:,}"),
    "saves_min": ("Saves (min)", "{:.0f}"),
}
PANEL = "Delivery rounds"


@command(panel=PANEL)
def demo(
    progress: Report,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write in.")] = Path("demo"),
) -> Outcome:
    """Plan the sample of central Helsinki, end to end."""
    target, page = output / "plan.gpkg", output / "map.html"
    check_targets(target, page)
    made = roundsman.plan(
        *(roundsman.sample(name) for name in ("streets.shp", "subscribers.csv", "depots.csv")), progress=progress
    )
    from ..spatial.streets.osm_files import CREDIT

    made = made._with_settings(credit=f"{CREDIT}. Copies and stocks are made up.")
    return written(made, target, page, progress, title="Central Helsinki (sample)")


@command(Day, Staff, Search, Kerbs, EveryStreet, Doors, Workday, Rules, Routing, Streets, Places, Reading, panel=PANEL)
def plan(
    progress: Report,
    streets: StreetsFile,
    output: Output,
    subscribers: Annotated[str | None, SUBSCRIBERS] = None,
    depots: Depots = None,
    page: MapFile = None,
    **options: Any,
) -> Outcome:
    """Make the fewest equal rounds, each with its refill route."""
    check_targets(output, page)
    return written(roundsman.plan(streets, subscribers, depots, progress=progress, **options), output, page, progress)


@command(
    Day,
    Search,
    Kerbs,
    Rules,
    Streets,
    Places,
    Reading,
    without=("alpha", "depots_layer", "depot_id_field", "stock_field"),
    panel=PANEL,
)
def district(
    progress: Report,
    streets: StreetsFile,
    output: Output,
    subscribers: Annotated[str | None, SUBSCRIBERS] = None,
    workload: Workload = None,
    page: MapFile = None,
    **options: Any,
) -> Outcome:
    """Split the streets into districts, without routes."""
    check_targets(output, page)
    return written(
        roundsman.district(streets, subscribers, workload=workload, progress=progress, **options),
        output,
        page,
        progress,
    )


@command(
    Day,
    Staff,
    Search,
    Kerbs,
    Workday,
    Routing,
    Places,
    Reading,
    without=(*NOT_FOR_ROUTE, "districts", "subscribers_layer", "id_field", "copies_field", "range_fields"),
    panel=PANEL,
    revises=True,
)
def route(
    progress: Report,
    plan: PlanFile,
    output: Output,
    depots: Depots = None,
    keep_districts: Annotated[
        bool, Option("--keep-districts", help="Fail if a day is too long, and move no border.")
    ] = False,
    exact: Annotated[bool, Option("--exact", help="Prove each route by branch and cut, or bound it.")] = False,
    page: MapFile = None,
    **options: Any,
) -> Outcome:
    """Find a refill route for each district of a plan."""
    check_targets(output, page)
    return written(
        roundsman.route(plan, depots, keep_districts=keep_districts, exact=exact, progress=progress, **options),
        output,
        page,
        progress,
    )


@command(name="map", panel=PANEL)
def draw(
    progress: Report,
    plan: PlanFile,
    output: Annotated[
        Path, Option("--output", "-o", metavar="MAP.html", help="The page to write.", show_default=False)
    ],
    title: Annotated[str | None, Option(metavar="TEXT", help="The page's heading.")] = None,
    basemap: Annotated[
        str | None, Option(metavar="osm|URL", help="Tiles to draw under the streets; needs a network.")
    ] = None,
) -> Outcome:
    """Draw a plan, or a schedule of vehicles, as one HTML file that works offline."""
    from ..fleet.schedule import SCHEDULE
    from ..spatial.maps.web_map import SERVED_ONLY

    progress("Drawing the map", 0)
    (roundsman.load_schedule if SCHEDULE.matches(Path(plan).expanduser()) else roundsman.load)(plan).save_map(
        output, title=title, basemap=basemap
    )
    return Outcome({"map": output}, [f"Map: {output.absolute()}", *[SERVED_ONLY] * (basemap == "osm")])


@command(panel=PANEL)
def check(progress: Report, plan: PlanFile) -> Outcome:
    """Verify a plan from its geometry. Exits with 1 if it has a fault."""
    progress("Checking the plan", 0)
    loaded = roundsman.load(plan)
    faults = roundsman.check(loaded)
    verdict = f"{plan} has {len(faults)} fault{'s' * (len(faults) > 1)}." if faults else f"{plan} passes every check."
    return Outcome(loaded.summary() | {"faults": faults}, [*(faults or [str(loaded)]), verdict], int(bool(faults)))


def check_targets(output: Path, page: Path | None) -> None:
    from ..rounds.stored import plan_file
    from ..spatial.maps import web_map

    plan_file.PLAN.check_target(output)
    if page is not None:
        web_map.check_page_target(page)


def written(made: "Plan", output: Path, page: Path | None, progress: Report, title: str | None = None) -> Outcome:
    """Save a plan and its map, and describe them."""
    progress("Saving", 1)
    others = {output.with_stem(f"{output.stem}-{len(other.districts)}"): other for other in made.alternatives}
    made.save(output)
    if page is not None:
        made.save_map(page, title=title)
    outcome = described(made)
    for path, other in others.items():
        other.save(path)
    lines = [f"Plan: {output.absolute()}", *([f"Map:  {page.absolute()}"] if page else [])]
    lines += [f"Or:   {path.absolute()}, {str(other).splitlines()[0]}" for path, other in others.items()]
    files: dict[str, Any] = {"plan": output, "map": page, "layers": list(made._layers)}
    files["alternatives"] = [other.summary() | {"plan": path} for path, other in others.items()]
    return Outcome(outcome.data | files, [outcome.shown[0], *lines, *outcome.shown[1:]])


def described(made: "Plan") -> Outcome:
    summary, rounds, proposed = made.summary(), made.rounds, made.depots.query("proposed").drop(columns="geometry")
    shown = [
        _rounds_table(rounds),
        *([table_of(proposed, DEPOT_COLUMNS)] if len(proposed) and "driven_m" not in rounds else []),
    ]
    data = summary | {"rounds": records(rounds), "proposed_depots": records(proposed)}
    return Outcome(data, [str(made), *shown, *problem_lines(made.problems)])


def _rounds_table(rounds: Any) -> Any:
    """With the columns that say something. Where there are carriers, theirs take the place of the loads."""
    from ..spatial.tables.times import clock_text

    rounds = rounds.assign(km=rounds["length_m"] / 1000)
    if "start_min" in rounds:
        rounds["start"] = rounds["start_min"].map(clock_text, na_action="ignore")
    if "mode" in rounds:
        shift = rounds["shift_min"].map(" of {:.0f}".format, na_action="ignore").fillna("")
        rounds = rounds.assign(
            who=rounds["carrier"].replace("", "(vacant)"), of_shift=rounds["day_min"].map("{:.0f}".format) + shift
        )
        rounds = rounds.drop(columns=["carrier", "day_min", "stops", "refills", "copies"])
    filled = {"km", "gap", "margin_min", *(name for name in rounds if rounds[name].dropna().astype(bool).any())}
    return table_of(rounds, {name: spec for name, spec in ROUND_COLUMNS.items() if name in filled})
