"""The tables of tasks and trucks, read into the solver's problem."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.truckload.problem import Problem, Tasks, Trucks, in_working_hours
from ...basics.options import Source, Tabular
from ...basics.progress import Progress
from ...basics.signatures import pick
from ...spatial import limits
from ...spatial.problems import Problems
from ...spatial.tables import Records, units
from ...spatial.tables.bundles import Bundle
from ...spatial.tables.schemas import REQUIRED
from ..options import Calendar, Haulage
from .calendar import OPEN_END_DAYS, WINDOWS, Days, read_days
from .distances import TASK_IDS, Legs, Sites, about_known, legs_of


def _for_both_ends(suffixes: str) -> tuple[str, ...]:
    ends = ("load loading pickup pick_up collection ship", "unload unloading delivery deliver drop")
    return tuple(" ".join(f"{word}_{suffix}" for word in end.split() for suffix in suffixes.split()) for end in ends)


FROM = _for_both_ends("earliest_start earliest_start_h earliest from from_h start after window_start")
BY = _for_both_ends("latest_end latest_end_h latest by by_h until to end deadline before window_end")
ON = _for_both_ends("date day on")
TAKES = _for_both_ends("duration_h duration h hours duration_min min")
TYPE_IDS = "type type_id truck_type id name tipo"
TASKS = {
    "task": TASK_IDS,
    "origin": "from pickup pickup_site pickup_location pickup_city origin_city shipper origem",
    "destination": "to delivery delivery_site delivery_location delivery_city destination_city consignee destino",
    "loaded_km": "km distance_km distance miles loaded_miles loaded_distance",
    "weight_t": "weight tonnes tons peso peso_t gross_weight gross_weight_t kg lbs",
    "volume_m3": "volume m3 cube cube_m3",
    "load_on": f"{ON[0]} date",
    "unload_on": f"{ON[1]} due_date",
    **dict(zip(WINDOWS, (FROM[0], BY[0], FROM[1], BY[1]), strict=True)),
    "load_h": TAKES[0],
    "unload_h": TAKES[1],
    **{f"{site}_{end}": "" for site in ("origin", "destination") for end in ("opens", "closes")},
    "vehicle_types": "allowed_types compatible_types types vehicle_type",
}
TYPES = {
    "vehicle_type": TYPE_IDS,
    "capacity_t": "capacity weight_t payload payload_t max_weight max_weight_t max_load max_load_t capacidade",
    "capacity_m3": "volume_m3 volume",
    "speed_kmh": "speed velocidade",
    "cost_per_km": "km_cost rate_per_km",
    "cost_per_off_duty_h": "off_duty_cost off_duty_hour_cost",
}
FLEET = {
    "depot": "site location garage garagem",
    "vehicle_type": "type truck_type tipo",
    "vehicles": "trucks count number quantidade",
    "returns_to": "home",
    "free_from": "free_from_h available_from available_from_h available",
}
COMPATIBILITY = {"task": TASK_IDS, "vehicle_type": "type truck_type tipo", "allowed": "ok compatible"}


@dataclass(frozen=True)
class Job:
    """A row of `fleet` is a kind of truck, with its type's columns beside its own."""

    problem: Problem
    tasks: pd.DataFrame
    fleet: pd.DataFrame
    misfits: dict[str, np.ndarray]  # each reason why a kind may not take a task, with where it holds
    days: Days
    sites: Sites
    unread: int  # loads


def read_job(
    source: Source, options: dict[str, Any], begin: dt.datetime | None, problems: Problems, progress: Progress
) -> Job:
    bundle, haulage = Bundle(source, pick(Tabular, options), problems), pick(Haulage, options)
    listed = bundle.required("tasks loads orders tarefas cargas", TASKS)
    limits.refuse_above(len(listed), limits.MAX_LOADS, listed.table.source, "loads")
    days, types = read_days(pick(Calendar, options), listed, bundle, begin), _types(bundle)
    trucks = bundle.required("fleet trucks frota", FLEET)
    tasks, fleet = listed.sparing("task", partial(_tasks, days, types)), _fleet(trucks, types, days)
    rows, listed, tasks = len(listed), listed.only(tasks.index), tasks.reset_index(drop=True)
    named = [*tasks["origin"], *tasks["destination"], *fleet["depot"], *fleet["returns_to"]]
    sites = Sites(bundle, [name for name in named if name], options, progress)
    legs = legs_of(bundle, sites, tasks, fleet)
    for km, end in ((legs.out, "depot"), (legs.back, "returns_to")):
        if (is_lost := np.isinf(km).all(axis=1) & np.isfinite(legs.loaded).any()).any():
            name = fleet[end][is_lost.argmax()]
            trucks.refuse(
                is_lost, f"no distance is known for {name!r}. Give its position in the sites, or its distances."
            )
    misfits = {
        "weight": tasks["weight_t"].to_numpy() > fleet[["capacity_t"]].to_numpy() + 1e-9,
        "volume": tasks["volume_m3"].to_numpy() > fleet[["capacity_m3"]].to_numpy() + 1e-9,
        "compatibility": ~_allowed(listed, tasks["ref"].to_numpy(), types, bundle)[fleet["type"]],
    }
    fits = ~np.any([*misfits.values()], axis=0) & np.isfinite(legs.loaded)
    problem = _problem(tasks, fleet, legs, fits, _opening(listed, tasks, sites), days, haulage)
    return Job(problem, tasks, fleet, misfits, days, sites, rows - len(tasks))


def _tasks(days: Days, types: pd.DataFrame, records: Records, refs: np.ndarray) -> pd.DataFrame:
    table, windows = records.table, {role: days.window_in(records, role) for role in WINDOWS}
    _named_types(records, types)
    for start, end in (("load_from", "load_by"), ("unload_from", "unload_by")):
        records.refuse(
            windows[end] < windows[start],
            f"{records.column(end) or end} is before {records.column(start) or start}. Correct it.",
        )
    named = "" if records.column("loaded_km") else REQUIRED
    rows = {
        "ref": refs,
        "source": [f"{Path(table.source).name}, {table.unit} {row}" for row in table.rows.index],
        "origin": records.text("origin", named),
        "destination": records.text("destination", named),
        "loaded_km": records.amounts("loaded_km", np.nan),
        "weight_t": records.amounts("weight_t", np.nan),
        "volume_m3": records.amounts("volume_m3", np.nan),
    }
    services = {
        role: records.durations(role, REQUIRED if records.column(role) else 0, "h") / 60
        for role in ("load_h", "unload_h")
    }
    return pd.DataFrame(rows | windows | services, table.rows.index)


def _types(bundle: Bundle) -> pd.DataFrame:
    names = "vehicle_types types truck_types tipos"
    if (
        not bundle.has(names)
        and bundle.folder
        and (above := bundle.folder.resolve().parent / "vehicle_types.csv").is_file()
    ):
        bundle.problems.add("table_assumed", "vehicle_types", f"The vehicle types were read from {above}.")
        bundle = Bundle({"vehicle_types": above}, bundle.reading, bundle.problems)
    records = bundle.required(names, TYPES)
    rows = {
        "vehicle_type": records.names("vehicle_type"),
        "capacity_t": records.amounts("capacity_t", np.inf),
        "capacity_m3": records.amounts("capacity_m3", np.inf),
        "speed_kmh": records.amounts("speed_kmh", positive=True),
        "cost_per_km": _rate(records),
        "cost_per_off_duty_h": records.numbers("cost_per_off_duty_h", 0.0),
    }
    return pd.DataFrame(rows)


def _rate(types: Records) -> np.ndarray:
    """For each km. A unit in the column's name is the length that the rate is for, or else a currency."""
    is_length = types.unit("cost_per_km") in units.SIZES["length"]
    return types.numbers("cost_per_km") / (types.size("cost_per_km", "length", "km") if is_length else 1.0)


def _fleet(records: Records, types: pd.DataFrame, days: Days) -> pd.DataFrame:
    limits.refuse_above(len(records), limits.MAX_FLEET_ROWS, records.table.source, "rows")
    depot, number = (
        records.text("depot", REQUIRED),
        records.among("vehicle_type", types["vehicle_type"].to_numpy(), "types"),
    )
    home = records.text("returns_to", depot)
    rows = {
        "depot": depot,
        "returns_to": home,
        "is_away": [one.casefold() != other.casefold() for one, other in zip(depot, home, strict=True)],
        "type": number,
        "vehicles": records.numbers("vehicles", REQUIRED if records.column("vehicles") else 1, whole=True).astype(int),
        "free_from": np.nan_to_num(days.hours_in(records, "free_from")),
    }
    return pd.DataFrame(rows).join(types, on="type")


def _named_types(tasks: Records, types: pd.DataFrame) -> np.ndarray:
    allowed, known = np.ones((len(types), len(tasks)), bool), [name.casefold() for name in types["vehicle_type"]]
    for at, text in enumerate(tasks.text("vehicle_types")):
        if wanted := split_names(text.casefold(), known):
            if unknown := [name for name in wanted if name not in known]:
                raise tasks.table.error(tasks.table.rows.index[at], f"{unknown[0]!r} is no vehicle type. Correct it.")
            allowed[:, at] = np.isin(known, wanted)
    return allowed


def _allowed(tasks: Records, refs: np.ndarray, types: pd.DataFrame, bundle: Bundle) -> np.ndarray:
    """[type, task]. Whatever is not mentioned is allowed."""
    names, allowed = types["vehicle_type"].to_numpy(), _named_types(tasks, types)
    wide = {f"type {name}": name for name in names}
    if (table := bundle.optional("compatibility", COMPATIBILITY | wide)) is not None:
        table = about_known(table, "task")
        task = table.among("task", refs, "tasks")
        if table.column("vehicle_type") or not any(map(table.column, wide)):
            table.column("allowed", required=True)
            allowed[table.among("vehicle_type", names, "types"), task] &= table.flags("allowed", True)
        for number, role in enumerate(wide):
            allowed[number, task] &= table.flags(role, True)
    return allowed


def split_names(text: str, known: list[str]) -> list[str]:
    """Spaces part names too, unless they are inside a known one."""
    parts = [part.strip() for part in re.split("[,;|>]", text)]
    return [name for part in parts for name in ([part] if part in known else part.split())]


def _opening(records: Records, tasks: pd.DataFrame, sites: Sites) -> np.ndarray:
    """[task, end]: the opening and closing hour, which is past 24 for a site that is open overnight."""
    ends = []
    for site in ("origin", "destination"):
        usual = sites.hours(tasks[site].to_numpy())
        opens = records.clocks(f"{site}_opens", np.nan_to_num(usual[:, 0]))
        closes = records.clocks(f"{site}_closes", np.nan_to_num(usual[:, 1], nan=1440))
        ends.append(np.column_stack([opens, closes + 1440 * (closes <= opens)]) / 60)
    return np.stack(ends, axis=1)


def _problem(
    tasks: pd.DataFrame,
    fleet: pd.DataFrame,
    legs: Legs,
    fits: np.ndarray,
    opening: np.ndarray,
    days: Days,
    how: Haulage,
) -> Problem:
    def floats(frame: pd.DataFrame, names: str | list[str]) -> np.ndarray:
        return np.array(frame[names], float, order="C")

    early, late = floats(tasks, ["load_from", "unload_from"]), floats(tasks, ["load_by", "unload_by"])
    service, speed = floats(tasks, ["load_h", "unload_h"]), floats(fleet, "speed_kmh")
    last = np.nanmax([0, *early.ravel(), *late.ravel()]) + 24 * OPEN_END_DAYS * np.isnan(late[:, 1]).any()
    longest_km = sum(leg[np.isfinite(leg)].max(initial=0) for leg in (legs.loaded, legs.back))
    hours, site = np.unique(opening.reshape(-1, 2), axis=0, return_inverse=True)
    clock, site = days.clock(last, longest_km / speed.min() + service.max(), hours), site.reshape(-1, 2)
    windows = in_working_hours(clock, np.nan_to_num(early), np.nan_to_num(late, nan=last), service, site, how.start_by)
    trucks = Trucks(
        np.minimum(fleet["vehicles"].to_numpy(np.int64), len(tasks)),
        speed,
        floats(fleet, "cost_per_km"),
        floats(fleet, "cost_per_off_duty_h"),
        clock.worked(floats(fleet, "free_from")),
        np.array(fleet["is_away"], bool),
        np.zeros(len(fleet)),
        legs.out,
        legs.back,
        fits,
    )
    return Problem(Tasks(legs.loaded, legs.empty, *windows, site), trucks, clock, how.departure == "window-open")
