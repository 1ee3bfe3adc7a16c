"""Planning on from a moment, with all that trucks have set out for by then kept as it is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algorithms.truckload.hours import TOLERANCE
from ...algorithms.truckload.problem import Costed, Problem, Route, Tasks, Trucks
from ...basics.errors import InputError
from ..schedule import Schedule
from .inputs import Job
from .journeys import Journey


class Origin(NamedTuple):
    """What a kind of truck in the remaining problem stands for."""

    kind: int
    trucks: list[int]
    continues: Journey | None = None


@dataclass(frozen=True)
class Remainder:
    """What is left to plan. `tasks` has the number in the whole problem of each of its tasks."""

    whole: Problem
    problem: Problem
    tasks: np.ndarray
    origins: list[Origin]
    kept: list[Journey]

    def journeys(self, plan: Costed) -> list[Journey]:
        """Those kept and those of the plan, in the whole problem's numbers."""
        journeys, used = list(self.kept), [0] * len(self.origins)
        for route in sorted(plan, key=lambda route: self.problem.best_departure(route)[1]):
            (kind, trucks, earlier), tasks = self.origins[route.kind], tuple(self.tasks[list(route.tasks)].tolist())
            if earlier is None:
                leave = Journey.of(self.problem, route, 0).leave
                journeys.append(Journey(self.whole, Route(kind, tasks), leave, trucks[used[route.kind]]))
            else:
                journeys[self.kept.index(earlier)] = replace(earlier, route=Route(kind, earlier.route.tasks + tasks))
            used[route.kind] += 1
        return journeys


def started(job: Job, earlier: Schedule, now: float) -> list[Journey]:
    """The earlier journeys that left before `now`, up to the last task that each has set out for."""
    number, clock = {ref: at for at, ref in enumerate(job.tasks["ref"])}, job.problem.clock
    loads = earlier.timetable.query("kind == 'load'").groupby("vehicle")["ref"]
    shift = (earlier._zero - job.days.zero).total_seconds() / 3600
    starts = earlier.timetable.groupby("vehicle")["start_min"].min() / 60 + shift
    ends = earlier.timetable.query("kind == 'unload'").groupby("vehicle")["end_min"]
    if not (loads.size().equals(ends.size()) and loads.ngroups == len(earlier.routes)):
        raise InputError("Rows of the earlier schedule's timetable were removed. Restore a copy of it.")
    kept = []
    for route in earlier.routes.itertuples():
        sets_out = clock.worked(np.r_[starts[route.vehicle], ends.get_group(route.vehicle)[:-1] / 60 + shift])
        if not (refs := loads.get_group(route.vehicle)[sets_out < now - TOLERANCE].tolist()):
            continue
        if gone := [ref for ref in refs if ref not in number]:
            raise InputError(
                f"Truck {route.vehicle} has already set out for task {gone[0]}. Keep its row in the tasks."
            )
        is_same = (job.fleet["depot"] == route.depot) & (job.fleet["vehicle_type"] == route.vehicle_type)
        kind = route.fleet_row - 1 if is_same.get(route.fleet_row - 1) else is_same.argmax()
        if not is_same.any():
            raise InputError(f"Truck {route.vehicle} has left already. Keep its type at {route.depot} in the fleet.")
        tasks = tuple(number[ref] for ref in refs)
        kept.append(Journey(job.problem, Route(int(kind), tasks), sets_out[0], route.truck))
        if not np.isfinite(kept[-1].back):
            raise InputError(
                f"The work that truck {route.vehicle} has begun lacks a distance. Keep its rows as they were."
            )
    return kept


def remainder(whole: Problem, kept: list[Journey], now: float) -> Remainder:
    """A truck under way becomes a kind of its own, free where it unloads; one that has turned home, when it is back."""
    trucks, latest = whole.trucks, {(one.route.kind, one.truck): one for one in sorted(kept, key=lambda one: one.leave)}
    origins = [
        Origin(kind, [truck for truck in range(1, count + 1) if (kind, truck) not in latest])
        for kind, count in enumerate(trucks.number)
    ]
    busy = [
        one for one in latest.values() if one.times[-1, -1] >= now - TOLERANCE or not trucks.is_away[one.route.kind]
    ]
    origins += [
        Origin(one.route.kind, [one.truck], one if one.times[-1, -1] >= now - TOLERANCE else None) for one in busy
    ]
    left = Trucks(*(column[[origin.kind for origin in origins]] for column in trucks))
    left.number[:], left.free[:] = [len(origin.trucks) for origin in origins], np.maximum(left.free, now)
    for at, one in enumerate(busy, start=len(trucks.number)):
        if origins[at].continues is None:
            left.free[at] = max(one.back, now)
        else:
            left.free[at], left.is_away[at] = one.times[-1, -1], True
            left.out_km[at] = whole.tasks.empty_km[one.route.tasks[-1]]
            left.credit[at] = left.km_cost[at] * one.empty_km[-1] + left.off_cost[at] * one.off_duty_since(
                left.free[at]
            )
    tasks = np.setdiff1d(np.arange(whole.size), [task for one in kept for task in one.route.tasks]).astype(np.int64)
    rest = Tasks(*(column[tasks] for column in whole.tasks))
    by_task = {name: getattr(left, name).take(tasks, axis=1) for name in ("out_km", "back_km", "fits")}
    problem = whole._replace(
        tasks=rest._replace(empty_km=rest.empty_km.take(tasks, axis=1)), trucks=left._replace(**by_task)
    )
    return Remainder(whole, problem, tasks, origins, kept)
