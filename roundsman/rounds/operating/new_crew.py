"""A stored plan's carriers under a new table or new options: someone leaves, joins, moves or changes hours."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ...algorithms.districting.graph import FREE
from ...basics.errors import InputError
from ...basics.modes import PARK_AND_LOOP, street_mode
from ...basics.progress import Progress
from ...spatial.problems import Problems
from ...spatial.storage import Layers
from ...spatial.streets import Network
from ..inputs import Choices
from ..inputs.carriers import crew_of, staff_by_round
from ..inputs.choices import Work
from ..model import Job
from ..model.numbers import as_labels
from ..model.placing import within_own_reach
from ..model.shared_streets import in_rounds
from ..stored.carriers import names_by_district


def with_new_crew(job: Job, layers: Layers, rows: pd.DataFrame | None, choices: Choices, work: Work) -> Job:
    """Those whom the plan names keep their rounds. Anyone new gets the round that the table says, if it is vacant."""
    if rows is None:
        return job
    before, crew = job.zone.crew, crew_of(rows, choices, work)
    staff = crew.staff_named(names_by_district(layers))
    districts = set(as_labels(job.zone.network.segments["district"]).tolist())
    known = {*staff.values(), *(crew.named(carrier.name) for carrier in before.carriers)}
    for district, member in staff_by_round(rows).items() if "round" in rows else ():
        if district in districts - staff.keys() and member not in known:
            staff[district] = member
    return job.with_crew(replace(crew, staff=staff, reserve_min=job.reserve_min))


def check_streets_known(network: Network, job: Job, source: str) -> None:
    """A plan holds the streets of the modes that it was made for."""
    known = {street_mode(job.mode), *network.modes}
    for carrier in job.zone.crew.carriers:
        mode = carrier.profile.mode
        if street_mode(mode) not in known or (mode == PARK_AND_LOOP and "drivable" not in network.segments):
            raise InputError(
                f"{carrier.name} has the mode {mode}, and {source} lacks the streets for that. "
                "Give them again: roundsman update --streets FILE --carriers FILE."
            )


def homes_of(job: Job) -> gpd.GeoDataFrame | None:
    terminals = job.zone.terminals
    return None if terminals is None or not job.zone.homes else terminals[terminals["kind"] == "home"]


def with_doors_in_reach(job: Job, problems: Problems, progress: Progress) -> Job:
    """For carriers who have changed their mode, or whose streets have changed."""
    zone, district = job.zone, as_labels(job.zone.network.segments["district"])
    segment = zone.subscribers["segment"].to_numpy()
    wanted = np.where(segment >= 0, district[segment], FREE)
    placed = within_own_reach(zone, wanted, problems, progress)
    return job if placed is zone else replace(job, zone=in_rounds(placed, district, wanted)[0])
