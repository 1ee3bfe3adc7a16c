"""The dispatcher for live use."""

import math
import threading
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.dispatch import mishaps
from ...algorithms.dispatch.fleet import Fleet
from ...algorithms.dispatch.model import Event, Request
from ...algorithms.dispatch.policies import PlanningDesk
from ...basics.errors import InputError
from ...basics.options import Reading, Source, Streets
from ...basics.progress import Progress
from ...basics.signatures import pick, takes
from ...spatial.problems import Problems
from ...spatial.storage import PathLike
from ...spatial.tables import Table
from ...spatial.tables.times import clock_text
from ..grounds import ground_of, time_of, time_option
from ..options import NOT_FOR_DISPATCH, Going, Pickups
from . import saving
from .inputs import USUAL, depot_of, policies_in, terms_of

GROUPS = Pickups, Going, Streets, Reading


@dataclass(frozen=True)
class Answer:
    """The vehicle and the time may change as other calls come in. Only a delay or a breakdown undoes a yes."""

    ref: str
    accepted: bool
    vehicle: int | None = None
    arrival: str | None = None
    arrival_min: float | None = None
    reason: str = ""


class Dispatcher:
    """Answers one day's requests for pickups as they come. Vehicles keep to their schedule, until told otherwise."""

    _file: Path | None = None  # that it was last saved to, or resumed from

    @takes(*GROUPS, without=NOT_FOR_DISPATCH)
    def __init__(
        self,
        depot: Source,
        *,
        policy: str = "local+waiting+positioning+diversion",
        seed: int = 0,
        **options: Any,
    ):
        """Start a day.

        Parameters
        ----------
        depot
            A pair of longitude and latitude, or a table or layer with one place.
        policy
            insertion, local or tabu, with any of +waiting, +positioning and +diversion.
        """
        chosen, *others = policies_in(policy)
        if others or chosen.rule == "nearest":
            raise InputError(
                f"A dispatcher needs one policy that keeps its promises: insertion, local or tabu; not {policy!r}."
            )
        if depot is None:
            raise InputError("A dispatcher needs its depot, as a pair of longitude and latitude or as a table.")
        self._prepare(options, seed)
        depot = (
            pd.DataFrame([depot], columns=["x", "y"]) if isinstance(depot, tuple | list) and len(depot) == 2 else depot
        )
        self._start(Fleet(self._provider, terms_of(options), chosen, depot_of(depot, self._provider, np.empty(0))))

    def request(
        self,
        time: Any,
        where: Any,
        *,
        ref: Any = None,
        earliest: Any = None,
        latest: Any = None,
        demand: float = USUAL["demand"],
        service_min: float = USUAL["service_min"],
        revenue: float = USUAL["revenue"],
        priority: bool | None = None,
    ) -> Answer:
        """Accept or refuse a pickup. Bad input raises `InputError` and changes nothing.

        Parameters
        ----------
        time, earliest, latest
            Now, and the window for the start of service (by default the next three hours). Each is a time as
            people type it, or a `datetime.time`.
        where
            Longitude and latitude (or x and y in `crs`); on streets with house numbers, also an address.
        priority
            Accept it if at all possible, even at a loss. By default, calls before `priority_until` have it.
        """
        with self._lock:
            fleet, now = self._fleet, self._moment(time)
            ref = str(len(fleet.requests) + 1 if ref is None else ref)
            if any(request.ref == ref for request in fleet.requests):
                raise InputError(f"There is already a request {ref!r}. Give each its own ref.")
            early = max(now, fleet.terms.opens) if earliest is None else time_of("earliest", earliest)
            due = early + USUAL["window_min"] if latest is None else time_of("latest", latest)
            if due < now or (earliest is not None and due < early):
                raise InputError(
                    f"The window of request {ref!r} ends at {clock_text(due)}, before it or the call starts."
                )
            for name, value in (("demand", demand), ("service_min", service_min), ("revenue", revenue)):
                if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                    raise InputError(f"{name} must be a number of 0 or more, not {value!r}.")
            if np.isnan(position := self._position(where, ref)).any():
                return Answer(ref, False, reason=self._provider.problems.message_about(ref))
            is_priority = now < self._priority_until if priority is None else bool(priority)
            numbers = min(early, due), due, float(demand), float(service_min), float(revenue)
            self._desk.call(Request(ref, now, (position[0].item(), position[1].item()), *numbers, is_priority))
            return self._answers([len(fleet.requests) - 1])[0]

    def cancel(self, time: Any, ref: Any) -> bool:
        """Withdraw a request. False if it was not accepted, or if its pickup has already begun."""
        with self._lock:
            now, refs = self._moment(time), [request.ref for request in self._fleet.requests]
            if str(ref) not in refs:
                raise InputError(f"There is no request {str(ref)!r} to cancel.")
            self._fleet.advance(now)
            return mishaps.cancel(self._fleet, refs.index(str(ref)))

    def delay(self, time: Any, vehicle: int, minutes: float) -> list[Answer]:
        """A vehicle loses these minutes. Returns a new answer for each request that it had yet to serve."""
        if not isinstance(minutes, Real) or not 0 <= float(minutes) <= 1440:
            raise InputError(f"minutes must be a number from 0 to 1440, not {minutes!r}.")
        return self._mend(time, "late", vehicle, float(minutes))

    def break_down(self, time: Any, vehicle: int) -> list[Answer]:
        """A vehicle is out for the rest of the day, with what it has collected. Returns the same as `delay`."""
        return self._mend(time, "breakdown", vehicle, 0.0)

    def stops(self, time: Any = None) -> pd.DataFrame:
        """Every request that stands: its vehicle, its arrival, and whether it is planned, under way or done.

        With a `time`, the clock moves on to it first.
        """
        with self._lock:
            if time is not None:
                self._fleet.advance(self._moment(time))
            return pd.DataFrame(self._stops(), columns=["ref", "vehicle", "arrival", "arrival_min", "state"])

    def save(self, path: PathLike) -> None:
        """Write the whole state as JSON. The streets are not part of it."""
        with self._lock:
            file = Path(path).expanduser().resolve()
            saving.write(path, self._options, self._seed, self._provider, self._fleet, is_update=file == self._file)
            self._file = file

    @classmethod
    def resume(cls, path: PathLike, *, streets: Source = None) -> "Dispatcher":
        """Go on from a saved state. If it was on streets, give the same ones again."""
        saved, dispatcher = saving.read(path), cls.__new__(cls)
        with saving.trusting(path):
            dispatcher._prepare(saved["options"] | {"streets": streets}, saved["seed"])
            dispatcher._start(saving.restored(saved, path, dispatcher._provider, terms_of(saved["options"])))
        dispatcher._file = Path(path).expanduser().resolve()
        return dispatcher

    def _prepare(self, options: dict[str, Any], seed: int) -> None:
        self._lock, self._seed = threading.Lock(), abs(int(seed))
        self._options = {
            entry.name: getattr(chosen, entry.name)
            for chosen in (pick(group, options) for group in GROUPS)
            for entry in fields(chosen)
            if entry.metadata["kind"] is not object
        }
        self._priority_until = time_option(pick(Pickups, options), "priority_until")
        self._provider = ground_of(options, Problems(), Progress())

    def _start(self, fleet: Fleet) -> None:
        self._fleet, self._desk = fleet, PlanningDesk(fleet, self._seed, Progress())

    def _moment(self, time: Any) -> float:
        now = time_of("time", time.time() if hasattr(time, "date") else time)
        if now < self._fleet.now:
            raise InputError(f"It is already {clock_text(self._fleet.now)}, so the time cannot be {clock_text(now)}.")
        return now

    def _position(self, where: Any, ref: str) -> np.ndarray:
        where = (where.x, where.y) if hasattr(where, "x") else where
        if not isinstance(where, str) and np.shape(where) != (2,):
            raise InputError(f"where must be a pair of longitude and latitude, or an address, not {where!r}.")
        row = pd.DataFrame({"address": [where]} if isinstance(where, str) else {"x": [where[0]], "y": [where[1]]})
        return self._provider.place(Table("the call", row.set_axis([ref]), "request"), "request", np.array([ref]))[0]

    def _mend(self, time: Any, kind: str, vehicle: int, minutes: float) -> list[Answer]:
        with self._lock:
            fleet, now = self._fleet, self._moment(time)
            if vehicle not in range(1, len(fleet.vans) + 1):
                raise InputError(f"vehicle must be a number from 1 to {len(fleet.vans)}, not {vehicle!r}.")
            fleet.advance(now)
            van = fleet.vans[int(vehicle) - 1]
            waiting = [act.request for act in van.acts if act.kind == "pickup" and act.start > now]
            waiting += fleet.sites.request[van.route].tolist()
            self._desk.mend(Event(now, kind, int(vehicle) - 1, minutes))
            return self._answers(waiting)

    def _refusal(self, request: int) -> Answer:
        return Answer(self._fleet.requests[request].ref, False, reason=f"{self._fleet.refused[request].capitalize()}.")

    def _answers(self, requests: list[int]) -> list[Answer]:
        stops = {stop["ref"]: stop for stop in self._stops()}
        return [
            Answer(stop["ref"], True, stop["vehicle"], stop["arrival"], stop["arrival_min"])
            if (stop := stops.get(self._fleet.requests[at].ref))
            else self._refusal(at)
            for at in requests
        ]

    def _stops(self) -> list[dict[str, Any]]:
        fleet, stops = self._fleet, []
        for number, van in enumerate(fleet.vans, start=1):
            visits = [
                (act.request, act.start, "done" if act.end <= fleet.now else "under way")
                for act in van.acts
                if act.kind == "pickup"
            ]
            if van.route:
                planned = zip(fleet.sites.request[van.route], fleet.expected(van), strict=True)
                visits += [(request, start, "planned") for request, start in planned]
            stops += [
                {
                    "ref": fleet.requests[at].ref,
                    "vehicle": number,
                    "arrival": clock_text(start),
                    "arrival_min": start,
                    "state": state,
                }
                for at, start, state in visits
            ]
        return stops
