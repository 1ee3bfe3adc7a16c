"""Taking services out into the pool: strings that pass near one service, from whichever routes pass there."""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ...rng import below, uniform
from ..params import SearchParams
from ..problem import NONE
from .handover import may_move
from .layout import Districts, Instance, Routes
from .linking import close_trip, is_only_trip, is_service, remove
from .objective import add_to_forecast


@inner
def take_out(instance: Instance, routes: Routes, service: int) -> None:
    """Into the pool. A trip that is left empty goes too."""
    node = routes.nodes[service]
    route, trip, before = node.route, node.trip, routes.nodes[node.before]
    way = instance.ways[instance.carriers[route].profile, instance.services[service].main_day, service, node.way]
    through_min = before.link_min + way.minutes + node.link_min
    remove(instance, routes, service)
    saved_min = through_min - before.link_min
    if not is_service(instance, routes.nodes[trip].after) and not is_only_trip(routes, trip):
        close_trip(instance, routes, trip)
        saved_min += instance.carriers[route].refill_min
    add_to_forecast(instance, routes, route, service, -saved_min)
    _pool(routes, service)


@inline
def _pool(routes: Routes, service: int) -> None:
    routes.pool[routes.counts[0].pooled] = service
    routes.counts[0].pooled += 1


@inner
def take_out_unit(instance: Instance, routes: Routes, districts: Districts, unit: int) -> None:
    for service in range(districts.units[unit].first_service, districts.units[unit + 1].first_service):
        if routes.nodes[service].route != NONE:
            take_out(instance, routes, service)


@inline
def is_open(routes: Routes, route: int) -> bool:
    """Whether a move may change the route: it is not protected, or a handover has broken into it."""
    return route != NONE and (routes.totals[route].is_touched or not routes.totals[route].is_protected)


@inner
def remove_strings(
    instance: Instance, routes: Routes, districts: Districts, params: SearchParams, seed: int, rng: np.ndarray
) -> None:
    """Adjacent string removal (Christiaens and Vanden Berghe, *Slack Induction by String Removals*).

    A trip may pass the seed twice, so it is not the trip that gives one string at most, but each stretch of it.
    """
    trip_size = routes.totals[districts.partition.label[instance.services[seed].unit]].trip_size
    longest = min(max(int(params.string_share * trip_size), params.longest_string[0]), params.longest_string[1])
    enough = routes.counts[0].pooled + 1 + below(rng, longest + params.more_removed)
    for at in range(instance.neighbours.shape[1]):
        middle = wide(instance.neighbours[seed, at])
        if is_open(routes, routes.nodes[middle].route) and routes.marks[middle].barred_in != routes.counts[0].move:
            trip = routes.nodes[middle].trip
            _remove_string(instance, routes, middle, 1 + below(rng, longest), params.barred_stretch, rng)
            if uniform(rng) < params.shedding_share and routes.nodes[trip].route != NONE:
                _shed(instance, routes, trip, 1 + below(rng, params.longest_shed), uniform(rng) < 1 / 2)
            if routes.counts[0].pooled >= enough:
                return


@inline
def _remove_string(instance: Instance, routes: Routes, middle: int, length: int, barred: int, rng: np.ndarray) -> None:
    nodes, node = routes.nodes, middle
    for _ in range(below(rng, length)):
        if is_service(instance, nodes[node].before):
            node = nodes[node].before
    behind = nodes[node].before
    while length and is_service(instance, node):
        following = nodes[node].after
        take_out(instance, routes, node)
        node, length = following, length - 1
    for _ in range(barred):
        if is_service(instance, behind):
            routes.marks[behind].barred_in, behind = routes.counts[0].move, nodes[behind].before
        if is_service(instance, node):
            routes.marks[node].barred_in, node = routes.counts[0].move, nodes[node].after


@inline
def _shed(instance: Instance, routes: Routes, trip: int, length: int, from_front: bool) -> None:
    """Make room in a trip at one of its ends, where other trips pass too."""
    nodes = routes.nodes
    node = nodes[trip].after if from_front else nodes[nodes[trip].next_trip].before
    while length and is_service(instance, node):
        following = nodes[node].after if from_front else nodes[node].before
        take_out(instance, routes, node)
        node, length = following, length - 1


@inner
def free_streets(
    instance: Instance, routes: Routes, districts: Districts, params: SearchParams, rng: np.ndarray
) -> None:
    """Take out the rest of some streets in the pool, so that they can change district, or become a zigzag."""
    for at in range(routes.counts[0].pooled):
        service = instance.services[routes.pool[at]]
        size = districts.units[service.unit + 1].first_service - districts.units[service.unit].first_service
        has_partner = service.partner != NONE and routes.nodes[service.partner].route != NONE
        if may_move(districts, service.unit) and size <= params.largest_freed_unit:
            take_out_unit(instance, routes, districts, service.unit)
        elif has_partner and uniform(rng) < params.partner_share:
            take_out(instance, routes, service.partner)


@inner
def flip_streets(instance: Instance, routes: Routes, share: float, rng: np.ndarray) -> None:
    """Some zigzags in the pool become their two faces, and some pairs of faces their zigzag."""
    pool, at, end = routes.pool, 0, routes.counts[0].pooled
    while at < end:
        face, zigzag = instance.services[pool[at]].partner, instance.services[pool[at]].zigzag
        zigzag = zigzag if instance.services[pool[at]].rank == NONE else NONE
        if zigzag == pool[at]:
            if uniform(rng) < share:
                pool[at] = face
                _pool(routes, instance.services[face].partner)
        elif zigzag != NONE:
            for later in range(at + 1, end):
                if pool[later] == face and uniform(rng) < share:
                    pool[at], end = zigzag, end - 1
                    pool[later] = pool[end]
                    routes.counts[0].pooled -= 1
                    pool[end] = pool[routes.counts[0].pooled]
                    break
        at += 1
