"""The transport report: each truck's itinerary and cost, and what loads and trucks are worth at the margin."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...basics.plain import counted
from ..schedule import Schedule, schedule_of
from ..schedule_builder import ScheduleBuilder
from .inputs import Job
from .journeys import Journey

TIMES = ["load_start", "load_end", "unload_start", "unload_end"]


class Margins(NamedTuple):
    bound: float
    task: np.ndarray
    truck: np.ndarray
    method: str


def report(job: Job, journeys: list[Journey], margins: Margins) -> Schedule:
    builder, journeys = (
        ScheduleBuilder(job.sites.provider, job.days.zero),
        sorted(journeys, key=lambda one: (one.route.kind, one.leave)),
    )
    for journey in journeys:
        _enter(job, journey, builder)
    depots = job.fleet["returns_to"].drop_duplicates().to_numpy(object)
    layers = builder.layers(depots, job.sites.positions(depots))
    origins = job.sites.provider.points(job.sites.positions(job.tasks["origin"].to_numpy()))
    layers["tasks"] = builder.layer(_tasks(job, journeys, margins.task), origins)
    used = [len({one.truck for one in journeys if one.route.kind == kind}) for kind in job.fleet.index]
    worth = np.where(np.isfinite(margins.truck), margins.truck, np.nan).round(2) + 0.0
    layers["fleet"] = job.fleet[["depot", "vehicle_type", "vehicles"]].assign(used=used, one_more_saves=worth)
    breaks = job.problem.clock.shifts.ravel()[1:-1].reshape(-1, 2) * 60
    layers["breaks"] = pd.DataFrame(breaks, columns=["start_min", "end_min"])

    totals = layers["routes"][["km", "empty_km", "off_duty_h", "waiting_h", "loads"]].sum()
    cost, served = round(sum(one.cost for one in journeys), 2), int(totals.pop("loads"))
    bound = round(max(margins.bound, 0.0), 2)
    bound = min(bound, cost) if bound < cost + 0.02 else bound  # only a route that breaks a rule can be cheaper
    gap, empty = 1 - bound / cost if cost else 0.0, totals["empty_km"] / (totals["km"] or 1)
    summary = {"cost": cost, "bound": bound, "gap": gap, "vehicles": sum(used), **totals, "empty_share": empty}
    travel = str(job.sites.provider) if job.sites.are_placed else "the tables of distances"
    loads = len(job.tasks) + job.unread
    summary |= {"served": served, "not_served": loads - served, "travel": travel}
    summary |= {"method": margins.method, "begin": job.days.begin.isoformat()}
    proof = "It is the cheapest" if bound == cost else f"No plan that keeps the rules costs less than {bound:,.2f}"
    lines = [
        f"{counted(sum(used), 'truck')}, {served:,} of {counted(loads, 'load')} served, at a cost of {cost:,.2f}.",
        f"{proof} (gap {gap:.2%}; {margins.method}).",
        f"{totals['km']:,.0f} km, {empty:.0%} of them empty, and {totals['off_duty_h']:,.0f} hours off duty. "
        f"Travel: {travel}.",
    ]
    return schedule_of("truckload", builder, layers, summary, lines)


def _enter(job: Job, journey: Journey, builder: ScheduleBuilder) -> None:
    problem, (kind, tasks), truck = job.problem, journey.route, job.fleet.iloc[journey.route.kind]
    speed, rows = problem.trucks.speed[kind], job.tasks.iloc[list(tasks)]

    def add(activity: str, start: float, end: float, place: str, km: float = 0.0, ref: str = "") -> None:
        if km or activity in ("load", "unload"):
            first = problem.clock.starting(start)
            position = job.sites.positions(np.array([place]))[0]
            builder.add(
                activity, 60 * first, 60 * max(first, problem.clock.ending(end)), position, km, place=place, ref=ref
            )

    busy = journey.km / speed + (journey.times[:, [2, 4]] - journey.times[:, [1, 3]]).sum()
    builder.vehicle(
        job.sites.positions(np.array([truck["depot"]]))[0],
        depot=truck["depot"],
        vehicle_type=truck["vehicle_type"],
        fleet_row=kind + 1,
        truck=journey.truck,
        tasks=" ".join(rows["ref"]),
        loads=len(tasks),
        cost=round(journey.cost, 2),
        empty_km=journey.empty_km.sum(),
        empty_share=journey.empty_km.sum() / (journey.km or 1),
        off_duty_h=round(journey.off_duty, 4),
        waiting_h=round(journey.back - journey.leave - busy, 2) + 0.0,
    )
    free = journey.leave
    for task, row, times, empty_km in zip(tasks, rows.itertuples(), journey.times, journey.empty_km, strict=False):
        km = problem.tasks.loaded_km[task]
        add("empty", free, times[0], row.origin, empty_km)
        add("load", times[1], times[2], row.origin, ref=row.ref)
        add("haul", times[2], times[2] + km / speed, row.destination, km, row.ref)
        add("unload", times[3], times[4], row.destination, ref=row.ref)
        free = times[4]
    add("empty", free, journey.back, truck["returns_to"], journey.empty_km[-1])


def _tasks(job: Job, journeys: list[Journey], price: np.ndarray) -> pd.DataFrame:
    clock, done = job.problem.clock, {}
    for number, journey in enumerate(journeys, start=1):
        for task, times in zip(journey.route.tasks, journey.times, strict=True):
            real = clock.starting(times[1]), clock.ending(times[2]), clock.starting(times[3]), clock.ending(times[4])
            slack = (job.problem.tasks.late[task] - times[[2, 4]]).min()
            done[task] = [number, *map(job.days.text, real), round(slack, 2) + 0.0, round(price[task], 2) + 0.0]
    planned = pd.DataFrame.from_dict(done, "index", columns=["vehicle", *TIMES, "slack_h", "marginal_cost"])
    given = job.tasks[["ref", "origin", "destination", "weight_t", "volume_m3"]]
    loaded_km = np.where(np.isfinite(job.problem.tasks.loaded_km), job.problem.tasks.loaded_km, np.nan)
    return given.assign(loaded_km=loaded_km).join(planned).astype({"vehicle": "Int64"})
