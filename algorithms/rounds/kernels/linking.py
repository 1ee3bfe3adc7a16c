"""Putting services and refills into routes and taking them out, each in constant time; and undoing it."""

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide
from roundsman.basics.references import by_reference

from ..problem import NONE
from .layout import Instance, Routes


@inline
def is_service(instance: Instance, node: int) -> bool:
    return node < len(instance.services)


@inline
def head_of(routes: Routes, route: int) -> int:
    return len(routes.nodes) - 1 - len(routes.totals) + route


@inline
def spare_head(routes: Routes) -> int:
    return len(routes.nodes) - 1


@inline
def stock_row(routes: Routes, site: int) -> int:
    return min(site, len(routes.stock) - 1)


@inline
def edit(routes: Routes, node: int) -> None:
    """Call this before a node or its trip days change."""
    mark = routes.marks[node]
    routes.marks[mark.piece].is_fresh = False
    if not mark.is_logged:
        mark.is_logged = True
        routes.log[routes.counts[0].logged] = node
        routes.counts[0].logged += 1


@inline
def bound_for(routes: Routes, trip: int) -> int:
    """The port of a trip's refill. For a head it is where the day ends, which in a circle is at its first refill."""
    port = routes.nodes[trip].enter
    return port if port != NONE else routes.nodes[routes.nodes[trip].next_trip].enter


@inline
def comes_from(instance: Instance, routes: Routes, trip: int) -> int:
    """The port from which the carrier, or the van, comes to a trip's refill or to the end of the day."""
    nodes, route = routes.nodes, routes.nodes[trip].route
    head = head_of(routes, route)
    if nodes[trip].prior_trip == head:
        if nodes[head].leave != NONE:
            return nodes[head].leave
        trip = head
    has_van = instance.carriers[route].van != NONE
    return nodes[nodes[trip].prior_trip if has_van else nodes[trip].before].leave


@inline
def relink(instance: Instance, routes: Routes, at: int) -> None:
    """Note where the carrier walks to from a node that is no head, and how long that takes."""
    edit(routes, at)
    node = routes.nodes[at]
    carrier = instance.carriers[node.route]
    if is_service(instance, node.after):
        node.onward = routes.nodes[node.after].enter
    else:
        node.onward = routes.nodes[node.trip].enter if carrier.van != NONE else bound_for(routes, node.after)
    node.link_min = instance.minutes[carrier.table, node.leave, node.onward]


@inline
def _link_in(routes: Routes, at: int, before: int) -> None:
    nodes, after = routes.nodes, routes.nodes[before].after
    edit(routes, at)
    edit(routes, before)
    edit(routes, after)
    nodes[at].route, nodes[at].before, nodes[at].after = nodes[before].route, before, after
    nodes[before].after = nodes[after].before = at
    routes.totals[nodes[at].route].is_touched = True


@inline
def _link_out(routes: Routes, at: int) -> None:
    nodes, before, after = routes.nodes, routes.nodes[at].before, routes.nodes[at].after
    edit(routes, at)
    edit(routes, before)
    edit(routes, after)
    nodes[before].after, nodes[after].before = after, before
    routes.totals[nodes[at].route].is_touched = True
    nodes[at].route = NONE


@inline
def _load(instance: Instance, routes: Routes, trip: int, service: int, sign: int) -> None:
    """Until the route is evaluated, a trip's copies count as taken at its own refill."""
    edit(routes, trip)
    row = stock_row(routes, routes.nodes[trip].enter)
    for day in range(len(instance.day_share)):
        copies = sign * instance.copies[service, day]
        routes.trip_days[trip, day].load += copies
        routes.trip_days[trip, day].taken += copies
        routes.stock[row, day] -= copies


@inner
def insert(instance: Instance, routes: Routes, service: int, way: int, before: int) -> None:
    _link_in(routes, service, before)
    routes.nodes[service].trip = routes.nodes[before].trip
    _load(instance, routes, routes.nodes[service].trip, service, wide(1))
    _set_way(instance, routes, service, way)


@inner
def turn(instance: Instance, routes: Routes, service: int) -> None:
    """Do a service the other way round."""
    edit(routes, service)
    _set_way(instance, routes, service, 1 - routes.nodes[service].way)


@inline
def _set_way(instance: Instance, routes: Routes, service: int, way: int) -> None:
    node = routes.nodes[service]
    segment = instance.ways[instance.carriers[node.route].profile, instance.services[service].main_day, service, way]
    node.way, node.enter, node.leave = way, segment.enter, segment.leave
    relink(instance, routes, node.before)
    relink(instance, routes, service)


@inner
def remove(instance: Instance, routes: Routes, service: int) -> None:
    _link_out(routes, service)
    _load(instance, routes, routes.nodes[service].trip, service, wide(-1))
    relink(instance, routes, routes.nodes[service].before)


@inner
def _rechain(routes: Routes, trip: int, prior: int) -> None:
    """Move a trip from its ring of trips to behind `prior`."""
    nodes, node = routes.nodes, routes.nodes[trip]
    edit(routes, node.prior_trip)
    edit(routes, node.next_trip)
    nodes[node.prior_trip].next_trip, nodes[node.next_trip].prior_trip = node.next_trip, node.prior_trip
    following = nodes[prior].next_trip
    edit(routes, prior)
    edit(routes, following)
    node.prior_trip, node.next_trip = prior, following
    nodes[prior].next_trip = nodes[following].prior_trip = trip


@inner
def _adopt(instance: Instance, routes: Routes, trip: int, service: int) -> None:
    """This service and the rest of its run become the trip's."""
    while is_service(instance, service):
        _load(instance, routes, routes.nodes[service].trip, service, wide(-1))
        _load(instance, routes, trip, service, wide(1))
        edit(routes, service)
        routes.nodes[service].trip = trip
        service = routes.nodes[service].after


@inner
def _relink_around(instance: Instance, routes: Routes, trip: int) -> None:
    """The links that lead to or from a refill. In a circle, the last link of the day may be one."""
    nodes, head = routes.nodes, head_of(routes, routes.nodes[trip].route)
    for node in (trip, nodes[trip].before, nodes[nodes[trip].next_trip].before, nodes[head].before):
        if node != head:
            relink(instance, routes, node)


@inline
def _return_stock(routes: Routes, trip: int) -> None:
    row = stock_row(routes, routes.nodes[trip].enter)
    for day in range(routes.stock.shape[1]):
        routes.stock[row, day] += routes.trip_days[trip, day].taken
        routes.trip_days[trip, day].taken = 0


@inline
def has_spare_trip(routes: Routes) -> bool:
    return routes.nodes[spare_head(routes)].next_trip != spare_head(routes)


@inner
def open_trip(instance: Instance, routes: Routes, before: int, site: int) -> int:
    """Put a refill after a node. The rest of that node's trip is the new trip's."""
    trip = routes.nodes[spare_head(routes)].next_trip
    _link_in(routes, trip, before)
    _rechain(routes, trip, routes.nodes[before].trip)
    routes.nodes[trip].enter = routes.nodes[trip].leave = site
    _adopt(instance, routes, trip, routes.nodes[trip].after)
    _relink_around(instance, routes, trip)
    return trip


@inner
def close_trip(instance: Instance, routes: Routes, trip: int) -> None:
    """Take a refill out. Its services join the trip before, so a first trip must have none. It is not the only one."""
    prior, following = routes.nodes[trip].prior_trip, routes.nodes[trip].next_trip
    head = head_of(routes, routes.nodes[trip].route)
    _adopt(instance, routes, prior, routes.nodes[trip].after)
    _link_out(routes, trip)
    _return_stock(routes, trip)
    _rechain(routes, trip, spare_head(routes))
    if prior != head:
        relink(instance, routes, routes.nodes[trip].before)
    _relink_around(instance, routes, following if prior == head else prior)


@inline
def is_only_trip(routes: Routes, trip: int) -> bool:
    return routes.nodes[trip].prior_trip == routes.nodes[trip].next_trip


@inner
def move_refill(instance: Instance, routes: Routes, trip: int, site: int) -> None:
    edit(routes, trip)
    _return_stock(routes, trip)
    routes.nodes[trip].enter = routes.nodes[trip].leave = site
    for day in range(routes.stock.shape[1]):
        trip_day = routes.trip_days[trip, day]
        trip_day.taken = trip_day.load
        routes.stock[stock_row(routes, site), day] -= trip_day.load
    routes.totals[routes.nodes[trip].route].is_touched = True
    _relink_around(instance, routes, trip)


@inline
def _copy_rows(source: np.ndarray, target: np.ndarray, first: int, end: int) -> None:
    for row in range(first, end):
        for day in range(source.shape[1]):
            target[row, day] = source[row, day]


@inner
def commit(instance: Instance, routes: Routes) -> None:
    """Keep the move."""
    for at in range(routes.counts[0].logged):
        node = routes.log[at]
        routes.saved_nodes[node] = routes.nodes[node]
        if not is_service(instance, node):
            _copy_rows(routes.trip_days, routes.saved_trip_days, node, node + 1)
        routes.marks[node].is_logged = False
    routes.counts[0].logged = 0
    _copy_rows(routes.stock, routes.saved_stock, wide(0), len(routes.stock))
    for route in range(len(routes.totals)):
        total = routes.totals[route]
        if total.is_touched:
            _copy_rows(routes.days, routes.saved_days, route, route + 1)
            total.saved_cost, total.saved_overflow = total.cost, total.overflow


@inner
def roll_back(instance: Instance, routes: Routes) -> None:
    """Undo the move."""
    for at in range(routes.counts[0].logged):
        node = routes.log[at]
        routes.nodes[node] = routes.saved_nodes[node]
        if not is_service(instance, node):
            _copy_rows(routes.saved_trip_days, routes.trip_days, node, node + 1)
        routes.marks[node].is_logged = False
        routes.marks[routes.marks[node].piece].is_fresh = False
    routes.counts[0].logged = routes.counts[0].pooled = 0
    _copy_rows(routes.saved_stock, routes.stock, wide(0), len(routes.stock))
    for route in range(len(routes.totals)):
        total = routes.totals[route]
        if total.is_touched:
            _copy_rows(routes.saved_days, routes.days, route, route + 1)
            total.cost, total.overflow = total.saved_cost, total.saved_overflow


@kernel
def lay_route(instance: Instance, routes: Routes, route: int, steps: np.ndarray, taken: np.ndarray) -> None:
    """Fill an empty route with these steps. `taken` has a row for each of its refills, or none if that is not known."""
    _lay_route(by_reference(instance), by_reference(routes), route, steps, taken)


@inner
def _lay_route(instance: Instance, routes: Routes, route: int, steps: np.ndarray, taken: np.ndarray) -> None:
    head = last = head_of(routes, route)
    for step in steps:
        if step < 0:
            last = open_trip(instance, routes, last, ~step)
        else:
            insert(instance, routes, step >> 1, step & 1, last)
            last = step >> 1
    trip = routes.nodes[head].next_trip
    for refill in range(len(taken)):
        _return_stock(routes, trip)
        for day in range(taken.shape[1]):
            routes.trip_days[trip, day].taken = taken[refill, day]
            routes.stock[stock_row(routes, routes.nodes[trip].enter), day] -= taken[refill, day]
        trip = routes.nodes[trip].next_trip
    commit(instance, routes)


@kernel
def list_route(nodes: np.ndarray, head: int, order: np.ndarray) -> int:
    """Write a route's nodes into `order`, and return their number."""
    count, node = 0, nodes[head].after
    while node != head:
        order[count] = node
        count, node = count + 1, nodes[node].after
    return count
