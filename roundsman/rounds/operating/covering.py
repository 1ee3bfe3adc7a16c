"""This morning's cover: the rounds of absent carriers, given to stand-ins or shared with even overtime."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...algorithms.districting.fewest import Limits
from ...algorithms.districting.graph import FREE
from ...basics.errors import InfeasibleError, InputError
from ...basics.progress import Progress
from ...spatial.storage import Layers
from ..model import Job
from ..model.day import timed
from ..model.stops import Rounds
from ..model.units import Units
from ..planning import Solution, solving
from ..planning.sharing_out import Share, shared_out
from ..stored.reopening import rounds_of
from .editing import without_idle_parts
from .stand_ins import Absence, taken_whole, with_stand_ins


class Cover(NamedTuple):
    solution: Solution
    covers: np.ndarray  # for each stop of the plan, the number of the round that it comes from, or 0
    report: dict[str, Any]


def covered(
    job: Job, district: np.ndarray, layers: Layers, absence: Absence, most_min: float | None, progress: Progress
) -> Cover:
    """Overtime is beyond each carrier's own shift, or in a plan without one beyond the longest day."""
    absent, zone = absence.absent, replace(job.zone, day_options=job.zone.day_options._replace(max_km=0.0))
    usual = {at: timed(one, at, zone, progress) for at, one in rounds_of(layers["stops"], zone).items()}
    if unknown := {*absent, *absence.left_out} - usual.keys():
        raise InputError(f"The plan has no round {min(unknown) + 1}. Its rounds run from 1 to {max(usual) + 1}.")
    idle = [at for at, one in usual.items() if one.is_idle]
    if set(absent) <= set(idle):
        raise InputError(f"Round {absent[0] + 1} has no work on that day, so there is nothing to cover.")

    def locked(numbers: np.ndarray | float) -> Job:
        network = replace(zone.network, segments=zone.network.segments.assign(lock=numbers))
        return replace(job, zone=replace(zone, travel=zone.travel.on(network)))

    # A carrier with nothing to do that day still has streets, from which to take over a neighbour's.
    units = locked(np.where(np.isin(district, idle), district + 1, np.nan)).units(district=district)
    label, working = units.labels(district, job.has_work), [at for at in absent if at not in idle]
    job = with_stand_ins(locked(np.nan), district, absence._replace(absent=working), progress)
    longest_min = max(one.work_min for one in usual.values())
    capacity, *listed = np.nan_to_num([job.limits.capacity, *job.limits.listed], posinf=longest_min).tolist()
    limits = Limits(capacity, tuple(listed))
    whole = taken_whole(job, district, usual, working, progress)
    share = Share(label, {at: one for at, one in usual.items() if at not in {*absent, *idle}} | whole, {})
    if set(working) - whole.keys():
        shared = [at for at in absent if at not in whole]
        share = shared_out(job.zone, units, label, usual | whole, shared, absence.left_out, limits, progress)
    for at, one in whole.items():
        covers = share.covers.get(at, np.zeros(len(one.site), int))
        share.covers[at] = np.where(covers > 0, covers, at + 1)
    district = np.where(np.isin(district, list({*idle} - share.rounds.keys())), FREE, district)
    return _cover_of(job, district, units, share, usual, absent, limits, most_min)


def _cover_of(
    job: Job,
    district: np.ndarray,
    units: Units,
    share: Share,
    usual: Rounds,
    absent: list[int],
    limits: Limits,
    most_min: float | None,
) -> Cover:
    overtime = {at: max(share.rounds[at].work_min - limits.of([at])[0], 0.0) for at in sorted(share.covers)}
    needed_min = math.ceil(max(overtime.values()))
    if most_min is not None and needed_min > most_min:
        raise InfeasibleError(
            f"The neighbours need {needed_min} min of overtime each, at most, and {most_min:g} is allowed. "
            f"Give --overtime-min {needed_min}, or find a stand-in."
        )
    owner = np.where(units.of_segment >= 0, share.label[units.of_segment], FREE)
    is_passed_on = np.isin(district, absent) | (
        (district == FREE) & units.connectors(share.label) & np.isin(owner, list(overtime))
    )
    district = without_idle_parts(job, np.where(is_passed_on, owner, district), np.array(list(overtime)))
    neighbours = []
    for at, minutes in overtime.items():
        before_min = -job.overhead_min(at) if at in absent else usual[at].work_min  # a stand-in had no day
        neighbours.append(
            {
                "district": at + 1,
                "covers": np.unique(share.covers[at][share.covers[at] > 0]).tolist(),
                "extra_min": round(share.rounds[at].work_min - before_min, 1),
                "overtime_min": round(float(minutes), 1),
            }
            | ({"carrier": carrier.name, "is_stand_in": at in absent} if (carrier := job.zone.crew.of(at)) else {})
        )
    covers = [share.covers.get(at, np.zeros(len(one.site), int)) for at, one in sorted(share.rounds.items())]
    report = {"absent": [at + 1 for at in absent], "overtime_min": needed_min, "neighbours": neighbours}
    job = _with_overtime(job, limits, overtime, needed_min)
    return Cover(solving.with_rounds(job, district, share.rounds), np.concatenate(covers), report)


def _with_overtime(job: Job, limits: Limits, overtime: dict[int, float], needed_min: int) -> Job:
    """Each of the crew has their own overtime, and any other round the most that is needed."""
    longer = Limits(limits.capacity + needed_min, tuple(own + needed_min for own in limits.listed))
    job = replace(job, limits=replace(job.limits, secondary_cap=np.inf) if job.count else longer)
    crew = job.zone.crew
    more_min = {member: math.ceil(overtime.get(district, 0)) for district, member in crew.staff.items()}
    carriers = (own._replace(shift_min=own.shift_min + more_min.get(at, 0)) for at, own in enumerate(crew.carriers))
    return job.with_crew(replace(crew, carriers=tuple(carriers))) if crew else job
