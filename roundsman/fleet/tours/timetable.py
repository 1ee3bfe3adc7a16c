"""From tours to what each van does and when."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.tours.problem import Problem, Rules, Tours
from ...algorithms.tours.rules import Day, easiest_day
from ...basics.plain import counted
from ...spatial.tables.times import clock_text
from ...spatial.travel import MatrixProvider
from ..schedule import Schedule, schedule_of
from ..schedule_builder import ScheduleBuilder
from .inputs import Orders
from .loads import Measure
from .vans import Bases


class Timetable:
    """The nodes of the problem are the bases, and then the orders."""

    def __init__(
        self, problem: Problem, bases: Bases, orders: Orders, measures: list[Measure], provider: MatrixProvider
    ):
        self.problem, self.rules, self.bases, self.builder = (
            problem,
            Rules.of(problem),
            bases,
            ScheduleBuilder(provider),
        )
        self.position, self.ref = np.r_[bases.position, orders.position], np.r_[bases.ref, orders.rows["ref"]]
        self.name = np.r_[bases.ref, orders.rows["name"]]
        self.amounts = ["demand", *(own.drop for own in measures[1:])]
        self.loads = ["load", *(f"load_{own.drop.partition('_')[0]}" for own in measures[1:])]

    def add(self, tours: Tours, kinds: pd.DataFrame) -> None:
        vehicles, days = self.problem.vehicles, []
        for vehicle, tour in tours.items():
            route, starts = np.r_[vehicles.start[vehicle], tour, vehicles.end[vehicle]], np.zeros(len(tour) + 2)
            days.append((vehicle, route, easiest_day(self.problem, self.rules, vehicle, route, starts), starts))
        for vehicle, route, day, starts in sorted(days, key=lambda own: (own[1][0], round(own[2].leaves, 3))):
            aboard, reloads = self._aboard(route), int((route[1:-1] == route[0]).sum())
            kind = kinds.iloc[vehicles.kind[vehicle]]
            columns = {"depot": self.ref[route[0]], "vehicle_type": kind["name"], "stops": len(route) - 2 - reloads}
            columns |= self._named(aboard.max(axis=0)) | ({"reloads": reloads} if self.rules.reloads.any() else {})
            self.builder.vehicle(self.position[route[0]], **columns)
            self._drive(route, day, starts, aboard, kind["break_min"])

    def schedule(self, given: Orders, rows: int) -> Schedule:
        """`rows` counts the orders that could not be read, too."""
        builder, provider, is_shown = self.builder, self.builder.provider, self.bases.ref != ""
        layers = builder.layers(self.bases.ref[is_shown], self.bases.position[is_shown])
        acts, routes = layers["timetable"], layers["routes"]
        visits = acts.query("kind in ('delivery', 'pickup')")[["ref", "vehicle", "start", "start_min"]]
        listed = self._listed(given).merge(visits, how="left").astype({"vehicle": "Int64"})
        layers["orders"] = builder.layer(listed, provider.points(given.position))
        km, served, reloads = routes["km"].sum(), len(visits), int(np.sum(routes.get("reloads", 0)))
        summary = {
            "vehicles": len(routes),
            "km": km,
            "served": served,
            "not_served": rows - served,
            "travel": str(provider),
        }
        fleet = counted(len(routes), "vehicle") + f" with {counted(reloads, 'reload')}" * bool(reloads)
        first, last = clock_text(acts["start_min"].min()), clock_text(acts["end_min"].max())
        lines = [
            f"{fleet}, {km:,.1f} km, {served:,} of {counted(rows, 'order')} served.",
            f"The first leaves at {first}, and the last is done at {last}. Travel: {provider}.",
        ]
        return schedule_of("tours", builder, layers, summary, lines)

    def _listed(self, orders: Orders) -> pd.DataFrame:
        columns: dict[str, Any] = dict(zip(self.amounts, orders.drop.T, strict=True))
        if orders.collect.any():
            columns |= {
                name.replace("load", "collect"): own for name, own in zip(self.loads, orders.collect.T, strict=True)
            }
        for nth, window in enumerate(np.moveaxis(orders.windows, 0, 2), start=1):
            for end, times in zip(("earliest", "latest"), window, strict=True):
                columns[end + f"_{nth}" * (nth > 1)] = (
                    pd.Series(times).map(clock_text, na_action="ignore").astype(object)
                )
        asked = [name for name in ("skills", "allowed_vehicles") if any(orders.rows[name])]
        return orders.rows[["ref", "name"]].assign(**columns).join(orders.rows[["service_min", *asked]])

    def _named(self, load: np.ndarray) -> dict[str, float]:
        return dict(zip(self.loads, load.round(9).tolist(), strict=True))

    def _aboard(self, route: np.ndarray) -> np.ndarray:
        """On each leg."""
        trips = np.split(route[:-1], np.flatnonzero(route[:-1] == route[0])[1:])
        drop, change = self.rules.drop, self.rules.collect - self.rules.drop
        return np.concatenate([drop[trip].sum(axis=0) + change[trip].cumsum(axis=0) for trip in trips]).clip(min=0)

    def _drive(self, route: np.ndarray, day: Day, starts: np.ndarray, aboard: np.ndarray, break_min: float) -> None:
        problem, builder, time = self.problem, self.builder, day.leaves

        def rest(slot: int, time: float, node: int) -> float:
            if slot == day.slot:
                builder.add("break", day.rests, time := day.rests + break_min, place=self.name[node], **load)
            return time

        for leg, (origin, node) in enumerate(pairwise(route)):
            load = self._named(aboard[leg])
            time = rest(2 * leg, time, origin)
            if self.ref[node]:
                arrival, km = time + problem.minutes[origin, node], problem.cost[origin, node]
                builder.add("drive", time, arrival, self.position[node], km, place=self.name[node], **load)
            rest(2 * leg + 1, time, node)
            if leg + 1 < len(aboard):
                is_pickup = self.rules.collect[node].any() and not self.rules.drop[node].any()
                kind = "reload" if node == route[0] else "pickup" if is_pickup else "delivery"
                time, load = starts[leg + 1] + problem.nodes.service[node], self._named(aboard[leg + 1])
                builder.add(
                    kind, starts[leg + 1], time, self.position[node], ref=self.ref[node], place=self.name[node], **load
                )
