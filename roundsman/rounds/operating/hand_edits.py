"""One edit of a stored plan: the streets that are meant, the layers that result, and what it would break."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...basics.errors import InfeasibleError, InputError
from ...basics.options import Reading, Source
from ...basics.plain import counted
from ...basics.progress import Progress
from ...spatial.problems import BROKEN_RULES, LATE, Problems
from ...spatial.storage import Layers, is_path
from ..inputs.choices import same_options
from ..inputs.route_rules import chosen_segments
from ..model import Job
from ..planning import Solution
from ..planning.unevenness import report_uneven
from ..stored import to_layers
from ..stored.plan_file import settings_of
from . import editing
from .new_inputs import standing_problems


def with_streets_changed(
    job: Job, district: np.ndarray, chosen: np.ndarray, to: int | None, lock: bool | None
) -> tuple[Job, np.ndarray]:
    if lock is not None:
        job = _locked(job, chosen, None)
    district = district if to is None else editing.handed_over(job, district, chosen, to - 1)
    return _locked(job, chosen, district) if lock else job, district


def refuse_broken_rules(before: Layers, after: Layers, among: Collection[int] | None) -> None:
    """Those of these districts, or of all; and any stretch that is newly split, or door that is newly late."""
    now, was = after["problems"], before["problems"]
    is_new = ~(now["kind"] + now["ref"]).isin(was["kind"] + was["ref"])
    is_broken = now["kind"].isin(BROKEN_RULES) & (
        among is None or now["ref"].isin([f"district {at + 1}" for at in among])
    )
    broken, late = (
        now["message"][own].tolist()
        for own in (is_broken | is_new & (now["kind"] == "stretch_split"), is_new & (now["kind"] == LATE))
    )
    if late:
        broken.append(f"{counted(len(late), 'door')} would be late. {late[0]}")
    if broken:
        cure = "Move other streets too" if among is None else "Choose another carrier"
        raise InfeasibleError(f"{' '.join(broken)} {cure}, or give --force to save it flagged.")


def segments_meant(segments: Sequence[int] | Source, job: Job) -> np.ndarray:
    network = job.zone.network
    if is_path(segments) or isinstance(segments, pd.DataFrame) or hasattr(segments, "crs"):
        return chosen_segments(segments, "streets", network, Reading(), Problems())
    ids = np.arange(1, len(network) + 1)
    if len(unknown := np.setdiff1d(list(segments), ids)):
        raise InputError(f"The plan has no segment {unknown[0]}. Its ids run from 1 to {len(network)}.")
    return np.isin(ids, list(segments))


def _locked(job: Job, chosen: np.ndarray, district: np.ndarray | None) -> Job:
    """With the `chosen` segments locked to their `district`, or with None freed."""
    network = job.zone.network
    numbers = np.nan if district is None else np.where(district >= 0, district + 1.0, np.nan)
    lock = np.where(chosen, numbers, network.segments["lock"].to_numpy(float, na_value=np.nan))
    return replace(
        job,
        zone=replace(
            job.zone, travel=job.zone.travel.on(replace(network, segments=network.segments.assign(lock=lock)))
        ),
    )


def redrawn(layers: Layers, job: Job, district: np.ndarray, run: Progress, afresh: Collection[int] = ()) -> Layers:
    """The districts that are to be routed `afresh` keep nothing of their stops."""
    standing, split = standing_problems(layers), job.split_stretches(district)
    is_stretch = standing["kind"] == "stretch_split"
    problems = Problems(standing[~is_stretch | standing["ref"].isin(split)])
    for name in sorted(split.keys() - set(standing["ref"][is_stretch])):
        message = f"{name} was to be kept together, and now has several carriers."
        problems.add("stretch_split", name, message, job.zone.network.lines[split[name][0]])
    if "stops" in layers:
        stops = layers["stops"][~(layers["stops"]["district"] - 1).isin(list(afresh))]
        solution = editing.as_drawn(job, district, stops, problems, run.part(0, 0.9))
    else:
        bound = settings_of(layers).get("lower_bound")
        solution = editing.flagged(
            Solution(job, district, layers["segments"]["workload_min"].to_numpy(), int(bound) if bound else None),
            problems,
        )
    units = job.units(district=district)
    report_uneven(job, units, units.labels(district, job.has_work), solution.minutes, problems, evened=False)
    return to_layers(solution, problems, same_options(settings_of(layers)), run.part(0.9, 1), layers)
