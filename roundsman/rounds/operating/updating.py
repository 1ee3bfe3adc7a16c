"""Repairing a plan with the least change, and reporting what that took."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd
import shapely

from ...algorithms.districting import fewest
from ...basics.plain import counted
from ...basics.progress import Progress
from ...spatial.problems import LATE
from ...spatial.storage import Layers
from ..model import Job
from ..model.crew import Carrier
from ..model.day import timed, walk_of
from ..model.stops import Round
from ..planning import Solution, solving
from ..planning.stocks import Stocks
from ..planning.unevenness import report_uneven
from ..stored.carriers import crew_in
from ..stored.plan_file import settings_of
from ..stored.reopening import is_complete, rounds_of
from ..stored.summary import figures
from .new_inputs import Revision

SAME_DAY_MIN = 0.001
LOCAL = 0.05  # a repair that moves more of the subscribers than this is no longer local
UNEVEN = 0.15  # nor one that leaves days this much of the longest apart


def intact_rounds(revision: Revision, layers: Layers, stored: dict[int, Round], progress: Progress) -> dict[int, Round]:
    """The `stored` rounds that are as good as they were: the same deliveries, on a way that is still open."""
    zone, routing = revision.job.zone, revision.choices.routing
    was_open = "open_route" in settings_of(layers)
    if routing.start is not None or routing.end is not None or zone.open_ended != was_open:
        return {}
    districts, routes = solving.addresses_in(zone, revision.district), layers["routes"].set_index("district")
    has_new_homes = revision.choices.staff.carriers is not None
    counts, intact = layers["stops"]["district"].value_counts(), {}
    for district, one in stored.items():
        if (
            district in districts
            and sum(len(part.site) for part in (one, *one.days.values())) == counts[district + 1]
            and is_complete(one, districts[district], zone.of_round(district))
        ):
            was_min = routes["duration_min"][district + 1]
            if (revision.same_streets and not has_new_homes) or abs(
                walk_of(zone, district, one, progress).duration_min - was_min
            ) < SAME_DAY_MIN:
                intact[district] = timed(one, district, zone, progress)
    return intact


def repaired(revision: Revision, layers: Layers, progress: Progress) -> Solution:
    job, district = revision.job, revision.district
    progress.step("Repairing the plan")
    if "routes" in layers:
        job = _with_known_lateness(job, layers)
        if revision.choices.staff.carriers is not None:
            job = solving.with_vacancies_filled(job, district, progress)
        stored = {} if job.zone.depots is None else rounds_of(layers["stops"], job.zone)
        stored = {at: stored[at] for at in sorted(stored.keys() - _in_other_modes(job, layers))}
        intact = intact_rounds(replace(revision, job=job), layers, stored, progress)
        if (Stocks(job.zone).left_by(intact.values()) < 0).any():
            intact = {}
        return solving.mended(job, district, intact, False, revision.problems, progress, stored)
    units = job.units(district=district)
    minutes = job.minutes(units)
    request = replace(job.request(units, minutes), earlier=units.labels(district, job.has_work))
    job.refuse_overlong(units, request, estimated=False)
    label = fewest.relieved(request, job.search.seed, progress)
    district = units.districts_of_segments(label, everything=job.field_min is not None)
    report_uneven(job, units, label, minutes, revision.problems, evened=False)
    return Solution(job, district, minutes, solving.fewest_districts(job))


def _with_known_lateness(job: Job, layers: Layers) -> Job:
    """No border moves for a door that was late before."""
    subscribers, late = job.zone.subscribers, layers["problems"]["ref"][layers["problems"]["kind"] == LATE]
    if late.empty:
        return job
    return replace(job, zone=replace(job.zone, subscribers=subscribers.assign(was_late=subscribers["ref"].isin(late))))


def _in_other_modes(job: Job, layers: Layers) -> set[int]:
    """The districts whose carrier now has another mode, so that their routes are of no use."""
    crews = job.zone.crew, crew_in(layers, "The plan", employs_all=False)

    def mode_of(carrier: Carrier | None) -> str:
        return carrier.profile.mode if carrier else job.mode

    return {at for at in {*crews[0].staff, *crews[1].staff} if mode_of(crews[0].of(at)) != mode_of(crews[1].of(at))}


def changes(before: Layers, after: Layers) -> dict[str, Any]:
    """Which rounds an update affects, and whether the repair is local."""
    old, new = (layers["subscribers"].set_index("ref") for layers in (before, after))
    both = old.join(pd.DataFrame(new).add_suffix("_new"), how="inner")
    same_place = shapely.equals_exact(both["geometry"].to_numpy(), both["geometry_new"].to_numpy(), 0.5)
    steady = both[(both["copies"] == both["copies_new"]) & (same_place | both["geometry"].is_empty)]
    served = steady.dropna(subset=["district", "district_new"])
    is_moved = served["district"] != served["district_new"]
    if "carriers" in before:
        is_moved |= served["district"].map(_names(before)) != served["district_new"].map(_names(after))
    moved, summary = int(is_moved.sum()), figures(after)
    was, now = _fingerprints(before), _fingerprints(after)
    reasons = {
        f"it takes {counted(len(now.keys() - was.keys()), 'more district')}": now.keys() - was.keys(),
        f"{moved:,} subscribers change carrier": (served["district"] != served["district_new"]).sum()
        > LOCAL * len(served),
        f"{_shifts_filled(summary)} districts may now do": 0
        < _shifts_filled(summary)
        < min(len(now), _shifts_filled(figures(before))),
        "the days are now far from equal": "carriers" not in after
        and _spread(summary) > max(UNEVEN, 1.5 * _spread(figures(before))),
    }
    return {
        "added": len(new.index.difference(old.index)),
        "removed": len(old.index.difference(new.index)),
        "changed": len(both) - len(steady),
        "changed_carrier": moved,
        "affected": sorted(
            int(district) for district in was.keys() | now.keys() if was.get(district) != now.get(district)
        ),
        "local_repair_is_enough": not any(reasons.values()),
        "reasons": [reason for reason, holds in reasons.items() if holds],
    }


def _names(layers: Layers) -> pd.Series:
    return layers["districts"].set_index("district")["carrier"].fillna("")


def _shifts_filled(summary: dict[str, Any]) -> int:
    """Where the carriers' hours differ, it says nothing."""
    return 0 if "carriers" in summary else math.ceil(summary["districts"] * (summary["fullness"] or 0))


def _spread(summary: dict[str, Any]) -> float:
    return 1 - summary["shortest_min"] / (summary["longest_min"] or 1)


def _fingerprints(layers: Layers) -> dict[int, Any]:
    """For each district, something that differs if its carrier has anything new to learn."""
    if "routes" not in layers:
        districts = layers["districts"]
        return dict(
            zip(
                districts["district"],
                zip(districts["workload_min"].round(2), districts.length.round(1), strict=True),
                strict=True,
            )
        )
    length_m, stops = (
        layers["routes"].set_index("district")["length_m"].round(1),
        layers["stops"].sort_values("seq", kind="stable"),
    )
    start_min = layers["routes"].set_index("district").reindex(columns=["start_min"])["start_min"].fillna(0).round()
    names = _names(layers)
    return {
        district: (
            names[district],
            start_min[district],
            length_m[district],
            own["ref"].tolist(),
            own["copies"].tolist(),
        )
        for district, own in stops.groupby("district")
    }
