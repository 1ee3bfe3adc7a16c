"""The public functions for running an operation: comparing plans, editing them, and keeping them up to date."""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .api import check_one_source_of_work, load, running
from .basics.errors import InputError
from .basics.options import (
    NOT_FOR_ADOPT,
    NOT_FOR_BATCH,
    NOT_FOR_UPDATE,
    Day,
    Doors,
    Kerbs,
    Places,
    Rates,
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
from .rounds.inputs import Choices, make_job, read_inputs
from .rounds.inputs.carriers import for_crew
from .rounds.inputs.choices import same_options
from .rounds.model.numbers import MAX_DISTRICT_NUMBER
from .rounds.operating import comparing, covering, editing, hand_edits, updating
from .rounds.operating import status as workspace
from .rounds.operating.adopting import adopted
from .rounds.operating.calibrating import Calibration, calibrated
from .rounds.operating.new_inputs import revised, standing_problems
from .rounds.operating.stand_ins import Absence, Names
from .rounds.stored import job_of, to_layers
from .rounds.stored.carriers import names_by_district
from .rounds.stored.plan_file import settings_of
from .rounds.stored.previous_list import served_in
from .rounds.stored.reopening import check_agreement
from .rounds.stored.week import only_on, whole_week
from .rounds.stored.writing import columns_record
from .spatial.problems import Problems
from .spatial.storage import PathLike, is_path
from .spatial.storage.ownership import check_folder


@takes(Staff, Search, Doors, Workday, Routing, Streets, Places, Reading, without=NOT_FOR_UPDATE)
def update(
    plan: Plan | PathLike,
    *,
    subscribers: Source = None,
    streets: Source = None,
    depots: Source = None,
    progress: Report | None = None,
    **options: Any,
) -> Plan:
    """Repair a plan with the least change: districts keep their numbers, and untouched rounds their routes.

    `subscribers`, `streets` and `depots` are whole new files. The result's `summary()["update"]` says which rounds
    are affected, and whether this local repair is enough or a new plan would be better.
    """
    earlier = load(plan)
    with running(options, progress, "plan") as run:
        revision = revised(
            earlier._layers,
            earlier._source,
            options,
            run.part(0, 0.3),
            subscribers=subscribers,
            depots=depots,
            streets=streets,
        )
        solution = updating.repaired(revision, revision.earlier, run.part(0.3, 0.9))
        record = revision.choices.record(subscribers=subscribers, streets=streets, depots=depots)
        layers = to_layers(solution, revision.problems, record, run.part(0.9, 1), revision.earlier)
    if len(layers["subscribers"]) and (subscribers is not None or "previous_list" not in layers):
        layers["previous_list"] = served_in(revision.earlier)
    return earlier._followed_by(layers)._with_settings(
        update=json.dumps(updating.changes(revision.earlier, whole_week(layers)))
    )


def edit(
    plan: Plan | PathLike,
    segments: Sequence[int] | Source = None,
    *,
    to: int | None = None,
    lock: bool | None = None,
    undo: bool = False,
    force: bool = False,
    name: str | None = None,
    note: str | None = None,
    carriers: Mapping[int, str] | None = None,
    in_use: bool | None = None,
    progress: Report | None = None,
) -> Plan:
    """Change a plan by hand. Only the rounds that are touched are rerouted.

    Parameters
    ----------
    segments
        Segment ids; or shapes that lie on the streets, or a table of their names.
    to
        The district to give them to. A new number starts a new district.
    lock
        True locks them to their district through any replanning; False frees them.
    undo
        Take back the last change of districts, locks or carriers.
    force
        Accept a round that breaks a rule, flagged in `problems`, instead of raising `InfeasibleError`.
    name, note, carriers, in_use
        The plan's name on maps and sheets; a note to keep under today's date; names by district number; whether
        the plan is now being worked. In a plan with a table of carriers, a name gives the round to that person, who
        swaps if they have another, and a blank leaves it vacant.
    """
    earlier = load(plan)
    layers = earlier._layers
    if (segments is None) != (to is None and lock is None) or (undo and segments is not None):
        raise InputError(
            "Give the streets (--segments or --select) together with --to, --lock or --unlock; or --undo alone."
        )
    if to is not None and not 1 <= to <= MAX_DISTRICT_NUMBER:
        raise InputError(f"--to must be a district's number, from 1 to {MAX_DISTRICT_NUMBER:,}.")
    is_restaffed = bool(carriers) and "carriers" in layers
    if undo and is_restaffed:
        raise InputError("Give --undo alone, and then --carrier.")
    with running({}, progress) as run:
        if undo:
            restored, remaining = editing.undone(whole_week(layers), earlier._source)
            layers = hand_edits.redrawn(restored, *job_of(restored, earlier._source, Search()), run) | remaining
        elif segments is not None or is_restaffed:
            check_agreement(layers := whole_week(layers))
            job, district = job_of(layers, earlier._source, Search())
            if segments is not None:
                job, district = hand_edits.with_streets_changed(
                    job, district, hand_edits.segments_meant(segments, job), to, lock
                )
            staffed = editing.given_to(job, district, carriers or {}) if is_restaffed else job
            afresh = dict(staffed.zone.crew.staff.items() ^ job.zone.crew.staff.items()).keys()
            layers = editing.with_undo(layers, hand_edits.redrawn(layers, staffed, district, run, afresh), afresh)
            if (to is not None or afresh) and not force:
                hand_edits.refuse_broken_rules(earlier._layers, layers, None if to is not None else afresh)
    edited = _annotated(earlier._followed_by(layers), note, {} if is_restaffed else carriers or {}, in_use)
    return edited if name is None else edited._with_settings(name=name.strip())


@takes(Day, Staff, Search, Kerbs, Doors, Workday, Routing, Streets, Places, Reading, without=NOT_FOR_ADOPT)
def adopt(
    streets: Source,
    subscribers: Source,
    depots: Source = None,
    *,
    rounds_field: str | None = None,
    rounds: Source = None,
    progress: Report | None = None,
    **options: Any,
) -> Plan:
    """Route and score today's rounds as they stand, even where they break the rules.

    They come from `rounds_field`, a column of the subscribers or of the streets; or from the polygons `rounds`,
    whose column it then names. Two rounds may share a street.
    """
    if rounds is None and rounds_field is None:
        raise InputError(
            "Say where the rounds are: --rounds-field for a column of the subscribers or streets, "
            "or --rounds for polygons."
        )
    choices, problems = Choices.of(options), Problems()
    with running(options, progress, "plan") as run:
        column = rounds_field if rounds is None else None
        inputs = read_inputs(streets, subscribers, depots, choices, problems, run.part(0, 0.2), column, ("round",))
        job = make_job(inputs, None, choices, None, problems, run)
        job, district, names = adopted(job, rounds_field, rounds, inputs.carriers, choices.reading, problems, run)
        solution = editing.as_drawn(job, district, None, problems, run.part(0.2, 0.9))
        record = choices.record(streets=streets, subscribers=subscribers, depots=depots, rounds=rounds)
        made = Plan(to_layers(solution, problems, record, run.part(0.9, 1)))
    return _annotated(made, None, {} if job.zone.crew else {at + 1: name for at, name in names.items()}, None)


def calibrate(plan: Plan | PathLike, timings: Source) -> Calibration:
    """Fit the pace to timed rounds: rows of `round` and `minutes`, or of `round`, `start` and `end`.

    A timing is of the whole day, with its overhead. The result can be given to `plan` or `route` as `pace`.
    """
    made = load(plan)
    return calibrated(made._layers, made._source, timings)


def cover(
    plan: Plan | PathLike,
    absent: Names,
    *,
    overtime_min: float | None = None,
    day: str | None = None,
    relief: Names = (),
    without: Names = (),
    progress: Report | None = None,
) -> Plan:
    """A plan for this morning, in which the `absent` rounds go to idle carriers, or are shared among their neighbours.

    Nobody else loses a door. `summary()["cover"]` has each helper's overtime, which may not exceed `overtime_min`.

    Parameters
    ----------
    absent, without
        Names of carriers, or numbers of rounds: those who are away, and those who are not to be asked.
    day
        The weekday, in a plan of several.
    relief
        Who stands in, in place of the carriers who have no round.
    """
    standing = load(plan)
    layers = standing._layers
    if "routes" not in layers:
        raise InputError(f"{standing._source} has no routes to cover. Run roundsman route on it first.")
    if not (overtime_min or 0) >= 0:
        raise InputError("Give --overtime-min as 0 or more.")
    layers = {name: rows for name, rows in only_on(layers, day).items() if name != "previous_list"}
    check_agreement(layers)
    with running({}, progress) as run:
        job, district = job_of(layers, standing._source, Search())
        absence = Absence.of(job, names_by_district(layers), absent, relief, without)
        found = covering.covered(job, district, layers, absence, overtime_min, run.part(0, 0.8))
        record = {"cover": json.dumps(found.report), "in_use": "0"} | same_options(settings_of(layers))
        today = to_layers(found.solution, Problems(standing_problems(layers)), record, run.part(0.8, 1), layers)
    return Plan(today | {"stops": today["stops"].assign(covers=found.covers)})


@takes(Rates)
def compare(plans: Sequence[Plan | PathLike] | Mapping[str, Plan | PathLike], **options: Any) -> pd.DataFrame:
    """A row for each plan: carriers, days, distance, refills, shape, cost, faults, and who changes carrier."""
    if not plans or is_path(plans):
        raise InputError("Give a list of the plans to compare.")
    if not isinstance(plans, Mapping):
        names = [f"plan {at}" if isinstance(one, Plan) else Path(one).stem for at, one in enumerate(plans, start=1)]
        plans = {
            name if names.count(name) == 1 else f"{name} ({at})": one
            for at, (name, one) in enumerate(zip(names, plans, strict=True), start=1)
        }
    return comparing.side_by_side({name: load(one)._layers for name, one in plans.items()}, pick(Rates, options))


def status(folder: PathLike = ".") -> pd.DataFrame:
    """A row for each zone in a folder of plan files: its stage, its carriers, and what remains to do."""
    return workspace.zones_in(Path(folder).expanduser())


@takes(Day, Staff, Search, Kerbs, Doors, Workday, Rules, Routing, Streets, Places, Reading, without=NOT_FOR_BATCH)
def batch(
    streets: Source,
    subscribers: Source = None,
    depots: Source = None,
    *,
    zones: Source,
    output: PathLike,
    workload: str | None = None,
    zone_field: str | None = None,
    scheduler: str | None = None,
    redo: bool = False,
    progress: Report | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Plan every polygon of `zones` into the folder `output`, and return each one's outcome.

    A zone that fails does not stop the rest, and one that has its plan is skipped unless `redo`. The work runs on
    local cores, or on the Dask cluster whose `scheduler` address is given. A time limit holds for each zone.
    """
    from .rounds.operating import batching

    check_one_source_of_work(subscribers, workload)
    folder, choices, problems = Path(output).expanduser(), Choices.of(options), Problems()
    check_folder(folder)
    run = Progress(progress, jobs=choices.search.jobs)
    polygons = batching.read_zones(zones, zone_field, choices, problems)
    inputs = read_inputs(streets, subscribers, depots, choices, problems, run.part(0, 0.05), workload, ("zone",))
    record = choices.record(zones=zones, streets=streets, subscribers=subscribers, depots=depots, workload=workload)
    record |= columns_record(problems)
    # The files have been read. Their objects, which may be large, need not travel to the workers.
    choices = replace(choices, streets=Streets(), places=replace(choices.places, address_points=None, corrections=None))
    choices = for_crew(choices, inputs.carriers)
    choices = replace(choices, staff=replace(choices.staff, carriers=None))
    whole = batching.Parcel(inputs, problems.frame(inputs.network.crs), choices, workload, record)
    return batching.plan_zones(polygons, whole, folder, scheduler, redo, run.part(0.05, 1))


def _annotated(plan: Plan, note: str | None, carriers: Mapping[int, str], in_use: bool | None) -> Plan:
    layers, districts = dict(plan._layers), plan.districts
    if unknown := set(carriers) - set(districts["district"]):
        raise InputError(f"The plan has no district {min(unknown)} to name a carrier for.")
    if carriers:
        layers["districts"] = districts.assign(
            carrier=[carriers.get(row.district, row.carrier) for row in districts.itertuples()]
        )
    if note:
        dated = pd.DataFrame({"date": [datetime.date.today().isoformat()], "note": [note]})
        layers["notes"] = pd.concat([layers.get("notes"), dated], ignore_index=True)
    plan = plan._followed_by(layers)
    return plan if in_use is None else plan._with_settings(in_use=str(int(in_use)))
