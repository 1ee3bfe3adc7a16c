"""Simulated annealing on one subproblem: propose a move, evaluate the routes that it touched, keep it or undo it."""

import numpy as np

from roundsman.basics.compiled import flag, inline, inner, kernel, wide
from roundsman.basics.references import by_reference

from ...rng import accept_threshold, below, uniform
from ..problem import NONE
from .checkpoint import back_to_checkpoint, set_checkpoint
from .directions import choose_directions
from .evaluation import evaluate
from .handover import end_handovers, propose_handover
from .layout import ROUNDING_MIN, Districts, Instance, Routes, Search, Weights
from .linking import close_trip, commit, head_of, is_only_trip, is_service, roll_back
from .objective import reset_forecast, route_cost, shortage, slope_at
from .recreate import recreate
from .reversal import reverse_from
from .ruin import flip_streets, free_streets, is_open, remove_strings, take_out_unit
from .sites import change_refills, choose_sites


@kernel
def anneal(search: Search, temperature: float, moves: int) -> None:
    """Take in whatever is in the pool, and then make so many moves at one temperature."""
    _anneal(by_reference(search), temperature, moves)


@inner
def _anneal(search: Search, temperature: float, moves: int) -> None:
    instance, routes, districts = search.instance, search.routes, search.districts
    params, rng = search.params, search.rng
    _complete(search)
    _conclude(instance, routes, districts, flag(True))
    _follow_the_total(instance, routes, districts, search.weights)
    _measure_routes(instance, routes, search.weights.leg_min)
    seed, end = wide(0), routes.counts[0].move + moves
    while routes.counts[0].move < end:
        if uniform(rng) < params.handover_share:
            _try_handover(search, temperature)
        else:
            seed = _next_seed(instance, routes, seed, params.jump_share, rng)
            _try_move(search, seed, temperature)


@inner
def _try_move(search: Search, seed: int, temperature: float) -> float:
    """One move near a service. Returns the change in the objective, which is 0 if it was not accepted."""
    instance, routes, districts = search.instance, search.routes, search.districts
    params, rng = search.params, search.rng
    routes.counts[0].move += 1
    route, roll = routes.nodes[seed].route, uniform(rng)
    if not is_open(routes, route):
        return 0.0
    # A minute costs less in a short day, whose route would be searched the more loosely for it.
    slope = min(slope_at(search.weights, routes.totals[route].mean_min - instance.carriers[route].target_min), 1.0)
    slope *= routes.totals[route].marginal_cost
    threshold = accept_threshold(rng, temperature * routes.totals[route].leg_min)
    if roll < params.refill_share:
        change_refills(instance, routes, seed, rng)
    elif roll < params.refill_share + params.reversal_share:
        reverse_from(instance, routes, seed, params.longest_reversal, threshold, rng)
    else:
        _ruin(search, seed)
    change = _complete(search)
    is_accepted = change < slope * threshold - ROUNDING_MIN
    _conclude(instance, routes, districts, is_accepted)
    return change if is_accepted else 0.0


@inner
def _ruin(search: Search, seed: int) -> None:
    remove_strings(search.instance, search.routes, search.districts, search.params, seed, search.rng)
    free_streets(search.instance, search.routes, search.districts, search.params, search.rng)
    flip_streets(search.instance, search.routes, search.params.flip_share, search.rng)


@inner
def _try_handover(search: Search, temperature: float) -> None:
    """Give a unit to a neighbour, and mend the routes for as long as that may yet pay."""
    instance, routes, districts = search.instance, search.routes, search.districts
    params, rng = search.params, search.rng
    routes.counts[0].move += 1
    threshold_legs = accept_threshold(rng, temperature)
    found = propose_handover(instance, routes, districts, search.weights, params, threshold_legs, rng)
    if found.seed == NONE:
        return
    for at in range(routes.counts[0].handed):
        take_out_unit(instance, routes, districts, districts.handed[at])
    size = max(routes.counts[0].pooled / params.usual_bundle, 1.0) ** params.bundle_power
    _ruin(search, found.seed)
    change = found.shape + _complete(search)
    excess = change - threshold_legs * found.leg_min + ROUNDING_MIN
    cutoff = params.repair_cutoff * found.leg_min * size * np.sqrt(found.strain)
    if 0 <= excess < cutoff:
        set_checkpoint(routes, districts, search.checkpoint)
    for route in range(len(routes.totals)):
        total = routes.totals[route]
        total.has_traded = total.is_touched
        total.is_protected &= not (total.is_touched and excess < cutoff)
    _conclude(instance, routes, districts, excess < cutoff)
    if 0 <= excess < cutoff and not _mend(search, found.seed, excess, cutoff, int(params.repairs * size), temperature):
        back_to_checkpoint(routes, districts, search.checkpoint)
        _conclude(instance, routes, districts, flag(False))


@inline
def _mend(search: Search, seed: int, excess: float, cutoff: float, repairs: int, temperature: float) -> bool:
    """Moves in the routes that have traded, until they have saved the `excess` or are too far behind to do so."""
    instance, routes = search.instance, search.routes
    for repair in range(repairs):
        near = _next_seed(instance, routes, seed, search.params.repair_jump_share, search.rng)
        for _ in range(search.params.border_draws):
            if routes.totals[routes.nodes[near].route].has_traded:
                break
            near = _next_seed(instance, routes, seed, 1.0, search.rng)
        excess += _try_move(search, near, temperature)
        if not 0 <= excess <= cutoff * (1 - repair / repairs) ** 2:
            break
    return excess < 0


@inner
def _complete(search: Search) -> float:
    """Put the pool back, evaluate the routes that were touched, and return the change in the objective."""
    instance, routes, districts, weights = search.instance, search.routes, search.districts, search.weights
    change = 0.0
    if routes.counts[0].pooled:
        change += recreate(search)
        choose_directions(instance, routes, search.params.turning_reach)
        choose_sites(instance, routes, weights)
    for route in range(len(routes.totals)):
        total = routes.totals[route]
        if total.is_touched:
            evaluate(instance, routes, route)
            if _drop_idle_refills(instance, routes, route):
                evaluate(instance, routes, route)
            total.cost = _cost_of(instance, routes, districts, weights, route)
            change += total.cost - total.saved_cost + weights.disturbance_penalty * total.is_protected
    if weights.shortage_penalty:
        change += weights.shortage_penalty * (shortage(routes.stock) - shortage(routes.saved_stock))
    return change


@inner
def _conclude(instance: Instance, routes: Routes, districts: Districts, is_accepted: bool) -> None:
    if is_accepted:
        commit(instance, routes)
    else:
        roll_back(instance, routes)
    if routes.counts[0].handed:
        end_handovers(districts, routes.counts, is_accepted)
    for route in range(len(routes.totals)):
        if routes.totals[route].is_touched:
            routes.totals[route].is_touched = False
            reset_forecast(instance, routes, route)


@inner
def _cost_of(instance: Instance, routes: Routes, districts: Districts, weights: Weights, route: int) -> float:
    overflow, secondary_load = routes.totals[route].overflow, districts.partition.secondary_load[route]
    return route_cost(
        weights, instance.carriers[route], routes.days[route], instance.day_share, overflow, secondary_load
    )


@inline
def _drop_idle_refills(instance: Instance, routes: Routes, route: int) -> bool:
    """Those that are called at on no day go. Returns whether there were any."""
    nodes, head, has_dropped = routes.nodes, head_of(routes, route), False
    trip = nodes[head].next_trip
    while trip != head:
        following, is_needed = nodes[trip].next_trip, is_only_trip(routes, trip)
        for day in range(len(instance.day_share)):
            is_needed |= routes.trip_days[trip, day].is_called
        if not is_needed and (nodes[trip].prior_trip != head or not is_service(instance, nodes[trip].after)):
            close_trip(instance, routes, trip)
            has_dropped = True
        trip = following
    return has_dropped


@inner
def _follow_the_total(instance: Instance, routes: Routes, districts: Districts, weights: Weights) -> None:
    """The targets keep their differences, and together are what the routes now take."""
    drift_min = 0.0
    for route in range(len(routes.totals)):
        drift_min += (routes.totals[route].mean_min - instance.carriers[route].target_min) / len(routes.totals)
    for route in range(len(routes.totals)):
        instance.carriers[route].target_min += drift_min
        routes.totals[route].cost = _cost_of(instance, routes, districts, weights, route)
        routes.totals[route].saved_cost = routes.totals[route].cost


@inner
def _measure_routes(instance: Instance, routes: Routes, usual_min: float) -> None:
    """A farm is an hour from the next, and a house a minute. So each route has a scale of its own."""
    for route in range(len(routes.totals)):
        head = head_of(routes, route)
        travel_min, services, trips, node = usual_min, 0, 0, routes.nodes[head].after
        while node != head:
            travel_min += routes.nodes[node].link_min
            services, trips = (services + 1, trips) if is_service(instance, node) else (services, trips + 1)
            node = routes.nodes[node].after
        routes.totals[route].leg_min = travel_min / (1 + services)
        routes.totals[route].trip_size = services / trips


@inline
def _next_seed(instance: Instance, routes: Routes, last: int, jump_share: float, rng: np.ndarray) -> int:
    """A service in a route. It is often near the last, whose surroundings have just changed and are in the cache."""
    if uniform(rng) < jump_share:
        seed = instance.seeds[below(rng, len(instance.seeds))]
    else:
        seed = wide(instance.neighbours[last, below(rng, instance.neighbours.shape[1])])
    while routes.nodes[seed].route == NONE:
        seed = instance.seeds[below(rng, len(instance.seeds))]
    return seed
