"""Planning every zone of a city, on local cores or on a Dask cluster.

The files are read once, here. Each worker is sent one zone's data, and sends back one plan's layers.
"""

import re
from collections.abc import Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics import workers
from ...basics.errors import InputError, RoundsmanError
from ...basics.modes import PARK_AND_LOOP
from ...basics.options import Source
from ...basics.progress import HEARTBEAT_S, Progress
from ...spatial.crs import with_crs
from ...spatial.problems import Problems
from ...spatial.storage import Layers, write_text
from ...spatial.storage.exports import csv_kind, write_csv
from ...spatial.storage.ownership import check_target
from ...spatial.streets import clipping
from ...spatial.tables import read_table
from ...spatial.tables.shapes import POLYGONS, drawn
from ...spatial.tables.table import positions_among
from ..inputs import Choices, make_job
from ..inputs.reading import Inputs
from ..planning import solving
from ..stored import plan_file, to_layers
from .status import FAILED_HEADING, FAILED_SUFFIX, FAILURE

LEFT_OUT = "left-out.csv"
LEFT_OUT_KIND = csv_kind("a list of those left out", "ref,origin,address,cause")
CONNECT_S = 15
NO_DEPOT = "None of the depots given lies in this zone, so its own are proposed. Add one, or check the outline."
NO_CARRIER = "None of the carriers lives nearest to this zone, so its rounds have nobody. Name some in a column zone."


@dataclass(frozen=True)
class Parcel:
    """All that a worker needs for one zone."""

    inputs: Inputs
    problems: pd.DataFrame
    choices: Choices
    workload: str | None
    record: dict[str, str]


def plan_parcel(parcel: Parcel) -> Layers:
    search, problems = parcel.choices.search, Problems(parcel.problems)
    progress = Progress(None, search.time_limit_s, jobs=1)
    job = make_job(parcel.inputs, parcel.workload, parcel.choices, None, problems, progress)
    solution = (
        solving.make_districts(job, problems, progress)
        if parcel.workload
        else solving.make_rounds(job, parcel.choices.routing, problems, progress)
    )
    return to_layers(solution, problems, parcel.record, progress)


def read_zones(source: Source, column: str | None, choices: Choices, problems: Problems) -> gpd.GeoSeries:
    """Polygons by a name that is safe for a file."""
    table = read_table(source, "zones", problems, shapes=POLYGONS, encoding=choices.reading.encoding)
    shapes = with_crs(drawn(table, POLYGONS, "zones"), table.source, choices.reading.crs).geometry
    found = table.named(column) if column else table.first_of(["zone", "zona", "name", "nome", "id"])
    table.note_unused([found, table.shape_column], problems)
    names = table.text(found).map(lambda name: re.sub(r"[^\w.() -]", "_", name).strip(". ")[:80])
    names = names.where(names != "", "zone-" + names.index.astype(str))
    if (repeated := names.str.casefold().duplicated()).any():
        raise table.error(
            names.index[repeated][0],
            f"another zone is called {names[repeated].iloc[0]!r} too. Rename one, or give --zone-field.",
        )
    return shapes.make_valid().set_axis(names.to_numpy())


def plan_zones(
    polygons: gpd.GeoSeries, whole: Parcel, folder: Path, scheduler: str | None, redo: bool, progress: Progress
) -> pd.DataFrame:
    """A row for each zone, whose `outcome` is planned, skipped or failed. The last row may be those in no zone."""
    inputs, outcomes = whole.inputs, {}
    polygons = polygons.to_crs(inputs.network.crs)
    owners = [None if places is None else _owner(polygons, places) for places in (inputs.subscribers, inputs.depots)]
    sizes = (
        polygons.area.to_numpy() if owners[0] is None else np.bincount(owners[0] + 1, minlength=len(polygons) + 1)[1:]
    )
    owners.append(None if inputs.carriers is None else _zones_of_carriers(polygons, inputs.carriers))
    check_target(folder / LEFT_OUT, LEFT_OUT_KIND)
    waiting = []
    for at in np.argsort(sizes, kind="stable"):  # taken from the end, so that no large zone is left for last
        if not redo and _is_finished(folder / f"{polygons.index[at]}.gpkg"):
            outcomes[polygons.index[at]] = "skipped", "It was planned before."
        else:
            waiting.append(at)

    def fail(name: str, error: BaseException) -> None:
        cause = str(error) if isinstance(error, RoundsmanError) else f"{type(error).__name__}: {error}"
        with suppress(InputError):  # a file of the user's has that name; the outcome still gives the cause
            write_text(folder / f"{name}{FAILED_SUFFIX}", FAILURE, f"{FAILED_HEADING}{cause}\n")
        outcomes[name] = "failed", cause

    with _workers(scheduler, progress.jobs) as pool:
        running: dict[Future[Layers], str] = {}
        while waiting or running:
            progress.step(f"Planning the zones: {len(outcomes)} of {len(polygons)} done", len(outcomes) / len(polygons))
            if waiting:
                at = waiting.pop()
                try:
                    plan_file.PLAN.check_target(folder / f"{polygons.index[at]}.gpkg")
                    parcel = _parcel(
                        whole,
                        polygons.index[at],
                        polygons.iloc[at],
                        [None if own is None else own == at for own in owners],
                    )
                    running[pool.submit(plan_parcel, parcel)] = polygons.index[at]
                except InputError as error:
                    fail(polygons.index[at], error)
            for future in wait(running, 0 if waiting else HEARTBEAT_S, "FIRST_COMPLETED").done:
                name = running.pop(future)
                try:
                    plan_file.write(future.result(), folder / f"{name}.gpkg")
                except Exception as failure:  # whatever one zone raises, the rest go on
                    fail(name, failure)
                    continue
                if FAILURE.claims(note := folder / f"{name}{FAILED_SUFFIX}"):
                    note.unlink()
                outcomes[name] = "planned", ""
    rows = [(name, *outcomes[name]) for name in polygons.index] + _left_out(whole, owners[0], folder)
    return pd.DataFrame(rows, columns=["zone", "outcome", "message"])


def _owner(polygons: gpd.GeoSeries, places: gpd.GeoDataFrame) -> np.ndarray:
    """The first zone that each place lies in; -1 for none."""
    place, polygon = shapely.STRtree(polygons.values).query(places.geometry.values, "intersects")
    owner = np.full(len(places), len(polygons))
    np.minimum.at(owner, place, polygon)
    return np.where(owner < len(polygons), owner, -1)


def _zones_of_carriers(polygons: gpd.GeoSeries, carriers: gpd.GeoDataFrame) -> np.ndarray:
    """The zone that the table names, or else the one nearest to home."""
    owner = positions_among(polygons.index, carriers["zone"])
    for row in carriers[(owner < 0) & ((carriers["zone"] != "") | carriers.is_empty)].itertuples():
        cause = f"there is no zone {row.zone!r}" if row.zone else f"{row.name} has no home to tell their zone by"
        raise InputError(f"{row.origin}: {cause}. Name one in a column zone: {', '.join(polygons.index[:8])}.")
    homes = carriers.geometry.to_numpy()[owner < 0]
    owner[owner < 0] = shapely.STRtree(polygons.values).query_nearest(homes, all_matches=False)[1]
    return owner


def _is_finished(path: Path) -> bool:
    try:
        return bool(plan_file.read(path))
    except InputError:
        return False


def _parcel(whole: Parcel, name: str, polygon: shapely.Geometry | None, masks: list[np.ndarray | None]) -> Parcel:
    if polygon is None or polygon.is_empty:
        raise InputError("The zone has no polygon. Draw one.")
    if masks[0] is not None and not masks[0].any():
        raise InputError("No subscriber lies in this zone. Check its outline.")
    inputs, noted = whole.inputs, whole.problems
    subscribers, depots, carriers = (
        None if places is None or mask is None or not mask.any() else places[mask].reset_index(drop=True)
        for places, mask in zip((inputs.subscribers, inputs.depots, inputs.carriers), masks, strict=True)
    )
    problems, approach = Problems(noted[noted.intersects(polygon) | noted.geometry.isna()]), None
    if inputs.depots is not None and depots is None and whole.workload is None:
        if whole.choices.mode == PARK_AND_LOOP:
            depots, approach = _nearest_office(whole, inputs.depots, polygon)
        else:
            problems.about("depots").add("no_depot", name, NO_DEPOT)
    if carriers is not None:
        approach = shapely.union_all([approach, *carriers.geometry[~carriers.is_empty]])
    elif inputs.carriers is not None:
        problems.about("carriers").add("no_carrier", name, NO_CARRIER)
    book = {layer: rows[rows.intersects(polygon)] for layer, rows in inputs.book.items()}
    network = replace(clipping.within(inputs.network, polygon, approach), osm_path=None)
    return replace(
        whole,
        inputs=Inputs(network, subscribers, depots, book, carriers),
        problems=problems.frame(network.crs),
        record=whole.record | {"zone": name},
    )


def _nearest_office(
    whole: Parcel, offices: gpd.GeoDataFrame, polygon: shapely.Geometry
) -> tuple[gpd.GeoDataFrame, shapely.Geometry]:
    """For a zone that has none of its own: the office from which its vans come, and their way."""
    places, reach_m = offices.geometry.to_numpy(), whole.choices.places.reach_m
    if (found := clipping.nearest_by_road(whole.inputs.network, places, polygon, reach_m)) is None:
        raise InputError(
            "No office lies in this zone, and no road leads to it from any of them. Add an office to --depots, or "
            "give streets that reach one."
        )
    office, approach = found
    return offices.iloc[[office]].reset_index(drop=True), approach


def _left_out(whole: Parcel, owner: np.ndarray | None, folder: Path) -> list[tuple[str, str, str]]:
    if owner is None or whole.inputs.subscribers is None or (owner >= 0).all():
        return []
    rows, causes = whole.inputs.subscribers[owner < 0], whole.problems.groupby("ref")["message"].last()
    cause = np.where(rows.is_empty, rows["ref"].map(causes), "It lies in no zone.")
    write_csv(pd.DataFrame(rows[["ref", "origin", "address"]]).assign(cause=cause), folder / LEFT_OUT, LEFT_OUT_KIND)
    return [("", "left out", f"Subscribers in no zone: {len(rows):,}. They are listed in {LEFT_OUT}.")]


@contextmanager
def _workers(scheduler: str | None, jobs: int) -> Iterator[Executor]:
    if scheduler is None:
        with workers.pool_of(jobs) as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {scheduler}. Start one with: dask scheduler") from None
    with client:
        yield client.get_executor(pure=False)
