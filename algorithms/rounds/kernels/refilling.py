"""What a route's order means for one day: which refills the carrier calls at, and what is taken at each."""

from roundsman.basics.compiled import inline, inner, wide

from ..problem import AMPLE, NONE, Supply
from .layout import ROUNDING_MIN, Instance, Routes
from .linking import edit, head_of, is_service, stock_row

FIRST, LAST = True, False


@inline
def choose_refills(instance: Instance, routes: Routes, route: int, day: int) -> int:
    """A refill is passed by when the last bagful can hold its trip too. Returns the copies that no bag holds.

    Where a depot runs short, the rest is brought along from the refills before it. With a bag of 50 and trips of
    20, 25 and 40, the first refill takes 45 and the second is passed by. If the third has only 36, the first takes 49.
    """
    nodes, carrier, head = routes.nodes, instance.carriers[route], head_of(routes, route)
    _give_back(routes, head, day)
    source = last = wide(NONE)  # the refill that was last called at, and the last trip with anything due
    aboard = overflow = 0  # on leaving the source
    trip = nodes[head].next_trip
    while trip != head:
        load = routes.trip_days[trip, day].load
        if load or _port_due(instance, routes, trip, day, FIRST) != NONE:
            if (
                source != NONE
                and aboard + load <= carrier.bag
                and _may_pass_by(instance, routes, source, last, trip, day)
            ):
                _take(routes, source, day, load)
                aboard += load
            else:
                short = load - max(routes.stock[stock_row(routes, nodes[trip].enter), day], 0)
                brought = _bring_along(routes, trip, day, short, source, carrier.bag - aboard) if short > 0 else 0
                _take(routes, trip, day, load - brought)
                # A site is proposed only for copies to lie there.
                routes.trip_days[trip, day].is_called = load > 0 or source != NONE or carrier.supply != Supply.OWN_SITE
                source, aboard = trip, load
                overflow += max(load - carrier.bag, 0)
            last = trip
        trip = nodes[trip].next_trip
    return overflow


@inline
def _give_back(routes: Routes, head: int, day: int) -> None:
    trip = routes.nodes[head].next_trip
    while trip != head:
        edit(routes, trip)
        _take(routes, trip, day, -routes.trip_days[trip, day].taken)
        routes.trip_days[trip, day].is_called = False
        trip = routes.nodes[trip].next_trip


@inline
def _take(routes: Routes, trip: int, day: int, copies: int) -> None:
    routes.trip_days[trip, day].taken += copies
    routes.stock[stock_row(routes, routes.nodes[trip].enter), day] -= copies


@inline
def _port_due(instance: Instance, routes: Routes, trip: int, day: int, is_first: bool) -> int:
    """Where a trip's first delivery of the day begins, or its last ends; NONE if it has none."""
    nodes, profile = routes.nodes, instance.carriers[routes.nodes[trip].route].profile
    node = nodes[trip].after if is_first else nodes[nodes[trip].next_trip].before
    while is_service(instance, node):
        way = instance.ways[profile, day, node, nodes[node].way]
        if way.enter != NONE:
            return way.enter if is_first else way.leave
        node = nodes[node].after if is_first else nodes[node].before
    return wide(NONE)


@inner
def _may_pass_by(instance: Instance, routes: Routes, source: int, last: int, trip: int, day: int) -> bool:
    """Not if the van must move, if another limited stock would be drawn on, or if it parts a forbidden pair."""
    carrier, site = instance.carriers[routes.nodes[trip].route], routes.nodes[source].enter
    is_ample = routes.stock[stock_row(routes, site), day] > AMPLE // 2
    is_same_stock = site == routes.nodes[trip].enter and routes.stock[stock_row(routes, site), day] >= (
        routes.trip_days[trip, day].load
    )
    if carrier.van != NONE or not (is_ample or is_same_stock):
        return False
    if routes.trip_days[trip, day].load and not routes.trip_days[source, day].is_called:
        return False
    leave, enter = _port_due(instance, routes, last, day, LAST), _port_due(instance, routes, trip, day, FIRST)
    minutes, table, passed = instance.minutes, carrier.table, routes.nodes[trip].enter
    by_refill_min = minutes[table, leave, passed] + carrier.refill_min + minutes[table, passed, enter]
    return minutes[table, leave, enter] <= by_refill_min + ROUNDING_MIN


@inner
def _bring_along(routes: Routes, trip: int, day: int, wanted: int, source: int, room: int) -> int:
    """Take up to so many copies at the refills back to the `source`, whose bag has only so much `room`."""
    nodes, brought, is_empty = routes.nodes, 0, True
    head, earlier = head_of(routes, nodes[trip].route), nodes[trip].prior_trip
    while earlier != head and brought < wanted:
        copies = min(wanted - brought, routes.stock[stock_row(routes, nodes[earlier].enter), day])
        copies = min(copies, room) if earlier == source else copies
        is_empty &= not routes.trip_days[earlier, day].load  # the bag, but for what is brought along
        if copies > 0 and (earlier == source or is_empty):
            _take(routes, earlier, day, copies)
            routes.trip_days[earlier, day].is_called = True
            brought += copies
        earlier = head if earlier == source else nodes[earlier].prior_trip
    return brought
