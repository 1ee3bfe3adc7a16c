"""Districts drawn by hand. They are routed as they stand, and what they break is flagged, not mended."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ...algorithms.districting.graph import FREE
from ...basics.arrays import components
from ...basics.errors import InputError
from ...basics.progress import Progress
from ...spatial.problems import Problems
from ...spatial.storage import Layers
from ...spatial.streets.borders import touching
from ..inputs.route_rules import report_unused_terminals
from ..model import Job
from ..model.day import timed, too_far_min
from ..model.numbers import as_labels
from ..planning import Solution, searching, solving
from ..stored.reopening import is_complete, rounds_of

UNDO_DEPTH = 20


def handed_over(job: Job, district: np.ndarray, chosen: np.ndarray, to: int) -> np.ndarray:
    """Each segment's district once the `chosen` are given away. Empty streets left dangling become travel only."""
    network = job.zone.network
    lock = as_labels(network.segments["lock"])
    if (locked := chosen & (lock != FREE) & (lock != to)).any():
        raise InputError(
            f"{network.describe(locked.argmax())} is locked to district {lock[locked][0] + 1}. Unlock it first."
        )
    touched, district = np.r_[np.unique(district[chosen]), to], np.where(chosen, to, district)
    district = without_idle_parts(job, district, touched)
    if split := np.intersect1d(solving.split_districts(network, district), touched).tolist():
        # Streets that are in no district may join the parts.
        units = job.units(district=district)
        joining = np.where(
            units.connectors(label := units.labels(district, job.has_work)), label[units.of_segment], FREE
        )
        district = np.where((district == FREE) & np.isin(joining, split), joining, district)
    return district


def given_to(job: Job, district: np.ndarray, names: Mapping[int, str]) -> Job:
    """Each round by its number goes to that carrier, who swaps if they have another. A blank leaves it vacant."""
    crew, staff = job.zone.crew, dict(job.zone.crew.staff)
    for number, name in names.items():
        if number - 1 not in district[district >= 0]:
            raise InputError(f"The plan has no district {number} to name a carrier for.")
        if (member := crew.named(name)) is None and name.strip():
            raise InputError(
                f"The plan has no carrier called {name!r}. Check the name, or add them with update --carriers."
            )
        replaced, their_own = staff.pop(number - 1, None), [at for at in staff if staff[at] == member]
        for at in their_own:
            del staff[at]
            staff |= {} if replaced is None else {at: replaced}
        staff |= {} if member is None else {number - 1: member}
    return job.staffed(staff)


def without_idle_parts(job: Job, district: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Those districts lose each part that has neither work nor a lock."""
    network = job.zone.network
    part = components(len(district), *touching(network, district))
    is_needed = job.has_work | network.segments["lock"].notna().to_numpy()
    return np.where(np.isin(district, among) & ~np.isin(part, part[is_needed]), FREE, district)


def as_drawn(
    job: Job, district: np.ndarray, stops: pd.DataFrame | None, problems: Problems, progress: Progress
) -> Solution:
    """Route the districts whose stored `stops` no longer serve them, and leave the others as they are."""
    zone, stored = job.zone, {} if stops is None else rounds_of(stops, job.zone)
    districts = solving.addresses_in(zone, district)
    kept = {
        at: timed(one, at, zone, progress)
        for at, one in stored.items()
        if at in districts and is_complete(one, districts[at], zone.of_round(at))
    }
    progress.step("Finding the routes")
    rounds = searching.routed(zone, district, job.search, progress, stored, kept, job.limits)
    report_unused_terminals(zone, district, problems)
    return flagged(solving.with_rounds(job, district, rounds), problems)


def flagged(solution: Solution, problems: Problems) -> Solution:
    """List every rule that the districts break."""
    job, district = solution.job, solution.district
    lines, owned = job.zone.network.lines, district >= 0
    for at in solving.split_districts(job.zone.network, district):
        problems.add(
            "split", f"district {at + 1}", f"District {at + 1} is in several pieces.", lines[district == at][0]
        )
    if job.barriers is not None:
        spanning = solving.split_districts(job.zone.network, district, job.barriers)
        for at in np.setdiff1d(spanning, solving.split_districts(job.zone.network, district)).tolist():
            problems.add(
                "spans_barrier", f"district {at + 1}", f"District {at + 1} spans a barrier.", lines[district == at][0]
            )
    secondary_load, cap = np.bincount(district[owned], job.secondary_load[owned]), job.limits.secondary_cap
    for at in np.flatnonzero(secondary_load > cap + 1e-6).tolist():
        message = f"District {at + 1} counts {secondary_load[at]:g}, more than the cap of {cap:g}."
        problems.add("over_cap", f"district {at + 1}", message, lines[district == at][0])
    work_min = np.bincount(district[owned], solution.minutes[owned])
    for at in np.flatnonzero(work_min > job.limits.of(np.arange(len(work_min))) + 1e-6).tolist():
        carrier = job.zone.crew.of(at)
        shift = f"{carrier.name}'s shift of {carrier.shift_min:g}" if carrier else "its shift"
        message = f"District {at + 1} takes {work_min[at] + job.overhead_min(at):.0f} min, more than {shift}."
        problems.add("overlong", f"district {at + 1}", message, lines[district == at][0])
    for at in (at for at, one in (solution.rounds or {}).items() if too_far_min(one, job.zone.of_round(at))):
        message = f"District {at + 1} is farther than the cap of {job.zone.day_options.max_km:g} km."
        problems.add("overlong", f"district {at + 1}", message, lines[district == at][0])
    return solution


def with_undo(before: Layers, after: Layers, restaffed: Collection[int]) -> Layers:
    """`after`, with what it takes to get back: the changed segments' districts and locks, stops and carriers."""
    old, new = (layers["segments"][["district", "lock"]].fillna(0).to_numpy(int) for layers in (before, after))
    differs, step = (
        (old != new).any(axis=1) | np.isin(old[:, 0] - 1, list(restaffed)),
        int(before["undo_segments"]["step"].max()) + 1 if "undo_segments" in before else 1,
    )
    saved = {"undo_segments": pd.DataFrame(before["segments"][["segment_id", "district", "lock"]][differs])}
    if "stops" in before:
        saved["undo_stops"] = before["stops"][before["stops"]["district"].isin(np.r_[old[differs, 0], new[differs, 0]])]
    if "carriers" in before:
        saved["undo_carriers"] = pd.DataFrame(before["carriers"][["name", "district"]])
    if not differs.any():
        return after | {name: before[name] for name in saved if name in before}
    stacks = {
        name: pd.concat([before.get(name), rows.assign(step=step)], ignore_index=True) for name, rows in saved.items()
    }
    return after | {name: rows[rows["step"] > step - UNDO_DEPTH] for name, rows in stacks.items()}


def undone(layers: Layers, source: str) -> tuple[Layers, Layers]:
    """The layers with the last edit's districts, locks and stops put back, and what remains to be undone."""
    if "undo_segments" not in layers:
        raise InputError(f"{source} has no edit to undo.")
    step, segments = layers["undo_segments"]["step"].max(), layers["segments"].copy()
    last = layers["undo_segments"].query("step == @step")
    for column in ("district", "lock"):
        segments.loc[last["segment_id"].to_numpy(int) - 1, column] = last[column].astype("Int64").array
    restored = layers | {"segments": segments}
    if "undo_stops" in layers and "stops" in layers:
        stops = layers["undo_stops"][layers["undo_stops"]["step"] == step]
        restored["stops"] = pd.concat([layers["stops"][~layers["stops"]["district"].isin(stops["district"])], stops])
    if "undo_carriers" in layers and "carriers" in layers:
        rounds = layers["undo_carriers"].query("step == @step").set_index("name")["district"]
        restored["carriers"] = layers["carriers"].assign(
            district=layers["carriers"]["name"].map(rounds).astype("Int64")
        )
    stacks = [name for name in ("undo_segments", "undo_stops", "undo_carriers") if name in layers]
    remaining: Layers = {name: layers[name][layers[name]["step"] < step] for name in stacks}
    return restored, remaining if len(remaining["undo_segments"]) else {}
