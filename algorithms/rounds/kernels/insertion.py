"""Where in a route one service costs least. It is priced by its detour, and the evaluator has the last word."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ...rng import uniform
from ..params import SearchParams
from ..problem import FORBIDDEN_MIN, NONE
from .evaluation import evaluate
from .layout import Instance, Routes, Weights, unsigned
from .linking import bound_for, comes_from, has_spare_trip, head_of, insert, is_service, remove
from .objective import overload_min, route_cost
from .sites import shortage_from, site_for


class Insertion(NamedTuple):
    """A service goes `before` a node's successor; with a `site`, as a trip of its own from a refill there."""

    cost: float  # the minutes, and any penalty for the bag or the stock
    minutes: float
    before: int
    way: int
    site: int


class _Ways(NamedTuple):
    """The two ways round of the service that is being placed: the minutes to each, of each, and from each, by port."""

    to_ahead: np.ndarray
    ahead_min: float
    from_ahead: np.ndarray
    to_back: np.ndarray
    back_min: float
    from_back: np.ndarray


@inline
def _ways_of(instance: Instance, route: int, service: int) -> _Ways:
    carrier, day = instance.carriers[route], instance.services[service].main_day
    ahead, back = instance.ways[carrier.profile, day, service, 0], instance.ways[carrier.profile, day, service, 1]
    into, out = instance.minutes_into[carrier.table], instance.minutes[carrier.table]
    return _Ways(into[ahead.enter], ahead.minutes, out[ahead.leave], into[back.enter], back.minutes, out[back.leave])


@inline
def _through(ways: _Ways, origin: int, onward: int) -> tuple[float, int]:
    """The minutes from port to port by the better way round, and that way."""
    ahead_min = ways.to_ahead[unsigned(origin)] + ways.from_ahead[unsigned(onward)] + ways.ahead_min
    back_min = ways.to_back[unsigned(origin)] + ways.from_back[unsigned(onward)] + ways.back_min
    return back_min if back_min < ahead_min else ahead_min, wide(back_min < ahead_min)


@inline
def _cheaper(nodes: np.ndarray, ways: _Ways, gap: int, penalty: float, best: tuple[float, int]) -> tuple[float, int]:
    """The `best` cost and gap so far, or those of the gap after this node."""
    node = nodes[unsigned(gap)]
    cost = _through(ways, node.leave, node.onward)[0] - node.link_min + penalty
    return (cost, gap) if cost < best[0] else best


@inline
def _overflow(instance: Instance, routes: Routes, service: int, trip: int, bag: int) -> int:
    """The copies of a service that a trip's bag would not hold, over all days."""
    overflow = 0
    for day in range(len(instance.day_share)):
        copies = instance.copies[unsigned(service), day]
        overflow += min(copies, max(routes.trip_days[unsigned(trip), day].load + copies - bag, 0))
    return overflow


@inline
def _load_penalty(instance: Instance, routes: Routes, weights: Weights, service: int, trip: int, bag: int) -> float:
    missing = 0
    for day in range(len(instance.day_share) if weights.shortage_penalty else 0):
        missing += shortage_from(routes, routes.nodes[trip].enter, day, instance.copies[service, day])
    return weights.bag_penalty * _overflow(instance, routes, service, trip, bag) + weights.shortage_penalty * missing


@inner
def best_insertion(
    instance: Instance,
    routes: Routes,
    weights: Weights,
    params: SearchParams,
    service: int,
    route: int,
    rng: np.ndarray,
) -> Insertion:
    """Beside one of its nearest neighbours, at an end of a trip, or as a trip of its own."""
    if instance.services[service].rank != NONE:
        return _best_in_order(instance, routes, weights, service, route)
    nodes, carrier, head = routes.nodes, instance.carriers[route], head_of(routes, route)
    ways, neighbours = _ways_of(instance, route, service), instance.neighbours[service]
    best, seen, trip, penalty = (np.inf, wide(NONE)), 0, wide(NONE), 0.0
    blinked = _blinked_gap(routes, neighbours, route, rng) if uniform(rng) < params.blink_share else NONE
    for rank in range(len(neighbours)):
        neighbour = nodes[unsigned(neighbours[rank])]
        if neighbour.route == route:
            if neighbour.trip != trip:
                trip = neighbour.trip
                penalty = _load_penalty(instance, routes, weights, service, trip, carrier.bag)
            for gap in (neighbour.before, wide(neighbours[rank])):
                best = _cheaper(nodes, ways, gap, np.inf if gap == blinked else penalty, best)
            seen += 1
            if seen == params.insertion_neighbours:
                break
    trip = nodes[head].next_trip
    while trip != head and (carrier.van == NONE or not seen):
        following = nodes[unsigned(trip)].next_trip
        penalty = _load_penalty(instance, routes, weights, service, trip, carrier.bag)
        if penalty < best[0]:
            gap, last = trip, nodes[unsigned(following)].before
            best = _cheaper(nodes, ways, last, penalty, best)
            while gap != last:  # with no neighbour in the route, every gap is tried
                best = _cheaper(nodes, ways, gap, penalty, best)
                gap = last if seen else nodes[gap].after
        trip = following
    cost, gap = best
    if cost > ways.ahead_min + carrier.refill_min and has_spare_trip(routes):
        alone = _best_own_trip(instance, routes, weights, service, route)
        if alone.cost < cost:
            return alone
    minutes, way = _through(ways, nodes[gap].leave, nodes[gap].onward)
    return Insertion(cost, minutes - nodes[gap].link_min, gap, way, wide(NONE))


@inner
def _blinked_gap(routes: Routes, neighbours: np.ndarray, route: int, rng: np.ndarray) -> int:
    """A gap to overlook: one beside the nearest neighbour in the route."""
    for rank in range(len(neighbours)):
        if routes.nodes[neighbours[rank]].route == route:
            return wide(neighbours[rank]) if uniform(rng) < 1 / 2 else routes.nodes[neighbours[rank]].before
    return wide(NONE)


@inner
def _best_own_trip(instance: Instance, routes: Routes, weights: Weights, service: int, route: int) -> Insertion:
    nodes, carrier, head = routes.nodes, instance.carriers[route], head_of(routes, route)
    day = instance.services[service].main_day
    copies, port = instance.copies[service, day], instance.ways[carrier.profile, day, service, 0].enter
    site = site_for(instance, routes, route, port, day, copies)
    penalty = weights.shortage_penalty * shortage_from(routes, site, day, copies)
    table, ways = carrier.table if carrier.van == NONE else carrier.van, _ways_of(instance, route, service)
    best, following = Insertion(np.inf, np.inf, wide(NONE), wide(0), wide(NONE)), head
    while True:
        origin, onward = comes_from(instance, routes, following), bound_for(routes, following)
        minutes, way = _through(ways, site, onward if carrier.van == NONE else site)
        minutes += (
            carrier.refill_min + instance.minutes_into[table, site, origin] - instance.minutes[table, origin, onward]
        )
        minutes += 0.0 if carrier.van == NONE else instance.minutes[table, site, onward]
        if minutes + penalty < best.cost:
            best = Insertion(minutes + penalty, minutes, nodes[following].before, way, site)
        following = nodes[following].prior_trip
        if following == head:
            return best


@inner
def _best_in_order(instance: Instance, routes: Routes, weights: Weights, service: int, route: int) -> Insertion:
    """Between the services that it ranks between: in any trip that passes there, or after a further refill."""
    nodes, carrier, head = routes.nodes, instance.carriers[route], head_of(routes, route)
    ways, best, gap = _ways_of(instance, route, service), (np.inf, wide(NONE)), nodes[head].after
    while gap != head and not (
        is_service(instance, gap) and instance.services[gap].rank > instance.services[service].rank
    ):
        best = (np.inf, wide(NONE)) if is_service(instance, gap) else best
        best = _cheaper(
            nodes, ways, gap, _load_penalty(instance, routes, weights, service, nodes[gap].trip, carrier.bag), best
        )
        gap = nodes[gap].after
    cost, gap = best
    minutes, way = _through(ways, nodes[gap].leave, nodes[gap].onward)
    minutes, day = minutes - nodes[gap].link_min, instance.services[service].main_day
    port = instance.ways[carrier.profile, day, service, way].enter
    needs_refill = cost - minutes >= weights.bag_penalty and has_spare_trip(routes)
    site = site_for(instance, routes, route, port, day, instance.copies[service, day]) if needs_refill else wide(NONE)
    return Insertion(minutes + carrier.refill_min if needs_refill else cost, minutes, gap, way, site)


@inner
def _keeps_every_limit(instance: Instance, routes: Routes, service: int, route: int, insertion: Insertion) -> bool:
    insert(instance, routes, service, insertion.way, insertion.before)
    evaluate(instance, routes, route)
    remove(instance, routes, service)
    for day in routes.days[route]:
        if overload_min(instance.carriers[route], day) > 0 or day.minutes >= FORBIDDEN_MIN:
            return False
    return True


@inner
def best_by_evaluation(
    instance: Instance, routes: Routes, weights: Weights, service: int, route: int, likely: Insertion
) -> Insertion:
    """Try every gap of the route with the evaluator, unless the `likely` place will do."""
    if likely.site != NONE or _keeps_every_limit(instance, routes, service, route, likely):
        return likely
    nodes, head, carrier = routes.nodes, head_of(routes, route), instance.carriers[route]
    best, least, before = likely, np.inf, nodes[head].after
    while before != head:
        minutes, way = _through(_ways_of(instance, route, service), nodes[before].leave, nodes[before].onward)
        minutes -= nodes[before].link_min
        overfills = _overflow(instance, routes, service, nodes[before].trip, carrier.bag) > 0
        insert(instance, routes, service, way, before)
        evaluate(instance, routes, route)
        cost = route_cost(weights, carrier, routes.days[route], instance.day_share, routes.totals[route].overflow, 0.0)
        remove(instance, routes, service)
        if cost < least and not overfills:
            best, least = Insertion(minutes, minutes, before, way, wide(NONE)), cost
        before = nodes[before].after
    return best
