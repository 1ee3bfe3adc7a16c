"""Why a load is not served, and which rules a user's own route breaks."""

from collections.abc import Iterator

import numpy as np

from ...algorithms.truckload.problem import LOAD, UNLOAD, Problem, Route
from .inputs import Job
from .journeys import Journey

ENDS = ("loading", "unloading")


def why_not_served(job: Job, task: int, now: float) -> str:
    problem, row, able = job.problem, job.tasks.iloc[task], job.fleet["vehicles"].to_numpy() > 0
    if np.isinf(problem.tasks.loaded_km[task]):
        return (
            f"no way is known from {row['origin']!r} to {row['destination']!r}. Check them in the sites, or give "
            "loaded_km"
        )
    for reason, is_misfit in job.misfits.items():
        if able.any() and not (able := able & ~is_misfit[:, task]).any():
            return (
                f"no truck can take it, because of its {_misfit(job, reason, task)}. Split it, or add a truck that can"
            )
    trucks = problem.trucks
    if not (able := able & np.isfinite(trucks.out_km[:, task] + trucks.back_km[:, task])).any():
        return "no truck has a known way to it and back. Add its distances from the depots, or a truck"
    soonest = min((_alone(problem, kind, task, now) for kind in np.flatnonzero(able).tolist()), key=_tardiness)
    for end in np.flatnonzero(soonest.lateness[0]).tolist():
        time, deadline = soonest.times[0, 2 + 2 * end], row[("load_by", "unload_by")[end]]
        if np.isinf(time) or np.isnan(deadline):
            return f"the site of its {ENDS[end]} is not open for long enough while the crews work. Check its hours"
        return (
            f"its {ENDS[end]} can end on {job.days.text(problem.clock.ending(time))} at the soonest, and is due by "
            f"{job.days.text(deadline)}. Widen the window{', or --begin earlier' * (not now and end == LOAD)}"
        )
    return "no truck was found with time left for it. Add one, or widen its windows"


def _alone(problem: Problem, kind: int, task: int, now: float) -> Journey:
    opening = problem.tasks.early[task, LOAD] * (problem.leaves_at_opening and not problem.trucks.is_away[kind])
    return Journey(problem, Route(kind, (task,)), max(problem.trucks.free[kind], now, opening), 1)


def _tardiness(journey: Journey) -> tuple[int, float]:
    return journey.lateness.sum(), journey.times[0, 2 + 2 * UNLOAD]


def _misfit(job: Job, reason: str, task: int) -> str:
    row = job.tasks.iloc[task]
    return {"weight": f"weight of {row['weight_t']:g} t", "volume": f"volume of {row['volume_m3']:g} m³"}.get(
        reason, reason
    )


def broken_rules(job: Job, journey: Journey) -> Iterator[tuple[int, str]]:
    """Each task that it should not have, with the reason."""
    kind, truck = journey.route.kind, job.fleet.iloc[journey.route.kind]
    if journey.truck > truck["vehicles"]:
        yield journey.route.tasks[0], f"{truck['depot']} has only {truck['vehicles']} of type {truck['vehicle_type']}"
    for task, is_late in zip(journey.route.tasks, journey.lateness, strict=True):
        for reason, is_misfit in job.misfits.items():
            if is_misfit[kind, task]:
                yield (
                    task,
                    f"a truck of type {truck['vehicle_type']} cannot take it, because of its "
                    f"{_misfit(job, reason, task)}",
                )
        yield from ((task, f"its {ENDS[end]} ends after the deadline") for end in np.flatnonzero(is_late))
