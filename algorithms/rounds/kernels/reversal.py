"""Turning part of a route round, refills and all: the 2-opt move, which strings alone make only slowly."""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ...rng import below
from ..problem import NONE
from .layout import Instance, Routes
from .linking import close_trip, head_of, insert, is_service, open_trip, remove


@inner
def reverse_from(
    instance: Instance, routes: Routes, first: int, longest: int, limit_min: float, rng: np.ndarray
) -> None:
    """From a service to whichever later one suits best, if the two new links cost less than `limit_min` more."""
    last = _best_end(instance, routes, first, 1 + below(rng, longest), limit_min)
    if last == NONE or instance.services[first].rank != NONE:
        return
    nodes, held, before = routes.nodes, routes.pool, routes.nodes[first].before
    count, end = 0, nodes[last].after
    while nodes[before].after != end:
        node = nodes[before].after
        if is_service(instance, node):
            held[count] = node
            remove(instance, routes, node)
        else:
            held[count] = ~nodes[node].enter
            close_trip(instance, routes, node)
        count += 1
    for at in range(count - 1, -1, -1):
        if held[at] < 0:
            before = open_trip(instance, routes, before, ~held[at])
        else:
            insert(instance, routes, held[at], 1 - nodes[held[at]].way, before)
            before = held[at]


@inline
def _best_end(instance: Instance, routes: Routes, first: int, length: int, limit_min: float) -> int:
    """As if each way back took as long as the way there, and by one day's loads. The evaluator has the last word."""
    nodes, route, day = routes.nodes, routes.nodes[first].route, instance.services[first].main_day
    carrier, head, before = instance.carriers[route], head_of(routes, route), nodes[nodes[first].before]
    exit_port = instance.ways[carrier.profile, day, first, 1 - nodes[first].way].leave
    best, least, last = wide(NONE), limit_min, first
    load = outgoing = 0  # of the trip that the end is in, so far; and of the first trip, from `first` on
    while length and last != head:
        node = nodes[last]
        if is_service(instance, last):
            load += instance.copies[last, day]
            entry = instance.ways[carrier.profile, instance.services[last].main_day, last, 1 - node.way].enter
            added = instance.minutes[carrier.table, before.leave, entry] - before.link_min
            added += instance.minutes[carrier.table, exit_port, node.onward] - node.link_min
            if added < least and (
                node.trip == before.trip
                or _trade_fits(routes, before.trip, node.trip, day, load - outgoing, carrier.bag)
            ):
                best, least = last, added
        else:
            outgoing, load = load if node.prior_trip == before.trip else outgoing, 0
        last, length = node.after, length - 1
    return best


@inline
def _trade_fits(routes: Routes, taker: int, giver: int, day: int, copies: int, bag: int) -> bool:
    return max(routes.trip_days[taker, day].load + copies, routes.trip_days[giver, day].load - copies) <= bag
