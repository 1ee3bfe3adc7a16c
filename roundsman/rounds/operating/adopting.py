"""Today's rounds, as planners hold them: in the address list, on the streets, or as polygons."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...algorithms.districting.graph import FREE
from ...basics.errors import InputError
from ...basics.options import Reading
from ...basics.progress import Progress
from ...spatial.crs import with_crs
from ...spatial.problems import Problems
from ...spatial.tables import read_table
from ...spatial.tables.shapes import POLYGONS, drawn
from ..inputs.carriers import staff_by_round
from ..model import Job, Zone
from ..model.numbers import MAX_DISTRICT_NUMBER
from ..model.placing import within_own_reach
from ..model.shared_streets import in_rounds
from ..planning.solving import with_vacancies_filled
from .editing import without_idle_parts

BESIDE_M = 25.0  # an address that was put at the kerb belongs to a parcel this near


def adopted(
    job: Job,
    column: str | None,
    polygons: Any,
    carriers: gpd.GeoDataFrame | None,
    reading: Reading,
    problems: Problems,
    progress: Progress,
) -> tuple[Job, np.ndarray, dict[int, str]]:
    """The job without those who are in no round, each segment's district, and the rounds' names unless numbers."""
    zone = job.zone
    if polygons is None:
        of_street, of_subscriber = _by_column(zone, str(column))
    else:
        of_street, of_subscriber = _by_polygons(zone, column, polygons, reading, problems)
    segment = zone.subscribers["segment"].to_numpy()
    own = np.where(segment < 0, "", np.where(of_subscriber == "", of_street[segment], of_subscriber))
    if not (working := set(own) - {""}):
        raise InputError("No subscriber is in any round. Check --rounds-field, or the CRS of --rounds.")
    for row in zone.subscribers[(segment >= 0) & (own == "")].itertuples():
        problems.add("no_round", row.ref, f"{row.origin} is in no round, and nor is its street.", row.geometry)
    for name in _in_order({*of_street, *of_subscriber} - working - {""}):
        problems.add("empty_round", f"round {name}", f"Round {name} has no subscribers, and needs no carrier.")

    names = _in_order(working)
    are_numbers = all(name.isdecimal() and 0 < int(name) <= MAX_DISTRICT_NUMBER for name in names)
    labels = {name: int(name) - 1 if are_numbers else at for at, name in enumerate(names)}
    district, wanted = (np.array([labels.get(name, FREE) for name in named], int) for named in (of_street, own))
    zone = replace(zone, subscribers=zone.subscribers.assign(segment=np.where(wanted == FREE, -1, segment)))
    staff = {} if carriers is None else _staff(carriers, labels, problems)
    zone = zone.staffed(staff) if staff else zone
    placed = within_own_reach(zone, wanted, problems, progress)
    if (of_subscriber != "").any() or placed is not zone:
        zone, district = in_rounds(placed, district, wanted)
        district = without_idle_parts(replace(job, zone=zone), district, np.unique(district))
    job = replace(job, zone=zone).staffed(staff)
    job = job if staff else with_vacancies_filled(job, district, progress)
    return job, district, {} if are_numbers else dict(enumerate(names))


def _staff(carriers: gpd.GeoDataFrame, labels: dict[str, int], problems: Problems) -> dict[int, int]:
    """By the carriers' column of rounds, or else by the rounds that are named after them."""
    if not (is_stated := carriers["round"] != "").any():
        return staff_by_round(carriers.assign(round=carriers["name"]), labels)
    staff = staff_by_round(carriers, labels)
    for row in carriers[is_stated & ~carriers.index.isin(staff.values())].itertuples():
        message = f"{row.origin}: {row.name} has the round {row.round}, in which there is no subscriber."
        problems.add("empty_round", f"round {row.round}", message)
    return staff


def _in_order(names: set[str]) -> list[str]:
    return sorted(names, key=lambda name: (len(name), name))


def _by_column(zone: Zone, column: str) -> tuple[np.ndarray, np.ndarray]:
    table, subscribers = zone.network.features, zone.subscribers
    assert table is not None
    if "round" not in subscribers and not table.has(column):
        raise InputError(
            f"Neither the subscribers nor {table.source} have a column {column!r}. Check --rounds-field. "
            f"The streets have: {table.listing}."
        )
    of_street = table.text(table.named(column) if table.has(column) else None).to_numpy()[
        zone.network.column("feature")
    ]
    listed = subscribers["round"].to_numpy() if "round" in subscribers else np.full(len(subscribers), "", object)
    return of_street, listed


def _by_polygons(
    zone: Zone, column: str | None, polygons: Any, reading: Reading, problems: Problems
) -> tuple[np.ndarray, np.ndarray]:
    """A subscriber is in the polygon that they lie in; failing that, in their street's, or in one beside them."""
    network, homes = zone.network, zone.subscribers.geometry.to_numpy()
    table = read_table(polygons, "rounds", problems, shapes=POLYGONS, encoding=reading.encoding)
    shapes: gpd.GeoSeries = with_crs(drawn(table, POLYGONS, "rounds"), table.source, reading.crs).to_crs(network.crs)
    found = table.column("district", column) or table.column("name") or table.column("id")
    table.note_unused([found, table.shape_column], problems)
    problems.columns["rounds"] = f"round = {found}" if found else "no round, so one for each polygon (--rounds-field)"
    names = table.text(found).to_numpy() if found else table.rows.index.astype(str).to_numpy()
    tree = shapely.STRtree(shapes.geometry.values)

    def names_at(count: int, hits: np.ndarray) -> np.ndarray:
        own = np.full(count, "", object)
        own[hits[0]] = names[hits[1]]
        return own

    of_street = names_at(len(network), tree.query(shapely.points(network.midpoints), "intersects"))
    inside, beside = (
        names_at(len(homes), hits) for hits in (tree.query(homes, "intersects"), tree.query_nearest(homes, BESIDE_M))
    )
    return of_street, np.where((inside == "") & (of_street[zone.subscribers["segment"]] == ""), beside, inside)
