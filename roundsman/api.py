"""The public functions that make a plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from . import __version__
from .basics.compiled import compiling
from .basics.errors import InfeasibleError, InputError
from .basics.options import (
    NOT_FOR_ROUTE,
    Day,
    Doors,
    Download,
    Effort,
    EveryStreet,
    Kerbs,
    Places,
    Reading,
    Routing,
    Rules,
    Search,
    Source,
    Staff,
    Streets,
    Workday,
)
from .basics.progress import Progress, Report
from .basics.signatures import pick, takes
from .result import Plan
from .rounds import checking
from .rounds.inputs import Choices, make_job, read_inputs
from .rounds.model import Job
from .rounds.operating.new_inputs import revised
from .rounds.planning import solving
from .rounds.planning.routing import method_of
from .rounds.stored import plan_file, to_layers
from .rounds.stored.writing import columns_record
from .spatial.problems import Problems
from .spatial.storage import PathLike, is_path

Solver = Callable[[Job, Problems, Progress], solving.Solution]


@takes(Day, Staff, Search, Kerbs, EveryStreet, Doors, Workday, Rules, Routing, Streets, Places, Reading)
def plan(
    streets: Source,
    subscribers: Source = None,
    depots: Source = None,
    *,
    progress: Report | None = None,
    **options: Any,
) -> Plan:
    """Make the fewest rounds that fit the shift, with equal days, each with its refill route.

    Parameters
    ----------
    streets
        A file of lines, an OpenStreetMap or GraphML file, a GeoDataFrame, or a networkx graph.
    subscribers
        Points, polygons, or rows with coordinates or an address; `copies` defaults to 1. An OpenStreetMap file
        means its addresses. With `every_street` there need be none.
    depots
        The same, with `stock`. An OpenStreetMap file means its shops. With none, depots are proposed.
    progress
        Called with a message and the fraction done. Whatever it raises cancels the run.

    Raises
    ------
    InputError
        A file, row or option cannot be used.
    InfeasibleError
        No plan can meet the limits.
    """
    if subscribers is None and not pick(EveryStreet, options).every_street:
        raise InputError("A plan needs --subscribers, or --every-street to pass along the streets themselves.")
    routing = pick(Routing, options)
    with running(options, progress, "plan") as run:
        sources = {"streets": streets, "subscribers": subscribers, "depots": depots}
        return _made(
            lambda job, problems, stage: solving.make_rounds(job, routing, problems, stage), sources, None, options, run
        )


@takes(Day, Search, Kerbs, Rules, Streets, Places, Reading)
def district(
    streets: Source,
    subscribers: Source = None,
    *,
    workload: str | None = None,
    progress: Report | None = None,
    **options: Any,
) -> Plan:
    """Split the streets into the fewest connected districts of equal workload, without routing them.

    Parameters
    ----------
    streets, subscribers, progress
        As for `plan`. The workload is estimated from travel, stops and copies.
    workload
        Instead of subscribers: the streets' column of minutes. "travel_min" is the time to go along each once.
    """
    check_one_source_of_work(subscribers, workload)
    with running(options, progress, "district") as run:
        return _made(
            solving.make_districts,
            {"streets": streets, "subscribers": subscribers, "depots": None},
            workload,
            options,
            run,
        )


@takes(Day, Staff, Search, Kerbs, Workday, Routing, Places, Reading, without=NOT_FOR_ROUTE)
def route(
    plan: Plan | PathLike,
    depots: Source = None,
    *,
    keep_districts: bool = False,
    exact: bool = False,
    progress: Report | None = None,
    **options: Any,
) -> Plan:
    """Find a refill route for each district of a plan. Options that are left out keep the plan's values.

    Parameters
    ----------
    plan
        A plan with subscribers, or its file. Left unchanged.
    depots, progress
        As for `plan`. With no depots, the plan's own are used.
    keep_districts
        Raise `InfeasibleError` if a route is longer than the shift, where otherwise borders would move.
    exact
        Prove each route by branch and cut, or bound it: see `bound_min` and `gap` in `Plan.rounds`.
    """
    earlier = load(plan)
    layers = earlier._layers
    if not layers["subscribers"]["district"].notna().any() and "required" not in layers["segments"]:
        raise InputError(f"{earlier._source} has no subscribers to visit. Make its districts with --subscribers.")
    if "depots_chosen" not in earlier.settings or pick(Routing, options).chooses_depots:
        is_own = layers["depots"]["proposed"].astype(bool) & layers["depots"]["ref"].astype(str).str.startswith(
            ("proposed", "parking")
        )
        layers = layers | {"depots": layers["depots"][~is_own]}  # they are proposed anew
    with running(options, progress, "plan") as run:
        revision = revised(layers, earlier._source, options, run.part(0, 0.1), depots=depots)
        choices, problems = revision.choices, revision.problems
        method_of(choices.search, exact)  # refuse now what is not installed
        if exact and (option := revision.job.zone.beyond_published):
            raise InputError(f"--exact does not go with {option}. Leave it out.")
        solution = solving.route_districts(
            revision.job, revision.district, choices.routing, keep_districts, exact, problems, run.part(0.1, 0.95)
        )
        record = choices.record(depots=depots)
        return earlier._followed_by(to_layers(solution, problems, record, run.part(0.95, 1), revision.earlier))


def load(plan: Plan | PathLike) -> Plan:
    """Open a saved plan."""
    if isinstance(plan, Plan):
        return plan
    if not is_path(plan):
        raise InputError(f"A plan must be a Plan or the path of its file, not a {type(plan).__name__}.")
    return Plan(plan_file.read(plan), str(plan), _origin=Path(plan).expanduser().resolve())


def check(plan: Plan | PathLike) -> list[str]:
    """What is wrong with a plan, judged from its geometry alone. The list is empty if nothing is."""
    return list(checking.faults_in(load(plan)._layers))


@takes(Download, Reading)
def download(output: PathLike, *, progress: Report | None = None, **options: Any) -> Path:
    """Fetch an area from OpenStreetMap into an .osm.pbf or .osm file, and return its path.

    Give one of `place`, `box` and `boundary`. The file serves as streets, as subscribers and as depots.
    `progress` is told which place was chosen; a name that could mean several is refused.
    """
    fetch(output, options, progress)
    return Path(output)


def fetch(output: PathLike, options: dict[str, Any], progress: Report | None) -> str | None:
    """`download`, returning the full name of the place."""
    from .spatial.streets import download as fetching

    agent = f"Roundsman/{__version__} (delivery round planner)"
    return fetching.download(output, pick(Download, options), pick(Reading, options), agent, Progress(progress))


def sample(name: str) -> Path:
    """The path of a sample file.

    Of central Helsinki: streets.shp, streets.graphml, subscribers.csv, depots.csv and helsinki.osm.pbf.
    Made up, on those streets: carriers.csv, morning-subscribers.csv and morning-depots.csv.
    Made up, for the vehicles: orders.csv, garage.csv, calls.csv, and the folders truckload and timetable.
    """
    folders = [Path(str(files("roundsman.sample_maps") / folder)) for folder in ("helsinki", "morning", "fleet")]
    found = {entry.name: entry for folder in folders for entry in sorted(folder.iterdir())}
    if (path := found.get(name)) is None:
        raise InputError(f"There is no sample {name!r}. Choose from: {', '.join(found)}.")
    return path


@contextmanager
def running(options: dict[str, Any], report: Report | None, job: str = "") -> Iterator[Progress]:
    effort = pick(Effort, options)
    progress = Progress(report, effort.time_limit_s, effort.jobs)
    with compiling(progress, job):
        yield progress


def check_one_source_of_work(subscribers: Source, workload: str | None) -> None:
    if (subscribers is None) == (workload is None):
        raise InputError(
            "Give one source of work: --subscribers, or --workload with the streets' column of minutes "
            "(travel_min, if the work is to go along every street)."
        )


def _made(
    solve: Solver, sources: dict[str, Source], workload: str | None, options: dict[str, Any], run: Progress
) -> Plan:
    """Read the inputs once, and solve for the plan and each of its alternatives."""
    choices, problems = Choices.of(options), Problems()
    earlier = None if choices.rules.start_from is None else load(choices.rules.start_from)._layers
    # Its carriers, colours and notes pass on, but not its record of inputs.
    kept = earlier and {name: earlier[name] for name in ("districts", "notes") if name in earlier} | {
        "settings": earlier["settings"][:0]
    }
    streets, subscribers, depots = (sources[name] for name in ("streets", "subscribers", "depots"))
    carriers_use = ("round",) if earlier else ()
    inputs = read_inputs(streets, subscribers, depots, choices, problems, run.part(0, 0.08), workload, carriers_use)
    job = make_job(inputs, workload, choices, earlier, problems, run.part(0.08, 0.1))
    record, wanted = (
        choices.record(**sources, workload=workload) | columns_record(problems),
        1 + choices.rules.alternatives,
    )
    plans: list[Plan] = []
    for more in range(wanted):
        stage = run.part(0.1 + 0.9 * more / wanted, 0.1 + 0.9 * (more + 1) / wanted).within(
            run.seconds_left / (wanted - more)
        )
        noted = Problems(problems.frame(job.zone.network.crs))
        try:
            solution = solve(
                replace(job, count=len(plans[0].districts) + more) if more else job, noted, stage.part(0, 0.95)
            )
        except InfeasibleError as error:
            if not more:
                raise
            raise InfeasibleError(f"The alternative with {more} more cannot be made; ask for fewer. {error}") from None
        plans.append(Plan(to_layers(solution, noted, record, stage.part(0.95, 1), kept)))
    return replace(plans[0], alternatives=tuple(plans[1:]))
