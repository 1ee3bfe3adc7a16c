"""Timed tours: from orders and vans to a schedule, with a reason for each order that is left out."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.tours.problem import Breaks, Problem, Rules, fleet
from ...algorithms.tours.solve import solve_tours
from ...api import load
from ...basics.errors import InfeasibleError, InputError
from ...basics.options import Source, Tabular, TourSearch
from ...basics.progress import Progress
from ...basics.signatures import pick
from ...result import Plan
from ...rounds.stored.plan_file import PLAN
from ...rounds.stored.reopening import network_of
from ...spatial import limits
from ...spatial.problems import Problems
from ...spatial.storage import is_path
from ...spatial.tables.times import clock_text
from ...spatial.travel import MatrixProvider
from ...spatial.travel.matrix_provider import Roads
from ..grounds import check_columns, depots_of, ground_of, speed_of
from ..options import Going, VanRules, Vans
from ..schedule import Schedule
from .inputs import Orders, order_records, read_orders, stocking_orders, words_in
from .loads import capacities_of, measures_of
from .reasons import crowded_out, impossible
from .timetable import Timetable
from .vans import DEPOTS, Bases, kinds_of_van, read_fleet

USUAL_OPENING = 8 * 60.0


def plan_tours(
    orders: Source, depots: Source, vehicles: Source, options: dict[str, Any], progress: Progress
) -> Schedule:
    vans, rules, search = pick(Vans, options), pick(VanRules, options), pick(TourSearch, options)
    going, problems = pick(Going, options), Problems()
    is_plan = isinstance(orders, Plan) or (is_path(orders) and PLAN.matches(Path(orders).expanduser()))
    plan = load(orders) if is_plan else None
    if plan is not None and going.streets is None and going.matrix is None:
        provider = _ground_of_plan(plan, depots, options, problems, progress)
    else:
        provider = ground_of(options, problems, progress.part(0, 0.1))
    listed = read_fleet(vehicles, provider)
    if plan is not None:
        largest, rules = vans.capacity or 1e12, replace(rules, reload=search.method != "tabu")
        orders = stocking_orders(plan, vans, listed.numbers("capacity", largest).max() if listed else largest)
    records = order_records(orders, vans.date, provider, has_fleet=listed is not None)
    measures = measures_of(records, listed, vans, rules)
    given = read_orders(records, measures, vans, provider)
    if not len((wanted := given.only(np.isfinite(given.position[:, 0]))).rows):
        raise InputError(f"No order could be placed. {problems.last_message}")
    kinds, bases = kinds_of_van(
        listed, depots_of(depots, DEPOTS, provider, wanted.position, "orders"), vans, rules, provider
    )
    holds = np.broadcast_to(capacities_of(listed, measures, vans, rules), (len(kinds), len(measures)))
    if not (is_there := kinds["vehicles"] > 0).any():
        raise InputError("The fleet has no vehicles. Check its column of counts.")
    check_columns(options, problems)

    progress.step("Measuring the distances", 0.1)
    problem, kinds = _problem(wanted, bases, kinds[is_there], holds[is_there], provider, speed_of(options, provider))
    if np.isinf(kinds["vehicles"][kinds["reloads"]]).any():  # or else a further van would be as good as a reload
        search = replace(search, fewest_vehicles=True)
    reasons = dict(impossible(problem, kinds, wanted, measures))
    problem = problem._replace(orders=np.setdiff1d(problem.orders, list(reasons)).astype(np.int64))
    tours = solve_tours(problem, search, progress.part(0.15, 0.95))
    points = provider.points(wanted.position)
    for order, reason in sorted((reasons | crowded_out(problem, kinds, tours)).items()):
        row = wanted.rows.iloc[at := order - len(bases.ref)]
        problems.add("not_served", row["ref"], f"{row['origin']} is not served: {reason}.", points[at])
    if not tours:
        raise InfeasibleError(f"No order can be served. {problems.last_message}")
    progress.step("Writing the timetable", 0.95)
    timetable = Timetable(problem, bases, wanted, measures, provider)
    timetable.add(tours, kinds)
    return timetable.schedule(given, len(records))


def _ground_of_plan(
    plan: Plan, depots: Source, options: dict[str, Any], problems: Problems, progress: Progress
) -> MatrixProvider:
    """The plan's own streets, unless the vans start from beyond them."""
    reading, network = pick(Tabular, options), network_of(plan._layers)
    with suppress(InputError):
        roads = Roads(network, reading, pick(Going, options).reach_m, problems, progress)
        if depots is not None:
            depots_of(depots, DEPOTS, Roads(network, reading, roads.reach_m, Problems(), progress), np.empty(0), "")
        if plan.settings.get("mode") != "car":
            message = "Vans use the plan's streets, which may hold footpaths and no one-ways. --streets is truer."
            problems.add("travel_assumed", "streets", message)
        return roads
    problems.add("travel_assumed", "streets", "A depot lies beyond the plan's streets, so travel is in straight lines.")
    return ground_of(options, problems, progress)


def _problem(
    orders: Orders, bases: Bases, kinds: pd.DataFrame, holds: np.ndarray, provider: MatrixProvider, speed_kmh: float
) -> tuple[Problem, pd.DataFrame]:
    """The bases are the first nodes."""
    km, minutes = provider.legs(np.r_[bases.position, orders.position], speed_kmh)
    count, size = len(bases.ref), len(km)
    km[:, :count][:, bases.ref == ""] = minutes[:, :count][:, bases.ref == ""] = 0.0
    if kinds["opens"].isna().any():
        opens = _opening(orders, kinds, minutes[np.unique(kinds["depot"]), count:].min(axis=0))
        provider.problems.defaults["--opens"] = f"leaving from {clock_text(opens)}"
        kinds = kinds.fillna({"opens": opens})
    kinds = kinds.reset_index(drop=True)
    most = min(len(orders.rows), max(limits.MAX_VEHICLES // len(kinds), 1))
    available = np.minimum(kinds["vehicles"], most).to_numpy(int)
    limits.refuse_above(available.sum(), limits.MAX_VEHICLES, "The fleet", "vehicles")
    vehicles = fleet(available, kinds["depot"], kinds["opens"], kinds["closes"], kinds["shift_min"], np.inf)
    vehicles = vehicles._replace(end=kinds["end"].to_numpy(np.int64)[vehicles.kind])
    service = np.r_[bases.reload_min, orders.rows["service_min"]]
    problem = Problem.of(km, minutes, np.zeros(size), service, np.zeros((size, 2)), np.arange(count, size), vehicles)
    return problem.under(_rules(orders, kinds, holds, count)), kinds


def _opening(orders: Orders, kinds: pd.DataFrame, drive: np.ndarray) -> float:
    """The usual hour, or as much earlier as an order or the closing time needs."""
    shift, (early, latest) = kinds["shift_min"].clip(upper=1440), orders.windows[:, 0].T
    leaves = np.where(np.isnan(early), latest - shift.max() / 2, early) - np.nan_to_num(drive, posinf=0.0)
    return max(np.nanmin([*leaves // 60 * 60, USUAL_OPENING, (kinds["closes"] - shift).min()]), 0.0)


def _rules(orders: Orders, kinds: pd.DataFrame, holds: np.ndarray, bases: int) -> Rules:
    windows = np.pad(orders.windows, ((bases, 0), (0, 0), (0, 0)), constant_values=np.nan)
    is_unused = np.isnan(windows).all(axis=2) & (np.arange(windows.shape[1]) > 0)
    windows = np.where(np.isnan(windows), [0.0, np.inf], windows)
    windows[is_unused] = np.inf, -np.inf
    windows = np.take_along_axis(windows, windows[..., :1].argsort(axis=1, kind="stable"), axis=1)
    windows = np.ascontiguousarray(windows[:, : (~is_unused).sum(axis=1).max()])
    needs, allowed = (orders.rows[name].map(words_in) for name in ("skills", "allowed_vehicles"))
    allows = [
        [True] * bases
        + [own <= skills and (not only or name in only) for own, only in zip(needs, allowed, strict=True)]
        for name, skills in zip(kinds["name"].map(str.casefold), kinds["skills"].map(words_in), strict=True)
    ]
    drop, collect = (np.pad(amounts, ((bases, 0), (0, 0))).copy() for amounts in (orders.drop, orders.collect))
    breaks = Breaks(*(np.array(kinds[f"break_{name}"], float) for name in ("min", "from", "until", "after_min")))
    reloads = np.array(kinds["reloads"]) & np.isfinite(holds).any(axis=1)
    return Rules(drop, collect, holds.copy(), windows, np.zeros(len(drop)), np.array(allows), reloads, breaks)
