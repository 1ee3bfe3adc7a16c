"""Who is away this morning, and who may take their place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.progress import Progress
from ..model import Job
from ..model.crew import Carrier
from ..model.stops import Rounds
from ..planning import searching

Names = int | str | Sequence[int | str]  # of carriers, or numbers of rounds


class Absence(NamedTuple):
    """Districts count from 0. `relief` names the only stand-ins, if there is one."""

    absent: list[int]
    left_out: list[int]
    relief: list[str]
    unavailable: list[str]  # those who are away or left out

    @staticmethod
    def of(job: Job, names: dict[int, str], absent: Names, relief: Names, without: Names) -> "Absence":
        """`names` has whoever is named for each district."""
        crew = job.zone.crew
        if not _listed(absent):
            raise InputError("Give --absent as carriers' names or numbers of rounds, such as 3,7.")
        if _listed(relief) and not crew:
            raise InputError("--relief needs a plan that was made with --carriers. Name the round's carrier with edit.")
        idle = {crew.carriers[member].name.casefold() for member in crew.idle}
        if spare := [name for name in _listed(absent) if str(name).casefold() in idle]:
            raise InputError(f"{spare[0]} has no round, so there is nothing to cover. Leave them out with --without.")
        unwanted = [str(name) for name in _listed(without) if str(name).casefold() in idle]
        away = sorted({_district_of(name, names) for name in _listed(absent)})
        left_out = [_district_of(name, names) for name in _listed(without) if name not in unwanted]
        for name in map(str, _listed(relief)):
            if crew.named(name) is not None and name.casefold() not in idle:
                raise InputError(f"{name} has a round of their own, and cannot be the relief. Name somebody else.")
            if name.casefold() in map(str.casefold, unwanted):
                raise InputError(f"{name} is both the relief and left out. Name them once.")
        unavailable = [*unwanted, *(names[district] for district in away if names.get(district))]
        return Absence(away, left_out, list(map(str, _listed(relief))), unavailable)


def _listed(names: Names) -> list[int | str]:
    return [
        " ".join(name.split()) if isinstance(name, str) else name for name in np.atleast_1d(np.array(names, object))
    ]


def _district_of(name: int | str, names: dict[int, str]) -> int:
    districts = [district for district, own in names.items() if own and own.casefold() == str(name).casefold()]
    if len(districts) > 1:
        raise InputError(f"{name} has the rounds {districts[0] + 1} and {districts[1] + 1}. Give their numbers.")
    if not districts and not (str(name).isdecimal() and len(str(name)) < 9):
        known = ", ".join(sorted(filter(None, names.values()))[:8]) or "none"
        raise InputError(
            f"No round has a carrier called {name!r} (there are: {known}). Give a name, or a number as in 3,7."
        )
    return districts[0] if districts else int(name) - 1


def with_stand_ins(job: Job, district: np.ndarray, absence: Absence, progress: Progress) -> Job:
    """The crew of this morning. Each absent round goes to the relief or the idle carrier whom it suits best."""
    crew = job.zone.crew
    if not crew:
        return job
    gone = {crew.named(name) for name in absence.unavailable}
    if absence.relief:
        gone |= set(crew.idle) - {crew.named(name) for name in absence.relief}
    present = [member for member in range(len(crew)) if member not in gone]
    model = crew.of(absence.absent[0]) or crew.carriers[0]
    hired = [_like(model, name) for name in dict.fromkeys(absence.relief) if crew.named(name) is None]
    staff = {at: present.index(member) for at, member in crew.staff.items() if member in present}
    job = job.with_crew(replace(crew, carriers=(*(crew.carriers[member] for member in present), *hired), staff=staff))
    return job.staffed(searching.staffed(job.zone, district, absence.absent, progress)) if job.zone.crew.idle else job


def _like(absentee: Carrier, name: str) -> Carrier:
    """A relief from outside the table works as the absentee does, but has no home."""
    return absentee._replace(name=name)


def taken_whole(job: Job, district: np.ndarray, usual: Rounds, absent: list[int], progress: Progress) -> Rounds:
    """The absent rounds that their stand-ins can do alone, in their own hours and on time."""
    zone, staffed = job.zone, [at for at in absent if at in job.zone.crew.staff and not usual[at].is_idle]
    if not staffed:
        return {}
    kept = {at: one for at, one in usual.items() if at not in staffed}
    rounds, label = searching.routed(zone, district, job.search, progress, {}, kept), np.array(staffed)
    is_late = searching.lateness(zone, label, rounds) > 0
    fitting = label[~is_late & (np.array([rounds[at].work_min for at in staffed]) <= job.limits.of(label))]
    return {at: rounds[at] for at in fitting.tolist()}
