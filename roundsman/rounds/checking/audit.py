"""Every check, in turn: the file, the districts, and then each round on each day."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...spatial.storage import Layers
from .clock import Clock
from .crew import Crew
from .days import Day, days_in, shift_faults
from .districts import barrier_faults, district_faults, subscriber_faults
from .doors import Doors
from .lines import LineAudit
from .loads import depot_faults, load_faults
from .minutes import time_faults
from .passes import pass_faults, required_by_district
from .readable import unreadable_parts
from .settings import Settings
from .streets import Streets
from .ways import Terminals, quickest_way


def faults_in(layers: Layers) -> Iterator[str]:
    """What is wrong with a plan, a sentence for each fault."""
    if unreadable := list(unreadable_parts(layers)):
        yield from unreadable
        return
    settings = Settings.of(layers)
    streets, crew = Streets(layers, settings), Crew(layers, settings)
    yield from district_faults(layers, streets, settings)
    yield from barrier_faults(layers, streets)
    yield from subscriber_faults(layers)
    yield from crew.staff_faults()
    if "routes" not in layers:
        yield from shift_faults(layers, crew)
        return
    rounds = _RoundsAudit(layers, streets, settings, crew)
    yield from rounds.doors.sharing_faults()
    for day in days_in(layers):
        for fault in rounds.faults_on(day):
            yield f"On {day.name}: {fault}" if day.name else fault


class _RoundsAudit:
    """Holds what all days share."""

    def __init__(self, layers: Layers, streets: Streets, settings: Settings, crew: Crew):
        self.layers, self.streets, self.crew = layers, streets, crew
        self.doors = Doors(layers, streets, settings, crew.least_bag)
        self.clock = Clock(layers, self.doors, settings)
        self.lines = LineAudit(layers, streets)
        self.terminals = Terminals(layers, streets, settings)
        self.required = required_by_district(layers["segments"])

    def faults_on(self, day: Day) -> Iterator[str]:
        yield from shift_faults(self.layers | {"routes": day.routes}, self.crew)
        stops = self.doors.visits(self.streets.located(day.stops.sort_values(["district", "seq"])))
        stops_of = dict(list(stops.groupby("district")))
        may_work = {*self.doors.districts, *self.required}
        must_work = {*self.doors.districts_due(day), *self.required}
        routed = day.routes["district"]
        if routed.duplicated().any() or not must_work | set(stops_of) <= set(routed) <= may_work:
            yield "Not every district with work has exactly one route."
        yield from self.doors.delivery_faults(day, stops)
        for route in day.routes.itertuples():
            round_stops = stops_of.get(route.district, stops[:0])
            if route.district not in must_work and not route.geometry.length and not round_stops["copies"].any():
                continue  # idle today
            for fault in self._round_faults(route, round_stops, day):
                yield f"District {route.district}: {fault}."
        yield from depot_faults(self.layers["depots"], stops, self.streets)

    def _round_faults(self, route: Any, stops: pd.DataFrame, day: Day) -> Iterator[str]:
        if stops.empty:
            yield "its route has no stops"
            return
        own = self.crew.of(route.district)
        start, end = self.terminals.of(route.district)
        yield from load_faults(stops, own)
        yield from self.doors.order_faults(stops)
        yield from self.lines.faults(route, stops, start, end, own)
        if not day.name:  # the van's lines are stored for the first day alone
            yield from self.lines.van_faults(route, own)
        yield from pass_faults(self.required.get(route.district), route.geometry, stops)
        if (way := quickest_way(stops, start, end, self.streets, own)) is None:
            yield "the streets allow no way through its stops"
        else:
            yield from time_faults(route, stops, way, self.streets, self.clock, own)
        yield from self.crew.cost_faults(route)
