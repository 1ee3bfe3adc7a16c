"""The public functions for delivery rounds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from . import __version__
from .compiled import announce_compilation
from .errors import InputError
from .options import Day, Download, Places, Reading, Rules, Search, Source, Streets
from .progress import Progress, Report
from .result import Plan
from .rounds import audit, solving
from .rounds.job import Job
from .rounds.layers import job_of, to_layers
from .rounds.reading import Choices, read_job, with_depots
from .signatures import pick, takes
from .spatial import planfile
from .spatial.files import PathLike, is_path
from .spatial.problems import Problems

ALL_GROUPS = Day, Search, Rules, Streets, Places, Reading
ABOUT_DEPOTS = ("depot_too_far", "borders_moved")


@takes(*ALL_GROUPS)
def plan(
    streets: Source, subscribers: Source, depots: Source = None, *, progress: Report | None = None, **options: Any
) -> Plan:
    """Make the fewest rounds that fit the shift, with equal days, each with its refill route.

    Parameters
    ----------
    streets
        A file of lines, an OpenStreetMap or GraphML file, a GeoDataFrame, or a networkx graph.
    subscribers
        Points, polygons, or rows with coordinates or an address; `copies` defaults to 1. An OpenStreetMap file
        means its addresses.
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
    with running(options, progress) as run:
        problems = Problems()
        job = _read(streets, subscribers, None, options, problems, run.part(0, 0.1))
        job = _with_depots(job, depots, options, problems, run)
        solution = solving.make_rounds(job, problems, run.part(0.1, 0.95))
        return Plan(
            to_layers(
                solution, problems, _names(streets=streets, subscribers=subscribers, depots=depots), run.part(0.95, 1)
            )
        )


@takes(*ALL_GROUPS)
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
    if (subscribers is None) == (workload is None):
        raise InputError(
            "Give one source of work: --subscribers, or --workload with the streets' column of minutes "
            "(travel_min, if the work is to go along every street)."
        )
    with running(options, progress) as run:
        problems = Problems()
        job = _read(streets, subscribers, workload, options, problems, run.part(0, 0.3))
        solution = solving.make_districts(job, problems, run.part(0.3, 0.9))
        return Plan(
            to_layers(
                solution,
                problems,
                _names(streets=streets, subscribers=subscribers, workload=workload),
                run.part(0.9, 1),
            )
        )


@takes(Day, Search, Places, Reading)
def route(
    plan: Plan | PathLike,
    depots: Source = None,
    *,
    keep_districts: bool = False,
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
    """
    earlier = load(plan)
    if not earlier._layers["subscribers"]["district"].notna().any():
        raise InputError(f"{earlier._source} has no subscribers to visit. Make its districts with --subscribers.")
    with running(options, progress) as run:
        job, districts = job_of(earlier._layers, earlier._source, pick(Search, options))
        noted = earlier._layers["problems"]
        problems = Problems(noted[~noted["kind"].isin(ABOUT_DEPOTS if depots is not None else ABOUT_DEPOTS[1:])])
        job = _with_depots(job.with_day(pick(Day, options)), depots, options, problems, run)
        solution = solving.route_districts(job, districts, keep_districts, problems, run.part(0.1, 0.95))
        inputs = {key: value for key, value in earlier.settings.items() if key.startswith("input_")} | _names(
            depots=depots
        )
        return Plan(earlier._layers | to_layers(solution, problems, inputs, run.part(0.95, 1)))


def load(plan: Plan | PathLike) -> Plan:
    """Open a saved plan."""
    if isinstance(plan, Plan):
        return plan
    if not is_path(plan):
        raise InputError(f"A plan must be a Plan or the path of its file, not a {type(plan).__name__}.")
    return Plan(planfile.read(plan), str(plan))


def check(plan: Plan | PathLike) -> list[str]:
    """What is wrong with a plan, judged from its geometry alone. The list is empty if nothing is."""
    return list(audit.faults_in(load(plan)._layers))


@takes(Download, Reading)
def download(output: PathLike, *, progress: Report | None = None, **options: Any) -> Path:
    """Fetch an area from OpenStreetMap into an .osm.pbf or .osm file, and return its path.

    Give one of `place`, `box` and `boundary`. The file serves as streets, as subscribers and as depots.
    """
    from .spatial import download as fetching

    agent = f"Roundsman/{__version__} (delivery round planner)"
    fetching.download(output, pick(Download, options), pick(Reading, options), agent, Progress(progress))
    return Path(output)


def sample(name: str) -> Path:
    """The path of a sample file of central Helsinki.

    The names are streets.shp, streets.graphml, subscribers.csv, depots.csv and helsinki.osm.pbf.
    """
    path = Path(str(files("roundsman.sample_maps") / "helsinki" / name))
    if not path.exists():
        raise InputError(
            f"There is no sample {name!r}. Choose from: "
            f"{', '.join(sorted(entry.name for entry in path.parent.iterdir()))}."
        )
    return path


@contextmanager
def running(options: dict[str, Any], report: Report | None) -> Iterator[Progress]:
    search = pick(Search, options)
    progress = Progress(report, search.time_limit_s, search.jobs)
    with announce_compilation(progress):
        yield progress


def _read(
    streets: Source,
    subscribers: Source,
    workload: str | None,
    options: dict[str, Any],
    problems: Problems,
    run: Progress,
) -> Job:
    choices = Choices(*(pick(group, options) for group in ALL_GROUPS))  # type: ignore[arg-type]
    earlier = None if choices.rules.start_from is None else load(choices.rules.start_from).segments
    return read_job(streets, subscribers, workload, choices, earlier, problems, run)


def _with_depots(job: Job, depots: Source, options: dict[str, Any], problems: Problems, run: Progress) -> Job:
    if depots is None:
        return job
    return replace(
        job, zone=with_depots(job.zone, depots, pick(Places, options), pick(Reading, options), problems, run)
    )


def _names(**inputs: Source) -> dict[str, str]:
    """What a plan records of its inputs: file names, without their folders."""
    return {
        f"input_{role}": Path(source).name if is_path(source) else type(source).__name__
        for role, source in inputs.items()
        if source is not None
    }
