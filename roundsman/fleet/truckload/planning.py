"""Planning truckloads, or costing the user's own routes beside the best."""

import datetime as dt
from collections import Counter
from typing import Any

import numpy as np

from ...algorithms.truckload.problem import Route
from ...algorithms.truckload.solve import solve_truckload
from ...basics.errors import InfeasibleError, InputError
from ...basics.options import Source
from ...basics.progress import Progress
from ...basics.signatures import pick
from ...spatial.problems import Problems
from ...spatial.tables import Records
from ...spatial.tables.schemas import REQUIRED
from .. import schedule
from ..grounds import check_columns, moment_of
from ..options import Haulage
from ..schedule import Schedule
from .causes import broken_rules, why_not_served
from .inputs import FLEET, Job, read_job, split_names
from .journeys import Journey
from .replanning import remainder, started
from .report import Margins, report

ROUTES = {"depot": FLEET["depot"], "vehicle_type": FLEET["vehicle_type"], "tasks": "loads sequence tarefas"}


def plan_truckload(tables: Source, options: dict[str, Any], progress: Progress) -> Schedule:
    how, problems = pick(Haulage, options), Problems()
    earlier = None if how.start_from is None else _earlier(how.start_from)
    begin = dt.datetime.fromisoformat(earlier.summary()["begin"]) if earlier else None
    job = read_job(tables, options, begin, problems, progress.part(0, 0.05))
    now = (
        float(job.problem.clock.worked(job.days.hour_of(moment_of("--now", how.now, job.days.timing.order))))
        if earlier
        else 0.0
    )
    own = None if how.routes is None else _own_journeys(job, how.routes)
    check_columns(options, problems)
    rest = remainder(job.problem, started(job, earlier, now) if earlier else [], now)
    margins = Margins(
        sum(one.cost for one in rest.kept),
        np.full(job.problem.size, np.nan),
        np.zeros(len(job.fleet)),
        "nothing left to plan",
    )
    journeys = rest.kept
    if len(rest.tasks):
        solution = solve_truckload(rest.problem, how.method, how.seed, progress.part(0.05, 0.95))
        journeys, margins.task[rest.tasks] = rest.journeys(solution.plan), solution.prices.task
        method = "column generation" if solution.listed is None else f"all {solution.listed:,} routes listed"
        margins = Margins(margins.bound + solution.bound, margins.task, solution.prices.truck[: len(job.fleet)], method)
    if own is not None and sum(len(one.route.tasks) for one in own) < sum(len(one.route.tasks) for one in journeys):
        margins = margins._replace(bound=0.0)  # ours is for plans that serve more
    journeys = own or journeys
    _note_faults(job, journeys, now, is_own=own is not None)
    if not journeys:
        raise InfeasibleError(f"No load can be served. {problems.last_message}")
    progress.step("Writing the report", 0.95)
    return report(job, journeys, margins)


def _earlier(source: Source) -> Schedule:
    earlier = source if isinstance(source, Schedule) else schedule.read(source)
    if earlier._about["kind"] != "truckload" or not {"depot", "vehicle_type", "fleet_row", "truck"} <= {
        *earlier.routes
    }:
        raise InputError("--start-from must be a schedule of truckloads. Give the file that truckload wrote with -o.")
    return earlier


def _own_journeys(job: Job, source: Source) -> list[Journey]:
    provider = job.sites.provider
    records = Records.read(source, "routes", ROUTES, provider.problems, provider.reading)
    number = {ref.casefold(): at for at, ref in enumerate(job.tasks["ref"])}
    kinds = {(row.depot.casefold(), row.vehicle_type.casefold()): row.Index for row in job.fleet.itertuples()}
    journeys, used, seen = [], Counter[int](), Counter[str]()
    texts = ([text.casefold() for text in records.text(role, REQUIRED)] for role in ROUTES)
    for row, depot, vehicle_type, text in zip(records.table.rows.index, *texts, strict=True):
        refs, kind = split_names(text, [*number]) or [text], kinds.get((depot, vehicle_type))
        seen.update(refs)
        if kind is None:
            raise records.table.error(row, "the fleet has no such type at that depot. Correct it.")
        if wrong := [ref for ref in refs if ref not in number or seen[ref] > 1]:
            raise records.table.error(row, f"task {wrong[0]!r} is unknown, or is listed twice. Correct it.")
        used[kind] += 1
        journeys.append(Journey.of(job.problem, Route(kind, tuple(number[ref] for ref in refs)), used[kind]))
        if not np.isfinite(journeys[-1].back):
            raise records.table.error(row, "a leg has no known distance, or a site never opens. Check the order.")
    return journeys


def _note_faults(job: Job, journeys: list[Journey], now: float, is_own: bool) -> None:
    provider, served = job.sites.provider, {task for one in journeys for task in one.route.tasks}
    points = provider.points(job.sites.positions(job.tasks["origin"].to_numpy()))
    faults = [
        (task, "rule_broken", f"breaks a rule: {why}") for one in journeys for task, why in broken_rules(job, one)
    ]
    for task in sorted(set(range(job.problem.size)) - served):
        why = "it is in none of your routes" if is_own else why_not_served(job, task, now)
        faults.append((task, "not_served", f"is not served: {why}"))
    for task, kind, message in faults:
        row = job.tasks.iloc[task]
        provider.problems.add(kind, row["ref"], f"Task {row['ref']} ({row['source']}) {message}.", points[task])
