"""The evaluator: a route's minutes, distance, clock and loads on each day.

A day is joined from segments, each in constant time (Vidal, Crainic, Gendreau and Prins, *A hybrid genetic algorithm
with adaptive diversity management for a large class of vehicle routing problems with time-windows*). Runs of services
are remembered as pieces, so that only those which a move has changed are gone through again.
"""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ..problem import NONE
from .layout import Instance, Record, Routes
from .linking import head_of, is_service
from .refilling import choose_refills

LONGEST_PIECE = 16  # services


@inner
def evaluate(instance: Instance, routes: Routes, route: int) -> None:
    """Fill in the route's `days` and its `overflow`, and draw its copies from the stock."""
    overflow = 0
    for day in range(len(instance.day_share)):
        overflow += choose_refills(instance, routes, route, day)
        _time_day(instance, routes, route, day)
    routes.totals[route].overflow = overflow


@inline
def _time_day(instance: Instance, routes: Routes, route: int, day: int) -> None:
    nodes, carrier, total = routes.nodes, instance.carriers[route], routes.days[route, day]
    _clear(total)
    total.enter = total.leave = carrier.start
    total.minutes, total.earliest = carrier.fixed_min, carrier.earliest
    head, has_work = head_of(routes, route), carrier.is_on_duty
    node, van = nodes[head].after, carrier.start
    while node != head:
        if is_service(instance, node):
            if not routes.marks[node].is_fresh:
                _renew_piece(instance, routes, carrier, node)
            has_work |= routes.pieces[node, day].enter != NONE
            _append(instance, carrier, total, routes.pieces[node, day])
            node = routes.marks[node].tail
        elif routes.trip_days[node, day].is_called:
            _go_on(instance, carrier, total, van, nodes[node].enter)
            _spend(total, carrier.refill_min, instance.ports[nodes[node].enter].opens, np.inf, 0.0)
            van = nodes[node].enter
        node = nodes[node].after
    if has_work:
        _go_on(instance, carrier, total, van, total.enter if carrier.end == NONE else carrier.end)
    else:
        _clear(total)


@inner
def _renew_piece(instance: Instance, routes: Routes, carrier: Record, first: int) -> None:
    """Join the services from `first` on, up to a refill or a piece that is still fresh."""
    for day in range(len(instance.day_share)):
        _clear(routes.pieces[first, day])
    node = first
    for _ in range(LONGEST_PIECE):
        for day in range(len(instance.day_share)):
            way = instance.ways[carrier.profile, day, node, routes.nodes[node].way]
            _append(instance, carrier, routes.pieces[first, day], way)
        routes.marks[node].piece, routes.marks[first].tail = first, node
        node = routes.nodes[node].after
        if not is_service(instance, node) or routes.marks[node].is_fresh:
            break
    routes.marks[first].is_fresh = True


@inline
def _clear(segment: Record) -> None:
    segment.enter = segment.leave = wide(NONE)
    segment.minutes = segment.metres = segment.driven_min = segment.crossing_min = 0.0
    segment.earliest = segment.lateness = 0.0
    segment.latest = np.inf


@inline
def _append(instance: Instance, carrier: Record, total: Record, part: Record) -> None:
    if part.enter != NONE:
        _travel(instance, carrier, total, part.enter)
        _spend(total, part.minutes, part.earliest, part.latest, part.lateness)
        total.leave = part.leave
        total.metres += part.metres
        total.crossing_min += part.crossing_min


@inline
def _go_on(instance: Instance, carrier: Record, total: Record, van: int, port: int) -> None:
    """To a refill or to the end of the day: on foot, or back to the van and on in it."""
    if carrier.van == NONE or van == NONE:
        _travel(instance, carrier, total, port)
    else:
        _travel(instance, carrier, total, van)
        total.minutes += instance.minutes[carrier.van, van, port]
        total.driven_min += instance.minutes[carrier.van, van, port]
        total.leave = port


@inline
def _travel(instance: Instance, carrier: Record, total: Record, port: int) -> None:
    if total.leave == NONE:
        total.enter = port
    else:
        total.minutes += instance.minutes[carrier.table, total.leave, port]
        total.metres += instance.flat_minutes[carrier.table, total.leave, port] * carrier.metres_per_min
    total.leave = port


@inline
def _spend(total: Record, minutes: float, earliest: float, latest: float, lateness: float) -> None:
    """Add work that should begin between two times. Lateness is counted, and is not passed on to later work."""
    elapsed = total.minutes - total.lateness
    waiting = max(earliest - elapsed - total.latest, 0.0)
    late = max(total.earliest + elapsed - latest, 0.0)
    total.minutes += waiting + minutes
    total.lateness += late + lateness
    total.earliest = max(earliest - elapsed, total.earliest) - waiting
    total.latest = min(latest - elapsed, total.latest) + late
