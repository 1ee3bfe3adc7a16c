"""Emptying the pool: greedy insertion with blinks, into each service's own route or one that may take its unit."""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ...rng import uniform
from ..params import SearchParams
from ..problem import NONE
from .handover import bundle_of, cap_cost, hand_over, is_pooled, may_move, shape_cost, touches
from .insertion import Insertion, best_by_evaluation, best_insertion
from .layout import Districts, Instance, Routes, Search
from .linking import insert, open_trip
from .objective import add_to_forecast, forecast_cost
from .ruin import is_open
from .sites import site_for


@inner
def recreate(search: Search) -> float:
    """Returns what the handovers that this takes add to the cost of the districts' shape."""
    instance, routes, districts, weights = search.instance, search.routes, search.districts, search.weights
    _sort_pool(instance, routes, districts, search.params, search.rng)
    shape = 0.0
    for at in range(routes.counts[0].pooled):
        service = routes.pool[at]
        unit = instance.services[service].unit
        route = wide(districts.partition.label[unit])
        best = best_insertion(instance, routes, weights, search.params, service, route, search.rng)
        if may_move(districts, unit) and is_pooled(routes, districts, unit):
            rival, rivals_best = _best_rival(search, service, route, best)
            size = 0 if rival == route else _free_bundle(routes, districts, unit)
            if size:
                shape += hand_over(districts, weights, routes.counts, size, rival)
                route, best = rival, rivals_best
        if instance.services[service].is_delicate and instance.services[service].rank == NONE:
            best = best_by_evaluation(instance, routes, weights, service, route, best)
        before = best.before if best.site == NONE else open_trip(instance, routes, best.before, best.site)
        insert(instance, routes, service, best.way, before)
        add_to_forecast(instance, routes, route, service, best.minutes)
    routes.counts[0].pooled = 0
    return shape


@inner
def _best_rival(search: Search, service: int, owner: int, best: Insertion) -> tuple[int, Insertion]:
    """Of the routes that pass near and adjoin the service's unit, the one that it costs least in; or its owner."""
    instance, routes, districts, weights = search.instance, search.routes, search.districts, search.weights
    unit = instance.services[service].unit
    secondary_load = districts.graph.secondary_load[unit]
    least = _cost_in(search, service, owner, best) - cap_cost(instance, districts, weights, owner, -secondary_load)
    taker, tried = owner, _bit(owner)
    for rank in range(min(search.params.rival_neighbours, instance.neighbours.shape[1])):
        route = routes.nodes[instance.neighbours[service, rank]].route
        if is_open(routes, route) and not tried & _bit(route):
            tried |= _bit(route)
            if touches(districts, unit, route):
                found = best_insertion(instance, routes, weights, search.params, service, route, search.rng)
                cost = _cost_in(search, service, route, found) + shape_cost(districts, weights, unit, route)
                cost += cap_cost(instance, districts, weights, route, secondary_load)
                if cost < least:
                    taker, best, least = route, found, cost
    return taker, best


@inline
def _cost_in(search: Search, service: int, route: int, insertion: Insertion) -> float:
    penalty = insertion.cost - insertion.minutes
    return penalty + forecast_cost(search.instance, search.routes, search.weights, route, service, insertion.minutes)


@inline
def _bit(route: int) -> int:
    """A route's place in a set of 64. Two that share one are seldom side by side, and then only one is tried."""
    return 1 << (route & 63)


@inline
def _free_bundle(routes: Routes, districts: Districts, unit: int) -> int:
    """The size of the unit's bundle, if all of that is in the pool; else 0."""
    size = bundle_of(districts, unit)
    for at in range(size):
        if not is_pooled(routes, districts, wide(districts.bundle.members[at])):
            return 0
    return size


@inner
def _sort_pool(instance: Instance, routes: Routes, districts: Districts, params: SearchParams, rng: np.ndarray) -> None:
    """At random, or the heaviest first, or the farthest from a refill first, or as a chain."""
    pool, keys, rule = routes.pool, routes.keys, uniform(rng)
    if routes.counts[0].pooled > params.longest_unchained or rule > 1 - params.chain_share:
        _chain_pool(instance, routes, districts)
        return
    for count in range(routes.counts[0].pooled):
        service, key = pool[count], uniform(rng)
        if rule < params.heaviest_first_share:
            key += instance.copies[service, instance.services[service].main_day]
        elif rule < params.heaviest_first_share + params.farthest_first_share:
            key = _from_refill_min(instance, routes, districts, service)
        at = count
        while at and keys[at - 1] < key:
            pool[at], keys[at], at = pool[at - 1], keys[at - 1], at - 1
        pool[at], keys[at] = service, key


@inner
def _chain_pool(instance: Instance, routes: Routes, districts: Districts) -> None:
    """The farthest from a refill first, and then always the nearest to the last. Bags then fill with neighbours."""
    pool, count, carrier = routes.pool, routes.counts[0].pooled, instance.carriers[0]
    port = wide(NONE)
    for done in range(count):
        best, least = done, np.inf
        for at in range(done, count):
            way = instance.ways[carrier.profile, instance.services[pool[at]].main_day, pool[at], 0]
            if port == NONE:
                away_min = -_from_refill_min(instance, routes, districts, pool[at])
            else:
                away_min = min(
                    instance.minutes[carrier.table, port, way.enter], instance.minutes[carrier.table, port, way.leave]
                )
            if away_min < least:
                best, least = at, away_min
        pool[done], pool[best] = pool[best], pool[done]
        port = instance.ways[carrier.profile, instance.services[pool[done]].main_day, pool[done], 0].leave


@inner
def _from_refill_min(instance: Instance, routes: Routes, districts: Districts, service: int) -> float:
    route, day = wide(districts.partition.label[instance.services[service].unit]), instance.services[service].main_day
    carrier = instance.carriers[route]
    port = instance.ways[carrier.profile, day, service, 0].enter
    return instance.minutes_into[carrier.table, port, site_for(instance, routes, route, port, day, wide(0))]
