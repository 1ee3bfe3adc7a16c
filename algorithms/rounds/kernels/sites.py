"""Where refills are: at which depot, at which proposed site, or where the van stands."""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ...rng import below, uniform
from ..problem import NONE, Supply
from .layout import Instance, Routes, Weights
from .linking import (
    bound_for,
    close_trip,
    comes_from,
    has_spare_trip,
    head_of,
    is_only_trip,
    is_service,
    move_refill,
    open_trip,
    stock_row,
)


@inner
def site_for(instance: Instance, routes: Routes, route: int, port: int, day: int, copies: int) -> int:
    """Where a trip that begins at this port would refill. Of depots, the nearest with so many, or else the fullest."""
    supply = instance.carriers[route].supply
    if supply == Supply.VAN:
        return instance.ports[port].site
    if supply == Supply.OWN_SITE:
        return routes.nodes[routes.nodes[head_of(routes, route)].next_trip].enter
    fullest = instance.depots_near[port, 0]
    for rank in range(instance.depots_near.shape[1]):
        depot = instance.depots_near[port, rank]
        if routes.stock[depot, day] >= copies:
            return depot
        fullest = depot if routes.stock[depot, day] > routes.stock[fullest, day] else fullest
    return fullest


@inline
def shortage_from(routes: Routes, site: int, day: int, copies: int) -> int:
    """How many would be missing if so many more were taken."""
    return min(copies, max(copies - routes.stock[stock_row(routes, site), day], 0))


@inline
def _heaviest_day(routes: Routes, trip: int) -> int:
    heaviest = 0
    for day in range(routes.trip_days.shape[1]):
        heaviest = day if routes.trip_days[trip, day].load > routes.trip_days[trip, heaviest].load else heaviest
    return heaviest


@inner
def _travel_by(instance: Instance, routes: Routes, trip: int, site: int) -> float:
    """The minutes that depend on where a trip's refill is."""
    node, carrier = routes.nodes[trip], instance.carriers[routes.nodes[trip].route]
    origin, minutes = comes_from(instance, routes, trip), instance.minutes
    first = routes.nodes[node.after].enter if is_service(instance, node.after) else site
    if carrier.van == NONE:
        return minutes[carrier.table, origin, site] + minutes[carrier.table, site, first]
    last = routes.nodes[routes.nodes[node.next_trip].before].leave
    driving_min = minutes[carrier.van, origin, site] + minutes[carrier.van, site, bound_for(routes, node.next_trip)]
    return driving_min + minutes[carrier.table, site, first] + minutes[carrier.table, last, site]


@inner
def choose_site(instance: Instance, routes: Routes, weights: Weights, trip: int) -> None:
    """The best of where a trip's refill is, and of the places nearest to the two doors that it adjoins."""
    node = routes.nodes[trip]
    supply, day = instance.carriers[node.route].supply, _heaviest_day(routes, trip)
    load, first = routes.trip_days[trip, day].load, routes.nodes[node.after].enter
    other = routes.nodes[routes.nodes[node.next_trip].before].leave
    if supply == Supply.DEPOTS:
        nearest = site_for(instance, routes, node.route, first, day, load)
        second = site_for(instance, routes, node.route, comes_from(instance, routes, trip), day, load)
    else:
        nearest, second = instance.ports[first].site, instance.ports[other].site
    overdrawn = min(load, max(-routes.stock[stock_row(routes, node.enter), day], 0))
    best, least = node.enter, _travel_by(instance, routes, trip, node.enter) + weights.shortage_penalty * overdrawn
    open_by = max(instance.ports[node.enter].opens, routes.days[node.route, day].latest)  # or the day might be late
    for site in (nearest, second):
        cost = _travel_by(instance, routes, trip, site)
        cost += weights.shortage_penalty * shortage_from(routes, site, day, load)
        if cost < least and instance.ports[site].opens <= open_by:
            best, least = site, cost
    if best != node.enter:
        move_refill(instance, routes, trip, best)


@inner
def choose_sites(instance: Instance, routes: Routes, weights: Weights) -> None:
    """For each trip that the move has changed, and that has a choice of its own."""
    for at in range(routes.counts[0].logged):
        trip = routes.log[at]
        node = routes.nodes[trip]
        is_trip = not is_service(instance, trip) and node.route != NONE and trip != head_of(routes, node.route)
        if is_trip and is_service(instance, node.after):
            supply = instance.carriers[node.route].supply
            if supply == Supply.DEPOTS and instance.depots_near.shape[1] == 1:
                continue
            if supply != Supply.OWN_SITE or is_only_trip(routes, trip):
                choose_site(instance, routes, weights, trip)


@inner
def change_refills(instance: Instance, routes: Routes, seed: int, rng: np.ndarray) -> None:
    """Move the refill of the seed's trip, drop it, or add one: just before the seed, or to fetch what is short."""
    nodes, route, trip = routes.nodes, routes.nodes[seed].route, routes.nodes[seed].trip
    supply, day = instance.carriers[route].supply, _heaviest_day(routes, trip)
    site = site_for(instance, routes, route, nodes[seed].enter, day, wide(1))
    is_short, kind = routes.stock[stock_row(routes, nodes[trip].enter), day] < 0, below(rng, wide(4))
    if kind == 0 and nodes[trip].prior_trip != head_of(routes, route):
        close_trip(instance, routes, trip)
    elif kind == 1 and has_spare_trip(routes):
        open_trip(instance, routes, nodes[trip].before if is_short else nodes[seed].before, site)
    elif supply == Supply.OWN_SITE:
        _move_own_site(instance, routes, route, seed, rng)
    elif supply == Supply.DEPOTS:
        depots = instance.depots_near.shape[1]
        move_refill(instance, routes, trip, instance.depots_near[nodes[seed].enter, below(rng, 1 + below(rng, depots))])
    else:
        move_refill(instance, routes, trip, site)


@inner
def _move_own_site(instance: Instance, routes: Routes, route: int, seed: int, rng: np.ndarray) -> None:
    """To the door that is handiest for all the route's refills, among some of the seed's trip."""
    nodes, head = routes.nodes, head_of(routes, route)
    present = best = nodes[nodes[head].next_trip].enter
    least, node = np.inf, nodes[nodes[seed].trip].after
    for _ in range(instance.neighbours.shape[1]):
        if not is_service(instance, node):
            break
        site = instance.ports[nodes[node].enter if uniform(rng) < 1 / 2 else nodes[node].leave].site
        cost, trip = 0.0, nodes[head].next_trip
        while trip != head:
            cost, trip = cost + _travel_by(instance, routes, trip, site), nodes[trip].next_trip
        if cost < least and site != present:
            best, least = site, cost
        node = nodes[node].after
    trip = nodes[head].next_trip
    while trip != head:
        move_refill(instance, routes, trip, best)
        trip = nodes[trip].next_trip
