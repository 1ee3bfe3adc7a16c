"""The terms, the policies and the calls of a day of dispatch, from what the user gives."""

from itertools import product
from typing import Any

import numpy as np
import pyproj

from ...algorithms.dispatch import generator
from ...algorithms.dispatch.model import HABITS, RULES, Event, Policy, Position, Request, Terms
from ...algorithms.tours.problem import Lunch
from ...basics.errors import InputError
from ...basics.options import Source
from ...basics.signatures import pick
from ...spatial import limits
from ...spatial.tables import Records
from ...spatial.tables.times import clock_text
from ...spatial.travel import MatrixProvider
from ...spatial.travel.matrix_provider import Roads
from ..grounds import depots_of, time_option
from ..options import Going, Pickups, Trial
from ..tours.inputs import SERVICE
from ..tours.loads import COUNT, WEIGHT
from ..windows import WINDOWS, on_one_day, warn_of_unread_times, windows_in

SPEED_KMH = 40.0
USUAL = {"demand": 1.0, "service_min": 15.0, "revenue": 100.0, "window_min": 180.0}
CALLS = {
    "id": "ref call_id request request_id order pedido codigo",
    "called": "call call_time time_called called_time request_time created_at "
    "order_time called_at time received requested_at release chamada hora called_min",
    "cancelled": "canceled cancelled_at canceled_at cancel_time cancellation cancelled_min",
    **WINDOWS,
    "demand": f"{COUNT} {WEIGHT}",
    "service_min": SERVICE,
    "revenue": "price value receita valor",
    "priority": "prioridade urgent",
}
INCIDENTS = {"time": "at when", "vehicle": "van", "event": "kind type what", "minutes": "delay delay_min late_min"}
EVENTS = {"late": "late", "delay": "late", "delayed": "late", "breakdown": "breakdown", "broken": "breakdown"}
MADE_UP_CRS, MADE_UP_CORNER = pyproj.CRS(32723), np.array([260_000.0, 7_440_000.0])  # around Campinas


def terms_of(options: dict[str, Any]) -> Terms:
    day = pick(Pickups, options)
    opens, closes, early, latest = (time_option(day, name) for name in ("opens", "closes", "lunch_from", "lunch_until"))
    if closes <= opens or latest < early:
        raise InputError("--closes must be after --opens, and --lunch-until not before --lunch-from.")
    limits.refuse_above(day.vehicles, limits.MAX_VEHICLES, "The fleet", "vehicles")
    lunch = Lunch(early, latest, day.lunch_min if opens <= latest < closes else 0.0)
    speed = pick(Going, options).speed_kmh or SPEED_KMH
    return Terms(
        day.vehicles,
        day.capacity,
        opens,
        closes,
        speed,
        day.km_cost,
        day.vehicle_cost,
        day.fine,
        day.most_late_min,
        lunch,
    )


def policies_in(text: str) -> list[Policy]:
    if text.strip().lower() == "all":
        every = (Policy(rule, *habits) for rule in RULES for habits in product((False, True), repeat=3))
        return [policy for policy in every if policy.waiting or not policy.positioning]
    policies = []
    for name in text.lower().split(","):
        rule, *habits = (word.strip() for word in name.split("+"))
        if rule not in RULES or not set(habits) <= set(HABITS):
            raise InputError(
                f"{name.strip()!r} is no policy. Give one of {', '.join(RULES)}, with any of +{', +'.join(HABITS)}."
            )
        if "positioning" in habits and "waiting" not in habits:
            raise InputError(f"{name.strip()!r} positions vehicles that do not wait. Add +waiting.")
        policies.append(Policy(rule, *(habit in habits for habit in HABITS)))
    return list(dict.fromkeys(policies))


def depot_of(source: Source, provider: MatrixProvider, around: np.ndarray) -> Position:
    depots = depots_of(source, {}, provider, around, "calls")
    if depots.records is not None and len(depots.ref) > 1:
        raise InputError(f"{depots.records.table.source} has {len(depots.ref)} depots, and dispatch works from one.")
    x, y = depots.position[0].tolist()
    return x, y


def read_calls(
    source: Source, provider: MatrixProvider, options: dict[str, Any]
) -> tuple[list[Request], list[Event], int]:
    """Those that can be placed, in the order of their calls; their cancellations; and how many rows there are."""
    given = Records.read(source, "calls", CALLS, provider.problems, provider.reading).located().note_unread()
    given.column("called", required=True)
    warn_of_unread_times(given)
    given = on_one_day(given, provider.reading, pick(Trial, options).date, ("called", "cancelled"))
    limits.refuse_above(len(given), limits.MAX_ORDERS, given.table.source, "calls")
    day = pick(Pickups, options)
    rows = given.sparing("id", lambda records, refs: _calls_in(records, refs, day, provider))
    rows = sorted((row for row in rows if np.isfinite(row[0].position[0])), key=lambda row: row[0].called)
    if not rows:
        raise InputError(f"No call could be placed. {provider.problems.last_message}")
    if unit := given.unit("demand"):
        provider.problems.readings["--capacity"] = f"taken as {unit}"
    usual = {name: f"{name} {USUAL[name]:g}" for name in ("demand", "service_min", "revenue")}
    usual |= {"latest": "windows of three hours", "priority": f"priority before {day.priority_until}"}
    provider.problems.defaults |= {f"column {role}": text for role, text in usual.items() if not given.column(role)}
    events = [Event(time, "cancelled", at) for at, (_, time) in enumerate(rows) if not np.isnan(time)]
    return [request for request, _ in rows], events, len(given)


def _calls_in(
    records: Records, refs: np.ndarray, day: Pickups, provider: MatrixProvider
) -> list[tuple[Request, float]]:
    called, (early, due) = records.clocks("called", 0.0).clip(min=0), windows_in(records)[:, 0].T
    early = np.where(np.isnan(early), np.fmin(np.maximum(called, time_option(day, "opens")), due), early)
    due = np.where(np.isnan(due), early + USUAL["window_min"], due)
    records.refuse(
        due < called, lambda at: f"the window ends at {clock_text(due[at])}, before the call. Correct one of them."
    )
    cancelled = records.clocks("cancelled", np.nan).clip(min=0)
    records.refuse(cancelled < called, "it is cancelled before it is called. Correct one of the times.")
    columns = (
        early,
        due,
        records.numbers("demand", USUAL["demand"]),
        records.durations("service_min", USUAL["service_min"]),
        records.numbers("revenue", USUAL["revenue"]),
        records.flags("priority", called < time_option(day, "priority_until")),
    )
    positions = map(tuple, provider.place(records.table, "calls", refs).tolist())
    rows = zip(refs, called.tolist(), positions, *(column.tolist() for column in columns), strict=True)
    return list(zip(map(Request._make, rows), cancelled.tolist(), strict=True))


def read_incidents(source: Source, provider: MatrixProvider, vehicles: int) -> list[Event]:
    if source is None:
        return []
    records = Records.read(source, "incidents", INCIDENTS, provider.problems, provider.reading).note_unread()
    kinds = np.array([*EVENTS.values()])[records.among("event", list(EVENTS), "events")]
    van, minutes = records.numbers("vehicle", whole=True, positive=True), records.durations("minutes", 0.0)
    records.refuse(van > vehicles, f"the vehicles are numbered from 1 to {vehicles}. Correct it, or --vehicles.")
    records.refuse((kinds == "late") & (minutes == 0), "a vehicle that is late needs its minutes. Fill them in.")
    columns = records.clocks("time"), kinds, van.astype(int) - 1, minutes * (kinds == "late")
    return list(map(Event, *(column.tolist() for column in columns)))


def made_up_calls(town: str, provider: MatrixProvider, seed: int) -> tuple[list[Request], Position | None]:
    """The calls, and the town's depot. On streets, callers are spread evenly and there is no depot."""
    random = np.random.default_rng(seed)
    depot, places = generator.town_places(town, random)
    provider.credit = f"{provider.credit}. The calls are made up.".lstrip(". ")
    if isinstance(provider, Roads):
        return generator.requests_at(provider.anywhere(len(places), random), town, random), None
    provider.crs = MADE_UP_CRS
    x, y = (depot + MADE_UP_CORNER).tolist()
    return generator.requests_at(places + MADE_UP_CORNER, town, random), (x, y)
